"""Outlines as pytket circuits. pytket's angles are in half-turns: 1 means π."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

from pytket.circuit import CircBox, Circuit, Op, OpType, QControlBox

from qafe2_backends.outline import ControlledGate, Loop, Outline, Use, nested_copies
from qafe2_ir import Barrier

# The names of the groups of measurements that must give 0, and 1.
POST_SELECTION_GROUPS = ("accept_0", "accept_1")

_GATES = {
    "x": OpType.X, "y": OpType.Y, "z": OpType.Z, "h": OpType.H, "s": OpType.S, "sdg": OpType.Sdg,
    "t": OpType.T, "tdg": OpType.Tdg, "rx": OpType.Rx, "ry": OpType.Ry, "rz": OpType.Rz,
    "p": OpType.U1, "u3": OpType.U3, "swap": OpType.SWAP, "sx": OpType.SX, "sxdg": OpType.SXdg,
}  # fmt: skip
_WITH_ONE_CONTROL = {
    "x": OpType.CX, "y": OpType.CY, "z": OpType.CZ, "h": OpType.CH, "rx": OpType.CRx,
    "ry": OpType.CRy, "rz": OpType.CRz, "p": OpType.CU1, "u3": OpType.CU3, "swap": OpType.CSWAP,
    "sx": OpType.CSX, "sxdg": OpType.CSXdg,
}  # fmt: skip
_WITH_MANY_CONTROLS = {
    "x": OpType.CnX, "y": OpType.CnY, "z": OpType.CnZ,
    "rx": OpType.CnRx, "ry": OpType.CnRy, "rz": OpType.CnRz,
}  # fmt: skip


def build(
    outline: Outline, measured: Sequence[int] = (), accept: Mapping[int, int] | None = None
) -> Any:
    """The circuit, ending with measurements into the registers ``result`` and ``accept``.

    It has the one register ``q``, because pytket would reorder named registers alphabetically.
    """
    circuit = _circuit(outline, {})
    wires = circuit.qubits
    if measured:
        bits = circuit.add_c_register("result", len(measured))
        for position, qubit in enumerate(measured):
            circuit.Measure(wires[qubit], bits[position])
    if accept:
        bits = circuit.add_c_register("accept", len(accept))
        for position, (qubit, value) in enumerate(accept.items()):
            circuit.Measure(wires[qubit], bits[position], opgroup=POST_SELECTION_GROUPS[value])
    return circuit


def _circuit(outline: Outline, made: dict[object, Any]) -> Any:
    circuit = Circuit(outline.width, name=outline.title)
    circuit.add_phase(outline.phase / math.pi)
    for step in outline.steps:
        if isinstance(step, Barrier):
            circuit.add_barrier(step.qubits)
            continue
        if not isinstance(step, ControlledGate):
            assert isinstance(step, Use | Loop)
            if (box := made.get(step.outline)) is None:
                box = made[step.outline] = CircBox(_circuit(step.outline, made))
            if isinstance(step, Loop):
                box = _loop(box, step)
            circuit.add_gate(box, step.qubits)
            continue
        name, angles, values, qubits = step
        kind = _kind(name, values)
        turns = [angle / math.pi for angle in angles]
        if kind is None:
            box = QControlBox(Op.create(_GATES[name], turns), len(values), list(map(bool, values)))
            circuit.add_gate(box, qubits)
        else:
            circuit.add_gate(kind, turns, qubits)
    return circuit


def _loop(box: Any, loop: Loop) -> Any:
    def join(parts: list[Any], count: int) -> Any:
        row = Circuit(loop.outline.width, name=f"{loop.outline.title}*{count}")
        for part in parts:
            row.add_gate(part, range(loop.outline.width))
        return CircBox(row)

    return nested_copies(box, loop.times, join)


def _kind(name: str, values: tuple[int, ...]) -> Any:
    if not values:
        return _GATES[name]
    if not all(values):
        return None
    if (name, len(values)) == ("x", 2):
        return OpType.CCX
    return (_WITH_ONE_CONTROL if len(values) == 1 else _WITH_MANY_CONTROLS).get(name)
