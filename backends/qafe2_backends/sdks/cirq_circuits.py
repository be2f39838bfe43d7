"""Outlines as Cirq circuits."""

from __future__ import annotations

import cmath
from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any

import cirq
import numpy as np
import sympy

from qafe2_backends.outline import ControlledGate, Loop, Outline, Step, Use
from qafe2_backends.sdks.results import bit_keys
from qafe2_backends.symbols import sympy_symbols
from qafe2_backends.unrolling import Records
from qafe2_ir import GATES, Barrier, Condition, MeasureInto, Reset
from qafe2_ir.expressions import Expression, is_symbolic

POST_SELECTION_TAG = "post-select on 0"
INTERMEDIATE_TAG = "not reported"  # any other measurement into a bit is tagged "bit 3"

_FIXED = {
    "x": cirq.X, "y": cirq.Y, "z": cirq.Z, "h": cirq.H, "swap": cirq.SWAP,
    "s": cirq.S, "sdg": cirq.S**-1, "t": cirq.T, "tdg": cirq.T**-1,
    "sx": cirq.X**0.5, "sxdg": cirq.X**-0.5,
}  # fmt: skip
_ROTATIONS = {
    "rx": cirq.rx,
    "ry": cirq.ry,
    "rz": cirq.rz,
    "p": lambda angle: cirq.ZPowGate(exponent=angle / cmath.pi),
    # Cirq's QasmUGate differs from U3 by a phase that depends on the angles.
    "u3": lambda *angles: cirq.MatrixGate(
        GATES["u3"].matrix(*angles), name="U3", unitary_check=False
    ),
}
_WITH_CLOSED_CONTROLS = {
    ("x", (1,)): cirq.CNOT, ("x", (1, 1)): cirq.TOFFOLI, ("z", (1,)): cirq.CZ,
    ("z", (1, 1)): cirq.CCZ, ("swap", (1,)): cirq.FREDKIN,
}  # fmt: skip


class CircuitOperation(cirq.CircuitOperation):  # type: ignore[misc]
    """Cirq's sub-circuit, drawn as a named box and not with all its gates.

    The inner circuit's tags are the block's name and the controls' values. The class has the name
    and the namespace of Cirq's own, so ``cirq.to_json`` saves it as Cirq's class.
    """

    @classmethod
    def _json_namespace_(cls) -> str:
        return ""

    def _circuit_diagram_info_(self, args: Any) -> Any:
        name, values = self.circuit.tags
        if self.repetitions != 1:
            name += f"^{self.repetitions}"
        inner = sorted(qubit.x - len(values) for qubit in self.circuit.all_qubits())
        return [f"{name}[{at}]" if at >= 0 else "@" if values[at] == "1" else "(0)" for at in inner]


def build(
    outline: Outline, measured: Sequence[int] = (), accept: Mapping[int, int] | None = None
) -> Any:
    """The circuit on ``LineQubit``s, ending with measurements keyed ``result`` and ``accept``."""
    builder, is_dynamic = _Builder(outline.width), outline.is_dynamic
    wires = builder.wires[:-1]
    with cirq.with_debug(False):  # the IR has checked the qubits already
        operations = (builder.dynamic_operations if is_dynamic else builder.operations)(outline)
    used = {qubit for op in operations if type(op) is not Barrier for qubit in op.qubits}
    # Cirq drops a qubit that nothing touches, which would change the size of the state.
    idle = [cirq.I(qubit) for qubit in wires if qubit not in used]
    circuit = cirq.Circuit(_moments([*idle, *operations], is_dynamic))
    measurements = []
    if measured:
        measurements.append(cirq.measure([wires[qubit] for qubit in measured], key="result"))
    if accept:
        mask = tuple(map(bool, accept.values()))
        selection = cirq.measure([wires[q] for q in accept], key="accept", invert_mask=mask)
        measurements.append(selection.with_tags(POST_SELECTION_TAG))
    if measurements:
        circuit.append(cirq.Moment(measurements))
    return circuit


class _Depolarising(cirq.Gate):  # type: ignore[misc]
    """ρ → (1 − p) ρ + p I/4 on two qubits, as one partial trace and not 16 Kraus operators."""

    def __init__(self, probability: float) -> None:
        self._probability = probability

    def _num_qubits_(self) -> int:
        return 2

    def _mixture_(self) -> Any:
        return cirq.mixture(cirq.depolarize(self._probability * 15 / 16, n_qubits=2))

    def _apply_channel_(self, args: Any) -> Any:
        state = np.moveaxis(args.target_tensor, [*args.left_axes, *args.right_axes], range(4))
        diagonal = [(a, b, a, b) for a in (0, 1) for b in (0, 1)]
        mixed = sum(state[at] for at in diagonal) * (self._probability / 4)
        args.target_tensor *= 1 - self._probability
        for at in diagonal:
            state[at] += mixed
        return args.target_tensor


def with_depolarised_cnots(lowered: Any, probability: float) -> Any:
    """A lowered export with an error after each CNOT, and without its global phase."""
    error, operations = _Depolarising(probability), []
    for operation in lowered.all_operations():
        if operation.qubits:
            operations.append(operation)
        if len(operation.qubits) == 2:
            operations.append(error.on(*operation.qubits))
    return cirq.Circuit(_moments(operations))


class _Builder:
    def __init__(self, width: int) -> None:
        self.wires = cirq.LineQubit.range(width + 1)  # a dynamic circuit may need a spare qubit
        self._symbols = sympy_symbols("Cirq")
        self._circuits: dict[Outline, Any] = {}
        self._operations: dict[object, list[Any]] = {}

    def operations(self, outline: Outline) -> list[Any]:
        result = [operation for step in outline.steps for operation in self._step(step)]
        if isinstance(outline.phase, Expression):
            factor = sympy.exp(sympy.I * self._symbols(outline.phase))
            result.append(cirq.global_phase_operation(factor))
        elif outline.phase:
            result.append(cirq.global_phase_operation(cmath.exp(1j * outline.phase)))
        return result

    def dynamic_operations(self, outline: Outline) -> list[Any]:
        records, required = Records(outline), outline.accepted_bits
        bit_of = {record: bit for bit, record in enumerate(records.bits)}
        keys, result = dict(zip(records.bits, bit_keys(outline.bits), strict=True)), []
        for condition, step in records.steps:
            if isinstance(step, MeasureInto):
                key, bit = keys.setdefault(step.bit, f"record_{step.bit}"), bit_of.get(step.bit)
                tag = INTERMEDIATE_TAG if bit is None else f"bit {bit}"
                tag += f", accept {required[bit]}" if bit in required else ""
                result.append(cirq.measure(self.wires[step.qubit], key=key).with_tags(tag))
            elif isinstance(step, Reset):
                result.append(cirq.reset(self.wires[step.qubit]))
            elif condition is None:
                result += self._step(step)
            elif (controls := _classical_controls(condition, keys)) is not None:
                result += [part.with_classical_controls(*controls) for part in self._step(step)]
        return result

    def _step(self, step: Step) -> list[Any]:
        if (made := self._operations.get(step)) is not None:
            return made
        wires = [self.wires[qubit] for qubit in step.qubits]
        if isinstance(step, Use | Loop):
            made = [self._use(step.outline, wires, step.times if isinstance(step, Loop) else 1)]
        elif not isinstance(step, ControlledGate):
            made = [step]  # a barrier, for ``_moments``
        elif not is_symbolic(step.angles):
            made = [_operation(step.name, step.angles, step.values, wires)]
        else:
            angles = tuple(map(self._symbols, step.angles))
            parts = [(step.name, angles)]
            if step.name == "u3":  # a MatrixGate takes no symbols
                parts = [("p", angles[2:]), ("ry", angles[:1]), ("p", angles[1:2])]
            made = [_operation(*part, step.values, wires) for part in parts]
        return self._operations.setdefault(step, made)

    def _use(self, outline: Outline, wires: Sequence[Any], times: int = 1) -> Any:
        if outline.is_fourier and times == 1:
            return cirq.qft(*reversed(wires), inverse=outline.inverse)
        if (circuit := self._circuits.get(outline)) is None:
            tags = outline.label, "".join(map(str, outline.values))
            circuit = cirq.FrozenCircuit(_moments(self.operations(outline)), tags=tags)
            self._circuits[outline] = circuit
        moved = {q: wires[q.x] for q in circuit.all_qubits() if q != wires[q.x]}
        return CircuitOperation(circuit, times, moved)


def _classical_controls(condition: Condition, keys: Mapping[int, str]) -> list[Any] | None:
    """Cirq's conditions, which must all hold, or None if they never do."""

    def holds(record: int, value: int = 1) -> Any:
        return sympy.Eq(sympy.Symbol(keys[record]), value)

    if (required := condition.required_values()) is not None:
        return [keys[record] if value else holds(record, 0) for record, value in required.items()]
    test = condition.fold(holds, lambda name, *parts: getattr(sympy, name.title())(*parts))
    return [test] if test.free_symbols else [] if test else None


def _operation(
    name: str, angles: tuple[Any, ...], values: tuple[int, ...], wires: Sequence[Any]
) -> Any:
    if (name, values) in _WITH_CLOSED_CONTROLS:
        return _WITH_CLOSED_CONTROLS[name, values].on(*wires)
    bare = (_ROTATIONS[name](*angles) if angles else _FIXED[name]).on(*wires[len(values) :])
    return cirq.ControlledOperation(wires[: len(values)], bare, _values(values)) if values else bare


@lru_cache(maxsize=256)
def _values(values: tuple[int, ...]) -> Any:
    return cirq.ProductOfSums(values)


def _moments(operations: Sequence[Any], has_keys: bool = False) -> list[Any]:
    """Moments with each operation as early as possible: Cirq's rule, without its slow checks.

    Cirq has no barrier, so the operations after one of ours only start in a later moment.
    """
    layers: list[list[Any]] = []
    reached: defaultdict[object, int] = defaultdict(int)
    for operation in operations:
        if type(operation) is Barrier:
            latest = max(reached[wire] for wire in operation.qubits)
            reached.update(dict.fromkeys(operation.qubits, latest))
            continue
        wires = [qubit.x for qubit in operation.qubits]
        if has_keys:
            wires += cirq.measurement_keys_touched(operation)
        if (layer := max([reached[wire] for wire in wires], default=0)) == len(layers):
            layers.append([])
        layers[layer].append(operation)
        reached.update(dict.fromkeys(wires, layer + 1))
    return [cirq.Moment.from_ops(*layer) for layer in layers]
