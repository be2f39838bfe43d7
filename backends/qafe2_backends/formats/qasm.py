"""OpenQASM 2 and 3.

Both declare the one register ``q``, because parsers reorder, rename or refuse others. Comments say
where each of the circuit's registers lies.
"""

from __future__ import annotations

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby

from qafe2_backends.naming import Names
from qafe2_backends.outline import ControlledGate, Level, Outline, Use, outline
from qafe2_backends.samples import explicit_readings
from qafe2_ir import Block

# Parsers disagree about the global phase of OpenQASM 3's own u3 and U, but not of p and ry.
_EXACT_U3 = "gate exact_u3(a, b, c) t { p(c) t; ry(a) t; p(b) t; }"
_WITH_CLOSED_CONTROLS = {("x", 2): "ccx"} | {
    (name, 1): f"c{name}" for name in ("x", "y", "z", "h", "p", "rx", "ry", "rz", "swap")
}


@dataclass(frozen=True)
class Qasm:
    """An OpenQASM program, with what the format cannot say.

    Attributes:
        text: The program.
        width: Its number of qubits. Those past the circuit's registers are scratch.
        measured: The qubits of the circuit's ``Measure`` nodes, in order.
        accept: The value that each post-selected qubit must have, and 0 for each scratch qubit.
        phase: The circuit is exp(i·phase) times the program.
    """

    text: str
    width: int
    measured: tuple[int, ...]
    accept: Mapping[int, int]
    phase: float

    def __str__(self) -> str:
        return self.text


def to_qasm2(circuit: Block, *, ancillas: int = 2, measure: bool = False) -> Qasm:
    """``circuit`` in ``cx`` and ``u3`` alone: the very gates that the estimator counts.

    With ``measure``, the program ends by reading every qubit q[i] into the bit c[i].
    """
    form = outline(circuit, "lowered", ancillas)
    measured, accept = _readings(circuit, form)
    lines = ["OPENQASM 2.0;", 'include "qelib1.inc";', *_comments(form, accept)]
    width = max(form.width, 1)
    lines.append(f"qreg q[{width}];")
    negations = 0
    for step in form.steps:
        assert isinstance(step, ControlledGate)
        if step.values:
            lines.append("cx q[{}],q[{}];".format(*step.qubits))
        else:
            angles, negated = _principal_angles(*step.angles)
            negations += negated
            lines.append(f"u3({','.join(map(_number, angles))}) q[{step.qubits[0]}];")
    if measure:
        lines += [f"creg c[{width}];", "measure q -> c;"]
    phase = math.remainder(form.phase + math.pi * (negations % 2), math.tau)
    return Qasm("\n".join(lines) + "\n", width, measured, accept, phase)


def to_qasm3(
    circuit: Block, level: Level = "native", *, ancillas: int = 2, measure: bool = False
) -> Qasm:
    """``circuit`` with its global phase and, at the native level, a ``gate`` for each block."""
    form = outline(circuit, level, ancillas)
    measured, accept = _readings(circuit, form)
    writer = _GateWriter()
    body = list(writer.statements(form, [f"q[{qubit}]" for qubit in range(form.width)]))
    lines = ["OPENQASM 3.0;", 'include "stdgates.inc";', *_comments(form, accept), _EXACT_U3]
    width = max(form.width, 1)
    lines += [*writer.definitions, f"qubit[{width}] q;", *body]
    if measure:
        lines += [f"bit[{width}] c;", "c = measure q;"]
    return Qasm("\n".join(lines) + "\n", width, measured, accept, 0.0)


class _GateWriter:
    def __init__(self) -> None:
        self.definitions: list[str] = []
        self._names = Names("block")
        self._defined: dict[Outline, str] = {}

    def statements(self, form: Outline, wires: Sequence[str]) -> Iterator[str]:
        for step in form.steps:
            gate = self._define(step.outline) if isinstance(step, Use) else _modified(step)
            yield f"{gate} {', '.join([wires[qubit] for qubit in step.qubits])};"
        if form.phase:
            yield f"gphase({_number(form.phase)});"

    def _define(self, form: Outline) -> str:
        if form not in self._defined:
            wires = [f"q{qubit}" for qubit in range(form.width)]
            body = [f"  {statement}" for statement in self.statements(form, wires)]
            name = self._defined[form] = self._names.new(form.title)
            self.definitions += [f"gate {name} {', '.join(wires)} {{", *body, "}"]
        return self._defined[form]


def _modified(gate: ControlledGate) -> str:
    name, modifiers = "exact_u3" if gate.name == "u3" else gate.name, ""
    if all(gate.values) and (name, len(gate.values)) in _WITH_CLOSED_CONTROLS:
        name = _WITH_CLOSED_CONTROLS[name, len(gate.values)]
    else:
        for value, run in groupby(gate.values):
            count = len(list(run))
            modifiers += f"{'' if value else 'neg'}ctrl{f'({count})' if count > 1 else ''} @ "
    angles = f"({', '.join(map(_number, gate.angles))})" if gate.angles else ""
    return modifiers + name + angles


def _readings(circuit: Block, form: Outline) -> tuple[tuple[int, ...], dict[int, int]]:
    measured, selected = explicit_readings(circuit)
    scratch = dict.fromkeys(range(circuit.width, max(form.width, 1)), 0)
    return measured, dict(sorted(selected.items())) | scratch


def _comments(form: Outline, accept: Mapping[int, int]) -> Iterator[str]:
    # As JSON strings, names cannot break out of their comment.
    yield f"// {json.dumps(form.block.name)}"
    for name, qubits in form.block.registers.items():
        if qubits:
            yield f"// register {json.dumps(name)}: qubits {qubits[0]} (low bit) to {qubits[-1]}"
    if accept:
        yield "// accept where " + ", ".join(f"q[{q}] = {value}" for q, value in accept.items())


def _principal_angles(theta: float, phi: float, lam: float) -> tuple[tuple[float, ...], bool]:
    """The same gate with θ in [0, π], where all parsers agree, and whether that negates it."""
    reduced = math.remainder(theta, math.tau)
    negated = bool(round((theta - reduced) / math.tau) % 2)
    if reduced < 0:
        phi, lam = phi + math.pi, lam + math.pi
    return (abs(reduced), math.remainder(phi, math.tau), math.remainder(lam, math.tau)), negated


def _number(value: float) -> str:
    """The shortest text that reads back exactly, with the decimal point that OpenQASM 2 needs."""
    text = repr(float(value))
    return text if "." in text else text.replace("e", ".0e")
