"""The arrays of a .vti file. Each is decoded only when it is asked for, and only in part."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import IO, Any
from xml.etree import ElementTree

import numpy as np
from numpy.typing import NDArray

from qafe2.files.boxes import Box, box_shape, overlap, read_box, read_exactly
from qafe2.files.text import decoding
from qafe2.files.vti.binary import array_bytes, number_type
from qafe2_ir import InputError
from qafe2_ir.typing import IntArray

MAX_MARKUP_BYTES = 2**30

_CHUNK_BYTES = 2**20
_APPENDED = re.compile(rb"<AppendedData([^>]{0,200})>\s{0,200}_")
_IDENTITY = "1 0 0 0 1 0 0 0 1"
_DAMAGED = "this VTK file is damaged"


@dataclass(frozen=True)
class StoredArray:
    """An array that is not yet decoded. ``shape`` counts its cells or points along x, y and z."""

    name: str
    on_cells: bool
    shape: tuple[int, ...]
    components: int
    is_active: bool


class VtiFile:
    """An open .vti file.

    Attributes:
        arrays: Its arrays of numbers by name, those on cells first. A point array with the name
            of a cell array is listed as ``PointData/NAME``.
        spacing: The distance between points along x, y and z.
    """

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self._length = file.seek(0, os.SEEK_END)
        with decoding(_DAMAGED):
            self._root = self._parse_markup()
            self._pieces = self._root.findall("ImageData/Piece")
            if not self._pieces:
                raise InputError(
                    f"the file must hold VTK image data; it has type {self._root.get('type')!r}"
                )
            image = self._root.findall("ImageData")[0]
            direction = np.array(image.get("Direction", _IDENTITY).split(), dtype=float)
            if not np.allclose(direction, np.eye(3).ravel()):
                raise InputError(
                    "the image is rotated or mirrored by its Direction. Save it axis-aligned"
                )
            x, y, z = map(float, image.get("Spacing", "1 1 1").split())
            self.spacing = (x, y, z)
            extents = np.array([_extent(piece) for piece in self._pieces])
            self._extent = np.stack([extents[..., 0].min(axis=0), extents[..., 1].max(axis=0)], 1)
            self.arrays = self._list_arrays()

    def read(self, array: StoredArray, box: Box) -> NDArray[Any]:
        """The values in a box, with the components along a first axis."""
        components = slice(0, array.components)
        filled = np.zeros(box_shape(box), dtype=bool)
        result = None
        with decoding(_DAMAGED):
            for piece in self._pieces:
                extent = _extent(piece)
                shape = _shape(extent, array.on_cells)
                shared = overlap(box, (extent - self._extent)[:, 0].tolist(), shape)
                if shared is None:
                    continue
                element = dict(_elements(piece, array.on_cells))[array.name]
                part = self._values(element, (array.components, *shape), (components, *shared[1]))
                if result is None:
                    result = np.empty((array.components, *filled.shape), part.dtype)
                result[components, *shared[0]], filled[shared[0]] = part, True
            if result is None or not filled.all():
                raise ValueError("its pieces leave a gap")
        return result

    def _parse_markup(self) -> ElementTree.Element:
        """The file's XML, up to any appended data. That may be raw bytes, and stays on disk."""
        self._file.seek(0)
        markup = bytearray()
        self._appended, self._appended_base64 = self._length, False
        while chunk := self._file.read(_CHUNK_BYTES):
            markup += chunk
            if start := _APPENDED.search(markup, max(0, len(markup) - 2 * _CHUNK_BYTES)):
                self._appended, self._appended_base64 = start.end(), b"base64" in start[1]
                markup = markup[: start.start()] + b"</VTKFile>"
                break
            if len(markup) > MAX_MARKUP_BYTES:
                raise InputError(
                    f"the file has {self._length:,} bytes of XML, and the limit is "
                    f"{MAX_MARKUP_BYTES:,}. Save it with appended data"
                )
        if b"<!DOCTYPE" in markup.replace(b"\0", b""):
            raise InputError("a VTK file must not have a DOCTYPE. Remove it")
        return ElementTree.fromstring(markup)

    def _list_arrays(self) -> dict[str, StoredArray]:
        arrays: dict[str, StoredArray] = {}
        for on_cells, holder in ((True, "CellData"), (False, "PointData")):
            active = [each.get("Scalars") for each in self._pieces[0].findall(holder)]
            for name, element in _elements(self._pieces[0], on_cells):
                components = int(element.get("NumberOfComponents", "1"))
                if element.get("type") != "String" and name != "vtkGhostType" and components > 0:
                    arrays[f"{holder}/{name}" if name in arrays else name] = StoredArray(
                        name, on_cells, _shape(self._extent, on_cells), components, name in active
                    )
        if not arrays:
            raise InputError("the file holds no cell data and no point data")
        return arrays

    def _values(
        self, element: ElementTree.Element, shape: tuple[int, ...], box: Box
    ) -> NDArray[Any]:
        dtype = number_type(element.attrib["type"], self._root)
        count = math.prod(shape)
        text = "".join([element.text or "", *(child.tail or "" for child in element)])
        form = element.get("format", "ascii")
        if form == "ascii":
            values = np.array(text.split(), dtype=dtype.newbyteorder("="))
            if len(values) != count:
                name = element.get("Name")
                raise ValueError(f"{name!r} has {len(values)} values in place of {count}")
            return values.reshape(shape, order="F")[box]
        inline = "".join(text.split()).encode()
        start = self._appended + int(element.attrib["offset"]) if form == "appended" else 0

        def stored(offset: int, length: int) -> bytes:
            if start + offset + length > (self._length if form == "appended" else len(inline)):
                raise ValueError("it is cut short")
            if form == "appended":
                return read_exactly(self._file, start + offset, length)
            return inline[offset : offset + length]

        is_base64 = form != "appended" or self._appended_base64
        source = array_bytes(stored, is_base64, self._root, count * dtype.itemsize)
        return read_box(source, 0, shape, dtype, box, first_axis_fastest=True)


def _elements(
    piece: ElementTree.Element, on_cells: bool
) -> Iterator[tuple[str, ElementTree.Element]]:
    path = "CellData/DataArray" if on_cells else "PointData/DataArray"
    for number, element in enumerate(piece.findall(path)):
        yield element.get("Name", f"array {number}"), element


def _extent(piece: ElementTree.Element) -> IntArray:
    """The first and last point along each axis, of shape (3, 2)."""
    return np.array(piece.attrib["Extent"].split(), dtype=np.int64).reshape(3, 2)


def _shape(extent: IntArray, on_cells: bool) -> tuple[int, ...]:
    return tuple(max(1, last - first + (not on_cells)) for first, last in extent.tolist())
