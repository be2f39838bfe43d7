"""Pragmas, whose meaning each vendor defines."""

from __future__ import annotations

import re

import numpy as np

from qafe2_backends.importing.qasm.classical import COMPLEX, cast
from qafe2_backends.importing.qasm.expressions import Values
from qafe2_backends.importing.qasm.syntax import Parser
from qafe2_backends.importing.qasm.variables import Array, Qubits
from qafe2_backends.importing.recorder import Recorder, refuse_noise
from qafe2_backends.naming import printable
from qafe2_ir import InputError
from qafe2_ir.messages import note

UNITARY = re.compile(r"\bbraket\s+unitary\b(?:\s*\((.*)\)([^;\n]*))?")


def apply_pragma(command: str, values: Values, to: Recorder) -> None:
    """Record Braket's unitary, refuse noise, and say that any other pragma is ignored."""
    title = "the pragma " + " ".join(re.findall(r"[\w.]+", command.split("(")[0])[:3])
    if match := UNITARY.match(command):
        _unitary(match[1] or "", match[2] or "", values, to)
    elif re.match(r"(\w+[\s.]+)?noise", command):
        refuse_noise(title)
    else:
        note(f"{printable(title, 80)} is ignored: the circuit holds only gates and measurements")


def _unitary(rows: str, targets: str, values: Values, to: Recorder) -> None:
    braced = rows.replace("[", "{").replace("]", "}")
    try:
        assignment, barrier = Parser(f"matrix = {braced}; barrier {targets};").statements
    except (InputError, ValueError):
        raise InputError("expected braket unitary([[a, b], [c, d]]) and then its qubits") from None
    entries = values.of_kind(assignment.rvalue, Array)
    qubits = [q for operand in barrier.qubits for q in values.of_kind(operand, Qubits).items]
    if len(set(qubits)) < len(qubits) or entries.shape != (2 ** len(qubits),) * 2:
        raise InputError(
            f"a unitary needs n distinct qubits and 2ⁿ × 2ⁿ entries; got the qubits {qubits} and "
            f"the shape {entries.shape}"
        )
    numbers = tuple(cast(COMPLEX, values.load(entry)).number for entry in entries.scalars())
    to.call(numbers, "unitary", None, qubits, lambda _: np.reshape(numbers, entries.shape))
