"""Sources of cells, whose moduli may vary with the macroscale position."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike, NDArray

from qafe2.cells import checks
from qafe2.cells.cell import Cell
from qafe2.cells.family import CellFamily
from qafe2.cells.formula import Formula
from qafe2.cells.functions import axis_names, describe_position
from qafe2.cells.named import Shape
from qafe2_ir import InputError

MAX_FAMILY_VALUES = 2**28


@dataclass(frozen=True, eq=False)
class CellSource(ABC):
    """A cell whose moduli may depend on ``macro_variables``, the macroscale coordinates."""

    grid: tuple[int, ...]
    size: tuple[float, ...]
    macro_variables: tuple[str, ...]
    notes: tuple[str, ...]
    warnings: tuple[str, ...] = field(default=(), kw_only=True)

    @property
    def dimension(self) -> int:
        return len(self.grid)

    @property
    def graded(self) -> bool:
        """Whether the cell differs from one macroscale position to another."""
        return any(formula.used & set(self.macro_variables) for formula in self._formulas())

    def cell(self) -> Cell:
        """The one cell of a source that is not graded."""
        if self.graded:
            raise InputError("this cell depends on the macroscale position, so it is not one cell")
        return self._cell()

    def family(self, positions: ArrayLike) -> CellFamily:
        """The cells at macroscale positions of shape (M, D)."""
        points = np.asarray(positions, dtype=float)
        if points.ndim != 2 or not len(points):
            raise InputError(f"positions must have shape (M, D); got {points.shape}")
        return self._family(points, dict(zip(self.macro_variables, points.T, strict=False)))

    @abstractmethod
    def _formulas(self) -> Sequence[Formula]: ...

    @abstractmethod
    def _cell(self) -> Cell: ...

    @abstractmethod
    def _family(
        self, points: NDArray[np.float64], macro: dict[str, NDArray[np.float64]]
    ) -> CellFamily: ...


@dataclass(frozen=True, eq=False)
class FormulaSource(CellSource):
    """A modulus that is one formula in the cell's coordinates and the macroscale ones."""

    modulus: Formula

    def _formulas(self) -> Sequence[Formula]:
        return [self.modulus]

    def _cell(self) -> Cell:
        return Cell(self.modulus, self.grid, self.size, notes=self.notes)

    def _family(
        self, points: NDArray[np.float64], macro: dict[str, NDArray[np.float64]]
    ) -> CellFamily:
        if not self.graded:
            return _repeated(self._cell(), len(points))
        checks.check_sampled(self.grid)
        _check_family_size(len(points), math.prod(self.grid))
        axes = [np.arange(n) * (length / n) for n, length in zip(self.grid, self.size, strict=True)]
        micro = dict(zip(axis_names(self.dimension), np.ix_(*axes), strict=True))
        shape = (-1, *[1] * self.dimension)
        values = self.modulus(**micro, **{name: x.reshape(shape) for name, x in macro.items()})

        def place(index: tuple[int, ...]) -> str:
            inside = describe_position([x[k] for x, k in zip(axes, index[1:], strict=True)])
            return f"at {inside} in the cell at {describe_position(points[index[0]], 'X')}"

        checks.check_moduli(values, place)
        return CellFamily.from_values(values, self.size)


@dataclass(frozen=True, eq=False)
class ArraySource(CellSource):
    """A modulus given at every pixel."""

    values: NDArray[np.float64]

    def _formulas(self) -> Sequence[Formula]:
        return []

    def _cell(self) -> Cell:
        return Cell(self.values, size=self.size, notes=self.notes, warnings=self.warnings)

    def _family(
        self, points: NDArray[np.float64], macro: dict[str, NDArray[np.float64]]
    ) -> CellFamily:
        return _repeated(self._cell(), len(points))


@dataclass(frozen=True, eq=False)
class PhaseSource(CellSource):
    """A fixed geometry, with a formula in the macroscale position for each phase."""

    geometry: Shape | NDArray[np.intp]
    names: tuple[str, ...]
    moduli: tuple[Formula, ...]

    def _formulas(self) -> Sequence[Formula]:
        return self.moduli

    def _cell(self) -> Cell:
        moduli = np.array([formula() for formula in self.moduli])
        if isinstance(self.geometry, Shape):
            return self.geometry.cell(moduli.tolist())
        return Cell(moduli[self.geometry], size=self.size, notes=self.notes, warnings=self.warnings)

    def _family(
        self, points: NDArray[np.float64], macro: dict[str, NDArray[np.float64]]
    ) -> CellFamily:
        _check_family_size(len(points), len(self.moduli))
        moduli = np.column_stack([np.broadcast_to(f(**macro), len(points)) for f in self.moduli])
        checks.check_moduli(
            moduli, lambda i: f"for {self.names[i[1]]} at {describe_position(points[i[0]], 'X')}"
        )
        labels = self.geometry.labels() if isinstance(self.geometry, Shape) else self.geometry
        return CellFamily(labels, moduli, self.size)


def _repeated(cell: Cell, members: int) -> CellFamily:
    single = CellFamily.from_cells([cell])
    _check_family_size(members, single.moduli.shape[1])
    return single.take(np.zeros(members, dtype=np.intp))


def _check_family_size(members: int, each: int) -> None:
    if members * each > MAX_FAMILY_VALUES:
        raise InputError(
            f"{members:,} cells of {each:,} moduli each exceed the limit of 2^28 moduli. "
            "Use a coarser grid or mesh, or a cell of a few phases"
        )
