"""Outlines as PennyLane operators."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Hashable, Iterator, Sequence
from functools import partial, reduce
from operator import and_, ne, or_
from typing import Any

import autoray
import pennylane as qml

from qafe2_backends.outline import ControlledGate, Loop, Outline, Step, Use
from qafe2_backends.symbols import NAMED, Symbols
from qafe2_backends.unrolling import Records
from qafe2_ir import MeasureInto, Parameter, Reset
from qafe2_ir.expressions import Expression, apply, is_symbolic

_GATES = {
    "x": qml.X, "y": qml.Y, "z": qml.Z, "h": qml.Hadamard, "s": qml.S, "t": qml.T,
    "rx": qml.RX, "ry": qml.RY, "rz": qml.RZ, "p": qml.PhaseShift, "u3": qml.U3, "swap": qml.SWAP,
    "sx": qml.SX, "sxdg": lambda wires: qml.adjoint(qml.SX(wires)),
}  # fmt: skip
_INVERSE_PHASES = {"sdg": -math.pi / 2, "tdg": -math.pi / 4}
_DENSE_FOURIER = 5  # devices apply a QFT as a dense matrix, which is slower beyond this width
_LOGIC = {"and": and_, "or": or_, "xor": ne}

# PennyLane asks autoray which library a value belongs to. NumPy handles expressions as objects.
for _kind in (Expression, Parameter):
    autoray.register_backend(_kind, "numpy")


def _function(name: str, *operands: Any) -> Any:
    """A function that PennyLane can differentiate, unless the circuit is being imported."""
    return apply(name, *operands) if is_symbolic(operands) else getattr(qml.math, name)(*operands)


_FUNCTIONS = {name: partial(_function, name) for name in NAMED}


class Subcircuit(qml.operation.Operation):  # type: ignore[misc]
    """A named block. Devices and transforms expand it through its decomposition.

    Its parameters are the values of the outline's ``parameters``.
    """

    grad_method = None

    def __init__(self, *values: Any, wires: Sequence[Hashable], outline: Outline) -> None:
        super().__init__(*values, wires=wires)
        self.hyperparameters["outline"] = outline
        # Devices dispatch on the name, and PennyLane's own names all begin with a capital.
        self.name = f"block_{outline.title}" if outline.title[0].isupper() else outline.title

    def label(self, decimals: Any = None, base_label: Any = None, cache: Any = None) -> str:
        return str(base_label or self.hyperparameters["outline"].title)

    @property
    def hash(self) -> int:
        # PennyLane hashes hyperparameters by their text, which two different blocks can share.
        return hash((self.hyperparameters["outline"], self.wires, self.data and super().hash))

    def __hash__(self) -> int:
        return self.hash

    @staticmethod
    def compute_decomposition(
        *values: Any, wires: Sequence[Hashable], outline: Outline
    ) -> list[Any]:
        return operators(outline, list(wires), values)


def operators(outline: Outline, wires: Sequence[Hashable], values: Sequence[Any] = ()) -> list[Any]:
    """A unitary outline's operators. Inside a QNode, making them applies them.

    ``values`` are those of the outline's ``parameters``, in order.
    """
    builder = _Builder(outline, wires, values)
    with qml.QueuingManager.stop_recording():
        result = list(map(builder.operator, outline.steps))
        if outline.phase:
            result.append(qml.GlobalPhase(-builder.symbols(outline.phase), wires=wires[:1]))
    if qml.QueuingManager.recording():
        for operator in result:
            qml.QueuingManager.append(operator)
    return result


def apply_dynamic(
    outline: Outline, records: Records, wires: Sequence[Hashable], values: Sequence[Any]
) -> list[Any]:
    """Apply a dynamic outline, and return the ``MeasurementValue`` of each classical bit."""
    builder, outcomes = _Builder(outline, wires, values), []
    for condition, step in records.steps:
        if isinstance(step, MeasureInto):
            outcomes.append(qml.measure(wires[step.qubit]))
        elif isinstance(step, Reset):
            qml.measure(wires[step.qubit], reset=True)
        else:
            with qml.QueuingManager.stop_recording():
                operator = builder.operator(step)
            if condition is None:
                qml.QueuingManager.append(operator)
            else:
                qml.ops.Conditional(condition.fold(outcomes.__getitem__, _logic), operator)
    return [outcomes[record] for record in records.bits]


def _logic(name: str, *parts: Any) -> Any:
    return ~parts[0] if name == "not" else reduce(_LOGIC[name], parts)


class _Builder:
    def __init__(self, outline: Outline, wires: Sequence[Hashable], values: Sequence[Any]) -> None:
        self._wires = wires
        self._values = dict(zip(outline.parameters, values, strict=True))
        self._made: dict[object, Any] = {}
        self.symbols = Symbols("PennyLane", self._values.__getitem__, _FUNCTIONS)

    def operator(self, step: Step) -> Any:
        """The operator of a unitary step.

        Constructing an operator takes as long as applying it to 18 qubits, so a gate that recurs on
        the same wires is copied from its first use, and given its own angles.
        """
        placed = [self._wires[qubit] for qubit in step.qubits]
        if isinstance(step, ControlledGate):
            if self._values:
                step = step._replace(angles=tuple(map(self.symbols, step.angles)))
            if (gate := self._made.get(key := (step.name, step.values, step.qubits))) is None:
                return self._made.setdefault(key, _gate(step, placed))
            gate = copy.copy(gate)
            if step.angles:
                gate.data = step.angles
            return gate
        if not isinstance(step, Use | Loop):
            return qml.Barrier(placed)
        if step.outline.is_fourier:
            part = _fourier(placed, step.outline)
        else:
            values = [self._values[name] for name in step.outline.parameters]
            part = Subcircuit(*values, wires=placed, outline=step.outline)
        return qml.pow(part, step.times) if isinstance(step, Loop) else part


def recorded(function: Callable[..., object], wires: Sequence[Hashable]) -> list[Any]:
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
