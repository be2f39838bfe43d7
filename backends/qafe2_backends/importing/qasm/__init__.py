"""OpenQASM: what both versions share, and version 2 through Qiskit's parser."""

from __future__ import annotations

import re
from typing import Any

from qafe2_backends.formats.qasm import Qasm
from qafe2_backends.naming import printable
from qafe2_backends.sdk_backend import require
from qafe2_ir import Circuit, InputError
from qafe2_ir.checks import MAX_WIDTH

_STRING_OR_COMMENT = re.compile(r'"[^"\n]*"|\'[^\'\n]*\'|//[^\n]*|/\*.*?(?:\*/|\Z)', re.DOTALL)
_INCLUDE = re.compile(r"""\binclude\s*["']([^"'\n]*)""")
_REGISTER = re.compile(r"\b[qc]reg\s+\w+\s*\[\s*(\d+)")
_LIBRARIES = ("qelib1.inc", "stdgates.inc")


def read(source: str | Qasm, name: str) -> Circuit:
    """The program's circuit. A ``Qasm`` of ours also gives back the phase that it keeps beside."""
    text = source.text if isinstance(source, Qasm) else source
    if not isinstance(text, str):
        raise InputError(f"from_qasm needs the text of a program; got a {type(text).__name__}")
    # Text copied from a web page has spaces that do not break.
    code = re.sub("\r\n?", "\n", text.lstrip("\ufeff").replace("\xa0", " "))
    code = _STRING_OR_COMMENT.sub(_without_comment, code)
    if ";" not in code:
        raise InputError(f"expected the text of an OpenQASM program; got {text.strip()[:60]!r}")
    for included in _INCLUDE.findall(code):
        if included not in _LIBRARIES:
            raise InputError(
                f"a program may include only {' or '.join(_LIBRARIES)}; got {included[:80]!r}. "
                "Paste that file's gates into the program"
            )
    stated = re.match(r"\s*OPENQASM\s+(\d+)", code)
    version = stated[1] if stated else "2" if "qelib1.inc" in code else "3"
    if version not in ("2", "3"):
        raise InputError(f"OpenQASM 2 and 3 can be read; got version {version[:20]}")
    if version == "3":
        require("importing OpenQASM 3", {"openqasm3": "openqasm3[parser]"})
        from qafe2_backends.importing.qasm.program import read as read_3

        return read_3(code, name)
    require("importing OpenQASM 2", {"qiskit": "qiskit"})
    from qafe2_backends.importing import qiskit_reader

    circuit = _parse_2(code)
    circuit.name = name
    circuit.global_phase += source.phase if isinstance(source, Qasm) else 0.0
    return qiskit_reader.read(circuit, same_by_name=True)


def _without_comment(match: re.Match[str]) -> str:
    """Lines keep their numbers."""
    if match[0].startswith("/*") and not match[0][2:].endswith("*/"):
        raise InputError("the OpenQASM program has a comment /* that is never closed")
    return " " + "\n" * match[0].count("\n") if match[0][0] == "/" else match[0]


def _parse_2(code: str) -> Any:
    from qiskit import qasm2

    if sum(int(size[:20]) for size in _REGISTER.findall(code)) > 2 * MAX_WIDTH:
        raise InputError(f"a program may declare at most {MAX_WIDTH:,} qubits, and as many bits")
    defined = set(re.findall(r"\bgate\s+(\w+)", code))
    # Most tools assume a longer qelib1.inc than the standard's. A program's own gates come first.
    assumed = [
        gate
        for gate in qasm2.LEGACY_CUSTOM_INSTRUCTIONS
        if gate.name not in defined and gate.name != "delay"
    ]
    if "gphase" not in defined:  # PennyLane writes its phase exp(−ia) so, with or without a qubit
        code = re.sub(r"\bgphase(\s*\([^;]*\))[^;()]*;", r"gphase\1;", code)
        assumed.append(qasm2.CustomInstruction("gphase", 1, 0, _pennylane_phase, builtin=True))
    try:
        return qasm2.loads(
            code,
            include_path=(),
            custom_instructions=assumed,
            custom_classical=qasm2.LEGACY_CUSTOM_CLASSICAL,
        )
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in Qiskit's Rust code is no Exception
        reason = re.sub(r"<input>:(\d+),\d+", r"line \1", getattr(error, "message", str(error)))
        raise InputError(f"invalid OpenQASM 2: {printable(reason, 300)}") from None


def _pennylane_phase(angle: float) -> Any:
    from qiskit.circuit.library import GlobalPhaseGate

    return GlobalPhaseGate(-angle)
