"""Outlines as PennyLane operators."""

from __future__ import annotations

import copy
import math
from collections.abc import Hashable, Iterator, Sequence
from typing import Any

import pennylane as qml

from qafe2_backends.outline import ControlledGate, Outline, Use

_GATES = {
    "x": qml.X, "y": qml.Y, "z": qml.Z, "h": qml.Hadamard, "s": qml.S, "t": qml.T,
    "rx": qml.RX, "ry": qml.RY, "rz": qml.RZ, "p": qml.PhaseShift, "u3": qml.U3, "swap": qml.SWAP,
}  # fmt: skip
_INVERSE_PHASES = {"sdg": -math.pi / 2, "tdg": -math.pi / 4}
_DENSE_FOURIER = 5  # devices apply a QFT as a dense matrix, which is slower beyond this width


class Subcircuit(qml.operation.Operation):  # type: ignore[misc]
    """A named block. Devices and transforms open it through its decomposition."""

    num_params = 0
    grad_method = None

    def __init__(self, wires: Sequence[Hashable], outline: Outline) -> None:
        super().__init__(wires=wires)
        self.hyperparameters["outline"] = outline

    def label(self, decimals: Any = None, base_label: Any = None, cache: Any = None) -> str:
        return str(base_label or self.hyperparameters["outline"].title)

    @property
    def hash(self) -> int:
        # PennyLane hashes hyperparameters by their text, which two different blocks can share.
        outline = self.hyperparameters["outline"]
        return hash((outline.block, outline.values, outline.inverse, self.wires))

    def __hash__(self) -> int:
        return self.hash

    @staticmethod
    def compute_decomposition(wires: Sequence[Hashable], outline: Outline) -> list[Any]:
        return operators(outline, list(wires))


def operators(outline: Outline, wires: Sequence[Hashable]) -> list[Any]:
    """The outline's operators. Inside a QNode, making them applies them."""
    result = []
    for step in outline.steps:
        placed = [wires[qubit] for qubit in step.qubits]
        if not isinstance(step, Use):
            result.append(_gate(step, placed))
        elif step.outline.is_fourier:
            result.append(_fourier(step.outline, placed))
        else:
            result.append(Subcircuit(placed, step.outline))
    if outline.phase:
        result.append(qml.GlobalPhase(-outline.phase, wires=wires[:1]))
    return result


def opened_operators(outline: Outline, wires: Sequence[Hashable]) -> list[Any]:
    """The same with every block opened, for a tape and not for a QNode.

    Constructing an operator takes as long as applying it to 18 qubits, so gates of one kind on the
    same wires are one object, or copies of one with other angles.
    """
    made: dict[object, Any] = {}
    phase = 0.0

    def each(outline: Outline, wires: Sequence[Hashable]) -> Iterator[Any]:
        nonlocal phase
        phase += outline.phase
        for step in outline.steps:
            placed = tuple([wires[qubit] for qubit in step.qubits])
            if not isinstance(step, Use):
                if (gate := made.get(key := (step.name, step.values, placed))) is None:
                    gate = made[key] = _gate(step, placed)
                elif step.angles:
                    gate = copy.copy(gate)
                    gate.data = step.angles
                yield gate
            elif step.outline.is_fourier and len(placed) <= _DENSE_FOURIER:
                yield _fourier(step.outline, placed)
            else:
                yield from each(step.outline, placed)

    with qml.QueuingManager.stop_recording():
        return [*each(outline, wires), qml.GlobalPhase(-phase, wires=wires[:1])]


def _fourier(outline: Outline, wires: Sequence[Hashable]) -> Any:
    fourier = qml.QFT(wires[::-1])
    return qml.adjoint(fourier) if outline.inverse else fourier


def _gate(step: ControlledGate, wires: Sequence[Hashable]) -> Any:
    name, angles, values, _ = step
    if name == "x" and values == (1,):
        return qml.CNOT(wires)
    if name in _INVERSE_PHASES:
        name, angles = "p", (_INVERSE_PHASES[name],)
    gate = _GATES[name](*angles, wires=wires[len(values) :])
    return qml.ctrl(gate, wires[: len(values)], values) if values else gate
