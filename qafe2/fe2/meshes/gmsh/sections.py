"""A file's sections: its format, its names, and which reader takes each of the others."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from functools import partial

from qafe2.fe2.meshes.gmsh.contents import Contents, Key
from qafe2.fe2.meshes.gmsh.cursor import BinaryCursor, Cursor, TextCursor
from qafe2.fe2.meshes.gmsh.version2 import Version2
from qafe2.fe2.meshes.gmsh.version4 import Version4
from qafe2.fe2.meshes.listing import RawMesh
from qafe2.files.text import decode, located
from qafe2_ir import InputError
from qafe2_ir.messages import note

_FORMAT = re.compile(rb"\$MeshFormat\s+(\d+(?:\.\d+)?)\s+([01])\s+(\d{1,2})[ \t\r]*\n")
_SECTION = re.compile(rb"\$(\w+)[ \t\r]*\n")
_NAME = re.compile(r'(?:([0-3])\s+)?-?(\d{1,18})\s+(?:"(.*)"|([^"]+))')
_BYTE_ORDERS = {b"\1\0\0\0": "<", b"\0\0\0\1": ">"}
_REMEDY = "Save it from Gmsh as version 4.1 or 2.2"


def is_gmsh(start: bytes) -> bool:
    """Whether a file that starts with these bytes is Gmsh's, in any encoding."""
    return re.match(rb"\W*\$MeshFormat", start.replace(b"\0", b"")) is not None


def read_gmsh(content: bytes) -> RawMesh:
    """The nodes, elements and physical groups in the bytes of a file."""
    header = _FORMAT.search(content)
    if header is None or header[2] == b"0":
        content = _as_text(content)
        header = _FORMAT.search(content)
    if header is None:
        problem = "has Gmsh's format 1" if b"$NOD" in content[:80] else "is damaged, or not Gmsh's"
        raise InputError(f"it {problem}: it has no valid $MeshFormat. {_REMEDY}")
    contents = Contents(float(header[1]))
    if not (2 <= contents.version < 3 or contents.version in (4, 4.1)):
        raise InputError(f"it has Gmsh's format {header[1].decode()}. {_REMEDY}")
    readers = (Version2 if contents.version < 3 else Version4)(contents).readers
    cursor_between = _cursor_factory(content, header)

    for name, start, end in _sections(content, header.start()):
        with located(f"in ${name}"):
            if name in readers:
                cursor = cursor_between(start, end)
                readers[name](cursor)
                cursor.finish()
            elif name == "PhysicalNames":
                contents.names.update(_names(decode(content[start:end])))
            elif name == "Periodic" and content[start:end].strip(b"0\0 \r\n"):
                note("the periodic links in the mesh file are not applied")
    return contents.listing()


def _as_text(content: bytes) -> bytes:
    try:
        return decode(content).encode() + b"\n"
    except InputError:
        raise InputError(f"it is damaged, or not Gmsh's. {_REMEDY}") from None


def _cursor_factory(content: bytes, header: re.Match[bytes]) -> Callable[[int, int], Cursor]:
    if header[2] == b"0":
        return partial(TextCursor, content)
    order = _BYTE_ORDERS.get(content[header.end() : header.end() + 4])
    size = int(header[3])  # of a double in version 2, and of a size_t in version 4
    if order is None or size not in ((8,) if float(header[1]) < 3 else (4, 8)):
        raise InputError(f"its binary $MeshFormat is damaged. {_REMEDY}")
    return partial(BinaryCursor, content, order=order, size_t=size)


def _sections(content: bytes, position: int) -> Iterator[tuple[str, int, int]]:
    """The name of each section, and where its body starts and ends."""
    while opening := _SECTION.search(content, position):
        name, closing = opening[1].decode(), b"$End" + opening[1]
        if name.startswith("End"):
            raise InputError(f"it is damaged: ${name} closes a section that was not opened")
        end = content.find(closing, opening.end())
        if end < 0:
            raise InputError(f"it ends in the middle of a section, ${name}; save or copy it again")
        yield name, opening.end(), end
        position = end + len(closing)


def _names(text: str) -> Iterator[tuple[Key, str]]:
    for line in [line.strip() for line in text.split("\n") if line.strip()][1:]:
        if not (found := _NAME.fullmatch(line)):
            raise InputError(f'{line[:60]!r} is not a dimension, a tag and a "name"')
        # Version 2.0 gives no dimension.
        for dimension in [int(found[1])] if found[1] else range(4):
            yield (dimension, int(found[2])), found[3] or found[4] or ""
