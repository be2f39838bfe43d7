"""Microstructures from files: pictures, volumes, arrays and text grids.

Start with `read_image`, which finds a file's format in `FORMATS`. A format is a module that defines
an `ImageFormat`: its reader takes a `Request` and returns a `Raster`. ``tiff`` and ``volumes`` hold
the larger formats. Readers report their assumptions through ``qafe2_ir.messages``.
"""

from __future__ import annotations

import os
import re
from contextlib import nullcontext
from pathlib import Path

from qafe2.files.images import arrays, foreign, hdf5, netpbm, pictures, text_grid
from qafe2.files.images.crop import Crop
from qafe2.files.images.raster import Raster
from qafe2.files.images.raw import EXAMPLE, SUFFIX, RawLayout
from qafe2.files.images.request import ImageFormat, Request
from qafe2.files.images.slices import read_slices
from qafe2.files.images.tiff import reading as tiff
from qafe2.files.images.volumes import metaimage, nifti, nrrd, vtk_image, vtk_legacy
from qafe2.files.text import decoding, is_binary, located, opened
from qafe2_ir import InputError

__all__ = ["FORMATS", "Raster", "RawLayout", "read_image"]

# The first format whose signature matches reads the file. Any other file may be a text grid.
FORMATS = (
    tiff.FORMAT,
    pictures.FORMAT,
    netpbm.FORMAT,
    arrays.NPY,
    arrays.NPZ,
    hdf5.FORMAT,
    vtk_legacy.FORMAT,
    nrrd.FORMAT,
    nifti.FORMAT,
    vtk_image.FORMAT,
    metaimage.FORMAT,
)

_SLICE_FORMATS = (tiff.FORMAT, pictures.FORMAT, netpbm.FORMAT, arrays.NPY)
_HEAD_BYTES = 2**13


def read_image(
    path: str | os.PathLike[str],
    field: str | None = None,
    *,
    raw: RawLayout | None = None,
    crop: Crop | None = None,
    least_axes: int = 1,
) -> Raster:
    """Read a picture, a volume or an array. The contents of the file tell its format.

    Args:
        path: The file, or a folder of slices.
        field: The array to read, from a format that holds several.
        raw: The layout of a file that has no header.
        crop: For each axis of the file, ``[start, stop]`` or one index. The rest of the file is
            not read, where its format allows that.
        least_axes: The fewest axes that the result may have. Axes of length one make up the number.

    Returns:
        The pixels, with one to three axes. Other axes of length one are left out, so that a
        single row is a 1D cell.
    """
    if os.path.isdir(path):
        with located(path):
            if raw or field is not None:
                raise InputError("a folder of slices takes neither raw nor field. Leave them out")
            suffixes = [suffix for kind in _SLICE_FORMATS for suffix in kind.suffixes]
            raster = read_slices(Path(path), suffixes, crop, _read_file).squeezed(least_axes)
    else:
        with opened(path if raw else nifti.header_file(Path(path))) as file, located(path):
            raster = _read_file(Request(file, field, crop), raw).squeezed(least_axes)
    raster.note_axes()
    return raster


def _read_file(request: Request, raw: RawLayout | None = None) -> Raster:
    kind = ImageFormat(SUFFIX, (), b"", raw.read) if raw else _format(request)
    if request.field is not None and not kind.has_fields:
        holders = ", ".join(other.name for other in FORMATS if other.has_fields)
        raise InputError(
            f"field picks one of several arrays ({holders}). Leave it out for this image"
        )
    request.file.seek(0)
    with decoding(f"cannot decode the {kind.noun}") if kind.noun else nullcontext():
        return kind.read(request)


def _format(request: Request) -> ImageFormat:
    head, suffix = request.read(0, min(request.length, _HEAD_BYTES)), request.path.suffix.lower()
    for kind in FORMATS:
        if re.match(kind.signature, head, re.DOTALL):
            return kind
    if suffix in (SUFFIX, ".zraw"):
        headers = [request.path.with_suffix(ending) for ending in (".mhd", ".nhdr")]
        remedies = [f"Give its header {path.name} as image" for path in headers if path.exists()]
        remedy = remedies[0] if remedies else f"Add a line such as {EXAMPLE}"
        raise InputError(f"a {suffix} file does not say what it holds. {remedy}")
    if any(suffix in kind.suffixes for kind in FORMATS):
        raise InputError(f"the contents are not those of a {suffix} file. Save it again")
    names = ", ".join(kind.name for kind in FORMATS)
    if name := foreign.format_name(head, suffix):
        raise InputError(f"this looks like {name}, which is not read as an image. Use {names}")
    if is_binary(head):
        raise InputError(
            f"unknown format. Use {names}, or a text or CSV grid; or describe bare numbers with raw"
        )
    return text_grid.FORMAT
