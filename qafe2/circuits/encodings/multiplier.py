"""Multiplying a field by a function of the modulus, through one ancilla."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from qafe2.cells import Cell
from qafe2.cells.medium import Medium
from qafe2.circuits.encodings.boxes import find_boxes
from qafe2.circuits.encodings.members import padded, series_by_member
from qafe2_ir import Circuit, Controlled, InputError, Registers, WalshSeries
from qafe2_ir.blocks import (
    FunctionRotation,
    LookupRotation,
    MultiplexedRotation,
    PolynomialRotation,
    TableLabeller,
)
from qafe2_ir.gate_table import FloatArray, IntArray
from qafe2_ir.walsh import SeriesTooLargeError, approximate_function, truncate_tables
from qafe2_ir.walsh.series import check_terms
from qafe2_passes import count_resources

_ROUNDING = 1e-14
_MOST_SAMPLES = 1 << 26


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
        rotation: Its index is the grid, followed by the member if the members differ.
        origin: Its angle at the first grid point, for each member or for all.
        misfit: For a least-squares fit, the largest error of the amplitude.
    """

    rotation: FunctionRotation
    origin: FloatArray
    misfit: float = 0.0

    def block(self, name: str, grid: int, member: int) -> Circuit:
        """The rotation as a named block on a grid register, a member register and the ancilla."""
        registers = Registers(grid=grid, member=member, ancilla=1)
        index = range(self.rotation.index_bits)
        return Circuit(name, registers, self.rotation.on(index, registers["ancilla"]))

    def amplitudes(self, medium: Medium) -> FloatArray:
        """What the gates really multiply by: shape (members, *grid), or (1, *grid) if shared."""
        table = np.cos(self.rotation.angles() / 2).reshape(-1, *medium.grid[::-1])
        return np.moveaxis(table.T, -1, 0)[: len(medium.moduli)]


def table_multiplier(medium: Medium, amplitude: Amplitude) -> Multiplier:
    """The exact encoding, at up to one CNOT a grid point."""
    check_terms(medium.points)
    if not medium.is_sampled:
        return _sampled_formula(medium, amplitude, 0.0)
    return _from_series(medium, _exact_series(_angles(medium, amplitude), medium.labels))


def walsh_multiplier(medium: Medium, amplitude: Amplitude, tolerance: float) -> Multiplier:
    """The cheapest encoding found whose angle is within ``tolerance`` at every point."""
    angles = _angles(medium, amplitude)
    if medium.has_few_phases.all() and (exact := _cheapest_exact(medium, angles)):
        return exact
    if not medium.is_sampled:
        return _sampled_formula(medium, amplitude, tolerance)
    # Each member is truncated alone, so that it does not depend on its companions.
    exactly = medium.has_few_phases if len(angles) > 1 else False
    tables = _tables(angles, medium.labels)
    coefficients = truncate_tables(tables, np.where(exactly, 0.0, tolerance))
    series = series_by_member(medium.bits, np.arange(medium.points), coefficients)
    return _from_series(medium, series)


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
    return 2 * np.arccos(amplitude.of(medium.moduli))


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
    origin = series.with_low_bits_zero(medium.bits).table()[: len(medium.moduli)]
    return Multiplier(MultiplexedRotation(series), origin, misfit)


def _cheapest_exact(medium: Medium, angles: FloatArray) -> Multiplier | None:
    """Among layers and boxes, a lookup of the phase, and the plain series."""
    options: list[FunctionRotation] = []
    if boxes := find_boxes(medium):
        options.append(LookupRotation(boxes[0], _exact_series(angles, boxes[1])))
    if medium.is_sampled and len(angles) > 1:
        phases = np.resize(np.arange(angles.shape[1]), 2 ** (angles.shape[1] - 1).bit_length())
        labeller = TableLabeller(tuple(medium.labels.ravel(order="F")))
        options.append(LookupRotation((labeller,), _exact_series(angles, phases)))
    if medium.is_sampled:
        try:
            options.insert(0, MultiplexedRotation(_exact_series(angles, medium.labels)))
        except SeriesTooLargeError:
            if not options:
                raise
    if not options:
        return None
    best = min(options, key=_controlled_cnots) if len(options) > 1 else options[0]
    return Multiplier(best, angles[:, medium.labels.flat[0]])


def _controlled_cnots(rotation: FunctionRotation) -> int:
    body = Controlled(rotation.width, rotation.on(range(rotation.width)))
    return count_resources(Circuit("trial", {"qubits": rotation.width + 1}, body)).cnot
