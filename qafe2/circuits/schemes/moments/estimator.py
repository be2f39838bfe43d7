"""The resolvent of one load case from noisy moments.

Gauss quadrature is unstable on them, since they need not belong to any spectrum. So a spectrum is
fitted first. It only chooses a polynomial p close to 1/A. The estimate is the mean of 2p − pAp,
which is linear in the measured moments and wrong only in the second order of p's error.
"""

from __future__ import annotations

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from qafe2.circuits.schemes.moments import quadrature
from qafe2_ir.gate_table import FloatArray

_NODES_PER_MOMENT = 8
_KNOWN = 1e-3  # of the least standard error, for the two moments that are not measured
# The penalty on p's coefficients, in standard errors. Much less lets p follow the noise, and much
# more biases it. Noise can put weight on a void's pole, which takes a firmer one.
_RIDGE, _VOID_RIDGE = 0.3, 1.0


def resolvents(
    moments: FloatArray, deviations: FloatArray, spreads: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The resolvent for each ρ, and its variance. ``deviations`` start at the moment m₂."""
    fitted = _nearest_spectrum(moments, np.r_[[_KNOWN * deviations.min()] * 2, deviations])
    ridge = (_VOID_RIDGE if np.abs(spreads).max() >= 1 else _RIDGE) * deviations[::2]
    weights, stiffer = (_weights(fitted, spreads, factor * ridge) for factor in (1, 2))
    # What twice the penalty would add measures the bias that this one leaves.
    bias = (weights - stiffer) @ fitted
    return weights @ moments, weights[:, 2:] ** 2 @ deviations**2 + bias**2


def _nearest_spectrum(moments: FloatArray, deviations: FloatArray) -> FloatArray:
    """The moments of the non-negative measure on [−1, 1] that fits best."""
    from scipy.optimize import nnls

    nodes = np.cos(np.linspace(0, np.pi, _NODES_PER_MOMENT * len(moments)))
    values, unit = chebvander(nodes, len(moments) - 1).T, deviations / deviations.min()
    return np.asarray(
        values @ nnls(values / unit[:, None], moments / unit, maxiter=100 * len(nodes))[0]
    )


def _weights(moments: FloatArray, spreads: FloatArray, ridge: FloatArray) -> FloatArray:
    """The Chebyshev coefficients of 2p − pAp, in a row for each ρ."""
    from scipy.fft import dct

    fields = quadrature.trial_fields(moments[:, None, None], spreads, ridge)
    energies = quadrature.energy_of(fields, moments[:, None, None], spreads)
    nodes = np.cos(np.pi * (np.arange(len(moments)) + 0.5) / len(moments))
    p = (
        fields[..., 0, 0]
        / energies[:, 0].clip(quadrature.ROUNDING)
        @ chebvander(nodes, fields.shape[1] - 1).T
    )
    weights = dct(2 * p - (1 + np.outer(spreads, nodes)) * p**2) / len(moments)
    weights[:, 0] /= 2
    return np.asarray(weights)
