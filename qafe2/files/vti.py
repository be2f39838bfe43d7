"""VTK image data (.vti), read and written. VTK's x, y are our x0, x1."""

from __future__ import annotations

import base64
import math
import os
import re
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any
from xml.etree import ElementTree

import numpy as np
from numpy.typing import NDArray

from qafe2.cells.checks import check_sampled
from qafe2.files.atomic import write_bytes
from qafe2.files.text import located, read_bytes
from qafe2_ir import InputError

MAX_VTI_BYTES = 2**30
_MOST_COMPONENTS = 9


@dataclass(frozen=True)
class ImageData:
    """Fields of shape grid or (components, *grid), the side lengths, and the active scalar."""

    fields: dict[str, NDArray[Any]]
    size: tuple[float, ...]
    active: str | None


def write_vti(
    path: str | os.PathLike[str], fields: Mapping[str, NDArray[Any]], size: Sequence[float]
) -> None:
    """Write scalar fields of shape grid, and vector fields of shape (d, *grid), as cell data."""
    dimension = len(size)
    arrays = {name: np.asarray(field, dtype="<f8") for name, field in fields.items()}
    grid = next(iter(arrays.values())).shape[-dimension:] if arrays else ()
    shapes = {name: array.shape for name, array in arrays.items()}
    if len(grid) != dimension or not {*shapes.values()} <= {grid, (dimension, *grid)}:
        raise InputError(
            f"fields must be scalars or vectors on one {dimension}D grid; got {shapes}"
        )
    extent = " ".join(f"0 {side}" for side in (*grid, 0, 0)[:3])
    spacing = [float(length) / side for length, side in zip(size, grid, strict=True)]
    root = ElementTree.Element(
        "VTKFile", type="ImageData", version="1.0", byte_order="LittleEndian", header_type="UInt64"
    )
    image = ElementTree.SubElement(root, "ImageData", WholeExtent=extent, Origin="0 0 0")
    image.set("Spacing", " ".join(map(repr, (*spacing, spacing[0], spacing[0])[:3])))
    holder = ElementTree.SubElement(
        ElementTree.SubElement(image, "Piece", Extent=extent), "CellData"
    )
    for name, array in arrays.items():
        is_vector = array.shape != grid
        if is_vector:  # ParaView takes only three components as a vector
            array = np.concatenate([array, np.zeros((3 - dimension, *grid), dtype="<f8")])
        holder.attrib.setdefault("Vectors" if is_vector else "Scalars", name)
        element = ElementTree.SubElement(holder, "DataArray", type="Float64", Name=name)
        element.attrib.update(NumberOfComponents="3" if is_vector else "1", format="binary")
        payload = array.tobytes(order="F")
        element.text = base64.b64encode(len(payload).to_bytes(8, "little") + payload).decode()
    ElementTree.indent(root)
    write_bytes(path, ElementTree.tostring(root, encoding="utf-8", xml_declaration=True))


def read_vti(path: str | os.PathLike[str]) -> ImageData:
    """The cell data of a file, or its point data if it has no cell data."""
    data = read_bytes(path, MAX_VTI_BYTES)
    with located(path):
        return parse_vti(data)


def parse_vti(data: bytes) -> ImageData:
    try:
        return _parse(data)
    except InputError:
        raise
    except (
        ElementTree.ParseError,
        ValueError,
        LookupError,
        TypeError,
        OverflowError,
        zlib.error,
    ) as error:
        raise InputError(f"this VTK file is damaged ({error}). Save it again") from None


def _parse(data: bytes) -> ImageData:
    # Raw appended data is not XML, so it is cut off before parsing.
    markup, appended, appended_raw = data, b"", False
    if start := re.search(rb"<AppendedData([^>]*)>\s*_", data):
        markup, appended = data[: start.start()] + b"</VTKFile>", data[start.end() :]
        appended_raw = b"base64" not in start[1]
    if b"<!DOCTYPE" in markup.replace(b"\0", b""):
        raise InputError("a VTK file must not have a DOCTYPE. Remove it")
    root = ElementTree.fromstring(markup)
    pieces = root.findall("ImageData/Piece")
    if len(pieces) != 1:
        raise InputError(
            f"the file must hold VTK image data in one piece; it has type {root.get('type')!r} "
            f"and {len(pieces)} such pieces"
        )
    on_cells = pieces[0].find("CellData/DataArray") is not None
    holder = pieces[0].find("CellData" if on_cells else "PointData")
    if holder is None or holder.find("DataArray") is None:
        raise InputError("the file holds no cell data and no point data")
    image = root.findall("ImageData")[0]
    direction = np.array(image.get("Direction", "1 0 0 0 1 0 0 0 1").split(), dtype=float)
    if not np.allclose(direction, np.eye(3).ravel()):
        raise InputError("the image is rotated or mirrored by its Direction. Save it axis-aligned")
    bounds = [int(bound) for bound in pieces[0].attrib["Extent"].split()]
    sides = [max(1, bounds[2 * i + 1] - bounds[2 * i] + (not on_cells)) for i in range(3)]
    axes = [axis for axis in range(3) if sides[axis] > 1] or [0]
    if len(axes) == 3:
        raise InputError(f"the image is a volume of {sides} voxels. Save one slice of it")
    grid = [sides[axis] for axis in axes]
    check_sampled(grid)
    spacing = image.get("Spacing", "1 1 1").split()

    fields = {}
    for number, element in enumerate(holder.findall("DataArray")):
        components = int(element.get("NumberOfComponents", "1"))
        if element.get("type") == "String" or not 1 <= components <= _MOST_COMPONENTS:
            continue
        flat = _values(root, element, components * math.prod(grid), appended, appended_raw)
        field = flat.reshape((components, *grid), order="F")
        if components == 3 and not np.delete(field, axes, axis=0).any():
            field = field[axes]
        fields[element.get("Name", f"array {number}")] = field[0] if components == 1 else field
    size = tuple(float(spacing[axis]) * sides[axis] for axis in axes)
    return ImageData(fields, size, holder.get("Scalars"))


def _values(
    root: ElementTree.Element, element: ElementTree.Element, count: int, appended: bytes, raw: bool
) -> NDArray[Any]:
    order = ">" if root.get("byte_order") == "BigEndian" else "<"
    dtype = _number_type(element.attrib["type"], order)
    text = "".join([element.text or "", *(child.tail or "" for child in element)])
    form = element.get("format", "ascii")
    if form == "ascii":
        values = np.array(text.split(), dtype=dtype)
    else:
        if form == "appended":
            stream = _Stream(memoryview(appended)[int(element.attrib["offset"]) :], raw)
        else:
            stream = _Stream(memoryview("".join(text.split()).encode()), raw=False)
        header_type = _number_type(root.get("header_type", "UInt32"), order)
        payload = _payload(stream, header_type, root.get("compressor"), count * dtype.itemsize)
        values = np.frombuffer(payload, dtype)
    if len(values) != count:
        raise ValueError(f"{element.get('Name')!r} has {len(values)} values in place of {count}")
    return values.astype(dtype.newbyteorder("="))


def _number_type(name: str, order: str) -> np.dtype[Any]:
    if not re.fullmatch(r"U?Int(8|16|32|64)|Float(32|64)", name):
        raise InputError(f"arrays must hold integers or floats; one has type {name!r}")
    return np.dtype(name.lower()).newbyteorder(">" if order == ">" else "<")


def _payload(
    stream: _Stream, header_type: np.dtype[Any], compressor: str | None, size: int
) -> bytes:
    """The ``size`` bytes of one array. No more than that is ever unpacked."""

    def header(count: int) -> list[int]:
        return [
            int(n) for n in np.frombuffer(stream.read(count * header_type.itemsize), header_type)
        ]

    if not compressor:
        if header(1) != [size]:
            raise ValueError("an array's length does not match the extent")
        return stream.read(size)
    if compressor != "vtkZLibDataCompressor":
        raise InputError(f"the data is packed by {compressor}. Save it with zlib or uncompressed")
    blocks, _, _ = header(3)
    payload = bytearray()
    for length in header(blocks):
        payload += zlib.decompressobj().decompress(stream.read(length), size + 1 - len(payload))
        if len(payload) > size:
            raise ValueError("an array is longer than the extent")
    return bytes(payload)


class _Stream:
    """Raw or base64 bytes. Writers may pad base64 after an array's header, or run on."""

    def __init__(self, data: memoryview, raw: bool) -> None:
        self._data = data
        self._raw = raw
        self._spare = b""

    def read(self, count: int) -> bytes:
        result = self._spare
        while len(result) < count:
            missing = count - len(result)
            length = missing if self._raw else 4 * -(-missing // 3)
            if length > len(self._data):
                raise ValueError("it is cut short")
            chunk, self._data = bytes(self._data[:length]), self._data[length:]
            result += chunk if self._raw else base64.b64decode(chunk, validate=True)
        self._spare = result[count:]
        return result[:count]
