"""Multiplying a field by a function of the modulus, through one ancilla."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeAlias

import numpy as np

from qafe2.cells import Cell
from qafe2.cells.medium import Medium
from qafe2.circuits.encodings.boxes import find_boxes
from qafe2.circuits.encodings.members import padded, series_by_member
from qafe2.circuits.encodings.oracles import flag_labellers
from qafe2.circuits.goal import Goal, controlled_resources
from qafe2.circuits.grid import stored
from qafe2_ir import (
    Adjoint,
    Body,
    Circuit,
    Conjugate,
    InputError,
    Registers,
    WalshSeries,
    gates,
)
from qafe2_ir.blocks import (
    ComputedFlag,
    FlagLabeller,
    FunctionRotation,
    LookupRotation,
    LookupUnitary,
    MultiplexedRotation,
    PhaseOracle,
    PolynomialRotation,
    Reversible,
    SharedComputation,
    TableLabeller,
    Unitary,
)
from qafe2_ir.blocks.lookup import Labeller
from qafe2_ir.gate_table import FloatArray, IntArray
from qafe2_ir.walsh import SeriesTooLargeError, approximate_function, truncate_tables
from qafe2_ir.walsh.series import MAX_TERMS, check_terms

_ROUNDING = 1e-14
_MOST_SAMPLES = 1 << 26
_MOST_BOXES = 64  # each may need a controlled change of basis

#: Labellers, and the medium's label behind each combination of their values.
_Labelling: TypeAlias = tuple[tuple[Labeller, ...], IntArray]


@dataclass(frozen=True, eq=False)
class Amplitude:
    """The function (μ^power − centre) / unit, within [−1, 1], with each member's own constants.

    A member whose ``unit`` is 0 has no use for it, and accepts any value.
    """

    centre: FloatArray
    unit: FloatArray
    power: int = 1

    def of(self, moduli: FloatArray) -> FloatArray:
        """Its values, from one row of moduli a member; a single row if all members agree."""
        matters = self.unit != 0
        unit = np.where(matters, self.unit, np.inf)[:, None]
        values = (moduli**self.power - self.centre[:, None]) / unit
        # arccos magnifies rounding at ±1, which would hide the structure of a two-phase cell.
        values = np.where(np.abs(values) > 1 - _ROUNDING, np.sign(values), values)
        first = values[None, matters.argmax()]
        return first if (np.abs(values[matters] - first) < _ROUNDING).all() else values


@dataclass(frozen=True, eq=False)
class Multiplier:
    """A rotation whose ancilla, found in 0 again, has multiplied each point by an ``Amplitude``.

    Attributes:
        rotation: Its index is the grid, then the component and the member where those matter.
        origin: Its angle at the first grid point, for each member or for all.
        misfit: For a least-squares fit, the largest error of the amplitude.
        component_bits: The width of the component register, if the components' moduli differ.
        is_exact: Whether nothing was truncated or fitted.
        axes: The change from the principal axes of each point's phase, if one is anisotropic.
        is_phase: Whether one run of the ``flag`` applies it, as the sign that it is.
    """

    rotation: FunctionRotation
    origin: FloatArray
    misfit: float = 0.0
    component_bits: int = 0
    is_exact: bool = False
    axes: LookupUnitary | None = None
    is_phase: bool = False

    @property
    def flag(self) -> Reversible | None:
        """The oracle that tells two phases apart, if that is how the rotation finds them."""
        match self.rotation:
            case LookupRotation(labellers=[FlagLabeller(oracles=[oracle])]):
                return oracle
        return None

    def block(self, name: str, grid: int, member: int) -> Circuit:
        """A named block on a grid register, a member register, its components and the ancilla."""
        registers = Registers(grid=grid, member=member, component=self.component_bits, ancilla=1)
        points, members, component, ancilla = registers.values()
        if self.is_phase:
            assert self.flag is not None
            overall = gates.gphase(math.pi) if self.unflagged_sign < 0 else ()
            return Circuit(name, registers, [PhaseOracle(self.flag).on(points), overall])
        body: Body = self.rotation.on(
            (*points, *component, *members)[: self.rotation.index_bits], ancilla
        )
        if self.axes:
            index = (*points, *members)[: len(self.axes.registers["index"])]
            body = Conjugate(Adjoint(self.axes.on(index, component)), body)
        circuit = Circuit(name, registers, body)
        if not isinstance(self.flag, ComputedFlag):
            return circuit
        shared = SharedComputation(self.flag.computation, circuit)
        return Circuit(name, registers, shared.on(range(shared.width)))

    @property
    def unflagged_sign(self) -> int:
        """The amplitude where the ``flag`` stays 0, if the rotation is a sign."""
        assert isinstance(self.rotation, LookupRotation)
        return round(math.cos(self.rotation.series.table()[0] / 2))

    def amplitudes(self, medium: Medium) -> FloatArray:
        """What the gates really multiply by: shape (members, *grid), or (1, *grid) if shared."""
        table = np.cos(self.rotation.angles() / 2).reshape(-1, *medium.grid[::-1])
        return np.moveaxis(table.T, -1, 0)[: len(medium.least)]


def table_multiplier(medium: Medium, amplitude: Amplitude) -> Multiplier:
    """The exact encoding, at up to one CNOT a grid point."""
    check_terms(medium.points)
    if not medium.is_sampled:
        return _sampled_formula(medium, amplitude, 0.0)
    exact = _exact_series(_angles(medium, amplitude), stored(medium.labels, medium.grid))
    return _exact(medium, _from_series(medium, exact))


def walsh_multiplier(
    medium: Medium, amplitude: Amplitude, tolerance: float, goal: Goal | None = None
) -> Multiplier:
    """The best encoding found for the goal whose angle is within ``tolerance`` at every point."""
    goal, angles = goal or Goal(), _angles(medium, amplitude)
    member_bits = (len(medium.least) - 1).bit_length()
    return goal.choose(
        partial(_by_series, medium, amplitude, tolerance),
        partial(_by_arithmetic, medium, angles, goal.scratch),
        lambda option: option.block("modulus", medium.bits, member_bits),
        lambda option: controlled_resources(option.rotation, 1).cnot,
    )


def _by_series(
    medium: Medium, amplitude: Amplitude, tolerance: float, most_terms: float
) -> list[Multiplier]:
    angles = _angles(medium, amplitude)
    if medium.has_few_phases.all() and (medium.is_sampled or medium.survey.is_boxed):
        origin, rotations = (
            angles[:, medium.labels.flat[0]],
            _exact_rotations(medium, angles, most_terms),
        )
        if rotations or medium.is_sampled:
            return [_exact(medium, Multiplier(rotation, origin)) for rotation in rotations]
    if not medium.is_sampled:
        if medium.balls:  # no polynomial fits an interface
            check_terms(medium.points)
            if medium.points > most_terms:
                return []
        return [_sampled_formula(medium, amplitude, tolerance)]
    # Each member is truncated alone, so that it does not depend on its companions.
    exactly = medium.has_few_phases if len(angles) > 1 else False
    tables = _tables(angles, stored(medium.labels, medium.grid))
    coefficients = truncate_tables(tables, np.where(exactly, 0.0, tolerance))
    series = series_by_member(medium.bits, np.arange(2**medium.bits), coefficients)
    return [_from_series(medium, series)] if len(series) <= most_terms else []


def _by_arithmetic(
    medium: Medium, angles: FloatArray, scratch: float, form: str
) -> list[Multiplier]:
    options = []
    for labeller, labels in flag_labellers(medium, form, scratch):
        rotation = LookupRotation((labeller,), _exact_series(angles, labels))
        multiplier = Multiplier(rotation, angles[:, medium.labels.flat[0]])
        options.append(_exact(medium, multiplier, ((labeller,), labels)))
        if np.array_equal(np.sort(angles), [[0, math.tau]]):
            options.append(replace(options[-1], is_phase=True))
    return options


def lookup_multiplier(medium: Medium, amplitude: Amplitude) -> Multiplier:
    """The exact encoding of any number of phases, as their geometry plus a table of their moduli.

    A table with few rows is cheaper as the plain series, which repeats the geometry for each.
    """
    angles = _angles(medium, amplitude)
    labellers, labels = _lookup(medium)
    rows, label_bits = len(angles), len(labels).bit_length() - 1
    if rows * (2**medium.bits - len(labels)) <= label_bits * 2**medium.bits:
        return table_multiplier(medium, amplitude)
    rotation = LookupRotation(labellers, _exact_series(angles, labels))
    return _exact(medium, Multiplier(rotation, angles[:, medium.labels.flat[0]]))


def polynomial_multiplier(medium: Medium, amplitude: Amplitude, degree: int) -> Multiplier:
    """The paper's encoding: the least-squares fit of the angle by a polynomial."""
    if medium.is_sampled:
        angles = [partial(_angle_at, row, medium.labels) for row in _angles(medium, amplitude)]
    else:
        angles = [partial(_formula_angle, medium, amplitude)]
    degrees = [degree] * len(medium.grid)
    fits = [PolynomialRotation.fit(angle, medium.widths, degrees) for angle in angles]
    extremes = medium.extreme_points
    misfit = max(fit.misfit(angle, extremes) for fit, angle in zip(fits, angles, strict=True))
    if len(fits) == 1:
        return Multiplier(fits[0], np.atleast_1d(fits[0].series.coefficients.sum()), misfit)
    masks = np.unique(np.concatenate([fit.series.masks for fit in fits]))
    coefficients = np.zeros((len(fits), len(masks)))
    for row, fit in zip(coefficients, fits, strict=True):
        row[np.searchsorted(masks, fit.series.masks)] = fit.series.coefficients
    return _from_series(medium, series_by_member(medium.bits, masks, coefficients), misfit)


def _angles(medium: Medium, amplitude: Amplitude) -> FloatArray:
    """By label, in a row for each component whose modulus differs, and then for each member."""
    members, labels, _ = medium.moduli.principal.shape
    values = amplitude.of(medium.moduli.principal.mT.reshape(members, -1))
    return 2 * np.arccos(values.reshape(-1, labels))


def _exact(
    medium: Medium, multiplier: Multiplier, labelling: _Labelling | None = None
) -> Multiplier:
    bits = medium.moduli.principal.shape[2].bit_length() - 1
    axes = _principal_axes(medium, labelling)
    return replace(multiplier, component_bits=bits, is_exact=True, axes=axes)


def _principal_axes(medium: Medium, labelling: _Labelling | None) -> LookupUnitary | None:
    if (axes := medium.moduli.axes) is None:
        return None
    boxes = None if labelling else find_boxes(medium)
    if boxes and (boxes[1].size <= _MOST_BOXES or not medium.is_sampled):
        labelling = boxes
    labellers, labels = labelling or _lookup(medium)
    rows = padded(axes[:1] if (axes == axes[0]).all() else axes)
    unitaries = (Unitary(row[label]) for row in rows for label in labels.ravel(order="F"))
    return LookupUnitary(labellers, tuple(unitaries))


def _lookup(medium: Medium) -> _Labelling:
    """The labeller of every point, and the label behind each of its values."""
    labeller = TableLabeller(tuple(stored(medium.labels, medium.grid).ravel(order="F").tolist()))
    count = medium.moduli.principal.shape[1]
    return (labeller,), np.resize(np.arange(count), 2 ** (count - 1).bit_length())


def _angle_at(angles: FloatArray, labels: IntArray, *indices: IntArray) -> FloatArray:
    return angles[labels[indices]]


def _formula_angle(medium: Medium, amplitude: Amplitude, *indices: FloatArray) -> FloatArray:
    assert isinstance(medium.source, Cell)
    moduli = medium.source.at(*indices)
    beyond = np.abs(moduli**amplitude.power - amplitude.centre[0]) - abs(amplitude.unit[0])
    if beyond.max() > 1e-9 * abs(amplitude.centre[0] + amplitude.unit[0]):
        raise InputError(
            f"the modulus reaches {moduli.flat[beyond.argmax()]:.6g} in a feature too narrow for "
            f"the coarse sample of this grid, which spans {medium.least[0]:.6g} to "
            f"{medium.greatest[0]:.6g}; use a grid of at most 2^20 points"
        )
    return 2 * np.arccos(amplitude.of(moduli.reshape(1, -1))).reshape(moduli.shape)


def _sampled_formula(medium: Medium, amplitude: Amplitude, tolerance: float) -> Multiplier:
    if not medium.moduli.are_numbers:
        check_terms(medium.points)
    angle = partial(_formula_angle, medium, amplitude)
    series = approximate_function(angle, medium.widths, tolerance, medium.every_point)
    return _from_series(medium, series)


def _tables(angles: FloatArray, labels: IntArray) -> FloatArray:
    if len(angles) * labels.size > _MOST_SAMPLES:
        raise SeriesTooLargeError(
            f"{len(angles):,} different members of {labels.size:,} points need up to "
            f"{len(angles) * labels.size:,} Walsh terms, over the limit of {_MOST_SAMPLES:,}"
        )
    return angles[:, labels.ravel(order="F")]


def _exact_series(angles: FloatArray, labels: IntArray) -> WalshSeries:
    return WalshSeries.from_table(padded(_tables(angles, labels)).ravel())


def _from_series(medium: Medium, series: WalshSeries, misfit: float = 0.0) -> Multiplier:
    origin = series.with_low_bits_zero(medium.bits).table()[: len(medium.least)]
    return Multiplier(MultiplexedRotation(series), origin, misfit)


def _exact_rotations(
    medium: Medium, angles: FloatArray, most_terms: float
) -> list[FunctionRotation]:
    """The plain series, layers and boxes, and a lookup of the phase."""
    options: list[FunctionRotation] = []
    if boxes := find_boxes(medium):
        options.append(LookupRotation(boxes[0], _exact_series(angles, boxes[1])))
    if not medium.is_sampled:
        return options
    if len(angles) > 1 and 2**medium.bits <= min(MAX_TERMS, most_terms):
        labellers, labels = _lookup(medium)
        options.append(LookupRotation(labellers, _exact_series(angles, labels)))
    # With a row for each component, only a small grid's plain series can be the cheapest.
    if medium.moduli.principal.shape[2] == 1 or medium.bits <= 10:
        try:
            series = _exact_series(angles, stored(medium.labels, medium.grid))
            options[:0] = [MultiplexedRotation(series)] * (len(series) <= most_terms)
        except SeriesTooLargeError:
            if not options:
                raise
    elif not options:
        check_terms(2**medium.bits)
    return options
