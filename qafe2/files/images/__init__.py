"""Microstructures from files: pictures, volumes, arrays and text grids.

A format is a module of this package that defines an `ImageFormat`, and a line of `FORMATS`.
"""

from __future__ import annotations

import os
import re
from pathlib import Path

from qafe2.files.images import arrays, hdf5, netpbm, pictures, text_grid, tiff, vtk_image
from qafe2.files.images.crop import Crop
from qafe2.files.images.raster import Raster
from qafe2.files.images.raw import EXAMPLE, SUFFIX, RawLayout
from qafe2.files.images.request import ImageFormat, Request
from qafe2.files.text import located, opened
from qafe2_ir import InputError

__all__ = ["FORMATS", "Raster", "RawLayout", "read_image"]

# The first whose signature matches reads the file. Any other file may be a text grid.
FORMATS = (
    tiff.FORMAT,
    pictures.FORMAT,
    netpbm.FORMAT,
    arrays.NPY,
    arrays.NPZ,
    hdf5.FORMAT,
    vtk_image.FORMAT,
)

_HEAD_BYTES = 2**13


def read_image(
    path: str | os.PathLike[str],
    field: str | None = None,
    *,
    raw: RawLayout | None = None,
    crop: Crop | None = None,
) -> Raster:
    """Read a picture, a volume or an array. The contents of the file tell its format.

    Args:
        path: The file.
        field: The array to read, from a format that holds several.
        raw: The layout of a file that has no header.
        crop: For each axis of the file, ``[start, stop]`` or one index. The rest of the file is
            not read, where its format allows that.

    Returns:
        The pixels, with one to three axes. Axes of length one are left out, so that a single
        row is a 1D cell.
    """
    with opened(path) as file, located(path):
        request = Request(file, field, crop)
        head, suffix = request.read(0, min(request.length, _HEAD_BYTES)), Path(path).suffix.lower()
        kind = ImageFormat(SUFFIX, (), b"", raw.read) if raw else _format(head, suffix)
        if field is not None and not kind.has_fields:
            holders = ", ".join(other.name for other in FORMATS if other.has_fields)
            raise InputError(
                f"field picks one of several arrays ({holders}). Leave it out for this image"
            )
        return kind.read(request).squeezed()


def _format(head: bytes, suffix: str) -> ImageFormat:
    for kind in FORMATS:
        if re.match(kind.signature, head, re.DOTALL):
            return kind
    if suffix == SUFFIX:
        raise InputError(
            f"a {SUFFIX} file does not say what it holds. Add a line such as {EXAMPLE}"
        )
    if any(suffix in kind.suffixes for kind in FORMATS):
        raise InputError(f"the contents are not those of a {suffix} file. Save it again")
    if re.match(text_grid.FORMAT.signature, head, re.DOTALL):
        return text_grid.FORMAT
    names = ", ".join(kind.name for kind in FORMATS)
    raise InputError(
        f"unknown format. Use {names}, or a text or CSV grid; or describe bare numbers with raw"
    )
