"""Algebra of 2×2 unitaries, held as plain tuples because NumPy is slow at this size."""

from __future__ import annotations

import cmath
import math
from functools import lru_cache
from typing import TypeAlias

from qafe2_ir import GATES, Gate

Matrix: TypeAlias = tuple[complex, complex, complex, complex]

ROUNDING = 2e-15


def target_matrix(gate: Gate) -> Matrix:
    """The matrix that a one-qubit gate, or a controlled one, applies to its last qubit."""
    return matrix_of(GATES[gate.name].base or gate.name, gate.parameters)


@lru_cache(4096)
def matrix_of(name: str, angles: tuple[float, ...]) -> Matrix:
    """The matrix of a one-qubit gate of the table."""
    (a, b), (c, d) = GATES[name].matrix(*angles).tolist()
    return a, b, c, d


def adjoint(matrix: Matrix) -> Matrix:
    """The conjugate transpose."""
    a, b, c, d = matrix
    return a.conjugate(), c.conjugate(), b.conjugate(), d.conjugate()


def product(later: Matrix, earlier: Matrix) -> Matrix:
    """The matrix of ``earlier`` followed by ``later``."""
    a, b, c, d = later
    e, f, g, h = earlier
    return a * e + b * g, a * f + b * h, c * e + d * g, c * f + d * h


def is_scalar(matrix: Matrix) -> bool:
    """Whether the matrix is only a global phase, to rounding."""
    a, b, _, d = matrix
    return abs(b) < ROUNDING and abs(a - d) < ROUNDING


def commutes(matrix: Matrix, pauli: str) -> bool:
    """Whether the matrix commutes with Pauli ``"x"`` or ``"z"``, to rounding."""
    a, b, c, d = matrix
    return abs(b) < ROUNDING if pauli == "z" else abs(a - d) < ROUNDING and abs(b - c) < ROUNDING


def u3_angles(matrix: Matrix) -> tuple[tuple[float, float, float], float]:
    """The angles (θ, φ, λ) and the phase α for which the matrix is exp(iα) U3(θ, φ, λ)."""
    a, b, c, d = matrix
    theta = 2 * math.atan2(abs(c), abs(a))
    if abs(c) < ROUNDING:
        return (0.0, 0.0, cmath.phase(d / a)), cmath.phase(a)
    if abs(a) < ROUNDING:
        return (math.pi, 0.0, cmath.phase(-b / c)), cmath.phase(c)
    # The phases of small entries are noisy, so the two large ones are matched exactly.
    alpha, phi = cmath.phase(a), cmath.phase(c / a)
    lam = cmath.phase(d / c) if abs(a) > abs(c) else cmath.phase(-b / a)
    return (theta, phi, lam), alpha


def axis_and_angle(matrix: Matrix) -> tuple[float, float, float, float]:
    """(polar, azimuth, θ, α): the matrix is exp(iα) times the rotation by θ about that axis."""
    a, b, c, d = matrix
    alpha = cmath.phase(a * d - b * c) / 2
    top, bottom = a * cmath.exp(-1j * alpha), c * cmath.exp(-1j * alpha)
    x, y, z = -bottom.imag, bottom.real, -top.imag
    angle = 2 * math.atan2(math.hypot(x, y, z), top.real)
    if math.hypot(x, y) < ROUNDING:
        return 0.0, 0.0, math.copysign(angle, z), alpha
    return math.atan2(math.hypot(x, y), z), math.atan2(y, x), angle, alpha
