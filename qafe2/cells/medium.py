"""One view of a cell, or of a family of cells, for the encoders."""

from __future__ import annotations

import math
from functools import cached_property, reduce

import numpy as np
from numpy.typing import NDArray

from qafe2.cells import Cell, CellFamily
from qafe2.cells.family import members_of
from qafe2.cells.survey import MAX_PHASES, Survey, survey_by_samples, survey_every_point
from qafe2.physics import Physics
from qafe2_ir.gate_table import FloatArray, IntArray
from qafe2_ir.walsh.approximation import CHECKED_BITS, SAMPLED_BITS


class Medium:
    """The moduli of every member, as ``moduli[member, labels[point]]``.

    A formula or a function on a large grid is held only at the probes of its ``survey``.

    Args:
        source: The cell or the family.
        every_point: Look at all the points of a large grid too. They must fit in memory.

    Attributes:
        is_sampled: Whether ``labels`` covers the whole grid.
        every_point: Whether all the points were looked at, and encodings are checked at them all.
        least: Each member's smallest modulus.
        greatest: Each member's largest modulus.
    """

    def __init__(self, source: Cell | CellFamily, every_point: bool = False) -> None:
        self.source, self.grid, self.size = source, source.grid, source.size
        self.physics, self.is_family = Physics(source.dimension), isinstance(source, CellFamily)
        self.widths = tuple(side.bit_length() - 1 for side in self.grid)
        self.bits = sum(self.widths)
        self.is_sampled = (
            isinstance(source, CellFamily) or not source.is_formula or self.bits <= SAMPLED_BITS
        )
        self.every_point = every_point or self.is_sampled or self.bits <= CHECKED_BITS
        if isinstance(source, CellFamily) or self.is_sampled:
            self.survey = Survey([np.arange(side) for side in self.grid], is_boxed=True)
        else:
            self.survey = (survey_every_point if self.every_point else survey_by_samples)(source)
        probes = self.survey.probes
        if isinstance(source, CellFamily):
            used, labels = np.unique(source.labels, return_inverse=True)
            self.moduli = source.moduli[:, used]
        else:
            values = source.values if self.is_sampled else source.at(*np.ix_(*probes))
            distinct, labels = np.unique(values, return_inverse=True)
            self.moduli = distinct[None]
        self.labels: IntArray = labels.reshape([len(probe) for probe in probes])
        self.least: FloatArray = self.moduli.min(axis=1)
        self.greatest: FloatArray = self.moduli.max(axis=1)

    def take(self, members: slice) -> Medium:
        """The medium of some members. A single cell serves them all."""
        chosen = members_of(self.source, members)
        return self if chosen is self.source else Medium(chosen, self.every_point)

    @property
    def contrast(self) -> float:
        """The largest ratio of extreme moduli in any member."""
        with np.errstate(over="ignore"):
            return float((self.greatest / self.least).max())

    @property
    def extreme_points(self) -> list[IntArray]:
        """Along each axis, the indices of a softest and of a stiffest point of each member."""
        first = np.unique(self.labels, return_index=True)[1]
        points = first[np.union1d(self.moduli.argmin(axis=1), self.moduli.argmax(axis=1))]
        places = np.unravel_index(points, self.labels.shape)
        return [probes[place] for probes, place in zip(self.survey.probes, places, strict=True)]

    @cached_property
    def has_few_phases(self) -> NDArray[np.bool_]:
        """For each member, whether it takes at most ``MAX_PHASES`` values."""
        jumps = np.count_nonzero(np.diff(np.sort(self.moduli, axis=1), axis=1), axis=1)
        return np.asarray(jumps < MAX_PHASES)

    @cached_property
    def shares(self) -> FloatArray:
        """Each label's share of the cell. A probe stands for the points up to the next."""
        lengths = [
            np.diff(probes, append=side) / side
            for probes, side in zip(self.survey.probes, self.grid, strict=True)
        ]
        return np.bincount(self.labels.ravel(), reduce(np.multiply.outer, lengths).ravel()).astype(
            float
        )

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
