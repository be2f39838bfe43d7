"""The rotations that apply a polynomial of a unitary, through one signal qubit.

Generalised quantum signal processing: Motlagh and Wiebe, arXiv:2308.01501.
"""

from __future__ import annotations

import numpy as np

from qafe2_ir import ComputationError
from qafe2_ir.typing import FloatArray

_ACCURACY = 1e-14
_MOST_POINTS = 1 << 22


def signal_angles(polynomials: FloatArray) -> FloatArray:
    """RY angles θ₀ … θ_S for each row c₀ … c_S, which needs |Σ cⱼ zʲ| < 1 on the unit circle.

    With W controlled by the signal qubit between consecutive rotations, finding that qubit in 0
    again applies Σ cⱼ Wʲ.
    """
    wanted, rest = polynomials, _complement(polynomials)
    angles = np.empty_like(polynomials)
    for step in reversed(range(polynomials.shape[1])):
        # Undo the last rotation: before it, the signal's 1 branch had no constant term.
        half = np.arctan2(rest[:, :1], wanted[:, :1])
        angles[:, step] = 2 * half[:, 0]
        cos, sin = np.cos(half), np.sin(half)
        wanted, rest = (cos * wanted + sin * rest)[:, :-1], (cos * rest - sin * wanted)[:, 1:]
    return angles


def _complement(polynomials: FloatArray) -> FloatArray:
    """Q with |P|² + |Q|² = 1 on the circle and no zero inside it, which keeps the undoing stable.

    log Q is the analytic function whose real part is log √(1 − |P|²).
    """
    rows, terms = polynomials.shape
    points = 8 << terms.bit_length()
    while points <= _MOST_POINTS:
        if rows > 1 and rows * points > _MOST_POINTS:
            return np.vstack([_complement(half) for half in np.array_split(polynomials, 2)])
        cepstrum = np.fft.irfft(np.log1p(-(np.abs(np.fft.rfft(polynomials, points)) ** 2)))
        cepstrum[:, 0] /= 2
        complement = np.fft.irfft(np.exp(np.fft.rfft(cepstrum[:, : points // 2], points)))
        if np.abs(complement[:, terms:]).max() < _ACCURACY:
            return complement[:, :terms]
        points *= 2
    raise ComputationError(
        f"no signal-processing angles were found for {terms - 1} steps; lower the contrast"
    )
