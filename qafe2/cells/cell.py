"""A periodic unit cell: a modulus at each point of a regular grid."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from numbers import Number
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from qafe2.cells import checks
from qafe2.cells.checks import Grid, Size
from qafe2.cells.functions import (
    BoundedFunction,
    PositionFunction,
    describe_position,
    position_function,
)
from qafe2.cells.intervals import Interval
from qafe2.cells.phases import index_phases
from qafe2.cells.resampling import resample
from qafe2_ir import InputError

_PROBES_PER_AXIS = 16


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Cell:
    """A periodic cell in one or two dimensions, sampled at x = k L/N.

    Args:
        modulus: A number; a formula in ``x0``, ``x1``; a function ``f(x0[, x1])``; or an array
            whose axis 0 is x0. An array gives the grid, and is resampled if its sides are not
            powers of two. The others are sampled only on demand, so their grid may be huge.
        grid: The points along each axis, powers of two. A single number means one dimension.
        size: The length of each side. By default the unit cell, or square pixels for an array.
        notes: What the user should be told about this cell. Resampling adds a note.
        warnings: Reasons to doubt that this is the cell that was meant. Every result repeats them.
    """

    grid: tuple[int, ...]
    size: tuple[float, ...]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    _function: PositionFunction | None

    def __init__(
        self,
        modulus: ArrayLike | PositionFunction,
        grid: Grid | None = None,
        size: Size = None,
        *,
        notes: tuple[str, ...] = (),
        warnings: tuple[str, ...] = (),
    ) -> None:
        vars(self).update(notes=tuple(notes), warnings=tuple(warnings), _function=None)
        scalar_array = getattr(modulus, "shape", None) == ()
        if callable(modulus) or isinstance(modulus, str | Number) or scalar_array:
            self._set_function(modulus, grid, size)
        else:
            self._set_array(checks.real_array(modulus, "moduli"), grid, size)

    @classmethod
    def from_phases(cls, labels: ArrayLike, moduli: Mapping[int, float], size: Size = None) -> Cell:
        """The cell whose modulus is ``moduli[label]`` at each pixel of a label image."""
        image = checks.real_array(labels, "labels")
        checks.check_field_shape(image.shape, "the array of labels")
        if not isinstance(moduli, Mapping):
            raise InputError(f"moduli must map labels to moduli, like {{0: 1.0}}; got {moduli!r}")
        found, phases = index_phases(image, moduli)
        table = checks.real_array([moduli[label] for label in found], "moduli")
        checks.check_moduli(table, lambda index: f"for label {found[index[0]]}")
        phases, notes, warnings = resample(phases, [f"label {label}" for label in found], table)
        size = checks.checked_size(size, checks.square_pixels(image.shape))
        return cls(table[phases], size=size, notes=notes, warnings=warnings)

    @property
    def dimension(self) -> int:
        return len(self.grid)

    @property
    def points(self) -> int:
        return math.prod(self.grid)

    @property
    def is_formula(self) -> bool:
        """Whether the modulus is known between the grid points too."""
        return self._function is not None

    @property
    def has_bounds(self) -> bool:
        """Whether ``bounds`` works: it does for a number, a formula and a named shape."""
        return isinstance(self._function, BoundedFunction)

    @cached_property
    def values(self) -> NDArray[np.float64]:
        """The modulus at every grid point, read-only."""
        checks.check_sampled(self.grid)
        return checks.read_only(self.at(*np.indices(self.grid, sparse=True)))

    def at(self, *indices: ArrayLike) -> NDArray[np.float64]:
        """The modulus at grid indices: one array for each axis, broadcast together.

        Indices may be fractional if ``is_formula``.
        """
        if len(indices) != self.dimension:
            raise InputError(
                f"a {self.dimension}D cell takes one index an axis; got {len(indices)}"
            )
        if self._function is None:
            whole = tuple(np.asarray(index).astype(np.intp) for index in indices)
            if not all(map(np.array_equal, whole, indices)):
                raise InputError("a cell made from an array has moduli at whole indices only")
            return np.asarray(self.values[whole])
        position = self._position(indices)
        moduli = np.empty(np.broadcast_shapes(*(x.shape for x in position)))
        moduli[...] = self._function(*position)
        checks.check_moduli(
            moduli,
            lambda i: "at " + describe_position([x[i] for x in np.broadcast_arrays(*position)]),
        )
        return moduli

    def bounds(self, first: NDArray[np.int64], last: NDArray[np.int64]) -> Interval:
        """Bounds on the modulus over boxes of grid points, found without visiting them.

        Args:
            first: The lowest indices of each box, with shape (axes, ...).
            last: The highest indices, in the same shape.

        Returns:
            The arrays ``low`` and ``high``, with an entry for each box: ``nan`` if none is known.
        """
        if not isinstance(self._function, BoundedFunction):
            raise InputError("only a number, a formula or a named shape has bounds over boxes")
        ranges = map(Interval, self._position(tuple(first)), self._position(tuple(last)))
        low, high = self._function.bounds(*ranges)
        return Interval(*(np.broadcast_to(end, first.shape[1:]) for end in (low, high)))

    def on_grid(self, grid: Grid) -> Cell:
        """The same formula or function, sampled on another grid."""
        if self._function is None:
            raise InputError("a cell made from an array or an image has only its own grid")
        return Cell(self._function, grid, self.size)

    def _position(self, indices: tuple[ArrayLike, ...]) -> list[NDArray[np.float64]]:
        return [
            np.asarray(np.asarray(index, dtype=float) * (length / side))
            for index, length, side in zip(indices, self.size, self.grid, strict=True)
        ]

    def _set_function(self, modulus: object, grid: Grid | None, size: Size) -> None:
        if grid is None:
            raise InputError("a modulus that is not an array needs a grid, such as [32, 32]")
        sides = checks.checked_grid(grid)
        vars(self).update(grid=sides, size=checks.checked_size(size, (1.0,) * len(sides)))
        probes = np.ix_(*(np.arange(0, n, max(1, n // _PROBES_PER_AXIS)) for n in sides))
        vars(self).update(_function=position_function(modulus, self._position(probes)))
        self.at(*probes)

    def _set_array(self, array: NDArray[Any], grid: Grid | None, size: Size) -> None:
        checks.check_field_shape(array.shape, "an array of moduli")
        checks.check_moduli(array, lambda index: f"at index {list(index)}")
        values, notes, warnings = resample(np.array(array, dtype=float, order="C"))
        if grid is not None and checks.checked_grid(grid) != values.shape:
            raise InputError(
                f"the array of moduli gives a {checks.describe_grid(values.shape)} grid, "
                f"but grid is {grid!r}. Leave grid out"
            )
        vars(self).update(
            grid=values.shape,
            size=checks.checked_size(size, checks.square_pixels(array.shape)),
            notes=self.notes + notes,
            warnings=self.warnings + warnings,
            values=checks.read_only(values),
        )

    def __getstate__(self) -> dict[str, Any]:
        cache = "values" if self.is_formula else None
        return {name: value for name, value in vars(self).items() if name != cache}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if "values" in state:
            checks.read_only(self.values)

    def __repr__(self) -> str:
        kind = "formula" if self.is_formula else "array"
        return f"Cell(<{kind}>, grid={self.grid}, size={self.size})"
