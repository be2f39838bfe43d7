"""Mesh files, through meshio."""

from __future__ import annotations

import contextlib
import io
import os
import re
import tempfile
from pathlib import Path
from typing import Any

from qafe2.fe2.meshes.abaqus import read_abaqus
from qafe2.fe2.meshes.cleaning import clean
from qafe2.fe2.meshes.listing import Listing, from_meshio
from qafe2.fe2.meshes.mesh import Mesh
from qafe2.files.text import decode, located
from qafe2_ir import InputError

MAX_BYTES = 2**28

_BINARY_GMSH = re.compile(rb"\$MeshFormat\s+\S+\s+1\s")
_GMSH_41 = re.compile(rb"\$MeshFormat\s+4(\.1)?\s")
_ENTITIES = re.compile(rb"(?<=\$Entities).*?(?=\$EndEntities)", re.DOTALL)


def read_mesh(source: str | os.PathLike[str] | Any) -> Mesh:
    """The mesh in a Gmsh .msh or Abaqus .inp file, another file of meshio's, or a meshio.Mesh."""
    if hasattr(source, "cells") and hasattr(source, "points"):
        name, read = "the mesh", from_meshio
    elif isinstance(source, str | os.PathLike):
        name, read = f"mesh file {source}", _read_file
    else:
        raise InputError(f"a mesh is read from a path or a meshio.Mesh; got {source!r:.80}")
    with located(name):
        return clean(read(source))


def _read_file(source: Any) -> Listing:
    path = Path(source)
    if not os.path.isfile(path):
        raise InputError("there is no such file")
    if (size := path.stat().st_size) > MAX_BYTES:
        raise InputError(f"it has {size >> 20:,} MiB; the limit is {MAX_BYTES >> 20} MiB")
    if size == 0:
        raise InputError("it is empty")
    if path.suffix.lower() == ".inp":
        return read_abaqus(path)

    import meshio

    # meshio prints its complaints, exits, or fails with whatever a damaged file leads to.
    printed = io.StringIO()
    try:
        with contextlib.redirect_stdout(printed), contextlib.redirect_stderr(printed):
            found = _read_gmsh(path) if path.suffix.lower() == ".msh" else meshio.read(path)
            listing = from_meshio(found)
    except (Exception, SystemExit) as error:
        detail = printed.getvalue() if isinstance(error, SystemExit) else str(error)
        raise InputError(
            f"it is damaged, or not in a format that meshio reads "
            f"({' '.join(detail.split())[:200] or type(error).__name__}). "
            "Save it as Gmsh 2.2 or 4.1 text (.msh), or as Abaqus .inp"
        ) from None
    if "not closed by" in printed.getvalue():
        raise InputError("it ends in the middle of a section; save or copy it again")
    return listing


def _read_gmsh(path: Path) -> Any:
    import meshio

    content = path.read_bytes()
    if _BINARY_GMSH.search(content):
        return meshio.gmsh.read(path)
    content = decode(content).lstrip().encode()
    if _GMSH_41.search(content):
        content = _ENTITIES.sub(lambda match: _tag_every_entity(match[0]), content)
    with tempfile.TemporaryDirectory() as folder:  # meshio needs a real file
        copy = Path(folder, "mesh.msh")
        copy.write_bytes(content)
        return meshio.gmsh.read(copy)


def _tag_every_entity(section: bytes) -> bytes:
    """Put entities of no physical group in group 0: meshio fails if only some have a group."""
    counts, *entities = (line.split() for line in section.strip().splitlines() if line.strip())
    for number, words in enumerate(entities):
        place = 4 if number < int(counts[0]) else 7  # after a point, or after a bounding box
        if words[place] == b"0":
            words[place] = b"1 0"
    return b"\n".join([b"", *(b" ".join(words) for words in (counts, *entities)), b""])
