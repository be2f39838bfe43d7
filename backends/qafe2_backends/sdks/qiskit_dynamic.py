"""The dynamic steps of an outline as Qiskit's instructions and control flow."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any, NamedTuple

from qiskit import QuantumCircuit
from qiskit.circuit.classical import expr

from qafe2_backends.outline import Branch, Loop, Outline, Step, Use
from qafe2_ir import Assign, Condition, MeasureInto, Reset

_OPERATORS = {"and": expr.logic_and, "or": expr.logic_or, "xor": expr.bit_xor}


class Bits(NamedTuple):
    """The ``Clbit`` of each number, and their registers."""

    clbits: Sequence[Any]
    registers: Sequence[Any]


def append_dynamic(
    circuit: Any,
    step: Step,
    qubits: Sequence[Any],
    bits: Bits,
    fill: Callable[[Any, Outline, Sequence[Any]], Any],
) -> None:
    """Append a step on ``qubits``. ``fill`` appends an outline to a circuit, and returns it."""

    def bodies(*parts: Outline, tested: frozenset[int] = frozenset()) -> list[Any]:
        nodes = [node for part in parts for node in part.block.operations]
        used = sorted(tested.union(*(node.reads | node.writes for node in nodes)))
        clbits = [bits.clbits[bit] for bit in used]
        whole = [register for register in bits.registers if set(register) <= set(clbits)]
        return [fill(QuantumCircuit(list(qubits), clbits, *whole), part, qubits) for part in parts]

    match step:
        case MeasureInto(_, bit):
            circuit.measure(qubits[0], bits.clbits[bit])
        case Reset():
            circuit.reset(qubits[0])
        case Assign(bit, value):
            circuit.store(bits.clbits[bit], _expression(value, bits))
        case Use(part):
            fill(circuit, part, qubits)
        case Loop(part, _, times):
            (body,) = bodies(part)
            circuit.for_loop(range(times), None, body, qubits, body.clbits)
        case Branch(condition, then, otherwise):
            body, other = bodies(then, otherwise, tested=condition.bits)
            if otherwise.steps:
                circuit.if_else(_test(condition, bits), body, other, qubits, body.clbits)
            else:
                circuit.if_test(_test(condition, bits), body, qubits, body.clbits)


def _test(condition: Condition, bits: Bits) -> Any:
    """A bit or a register with its value, which every device takes, or else an expression."""
    required = {bits.clbits[bit]: v for bit, v in (condition.required_values() or {}).items()}
    if len(required) == 1:
        return required.popitem()
    for register in bits.registers:
        if set(register) == required.keys():
            return register, sum(required[bit] << at for at, bit in enumerate(register))
    return _expression(condition, bits)


def _expression(condition: Condition, bits: Bits) -> Any:
    def combine(name: str, *parts: Any) -> Any:
        if name == "not":
            return expr.logic_not(parts[0])
        return reduce(_OPERATORS[name], parts) if parts else expr.lift(name == "and")

    return condition.fold(lambda bit: expr.lift(bits.clbits[bit]), combine)
