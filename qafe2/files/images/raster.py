"""A microstructure as read from a file, and the division of its pixels into phases."""

from __future__ import annotations

import math
from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qafe2.cells.checks import square_pixels
from qafe2.cells.geometry.labels import describe_labels, index_phases, missing_labels
from qafe2.files.boxes import check_real
from qafe2_ir import InputError
from qafe2_ir.messages import note
from qafe2_ir.typing import IndexArray

# A whole number, or a colour as "#rrggbb" or "#rrggbbaa".
Label = int | str

OPAQUE = 0xFF
# Files round their resolutions, so a pixel whose sides differ by this share counts as square.
_SQUARE = 1e-4

STACK_AXES = ("z (slice)", "y (row)", "x (column)")
# A 2D image with these axes is read as users expect, and gets no note on its axes.
_USUAL_PLANES = (STACK_AXES[1:], ("x", "y"), ("axis 0", "axis 1"))


@dataclass(frozen=True)
class Raster:
    """The pixels or voxels of an image, with axis 0 along x0.

    Attributes:
        values: A number at each point: a label, a grey, a modulus, or a place in ``palette``.
        palette: For a picture, the colour of each value as 0xRRGGBBAA.
        numbered: Whether ``values`` are the file's own, and so may be named in ``phases``.
        spacing: The extent of a pixel along each axis, if the file states it.
        measured: Whether ``spacing`` holds lengths, rather than only their ratios.
        axes: What the file calls each axis. By default the axes are numbered, as an array's are.
    """

    values: NDArray[Any]
    palette: NDArray[np.uint32] | None = None
    numbered: bool = True
    spacing: tuple[float, ...] | None = None
    measured: bool = False
    axes: tuple[str, ...] | None = None

    def __post_init__(self) -> None:
        check_real(self.values.dtype)
        if self.values.dtype.kind == "b":
            object.__setattr__(self, "values", self.values.astype(np.uint8))

    @property
    def may_be_moduli(self) -> bool:
        return self.values.dtype.kind == "f"

    @property
    def is_stretched(self) -> bool:
        """Whether the file states that its pixels are longer along one axis than another."""
        return self.spacing is not None and max(self.spacing) > (1 + _SQUARE) * min(self.spacing)

    @property
    def size(self) -> tuple[float, ...]:
        """The side lengths. The longest is 1, unless the file is ``measured``."""
        if self.spacing is None or not (self.measured or self.is_stretched):
            return square_pixels(self.values.shape)
        sides = [step * side for step, side in zip(self.spacing, self.values.shape, strict=True)]
        return tuple(side / (1 if self.measured else max(sides)) for side in sides)

    def squeezed(self, least_axes: int = 1) -> Raster:
        """This raster without axes of length one, apart from those that make up ``least_axes``.

        An unknown spacing (NaN) becomes the last known one: for a stack, the width of a pixel.
        """
        shape = self.values.shape
        thick = [axis for axis, side in enumerate(shape) if side > 1]
        thin = [axis for axis, side in enumerate(shape) if side == 1]
        axes = sorted(thick + thin[: max(least_axes - len(thick), 0)])
        values = self.values.reshape([shape[axis] for axis in axes])
        names = tuple(self.axes[axis] if self.axes else f"axis {axis}" for axis in axes)
        raster = replace(self, values=values, axes=names)
        if self.spacing is None:
            return raster
        spacing = [self.spacing[axis] for axis in axes]
        known = [step for step in spacing if not math.isnan(step)] or [1.0]
        if not all(0 < step < math.inf for step in known):
            raise InputError(f"the spacing of the pixels must be positive; got {spacing}")
        if len(known) < len(spacing):
            note(
                "the file states no distance between its slices, so they were taken to be one "
                "pixel apart; set size if they are not"
            )
        return replace(raster, spacing=tuple(known[-1] if math.isnan(s) else s for s in spacing))

    def note_axes(self) -> None:
        """Tell the user which of the file's axes is which, for a volume or an unusual plane."""
        if self.axes is None or len(self.axes) == 1 or self.axes in _USUAL_PLANES:
            return
        own = ", ".join(f"x{axis}" for axis in range(len(self.axes)))
        indices = ", ".join("123"[: len(self.axes)])
        note(f"the cell's axes {own} (indices {indices}) are the file's {', '.join(self.axes)}")

    def describe(self) -> str:
        """The labels found, with their shares."""
        distinct, counts = np.unique(self.values, return_counts=True)
        return describe_labels(self._readings(distinct)[-1], counts)

    def greys(self) -> NDArray[Any]:
        """The brightness of each pixel, with transparency shown on white."""
        if self.palette is None:
            if not np.isfinite(self.values).all():
                raise InputError("the array holds NaN or infinity, which is in neither phase")
            return self.values
        red, green, blue, alpha = ((self.palette >> shift) & 0xFF for shift in (24, 16, 8, 0))
        luma = (299 * red + 587 * green + 114 * blue + 500) // 1000
        shown = (luma * alpha + 255 * (255 - alpha) + 127) // 255
        return np.asarray(shown.astype(np.uint8)[self.values])

    def phases(self, known: Collection[Label]) -> tuple[list[Label], IndexArray]:
        """The labels of ``known`` that occur, and each pixel's place in that list."""
        if self.palette is None:
            return index_phases(self.values, known)
        distinct, counts = np.unique(self.values, return_counts=True)
        by_colour = {_colour_code(label): label for label in known if isinstance(label, str)}
        colours = self.palette[distinct].tolist()
        readings = [
            [by_colour.get(code, label) for code, label in zip(colours, reading, strict=True)]
            for reading in self._readings(distinct, as_colours=len(by_colour) == len(known))
        ]
        fitting = [labels for labels in readings if all(label in known for label in labels)]
        if not fitting:
            raise missing_labels(readings[-1], counts, known)
        if fitting[0] != fitting[-1]:
            raise InputError(
                "the labels in phases fit both the palette's indices and its greys, which differ. "
                'Name the colours instead, as in "#000000"'
            )
        places = {label: place for place, label in enumerate(dict.fromkeys(fitting[0]))}
        table = np.zeros(len(self.palette), dtype=np.intp)
        table[distinct] = [places[label] for label in fitting[0]]
        return list(places), table[self.values]

    def _readings(self, distinct: NDArray[Any], as_colours: bool = False) -> list[list[Any]]:
        """The ways to name each of these values: as stored, by its grey, or else by its colour."""
        if self.palette is None:
            return [distinct.tolist()]
        colours = self.palette[distinct]
        readings = [distinct.tolist()] if self.numbered else []
        if np.array_equal(colours, grey_colours(colours >> 24)):
            readings.append((colours >> 24).tolist())
        if as_colours or not readings:
            return [[_colour_name(code) for code in colours.tolist()]]
        return readings


def grey_colours(greys: NDArray[Any]) -> NDArray[np.uint32]:
    """Greys from 0 to 255 as 0xRRGGBBAA."""
    return np.asarray(greys.astype(np.uint32) * 0x01010100 + OPAQUE, dtype=np.uint32)


def _colour_code(name: str) -> int:
    code = int(name[1:].ljust(8, "f"), 16)
    return code if code & OPAQUE else 0


def _colour_name(code: int) -> str:
    return f"#{code >> 8:06x}" if code & OPAQUE == OPAQUE else f"#{code:08x}"
