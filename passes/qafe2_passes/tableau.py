"""The tableau of a Clifford circuit, and any gate as CNOTs and rotations for it to follow."""

from __future__ import annotations

import math
from functools import cache
from typing import NamedTuple

from qafe2_ir import Gate
from qafe2_ir.expressions import Angle
from qafe2_passes.lowering.angles import classify
from qafe2_passes.lowering.one_qubit import matrix_of, u3_angles

QUARTER_TURN = math.pi / 2
_ROUNDED_U3_ANGLE = 1e-12  # as in the Clifford+T count


class Step(NamedTuple):
    """A ``cx``, or one of the rotations ``rx``, ``ry``, ``rz`` and ``p``."""

    name: str
    qubits: tuple[int, ...]
    angle: Angle = 0.0

    @property
    def axis(self) -> str:
        """The Pauli operator that a rotation turns about."""
        return "z" if self.name == "p" else self.name[1]

    @property
    def is_clifford(self) -> bool:
        """Whether the step costs neither a T gate nor an arbitrary rotation."""
        return isinstance(self.angle, float) and classify(self.angle) == (0, 0)


def steps_of(gate: Gate) -> tuple[list[Step], Angle]:
    """The steps and the global phase that make up ``gate``, with as many CNOTs as lowering uses."""
    name, qubits, angles = gate.name, gate.qubits, gate.parameters
    match name:
        case "gphase":
            return [], angles[0]
        case "cx" | "rx" | "ry" | "rz" | "p":
            return [Step(name, qubits, *angles)], 0.0
        case "swap":
            return [Step("cx", pair) for pair in (qubits, qubits[::-1], qubits)], 0.0
        case "cz":
            return _controlled_phase(math.pi, *qubits), 0.0
        case "cp":
            return _controlled_phase(angles[0], *qubits), 0.0
        case "ccx":
            return _toffoli(*qubits), 0.0
    (theta, phi, lam), phase = (angles, 0.0) if angles else _as_u3(name)
    turns = [Step("p", qubits, lam), Step("ry", qubits, theta), Step("p", qubits, phi)]
    return [turn for turn in turns if not _is_rounding(turn.angle, theta)], phase


@cache
def _as_u3(name: str) -> tuple[tuple[float, float, float], float]:
    return u3_angles(matrix_of(name, ()))


def _is_rounding(angle: Angle, theta: Angle) -> bool:
    """Whether an angle of a U3 is nothing, or only the noise of the arithmetic that found it."""
    return not angle or (theta != 0 and isinstance(angle, float) and abs(angle) < _ROUNDED_U3_ANGLE)


def _hadamard(qubit: int) -> list[Step]:
    return [Step("p", (qubit,), math.pi), Step("ry", (qubit,), QUARTER_TURN)]


def _controlled_phase(angle: Angle, control: int, target: int) -> list[Step]:
    cnot, half = Step("cx", (control, target)), angle / 2
    if isinstance(angle, float) and abs(math.remainder(angle, math.tau)) == math.pi:
        return [*_hadamard(target), cnot, *_hadamard(target)]
    on_target = [Step("p", (target,), half), cnot, Step("p", (target,), -half), cnot]
    return [*on_target, Step("p", (control,), half)]


def _toffoli(first: int, second: int, target: int) -> list[Step]:
    """Lowering's six CNOTs, with the seven T gates placed so that they take four layers."""

    def t(qubit: int, sign: int = 1) -> Step:
        return Step("p", (qubit,), sign * math.pi / 4)

    from_first, from_second = Step("cx", (first, target)), Step("cx", (second, target))
    between = Step("cx", (first, second))
    return [
        *_hadamard(target), from_first, t(target, -1), from_second, t(target), t(second),
        from_first, t(target, -1), t(first), from_second, t(target), *_hadamard(target),
        between, t(second, -1), between,
    ]  # fmt: skip


class Pauli(NamedTuple):
    """The operator iᵖʰᵃˢᵉ Xˣ Zᶻ, where bit q of ``x`` and of ``z`` stands for qubit q.

    Bit k of ``marks`` says that the operator anticommutes with the one that ``Tableau.mark`` gave
    the number k.
    """

    x: int
    z: int
    phase: int = 0
    marks: int = 0

    def times(self, other: Pauli, phase: int = 0) -> Pauli:
        """The product of iᵖʰᵃˢᵉ, this operator and ``other``, in that order."""
        x, z, own, marks = self
        phase += own + other.phase + 2 * (z & other.x).bit_count()
        return Pauli(x ^ other.x, z ^ other.z, phase % 4, marks ^ other.marks)


class Tableau:
    """A Clifford circuit C up to its global phase, held as C†PC for P = X and Z on each qubit.

    C†PC is the operator at the start of the circuit that does what P does at its end. Appending a
    step changes at most two of these rows.
    """

    def __init__(self, width: int) -> None:
        self._x = [Pauli(1 << qubit, 0) for qubit in range(width)]
        self._z = [Pauli(0, 1 << qubit) for qubit in range(width)]

    def row(self, axis: str, qubit: int) -> Pauli:
        """C†PC, where P is the Pauli operator ``axis`` on ``qubit``."""
        if axis == "y":
            return self._x[qubit].times(self._z[qubit], 1)
        return (self._x if axis == "x" else self._z)[qubit]

    def append(self, step: Step) -> None:
        """Add a Clifford step to the end of the circuit."""
        if step.name == "cx":
            control, target = step.qubits
            self._x[control] = self._x[control].times(self._x[target])
            self._z[target] = self._z[target].times(self._z[control])
        elif turns := round(float(step.angle) / QUARTER_TURN) % 4:
            (qubit,) = step.qubits
            # A quarter turn about A takes each P that anticommutes with A to iAP.
            about = Pauli(0, 0) if turns == 2 else self.row(step.axis, qubit)
            for rows in self._anticommuting(step.axis):
                rows[qubit] = about.times(rows[qubit], turns)

    def mark(self, axis: str, qubit: int, number: int) -> None:
        """Start to record which rows anticommute with ``row(axis, qubit)``. A second call stops."""
        for rows in self._anticommuting(axis):
            x, z, phase, marks = rows[qubit]
            rows[qubit] = Pauli(x, z, phase, marks ^ (1 << number))

    def _anticommuting(self, axis: str) -> tuple[list[Pauli], ...]:
        return (self._x,) if axis == "z" else (self._z,) if axis == "x" else (self._x, self._z)
