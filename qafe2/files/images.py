"""Microstructures from pictures, .npy arrays, text grids and VTK image data."""

from __future__ import annotations

import os
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from qafe2.cells.checks import MAX_SAMPLED_POINTS, check_field_shape
from qafe2.files import npy, pictures
from qafe2.files.delimited import parse_table
from qafe2.files.raster import Raster
from qafe2.files.text import MAX_TEXT_BYTES, decode, located, read_bytes
from qafe2.files.vti import parse_vti
from qafe2_ir import InputError

MAX_IMAGE_BYTES = 2**28

_BINARY_SUFFIXES = (".png", ".tif", ".tiff", ".jpg", ".jpeg", ".gif", ".bmp", ".npy")


def read_image(path: str | os.PathLike[str], field: str | None = None) -> Raster:
    """The pixels in a file. Its contents tell the format; ``field`` picks an array of a .vti."""
    data = read_bytes(path, MAX_IMAGE_BYTES)
    suffix = Path(path).suffix.lower()
    with located(path):
        if suffix == ".vti" or b"<VTKFile" in data[:1000]:
            return _from_vti(data, field)
        if field is not None:
            raise InputError("field picks an array of a .vti file. Leave it out for this image")
        if data.startswith(npy.MAGIC):
            array = npy.parse_npy(data, MAX_SAMPLED_POINTS)
            return Raster((_squeezed(array),), may_be_moduli=array.dtype.kind == "f")
        if data.startswith(pictures.MAGIC) and b"\0" in data[:1000]:
            raster = pictures.parse_picture(data)
            colours = None if raster.colours is None else _squeezed(raster.colours)
            return replace(raster, numbers=tuple(map(_squeezed, raster.numbers)), colours=colours)
        if suffix in _BINARY_SUFFIXES:
            raise InputError(f"the contents are not those of a {suffix} file. Save it again")
        if b"\0\0\0" in data[4:1000] and not data.startswith((b"\xff\xfe", b"\0\0\xfe\xff")):
            raise InputError("unknown format. Use PNG, TIFF, .npy, .vti, or a text or CSV grid")
        if len(data) > MAX_TEXT_BYTES:
            raise InputError(f"a text grid may have {MAX_TEXT_BYTES:,} bytes. Save it as .npy")
        return _from_text(decode(data))


def _from_text(text: str) -> Raster:
    table = parse_table(text)
    if re.fullmatch(r"(x0?|i)(,(y|x1|j))?,(?!x\d|y$)[^,]+", ",".join(table.titles).lower()):
        raise InputError(
            f"the columns {table.titles} list points. A text grid holds the values alone, "
            "with one line for each x0 and one column for each x1"
        )
    return Raster((_squeezed(table.values),), may_be_moduli=True)


def _from_vti(data: bytes, field: str | None) -> Raster:
    image = parse_vti(data)
    scalars = {name: array for name, array in image.fields.items() if array.ndim == len(image.size)}
    if field is None:
        field = next(iter(scalars)) if len(scalars) == 1 else image.active
    if field not in scalars:
        raise InputError(
            f"set field to the name of one scalar array; the file has {list(scalars)}"
            + (f", and not {field!r}" if field else "")
        )
    array = scalars[field]
    notes = (f"read the array {field!r} of {list(scalars)}",) if len(scalars) > 1 else ()
    return Raster((array,), may_be_moduli=array.dtype.kind == "f", size=image.size, notes=notes)


def _squeezed(array: NDArray[Any]) -> NDArray[Any]:
    """Without axes of length one, so that a single row or column is a 1D cell."""
    array = array.reshape([side for side in array.shape if side != 1] or [1])
    check_field_shape(array.shape, "the image")
    return array.astype("u1") if array.dtype.kind == "b" else array
