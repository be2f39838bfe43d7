"""NRRD, with its data attached or in other files. pynrrd parses the header."""

from __future__ import annotations

import math
import re
from itertools import takewhile
from typing import Any

import numpy as np

from qafe2.files.images.lengths import in_one_unit
from qafe2.files.images.raster import Raster
from qafe2.files.images.request import ImageFormat, Request
from qafe2.files.images.volumes.stored import Storage, data_files
from qafe2.files.images.volumes.volume import (
    COLOURS,
    Axis,
    Fields,
    header_lines,
    read_volume,
    space_axes,
)
from qafe2_ir import InputError

_SPELLINGS = {
    "i1": "int8, int8_t, signed char",
    "u1": "uint8, uint8_t, uchar, unsigned char",
    "i2": "int16, int16_t, short, short int, signed short, signed short int",
    "u2": "uint16, uint16_t, ushort, unsigned short, unsigned short int",
    "i4": "int32, int32_t, int, signed int",
    "u4": "uint32, uint32_t, uint, unsigned int",
    "i8": "int64, int64_t, longlong, long long, long long int, signed long long, "
    "signed long long int",
    "u8": "uint64, uint64_t, ulonglong, unsigned long long, unsigned long long int",
    "f4": "float",
    "f8": "double",
}
_TYPES = {name: code for code, names in _SPELLINGS.items() for name in names.split(", ")}
_ENCODINGS = {name: name for name in ("raw", "gzip", "bzip2", "text", "hex")}
_ENCODINGS |= {"gz": "gzip", "bz2": "bzip2", "txt": "text", "ascii": "text"}
_SPACE_KINDS = ("domain", "space", "none", "???")


def _read(request: Request) -> Raster:
    header, listed = _header(request)
    return read_volume(request, _axes(header), _storage(request, header, listed))


def _header(request: Request) -> tuple[Fields, list[str]]:
    """The fields, named without spaces, and the lines that follow ``data file: LIST``."""
    import nrrd

    lines = takewhile(bool, header_lines(request.file))
    kept = [next(lines)]
    for line in lines:
        key, _, value = line.partition(":")
        if not value.startswith("="):  # pynrrd would take a user's key:=value for a field
            kept.append(f"{key.lower()}:{value}")
        if re.match(r"data ?file: *LIST\b", line, re.I):
            break
    fields = nrrd.read_header(kept).items()
    return Fields({key.replace(" ", ""): value for key, value in fields}), list(lines)


def _axes(header: Fields) -> list[Axis]:
    sizes = header["sizes"].tolist()
    if len(sizes) != header["dimension"]:
        raise InputError(f"the header has dimension {header['dimension']}, but sizes {sizes}")
    kinds = [kind.lower() for kind in header.get("kinds", ["none"] * len(sizes))]
    in_space = [axis for axis in range(len(sizes)) if kinds[axis] in _SPACE_KINDS]
    directions = None
    if "spacedirections" in header:
        rows = header["spacedirections"]
        in_space = [i for i in in_space if rows[i] is not None and not np.isnan(rows[i]).all()]
        directions = np.array([rows[axis] for axis in in_space], dtype=float)
        if units := header.get("spaceunits"):
            directions[:, :3] *= in_one_unit([1.0] * len(units[:3]), units[:3])
        steps = tuple(np.linalg.norm(directions, axis=1).tolist())
    else:
        units = header.get("units", [""] * len(sizes))
        steps = in_one_unit([_step(header, i) for i in in_space], [units[i] for i in in_space])
    named = iter(space_axes([sizes[axis] for axis in in_space], steps, directions))
    others = {"rgb-color": COLOURS, "rgba-color": COLOURS, "time": "time frames"}
    return [
        next(named) if axis in in_space else Axis(size, others.get(kinds[axis], "components"))
        for axis, size in enumerate(sizes)
    ]


def _step(header: Fields, axis: int) -> float:
    """The distance between an axis's samples: from ``spacings``, or else from the axis's ends.

    The ends are the first and the last sample if the data is centred on nodes.
    """

    def entry(key: str) -> Any:
        return header[key][axis] if key in header else math.nan

    if not math.isnan(entry("spacings")):
        return float(entry("spacings"))
    centres = header.get("centerings") or header.get("centers", "").split()
    intervals = entry("sizes") - (centres[axis : axis + 1] == ["node"])
    return float(entry("axismaxs") - entry("axismins")) / max(1, int(intervals))


def _storage(request: Request, header: Fields, listed: list[str]) -> Storage:
    dtype, encoding = np.dtype(header.choice("type", _TYPES)), header.choice("encoding", _ENCODINGS)
    if dtype.itemsize > 1 and encoding != "text":
        dtype = np.dtype(header.choice("endian", {"little": "<", "big": ">"}) + dtype.str[1:])
    files, start = [request.path], request.file.tell()
    if "datafile" in header:
        files, start = data_files(header["datafile"], listed, request.path.parent), 0
    lines, skip = header.get("lineskip", 0), header.get("byteskip", 0)
    if encoding in ("text", "hex") and skip:
        if lines or skip < 0:
            raise InputError(f"cannot skip {skip} bytes after {lines} lines of {encoding} data")
        start, skip = start + skip, 0  # only packed data is skipped after decoding
    return Storage(files, dtype, encoding, start, lines, skip)


FORMAT = ImageFormat("NRRD", (".nrrd", ".nhdr"), rb"(\xef\xbb\xbf)?NRRD\d", _read, noun="NRRD file")
