"""Finding the operation at which two simulations of one circuit begin to disagree."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Callable, Mapping, Sequence
from functools import cache

import numpy as np

from qafe2_backends.simulators.samples import explicit_readings
from qafe2_backends.simulators.sparse.state import InitialState
from qafe2_ir import (
    Adjoint,
    Block,
    Body,
    Call,
    Circuit,
    Conjugate,
    Controlled,
    Gate,
    Operation,
    PostSelect,
    Repeat,
)
from qafe2_ir.operations import touched
from qafe2_ir.rewriting import inverted, rewired


def first_divergence(
    circuit: Block,
    initial_state: InitialState,
    differs: Callable[[Block, InitialState], bool],
) -> tuple[str, ...]:
    """The names of the nested blocks, and last the gate, at which two simulations diverge.

    ``differs`` says whether they disagree on a circuit from an initial state. The search bisects
    the circuit's prefixes, then expands the first operation that disagrees and bisects again. It
    stops at a block whose parts all agree, as when the block's fast action is at fault.
    """
    _, selected = explicit_readings(circuit)
    before: list[Operation] = []
    after: list[Operation] = []
    suspect: Operation = _unitary_part(circuit).on(range(circuit.width))
    scratch = 0
    path: list[str] = []

    def differs_up_to(parts: Sequence[Operation], count: int) -> bool:
        # Post-selecting the qubits that no later gate needs keeps the prefix's state small.
        pending = set(touched([*parts[count:], *after]))
        done = {qubit: value for qubit, value in selected.items() if qubit not in pending}
        body: Body = [before, parts[:count], PostSelect(done, done.values())]
        prefix = Circuit(circuit.name, {"q": circuit.width + scratch}, body)
        if initial_state is None or isinstance(initial_state, Mapping):
            return differs(prefix, initial_state)
        return differs(prefix, np.pad(initial_state, (0, 2**prefix.width - 2**circuit.width)))

    while True:
        core = _core(suspect)
        if isinstance(core, Gate):
            return (*path, _describe(suspect, core))
        parts = _parts(suspect, circuit.width + scratch)
        if isinstance(core, Call):
            path.append(core.block.name)
            scratch += core.block.scratch
        ends = range(1, len(parts) + 1)
        found = bisect_left(ends, True, key=lambda count: differs_up_to(parts, count))
        if found == len(parts):
            return tuple(path)
        before += parts[:found]
        suspect, after = parts[found], [*parts[found + 1 :], *after]


def _unitary_part(circuit: Block) -> Block:
    @cache
    def stripped(block: Block) -> Block:
        if not block.finished:
            return block
        kept = [
            stripped(op.block).on(op.qubits) if isinstance(op, Call) else op
            for op in block.operations
            if isinstance(op, Call) or not op.finished
        ]
        return Circuit(block.name, block.registers, kept, block.scratch)

    return stripped(circuit)


def _core(operation: Operation) -> Operation:
    """The operation inside any controls and adjoints that wrap a single operation."""
    while isinstance(operation, Controlled | Adjoint) and len(operation.body) == 1:
        operation = operation.body[0]
    return operation


def _parts(operation: Operation, free: int) -> Sequence[Operation]:
    """The operation expanded by one level. A block's scratch takes the qubits from ``free`` up."""
    match operation:
        case Call(block, qubits):
            return rewired(block.operations, [*qubits, *range(free, free + block.scratch)])
        case Controlled(controls, body, values):
            parts = _parts(body[0], free) if len(body) == 1 else body
            return [Controlled(controls, part, values) for part in parts]
        case Adjoint(body):
            return inverted(_parts(body[0], free) if len(body) == 1 else body)
        case Repeat(count, body) if count > 1:
            return [Repeat(count // 2, body), Repeat(count - count // 2, body)]
        case Repeat(count, body):
            return body * count
        case Conjugate(outer, inner):
            return [*outer, *inner, *inverted(outer)]
    return []


def _describe(operation: Operation, gate: Gate) -> str:
    angles = ", ".join(f"{angle:.4g}" for angle in gate.parameters)
    text = f"{gate.name}({angles})" if angles else gate.name
    if gate.qubits:
        text += f" on {', '.join(map(str, gate.qubits))}"
    if controls := [qubit for qubit in operation.qubits if qubit not in gate.qubits]:
        text += f" controlled by {', '.join(map(str, controls))}"
    return text
