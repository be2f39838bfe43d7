"""Replacing each run of gates on two or three wires by a synthesis of its matrix, if cheaper."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np

from qafe2_ir.synthesis import synthesise
from qafe2_ir.typing import ComplexArray, IntArray
from qafe2_passes.optimising.steps import Step, count_cnots, from_gates, pauli_images

# By a run's width, the fewest CNOTs with which a synthesis is worth its time.
_WORTH_TRYING = {2: 2, 3: 9}
_YY = np.fliplr(np.diag([-1.0, 1, 1, -1]))
_NEARLY = 1e-9


@dataclass(eq=False)
class _Run:
    """Steps on a few wires that no other step comes between."""

    wires: list[int]
    steps: list[Step]


def resynthesise(steps: Sequence[Step], width: int, *, cliffords: bool) -> list[Step]:
    """The same unitary, with each run on at most ``width`` wires in its cheaper form.

    Synthesis fills a Clifford run with odd angles, so such a run is tried only if ``cliffords``.
    """
    result: list[Step] = []
    for run in _runs(steps, width):
        is_long = len(run.steps) > 1 and count_cnots(run.steps) >= _WORTH_TRYING[width]
        if is_long and (cliffords or not all(map(_is_clifford, run.steps))):
            local = _rewired(run.steps, {wire: at for at, wire in enumerate(run.wires)})
            if (cheaper := _cheaper(local, len(run.wires))) is not None:
                result += _rewired(cheaper, dict(enumerate(run.wires)))
                continue
        result += run.steps
    return result


def _runs(steps: Sequence[Step], width: int) -> Iterator[_Run]:
    """All the steps, in runs that begin and end with a CNOT, and in lists of one-qubit gates."""
    growing: dict[int, _Run] = {}
    waiting: dict[int, list[Step]] = {}  # each wire's matrices since its last CNOT

    def closed(run: _Run) -> _Run:
        for wire in run.wires:
            del growing[wire]
        return run

    for step in steps:
        wire, action = step
        if type(action) is tuple:
            waiting.setdefault(wire, []).append(step)
            continue
        if type(action) is not int:
            if wire in growing:
                yield closed(growing[wire])
            yield _Run([], [*waiting.pop(wire, ()), step])
            continue
        met = [*dict.fromkeys(growing[end] for end in step if end in growing)]
        met.sort(key=lambda run: -len(run.steps))
        while len({*step, *(end for run in met for end in run.wires)}) > width:
            yield closed(met.pop())
        run = met[0] if met else _Run([], [])
        for other in met[1:]:
            run.steps += other.steps
            run.wires += other.wires
        for end in step:
            if end in run.wires:
                run.steps += waiting.pop(end, ())
                continue
            run.wires.append(end)
            if end in waiting:
                yield _Run([], waiting.pop(end))
        run.steps.append(step)
        growing.update(dict.fromkeys(run.wires, run))
    yield from dict.fromkeys(growing.values())
    yield from (_Run([], left) for left in waiting.values())


def _is_clifford(step: Step) -> bool:
    return type(step[1]) is int or all(pauli_images(step[1])[1:])


def _rewired(steps: Sequence[Step], place: dict[int, int]) -> tuple[Step, ...]:
    return tuple([(place.get(w, w), place[a] if type(a) is int else a) for w, a in steps])


@lru_cache(2**14)
def _cheaper(steps: tuple[Step, ...], width: int) -> list[Step] | None:
    """Steps with the same matrix and fewer CNOTs, if synthesis finds any."""
    matrix, cnots = _matrix(steps, width), count_cnots(steps)
    if width == 2 and _least_cnots(matrix) >= cnots:
        return None
    fresh = list(from_gates(synthesise(matrix)))
    return fresh if count_cnots(fresh) < cnots else None


def _matrix(steps: Sequence[Step], width: int) -> ComplexArray:
    matrix = np.eye(size := 2**width, dtype=np.complex128)
    for wire, action in steps:
        if type(action) is int:
            matrix = matrix[_cnot_rows(action, wire, size)]
        else:
            gate = np.array(action).reshape(2, 2)
            matrix = (gate @ matrix.reshape(-1, 2, size << wire)).reshape(size, size)
    # Rounding builds up in a long run, and synthesis needs a unitary: this is one Newton step.
    return 1.5 * matrix - 0.5 * matrix @ (matrix.conj().T @ matrix)


@cache
def _cnot_rows(control: int, target: int, size: int) -> IntArray:
    rows = np.arange(size)
    return rows ^ (rows >> control & 1) << target


def _least_cnots(matrix: ComplexArray) -> int:
    """A quick lower bound for a two-qubit gate. Shende, Markov and Bullock, quant-ph/0308033."""
    invariant = matrix @ _YY @ matrix.T @ _YY / np.sqrt(np.linalg.det(matrix))
    trace = invariant.trace()
    if abs(trace.imag) > _NEARLY:
        return 3
    if abs(trace) < _NEARLY and abs((invariant @ invariant).trace() + 4) < _NEARLY:
        return 1
    return 0 if np.abs(invariant - trace / 4 * np.eye(4)).max() < _NEARLY else 2
