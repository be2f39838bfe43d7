"""Outlines as PennyLane operators."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import Any

import pennylane as qml

from qafe2_backends.outline import ControlledGate, Loop, Outline, Use
from qafe2_ir import Barrier

_GATES = {
    "x": qml.X, "y": qml.Y, "z": qml.Z, "h": qml.Hadamard, "s": qml.S, "t": qml.T,
    "rx": qml.RX, "ry": qml.RY, "rz": qml.RZ, "p": qml.PhaseShift, "u3": qml.U3, "swap": qml.SWAP,
    "sx": qml.SX, "sxdg": lambda wires: qml.adjoint(qml.SX(wires)),
}  # fmt: skip
_INVERSE_PHASES = {"sdg": -math.pi / 2, "tdg": -math.pi / 4}
_DENSE_FOURIER = 5  # devices apply a QFT as a dense matrix, which is slower beyond this width


class Subcircuit(qml.operation.Operation):  # type: ignore[misc]
    """A named block. Devices and transforms expand it through its decomposition."""

    num_params = 0
    grad_method = None

    def __init__(self, wires: Sequence[Hashable], outline: Outline) -> None:
        super().__init__(wires=wires)
        self.hyperparameters["outline"] = outline
        # Devices dispatch on the name, and PennyLane's own names all begin with a capital.
        self.name = f"block_{outline.title}" if outline.title[0].isupper() else outline.title

    def label(self, decimals: Any = None, base_label: Any = None, cache: Any = None) -> str:
        return str(base_label or self.hyperparameters["outline"].title)

    @property
    def hash(self) -> int:
        # PennyLane hashes hyperparameters by their text, which two different blocks can share.
        return hash((self.hyperparameters["outline"], self.wires))

    def __hash__(self) -> int:
        return self.hash

    @staticmethod
    def compute_decomposition(wires: Sequence[Hashable], outline: Outline) -> list[Any]:
        return operators(outline, list(wires))


def operators(outline: Outline, wires: Sequence[Hashable]) -> list[Any]:
    """The outline's operators. Inside a QNode, making them applies them.

    Constructing an operator takes as long as applying it to 18 qubits, so a gate that recurs on
    the same wires is copied from its first use, and given its own angles.
    """
    made: dict[object, Any] = {}
    result = []
    with qml.QueuingManager.stop_recording():
        for step in outline.steps:
            placed = [wires[qubit] for qubit in step.qubits]
            if isinstance(step, Barrier):
                result.append(qml.Barrier(placed))
            elif not isinstance(step, ControlledGate):
                assert isinstance(step, Use | Loop)
                part = (_fourier if step.outline.is_fourier else Subcircuit)(placed, step.outline)
                result.append(qml.pow(part, step.times) if isinstance(step, Loop) else part)
            elif (gate := made.get(key := (step.name, step.values, step.qubits))) is None:
                result.append(made.setdefault(key, _gate(step, placed)))
            else:
                result.append(gate := copy.copy(gate))
                if step.angles:
                    gate.data = step.angles
        if outline.phase:
            result.append(qml.GlobalPhase(-outline.phase, wires=wires[:1]))
    if qml.QueuingManager.recording():
        for operator in result:
            qml.QueuingManager.append(operator)
    return result


def recorded(function: Callable[..., None], wires: Sequence[Hashable]) -> list[Any]:
    """The operators that ``function`` applies, with each distinct block decomposed only once."""
    opened: dict[Any, list[Any]] = {}

    def each(operators: Sequence[Any]) -> Iterator[Any]:
        for operator in operators:
            if isinstance(operator, qml.ops.Pow):
                yield from list(each([operator.base])) * operator.z
            elif _needs_decomposing(operator):
                if operator not in opened:
                    opened[operator] = list(each(operator.decomposition()))
                yield from opened[operator]
            else:
                yield operator

    with qml.queuing.AnnotatedQueue() as queue:
        function(wires)
    with qml.QueuingManager.stop_recording():
        return list(each(queue.queue))


def _needs_decomposing(operator: Any) -> bool:
    if isinstance(getattr(operator, "base", operator), qml.QFT):
        return len(operator.wires) > _DENSE_FOURIER
    return isinstance(operator, Subcircuit)


def _fourier(wires: Sequence[Hashable], outline: Outline) -> Any:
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
