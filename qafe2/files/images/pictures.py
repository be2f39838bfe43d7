"""PNG, JPEG, GIF, BMP and WebP. These are decoded whole, so their size is checked first."""

from __future__ import annotations

import io
import re
import warnings
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from qafe2.cells.checks import MAX_SAMPLED_POINTS
from qafe2.files.images import display
from qafe2.files.images.raster import Raster
from qafe2.files.images.request import ImageFormat, Request
from qafe2_ir import InputError

if TYPE_CHECKING:
    from PIL.Image import Image

MAX_PICTURE_BYTES = 2**28

_MOST_DECODED_PIXELS = 4 * MAX_SAMPLED_POINTS
_ORIENTATION, _X_RESOLUTION, _Y_RESOLUTION = 274, 282, 283  # Exif tags


def _read(request: Request) -> Raster:
    from PIL import Image

    data = request.read_all(MAX_PICTURE_BYTES)
    with (
        warnings.catch_warnings(action="ignore"),
        Image.open(io.BytesIO(data), formats=("PNG", "JPEG", "GIF", "BMP", "WEBP")) as image,
    ):
        # The further frames of a camera's JPEG are previews.
        if image.format != "MPO" and (frames := getattr(image, "n_frames", 1)) > 1:
            raise InputError(
                f"the file is an animation of {frames} frames. Save one of them, or save the "
                "slices of a volume as a TIFF stack"
            )
        if image.height * image.width > _MOST_DECODED_PIXELS:
            raise InputError(
                f"the picture has {image.height}×{image.width} pixels, and at most "
                f"{_MOST_DECODED_PIXELS:,} can be decoded in this format. Save it as TIFF"
            )
        # Asking a PNG for its Exif data decodes it, which should wait until its size is checked.
        lacks_exif = image.format == "PNG" and not re.search(rb"eXIf|exif|Orientation", data)
        turn = display.Orientation.of(1 if lacks_exif else image.getexif().get(_ORIENTATION))
        box = request.box(turn.order(image.height, image.width))
        raster = _pixels(image, data, *turn.stored(box, image.height, image.width))
        return turn.shown(replace(raster, spacing=_spacing(image, data)))


def _pixels(image: Image, data: bytes, rows: slice, columns: slice) -> Raster:
    if image.format == "PNG" and data[24] == 16 and data[25] != 0:  # 16 bits, and not plain grey
        import imagecodecs

        return display.of_channels(imagecodecs.png_decode(data)[rows, columns], 0xFFFF)
    part = image.crop((columns.start, rows.start, columns.stop, rows.stop))
    if part.mode.startswith("I"):
        return Raster(np.asarray(part))
    if part.mode not in ("1", "L", "P"):
        return display.of_channels(np.asarray(part.convert("RGBA")))
    values = np.asarray(part).astype(np.uint8)
    if part.mode == "L" and image.format == "PNG":
        values //= 255 // (2 ** data[24] - 1)  # Pillow stretches greys of 2 and 4 bits
    table = np.zeros((256, 4), dtype=np.uint8)
    table[values] = np.asarray(part.convert("RGBA"))
    return display.of_palette(values, table)


def _spacing(image: Image, data: bytes) -> tuple[float, float] | None:
    """The height and width of a pixel, from wherever this format keeps them."""
    if image.format == "GIF":
        return (64, data[12] + 15) if data[12] else None
    header = data[: data.find(b"IDAT")] if image.format == "PNG" else b""
    if scale := re.search(rb"\0\0\0(.)sCAL[\1\2]", header, re.DOTALL):
        width, height = header[scale.end() : scale.end() + scale[1][0] - 1].split(b"\0")
        return float(height), float(width)
    exif = image.getexif()
    densities = [
        image.info.get("aspect"),
        image.info.get("jfif_density"),
        None if image.format in ("JPEG", "MPO") else image.info.get("dpi"),
        (exif.get(_X_RESOLUTION, 0), exif.get(_Y_RESOLUTION, 0)),
    ]
    stated = (display.pixel_spacing(*map(float, density)) for density in densities if density)
    # Writers fill the places that they do not use with square pixels.
    return next((step for step in stated if step and step[0] != step[1]), None)


FORMAT = ImageFormat(
    "PNG, JPEG, GIF, BMP, WebP",
    (".png", ".jpg", ".jpeg", ".gif", ".bmp", ".webp"),
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|BM.{12}.\0\0\0|RIFF....WEBP",
    _read,
    noun="picture",
)
