"""The FILE of the commands that take either a problem or a circuit."""

from __future__ import annotations

import re
import warnings
from pathlib import Path

from qafe2.cli import output
from qafe2.cli.options import Overrides
from qafe2.files.problem.problem_file import Problem, load_problem
from qafe2.files.text import decode, located, read_bytes, read_text
from qafe2_backends import ImportNote, from_json, from_qasm, from_qpy
from qafe2_backends.exporting.json_writer import MAX_CHARACTERS
from qafe2_ir import Block, InputError

MAX_CIRCUIT_BYTES = 2 * MAX_CHARACTERS  # it may have been saved again as UTF-16

_FORMAT_OF_SUFFIX = {
    ".toml": None, ".json": "json", ".qpy": "qpy", ".qasm": "qasm", ".qasm2": "qasm",
    ".qasm3": "qasm",
}  # fmt: skip


def circuit_format(path: Path) -> str | None:
    """``json``, ``qasm`` or ``qpy``, by the name or else by a start that no TOML file has."""
    if path.suffix.lower() in _FORMAT_OF_SUFFIX:
        return _FORMAT_OF_SUFFIX[path.suffix.lower()]
    if (data := read_bytes(path, MAX_CIRCUIT_BYTES)).startswith(b"QISKIT"):
        return "qpy"
    with located(path):
        text = decode(data).lstrip()
    return (
        "json" if text.startswith("{") else "qasm" if re.match(r"OPENQASM\s|/[/*]", text) else None
    )


def is_saved_circuit(path: Path) -> bool:
    """Whether the file holds a circuit, in any format."""
    return circuit_format(path) is not None


def load_input(path: Path, overrides: Overrides) -> Problem | Block:
    """A problem under the solver flags, or a saved circuit, to which none can apply."""
    if (kind := circuit_format(path)) is None:
        return load_problem(path, **overrides)
    if overrides:
        flag = "--" + next(iter(overrides)).replace("_", "-")
        raise InputError(f"{path} is a saved circuit, so {flag} cannot change it; leave it out")
    content = (read_bytes if kind == "qpy" else read_text)(path, MAX_CIRCUIT_BYTES)
    with located(str(path)), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ImportNote)
        if isinstance(content, bytes):
            circuit: Block = from_qpy(content)
        else:
            circuit = from_json(content) if kind == "json" else from_qasm(content, path.stem)
    output.print_notes(f"{note.message}." for note in caught if note.category is ImportNote)
    return circuit
