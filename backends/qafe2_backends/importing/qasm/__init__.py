"""Reading OpenQASM 2 and 3.

``read`` below chooses the reader. Version 2 goes through Qiskit's parser, in ``version2``. For
version 3, start with ``program``, which interprets the tree that ``syntax`` parses: ``flow`` runs
loops and branches, ``gates`` applies gates, and ``expressions`` evaluates the types of
``classical``.
"""

from __future__ import annotations

import json
import re

from qafe2_backends.dependencies import require
from qafe2_backends.exporting.qasm import Qasm
from qafe2_ir import Circuit, InputError, Parameter, bind

_STRING_OR_COMMENT = re.compile(r'"[^"\n]*"|\'[^\'\n]*\'|//[^\n]*|/\*.*?(?:\*/|\Z)', re.DOTALL)
_INCLUDE = re.compile(r"""\binclude\s*["']([^"'\n]*)""")
_RENAMED_INPUT = re.compile(r'^input float\[64\] (\w+); // parameter (".+")\s*$', re.MULTILINE)
_LIBRARIES = ("qelib1.inc", "stdgates.inc", "hqslib1.inc", "hqslib1_dev.inc")


def read(source: str | Qasm, name: str, dynamic: str) -> Circuit:
    """The program's circuit. For a ``Qasm`` from ``to_qasm2``, its ``phase`` is restored too."""
    text = source.text if isinstance(source, Qasm) else source
    if not isinstance(text, str):
        raise InputError(f"from_qasm needs the text of a program; got a {type(text).__name__}")
    # Text copied from a web page can have non-breaking spaces.
    code = re.sub("\r\n?", "\n", text.lstrip("\ufeff").replace("\xa0", " "))
    code = _STRING_OR_COMMENT.sub(_without_comment, code)
    if ";" not in code:
        raise InputError(f"expected the text of an OpenQASM program; got {text.strip()[:60]!r}")
    for included in (libraries := _INCLUDE.findall(code)):
        if included not in _LIBRARIES:
            raise InputError(
                f"a program may include only {', '.join(_LIBRARIES)}; got {included[:80]!r}. "
                "Paste that file's gates into the program"
            )
    stated = re.match(r"\s*OPENQASM\s+(\d+)", code)
    is_quantinuums = any(name.startswith("hqslib1") for name in libraries)
    version = stated[1] if stated else "2" if "qelib1.inc" in libraries or is_quantinuums else "3"
    if version not in ("2", "3"):
        raise InputError(f"OpenQASM 2 and 3 can be read; got version {version[:20]}")
    if version == "3" or is_quantinuums:  # Quantinuum's version 2 has classical statements like 3's
        require(f"importing OpenQASM {version}", {"openqasm3": "openqasm3[parser]"})
        from qafe2_backends.importing.qasm import program

        return _with_own_names(program.read(code, name, int(version), dynamic), text)
    require("importing OpenQASM 2", {"qiskit": "qiskit"})
    from qafe2_backends.importing.qasm.version2 import parse
    from qafe2_backends.importing.qiskit import reader as qiskit_reader

    circuit = parse(code)
    circuit.name = name
    circuit.global_phase += source.phase if isinstance(source, Qasm) else 0.0
    return qiskit_reader.read(circuit, dynamic, same_by_name=True)


def _with_own_names(circuit: Circuit, text: str) -> Circuit:
    """The circuit with the parameters' names that ``to_qasm3`` has put in comments."""
    names = {}
    for identifier, quoted in _RENAMED_INPUT.findall(text) if circuit.unbound else ():
        try:
            names[identifier] = json.loads(quoted)
        except ValueError:
            raise InputError(
                f"the name of {identifier} is no JSON string: {quoted!r:.80}"
            ) from None
    if len({names.get(each, each) for each in circuit.unbound}) < len(circuit.unbound):
        raise InputError("the comments after the inputs give two parameters the same name")
    if not (used := circuit.unbound.intersection(names)):
        return circuit
    renamed = bind(circuit, {identifier: Parameter(names[identifier]) for identifier in used})
    assert isinstance(renamed, Circuit)
    return renamed


def _without_comment(match: re.Match[str]) -> str:
    """A string as it is, or a comment as blank space with the same number of line breaks."""
    if match[0].startswith("/*") and not match[0][2:].endswith("*/"):
        raise InputError("the OpenQASM program has a comment /* that is never closed")
    return " " + "\n" * match[0].count("\n") if match[0][0] == "/" else match[0]
