"""Two-phase cells, to start from and to test against.

Each takes the ``grid``, the ``moduli`` of the matrix and the inclusion as ``Cell.from_phases``
takes a phase, the ``size``, and the keywords in ``Options``.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike

from qafe2.cells.base import Options, checked_options
from qafe2.cells.cell import Cell
from qafe2.cells.checks import Grid, Size
from qafe2.cells.formulas.functions import BoundedFunction
from qafe2.cells.formulas.intervals import Interval
from qafe2.cells.geometry.shapes import Geometry, Inclusions, Shape
from qafe2.cells.materials import material_of
from qafe2.physics.phases import Phase
from qafe2_ir import InputError
from qafe2_ir.typing import BoolArray, FloatArray

DEFAULT_MODULI = (1.0, 10.0)
PHASE_NAMES = ("the matrix", "the inclusion")


def laminate(
    grid: Grid,
    moduli: Sequence[Phase] = DEFAULT_MODULI,
    fraction: float = 0.5,
    size: Size = None,
    **options: Unpack[Options],
) -> Cell:
    """Two layers stacked along x0. The second modulus fills the last ``fraction`` of the cell.

    Args:
        grid: The points along each of one to three axes.
        moduli: The matrix and the inclusion, each a phase as for ``Cell.from_phases``.
        fraction: The inclusion's share of the cell. A note tells if whole pixels miss it.
        size: The length of each side; 1 by default.
        **options: ``physics``, ``discretisation``, ``symmetry`` and ``boundary``, as for ``Cell``.

    Examples:
        >>> import qafe2
        >>> qafe2.laminate(4, moduli=(1, 3), fraction=0.25).values
        array([1., 1., 1., 3.])
    """
    return two_phase_cell(Shape.named("laminate", grid, fraction, size), moduli, **options)


def checkerboard(
    grid: Grid,
    moduli: Sequence[Phase] = DEFAULT_MODULI,
    size: Size = None,
    **options: Unpack[Options],
) -> Cell:
    """Four equal tiles, with the first modulus in the tile at the origin.

    Args:
        grid: The points along each of the two axes.
        moduli: The matrix and the inclusion, each a phase as for ``Cell.from_phases``.
        size: The length of each side; 1 by default.
        **options: ``physics``, ``discretisation``, ``symmetry`` and ``boundary``, as for ``Cell``.

    Examples:
        >>> import qafe2
        >>> qafe2.checkerboard((2, 2), moduli=(1, 3)).values.tolist()
        [[1.0, 3.0], [3.0, 1.0]]
    """
    return two_phase_cell(Shape.named("checkerboard", grid, None, size), moduli, **options)


def disc(
    grid: Grid,
    moduli: Sequence[Phase] = DEFAULT_MODULI,
    fraction: float = 0.5,
    size: Size = None,
    **options: Unpack[Options],
) -> Cell:
    """A central disc of the second modulus.

    Args:
        grid: The points along each of the two axes.
        moduli: The matrix and the inclusion, each a phase as for ``Cell.from_phases``.
        fraction: The inclusion's share of the area. A note tells if whole pixels miss it.
        size: The length of each side; 1 by default.
        **options: ``physics``, ``discretisation``, ``symmetry`` and ``boundary``, as for ``Cell``.

    Examples:
        >>> import qafe2
        >>> porous = qafe2.disc((64, 64), moduli=(1, "void"), fraction=0.3)
        >>> round(float(porous.values.mean()), 2)
        0.7
    """
    return two_phase_cell(Shape.named("disc", grid, fraction, size), moduli, **options)


def square(
    grid: Grid,
    moduli: Sequence[Phase] = DEFAULT_MODULI,
    fraction: float = 0.25,
    size: Size = None,
    **options: Unpack[Options],
) -> Cell:
    """A central square of the second modulus.

    Args:
        grid: The points along each of the two axes.
        moduli: The matrix and the inclusion, each a phase as for ``Cell.from_phases``.
        fraction: The inclusion's share of the area. A note tells if whole pixels miss it.
        size: The length of each side; 1 by default.
        **options: ``physics``, ``discretisation``, ``symmetry`` and ``boundary``, as for ``Cell``.

    Examples:
        >>> import qafe2
        >>> qafe2.square((4, 4), moduli=(1, 3)).values[1]
        array([1., 3., 3., 1.])
    """
    return two_phase_cell(Shape.named("square", grid, fraction, size), moduli, **options)


def sphere(
    grid: Grid,
    moduli: Sequence[Phase] = DEFAULT_MODULI,
    fraction: float = 0.25,
    size: Size = None,
    **options: Unpack[Options],
) -> Cell:
    """A central sphere of the second modulus.

    Args:
        grid: The points along each of the three axes.
        moduli: The matrix and the inclusion, each a phase as for ``Cell.from_phases``.
        fraction: The inclusion's share of the volume. A note tells if whole pixels miss it.
        size: The length of each side; 1 by default.
        **options: ``physics``, ``discretisation``, ``symmetry`` and ``boundary``, as for ``Cell``.

    Examples:
        >>> import qafe2
        >>> epoxy, glass = {"young": 3.5, "poisson": 0.35}, {"young": 72, "poisson": 0.22}
        >>> qafe2.sphere((8, 8, 8), (epoxy, glass), physics="elasticity").stiffnesses.shape
        (2, 6, 6)
    """
    return two_phase_cell(Shape.named("sphere", grid, fraction, size), moduli, **options)


def cube(
    grid: Grid,
    moduli: Sequence[Phase] = DEFAULT_MODULI,
    fraction: float = 0.125,
    size: Size = None,
    **options: Unpack[Options],
) -> Cell:
    """A central cube of the second modulus.

    Args:
        grid: The points along each of the three axes.
        moduli: The matrix and the inclusion, each a phase as for ``Cell.from_phases``.
        fraction: The inclusion's share of the volume. A note tells if whole pixels miss it.
        size: The length of each side; 1 by default.
        **options: ``physics``, ``discretisation``, ``symmetry`` and ``boundary``, as for ``Cell``.

    Examples:
        >>> import qafe2
        >>> int((qafe2.cube((4, 4, 4)).values == 10).sum())
        8
    """
    return two_phase_cell(Shape.named("cube", grid, fraction, size), moduli, **options)


def fibre(
    grid: Grid,
    moduli: Sequence[Phase] = DEFAULT_MODULI,
    fraction: float = 0.5,
    size: Size = None,
    **options: Unpack[Options],
) -> Cell:
    """A central round fibre along x2, of the second modulus.

    Args:
        grid: The points along each of the three axes.
        moduli: The matrix and the inclusion, each a phase as for ``Cell.from_phases``.
        fraction: The inclusion's share of the volume. A note tells if whole pixels miss it.
        size: The length of each side; 1 by default.
        **options: ``physics``, ``discretisation``, ``symmetry`` and ``boundary``, as for ``Cell``.

    Examples:
        >>> import qafe2
        >>> values = qafe2.fibre((8, 8, 2)).values
        >>> bool((values[..., 0] == values[..., 1]).all())
        True
    """
    return two_phase_cell(Shape.named("fibre", grid, fraction, size), moduli, **options)


def inclusions(
    grid: Grid,
    balls: ArrayLike,
    moduli: Sequence[Phase] = DEFAULT_MODULI,
    size: Size = None,
    **options: Unpack[Options],
) -> Cell:
    """Discs or spheres of the second modulus, which wrap round the edges and may overlap.

    Args:
        grid: The points along each axis.
        balls: A row for each: its centre, then its radius, in the units of ``size``.
        moduli: The matrix and the inclusion, each a phase as for ``Cell.from_phases``.
        size: The length of each side; 1 by default.
        **options: ``physics``, ``discretisation``, ``symmetry`` and ``boundary``, as for ``Cell``.

    Examples:
        >>> import qafe2
        >>> qafe2.inclusions((4, 4), [[0.0, 0.0, 0.3]]).values[0].tolist()
        [10.0, 1.0, 1.0, 10.0]
    """
    return two_phase_cell(Inclusions.listed(balls, grid, size), moduli, **options)


def two_phase_cell(
    geometry: Geometry,
    moduli: Sequence[Phase] | FloatArray,
    **options: Unpack[Options],
) -> Cell:
    if isinstance(moduli, str) or not hasattr(moduli, "__len__") or len(moduli) != 2:
        raise InputError(
            f"moduli must be two numbers or phases, (matrix, inclusion); got {moduli!r}"
        )
    phases = dict(zip(PHASE_NAMES, moduli, strict=True))
    checked = checked_options(len(geometry.grid), **options)
    values, keywords = material_of(phases, checked["physics"], np.arange(2))
    keywords |= checked | {"notes": geometry.notes()}
    return Cell(TwoPhases(geometry, *map(float, values)), geometry.grid, geometry.size, **keywords)


@dataclass(frozen=True)
class TwoPhases(BoundedFunction):
    """A geometry as a function of position, with one value in each phase."""

    geometry: Geometry
    matrix: float
    inclusion: float

    def __call__(self, *position: FloatArray) -> FloatArray:
        return self._values(self.geometry.contains(*self._pixels(position)))

    def bounds(self, *ranges: Interval) -> Interval:
        first, last = (self._pixels(ends) for ends in zip(*ranges, strict=True))
        ends = [self._values(inside) for inside in self.geometry.covers(first, last)]
        return Interval(np.minimum(*ends), np.maximum(*ends))

    def on_grid(self, grid: tuple[int, ...]) -> TwoPhases:
        return replace(self, geometry=replace(self.geometry, grid=grid))

    def _pixels(self, position: Sequence[FloatArray]) -> list[FloatArray]:
        # The nearest grid point, so that rounding in x = k L/N cannot move an interface.
        along = zip(position, self.geometry.size, self.geometry.grid, strict=True)
        return [np.clip(np.floor(x / length * n + 0.5), 0, n - 1) for x, length, n in along]

    def _values(self, inside: BoolArray) -> FloatArray:
        return np.where(inside, self.inclusion, self.matrix)
