"""Signed stresses, with standard errors, from shots."""

from __future__ import annotations

import math

import numpy as np

from qafe2.circuits.readout.circuits import StressCircuit
from qafe2_backends import Backend
from qafe2_ir import InputError
from qafe2_ir.checks import finite
from qafe2_ir.gate_table import FloatArray

# Below this many accepted shots for a component, its normal interval is not to be trusted.
_FEWEST_SHOTS = 20


def sample_amplitudes(
    interference: StressCircuit, backend: Backend, shots: int, seed: int | None
) -> tuple[FloatArray, FloatArray, dict[str, tuple[str, ...]]]:
    """The two reference outcomes differ in probability by a·r, which estimates a without bias."""
    samples = backend.sample(interference.circuit, shots, seed)
    members, dimension = len(interference.scale), 2 ** len(interference.component)
    counts = np.zeros(2 * 2 ** len(interference.member) * dimension)
    counts[list(samples.counts)] = list(samples.counts.values())
    plus, minus = counts.reshape(2, -1, dimension)[:, :members] / shots
    reference = 1 / math.sqrt(members * dimension)
    # The reference branch alone is accepted with probability r²/2, so no error is reported as 0.
    accepted = np.maximum(plus + minus, reference**2 / 2)
    variance = np.maximum(accepted - (plus - minus) ** 2, accepted / 2) / shots
    notes = warnings = tuple[str, ...]()
    if samples.staged:
        notes = (
            "The circuit is too wide to sample whole. The shots were drawn from its staged state, "
            "with the true chance of failure.",
        )
    if (fewest := round(float((plus + minus).min()) * shots)) < _FEWEST_SHOTS:
        warnings = (
            f"Too few accepted shots: {samples.accepted:,} of {shots:,}, and {fewest} for one "
            f"component, so the standard errors are rough. Use at least "
            f"{4 * _FEWEST_SHOTS * members * dimension:,} shots.",
        )
    unit = math.sqrt(members) / reference
    return unit * (plus - minus), unit * np.sqrt(variance), {"notes": notes, "warnings": warnings}


def check_accuracy(accuracy: float) -> None:
    """Refuse a relative standard error that no number of shots stands for."""
    if not 1e-12 <= finite("the accuracy", accuracy) < 1:
        raise InputError(f"the accuracy must be at least 1e-12 and below 1; got {accuracy!r}")


def shots_needed(accuracy: float, probability: float, members: int, dimension: int) -> int:
    """The shots for which each member's stress has relative standard error ``accuracy``.

    ``probability`` is that of the least likely member, run alone.
    """
    check_accuracy(accuracy)
    probability = max(probability, 1e-250)
    return math.ceil(members * dimension * (1 + probability) / (2 * probability * accuracy**2))
