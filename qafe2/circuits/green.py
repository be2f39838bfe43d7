"""The projector P on compatible strains. The Green's operator is −P/μ₀.

For every physics, I − 2P turns the components into the frame of ξ, reflects them, and turns back.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from itertools import combinations

import numpy as np

from qafe2.cells.checks import has_binary_sides
from qafe2.cells.medium.medium import Medium
from qafe2.circuits.construction import Goal
from qafe2.circuits.grid import axis_qubits, fourier_transform, gather_mean
from qafe2.physics import Discretisation, Physics
from qafe2.physics.discretisation import SPECTRAL
from qafe2_ir import (
    Block,
    BlockEncoding,
    Circuit,
    Conjugate,
    InputError,
    Registers,
    WalshSeries,
    gates,
    lcu,
)
from qafe2_ir.blocks import (
    Fourier,
    FunctionRotation,
    GradientReflection,
    Reflection,
    TurnedReflection,
    Unitary,
)
from qafe2_ir.blocks.arithmetic.tables import MAX_WORDS
from qafe2_ir.oracles import WaveDirection
from qafe2_ir.oracles.direction import TOLERANCES
from qafe2_ir.typing import FloatArray
from qafe2_ir.walsh import SeriesTooLargeError, truncate_tables
from qafe2_ir.walsh.series import MAX_TERMS, check_terms
from qafe2_passes import count_resources

# Between these numbers of index bits, either the table or the normalised series may be cheaper.
_CONTESTED_BITS = range(8, 15)
_TRIAL_WIDTHS = (7, 9)
_MOST_SHORTENING = 64  # the direction jumps at k = 0, so truncation leaves most of its series


def green_reflection(medium: Medium, angle_error: float, goal: Goal, remedy: str) -> Circuit:
    """I − 2P in real space, on the registers ``grid`` and ``component``.

    Each angle of ξ may be off by ``angle_error``. ``remedy`` is the advice if no circuit is found.
    """
    spacings = tuple(h / medium.spacings[0] for h in medium.spacings)
    root = tuple(map(tuple, medium.moduli.root.tolist()))
    modes = _Modes(medium.grid, spacings, medium.physics, medium.discretisation, root, angle_error)
    try:
        return _reflection(modes, goal)
    except SeriesTooLargeError:
        raise InputError(
            f"the Green's operator needs too many terms on the grid {list(medium.grid)}: over "
            f"{MAX_TERMS:,}, for angles right to {angle_error:.1g}. Arithmetic can stand in for "
            f"them only down to {TOLERANCES[0]:g}, and on sides that are powers of two or at most "
            f"{MAX_WORDS:,}. Use {remedy}"
        ) from None


def projector(reflection: Circuit, complement: bool = False) -> BlockEncoding:
    """P, or I − P, from the reflection: one ancilla, at scale 1."""
    identity = Circuit("identity", reflection.registers)
    return lcu([0.5, 0.5 if complement else -0.5], [identity, reflection], "projector")


@lru_cache(maxsize=4)
def _reflection(modes: _Modes, goal: Goal) -> Circuit:
    registers = Registers(grid=sum(modes.widths), component=modes.physics.qubits)
    points, component = registers.values()
    if len(modes.grid) == 1:
        # Every mode but the mean is a gradient, and spreading singles the mean out as a QFT would.
        inner = [Reflection(len(points)).on(points), gates.gphase(math.pi)]
        return Circuit("green_reflection", registers, Conjugate(gather_mean(modes.grid), inner))
    block = goal.choose(
        partial(modes.by_series, goal.scratch),
        modes.by_arithmetic,
        lambda b: b,
        lambda b: count_resources(b).cnot,
    )
    body = Conjugate(fourier_transform(modes.grid), block.on(points, component))
    return Circuit("green_reflection", registers, body)


@dataclass(frozen=True)
class _Modes:
    """The ways to reflect each Fourier mode, with each angle of ξ right to ``error``."""

    grid: tuple[int, ...]
    spacings: tuple[float, ...]
    physics: Physics
    discretisation: Discretisation
    root: tuple[tuple[float, ...], ...]
    error: float

    @property
    def widths(self) -> tuple[int, ...]:
        return tuple(map(len, axis_qubits(self.grid)))

    @property
    def size(self) -> list[float]:
        return [h * side for h, side in zip(self.spacings, self.grid, strict=True)]

    def by_series(self, scratch: float, most_terms: float) -> list[Block]:
        """Those by Walsh series, which run twice."""
        bits, most_terms = sum(self.widths), most_terms / 2
        is_plane_vector = self.physics.spins == (1,) and self.discretisation == SPECTRAL
        if is_plane_vector and has_binary_sides(self.grid):
            return self._plane_gradients(scratch, most_terms)
        check_terms(2**bits)
        if 2**bits > _MOST_SHORTENING * most_terms:
            return []
        tables = _directions(self.grid, self.size, self.discretisation)
        angles = [_series(table, self.error) for table in tables]
        return [self._turned(angles)] if sum(map(len, angles)) <= most_terms else []

    def _plane_gradients(self, scratch: float, most_terms: float) -> list[Block]:
        """Doubling k leaves the direction of a plane vector alone, so k may be normalised."""
        bits = sum(self.widths)
        normalise = self.error > 0 and min(self.widths) > 1 and bits >= _CONTESTED_BITS.start
        # A series grows with the grid, and a coarser grid's is far quicker to find.
        for most in _TRIAL_WIDTHS if most_terms < math.inf else ():
            if (widths := tuple(min(width, most) for width in self.widths)) != self.widths:
                trial = GradientReflection.fit(widths, self.spacings, self.error, normalise)
                if len(trial.series) > most_terms:
                    return []
        fits = [GradientReflection.fit(self.widths, self.spacings, self.error, normalise)]
        is_too_wide = fits[0].scratch > scratch and 2**bits <= MAX_TERMS
        if normalise and (bits in _CONTESTED_BITS or is_too_wide):
            fits.insert(0, GradientReflection.fit(self.widths, self.spacings, self.error))
        return [block for block in fits if len(block.series) <= most_terms]

    def by_arithmetic(self, form: str) -> list[Block]:
        """The one by logarithms, unless it is asked for what it cannot do."""
        # Only the direction matters to P, and that may move by the errors of all its angles.
        allowed = min(self.error * (len(self.grid) - 1), TOLERANCES[1])
        try:
            direction = WaveDirection(self.grid, self.size, self.discretisation.name, allowed, form)
        except InputError:
            return []
        angles = [direction.turn("azimuth")]
        if len(self.grid) == 3:
            polar = direction.turn("polar", -1)
            masks, sizes = polar.series.masks, polar.series.coefficients
            elevation = WalshSeries(polar.series.bits, [0, *masks], [math.pi / 2, *sizes])
            angles.append(replace(polar, series=elevation))
        return [direction.shared(self._turned(angles))]

    def _turned(self, angles: Sequence[WalshSeries | FunctionRotation]) -> Block:
        bases = tuple(map(Unitary, fixed_bases(self.physics, np.array(self.root))))
        exempt = _null_modes(self.grid)
        return TurnedReflection(sum(self.widths), tuple(angles), bases, self.physics.spins, exempt)


def fixed_bases(physics: Physics, root: FloatArray) -> list[FloatArray]:
    """The change of basis after each turn, on the component register.

    In 3D, the first turn leaves ξ in the plane of x0 and x2, which the first change tips onto that
    of x0 and x1. The last turn leaves ξ along x0, and the last change moves the strains that are
    then compatible into the lower half of the states.
    """
    states, count = 2**physics.qubits, physics.count
    compatible = physics.basis @ root @ physics.gradient(np.eye(physics.dimension)[0])
    rank = compatible.shape[1]
    # The natural order of the remaining states keeps this the identity for a scalar.
    columns, upper = np.linalg.qr(compatible, mode="complete")
    columns[:, :rank] *= np.sign(np.diag(upper))
    last, tip = np.eye(states), np.eye(states)
    last[:count, :count] = columns.T
    spare = [*range(count, states)]
    order = [*range(rank), *spare[: states // 2 - rank]]
    last = last[order + [state for state in range(states) if state not in order]]
    if physics.dimension == 2:
        return [last]
    quarter_turn = np.array([[1.0, 0, 0], [0, 0, 1], [0, -1, 0]])
    tip[:count, :count] = physics.basis @ physics.rotation(quarter_turn) @ physics.basis.T
    return [tip, last]


def _directions(
    grid: Sequence[int], size: Sequence[float], discretisation: Discretisation
) -> list[FloatArray]:
    """The azimuth of ±ξ by the states of two axes, and in 3D its elevation by those of all."""
    frequencies = [Fourier(side).frequencies.clip(0) for side in grid]
    x, y, *rest = discretisation.wave_vectors(grid, size, frequencies)
    # ξ and −ξ are alike, and the one with x ≥ 0 has the smoother angles.
    sign = np.where(x < 0, -1.0, 1.0)
    azimuth = np.arctan2(sign * y, np.abs(x))
    return [azimuth[..., 0], np.arctan2(sign * rest[0], np.hypot(x, y))] if rest else [azimuth]


def _series(table: FloatArray, error: float) -> WalshSeries:
    values = table.ravel(order="F")
    if not error:
        return WalshSeries.from_table(values)
    coefficients = truncate_tables(values[None], error)[0]
    return WalshSeries(values.size.bit_length() - 1, np.arange(values.size), coefficients)


def _null_modes(grid: Sequence[int]) -> tuple[tuple[int, int], ...]:
    """The states where P = 0: the mean, and each pair of Nyquist indices.

    Three Nyquist indices match three pairs, which is odd too.
    """
    axes = axis_qubits(grid)
    nyquist = [
        (
            (1 << qubits.stop) - (1 << qubits.start),
            (side & -side) // 2 << qubits.start,  # N/2 is held by the power of two alone
        )
        for side, qubits in zip(grid, axes, strict=True)
        if side % 2 == 0
    ]
    pairs = ((a[0] | b[0], a[1] | b[1]) for a, b in combinations(nyquist, 2))
    return ((1 << axes[-1].stop) - 1, 0), *pairs
