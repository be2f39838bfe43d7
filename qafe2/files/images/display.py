"""Stored samples as a viewer shows them: greys, palettes, colours and orientation."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qafe2.files.images.raster import OPAQUE, Raster, grey_colours
from qafe2_ir.messages import note, warn

# A picture with no more colours than this was painted with labels rather than photographed.
_MOST_LABELS = 256


class Orientation(NamedTuple):
    """How to show stored pixels: reverse the rows, reverse the columns, then swap the two."""

    flips_rows: bool = False
    flips_columns: bool = False
    swaps: bool = False

    @classmethod
    def of(cls, tag: Any) -> Orientation:
        """From the Orientation tag of TIFF and Exif, which runs from 1 to 8."""
        return cls(tag in (3, 4, 6, 7), tag in (2, 3, 7, 8), tag in (5, 6, 7, 8))

    def order(self, rows: Any, columns: Any) -> tuple[Any, Any]:
        return (columns, rows) if self.swaps else (rows, columns)

    def stored(self, shown: tuple[slice, ...], height: int, width: int) -> tuple[slice, slice]:
        """The stored rows and columns that are displayed as the rows and columns ``shown``."""
        rows, columns = self.order(*shown)
        return (
            slice(height - rows.stop, height - rows.start) if self.flips_rows else rows,
            slice(width - columns.stop, width - columns.start) if self.flips_columns else columns,
        )

    def shown(self, raster: Raster) -> Raster:
        """A raster whose last two axes are the stored rows and columns, turned upright."""
        if not any(self):
            return raster
        values = raster.values[..., :: 1 - 2 * self.flips_rows, :: 1 - 2 * self.flips_columns]
        spacing = raster.spacing and (*raster.spacing[:-2], *self.order(*raster.spacing[-2:]))
        values = values.swapaxes(-1, -2) if self.swaps else values
        note("the picture was turned or mirrored as its orientation tag asks, the way it displays")
        return replace(raster, values=values, spacing=spacing)


def pixel_spacing(across: float, down: float) -> tuple[float, float] | None:
    """The height and width of a pixel, from the pixels per unit length; 0 means not stated."""
    return (1 / down, 1 / across) if 0 < across < np.inf and 0 < down < np.inf else None


def of_greys(values: NDArray[Any], white: int) -> Raster:
    """A raster of greys from 0 to ``white``. Greys of up to 8 bits get a palette of colours."""
    if white > 255:
        return Raster(values)
    return Raster(values, grey_colours(np.rint(np.arange(white + 1) * (255 / white))))


def of_inverted_greys(values: NDArray[Any], white: int, format_name: str) -> Raster:
    """Greys that are stored with 0 for white."""
    told = (
        f"this {format_name} stores white as 0; it was read as it displays, with black as label 0"
    )
    if white > 1:
        note(told)
    else:
        warn(
            f"{told}. So a stored 1 is label 0, as is True in a mask of booleans that was "
            "saved this way. Check which phase is which, or save the mask with 8 bits a pixel"
        )
    return of_greys(white - values, white)


def of_palette(indices: NDArray[Any], rgba: NDArray[np.uint8]) -> Raster:
    """A raster of indices into ``rgba``, a table of colours of shape (n, 4)."""
    colours = np.ascontiguousarray(rgba).view(">u4")[:, 0].astype(np.uint32)
    alpha = rgba[:, 3]
    if np.ptp(alpha[indices]) == 0:
        return Raster(indices, colours | np.uint32(OPAQUE))
    # All fully transparent pixels are one phase, whatever colour they store.
    return Raster(indices, np.where(alpha == 0, np.uint32(0), colours))


def of_channels(samples: NDArray[Any], white: int = 255) -> Raster:
    """Colours with a last axis of grey, grey and alpha, RGB or RGBA, each from 0 to ``white``."""
    count = samples.shape[-1]
    rgba = np.full((*samples.shape[:-1], 4), OPAQUE, dtype=np.uint8)
    narrow = to_bytes(samples, white)
    rgba[..., :3] = narrow[..., : 3 if count > 2 else 1]
    if count % 2 == 0:
        rgba[..., 3] = narrow[..., -1]
    colours, indices = np.unique(rgba.view(np.uint32)[..., 0], return_inverse=True)
    indices = indices.reshape(rgba.shape[:-1])
    raster = replace(of_palette(indices, colours.view(np.uint8).reshape(-1, 4)), numbered=False)
    if white <= 255:
        return raster
    note(
        f"this {white.bit_length()}-bit colour picture was read at 8 bits a channel, so greys run "
        "from 0 to 255"
    )
    if len(colours) < _MOST_LABELS:
        pixels = np.ascontiguousarray(samples).view(f"V{count * samples.itemsize}")
        if len(colours) < (stored := len(np.unique(pixels))) <= _MOST_LABELS:
            warn(
                f"at 8 bits a channel the picture's {stored} colours become "
                f"{len(colours)}. If they are labels, save them as greys without transparency"
            )
    return raster


def to_bytes(samples: NDArray[Any], white: int) -> NDArray[np.uint8]:
    """Samples from 0 to ``white``, on the scale from 0 to 255."""
    if white >= 255 and white & (white + 1) == 0:
        return np.asarray(samples >> white.bit_length() - 8, dtype=np.uint8)
    return np.asarray(np.rint(samples * (255 / white)), dtype=np.uint8)
