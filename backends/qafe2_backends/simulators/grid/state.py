"""A state that is stored as one array over a grid for each filled state of the other qubits."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property, reduce

import numpy as np

from qafe2_backends.simulators.memory import check_state_fits
from qafe2_backends.simulators.state import State
from qafe2_ir.arrays.cores import on_all_cores
from qafe2_ir.arrays.pointwise import ROUNDING, Rows
from qafe2_ir.blocks import Fourier
from qafe2_ir.typing import IntArray

STACKED = 1 << 16  # amplitudes, up to which the rows are worked on as one array, in fewer calls


@dataclass(frozen=True)
class Grid:
    """Axes on the lowest qubits, the first axis lowest, each stored in the order of ``Fourier``."""

    sides: tuple[int, ...]

    @cached_property
    def axes(self) -> list[Fourier]:
        return [Fourier(side) for side in self.sides]

    @cached_property
    def bits(self) -> int:
        return sum(axis.width for axis in self.axes)

    @cached_property
    def positions(self) -> IntArray:
        """The basis state of each point, with the first axis running fastest."""
        return self._states([np.argsort(a.positions)[-a.points :] for a in self.axes])

    def frequencies(self, sign: int = 1, half: bool = False) -> IntArray:
        """The basis state of ``sign`` × each frequency; ``half`` lists those of a real FFT."""
        along = [
            np.argsort(a.frequencies)[-a.points :][sign * np.arange(a.points)] for a in self.axes
        ]
        return self._states([along[0][: self.sides[0] // 2 + 1], *along[1:]] if half else along)

    def _states(self, along: list[IntArray]) -> IntArray:
        starts = np.cumsum([0, *(axis.width for axis in self.axes)])
        shifted = [states << start for states, start in zip(along, starts, strict=False)]
        return np.ravel(reduce(np.add.outer, shifted[::-1]))


@dataclass(frozen=True, eq=False)
class GridState:
    """An unnormalised state of ``width`` qubits, in which no unused state of the grid is filled.

    Attributes:
        rows: For each filled basis state with the grid's qubits at 0, the real or complex
            amplitudes at ``grid.positions``. States share these arrays, so nothing may change them.
        fixed: The values of the qubits that have been post-selected.
    """

    width: int
    grid: Grid
    rows: Rows
    fixed: Mapping[int, int] = field(default_factory=dict)

    @classmethod
    def of(cls, state: State, grid: Grid) -> GridState | None:
        """The same state, or None if it fills an unused state of the grid by more than rounding."""
        full = state.including(range(grid.bits))
        table = full.amplitudes.reshape(-1, 2**grid.bits)
        sizes = np.abs(table)
        dust, rows = ROUNDING * sizes.max(), {}
        for key, row, size in zip(keys_of(full, grid), table, sizes, strict=True):
            if size.max() > dust:
                rows[key] = (row if np.abs(row.imag).max() > dust else row.real)[grid.positions]
        sizes[:, grid.positions] = 0
        return cls(state.width, grid, rows, full.fixed) if sizes.max() <= dust else None

    def expanded(self) -> State:
        """The same state with all its amplitudes."""
        bits, keys = self.grid.bits, list(self.rows)
        above = range(bits, self.width)
        others = [q for q in above if q not in self.fixed and any(key >> q & 1 for key in keys)]
        check_state_fits(bits + len(others))
        table = np.zeros((2 ** len(others), 2**bits), dtype=np.complex128)
        for key, row in self.rows.items():
            place = sum((key >> qubit & 1) << at for at, qubit in enumerate(others))
            table[place, self.grid.positions] = row
        return State(self.width, (*range(bits), *others), table.ravel(), self.fixed)

    def project(self, values: Mapping[int, int]) -> GridState:
        """The part of the state in which these qubits, all above the grid, hold these values."""
        rows = {
            key: row
            for key, row in self.rows.items()
            if all(key >> qubit & 1 == value for qubit, value in values.items())
        }
        return GridState(self.width, self.grid, rows, {**self.fixed, **values})

    def overlaps(self, others: list[GridState], signs: int = 0) -> list[float]:
        """The real part of ⟨other|Z|self⟩ for each, with Z on the qubits in the mask ``signs``."""

        def of_row(key: int) -> list[float]:
            sign = -1 if (key & signs).bit_count() & 1 else 1
            return [sign * _real_product(self.rows, other.rows, key) for other in others]

        entries = len(self.rows) * math.prod(self.grid.sides)
        is_small = 0 < entries <= STACKED and not any(key & signs for key in self.rows)
        if is_small and all(other.rows.keys() == self.rows.keys() for other in others):
            return [_real_product(self.joined, other.joined, 0) for other in others]
        by_row = on_all_cores(of_row, list(self.rows), entries)
        return [math.fsum(row[at] for row in by_row) for at in range(len(others))]

    @cached_property
    def joined(self) -> Rows:
        """All the rows end to end, as the single row 0."""
        return {0: np.concatenate([self.rows[key] for key in sorted(self.rows)])}


def keys_of(state: State, grid: Grid) -> list[int]:
    """The basis state that each value of the stored qubits above the grid stands for."""
    keys = [sum(value << qubit for qubit, value in state.fixed.items())]
    for qubit in state.qubits:
        if qubit >= grid.bits:
            keys += [key | 1 << qubit for key in keys]
    return keys


def _real_product(first: Rows, second: Rows, key: int) -> float:
    if key not in second:
        return 0.0
    left, right = first[key], second[key]
    if left.dtype == right.dtype:
        left, right = left.view(np.float64), right.view(np.float64)
    # BLAS would start threads of its own beside ours.
    return float(np.einsum("i,i", left.real, right.real))
