"""OpenQASM 2, through Qiskit's parser."""

from __future__ import annotations

import re
from typing import Any

from qiskit import qasm2
from qiskit.circuit import library

from qafe2_backends.naming import printable
from qafe2_ir import InputError
from qafe2_ir.checks import MAX_WIDTH

_REGISTER = re.compile(r"\b[qc]reg\s+\w+\s*\[\s*(\d+)")
_ARC = re.compile(r"\ba(sin|cos|tan)\s*\(")  # functions that the standard lacks

# Most tools assume a longer qelib1.inc than the standard's.
_ASSUMED = {
    gate.name: gate
    for gate in [
        *qasm2.LEGACY_CUSTOM_INSTRUCTIONS,
        # Qiskit's own delay and u0 take only whole numbers.
        qasm2.CustomInstruction("delay", 1, 1, lambda _: library.IGate(), builtin=True),
        qasm2.CustomInstruction("u0", 1, 1, lambda _: library.IGate(), builtin=True),
        # tket's qelib1.inc has these.
        qasm2.CustomInstruction("cs", 0, 2, library.CSGate, builtin=True),
        qasm2.CustomInstruction("csdg", 0, 2, library.CSdgGate, builtin=True),
        # PennyLane writes the phase exp(−ia) as gphase(a), with or without a qubit.
        qasm2.CustomInstruction(
            "gphase", 1, 0, lambda a: library.GlobalPhaseGate(-a), builtin=True
        ),
    ]
}


def parse(code: str) -> Any:
    """The program as a Qiskit circuit. A name that it defines overrides an assumed gate."""
    if sum(int(size[:20]) for size in _REGISTER.findall(code)) > 2 * MAX_WIDTH:
        raise InputError(f"a program may declare at most {MAX_WIDTH:,} qubits, and as many bits")
    own = set(re.findall(r"\b(?:gate|qreg|creg)\s+(\w+)", code))
    for name, angles, qubits in re.findall(r"\bopaque\s+(\w+)\s*(?:\(([^;)]*)\))?([^;]*)", code):
        counts = len(re.findall(r"\w+", angles)), len(re.findall(r"\w+", qubits))
        if name not in _ASSUMED or counts != (_ASSUMED[name].num_params, _ASSUMED[name].num_qubits):
            own.add(name)
    if "gphase" not in own:
        code = re.sub(r"\bgphase(\s*\([^;]*\))[^;()]*;", r"gphase\1;", code)
    try:
        return qasm2.loads(
            code,
            include_path=(),
            custom_instructions=[gate for name, gate in _ASSUMED.items() if name not in own],
            custom_classical=qasm2.LEGACY_CUSTOM_CLASSICAL if _ARC.search(code) else (),
        )
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in Qiskit's Rust code is no Exception
        reason = re.sub(r"<input>:(\d+),\d+", r"line \1", getattr(error, "message", str(error)))
        raise InputError(f"invalid OpenQASM 2: {printable(reason, 300)}") from None
