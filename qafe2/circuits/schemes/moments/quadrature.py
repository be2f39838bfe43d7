"""Bounds on an effective modulus from Chebyshev moments, by block Gauss quadrature.

``moments[j]`` is the matrix of Tⱼ(H) between the unit loads, for j = 0 to 2S + 1. The material is
A = 1 + ρH, and its effective value is the inverse of the resolvent ⟨load|A⁻¹|load⟩. Every function
takes a row of ρ, and gives a result for each.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TypeAlias

import numpy as np

from qafe2.circuits.schemes.moments.cholesky import Rows
from qafe2_ir.typing import FloatArray

# The moments' rounding. Adding it to the diagonal keeps each bound on its own side, and keeps the
# error from climbing again once the trial fields have converged and become dependent.
ROUNDING = 2e-15

#: From matrices A, loads b and a ridge: the x with (A + ridge) x = b, and the ridge that was used.
Solver: TypeAlias = Callable[[Rows, FloatArray, float], tuple[FloatArray, float]]


def solve_afresh(rows: Rows, loads: FloatArray, ridge: float) -> tuple[FloatArray, float]:
    """The ``Solver`` that keeps nothing, and is the quicker one for many ρ at once."""
    return np.asarray(np.linalg.solve(rows(0) + ridge * np.eye(loads.shape[1]), loads)), ridge


def trial_fields(
    moments: FloatArray, spreads: FloatArray, ridge: FloatArray | float = 0.0
) -> FloatArray:
    """The matrices cⱼ for which Σ Tⱼ(H)|load⟩cⱼ has the unit means and the least energy.

    The result has shape (spreads, S + 1, n, n). ``ridge`` is the noise in the energy of each Tⱼ
    from j = 1 on. It holds back the terms that the moments do not determine.
    """
    size, steps = moments.shape[1], len(moments) // 2 - 1
    _, coupling, rows = _fluctuations(moments, spreads)
    penalty = np.full(steps, ROUNDING * len(moments)) + ridge
    amounts = -np.linalg.solve(rows(0) + np.diag(np.repeat(penalty, size)), coupling)
    constant = np.eye(size) - moments[1 : steps + 1].reshape(-1, size).T @ amounts
    return np.hstack([constant, amounts]).reshape(len(spreads), steps + 1, size, size)


def energy_of(fields: FloatArray, moments: FloatArray, spreads: FloatArray) -> FloatArray:
    """The energy of trial fields, which lies above the effective value."""
    columns = fields.reshape(len(fields), -1, moments.shape[1])
    return _symmetric(columns.mT @ _energies(moments, spreads) @ columns)


def gauss(moments: FloatArray, spreads: FloatArray, solve: Solver = solve_afresh) -> FloatArray:
    """The upper bound on the effective value: the energy of ``trial_fields``.

    It holds with voids too, where |ρ| = 1.
    """
    uniform, coupling, rows = _fluctuations(moments, spreads)
    amounts, ridge = solve(rows, coupling, ROUNDING * len(moments))
    return _symmetric(uniform - (coupling + ridge * amounts).mT @ amounts)


def lobatto(moments: FloatArray, spreads: FloatArray, solve: Solver = solve_afresh) -> FloatArray:
    """The lower bound, from the same moments and the ends of the spectrum; for |ρ| < 1.

    (1 − ρ²)/A = 1 − ρH − ρ²(1 − H²)/A. The last term is the resolvent of a positive measure, so
    Gauss quadrature bounds it from below.
    """
    size, steps, rho = moments.shape[1], len(moments) // 2 - 1, spreads[:, None, None]
    remainder = np.zeros((len(spreads), size, size))
    if steps:
        order = np.arange(2 * steps)
        damped = moments[order] / 2 - (moments[order + 2] + moments[abs(order - 2)]) / 4
        loads = np.tile(damped[:steps].reshape(-1, size), (len(spreads), 1, 1))
        rows = partial(_energies, damped, spreads)
        remainder = loads.mT @ solve(rows, loads, ROUNDING * len(moments))[0]
    resolvent = (moments[0] - rho * moments[1] - rho**2 * remainder) / (1 - rho**2)
    return np.asarray(np.linalg.inv(_symmetric(resolvent)))


def _fluctuations(moments: FloatArray, spreads: FloatArray) -> tuple[FloatArray, FloatArray, Rows]:
    """The matrix of A in three parts: between the loads, between the fluctuations and the loads,
    and between the fluctuations. A fluctuation is a field Tⱼ(H)|load⟩ less its mean, for j ≥ 1."""
    size, count = moments.shape[1], len(moments) // 2
    means = moments[1:count].reshape(-1, size)
    with_loads = _weighted(moments, spreads)[:, :count].reshape(len(spreads), -1, size)
    uniform, higher = with_loads[:, :size], with_loads[:, size:]
    coupling = higher - means @ uniform

    def rows(first: int) -> FloatArray:
        energies = _energies(moments, spreads, size + first)[..., size:]
        return np.asarray(energies - means[first:] @ higher.mT - coupling[:, first:] @ means.T)

    return uniform, coupling, rows


def _weighted(moments: FloatArray, spreads: FloatArray) -> FloatArray:
    """The matrices of A Tⱼ(H) between the loads, for each ρ."""
    order = np.arange(len(moments) - 1)
    times_h = (moments[order + 1] + moments[abs(order - 1)]) / 2
    return np.asarray(moments[:-1] + spreads[:, None, None, None] * times_h)


def _energies(moments: FloatArray, spreads: FloatArray, first: int = 0) -> FloatArray:
    """The matrix of A between the fields Tⱼ(H)|load⟩, from 2 TᵢTⱼ = Tᵢ₊ⱼ + T|ᵢ₋ⱼ|.

    The rows before ``first``, which is a multiple of the number of loads, are left out.
    """
    size, count = moments.shape[1], len(moments) // 2
    halves, j = _weighted(moments, spreads) / 2, np.arange(count)
    i = j[first // size :, None]
    blocks = halves.take(i + j, axis=1)
    blocks += halves.take(abs(i - j), axis=1)
    return np.asarray(blocks.swapaxes(2, 3).reshape(len(spreads), len(i) * size, count * size))


def _symmetric(matrices: FloatArray) -> FloatArray:
    return np.asarray(matrices / 2 + matrices.mT / 2)
