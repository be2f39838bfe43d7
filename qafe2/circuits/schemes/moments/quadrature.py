"""Bounds on an effective modulus from Chebyshev moments, by block Gauss quadrature.

``moments[j]`` is the matrix of Tⱼ(H) between the unit loads, for j = 0 to 2S + 1. The material is
A = 1 + ρH, and its effective value is the inverse of the resolvent ⟨load|A⁻¹|load⟩. Every function
takes a row of ρ, and gives a result for each.
"""

from __future__ import annotations

import numpy as np

from qafe2_ir.gate_table import FloatArray

# The moments' rounding. Adding it to the diagonal keeps each bound on its own side, and keeps the
# error from climbing again once the trial fields have converged and become dependent.
ROUNDING = 2e-15


def trial_fields(
    moments: FloatArray, spreads: FloatArray, ridge: FloatArray | float = 0.0
) -> FloatArray:
    """The matrices cⱼ for which Σ Tⱼ(H)|load⟩cⱼ has the unit means and the least energy.

    The result has shape (spreads, S + 1, n, n). ``ridge`` is the noise in the energy of each Tⱼ
    from j = 1 on. It holds back the terms that the moments do not determine.
    """
    size, steps = moments.shape[1], len(moments) // 2 - 1
    # Each higher polynomial, less its mean, can be added freely.
    free = np.vstack(
        [-np.hstack([np.zeros((size, 0)), *moments[1 : steps + 1]]), np.eye(size * steps)]
    )
    energy = _energies(moments, spreads)
    coupling, fluctuation = free.T @ energy[:, :, :size], free.T @ energy @ free
    penalty = np.full(steps, ROUNDING * len(moments)) + ridge
    amounts = np.linalg.solve(fluctuation + np.diag(np.repeat(penalty, size)), coupling)
    fields = np.eye(size * (steps + 1), size) - free @ amounts
    return np.asarray(fields.reshape(len(spreads), steps + 1, size, size))


def energy_of(fields: FloatArray, moments: FloatArray, spreads: FloatArray) -> FloatArray:
    """The energy of trial fields, which lies above the effective value."""
    columns = fields.reshape(len(fields), -1, moments.shape[1])
    energy = columns.mT @ _energies(moments, spreads) @ columns
    return np.asarray(energy / 2 + energy.mT / 2)


def gauss(moments: FloatArray, spreads: FloatArray) -> FloatArray:
    """The upper bound on the effective value. It holds with voids too, where |ρ| = 1."""
    return energy_of(trial_fields(moments, spreads), moments, spreads)


def lobatto(moments: FloatArray, spreads: FloatArray) -> FloatArray:
    """The lower bound, from the same moments and the ends of the spectrum; for |ρ| < 1.

    (1 − ρ²)/A = 1 − ρH − ρ²(1 − H²)/A. The last term is the resolvent of a positive measure, so
    Gauss quadrature bounds it from below.
    """
    size, steps, rho = moments.shape[1], len(moments) // 2 - 1, spreads[:, None, None]
    remainder = np.zeros((len(spreads), size, size))
    if steps:
        order = np.arange(2 * steps)
        damped = moments[order] / 2 - (moments[order + 2] + moments[abs(order - 2)]) / 4
        loads = damped[:steps].reshape(-1, size)
        energy = _energies(damped, spreads) + ROUNDING * len(moments) * np.eye(len(loads))
        remainder = loads.T @ np.linalg.solve(energy, loads)
    resolvent = (moments[0] - rho * moments[1] - rho**2 * remainder) / (1 - rho**2)
    return np.asarray(np.linalg.inv(resolvent / 2 + resolvent.mT / 2))


def _energies(moments: FloatArray, spreads: FloatArray) -> FloatArray:
    """The matrix of A between the fields Tⱼ(H)|load⟩, from 2 TᵢTⱼ = Tᵢ₊ⱼ + T|ᵢ₋ⱼ|."""
    order = np.arange(len(moments) - 1)
    i, j = np.indices((len(moments) // 2,) * 2)

    def products(series: FloatArray) -> FloatArray:
        blocks = (series[i + j] + series[abs(i - j)]) / 2
        return np.asarray(blocks.swapaxes(1, 2).reshape(len(i) * moments.shape[1], -1))

    times_h = (moments[order + 1] + moments[abs(order - 1)]) / 2
    return products(moments) + spreads[:, None, None] * products(times_h)
