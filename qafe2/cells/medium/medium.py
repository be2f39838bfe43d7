"""One view of a cell, or of a family of cells, for the solvers."""

from __future__ import annotations

import math
from copy import copy
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from qafe2.cells import Cell
from qafe2.cells.checks import check_sampled, has_binary_sides
from qafe2.cells.family import Cells
from qafe2.cells.grains import Grains
from qafe2.cells.labelled import Labelled
from qafe2.cells.medium.balls import Balls
from qafe2.cells.medium.sampling import MAX_PHASES, Sampling, sample_coarsely, sample_every_point
from qafe2.physics import Discretisation, Physics
from qafe2.physics.discretisation import DISCRETISATIONS, ROTATED, SPECTRAL
from qafe2.physics.moduli import Moduli
from qafe2_ir import InputError
from qafe2_ir.messages import collect, relay
from qafe2_ir.typing import BoolArray, FloatArray, IndexArray, IntArray
from qafe2_ir.walsh.approximation import CHECKED_BITS, SAMPLED_BITS


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Medium:
    """The moduli of every member, as ``moduli.table[member, labels[point]]``.

    A formula or a function on a large grid is held only at the probes of its ``sampling``.

    Args:
        source: The cell or the family.
        every_point: Look at all the points of a large grid too. They must fit in memory.

    Attributes:
        formula: The source, if it is a cell whose modulus is known between the grid points too.
        is_sampled: Whether ``labels`` covers the whole grid.
        every_point: Whether all the points were looked at, and encodings are checked at them all.
        grains: Each label's crystal and orientation, if the labels are anisotropic grains.
        warnings: What the probes of a large grid may have missed.
    """

    source: Cells
    formula: Cell | None
    grid: tuple[int, ...]
    size: tuple[float, ...]
    physics: Physics
    is_sampled: bool
    every_point: bool
    sampling: Sampling
    labels: IntArray
    moduli: Moduli
    has_void: bool
    discretisation: Discretisation
    grains: Grains | None
    warnings: tuple[str, ...]
    _image: Medium | None

    def __init__(self, source: Cells, every_point: bool = False) -> None:
        if source.secants is not None:
            raise InputError(
                "the cell has a nonlinear phase, so it has no one stiffness and no one circuit: "
                "its moduli follow from the strain. Use solve, estimate or fe2, or leave out "
                "yield and secant. In Python, solve(cell, strain).circuit is that of the last "
                "linear solve"
            )
        formula = source if source.is_formula else None
        store = vars(self).update
        store(source=source, formula=formula)
        store(grid=source.grid, size=source.size, physics=source.physics)
        image = None if source.image is source else Medium(source.image, every_point)
        with collect() as said:
            if image is not None and not image.is_sampled:
                relay(image)
                store(is_sampled=False, every_point=image.every_point)
                sampling, labelled = _mirrored_probes(image, source)
            elif image is None and formula and _is_too_large_to_hold(formula, self.bits):
                store(is_sampled=False, every_point=every_point or self.bits <= CHECKED_BITS)
                sampling = (sample_every_point if self.every_point else sample_coarsely)(formula)
                labelled = formula.labelled(formula.at(*np.ix_(*sampling.probes)))
            else:
                check_sampled(self.grid)
                store(is_sampled=True, every_point=True)
                sampling = Sampling([np.arange(side) for side in self.grid], is_boxed=True)
                labelled = source.labelled()
        labels, table = labelled.without_unused_phases()
        if not table.reshape(len(table), -1).any(axis=1).all():
            raise InputError("the cell is void throughout; at least one phase must have a modulus")
        store(sampling=sampling, warnings=said.warnings)
        root = None if image is None else image.moduli.root
        store(labels=labels, moduli=Moduli(table, self.physics, root))
        grains = None if self.moduli.axes is None else source.grains
        store(_image=image, grains=grains and grains.of_phases(np.unique(labelled.labels)))
        store(has_void=bool(self.least.min() <= 0))
        default = ROTATED if self.has_void else SPECTRAL
        store(discretisation=DISCRETISATIONS[source.discretisation or default.name])

    def take(self, members: slice | IndexArray) -> Medium:
        """The medium of the chosen members, with the same reference and discretisation."""
        if self.source.members == 1:
            return self
        part = copy(self)
        vars(part).update(source=self.source.take(members), moduli=self.moduli.take(members))
        vars(part).update(_image=self._image and self._image.take(members))
        for cached_by_member in ("least", "greatest", "has_few_phases"):
            vars(part).pop(cached_by_member, None)
        return part

    @property
    def image(self) -> Medium:
        """A mirrored cell before it was mirrored, with the same reference; or else the medium."""
        return self._image or self

    @property
    def widths(self) -> tuple[int, ...]:
        """The qubits that number the points of each axis."""
        return tuple((side - 1).bit_length() for side in self.grid)

    @property
    def bits(self) -> int:
        """The qubits that number all the points."""
        return sum(self.widths)

    @cached_property
    def least(self) -> FloatArray:
        """Each member's smallest principal modulus, relative to the reference."""
        return np.asarray(self.moduli.principal.min(axis=(1, 2)))

    @cached_property
    def greatest(self) -> FloatArray:
        """Each member's largest principal modulus, relative to the reference."""
        return np.asarray(self.moduli.principal.max(axis=(1, 2)))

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
        return [probes[place] for probes, place in zip(self.sampling.probes, places, strict=True)]

    @cached_property
    def has_few_phases(self) -> BoolArray:
        """For each member, whether its phases are matrices, or at most ``MAX_PHASES`` numbers."""
        if not self.moduli.are_numbers:
            return np.ones(len(self.least), dtype=bool)
        jumps = np.count_nonzero(np.diff(np.sort(self.moduli.table, axis=1), axis=1), axis=1)
        return np.asarray(jumps < MAX_PHASES)

    @cached_property
    def balls(self) -> Balls | None:
        """The inclusions, if the cell is a matrix with round ones of another material."""
        has_two_phases = self.moduli.principal.shape[1] == 2
        return Balls.of(self.formula) if self.formula and has_two_phases else None

    @property
    def ball_labels(self) -> IntArray:
        """The labels outside and inside the ``balls``."""
        assert self.formula is not None
        assert self.formula.geometry is not None
        first_is_inside = self.formula.geometry.contains(*np.zeros((len(self.grid), 1)))
        return np.asarray(np.arange(2) ^ self.labels.flat[0] ^ first_is_inside)

    @cached_property
    def shares(self) -> FloatArray:
        """Each label's volume fraction. A probe represents the grid points up to the next probe."""
        if self._image and len(self._image.shares) == self.moduli.table.shape[1]:
            return self._image.shares
        if not self.sampling.is_boxed and self.balls:
            return np.array([1 - self.balls.share, self.balls.share])[self.ball_labels]
        lengths = [
            np.diff(probes, append=side) / side
            for probes, side in zip(self.sampling.probes, self.grid, strict=True)
        ]
        volumes = reduce(np.multiply.outer, lengths)
        return np.bincount(self.labels.ravel(), volumes.ravel()).astype(float)

    @property
    def harmonic_mean(self) -> FloatArray:
        """The harmonic mean of each member's least principal moduli: a bound from below."""
        with np.errstate(divide="ignore"):
            return np.asarray(1 / ((1 / self.moduli.principal.min(axis=2)) @ self.shares))

    @property
    def spacings(self) -> tuple[float, ...]:
        """The distance between grid points along each axis."""
        return tuple(length / side for length, side in zip(self.size, self.grid, strict=True))

    @property
    def points(self) -> int:
        return math.prod(self.grid)


def _mirrored_probes(image: Medium, cell: Cells) -> tuple[Sampling, Labelled]:
    """The sampling of a mirrored formula, and its labels there, from the probes of its image."""
    assert isinstance(cell, Cell)
    axes = list(zip(image.sampling.probes, image.grid, strict=True))
    # A mirrored probe stands for the points before it, so its layer starts one probe further on.
    starts = [np.r_[probes, 2 * side - np.r_[probes[1:], side][::-1]] for probes, side in axes]
    mirrored = [np.r_[probes, 2 * side - 1 - probes[::-1]] for probes, side in axes]
    return Sampling(starts, image.sampling.is_boxed), cell.labelled(cell.at(*np.ix_(*mirrored)))


def _is_too_large_to_hold(formula: Cell, bits: int) -> bool:
    """Whether a formula's grid, of 2^``bits`` points, must be represented by probes."""
    # A matrix phase must be encoded exactly, not fitted to samples, so larger grids are held whole.
    most_bits = SAMPLED_BITS if formula.stiffnesses is None else CHECKED_BITS
    return has_binary_sides(formula.grid) and bits > most_bits
