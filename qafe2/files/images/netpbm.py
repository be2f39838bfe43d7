"""PBM, PGM and PPM, as text or binary. Greys keep their stored values, whatever the maximum."""

from __future__ import annotations

import math
import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qafe2.files.images import display
from qafe2.files.images.pictures import MAX_PICTURE_BYTES
from qafe2.files.images.raster import Raster
from qafe2.files.images.request import ImageFormat, Request
from qafe2.files.text import decode, decoding
from qafe2_ir import InputError

_COMMENT = rb"#[^\r\n]*+"
_NUMBER = rb"(?:\s|%b)++(\d{1,10}+)" % _COMMENT
_END = rb"(?:%b)?\s" % _COMMENT


def _read(request: Request) -> Raster:
    data = request.read_all(MAX_PICTURE_BYTES)
    is_text = not re.match(rb"P[456]", data)
    data = decode(data).lstrip().encode() if is_text else data
    is_bitmap, channels = data[1] in b"14", 3 if data[1] in b"36" else 1
    header = re.match(rb"P\d" + _NUMBER * (2 if is_bitmap else 3) + _END, data)
    if not header or not 1 <= (white := 1 if is_bitmap else int(header[3])) <= 0xFFFF:
        raise InputError("the header must give the width, the height and a maximum up to 65535")
    shape = (int(header[2]), int(header[1]), channels)
    box = request.box(shape[:2])
    with decoding("cannot decode the picture"):
        body = data[header.end() :]
        samples = _text(body, is_bitmap) if is_text else _binary(body, shape, is_bitmap, white)
    if samples.size != math.prod(shape):
        raise InputError(
            f"a picture of {shape[0]}×{shape[1]} pixels has {math.prod(shape):,} values, and the "
            f"file {samples.size:,}. Save one whole picture, or a volume as a TIFF stack"
        )
    if samples.min() < 0 or samples.max() > white:
        raise InputError(
            f"the values must run from 0 to the header's {white}; they run from {samples.min()} "
            f"to {samples.max()}"
        )
    samples = samples.reshape(shape)[box].astype(np.uint8 if white < 256 else np.uint16)
    if is_bitmap:
        return display.of_inverted_greys(samples[..., 0], 1, "PBM file")
    if channels == 3:
        return display.of_channels(samples, white)
    return display.of_greys(samples[..., 0], white)


def _text(body: bytes, is_bitmap: bool) -> NDArray[Any]:
    words = re.sub(_COMMENT, b"", body).split()
    if is_bitmap:  # its digits need no spaces between them
        return np.frombuffer(b"".join(words), np.uint8) - np.int16(ord("0"))
    return np.fromiter(map(int, words), np.int64, len(words))


def _binary(body: bytes, shape: tuple[int, ...], is_bitmap: bool, white: int) -> NDArray[Any]:
    dtype = np.dtype("u1" if white < 256 else ">u2")
    row_bytes = -(-shape[1] // 8) if is_bitmap else shape[1] * shape[2] * dtype.itemsize
    if body[shape[0] * row_bytes :].isspace():
        body = body[: shape[0] * row_bytes]
    rows = np.frombuffer(body, dtype, len(body) // dtype.itemsize)
    if is_bitmap:
        return np.unpackbits(rows.reshape(-1, row_bytes), axis=1)[:, : shape[1]]
    return rows


# A text editor may have added a byte-order mark, or saved the text as UTF-16.
FORMAT = ImageFormat(
    "PGM",
    (".pbm", ".pgm", ".ppm", ".pnm"),
    rb"[\xef\xbb\xbf\xfe\xff\0\s]*P\0*[1-6](?:[\s\0]|%b)++\d" % _COMMENT,
    _read,
)
