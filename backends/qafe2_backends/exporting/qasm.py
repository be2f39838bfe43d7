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
from qafe2_backends.outline import (
    LEVELS,
    ControlledGate,
    Level,
    Loop,
    Outline,
    Use,
    check_supported,
    nested_copies,
    outline,
)
from qafe2_backends.simulators.samples import explicit_readings
from qafe2_ir import Barrier, Block, BlockLike, as_block
from qafe2_ir.checks import one_of

# Parsers disagree about the global phase of OpenQASM 3's own u3 and U, but not of p and ry.
_EXACT_U3 = "gate exact_u3(a, b, c) t { p(c) t; ry(a) t; p(b) t; }"
# Cirq's parser has no gphase, so the lowered level gives exp(ia) to each state of a qubit in turn.
# rz(−2a) then p(2a) would be shorter, but a gate's parameter may be of the type angle, which the
# specification does not let a negative number multiply.
_EXACT_PHASE = "gate exact_phase(a) t { x t; p(a) t; x t; p(a) t; }"
_WIDEST_POWER = 6  # Qiskit's parser turns a power into a dense matrix
_WITH_CLOSED_CONTROLS = {("x", 2): "ccx"} | {
    (name, 1): f"c{name}" for name in ("x", "y", "z", "h", "p", "rx", "ry", "rz", "swap")
}


@dataclass(frozen=True)
class Qasm:
    """An OpenQASM program, with the facts about the circuit that the format cannot hold.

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


def to_qasm2(
    circuit: BlockLike, *, ancillas: int = 2, measure: bool = False, barriers: bool = True
) -> Qasm:
    """A circuit as OpenQASM 2, in ``cx`` and ``u3``: the gates that ``count_resources`` counts.

    Args:
        circuit: What to write.
        ancillas: The qubits that lowering may add.
        measure: End by measuring every qubit q[i] into the bit c[i].
        barriers: Whether to write barriers, which Cirq's parser refuses.

    Returns:
        The program, and beside it the global phase and the measured and post-selected qubits.

    Examples:
        >>> from qafe2_backends import to_qasm2
        >>> from qafe2_ir import Circuit, gates
        >>> to_qasm2(Circuit("pair", {"q": 2}, gates.cx(0, 1))).text.splitlines()[-2:]
        ['qreg q[2];', 'cx q[0],q[1];']
    """
    form = outline(circuit := as_block(circuit), "lowered", ancillas, barriers=barriers)
    check_supported(form, "OpenQASM 2")
    measured, accept = _measured_and_accepted(circuit, form)
    lines = ["OPENQASM 2.0;", 'include "qelib1.inc";', *_comments(form, accept)]
    width = max(form.width, 1)
    lines.append(f"qreg q[{width}];")
    negations = 0
    for step in form.steps:
        if isinstance(step, Barrier):
            lines.append(f"barrier {','.join(f'q[{qubit}]' for qubit in step.qubits)};")
            continue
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
    circuit: BlockLike,
    level: Level = "native",
    *,
    ancillas: int = 2,
    measure: bool = False,
    for_pennylane: bool = False,
    barriers: bool = True,
) -> Qasm:
    """``circuit`` as OpenQASM 3, global phase included.

    Args:
        circuit: What to write.
        level: ``"native"`` has a ``gate`` for each block, and modifiers. ``"lowered"`` is plain:
            CNOT, U3 and one phase, with no modifier and no ``gphase``.
        ancillas: The extra qubits that lowering may use.
        measure: End by measuring every qubit q[i] into the bit c[i].
        for_pennylane: Write the lowered level for PennyLane's parser, which refuses the ``include``
            line that all others need, and cannot apply a defined gate to a register's qubits.
            It has no barriers either.
        barriers: Whether to write barriers, which Cirq's parser refuses.

    Examples:
        >>> from qafe2_backends import to_qasm3
        >>> from qafe2_ir import Circuit, gates
        >>> to_qasm3(Circuit("turn", {"q": 1}, gates.ry(0.5, 0))).text.splitlines()[-2:]
        ['qubit[1] q;', 'ry(0.5) q[0];']
    """
    one_of("the level", level, LEVELS)
    level = "lowered" if for_pennylane else level
    form = outline(
        circuit := as_block(circuit), level, ancillas, True, barriers and not for_pennylane
    )
    check_supported(form, "OpenQASM 3")
    measured, accept = _measured_and_accepted(circuit, form)
    writer, width = _GateWriter(), max(form.width, 1)
    body = list(writer.statements(form, [f"q[{qubit}]" for qubit in range(form.width)]))
    if for_pennylane:
        body = [statement.removeprefix("exact_") for statement in body]
        if form.phase:
            body[-1:] = [f"{g}({_number(k * form.phase)}) q[0];" for g, k in (("rz", -2), ("p", 2))]
    elif level == "lowered" and form.phase:
        writer.definitions.append(_EXACT_PHASE)
        body[-1] = f"exact_phase({_number(form.phase)}) q[0];"
    header = list(_comments(form, accept))
    if not for_pennylane:
        header = ['include "stdgates.inc";', *header, _EXACT_U3, *writer.definitions]
    lines = ["OPENQASM 3.0;", *header, f"qubit[{width}] q;", *body]
    if measure:
        lines += [f"bit[{width}] c;", "c = measure q;"]
    return Qasm("\n".join(lines) + "\n", width, measured, accept, 0.0)


class _GateWriter:
    """Writes OpenQASM 3 statements, and collects a ``gate`` definition for each block."""

    def __init__(self) -> None:
        self.definitions: list[str] = []
        self._names = Names("block")
        self._defined: dict[object, str] = {}

    def statements(self, form: Outline, wires: Sequence[str]) -> Iterator[str]:
        for step in form.steps:
            if isinstance(step, Use | Loop) and step.outline.features:  # no gate may hold these
                body = self.statements(step.outline, [wires[qubit] for qubit in step.qubits])
                if isinstance(step, Loop):
                    header = f"for int {self._names.new('pass')} in [1:{step.times}] {{"
                    body = iter([header, *(f"  {statement}" for statement in body), "}"])
                yield from body
                continue
            if isinstance(step, Barrier):
                gate = "barrier"
            elif isinstance(step, Loop):
                gate = self._loop(step.outline, step.times)
            elif isinstance(step, ControlledGate):
                gate = _modified(step)
            else:
                assert isinstance(step, Use)
                gate = self._define(step.outline)
            yield f"{gate} {', '.join([wires[qubit] for qubit in step.qubits])};"
        if form.phase:
            yield f"gphase({_number(form.phase)});"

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
        header = f"gate {name} {', '.join(_arguments(form))} {{"
        self.definitions += [header, *(f"  {statement}" for statement in body), "}"]
        return name


def _arguments(form: Outline) -> list[str]:
    return [f"q{qubit}" for qubit in range(form.width)]


def _modified(gate: ControlledGate) -> str:
    """The gate's name and angles in OpenQASM 3, after the modifiers for its controls."""
    name, modifiers = {"u3": "exact_u3", "sxdg": "inv @ sx"}.get(gate.name, gate.name), ""
    if all(gate.values) and (name, len(gate.values)) in _WITH_CLOSED_CONTROLS:
        name = _WITH_CLOSED_CONTROLS[name, len(gate.values)]
    else:
        for value, run in groupby(gate.values):
            count = len(list(run))
            modifiers += f"{'' if value else 'neg'}ctrl{f'({count})' if count > 1 else ''} @ "
    angles = f"({', '.join(map(_number, gate.angles))})" if gate.angles else ""
    return modifiers + name + angles


def _measured_and_accepted(circuit: Block, form: Outline) -> tuple[tuple[int, ...], dict[int, int]]:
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
    """U3 angles with θ in [0, π], where parsers agree, and whether the gate's sign has changed."""
    reduced = math.remainder(theta, math.tau)
    negated = bool(round((theta - reduced) / math.tau) % 2)
    if reduced < 0:
        phi, lam = phi + math.pi, lam + math.pi
    return (abs(reduced), math.remainder(phi, math.tau), math.remainder(lam, math.tau)), negated


def _number(value: float) -> str:
    """The shortest text that reads back exactly, with the decimal point that OpenQASM 2 needs."""
    text = repr(float(value))
    return text if "." in text else text.replace("e", ".0e")
