"""Algebra of 2×2 unitaries, held as plain tuples because NumPy is slow at this size."""

from __future__ import annotations

import cmath
import math
from collections.abc import Callable
from functools import lru_cache
from typing import Any, TypeAlias

from qafe2_ir import GATES, Gate
from qafe2_ir.synthesis.one_qubit import euler_angles

Matrix: TypeAlias = tuple[complex, complex, complex, complex]

ROUNDING = 2e-15


def target_matrix(gate: Gate) -> Matrix:
    """The matrix that a one-qubit gate, or a controlled one, applies to its last qubit."""
    angles: tuple[Any, ...] = gate.parameters  # an expression raises UnboundError
    return matrix_of(GATES[gate.name].base or gate.name, angles)


def matrix_of(name: str, angles: tuple[float, ...]) -> Matrix:
    """The matrix of a one-qubit gate of the table."""
    formula = _FORMULAS.get(name)
    return formula(*angles) if formula else _from_table(name, angles)


@lru_cache(64)
def _from_table(name: str, angles: tuple[float, ...]) -> Matrix:
    (a, b), (c, d) = GATES[name].matrix(*angles).tolist()
    return a, b, c, d


def _rx(theta: float) -> Matrix:
    cos, sin = math.cos(theta / 2) + 0j, -1j * math.sin(theta / 2)
    return cos, sin, sin, cos


def ry(theta: float) -> Matrix:
    """exp(−iθY/2)."""
    cos, sin = math.cos(theta / 2) + 0j, math.sin(theta / 2) + 0j
    return cos, -sin, sin, cos


def rz(theta: float) -> Matrix:
    """exp(−iθZ/2)."""
    half = cmath.exp(0.5j * theta)
    return half.conjugate(), 0j, 0j, half


def phase_gate(theta: float) -> Matrix:
    """diag(1, exp(iθ))."""
    return 1 + 0j, 0j, 0j, cmath.exp(1j * theta)


def _u3(theta: float, phi: float, lam: float) -> Matrix:
    cos, sin = math.cos(theta / 2), math.sin(theta / 2)
    top, bottom = -cmath.exp(1j * lam) * sin, cmath.exp(1j * phi) * sin
    return cos + 0j, top, bottom, cmath.exp(1j * (phi + lam)) * cos


_FORMULAS: dict[str, Callable[..., Matrix]] = {
    "rx": _rx,
    "ry": ry,
    "rz": rz,
    "p": phase_gate,
    "u3": _u3,
}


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
    return euler_angles(matrix, ROUNDING)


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
