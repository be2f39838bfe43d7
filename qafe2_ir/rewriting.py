"""Moving operations to other qubits, inverting them, and replacing their gates and calls."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TypeAlias

from qafe2_ir.dynamic.nodes import Accept, Assign, MeasureInto, Reset
from qafe2_ir.errors import InputError
from qafe2_ir.operations import (
    Adjoint,
    Barrier,
    Body,
    Call,
    Conjugate,
    Controlled,
    Gate,
    If,
    Measure,
    Operation,
    PostSelect,
    Repeat,
    as_operations,
    unchecked_gate,
)

Wiring: TypeAlias = Sequence[int] | Mapping[int, int]


def rewired(operations: Iterable[Operation], wiring: Wiring) -> tuple[Operation, ...]:
    """``operations`` with each qubit q moved to ``wiring[q]``, which must be one to one."""
    return tuple(_rewired(operation, wiring) for operation in operations)


def _rewired(operation: Operation, wiring: Wiring) -> Operation:
    def moved(qubits: tuple[int, ...]) -> tuple[int, ...]:
        return tuple([wiring[qubit] for qubit in qubits])

    match operation:
        case Gate(name, qubits, parameters):
            return unchecked_gate(name, moved(qubits), parameters)
        case Call(block, qubits):
            return Call(block, moved(qubits))
        case Controlled(controls, body, values):
            return Controlled(moved(controls), rewired(body, wiring), values)
        case Adjoint(body):
            return Adjoint(rewired(body, wiring))
        case Repeat(count, body):
            return Repeat(count, rewired(body, wiring))
        case Conjugate(outer, inner):
            return Conjugate(rewired(outer, wiring), rewired(inner, wiring))
        case PostSelect(qubits, values):
            return PostSelect(moved(qubits), values)
        case Measure(qubits):
            return Measure(moved(qubits))
        case Barrier(qubits):
            return Barrier(moved(qubits))
        case MeasureInto(qubit, bit):
            return MeasureInto(wiring[qubit], bit)
        case Reset(qubit):
            return Reset(wiring[qubit])
        case If(condition, body, otherwise):
            return If(condition, rewired(body, wiring), rewired(otherwise, wiring))
        case Assign() | Accept():
            return operation


def inverted(operations: Sequence[Operation]) -> tuple[Operation, ...]:
    """The inverse of ``operations``. An ``Adjoint`` remains only round a single call."""
    return tuple(part for operation in reversed(operations) for part in _inverted(operation))


def _inverted(operation: Operation) -> tuple[Operation, ...]:
    match operation:
        case Gate():
            return (operation.inverse(),)
        case Call():
            return (Adjoint(operation),)
        case Controlled(controls, body, values):
            return (Controlled(controls, inverted(body), values),)
        case Adjoint(body):
            return body
        case Repeat(count, body):
            return (Repeat(count, inverted(body)),)
        case Conjugate(outer, inner):
            return (Conjugate(outer, inverted(inner)),)
        case Barrier():
            return (operation,)
        case PostSelect(qubits) | Measure(qubits):
            raise InputError(f"reading qubits {qubits} has no inverse")
    raise InputError(f"{operation!r:.80} has no inverse")


def rebuilt(
    operations: Iterable[Operation], replace: Callable[[Operation], Body]
) -> tuple[Operation, ...]:
    """The same nesting of nodes, with each node that has no body passed through ``replace``."""

    def one(operation: Operation) -> Body:
        match operation:
            case Controlled(controls, body, values):
                return Controlled(controls, rebuilt(body, replace), values)
            case Adjoint(body):
                return Adjoint(rebuilt(body, replace))
            case Repeat(count, body):
                return Repeat(count, rebuilt(body, replace))
            case Conjugate(outer, inner):
                return Conjugate(rebuilt(outer, replace), rebuilt(inner, replace))
            case If(condition, body, otherwise):
                return If(condition, rebuilt(body, replace), rebuilt(otherwise, replace))
        return replace(operation)

    return as_operations([one(operation) for operation in operations])
