"""MetaImage: a .mha file, or a .mhd header with its data in other files."""

from __future__ import annotations

import math

import numpy as np

from qafe2.files.images.raster import Raster
from qafe2.files.images.request import ImageFormat, Request
from qafe2.files.images.volumes.stored import Storage, data_files
from qafe2.files.images.volumes.volume import Axis, Fields, header_lines, read_volume, space_axes
from qafe2_ir import InputError

# MetaImage's long has four bytes on every machine.
_INTEGER_BYTES = {"char": 1, "short": 2, "int": 4, "long": 4, "long_long": 8}
_TYPES = {"met_float": "f4", "met_double": "f8"} | {
    f"met_{prefix}{name}": f"{prefix or 'i'}{size}"
    for name, size in _INTEGER_BYTES.items()
    for prefix in ("", "u")
}
_SYNONYMS = {
    "ElementByteOrderMSB": "BinaryDataByteOrderMSB",
    "Rotation": "TransformMatrix",
    "Orientation": "TransformMatrix",
}


def _read(request: Request) -> Raster:
    header = Fields()
    for line in header_lines(request.file):
        key, _, value = (part.strip() for part in line.partition("="))
        header[_SYNONYMS.get(key, key)] = value
        if key == "ElementDataFile":  # always the last field
            break
    return read_volume(request, _axes(header), _storage(request, header))


def _axes(header: Fields) -> list[Axis]:
    count, sizes = int(header["NDims"]), [int(size) for size in header["DimSize"].split()]
    if len(sizes) != count:
        raise InputError(f"the header has NDims = {count}, but DimSize = {sizes}")
    spacing = header.get("ElementSpacing") or header.get("ElementSize", "")
    steps = [float(step) for step in spacing.split()[:count]] or [math.nan] * count
    matrix = np.array(header.get("TransformMatrix", "").split(), dtype=float)
    axes = space_axes(sizes, steps, matrix.reshape(count, count) if matrix.any() else None)
    channels = int(header.get("ElementNumberOfChannels", 1))
    return axes if channels == 1 else [Axis(channels, "channels"), *axes]


def _storage(request: Request, header: Fields) -> Storage:
    def is_set(key: str, default: str = "False") -> bool:
        return str(header.get(key, default)).startswith(("T", "t", "1"))

    header["ElementType"] = header["ElementType"].removesuffix("_ARRAY")
    order = ">" if is_set("BinaryDataByteOrderMSB") else "<"
    dtype = np.dtype(order + header.choice("ElementType", _TYPES))
    encoding = "zlib" if is_set("CompressedData") else "raw"
    encoding = encoding if is_set("BinaryData", "True") else "text"
    name, size = header["ElementDataFile"], int(header.get("HeaderSize", 0))
    if name.upper() == "LOCAL":
        files, start = [request.path], request.file.tell()
    else:
        files, start = data_files(name, list(header_lines(request.file)), request.path.parent), 0
    # HeaderSize counts from the start of the data's file, and -1 puts the data at its end.
    return Storage(files, dtype, encoding, max(start, size), skip=min(size, 0))


FORMAT = ImageFormat(
    "MetaImage",
    (".mha", ".mhd"),
    rb"(?:\xef\xbb\xbf)?(?:[^\n\0]*\n)*?[ \t]*(?:NDims|DimSize)[ \t]*=",
    _read,
    noun="MetaImage file",
)
