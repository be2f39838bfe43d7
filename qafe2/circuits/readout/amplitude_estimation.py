"""Amplitude estimation by maximum likelihood. Suzuki et al., arXiv:1904.10246."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from qafe2_backends import Backend
from qafe2_ir import BlockEncoding
from qafe2_ir.blocks import AmplitudeAmplification
from qafe2_ir.gate_table import FloatArray

MAX_ROUNDS = 4096


def schedule(rounds: int) -> list[int]:
    """The rounds of amplification in each circuit: 0, 1, 2, 4, … up to ``rounds``.

    Each circuit settles which fringe of the next one the amplitude lies on.
    """
    return sorted({0, rounds, *(1 << bit for bit in range(rounds.bit_length()))})


def estimate_amplitude(
    encoding: BlockEncoding, backend: Backend, rounds: int, shots: int, seeds: Iterator[int]
) -> tuple[float, float]:
    """The norm of the accepted part of ``encoding`` applied to |0⟩, and its standard error."""
    hits = []
    for count in schedule(rounds):
        block = AmplitudeAmplification(encoding, count)
        circuit = BlockEncoding(block, 1.0, encoding.ancillas, encoding.accept).postselected()
        hits.append(backend.sample(circuit, shots, next(seeds)).accepted)
    return most_likely_amplitude(np.array(hits, dtype=float), rounds, shots)


def most_likely_amplitude(hits: FloatArray, rounds: int, shots: int) -> tuple[float, float]:
    """sin θ, given that the circuit with k rounds succeeds with probability sin²((2k + 1)θ)."""
    turns = 2 * np.array(schedule(rounds)) + 1
    low, high, points = 0.0, math.pi / 2, 100 * int(turns[-1])
    for _ in range(5):
        angles, spacing = np.linspace(low, high, points, retstep=True)
        chance = np.sin(angles[:, None] * turns) ** 2
        likelihood = np.log(chance + 1e-300) @ hits + np.log(1 - chance + 1e-300) @ (shots - hits)
        best = float(angles[likelihood.argmax()])
        low, high, points = max(best - spacing, 0.0), min(best + spacing, math.pi / 2), 41
    deviation = 1 / math.sqrt(4 * shots * float((turns**2).sum()))  # from the Fisher information
    return math.sin(best), (math.cos(best) + deviation) * deviation
