"""Running a circuit on an SDK one stage at a time.

A stage ends where qubits are post-selected. Those qubits then leave the state, so the SDK holds
fewer qubits than the whole circuit has.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

from numpy.typing import ArrayLike

from qafe2_backends.simulators.backend import Progress
from qafe2_backends.simulators.dense import end_stage
from qafe2_backends.simulators.memory import check_state_fits
from qafe2_backends.simulators.state import State
from qafe2_ir import Block, Circuit
from qafe2_ir.operations import touched
from qafe2_ir.rewriting import rewired
from qafe2_ir.typing import ComplexArray
from qafe2_passes.staging import Stage, peak_width, split_into_stages

_PROGRESS_WIDTH = 16  # qubits; a narrower circuit runs too quickly to need a progress bar
_PROGRESS_STEPS = 16


def run_in_stages(
    circuit: Block,
    initial_state: ArrayLike | None,
    prepare: Callable[[Block], Circuit],
    apply: Callable[[Circuit, ComplexArray], ComplexArray],
    progress: Progress,
) -> State:
    """The state after ``circuit``. Every stage goes through ``prepare``, and then ``apply``."""
    stages = split_into_stages(circuit)
    state = State.initial(circuit.width, initial_state)
    check_state_fits(peak := peak_width(stages, state.qubits))
    if progress and peak >= _PROGRESS_WIDTH:
        stages = list(_subdivided(stages))
    pieces = list(map(prepare, stage_circuits(circuit.name, stages, state.qubits)))
    check_state_fits(max(piece.width for piece in pieces))
    done, total = 0, sum(len(stage.operations) for stage in stages)
    for stage, piece in zip(stages, pieces, strict=True):
        state = state.including(touched(stage.operations))
        if stage.operations and state.amplitudes.any():
            amplitudes = apply(piece, state.amplitudes)
            state = State(state.width, state.qubits, amplitudes, state.fixed)
        state = end_stage(circuit, stage, state)
        done += len(stage.operations)
        if progress:
            progress(done / total if total else 1.0)
    return state


def stage_circuits(name: str, stages: Sequence[Stage], live: Sequence[int]) -> Iterator[Circuit]:
    """Each stage as a circuit on the qubits that the state then holds, and on at least one.

    ``live`` lists the qubits that the initial state holds.
    """
    held = set(live)
    for stage in stages:
        held.update(touched(stage.operations))
        wiring = {qubit: position for position, qubit in enumerate(sorted(held))}
        yield Circuit(name, {"q": max(len(held), 1)}, rewired(stage.operations, wiring))
        held.difference_update(stage.project)


def _subdivided(stages: Sequence[Stage]) -> Iterator[Stage]:
    """The stages cut into shorter ones, so that progress can be reported between them."""
    length = -(-sum(len(stage.operations) for stage in stages) // _PROGRESS_STEPS)
    for stage in stages:
        rest = stage.operations
        while len(rest) > length:
            yield Stage(rest[:length], {})
            rest = rest[length:]
        yield Stage(rest, stage.project)
