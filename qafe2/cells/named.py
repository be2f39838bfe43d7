"""Two-phase cells, to start from and to test against.

Each takes the ``grid``, the ``moduli`` of the matrix and the inclusion as ``Cell.from_phases``
takes a phase, the ``size``, and ``physics`` and ``discretisation`` as keywords.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TypedDict, Unpack

import numpy as np
from numpy.typing import ArrayLike, NDArray

from qafe2.cells.cell import Cell, split_table
from qafe2.cells.checks import Grid, Size
from qafe2.cells.functions import BoundedFunction
from qafe2.cells.intervals import Interval
from qafe2.cells.secants import phase_materials
from qafe2.cells.shapes import Geometry, Inclusions, Shape
from qafe2.physics import Physics, physics_named
from qafe2.physics.phases import Phase
from qafe2_ir import InputError

DEFAULT_MODULI = (1.0, 10.0)
PHASE_NAMES = ("the matrix", "the inclusion")


class Options(TypedDict, total=False):
    """The keywords that a named cell passes on to ``Cell``."""

    physics: str | Physics
    discretisation: str | None


def laminate(
    grid: Grid,
    moduli: Sequence[Phase] = DEFAULT_MODULI,
    fraction: float = 0.5,
    size: Size = None,
    **options: Unpack[Options],
) -> Cell:
    """Two layers stacked along x0. The second modulus fills the last ``fraction`` of the cell."""
    return two_phase_cell(Shape.named("laminate", grid, fraction, size), moduli, **options)


def checkerboard(
    grid: Grid,
    moduli: Sequence[Phase] = DEFAULT_MODULI,
    size: Size = None,
    **options: Unpack[Options],
) -> Cell:
    """Four equal tiles, with the first modulus in the tile at the origin."""
    return two_phase_cell(Shape.named("checkerboard", grid, None, size), moduli, **options)


def disc(
    grid: Grid,
    moduli: Sequence[Phase] = DEFAULT_MODULI,
    fraction: float = 0.5,
    size: Size = None,
    **options: Unpack[Options],
) -> Cell:
    """A central disc of the second modulus on ``fraction`` of the area."""
    return two_phase_cell(Shape.named("disc", grid, fraction, size), moduli, **options)


def square(
    grid: Grid,
    moduli: Sequence[Phase] = DEFAULT_MODULI,
    fraction: float = 0.25,
    size: Size = None,
    **options: Unpack[Options],
) -> Cell:
    """A central square of the second modulus on ``fraction`` of the area."""
    return two_phase_cell(Shape.named("square", grid, fraction, size), moduli, **options)


def sphere(
    grid: Grid,
    moduli: Sequence[Phase] = DEFAULT_MODULI,
    fraction: float = 0.25,
    size: Size = None,
    **options: Unpack[Options],
) -> Cell:
    """A central sphere of the second modulus in ``fraction`` of the volume."""
    return two_phase_cell(Shape.named("sphere", grid, fraction, size), moduli, **options)


def cube(
    grid: Grid,
    moduli: Sequence[Phase] = DEFAULT_MODULI,
    fraction: float = 0.125,
    size: Size = None,
    **options: Unpack[Options],
) -> Cell:
    """A central cube of the second modulus in ``fraction`` of the volume."""
    return two_phase_cell(Shape.named("cube", grid, fraction, size), moduli, **options)


def fibre(
    grid: Grid,
    moduli: Sequence[Phase] = DEFAULT_MODULI,
    fraction: float = 0.5,
    size: Size = None,
    **options: Unpack[Options],
) -> Cell:
    """A central round fibre along x2, of the second modulus, in ``fraction`` of the volume."""
    return two_phase_cell(Shape.named("fibre", grid, fraction, size), moduli, **options)


def inclusions(
    grid: Grid,
    balls: ArrayLike,
    moduli: Sequence[Phase] = DEFAULT_MODULI,
    size: Size = None,
    **options: Unpack[Options],
) -> Cell:
    """Discs or spheres of the second modulus. Each row of ``balls`` is a centre, then a radius.

    They wrap round the cell's edges, and may overlap.

    >>> inclusions((4, 4), [[0.0, 0.0, 0.3]]).values[0].tolist()
    [10.0, 1.0, 1.0, 10.0]
    """
    return two_phase_cell(Inclusions.listed(balls, grid, size), moduli, **options)


def two_phase_cell(
    geometry: Geometry,
    moduli: Sequence[Phase] | NDArray[np.float64],
    physics: str | Physics = "scalar",
    discretisation: str | None = None,
) -> Cell:
    if isinstance(moduli, str) or not hasattr(moduli, "__len__") or len(moduli) != 2:
        raise InputError(
            f"moduli must be two numbers or phases, (matrix, inclusion); got {moduli!r}"
        )
    physics = physics_named(physics, len(geometry.grid))
    table, secants = phase_materials(list(moduli), PHASE_NAMES, physics)
    values, stiffnesses = split_table(table[0], np.arange(2))
    return Cell(
        TwoPhases(geometry, *map(float, values)),
        geometry.grid,
        geometry.size,
        physics=physics,
        discretisation=discretisation,
        stiffnesses=stiffnesses,
        secants=secants,
        notes=geometry.notes(),
    )


@dataclass(frozen=True)
class TwoPhases(BoundedFunction):
    """A geometry as a function of position, with one value in each phase."""

    geometry: Geometry
    matrix: float
    inclusion: float

    def __call__(self, *position: NDArray[np.float64]) -> NDArray[np.float64]:
        return self._values(self.geometry.contains(*self._pixels(position)))

    def bounds(self, *ranges: Interval) -> Interval:
        first, last = (self._pixels(ends) for ends in zip(*ranges, strict=True))
        ends = [self._values(inside) for inside in self.geometry.covers(first, last)]
        return Interval(np.minimum(*ends), np.maximum(*ends))

    def on_grid(self, grid: tuple[int, ...]) -> TwoPhases:
        return replace(self, geometry=replace(self.geometry, grid=grid))

    def _pixels(self, position: Sequence[NDArray[np.float64]]) -> list[NDArray[np.float64]]:
        # The nearest grid point, so that rounding in x = k L/N cannot move an interface.
        along = zip(position, self.geometry.size, self.geometry.grid, strict=True)
        return [np.clip(np.floor(x / length * n + 0.5), 0, n - 1) for x, length, n in along]

    def _values(self, inside: NDArray[np.bool_]) -> NDArray[np.float64]:
        return np.where(inside, self.inclusion, self.matrix)
