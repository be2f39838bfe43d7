"""The FILE of the commands that take either a problem or a circuit."""

from __future__ import annotations

import re
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from qafe2.cells.formulas.formula import Formula
from qafe2.cli import output
from qafe2.cli.options import Overrides, Values
from qafe2.files.problem.problem_file import Problem, load_problem
from qafe2.files.text import decode, located, read_bytes, read_text
from qafe2.reports.phrases import counted
from qafe2_backends import ImportNote, from_json, from_qasm, from_qpy
from qafe2_backends.exporting.json_writer import MAX_CHARACTERS
from qafe2_ir import Block, InputError, Parameter, bind
from qafe2_passes import defer_measurements

Result = TypeVar("Result")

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


def load_input(path: Path, overrides: Overrides, values: Values = None) -> Problem | Block:
    """A problem under the solver flags, or a circuit with the ``values`` of ``--set`` bound."""
    binding = binding_of(values)
    if (kind := circuit_format(path)) is None:
        if binding:
            raise InputError(f"{path} is a problem, so it has no parameters for --set")
        return load_problem(path, **overrides)
    if overrides:
        flag = "--" + next(iter(overrides)).replace("_", "-")
        raise InputError(f"{path} is a saved circuit, so {flag} cannot change it; leave it out")
    content = (read_bytes if kind == "qpy" else read_text)(path, MAX_CIRCUIT_BYTES)
    with located(str(path)), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ImportNote)
        if isinstance(content, bytes):
            circuit: Block = from_qpy(content, dynamic="auto")
        elif kind == "json":
            circuit = from_json(content)
        else:
            circuit = from_qasm(content, path.stem, dynamic="auto")
    output.print_notes(f"{note.message}." for note in caught if note.category is ImportNote)
    with located("--set"):
        return bind(circuit, binding) if binding else circuit


def with_deferral(use: Callable[[Block], Result], circuit: Block) -> Result:
    """``use(circuit)``, or, if that refuses a dynamic circuit, ``use`` of the deferred one."""
    try:
        return use(circuit)
    except InputError as refusal:
        if not circuit.is_dynamic:
            raise
        reason, _, advice = str(refusal).partition(";")
        try:
            result = use(deferred := defer_measurements(circuit))
        except InputError as error:
            if defer_measurements.__name__ not in advice:
                raise refusal from None
            raise InputError(f"{reason}. With its measurements deferred: {error}") from None
        added = counted(deferred.width - circuit.width - circuit.scratch, "qubit")
        output.print_notes([f"{reason}. So the measurements were deferred, which adds {added}."])
        return result


def binding_of(values: Values) -> dict[str | Parameter, float]:
    """The number for each name, from texts such as ``theta=pi/2``."""
    binding: dict[str | Parameter, float] = {}
    for text in values or []:
        name, _, value = text.rpartition("=")
        if not name:
            raise InputError(f"--set takes NAME=VALUE, such as theta=0.3; got {text!r:.80}")
        if name in binding:
            raise InputError(f"--set gives the parameter {name!r:.80} twice")
        with located(f"--set {name!r:.80}"):
            binding[name] = float(Formula(value, ())())
    return binding
