"""Two circuits as flat lists of gates, for the methods that hold no state vector."""

from __future__ import annotations

from collections.abc import Iterator
from functools import lru_cache

from qafe2_backends.validation.equivalence.answer import Question, UndecidedError
from qafe2_ir import Circuit, Controlled, Gate, Operation
from qafe2_ir.rewriting import rewired
from qafe2_passes import count_resources, flatten, lower
from qafe2_passes.readings import explicit_readings

_MAX_GATES = 1_000_000


def written_out(question: Question) -> tuple[list[Gate], list[Gate], int]:
    """Each circuit's gates without its readings, and the wires of both, who share their scratch."""
    blocks = question.one, question.other
    if explicit_readings(blocks[0])[1] != explicit_readings(blocks[1])[1]:
        raise UndecidedError("they post-select differently")
    for block in blocks:
        cost = count_resources(block)
        if (size := cost.cnot + cost.u3) > _MAX_GATES:
            raise UndecidedError(
                f"{block.name!r} has {size:,} gates, and at most {_MAX_GATES:,} are written out"
            )
    flats = [flatten(block) for block in blocks]
    first, second = ([gate for op in flat.operations for gate in _gates(op)] for flat in flats)
    return first, second, max(flat.width + flat.scratch for flat in flats)


def _gates(operation: Operation) -> Iterator[Gate]:
    match operation:
        case Gate():
            yield operation
        case Controlled(controls, (Gate(name, targets, angles),), values):
            gate = Gate(name, range(len(targets)), angles)
            for part in rewired(_lowered(gate, values), [*targets, *controls]):
                yield from _gates(part)


@lru_cache(1024)
def _lowered(gate: Gate, values: tuple[int, ...]) -> tuple[Operation, ...]:
    """``gate`` under controls on the qubits after its own, on no other qubit."""
    controls = range(len(gate.qubits), len(gate.qubits) + len(values))
    circuit = Circuit("controlled", {"q": controls.stop}, Controlled(controls, gate, values))
    return flatten(lower(circuit, ancillas=0)).operations
