"""One view of a cell, or of a family of cells, for the solvers."""

from __future__ import annotations

import math
from copy import copy
from functools import cached_property, reduce

import numpy as np

from qafe2.cells import Cell, CellFamily
from qafe2.cells.checks import check_sampled, has_binary_sides
from qafe2.cells.family import members_of, moduli_of
from qafe2.cells.medium.balls import Balls
from qafe2.cells.medium.sampling import MAX_PHASES, Survey, survey_by_samples, survey_every_point
from qafe2.physics.discretisation import DISCRETISATIONS, ROTATED, SPECTRAL
from qafe2.physics.moduli import Moduli
from qafe2_ir import InputError
from qafe2_ir.typing import BoolArray, FloatArray, IntArray
from qafe2_ir.walsh.approximation import CHECKED_BITS, SAMPLED_BITS


class Medium:
    """The moduli of every member, as ``moduli.table[member, labels[point]]``.

    A formula or a function on a large grid is held only at the probes of its ``survey``.

    Args:
        source: The cell or the family.
        every_point: Look at all the points of a large grid too. They must fit in memory.

    Attributes:
        is_sampled: Whether ``labels`` covers the whole grid.
        every_point: Whether all the points were looked at, and encodings are checked at them all.
        least: Each member's smallest principal modulus, relative to the reference.
        greatest: Each member's largest.
    """

    def __init__(self, source: Cell | CellFamily, every_point: bool = False) -> None:
        if source.secants is not None:
            raise InputError(
                "the cell has a nonlinear phase, so it has no one stiffness and no one circuit: "
                "its moduli follow from the strain. Use solve, estimate or fe2, or leave secant "
                "out. In Python, solve(cell, strain).circuit is that of the last linear solve"
            )
        self.source, self.grid, self.size = source, source.grid, source.size
        self.physics, self.is_family = source.physics, isinstance(source, CellFamily)
        self.widths = tuple((side - 1).bit_length() for side in self.grid)
        self.bits = sum(self.widths)
        self.is_sampled = (
            isinstance(source, CellFamily)
            or not source.is_formula
            or not has_binary_sides(self.grid)
            # Matrices are encoded exactly, so no polynomial can stand in for their points.
            or self.bits <= (SAMPLED_BITS if source.stiffnesses is None else CHECKED_BITS)
        )
        if self.is_sampled:
            check_sampled(self.grid)
        self.every_point = every_point or self.is_sampled or self.bits <= CHECKED_BITS
        if isinstance(source, CellFamily) or self.is_sampled:
            self.survey = Survey([np.arange(side) for side in self.grid], is_boxed=True)
        else:
            self.survey = (survey_every_point if self.every_point else survey_by_samples)(source)
        probes = self.survey.probes
        if isinstance(source, CellFamily):
            used, labels = np.unique(source.labels, return_inverse=True)
            table = source.moduli[:, used]
        else:
            values = source.values if self.is_sampled else source.at(*np.ix_(*probes))
            distinct = np.unique(values)
            labels, table = np.searchsorted(distinct, values), moduli_of(source, distinct)
        self.labels: IntArray = labels.reshape([len(probe) for probe in probes])
        if not table.reshape(len(table), -1).any(axis=1).all():
            raise InputError("the cell is void throughout; at least one phase must have a modulus")
        self.moduli = Moduli(table, self.physics)
        self.least: FloatArray = self.moduli.principal.min(axis=(1, 2))
        self.greatest: FloatArray = self.moduli.principal.max(axis=(1, 2))
        self.has_void = bool(self.least.min() <= 0)
        default = ROTATED if self.has_void else SPECTRAL
        self.discretisation = DISCRETISATIONS[source.discretisation or default.name]

    def take(self, members: slice) -> Medium:
        """The medium of some members, with the same reference. A single cell serves them all."""
        if (chosen := members_of(self.source, members)) is self.source:
            return self
        part = copy(self)
        vars(part).pop("has_few_phases", None)
        part.source, part.moduli = chosen, self.moduli.take(members)
        part.least, part.greatest = self.least[members], self.greatest[members]
        return part

    @property
    def contrast(self) -> float:
        """The largest ratio of extreme moduli in any member."""
        with np.errstate(over="ignore", divide="ignore"):
            return float((self.greatest / self.least).max())

    @property
    def extreme_points(self) -> list[IntArray]:
        """Along each axis, the indices of a softest and of a stiffest point of each member."""
        first = np.unique(self.labels, return_index=True)[1]
        table = self.moduli.table
        points = first[np.union1d(table.argmin(axis=1), table.argmax(axis=1))]
        places = np.unravel_index(points, self.labels.shape)
        return [probes[place] for probes, place in zip(self.survey.probes, places, strict=True)]

    @cached_property
    def has_few_phases(self) -> BoolArray:
        """For each member, whether it is made of matrices, or of at most ``MAX_PHASES`` numbers."""
        if not self.moduli.are_numbers:
            return np.ones(len(self.least), dtype=bool)
        jumps = np.count_nonzero(np.diff(np.sort(self.moduli.table, axis=1), axis=1), axis=1)
        return np.asarray(jumps < MAX_PHASES)

    @cached_property
    def balls(self) -> Balls | None:
        """The inclusions, if the cell is a matrix with round ones of another material."""
        return Balls.of(self.source) if self.moduli.principal.shape[1] == 2 else None

    @property
    def ball_labels(self) -> IntArray:
        """The labels outside and inside the ``balls``."""
        assert isinstance(self.source, Cell)
        assert self.source.geometry is not None
        first_is_inside = self.source.geometry.contains(*np.zeros((len(self.grid), 1)))
        return np.asarray(np.arange(2) ^ self.labels.flat[0] ^ first_is_inside)

    @cached_property
    def shares(self) -> FloatArray:
        """Each label's share of the cell. A probe stands for the points up to the next."""
        if not self.survey.is_boxed and self.balls:
            return np.array([1 - self.balls.share, self.balls.share])[self.ball_labels]
        lengths = [
            np.diff(probes, append=side) / side
            for probes, side in zip(self.survey.probes, self.grid, strict=True)
        ]
        volumes = reduce(np.multiply.outer, lengths)
        return np.bincount(self.labels.ravel(), volumes.ravel()).astype(float)

    @property
    def harmonic_mean(self) -> FloatArray:
        """Of each member's least principal moduli. No effective modulus lies below it."""
        with np.errstate(divide="ignore"):
            return np.asarray(1 / ((1 / self.moduli.principal.min(axis=2)) @ self.shares))

    @property
    def spacings(self) -> tuple[float, ...]:
        """The distance between grid points along each axis."""
        return tuple(length / side for length, side in zip(self.size, self.grid, strict=True))

    @property
    def points(self) -> int:
        return math.prod(self.grid)
