"""Many cells that share one geometry and differ in the moduli of its phases."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from qafe2.cells import checks
from qafe2.cells.cell import Cell
from qafe2.cells.checks import Size
from qafe2_ir import InputError

_CHUNK_VALUES = 2**20


@dataclass(frozen=True, init=False, eq=False, repr=False)
class CellFamily:
    """M cells on one geometry: the modulus field of member m is ``moduli[m][labels]``.

    Args:
        labels: The phase, 0 to P − 1, of each grid point. Its shape is the grid.
        moduli: The modulus of each phase in each member, of shape (M, P).
        size: The length of each side; by default square pixels.
    """

    labels: NDArray[np.intp]
    moduli: NDArray[np.float64]
    size: tuple[float, ...]

    def __init__(self, labels: ArrayLike, moduli: ArrayLike, size: Size = None) -> None:
        phases = checks.real_array(labels, "labels")
        checks.check_sampled(checks.checked_grid(phases.shape))
        table = checks.real_array(moduli, "moduli")
        if table.ndim != 2 or 0 in table.shape:
            raise InputError(f"moduli must have shape (members, phases); got {table.shape}")
        good = (phases >= 0) & (phases < table.shape[1]) & (phases == np.floor(phases))
        if not good.all():
            raise InputError(
                f"labels must be whole numbers from 0 to {table.shape[1] - 1}, one for each "
                f"column of moduli; got {phases[~good][0]}"
            )
        checks.check_moduli(table, lambda index: f"for phase {index[1]} of member {index[0]}")
        vars(self).update(
            labels=checks.read_only(np.array(phases, dtype=np.intp, order="C")),
            moduli=checks.read_only(np.array(table, dtype=float, order="C")),
            size=checks.checked_size(size, checks.square_pixels(phases.shape)),
        )

    @classmethod
    def from_cells(cls, cells: Iterable[Cell]) -> CellFamily:
        """The family of these cells, which must share a grid and a size."""
        members = list(cells)
        if not members:
            raise InputError("a family needs at least one cell")
        first = members[0]
        for number, cell in enumerate(members):
            if not isinstance(cell, Cell):
                raise InputError(f"member {number} must be a Cell; got {cell!r:.80}")
            if (cell.grid, cell.size) != (first.grid, first.size):
                raise InputError(
                    f"cells in one family must share a grid and a size; member 0 has "
                    f"{first.grid} and {first.size}, member {number} {cell.grid} and {cell.size}"
                )
        return cls.from_values(np.stack([cell.values for cell in members]), first.size)

    @classmethod
    def from_values(cls, values: ArrayLike, size: Size = None) -> CellFamily:
        """The family of the fields ``values[m]``, with as few phases as possible."""
        fields = checks.real_array(values, "moduli")
        if fields.ndim < 2 or len(fields) == 0:
            raise InputError(f"values must have shape (members, *grid); got {fields.shape}")
        grid = checks.checked_grid(fields.shape[1:])
        checks.check_moduli(fields, lambda i: f"at index {list(i[1:])} of member {i[0]}")
        rows = fields.reshape(len(fields), -1)
        labels, representatives = _group_equal_columns(rows)
        return cls(labels.reshape(grid), rows[:, representatives], size)

    @property
    def grid(self) -> tuple[int, ...]:
        return tuple(self.labels.shape)

    @property
    def dimension(self) -> int:
        return self.labels.ndim

    @property
    def points(self) -> int:
        return math.prod(self.grid)

    def take(self, indices: ArrayLike | slice) -> CellFamily:
        """The family of the chosen members, in the order given."""
        chosen = indices if isinstance(indices, slice) else np.atleast_1d(indices)
        return CellFamily(self.labels, self.moduli[chosen], self.size)

    def __len__(self) -> int:
        return len(self.moduli)

    def __getitem__(self, member: int) -> Cell:
        return Cell(self.moduli[member][self.labels], size=self.size)

    def __iter__(self) -> Iterator[Cell]:
        return (self[member] for member in range(len(self)))

    def __reduce__(self) -> tuple[Any, ...]:
        return CellFamily, (self.labels, self.moduli, self.size)

    def __repr__(self) -> str:
        return f"CellFamily(<{len(self)} members, {self.moduli.shape[1]} phases>, grid={self.grid})"


def members_of(cell: Cell | CellFamily, chosen: slice) -> Cell | CellFamily:
    """The cells of the chosen members of an ensemble. A single cell serves them all."""
    return cell.take(chosen) if isinstance(cell, CellFamily) and len(cell) > 1 else cell


def modulus_fields(cell: Cell | CellFamily, members: slice = slice(None)) -> NDArray[np.float64]:
    """Those members' moduli, with shape (members, *grid); one field if they share a cell."""
    return cell.values[None] if isinstance(cell, Cell) else cell.moduli[members][:, cell.labels]


def _group_equal_columns(rows: NDArray[Any]) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """A label for each column, shared by equal columns, and one column of each label.

    Groups are split by a row that tells their columns apart, until no row does. Comparisons are
    exact, and most families need one split.
    """
    labels = np.zeros(rows.shape[1], dtype=np.intp)
    representatives = np.zeros(1, dtype=np.intp)
    step = max(1, _CHUNK_VALUES // rows.shape[1])
    for start in range(0, len(rows), step):
        pending = rows[start : start + step]
        while len(pending := pending[(pending != pending[:, representatives[labels]]).any(axis=1)]):
            ranks = np.unique(pending[0], return_inverse=True)[1]
            _, representatives, labels = np.unique(
                labels * rows.shape[1] + ranks, return_index=True, return_inverse=True
            )
    return labels, representatives
