"""The projector P on compatible strains. The Green's operator is −P/μ₀.

For every physics, I − 2P turns the components into the frame of ξ, reflects them, and turns back.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import lru_cache
from itertools import combinations

import numpy as np

from qafe2.cells.checks import has_binary_sides
from qafe2.cells.medium import Medium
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
from qafe2_ir.blocks import Fourier, GradientReflection, Reflection, TurnedReflection, Unitary
from qafe2_ir.gate_table import FloatArray
from qafe2_ir.walsh import SeriesTooLargeError, truncate_tables
from qafe2_ir.walsh.series import MAX_TERMS, check_terms
from qafe2_passes import count_resources

# Between these numbers of index bits, either the table or the normalised series may be cheaper.
_CONTESTED_BITS = range(8, 15)


def green_reflection(medium: Medium, angle_error: float) -> Circuit:
    """I − 2P in real space, on the registers ``grid`` and ``component``."""
    spacings = tuple(h / medium.spacings[0] for h in medium.spacings)
    root = tuple(map(tuple, medium.moduli.root.tolist()))
    try:
        return _reflection(
            medium.grid, spacings, medium.physics, medium.discretisation, root, angle_error
        )
    except SeriesTooLargeError:
        place = f"the Green's operator needs too many terms on the grid {list(medium.grid)}"
        if not _can_normalise(medium.grid, medium.physics, medium.discretisation):
            raise InputError(
                f"{place}: one for each point, and at most {MAX_TERMS:,}, with each side rounded "
                "up to a power of two. Use a coarser grid, or crop the image"
            ) from None
        raise InputError(
            f"{place}, whose pixels are {max(spacings) / min(spacings):.3g} times as long as wide. "
            'Use nearly square pixels, 4 or more points a side, encoding "walsh" or a larger '
            "tolerance"
        ) from None


def projector(reflection: Circuit, complement: bool = False) -> BlockEncoding:
    """P, or I − P, from the reflection: one ancilla, at scale 1."""
    identity = Circuit("identity", reflection.registers)
    return lcu([0.5, 0.5 if complement else -0.5], [identity, reflection], "projector")


@lru_cache(maxsize=4)
def _reflection(
    grid: tuple[int, ...],
    spacings: tuple[float, ...],
    physics: Physics,
    discretisation: Discretisation,
    root: tuple[tuple[float, ...], ...],
    error: float,
) -> Circuit:
    widths = tuple(map(len, axis_qubits(grid)))
    registers = Registers(grid=sum(widths), component=physics.qubits)
    points, component = registers.values()
    if len(grid) == 1:
        # Every mode but the mean is a gradient, and spreading singles the mean out as a QFT would.
        inner = [Reflection(len(points)).on(points), gates.gphase(math.pi)]
        body = Conjugate(gather_mean(grid), inner)
        return Circuit("green_reflection", registers, body)
    if _can_normalise(grid, physics, discretisation):
        block = _plane_gradient(widths, spacings, error)
    else:
        check_terms(2 ** len(points))
        size = [h * side for h, side in zip(spacings, grid, strict=True)]
        angles = [_series(table, error) for table in _directions(grid, size, discretisation)]
        bases = [Unitary(basis) for basis in fixed_bases(physics, np.array(root))]
        block = TurnedReflection(
            len(points), tuple(angles), tuple(bases), physics.spins, _null_modes(grid)
        )
    body = Conjugate(fourier_transform(grid), block.on(points, component))
    return Circuit("green_reflection", registers, body)


def _can_normalise(grid: Sequence[int], physics: Physics, discretisation: Discretisation) -> bool:
    """Whether the turn is one of a plane vector, by an angle that doubling k leaves alone."""
    return physics.spins == (1,) and discretisation == SPECTRAL and has_binary_sides(grid)


def _plane_gradient(widths: tuple[int, ...], spacings: tuple[float, ...], error: float) -> Block:
    bits = sum(widths)
    normalise = error > 0 and min(widths) > 1 and bits >= _CONTESTED_BITS.start
    forms = [False, True] if normalise and bits in _CONTESTED_BITS else [normalise]
    options = [GradientReflection.fit(widths, spacings, error, normalised) for normalised in forms]
    return (
        min(options, key=lambda block: count_resources(block).cnot) if options[1:] else options[0]
    )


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
            int(np.argmax(Fourier(side).frequencies == side // 2)) << qubits.start,
        )
        for side, qubits in zip(grid, axes, strict=True)
        if side % 2 == 0
    ]
    pairs = ((a[0] | b[0], a[1] | b[1]) for a, b in combinations(nyquist, 2))
    return ((1 << axes[-1].stop) - 1, 0), *pairs
