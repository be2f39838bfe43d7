"""Applying a gate of OpenQASM 3: broadcasting, and modifiers."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from qafe2_backends.importing.qasm.expressions import Qubits, Values
from qafe2_backends.importing.recorder import Fill, Recorder, matrix_of
from qafe2_backends.importing.standard import STANDARD, standard
from qafe2_ir import Circuit, Controlled, InputError
from qafe2_ir.gate_table import ComplexArray

_ALIASES = {"U": "u3", "CX": "cx", "phase": "p", "cphase": "cp"}


def standard_gate(name: str, angles: tuple[float, ...]) -> tuple[Fill, int, int]:
    """A gate that the program does not define, with its numbers of angles and qubits."""
    if name == "id":
        return lambda to, qubits: None, 0, 1
    if (known := _ALIASES.get(name, name)) not in STANDARD:
        raise InputError(f"the gate {name} is not defined")
    return lambda to, qubits: to.apply(standard(known, angles, qubits)), *STANDARD[known]


def modified(gate: Fill, width: int, modifiers: Sequence[Any], values: Values) -> tuple[Fill, int]:
    """``gate`` under its modifiers, and its new number of qubits."""
    for modifier in reversed(modifiers):
        kind, argument = modifier.modifier.name, modifier.argument
        if kind in ("ctrl", "negctrl"):
            count = 1 if argument is None else values.integer(argument, "the count of controls", 1)
            gate, width = partial(_controlled, gate, count, kind == "ctrl"), width + count
        else:
            gate = partial(_power, gate, -1 if kind == "inv" else values.number(argument))
    return gate, width


def broadcast(operands: Sequence[Qubits]) -> Iterator[list[int]]:
    """The qubits of each application of a gate whose operands may be whole registers."""
    if len(lengths := {len(operand.items) for operand in operands if not operand.single}) > 1:
        raise InputError(f"a gate's registers must have one length; got {sorted(lengths)}")
    for at in range(max(lengths, default=1)):
        qubits = [operand.items[0 if operand.single else at] for operand in operands]
        if len(set(qubits)) != len(qubits):
            raise InputError(f"a gate's qubits must be distinct; got {qubits}")
        yield qubits


def _controlled(gate: Fill, count: int, closed: bool, to: Recorder, qubits: Sequence[int]) -> None:
    body, values = to.gathered(gate, qubits[count:]), [int(closed)] * count
    to.apply(Controlled(qubits[:count], body, values))


def _power(gate: Fill, power: float, to: Recorder, qubits: Sequence[int]) -> None:
    if power == int(power):
        return to.repeat(int(power), gate, qubits)

    def matrix() -> ComplexArray:
        from scipy.linalg import schur

        base = Circuit("base", {"q": len(qubits)}, to.gathered(gate, range(len(qubits))))
        triangle, vectors = schur(matrix_of(base), output="complex")
        angles = np.angle(np.diag(triangle))
        angles[angles < 1e-12 - math.pi] = math.pi  # the standard takes them in (−π, π]
        result: ComplexArray = vectors * np.exp(1j * power * angles) @ vectors.conj().T
        return result

    return to.call(object(), f"pow({power:g})", None, qubits, matrix)
