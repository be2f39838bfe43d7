"""Outlines as Qiskit circuits."""

from __future__ import annotations

import math
import re
from collections.abc import Container, Mapping, Sequence
from typing import Any

from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit import Barrier as QiskitBarrier
from qiskit.circuit import CircuitInstruction, ControlledGate, Gate, Instruction, library

from qafe2_backends.naming import Names
from qafe2_backends.outline import ControlledGate as GateStep
from qafe2_backends.outline import Loop, Outline, Outliner, Use, nested_copies
from qafe2_backends.sdks.qiskit_dynamic import Bits, append_dynamic
from qafe2_backends.sdks.qiskit_parameters import parameters_of, symbols_of
from qafe2_backends.symbols import Symbols
from qafe2_ir import Barrier

_GATES = library.get_standard_gate_name_mapping()
_PHASES = {"z": 1, "s": 0.5, "sdg": -0.5, "t": 0.25, "tdg": -0.25}
_NOT_REGISTER_NAMES = {
    *_GATES, "accept", "result", "barrier", "bit", "box", "creg", "ctrl", "def", "for", "gate",
    "if", "in", "include", "input", "int", "inv", "let", "opaque", "output", "pi", "pow", "qreg",
    "qubit", "angle", "cos", "exp", "ln", "sin", "sqrt", "tan", "u0",
}  # fmt: skip


class MultiControlledGate(ControlledGate):  # type: ignore[misc]
    """A standard gate under several controls, named as Aer names it (``mcry``).

    Aer then applies it in one pass. ``gate.control(n)`` would synthesise the gate at once; this
    class does so only if a compiler asks for the definition.
    """

    def __init__(self, base: Any, controls: int, ctrl_state: int | None = None) -> None:
        width, name = controls + base.num_qubits, f"mc{base.name}"
        super().__init__(name, width, base.params, None, controls, None, ctrl_state, base)

    def _define(self) -> None:
        gate = self.base_gate.control(self.num_ctrl_qubits, annotated=False)
        self._definition = gate.definition

    @property
    def definition(self) -> Any:
        # Under open controls Qiskit defines a copy, and QPY then looks for the result here.
        if self._definition is None:
            self._define()
        return super().definition

    @definition.setter
    def definition(self, circuit: Any) -> None:
        self._definition = circuit


def build(
    outline: Outline, measured: Sequence[int] = (), accept: Mapping[int, int] | None = None
) -> Any:
    """The circuit, ending with measurements into the registers ``result`` and ``accept``."""
    widths, spare = outline.block.registers.widths, Names("register")
    registers = [
        QuantumRegister(width, _safe_name(name, widths) or spare.new(name))
        for name, width in widths.items()
        if width
    ]
    taken = {*widths, *(register.name for register in registers)}
    classical: list[Any] = []
    for name, members in outline.bits.items():
        safe = name if name == "result" and not classical else _safe_name(name, outline.bits)
        safe = safe if safe and safe not in taken else spare.new(name)
        classical += [ClassicalRegister(len(members), safe)] if members else []
    circuit = QuantumCircuit(*registers, *classical, name=outline.block.name)
    parameters = parameters_of(outline.parameters)
    builder = _Builder(outline, symbols_of(parameters), Bits(list(circuit.clbits), classical))
    builder.fill(circuit, outline, circuit.qubits)
    for cancelled in set(parameters.values()).difference(circuit.parameters):
        circuit.global_phase += 0 * cancelled  # a list of values must still fit the parameters
    for name, qubits in (("result", measured), ("accept", accept or {})):
        if qubits:
            circuit.add_register(bits := ClassicalRegister(len(qubits), name))
            circuit.measure(list(qubits), bits)
    if accept:
        circuit.metadata = {"accept": _as_integer(list(accept.values()))}
    if required := outline.accepted_bits:
        circuit.metadata["accepted_bits"] = list(map(list, required.items()))
    return circuit


def _safe_name(name: str, taken: Container[str]) -> str | None:
    """A register's name as OpenQASM allows it, should the user save the circuit that way."""
    if not re.fullmatch("(?!register|block_)[a-z][a-z0-9_]*", name):
        return None
    if name in _NOT_REGISTER_NAMES:
        return None if f"{name}_" in taken else f"{name}_"
    return name


def _as_integer(values: Sequence[int]) -> int:
    return sum(value << position for position, value in enumerate(values))


class _Builder:
    def __init__(self, root: Outline, symbols: Symbols, bits: Bits) -> None:
        self._root, self._symbols, self._root_bits = root, symbols, bits
        # Aer and the transpiler choose what to do from a gate's name, so blocks get a prefix.
        self._names = Names("block")
        self._outliner = Outliner(loops=True)
        self._blocks: dict[object, Any] = {}
        self._gates: dict[object, Any] = {}

    def fill(self, circuit: Any, outline: Outline, wires: Sequence[Any]) -> Any:
        if outline.phase:
            circuit.global_phase += self._symbols(outline.phase)
        # Binding in place changes a gate once for each use, so the uses cannot share one.
        copies = outline is self._root and outline.block.unbound
        for step in outline.steps:
            placed = [wires[qubit] for qubit in step.qubits]
            if isinstance(step, GateStep):
                if (gate := self._gates.get(step[:3])) is None:
                    angles = tuple(map(self._symbols, step.angles))
                    gate = self._gates[step[:3]] = _gate(step.name, angles, step.values)
            elif isinstance(step, Use) and not step.outline.is_dynamic:
                gate = self._block(step.outline)
            elif isinstance(step, Loop) and not step.outline.is_dynamic:
                gate = self._loop(step.outline, step.times)
            elif isinstance(step, Barrier):
                gate = QiskitBarrier(len(placed))
            else:
                append_dynamic(circuit, step, placed, self._root_bits, self.fill)
                continue
            if copies and gate.is_parameterized():
                gate = gate.copy()
            circuit._append(CircuitInstruction(gate, placed))  # noqa: SLF001 (Qiskit's fast path)
        return circuit

    def _definition(self, outline: Outline) -> Any:
        circuit = QuantumCircuit(outline.width)
        return self.fill(circuit, outline, circuit.qubits)

    def _block(self, outline: Outline) -> Any:
        if outline not in self._blocks:
            self._blocks[outline] = self._new_block(outline)
        return self._blocks[outline]

    def _loop(self, outline: Outline, times: int) -> Any:
        """The gate that ``Gate.repeat`` would make, under a name that OpenQASM allows.

        A circuit with a ``for_loop`` could no longer be inverted, or give a ``Statevector``.
        """

        def join(parts: list[Any], count: int) -> Any:
            title = f"{outline.title}*{count}"
            name, row = self._names.new(title), QuantumCircuit(outline.width)
            for part in parts:
                row._append(CircuitInstruction(part, row.qubits))  # noqa: SLF001 (as above)
            return _defined(name, title, outline, row)

        if (key := (outline, times)) not in self._blocks:
            self._blocks[key] = nested_copies(self._block(outline), times, join)
        return self._blocks[key]

    def _new_block(self, outline: Outline) -> Any:
        if outline.is_fourier:
            fourier = library.QFTGate(outline.width)
            return fourier.inverse() if outline.inverse else fourier
        name = self._names.new(outline.title)
        # Qiskit would leave the parameters unbound in the definition of a ControlledGate's base.
        is_plain = not outline.block.width or outline.features or outline.block.unbound
        if is_plain or not (controls := len(outline.values)):
            return _defined(name, outline.title, outline, self._definition(outline))
        base = self._block(self._outliner.variant(outline.block, (), outline.inverse))
        state = _as_integer(outline.values)
        # The constructor would copy the whole hierarchy, so the parts are attached afterwards.
        stub = Gate(base.name, base.num_qubits, [])
        gate = ControlledGate(name, outline.width, [], None, controls, None, state, stub)
        gate.base_gate = base
        if not all(outline.values):  # Qiskit wants the definition for closed controls
            outline = self._outliner.variant(outline.block, (1,) * controls, outline.inverse)
        gate.definition = self._definition(outline)
        return gate


def _defined(name: str, label: str, outline: Outline, definition: Any) -> Any:
    parameters = list(definition.parameters)
    if Barrier in outline.features:  # which a gate's definition may not hold
        gate = Instruction(name, outline.width, 0, parameters, label)
    else:
        gate = Gate(name, outline.width, parameters, label)
    gate.definition = definition
    return gate


def _gate(name: str, angles: tuple[Any, ...], values: tuple[int, ...]) -> Any:
    controls, state = len(values), _as_integer(values)
    if controls > 1 and name == "h":
        name, angles = "u3", (math.pi / 2, 0.0, math.pi)
    elif name in _PHASES and controls > (name == "z"):
        name, angles = "p", (math.pi * _PHASES[name],)
    gate = _GATES[name].base_class(*angles)
    if not controls:
        return gate
    if controls == 1 or name in ("x", "p"):
        return gate.control(controls, ctrl_state=state, annotated=False)
    return MultiControlledGate(gate.to_mutable(), controls, state)
