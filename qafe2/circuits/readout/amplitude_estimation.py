"""Running an experiment's ladders of amplified circuits, and what one ladder costs."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from qafe2.circuits.readout.runner import Runner
from qafe2_backends import Ladder, Posterior, estimate_amplitude
from qafe2_backends.simulators.memory import check_state_fits
from qafe2_ir import Block, BlockEncoding, InputError
from qafe2_ir.blocks import Reflection

MAX_ROUNDS = 4096


def as_ladders(rounds: int | Sequence[Ladder], shots: int | None, count: int) -> Sequence[Ladder]:
    """A ladder for each of ``count`` amplitudes, from the arguments of ``Experiment.amplify``."""
    if not isinstance(rounds, Sequence):
        if shots is None:
            raise InputError("amplitude estimation needs shots for each circuit; 100 are enough")
        return [Ladder.doubling(rounds, shots)] * count
    if shots is not None:
        raise InputError(f"ladders hold their own shots, so give none; got {shots!r}")
    if len(rounds) != count or not all(isinstance(ladder, Ladder) for ladder in rounds):
        raise InputError(f"each of the {count:,} amplitudes needs a Ladder; got {rounds!r:.60}")
    return rounds


def reflections_cost(width: int, ancillas: int, cnots: Callable[[Block], int]) -> int:
    """The cost of the two reflections in one round of amplification."""
    return cnots(Reflection(width)) + cnots(Reflection(ancillas))


def ladder_cost(ladder: Ladder, circuit: int, reflections: int) -> tuple[int, int]:
    """The cost of all a ladder's shots, and of its deepest rung, from the costs of their parts."""
    rungs = [(2 * rounds + 1) * circuit + rounds * reflections for rounds in ladder.rounds]
    return sum(cost * shots for cost, shots in zip(rungs, ladder.shots, strict=True)), rungs[-1]


def run_ladders(
    encodings: Sequence[BlockEncoding],
    ladders: Sequence[Ladder],
    runner: Runner,
    seed: int | None,
    remedy: str,
) -> list[Posterior]:
    """The posterior of each encoding's angle, from its own ladder.

    ``remedy`` names what would narrow a circuit that is too wide to simulate.
    """
    # Amplification reflects every ancilla, so none can be projected out early.
    check_state_fits(encodings[-1].block.width, f"use {remedy}")
    seeds = np.random.default_rng(seed).integers(2**31, size=len(encodings)).tolist()
    tasks = [
        partial(estimate_amplitude, encoding, ladder, runner.backend, own)
        for encoding, ladder, own in zip(encodings, ladders, seeds, strict=True)
    ]
    return runner.run_all(tasks)
