"""A microstructure as read from a file, and the division of its pixels into phases."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qafe2.cells.phases import describe_labels, index_phases
from qafe2_ir import InputError

# A whole number, or a colour as "#rrggbb" or "#rrggbbaa".
Label = int | str

_OPAQUE = 0xFF


@dataclass(frozen=True)
class Raster:
    """The pixels of an image, with axis 0 along x0.

    Attributes:
        numbers: The ways to read the pixels as numbers. A palette image has indices and perhaps
            greys; a colour image has none.
        colours: Each pixel as 0xRRGGBBAA, for a picture of 8 bits a channel.
        may_be_moduli: Whether the numbers can stand for moduli rather than labels.
        size: The side lengths, if the file states them.
        notes: What the user should be told.
    """

    numbers: tuple[NDArray[Any], ...]
    colours: NDArray[np.uint32] | None = None
    may_be_moduli: bool = False
    size: tuple[float, ...] | None = None
    notes: tuple[str, ...] = ()

    def describe(self) -> str:
        """The labels found, with their shares."""
        if self.numbers:
            return describe_labels(*np.unique(self.numbers[-1], return_counts=True))
        assert self.colours is not None
        return describe_labels(*np.unique(self.colours, return_counts=True), _colour_name)

    def greys(self) -> NDArray[Any]:
        """The brightness of each pixel, with transparency shown on white."""
        if self.colours is None:
            if not np.isfinite(self.numbers[0]).all():
                raise InputError("the array holds NaN or infinity, which is in neither phase")
            return self.numbers[0]
        red, green, blue, alpha = ((self.colours >> shift) & 0xFF for shift in (24, 16, 8, 0))
        luma = (299 * red + 587 * green + 114 * blue + 500) // 1000
        return np.asarray((luma * alpha + 255 * (255 - alpha) + 127) // 255)

    def phases(self, moduli: Mapping[Label, object]) -> tuple[list[Label], NDArray[np.intp]]:
        """The labels of ``moduli`` that occur, and each pixel's place in that list."""
        if self.colours is None:
            return index_phases(self.numbers[0], moduli)
        by_colour = {_colour_code(label): label for label in moduli if isinstance(label, str)}
        if not self.numbers or len(by_colour) == len(moduli):
            codes, phases = index_phases(self.colours, by_colour, _colour_name)
            return [by_colour[code] for code in codes], phases

        readings = []
        for numbers in self.numbers:
            distinct, first, phases = np.unique(numbers, return_index=True, return_inverse=True)
            pairs = zip(distinct.tolist(), self.colours.ravel()[first].tolist(), strict=True)
            labels = [by_colour.get(code, number) for number, code in pairs]
            if all(label in moduli for label in labels):
                readings.append((labels, phases.reshape(numbers.shape)))
        if not readings:
            return index_phases(self.numbers[-1], moduli)
        named = (np.array(labels, dtype=object)[phases] for labels, phases in readings)
        if len(readings) == 2 and not np.array_equal(next(named), next(named)):
            raise InputError(
                "the labels in phases fit both the palette's indices and its greys, which differ. "
                'Name the colours instead, as in "#000000"'
            )
        return readings[0]


def _colour_code(name: str) -> int:
    code = int(name[1:].ljust(8, "f"), 16)
    return code if code & _OPAQUE else 0


def _colour_name(code: int) -> str:
    return f'"#{code >> 8:06x}"' if code & _OPAQUE == _OPAQUE else f'"#{code:08x}"'
