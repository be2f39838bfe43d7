"""The statements and declarations of an OpenQASM 3 program."""

from __future__ import annotations

import json
from collections.abc import Iterable, Iterator, Sequence
from functools import partial, reduce
from itertools import groupby

from qafe2_backends.exporting.qasm_program import bit_registers, identifiers, number
from qafe2_backends.naming import Names
from qafe2_backends.outline import Branch, ControlledGate, Loop, Outline, Use, nested_copies
from qafe2_backends.symbols import Symbols
from qafe2_ir import Assign, Barrier, Condition, MeasureInto, Reset
from qafe2_ir.expressions import Angle, Expression

_WIDEST_POWER = 6  # Qiskit's parser turns a power into a dense matrix
_WITH_CLOSED_CONTROLS = {("x", 2): "ccx"} | {
    (name, 1): f"c{name}" for name in ("x", "y", "z", "h", "p", "rx", "ry", "rz", "swap")
}
_SIGNS = {
    "add": " + ", "multiply": " * ", "divide": " / ", "power": " ** ", "and": " && ", "or": " || ",
}  # fmt: skip
_FUNCTIONS = {"ceil": "ceiling"} | {
    name: name
    for name in ("sin", "cos", "tan", "arcsin", "arccos", "arctan", "exp", "log", "sqrt", "floor")
}
_INPUT_NAME = "[A-Za-zα-ορ-συ-ω][A-Za-zα-ω0-9_]*"  # π and τ are constants


class Writer:
    """Writes a circuit's statements, and collects a ``gate`` definition for each block.

    A block with barriers, parameters or classical bits is written out in place. A ``gate`` may hold
    only gates, and would take a parameter as an angle, modulo 2π.
    """

    def __init__(self, form: Outline, measure: bool) -> None:
        self.definitions: list[str] = []
        self._names = Names("block")
        self._defined: dict[object, str] = {}
        self._registers = dict(
            zip(bit_registers(form.bits, measure), form.bits.values(), strict=True)
        )
        self._bits = [
            f"{n}[{at}]" for n, bits in self._registers.items() for at in range(len(bits))
        ]
        names, taken = form.parameters, [*self._registers, *(["c"] if measure else [])]
        self.inputs = dict(zip(names, identifiers(names, "param", _INPUT_NAME, taken), strict=True))
        functions = {name: partial(_joined, sign) for name, sign in _SIGNS.items()}
        functions |= {name: partial(_applied, theirs) for name, theirs in _FUNCTIONS.items()}
        self._symbols = Symbols("OpenQASM 3", self.inputs.__getitem__, functions)

    def declarations(self) -> Iterator[str]:
        """The inputs and the bits. A comment gives the name of an input that was renamed."""
        for name, identifier in self.inputs.items():
            comment = "" if name == identifier else f" // parameter {json.dumps(name)}"
            yield f"input float[64] {identifier};{comment}"
        yield from (f"bit[{len(bits)}] {name};" for name, bits in self._registers.items() if bits)

    def angle(self, angle: Angle) -> str:
        """The text of a number or an expression."""
        written = self._symbols(angle) if isinstance(angle, Expression) else angle
        return written if isinstance(written, str) else number(written)

    def statements(self, form: Outline, wires: Sequence[str]) -> Iterator[str]:
        """The lines of an outline on the named qubits."""
        for step in form.steps:
            placed = [wires[qubit] for qubit in step.qubits]
            match step:
                case ControlledGate():
                    angles = f"({', '.join(map(self.angle, step.angles))})" if step.angles else ""
                    yield f"{_modified(step)}{angles} {', '.join(placed)};"
                case Use(part) | Loop(part) if not (part.features or part.block.unbound):
                    gate = (
                        self._loop(part, step.times)
                        if isinstance(step, Loop)
                        else self._define(part)
                    )
                    yield f"{gate} {', '.join(placed)};"
                case Use(part):
                    yield from self.statements(part, placed)
                case Loop(part, _, times):
                    header = f"for int {self._names.new('pass')} in [1:{times}]"
                    yield from _braced(header, self.statements(part, placed))
                case Branch(condition, body, otherwise):
                    header = f"if ({self._test(condition)})"
                    yield from _braced(header, self.statements(body, placed))
                    if otherwise.steps:
                        yield from _braced("else", self.statements(otherwise, placed))
                case Barrier() | Reset():
                    yield f"{type(step).__name__.lower()} {', '.join(placed)};"
                case MeasureInto(_, bit):
                    yield f"{self._bits[bit]} = measure {placed[0]};"
                case Assign(bit, value):
                    yield f"{self._bits[bit]} = {self._test(value)};"
        if form.phase:
            yield f"gphase({self.angle(form.phase)});"

    def _test(self, condition: Condition) -> str:
        required = condition.required_values() or {}
        for name, bits in self._registers.items():
            if len(required) == len(bits) > 1 and all(bit in required for bit in bits):
                return f"{name} == {sum(required[bit] << at for at, bit in enumerate(bits))}"
        return condition.fold(self._bits.__getitem__, _logic)

    def _define(self, form: Outline) -> str:
        if form not in self._defined:
            body = list(self.statements(form, _arguments(form)))
            self._defined[form] = self._new_gate(form.title, form, body)
        return self._defined[form]

    def _loop(self, form: Outline, times: int) -> str:
        def join(parts: list[str], count: int) -> str:
            row = [f"{part} {', '.join(_arguments(form))};" for part in parts]
            return self._new_gate(f"{form.title} times {count}", form, row)

        if form.width <= _WIDEST_POWER:
            return f"pow({times}) @ {self._define(form)}"
        if (form, times) not in self._defined:
            self._defined[form, times] = nested_copies(self._define(form), times, join)
        return self._defined[form, times]

    def _new_gate(self, title: str, form: Outline, body: Sequence[str]) -> str:
        name = self._names.new(title)
        self.definitions += _braced(f"gate {name} {', '.join(_arguments(form))}", body)
        return name


def _arguments(form: Outline) -> list[str]:
    return [f"q{qubit}" for qubit in range(form.width)]


def _modified(gate: ControlledGate) -> str:
    """The gate's name in OpenQASM 3, after the modifiers for its controls."""
    name, modifiers = {"u3": "exact_u3", "sxdg": "inv @ sx"}.get(gate.name, gate.name), ""
    if all(gate.values) and (name, len(gate.values)) in _WITH_CLOSED_CONTROLS:
        name = _WITH_CLOSED_CONTROLS[name, len(gate.values)]
    else:
        for value, run in groupby(gate.values):
            count = len(list(run))
            modifiers += f"{'' if value else 'neg'}ctrl{f'({count})' if count > 1 else ''} @ "
    return modifiers + name


def _braced(header: str, body: Iterable[str]) -> list[str]:
    return [f"{header} {{", *(f"  {statement}" for statement in body), "}"]


def _joined(sign: str, *parts: str | float) -> str:
    texts = [part if isinstance(part, str) else number(part) for part in parts]
    return f"({sign.join(f'({text})' if text[0] == '-' else text for text in texts)})"


def _applied(function: str, operand: str) -> str:
    return f"{function}({operand})"


def _logic(operator: str, *parts: str) -> str:
    if operator == "not":
        return f"!{parts[0]}"
    if len(parts) < 2:
        return parts[0] if parts else str(operator == "and").lower()
    if operator == "xor":
        return reduce(partial(_joined, " != "), parts)
    return _joined(_SIGNS[operator], *parts)
