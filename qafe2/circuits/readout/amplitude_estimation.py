"""Amplitude estimation by maximum likelihood. Suzuki et al., arXiv:1904.10246."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from qafe2.circuits.readout.runner import Runner
from qafe2_backends import Backend
from qafe2_backends.simulators.memory import check_state_fits
from qafe2_ir import BlockEncoding
from qafe2_ir.blocks import AmplitudeAmplification
from qafe2_ir.typing import FloatArray

MAX_ROUNDS = 4096
_USUAL_SHOTS = 100  # with fewer, the estimate may land on the wrong peak of the likelihood


def schedule(rounds: int) -> list[int]:
    """The rounds of amplification in each circuit: 0, 1, 2, 4, … up to ``rounds``.

    The likelihood of a deep circuit has many peaks, and the circuit before picks the right one.
    """
    return sorted({0, rounds, *(1 << bit for bit in range(rounds.bit_length()))})


def solver_runs(rounds: int, shots: int) -> int:
    """How often one amplitude's circuits run the solver or its inverse."""
    return shots * sum(2 * count + 1 for count in schedule(rounds))


def amplified_cnots(deviation: float, cnots: int, qubits: int) -> tuple[int, int]:
    """The CNOTs in all, and in the deepest circuit, for an amplitude with this standard error.

    Each circuit takes 100 shots.
    Each run of the solver comes with one reflection, of at most 6 CNOTs a qubit.
    """
    rounds = 0
    while 4 * _USUAL_SHOTS * sum((2 * k + 1) ** 2 for k in schedule(rounds)) * deviation**2 < 1:
        rounds += 1 + rounds // 8
    each = cnots + 6 * qubits * bool(rounds)
    return solver_runs(rounds, _USUAL_SHOTS) * each, (2 * rounds + 1) * each


def estimate_amplitude(
    encoding: BlockEncoding, backend: Backend, rounds: int, shots: int, seeds: Sequence[int]
) -> tuple[float, float]:
    """The norm of the accepted part of ``encoding`` applied to |0⟩, and its standard error."""
    blocks = (AmplitudeAmplification(encoding, count) for count in schedule(rounds))
    circuits = [
        BlockEncoding(block, 1.0, encoding.ancillas, encoding.accept).postselected()
        for block in blocks
    ]
    hits = [samples.accepted for samples in backend.sample_many(circuits, shots, seeds)]
    return most_likely_amplitude(np.array(hits, dtype=float), rounds, shots)


def estimate_amplitudes(
    encodings: Sequence[BlockEncoding],
    runner: Runner,
    rounds: int,
    shots: int,
    seed: int | None,
    remedy: str,
) -> FloatArray:
    """A row with the estimated amplitude of each encoding, and a row of the standard errors.

    ``remedy`` names what would narrow a circuit that is too wide to simulate.
    """
    # Amplification reflects every ancilla, so none can be projected out early.
    check_state_fits(encodings[-1].block.width, f"use {remedy}")
    random = np.random.default_rng(seed)
    seeds = [[int(random.integers(2**31)) for _ in schedule(rounds)] for _ in encodings]
    tasks = [
        partial(estimate_amplitude, encoding, runner.backend, rounds, shots, own)
        for encoding, own in zip(encodings, seeds, strict=True)
    ]
    return np.transpose(runner.run_all(tasks))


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
