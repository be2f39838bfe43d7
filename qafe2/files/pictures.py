"""Decoding PNG, TIFF and other pictures. The size is checked before any pixel is decoded."""

from __future__ import annotations

import io
import warnings
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qafe2.cells.checks import check_sampled
from qafe2.files.raster import Raster
from qafe2_ir import InputError

_TIFF_MAGIC = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
MAGIC = (*_TIFF_MAGIC, b"\x89PNG", b"\xff\xd8\xff", b"GIF8", b"BM")
_FORMATS = ("PNG", "TIFF", "JPEG", "GIF", "BMP")
_BITS_PER_SAMPLE, _PHOTOMETRIC = 258, 262  # TIFF tags


def parse_picture(data: bytes) -> Raster:
    try:
        with warnings.catch_warnings(action="ignore"):
            raster = _plain_tiff(data) if data.startswith(_TIFF_MAGIC) else None
            return raster or _by_pillow(data)
    except InputError:
        raise
    except Exception as error:  # the decoders raise errors of many types on a damaged file
        reason = "no decoder accepts it" if "BytesIO" in str(error) else error
        raise InputError(f"cannot decode the picture ({reason}). Save it again as PNG") from None


def _plain_tiff(data: bytes) -> Raster | None:
    """A one-channel TIFF in a number type that Pillow may lack; None leaves the file to Pillow."""
    import tifffile

    with tifffile.TiffFile(io.BytesIO(data)) as file:
        page = file.pages[0]
        _check_single(sum(not other.is_reduced for other in file.pages) * page.imagedepth)
        check_sampled((page.imagelength, page.imagewidth))
        plain = page.samplesperpixel == 1 and page.photometric == 1 and page.bitspersample > 8
        upright = page.tags.valueof("Orientation", 1) == 1
        decodable = page.compression in tifffile.TIFF.DECOMPRESSORS and page.predictor != 3
        if not (plain and upright and decodable):
            return None
        return _of_numbers(page.asarray())


def _by_pillow(data: bytes) -> Raster:
    from PIL import Image, ImageOps

    with Image.open(io.BytesIO(data), formats=_FORMATS) as opened:
        check_sampled((opened.height, opened.width))
        if opened.format in ("PNG", "GIF"):
            _check_single(getattr(opened, "n_frames", 1))
        tags = getattr(opened, "tag_v2", {})
        tiff_depths = tags.get(_BITS_PER_SAMPLE, (8,))
        white_is_zero = tags.get(_PHOTOMETRIC) == 0
        depth = data[24] if opened.format == "PNG" else max(tiff_depths)
        image = ImageOps.exif_transpose(opened) or opened
        if image.mode == "F" or image.mode.startswith("I"):
            return _of_numbers(np.asarray(image))
        raster = _of_colours(np.asarray(image.convert("RGBA")))
        if image.mode in ("1", "P"):
            indices = (
                np.asarray(image.convert("L")) // 255 if image.mode == "1" else np.asarray(image)
            )
            raster = replace(raster, numbers=(indices, *raster.numbers))
    if depth > 8:
        note = "this 16-bit colour picture was read at 8 bits a channel, so greys run from 0 to 255"
        raster = replace(raster, notes=(note,))
    elif white_is_zero:
        note = "this TIFF stores white as 0; it was read as it displays, with black as label 0"
        raster = replace(raster, notes=(note,))
    return raster


def _of_numbers(pixels: NDArray[Any]) -> Raster:
    if pixels.dtype.kind not in "iuf":
        raise InputError(f"the pixels must be real numbers; they are {pixels.dtype}")
    return Raster((pixels,), may_be_moduli=pixels.dtype.kind == "f")


def _of_colours(rgba: NDArray[np.uint8]) -> Raster:
    colours = np.ascontiguousarray(rgba).view(">u4")[..., 0].astype(np.uint32)
    alpha = rgba[..., 3]
    if (alpha != alpha.flat[0]).any():
        # Whatever colour hides under full transparency, it is one phase.
        return Raster((), np.where(alpha == 0, np.uint32(0), colours))
    is_grey = (rgba[..., 1:3] == rgba[..., :1]).all()
    return Raster((rgba[..., 0],) if is_grey else (), colours | np.uint32(0xFF))


def _check_single(frames: int) -> None:
    if frames > 1:
        raise InputError(f"the file is a stack of {frames} pictures. Save one slice of it")
