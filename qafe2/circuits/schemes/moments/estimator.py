"""The effective value of A = 1 + ρH from noisy moments.

Noisy moments need not belong to any spectrum, which makes Gauss quadrature unstable. So a spectrum
is first fitted for each unit load, and serves only to choose that load's trial field p(H)|load⟩.
The estimate is the energy of the trial fields for a given mean. Energy and mean are linear in the
measured moments, and the result is wrong only in the second order of the fields' error.
"""

from __future__ import annotations

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from qafe2.circuits.schemes.moments import quadrature
from qafe2_ir.typing import FloatArray

_NODES_PER_MOMENT = 8
_KNOWN = 1e-3  # of the least standard error, for the two moments that are not measured
# The penalty on p's coefficients, in standard errors. Much less lets p follow the noise, and much
# more biases it. Noise can put weight on a void's pole, which takes a firmer one.
_RIDGE, _VOID_RIDGE = 0.3, 1.0
_FIRST_STEPS, _FIRM_RIDGE = 3, 10.0  # for an estimate with no fitted spectrum


class Estimator:
    """For one D: its ``moments``, and the standard errors of those from m₂ on.

    ``deviations`` has a column for each load case, and ``assemble`` says what each case adds to a
    moment's matrix. ``void`` is the ρ of a member with a void, or 0 if there is none.
    """

    def __init__(
        self, moments: FloatArray, deviations: FloatArray, assemble: FloatArray, void: float
    ) -> None:
        self._ridge, self._axes = _VOID_RIDGE if void else _RIDGE, np.eye(moments.shape[1])
        if void:
            # If the stiffness has a null space, every load that is not orthogonal to it would get
            # the same trial field. So the loads follow the principal axes of a short estimate.
            short, spread = moments[: 2 * _FIRST_STEPS + 2], np.array([void])
            penalty = _FIRM_RIDGE * deviations[: len(short) - 2 : 2].max(axis=1)
            fields = quadrature.trial_fields(short, spread, penalty)
            self._axes = np.linalg.eigh(quadrature.energy_of(fields, short, spread)[0])[1]
        self._moments = self._axes.T @ moments @ self._axes
        self._noise = deviations[..., None, None] * (self._axes.T @ assemble @ self._axes)
        self._own = np.sqrt(np.einsum("klaa,klaa->ak", self._noise, self._noise))
        pairs = zip(np.einsum("kaa->ak", self._moments), self._own, strict=True)
        self._fitted = np.array([_nearest_spectrum(*pair) for pair in pairs])

    def effective(self, spreads: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The matrix for each ρ, and its change under each independent source of error."""
        energies, means = self._weights(spreads, self._ridge)
        inverse = np.linalg.inv(_applied(means, self._moments))
        effective = inverse.mT @ _applied(energies, self._moments) @ inverse
        of_energy, of_mean = (weights[:, 2:, None] * self._noise for weights in (energies, means))
        inverse, each = inverse[:, None, None], effective[:, None, None]
        shift = each @ of_mean @ inverse
        changes = inverse.mT @ of_energy @ inverse - shift - shift.mT
        # What twice the penalty would add measures the bias that this one leaves.
        stiffer = self._weights(spreads, 2 * self._ridge)[0]
        bias = np.einsum("rkaa,ak->ra", stiffer - energies, self._fitted)
        biases = inverse[:, 0].mT @ (bias[:, :, None, None] * self._own_entries) @ inverse[:, 0]
        changes = np.hstack([changes.reshape(len(spreads), -1, *effective.shape[1:]), biases])
        return self._axes @ effective @ self._axes.T, self._axes @ changes @ self._axes.T

    @property
    def _own_entries(self) -> FloatArray:
        units = np.eye(len(self._fitted))
        return units[:, :, None] * units[:, None]

    def _weights(self, spreads: FloatArray, ridge: float) -> tuple[FloatArray, FloatArray]:
        """The Chebyshev coefficients of pₐ A p_b and of p_b, with axes (ρ, order, a, b)."""
        count = len(self._moments)
        nodes = np.cos(np.pi * (np.arange(count) + 0.5) / count)
        series = np.zeros((len(spreads), count, len(self._fitted)))
        for load, fitted in enumerate(self._fitted):
            penalty = ridge * self._own[load, ::2]
            fields = quadrature.trial_fields(fitted[:, None, None], spreads, penalty)
            series[:, : count // 2, load] = fields[..., 0, 0]
        chebyshev = chebvander(nodes, count - 1)
        values = chebyshev @ series
        products = np.einsum("rx,rxa,rxb->rxab", 1 + np.outer(spreads, nodes), values, values)
        energies = np.einsum("kx,rxab->rkab", np.linalg.inv(chebyshev), products)
        return energies, np.broadcast_to(series[:, :, None], energies.shape)


def _applied(weights: FloatArray, moments: FloatArray) -> FloatArray:
    return np.asarray((weights * moments).sum(axis=1))


def _nearest_spectrum(moments: FloatArray, deviations: FloatArray) -> FloatArray:
    """The moments of the non-negative measure on [−1, 1] that fits best."""
    from scipy.optimize import nnls

    nodes = np.cos(np.linspace(0, np.pi, _NODES_PER_MOMENT * len(moments)))
    values = chebvander(nodes, len(moments) - 1).T
    unit = np.r_[_KNOWN, _KNOWN, deviations / deviations.min()]
    weights = nnls(values / unit[:, None], moments / unit, maxiter=100 * len(nodes))[0]
    return np.asarray(values @ weights)
