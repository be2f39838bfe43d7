"""Mesh files: Gmsh's and Abaqus's by the readers here, and other formats through meshio."""

from __future__ import annotations

import os
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from qafe2.fe2.meshes.abaqus import read_abaqus
from qafe2.fe2.meshes.cleaning import clean
from qafe2.fe2.meshes.gmsh import is_gmsh, read_gmsh
from qafe2.fe2.meshes.listing import RawMesh
from qafe2.fe2.meshes.mesh import Mesh
from qafe2.fe2.meshes.meshio_files import from_meshio, read_with_meshio
from qafe2.files.text import located, read_bytes
from qafe2_ir import InputError
from qafe2_ir.messages import collect

MAX_BYTES = 2**28


def read_mesh(source: str | os.PathLike[str] | Any) -> Mesh:
    """The mesh in a file, with the boundaries and regions that the file names.

    Args:
        source: The path of a Gmsh .msh file, an Abaqus .inp file or another file that meshio
            reads; or a ``meshio.Mesh``.

    Returns:
        The mesh of the elements of the highest dimension. Its ``notes`` say what was left out.

    Examples:
        >>> from qafe2.fe2 import read_mesh
        >>> import meshio
        >>> read_mesh(meshio.Mesh([[0, 0], [1, 0], [0, 1]], [("triangle", [[0, 1, 2]])])).dimension
        2
    """
    read: Callable[[Any], RawMesh]
    if hasattr(source, "cells") and hasattr(source, "points"):
        name, read = "the mesh", from_meshio
    elif isinstance(source, str | os.PathLike):
        name, read = f"mesh file {source}", read_listing
    else:
        raise InputError(f"a mesh is read from a path or a meshio.Mesh; got {source!r:.80}")
    with located(name), collect() as said:
        mesh = clean(read(source))
    return replace(mesh, notes=said.notes)


def read_listing(source: Any) -> RawMesh:
    """The nodes, cells and groups in the file at a path, in any dimension."""
    path = Path(source)
    if not os.path.isfile(path):
        raise InputError("there is no such file")
    if (size := path.stat().st_size) > MAX_BYTES:
        raise InputError(f"it has {size >> 20:,} MiB; the limit is {MAX_BYTES >> 20} MiB")
    if size == 0:
        raise InputError("it is empty")
    content = read_bytes(path, MAX_BYTES)
    if is_gmsh(content[:200]) or path.suffix.lower() == ".msh":
        return replace(read_gmsh(content), is_from_gmsh=True)
    del content
    return read_abaqus(path) if path.suffix.lower() == ".inp" else read_with_meshio(path)
