"""Finding the operations at which two circuits that should be equivalent first differ."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np

from qafe2_backends.simulators.dense import simulate
from qafe2_ir import Adjoint, Block, Call, Circuit, Conjugate, Controlled, Gate, Operation
from qafe2_ir.rewriting import inverted
from qafe2_passes.traversal import weighted_leaves

_MOST_STEPS = 2000  # each step is simulated on its own, so longer circuits are not searched
_SAME_STATE = 1e-9


def first_difference(
    one: Block, other: Block, differ: Callable[[Block, Block], bool], up_to_phase: bool
) -> Iterator[str]:
    """The names of the nested blocks, and last the two operations, where two circuits differ."""
    yield one.name
    leaves = [[leaf for leaf, _ in weighted_leaves(block.operations)] for block in (one, other)]
    pairs = list(zip(*leaves, strict=False))
    if len(leaves[0]) == len(leaves[1]) and all(a.qubits == b.qubits for a, b in pairs):
        for left, right in pairs:
            if isinstance(left, Call) and isinstance(right, Call):
                if left != right and differ(left.block, right.block):
                    yield from first_difference(left.block, right.block, differ, up_to_phase)
                    return
            elif left != right:
                yield f"{_described(left)} against {_described(right)}"
                return
    yield from _after_last_agreement(one, other, up_to_phase)


def _after_last_agreement(one: Block, other: Block, up_to_phase: bool) -> Iterator[str]:
    """For circuits of different structure: the operations after the last state that both reach."""
    blocks = one, other
    steps = [list(_steps(block.operations)) for block in blocks]
    if max(map(len, steps)) > _MOST_STEPS:
        return
    overlaps = [np.array(list(_overlaps(*pair))) for pair in zip(blocks, steps, strict=True)]
    if up_to_phase:
        overlaps = [np.abs(row) for row in overlaps]
    agreeing = np.argwhere(np.abs(overlaps[0][:, None] - overlaps[1]) < _SAME_STATE)
    done = agreeing[agreeing.sum(axis=1).argmax()]
    yield " against ".join(
        f"{_described(own[count])} (operation {count + 1} of {block.name!r})"
        if count < len(own)
        else f"the end of {block.name!r}"
        for block, own, count in zip(blocks, steps, done, strict=True)
    )


def _steps(operations: Iterable[Operation]) -> Iterator[Operation]:
    """The gates, calls and repeats in the order that they run, each under its own controls."""
    for operation in operations:
        match operation:
            case Conjugate(outer, inner):
                yield from _steps([*outer, *inner, *inverted(outer)])
            case Controlled(controls, body, values):
                yield from (Controlled(controls, step, values) for step in _steps(body))
            case Adjoint(body):
                yield from inverted(list(_steps(body)))
            case _ if isinstance(operation, Call) or not operation.finished:
                yield operation


def _overlaps(block: Block, steps: Sequence[Operation]) -> Iterator[complex]:
    """A fingerprint of a random state, at the start and after each step."""
    size, width = 2**block.width, block.width + block.scratch
    start, probe = (
        np.random.default_rng(0).normal(size=(2, size, 2)) @ np.array([1, 1j]) / size**0.5
    )
    state = np.pad(start, (0, 2**width - size))
    yield complex(np.vdot(probe, start))
    for step in steps:
        if state.any():
            state = simulate(Circuit("step", {"q": width}, step), state).vector()
        yield complex(np.vdot(probe, state[:size]))


def _described(step: Operation) -> str:
    match step:
        case Controlled(controls, (inner,), values):
            opened = "" if all(values) else f" = {list(values)}"
            return f"{_described(inner)} controlled by {list(controls)}{opened}"
        case Adjoint((inner,)):
            return f"the inverse of {_described(inner)}"
        case Gate(name, _, parameters) if parameters:
            name += f"({', '.join(f'{angle:.6g}' for angle in parameters)})"
        case Gate() | Call():
            name = step.name if isinstance(step, Gate) else step.block.name
        case _:
            name = type(step).__name__
    return f"{name} on {list(step.qubits)}"
