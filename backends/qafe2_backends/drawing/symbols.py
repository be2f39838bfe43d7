"""A circuit as a list of labelled boxes, opened to a chosen depth."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from typing import Literal, TypeAlias

from qafe2_backends.naming import printable
from qafe2_ir import (
    GATES,
    Accept,
    Assign,
    Block,
    Condition,
    Expression,
    Gate,
    If,
    Measure,
    MeasureInto,
    Operation,
    PostSelect,
    Reset,
)
from qafe2_ir.block import classical_bits
from qafe2_ir.blocks import Hadamards
from qafe2_ir.expressions import Angle
from qafe2_ir.operations import Dynamic, touched
from qafe2_ir.walker import Controls, Scope, Walker

Kind: TypeAlias = Literal["gate", "block", "repeat", "measurement"]

_GATE_LABELS = {"sdg": "S†", "tdg": "T†", "sxdg": "SX†", "gphase": "phase", "swap": "swap"}


@dataclass(frozen=True)
class Symbol:
    """A box on ``targets``, joined to ``controls``, which map qubits to their values."""

    kind: Kind
    label: str
    targets: tuple[int, ...]
    controls: Mapping[int, int]


def symbols(circuit: Block, depth: int, limit: int) -> list[Symbol]:
    """The first ``limit`` boxes, in order. At depth 0 the whole circuit is one box."""
    walker, wires = _SymbolWalker(circuit, depth, limit), range(circuit.width)
    with suppress(_LimitReachedError):
        walker.call(circuit, wires, Scope(wires, circuit.width))
    return walker.symbols


class _LimitReachedError(Exception):
    """Ends the walk early, since a circuit may have billions of boxes."""


class _SymbolWalker(Walker):
    """Collects ``symbols``, opening ``depth`` levels of blocks."""

    def __init__(self, circuit: Block, depth: int, limit: int) -> None:
        self.symbols: list[Symbol] = []
        self._depth, self._limit = depth, limit
        self._bits = classical_bits(circuit)

    def gate(self, gate: Gate, scope: Scope) -> None:
        name, wires, controls = gate.name, scope.place(gate.qubits), scope.controls
        if base := GATES[name].base:
            controls += tuple((wire, 1) for wire in wires[:-1])
            name, wires = base, wires[-1:]
        angles = f"({', '.join(map(_angle, gate.parameters))})" if gate.parameters else ""
        self._add("gate", _GATE_LABELS.get(name, name.upper()) + angles, wires, controls)

    def call(self, block: Block, wires: Sequence[int], scope: Scope) -> None:
        before = len(self.symbols)
        if self._depth and type(block) is Hadamards and wires:  # one box keeps the wires bundled
            self._add("gate", "H", wires, scope.controls)
        elif self._depth:
            self._depth -= 1
            super().call(block, wires, scope)
            self._depth += 1
        if len(self.symbols) == before:  # the block stays closed, or is empty
            dagger = "†" if scope.inverse else ""
            self._add("block", printable(block.name) + dagger, wires, scope.controls)

    def repeat(self, count: int, body: Sequence[Operation], scope: Scope) -> None:
        wires = scope.place(touched(body))
        self._add("repeat", f"{count:,} × (", wires)
        self.walk(body, scope)
        self._add("repeat", ")", wires)

    def measure(self, node: PostSelect | Measure, scope: Scope) -> None:
        if isinstance(node, Measure):
            self._add("measurement", "measure", scope.place(node.qubits))
            return
        for value in sorted(set(node.values)):
            kept = [q for q, v in zip(node.qubits, node.values, strict=True) if v == value]
            self._add("measurement", f"keep {value}", scope.place(kept))

    def barrier(self, wires: tuple[int, ...]) -> None:
        self._add("gate", "░", wires)

    def dynamic(self, node: Dynamic, scope: Scope) -> None:
        wires = scope.place(node.qubits)
        match node:
            case MeasureInto(_, bit):
                self._add("measurement", f"measure → {self._bit_name(bit)}", wires)
            case Reset():
                self._add("measurement", "reset", wires)
            case Assign(bit, value):
                self._add("repeat", f"{self._bit_name(bit)} = {self._text(value)}", ())
            case Accept(bits, values):
                self._add("repeat", f"keep {self._text(Condition.equals(bits, values))}", ())
            case If(condition, body, otherwise):
                self._add("repeat", f"if {self._text(condition)} (", wires)
                self.walk(body, scope)
                if otherwise:
                    self._add("repeat", ") else (", wires)
                    self.walk(otherwise, scope)
                self._add("repeat", ")", wires)

    def _bit_name(self, bit: int) -> str:
        name, bits = next(item for item in self._bits.items() if item[1] and bit <= item[1][-1])
        return printable(name) + (f"[{bit - bits[0]}]" if len(bits) > 1 else "")

    def _text(self, condition: Condition) -> str:
        required = condition.required_values() or {}
        for name, bits in self._bits.items() if required else ():
            if len(bits) == len(required) and required.keys() == set(bits):
                value = sum(required[bit] << position for position, bit in enumerate(bits))
                return printable(
                    f"{name} == {value}" if len(bits) < 64 else f"{name} == {value:#x}"
                )
        return printable(condition.text(self._bit_name))

    def _add(self, kind: Kind, label: str, wires: Sequence[int], controls: Controls = ()) -> None:
        self.symbols.append(Symbol(kind, label, tuple(wires), dict(controls)))
        if len(self.symbols) == self._limit:
            raise _LimitReachedError


def _angle(angle: Angle) -> str:
    if isinstance(angle, Expression):
        return printable(f"{angle:.3g}")
    turns = Fraction(angle / math.pi).limit_denominator(64)
    if not 0 < abs(turns) <= 8 or abs(turns * math.pi - angle) > 1e-12:
        return f"{angle:.3g}"
    top = {1: "", -1: "-"}.get(turns.numerator, str(turns.numerator))
    return f"{top}π" + (f"/{turns.denominator}" if turns.denominator > 1 else "")
