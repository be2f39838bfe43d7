"""One view of a cell, or of a family of cells, for the encoders."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from qafe2.cells import Cell, CellFamily
from qafe2_ir.gate_table import FloatArray, IntArray
from qafe2_ir.walsh.approximation import SAMPLED_BITS

# A member with at most this many moduli is made of phases: it is encoded exactly, with no margin.
MAX_PHASES = 16


class Material:
    """The moduli of every member, as ``moduli[member, labels[point]]``.

    A formula on a grid too large to sample is seen only at the evenly spread ``probes``.

    Attributes:
        probes: The indices, along each axis, that ``labels`` covers.
        least: Each member's smallest modulus.
        greatest: Each member's largest modulus.
    """

    def __init__(self, source: Cell | CellFamily) -> None:
        self.source, self.grid, self.size = source, source.grid, source.size
        self.widths = tuple(side.bit_length() - 1 for side in self.grid)
        self.bits = sum(self.widths)
        self.is_sampled = (
            isinstance(source, CellFamily) or not source.is_formula or self.bits <= SAMPLED_BITS
        )
        self.probes = [self._probes(side) for side in self.grid]
        if isinstance(source, CellFamily):
            used, labels = np.unique(source.labels, return_inverse=True)
            self.moduli = source.moduli[:, used]
        else:
            values = source.values if self.is_sampled else source.at(*np.ix_(*self.probes))
            distinct, labels = np.unique(values, return_inverse=True)
            self.moduli = distinct[None]
        self.labels: IntArray = labels.reshape([len(probe) for probe in self.probes])
        self.least: FloatArray = self.moduli.min(axis=1)
        self.greatest: FloatArray = self.moduli.max(axis=1)

    def _probes(self, side: int) -> IntArray:
        step = 1 if self.is_sampled else max(side >> SAMPLED_BITS // len(self.grid), 1)
        return np.arange(0, side, step)

    @property
    def contrast(self) -> float:
        """The largest ratio of extreme moduli in any member."""
        with np.errstate(over="ignore"):
            return float((self.greatest / self.least).max())

    @cached_property
    def has_few_phases(self) -> NDArray[np.bool_]:
        """For each member, whether it takes at most ``MAX_PHASES`` values."""
        jumps = np.count_nonzero(np.diff(np.sort(self.moduli, axis=1), axis=1), axis=1)
        return np.asarray(jumps < MAX_PHASES)

    @cached_property
    def shares(self) -> FloatArray:
        """Each label's share of the cell."""
        return np.bincount(self.labels.ravel()) / self.labels.size

    @property
    def reuss_bound(self) -> FloatArray:
        """Each member's harmonic mean, below which no effective modulus lies."""
        return np.asarray(1 / ((1 / self.moduli) @ self.shares))

    @property
    def spacings(self) -> tuple[float, ...]:
        """The distance between grid points along each axis."""
        return tuple(length / side for length, side in zip(self.size, self.grid, strict=True))

    @property
    def points(self) -> int:
        return math.prod(self.grid)
