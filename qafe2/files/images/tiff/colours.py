"""What the samples of a TIFF page mean, by its PhotometricInterpretation (TIFF 6.0)."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from qafe2.files.images import display
from qafe2.files.images.raster import OPAQUE, Raster
from qafe2_ir import InputError
from qafe2_ir.messages import note, warn
from qafe2_ir.typing import FloatArray

_WHITE_IS_ZERO, _BLACK_IS_ZERO, _RGB, _PALETTE, _MASK, _CMYK, _YCBCR = range(7)
_CIELAB, _ICCLAB = 8, 9
_COLOUR_SAMPLES = {_WHITE_IS_ZERO: 1, _BLACK_IS_ZERO: 1, _PALETTE: 1, _MASK: 1, _CMYK: 4}
_COLOUR_SAMPLES |= dict.fromkeys((_RGB, _YCBCR, _CIELAB, _ICCLAB), 3)
_PREMULTIPLIED_ALPHA, _ALPHA = 1, 2  # values of ExtraSamples
_JPEG = (6, 7, 33007, 34892)  # compressions whose decoder turns YCbCr into RGB


def used_samples(page: Any) -> int:
    """How many samples of a pixel give its colour and its transparency."""
    count = _COLOUR_SAMPLES.get(page.photometric, 0)
    other_inks = page.photometric == _CMYK and page.tags.valueof("InkSet", 1) != 1
    if not 0 < count <= page.samplesperpixel or other_inks:
        kind = getattr(page.photometric, "name", page.photometric)
        raise InputError(
            f"cannot read the photometric interpretation {kind} with {page.samplesperpixel} "
            "sample(s) a pixel. Save the picture as grey or RGB"
        )
    extra = page.extrasamples[0] if page.extrasamples else _ALPHA * (count == 3)
    return count + (page.samplesperpixel > count and extra in (_PREMULTIPLIED_ALPHA, _ALPHA))


def separate_channels(page: Any) -> int:
    """How many independent grey channels the page holds. Of several, ``crop`` must pick one."""
    is_grey = page.photometric in (_WHITE_IS_ZERO, _BLACK_IS_ZERO)
    return int(page.samplesperpixel) if is_grey and used_samples(page) == 1 else 1


def shown(page: Any, samples: NDArray[Any]) -> Raster:
    """The pixels as they display, from samples along the last axis."""
    samples = samples.astype(np.uint8) if samples.dtype.kind == "b" else samples
    # tifffile widens samples of unequal depths, such as 5, 6 and 5 bits, to whole bytes.
    bits = page.bitspersample if isinstance(page.bitspersample, int) else 8 * samples.itemsize
    white = 2**bits - 1
    if samples.shape[-1] == 1:
        return _of_one_sample(page, samples[..., 0], white)
    if samples.dtype.kind == "f" and samples.min() >= 0 and samples.max() <= 1:
        samples, white = np.rint(samples * 255.0).astype(np.uint8), 255
    elif samples.dtype.kind == "i" and page.photometric == _CIELAB:
        samples = samples.view(f"u{samples.itemsize}")
    if samples.dtype.kind != "u":
        raise InputError(
            f"colours must be unsigned integers, or floats from 0 to 1; these are {samples.dtype}. "
            "If the samples are slices, save them as greys (photometric='minisblack' in tifffile)"
        )
    count = _COLOUR_SAMPLES[page.photometric]
    colour, alpha = samples[..., :count], samples[..., count:]
    if alpha.size and page.extrasamples[:1] == (_PREMULTIPLIED_ALPHA,):
        colour = _rounded(colour * (float(white) / np.maximum(alpha, 1)), white, colour)
    raster = display.of_channels(np.concatenate([_rgb(page, colour, white), alpha], -1), white)
    if page.photometric in (_CMYK, _CIELAB, _ICCLAB):
        note("the picture's colours were converted to RGB without a profile")
    if page.is_shaped and page.photometric == _RGB and page.shaped[0] > 1:
        warn(
            f"the file's {page.shaped[0]} planes are tagged as the colours of one picture, "
            "which tifffile may do to a stack of 3 or 4 slices. If they are slices, save them with "
            "photometric='minisblack'"
        )
    return raster


def _of_one_sample(page: Any, values: NDArray[Any], white: int) -> Raster:
    if page.photometric == _PALETTE:
        table = (_colour_map(page) >> 8).astype(np.uint8)
        return display.of_palette(values, np.pad(table, [(0, 0), (0, 1)], constant_values=OPAQUE))
    is_unsigned = values.dtype.kind == "u"
    if "PhotometricInterpretation" not in page.tags:
        note("this TIFF does not say whether 0 is black; it was read as stored")
    elif page.photometric == _WHITE_IS_ZERO:
        if is_unsigned:
            return display.of_inverted_greys(values, white, "TIFF")
        warn(
            f"this TIFF stores white as 0, but {values.dtype} has no value for black. The "
            "numbers were read as stored, so the higher ones are those that display darker"
        )
    return display.of_greys(values, white) if is_unsigned else Raster(values)


def _colour_map(page: Any) -> NDArray[Any]:
    """The palette, of shape (n, 3), with 16 bits a channel."""
    if page.colormap is None:
        raise InputError("the picture's palette is missing. Save it again")
    table = np.asarray(page.colormap, dtype=np.uint16).T
    return np.asarray(table * (257 if table.max() < 256 else 1))  # some writers store 8 bits


def _rgb(page: Any, colour: NDArray[Any], white: int) -> NDArray[Any]:
    """Grey or RGB, on the scale of the samples."""
    if page.photometric == _WHITE_IS_ZERO:
        return np.asarray(white - colour)
    if page.photometric == _PALETTE:
        return _rounded((_colour_map(page) >> 8)[colour[..., 0]] * (white / 255), white, colour)
    if page.photometric == _CMYK:
        clear = 1 - colour / white
        return _rounded(white * clear[..., :3] * clear[..., 3:], white, colour)
    if page.photometric == _YCBCR and not (page.compression in _JPEG and page.shaped[0] == 1):
        return _rounded(_from_ycbcr(page, colour, white), white, colour)
    if page.photometric in (_CIELAB, _ICCLAB):
        from PIL import Image

        lab = display.to_bytes(colour, white).reshape(-1, 3)
        if page.photometric == _ICCLAB:  # its a* and b* are offset by 128, rather than signed
            lab = lab ^ np.array([0, 128, 128], dtype=np.uint8)
        rgb = np.asarray(Image.frombytes("LAB", (len(lab), 1), lab.tobytes()).convert("RGB"))
        return _rounded(rgb.reshape(colour.shape) * (white / 255), white, colour)
    return colour


def _from_ycbcr(page: Any, colour: NDArray[Any], white: int) -> NDArray[Any]:
    def rationals(name: str, default: list[float]) -> FloatArray:
        pairs = np.array(page.tags.valueof(name, ()), dtype=float)
        return pairs[::2] / pairs[1::2] if pairs.size else np.array(default, dtype=float)

    middle = (white + 1) // 2
    in_red, in_green, in_blue = rationals("YCbCrCoefficients", [0.299, 0.587, 0.114])
    ends = rationals("ReferenceBlackWhite", [0, white, middle, white, middle, white])
    scale = np.array([white, middle - 1, middle - 1]) / (ends[1::2] - ends[::2])
    luma, to_blue, to_red = np.moveaxis((colour - ends[::2]) * scale, -1, 0)
    red, blue = luma + to_red * (2 - 2 * in_red), luma + to_blue * (2 - 2 * in_blue)
    return np.stack([red, (luma - in_red * red - in_blue * blue) / in_green, blue], axis=-1)


def _rounded(values: NDArray[Any], white: int, like: NDArray[Any]) -> NDArray[Any]:
    return np.asarray(np.clip(np.rint(values), 0, white), dtype=like.dtype)


def is_subsampled(page: Any) -> bool:
    """Whether several pixels share their Cb and Cr in a way that tifffile does not undo."""
    return page.photometric == _YCBCR and page.compression not in _JPEG and _block(page) != (1, 1)


def upsampled(page: Any, data: bytes, width: int) -> NDArray[np.uint8]:
    """A subsampled strip or tile, of shape (1, rows, columns, 3)."""
    import tifffile

    if (page.bitspersample, page.predictor, page.fillorder, page.shaped[4]) != (8, 1, 1, 3):
        raise InputError("cannot read this form of subsampled YCbCr. Save the picture as RGB")
    across, down = _block(page)
    blocks, unit = -(-width // across), across * down + 2
    size = -(-page.chunks[0] // down) * blocks * unit
    unpacked = tifffile.TIFF.DECOMPRESSORS[page.compression](data, out=size)
    # Each block of pixels is stored as its lumas row by row, then one Cb and one Cr.
    units = np.frombuffer(unpacked, np.uint8).reshape(-1, blocks, unit)
    luma = units[..., :-2].reshape(-1, blocks, down, across).swapaxes(1, 2)
    chroma = units[..., -2:].repeat(down, axis=0).repeat(across, axis=1)
    return np.dstack([luma.reshape(chroma.shape[:2]), chroma])[None]


def _block(page: Any) -> tuple[int, ...]:
    return tuple(page.tags.valueof("YCbCrSubSampling", (2, 2)))
