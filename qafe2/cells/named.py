"""Two-phase cells with known stiffness, to start from and to test against.

Each is a function of position, so its grid may be huge. Interfaces fall between pixels.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from numbers import Real

import numpy as np
from numpy.typing import NDArray

from qafe2.cells import checks
from qafe2.cells.cell import Cell
from qafe2.cells.checks import Grid, Size
from qafe2.cells.functions import BoundedFunction
from qafe2.cells.intervals import Interval
from qafe2_ir import InputError

DEFAULT_MODULI = (1.0, 10.0)
# The inclusion's default share of the cell; None where the shape fixes it.
DEFAULT_FRACTIONS = {"laminate": 0.5, "checkerboard": None, "disc": 0.5, "square": 0.25}


def laminate(
    grid: Grid, moduli: Sequence[float] = DEFAULT_MODULI, fraction: float = 0.5, size: Size = None
) -> Cell:
    """Two layers stacked along x0. The second modulus fills the last ``fraction`` of the cell."""
    return Shape.named("laminate", grid, fraction, size).cell(moduli)


def checkerboard(grid: Grid, moduli: Sequence[float] = DEFAULT_MODULI, size: Size = None) -> Cell:
    """Four equal tiles, with the first modulus in the tile at the origin."""
    return Shape.named("checkerboard", grid, None, size).cell(moduli)


def disc(
    grid: Grid, moduli: Sequence[float] = DEFAULT_MODULI, fraction: float = 0.5, size: Size = None
) -> Cell:
    """A central disc of the second modulus on ``fraction`` of the area."""
    return Shape.named("disc", grid, fraction, size).cell(moduli)


def square(
    grid: Grid, moduli: Sequence[float] = DEFAULT_MODULI, fraction: float = 0.25, size: Size = None
) -> Cell:
    """A central square of the second modulus on ``fraction`` of the area."""
    return Shape.named("square", grid, fraction, size).cell(moduli)


@dataclass(frozen=True)
class Shape:
    """The geometry of a named cell, without its moduli."""

    name: str
    grid: tuple[int, ...]
    size: tuple[float, ...]
    fraction: float

    @classmethod
    def named(cls, name: str, grid: Grid, fraction: float | None, size: Size) -> Shape:
        if name not in DEFAULT_FRACTIONS:
            raise InputError(f"shape must be one of {', '.join(DEFAULT_FRACTIONS)}; got {name!r}")
        sides = checks.checked_grid(grid)
        if name != "laminate" and len(sides) != 2:
            raise InputError(f"a {name} needs a grid of two axes, such as [64, 64]; got {grid!r}")
        lengths = checks.checked_size(size, (1.0,) * len(sides))
        if fraction is None:
            fraction = DEFAULT_FRACTIONS[name] or 0.5
        elif DEFAULT_FRACTIONS[name] is None:
            raise InputError(f"a {name} has equal phases; leave fraction out")
        if not isinstance(fraction, Real) or not 0 < fraction < 1:
            raise InputError(f"fraction must lie between 0 and 1; got {fraction!r}")
        aspect = min(lengths) / max(lengths)
        most = {"disc": aspect * math.pi / 4, "square": aspect}.get(name, 1.0)
        if fraction > most:
            raise InputError(
                f"a {name} fits this cell up to a fraction of {math.floor(most * 1e4) / 1e4:g}; "
                f"got {fraction:g}"
            )
        return cls(name, sides, lengths, float(fraction))

    def contains(self, *pixel: NDArray[np.float64]) -> NDArray[np.bool_]:
        """Whether the pixels with these whole indices belong to the inclusion."""
        if self.name == "checkerboard":
            return np.asarray((pixel[0] >= self.grid[0] / 2) != (pixel[1] >= self.grid[1] / 2))
        if self.name == "disc":
            offsets = [
                ((k + 0.5) / side - 0.5) * length
                for k, side, length in zip(pixel, self.grid, self.size, strict=True)
            ]
            area = self.fraction * math.prod(self.size)
            return np.asarray(math.pi * (offsets[0] ** 2 + offsets[1] ** 2) < area)
        inside = np.ones((), dtype=bool)
        for k, span in zip(pixel, self._box(), strict=True):
            inside = inside & (span.start <= k) & (k < span.stop)
        return inside

    def core(self) -> list[int]:
        """A pixel from which the inclusion only recedes along each axis."""
        if self.name in ("laminate", "square"):
            return [span.start for span in self._box()]
        return [side // 2 for side in self.grid]

    def labels(self) -> NDArray[np.intp]:
        """1 at the grid points of the inclusion, 0 in the matrix."""
        checks.check_sampled(self.grid)
        return self.contains(*np.indices(self.grid, dtype=float, sparse=True)).astype(np.intp)

    def notes(self) -> tuple[str, ...]:
        """A note if whole pixels miss the fraction by more than 1% of it."""
        if self.name in ("laminate", "square"):
            actual = math.prod(map(len, self._box())) / math.prod(self.grid)
        elif math.prod(self.grid) <= 2**16:
            actual = float(self.labels().mean())
        elif self.name == "disc" and not self.contains(*np.array(self.core(), dtype=float)):
            actual = 0.0
        else:
            return ()
        if abs(actual - self.fraction) <= 0.01 * self.fraction:
            return ()
        return (
            f"on the {checks.describe_grid(self.grid)} grid the {self.name} has a fraction of "
            f"{actual:.4g} in place of {self.fraction:g}; a finer grid comes closer",
        )

    def cell(self, moduli: Sequence[float]) -> Cell:
        pair = checks.real_array(moduli, "moduli")
        if pair.shape != (2,):
            raise InputError(f"moduli must be two numbers, (matrix, inclusion); got {moduli!r}")
        checks.check_moduli(pair, lambda index: ("for the matrix", "for the inclusion")[index[0]])
        modulus = _TwoPhases(self, float(pair[0]), float(pair[1]))
        return Cell(modulus, self.grid, self.size, notes=self.notes())

    def _box(self) -> list[range]:
        """The pixels along each axis that the layer or the square covers."""
        if self.name == "laminate":
            across, *along = self.grid
            return [range(across - round(self.fraction * across), across), *map(range, along)]
        edge = math.sqrt(self.fraction * math.prod(self.size))
        widths = [round(edge / length * n) for length, n in zip(self.size, self.grid, strict=True)]
        return [range((n - w) // 2, (n + w) // 2) for n, w in zip(self.grid, widths, strict=True)]


@dataclass(frozen=True)
class _TwoPhases(BoundedFunction):
    shape: Shape
    matrix: float
    inclusion: float

    def __call__(self, *position: NDArray[np.float64]) -> NDArray[np.float64]:
        return self._at([self._pixel(axis, x) for axis, x in enumerate(position)])

    def bounds(self, *ranges: Interval) -> Interval:
        # A phase that a box holds is also at a corner, or at its pixel nearest to the core.
        candidates = []
        for axis, (core, span) in enumerate(zip(self.shape.core(), ranges, strict=True)):
            first, last = (self._pixel(axis, x) for x in span)
            # On a finer grid than the shape's own, the last half pixel wraps round to the first.
            unwrapped = np.clip(self.shape.grid[axis] - 1, first, last)
            candidates.append([first, np.clip(core, first, last), unwrapped, last])
        moduli = [self._at(pixel) for pixel in product(*candidates)]
        return Interval(np.min(moduli, axis=0), np.max(moduli, axis=0))

    def _pixel(self, axis: int, x: NDArray[np.float64]) -> NDArray[np.float64]:
        # The nearest grid point, so that rounding in x = k L/N cannot move an interface.
        return np.asarray(np.floor(x / self.shape.size[axis] * self.shape.grid[axis] + 0.5))

    def _at(self, pixel: Sequence[NDArray[np.float64]]) -> NDArray[np.float64]:
        wrapped = [k % side for k, side in zip(pixel, self.shape.grid, strict=True)]
        return np.where(self.shape.contains(*wrapped), self.inclusion, self.matrix)
