"""A circuit as a list of labelled boxes, opened to a chosen depth."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Literal, TypeAlias

from qafe2_backends.naming import printable
from qafe2_ir import (
    GATES,
    Adjoint,
    Block,
    Call,
    Conjugate,
    Controlled,
    Gate,
    Measure,
    Operation,
    PostSelect,
    Repeat,
)
from qafe2_ir.blocks import Hadamards
from qafe2_ir.operations import touched

Kind: TypeAlias = Literal["gate", "block", "repeat", "reading"]

_GATE_LABELS = {"sdg": "S†", "tdg": "T†", "sxdg": "SX†", "gphase": "phase", "swap": "swap"}


@dataclass(frozen=True)
class Symbol:
    """A box on ``targets``, joined to ``controls``, which map qubits to their values."""

    kind: Kind
    label: str
    targets: tuple[int, ...]
    controls: Mapping[int, int]


@dataclass(frozen=True)
class _Context:
    wiring: Sequence[int]
    free: int  # the first qubit that no enclosing block uses
    depth: int
    controls: Mapping[int, int]
    inverse: bool = False

    def placed(self, qubits: Sequence[int]) -> tuple[int, ...]:
        return tuple(self.wiring[qubit] for qubit in qubits)


def symbols(circuit: Block, depth: int) -> Iterator[Symbol]:
    """The boxes in order, made only as they are asked for. Depth 0 is the circuit as one box."""
    wires = range(circuit.width)
    return _each([circuit.on(wires)], _Context(wires, circuit.width, depth, {}))


def _each(operations: Sequence[Operation], at: _Context) -> Iterator[Symbol]:
    for operation in reversed(operations) if at.inverse else operations:
        match operation:
            case Gate():
                yield _gate(operation.inverse() if at.inverse else operation, at)
            case Call():
                yield from _call(operation, at)
            case Controlled(controls, body, values):
                more = dict(zip(at.placed(controls), values, strict=True))
                yield from _each(body, replace(at, controls={**at.controls, **more}))
            case Adjoint(body):
                yield from _each(body, replace(at, inverse=not at.inverse))
            case Repeat(count, body):
                wires = at.placed(touched(body))
                yield Symbol("repeat", f"{count:,} × (", wires, {})
                yield from _each(body, at)
                yield Symbol("repeat", ")", wires, {})
            case Conjugate(outer, inner):
                outer = outer if touched(outer) else ()  # a bare phase cancels
                yield from _each(outer, replace(at, controls={}, inverse=False))
                yield from _each(inner, at)
                yield from _each(outer, replace(at, controls={}, inverse=True))
            case PostSelect(qubits, values):
                for value in sorted(set(values)):
                    kept = [q for q, v in zip(qubits, values, strict=True) if v == value]
                    yield Symbol("reading", f"keep {value}", at.placed(kept), {})
            case Measure(qubits):
                yield Symbol("reading", "measure", at.placed(qubits), {})


def _call(call: Call, at: _Context) -> Iterator[Symbol]:
    block, wires, is_empty = call.block, at.placed(call.qubits), True
    if at.depth and type(block) is Hadamards and wires:  # one box keeps the wires bundled
        yield Symbol("gate", "H", wires, at.controls)
        return
    if at.depth:
        free = at.free + block.scratch
        inside = replace(at, wiring=[*wires, *range(at.free, free)], free=free, depth=at.depth - 1)
        for symbol in _each(block.operations, inside):
            is_empty = False
            yield symbol
    if is_empty:
        yield Symbol("block", printable(block.name) + "†" * at.inverse, wires, at.controls)


def _gate(gate: Gate, at: _Context) -> Symbol:
    name, wires, controls = gate.name, at.placed(gate.qubits), at.controls
    if base := GATES[name].base:
        name, controls, wires = base, {**controls, **dict.fromkeys(wires[:-1], 1)}, wires[-1:]
    angles = f"({', '.join(map(_angle, gate.parameters))})" if gate.parameters else ""
    return Symbol("gate", _GATE_LABELS.get(name, name.upper()) + angles, wires, controls)


def _angle(angle: float) -> str:
    turns = Fraction(angle / math.pi).limit_denominator(64)
    if not 0 < abs(turns) <= 8 or abs(turns * math.pi - angle) > 1e-12:
        return f"{angle:.3g}"
    top = {1: "", -1: "-"}.get(turns.numerator, str(turns.numerator))
    return f"{top}π" + (f"/{turns.denominator}" if turns.denominator > 1 else "")
