"""Zero-noise extrapolation, from circuits whose CNOTs are folded."""

from __future__ import annotations

import numpy as np

from qafe2.circuits.readout.decoder import Signals
from qafe2_ir.typing import FloatArray

FOLDS = (1, 3)
_FAINTEST = 12.0  # e-foldings, beyond which a signal is lost in any affordable number of shots


def extrapolate(plain: Signals, folded: Signals, cnots: FloatArray) -> Signals:
    """The signals with no noise. ``cnots`` are those of each circuit before folding.

    A signal decays roughly as exp(−γ × CNOTs). The ratio of a small signal's two values is mostly
    shot noise, so one γ is fitted to all circuits. With that decay divided out, a straight line
    removes what is left to first order.
    """
    from scipy.optimize import minimize_scalar

    lengths = cnots[:, None] / max(cnots.max(), 1)

    def misfit(decay: float) -> float:
        ratio = np.exp(-(FOLDS[1] - FOLDS[0]) * decay * lengths)
        spread = folded.variances + ratio**2 * plain.variances
        return float(((folded.means - ratio * plain.means) ** 2 / spread).sum())

    decay = minimize_scalar(misfit, bounds=(0, _FAINTEST)).x
    first, second = (
        weight / (FOLDS[1] - FOLDS[0]) * np.exp(fold * decay * lengths)
        for weight, fold in zip((FOLDS[1], -FOLDS[0]), FOLDS, strict=True)
    )
    return Signals(
        first * plain.means + second * folded.means,
        first**2 * plain.variances + second**2 * folded.variances,
    )
