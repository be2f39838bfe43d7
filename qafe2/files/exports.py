"""Writing a circuit to a file, with the read-out file that decodes its result."""

from __future__ import annotations

import json
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from qafe2.circuits.readout.circuits import StressCircuit
from qafe2.files.atomic import replacing
from qafe2_backends import to_json, to_qasm2, to_qasm3
from qafe2_backends.outline import LEVELS, Level
from qafe2_backends.samples import explicit_readings
from qafe2_ir import Block, Circuit, InputError
from qafe2_ir.checks import distinct_qubits, finite, one_of
from qafe2_passes.lowering import DEFAULT_ANCILLAS

FORMATS = ("qasm2", "qasm3", "json")

_FORMAT_OF_SUFFIX = {".json": "json", ".qasm3": "qasm3"}
_METADATA_KEY = "mean_stress"


@dataclass(frozen=True)
class Export:
    """The two files that ``export`` wrote, and the contents of the second."""

    path: Path
    readout_path: Path
    readout: dict[str, Any]


def export(
    circuit: StressCircuit | Block,
    path: str | os.PathLike[str],
    to: str | None = None,
    *,
    level: Level | None = None,
    ancillas: int = DEFAULT_ANCILLAS,
    measure: bool = False,
) -> Export:
    """Write ``circuit`` to ``c.qasm``, say, and its read-out file to ``c.readout.json``.

    Args:
        circuit: What ``build`` returns, or any block.
        path: The file to write.
        to: ``"qasm2"``, ``"qasm3"`` or ``"json"``; by default, what the file's suffix suggests.
        level: ``"lowered"`` writes OpenQASM 3 in CNOT and U3, as OpenQASM 2 always is.
        ancillas: The extra qubits that lowering may use.
        measure: End an OpenQASM program by measuring every qubit.
    """
    path, beside = Path(path), readout_path(path)
    to = _FORMAT_OF_SUFFIX.get(path.suffix.lower(), "qasm2") if to is None else to
    _check_options(to, level, measure)
    block = circuit.circuit if isinstance(circuit, StressCircuit) else circuit
    key = _stress_key(circuit) if isinstance(circuit, StressCircuit) else {}
    if to == "json":
        text = to_json(block, {_METADATA_KEY: key} if key else None)
        (measured, accept), width, phase = explicit_readings(block), block.width, 0.0
    else:
        if to == "qasm2":
            program = to_qasm2(block, ancillas=ancillas, measure=measure)
        else:
            program = to_qasm3(block, level or "native", ancillas=ancillas, measure=measure)
        text, width, phase = program.text, program.width, program.phase
        measured, accept = program.measured, dict(program.accept)
    readout = {
        "circuit": path.name,
        "format": to,
        "qubits": width,
        **(key or {"measured": list(measured)}),
        "accept": {str(qubit): value for qubit, value in sorted(accept.items())},
        "phase": phase,
    }
    lines = [f"  {json.dumps(name)}: {json.dumps(value)}" for name, value in readout.items()]
    # Neither file is replaced until both are written: one without the other would decode wrongly.
    with replacing(path) as first, replacing(beside) as second:
        first.write_bytes(text.encode("ascii"))
        second.write_bytes(("{\n" + ",\n".join(lines) + "\n}\n").encode("ascii"))
    return Export(path, beside, readout)


def readout_path(path: str | os.PathLike[str]) -> Path:
    """Where the read-out file of the circuit at ``path`` goes."""
    if Path(path).name in ("", ".."):
        raise InputError(f"cannot write {path}: it is a folder. Give the name of a file")
    return Path(path).with_suffix(".readout.json")


def with_saved_readout(circuit: Block, metadata: Mapping[str, Any]) -> StressCircuit | Block:
    """A loaded circuit with the key to its stresses, if ``export`` saved one in its metadata."""
    if (key := metadata.get(_METADATA_KEY)) is None:
        return circuit
    _, accept = explicit_readings(circuit)
    try:
        component, member = (distinct_qubits(name, key[name]) for name in ("component", "member"))
        scale = np.array([finite("a scale", number) for number in key["scale"]])
    except (InputError, KeyError, TypeError, OverflowError) as error:
        raise InputError(f"the saved circuit's read-out is damaged: {error}") from None
    covered = sorted([*component, *member, *accept]) == list(range(circuit.width))
    if not (isinstance(circuit, Circuit) and covered and 0 < len(scale) <= 2 ** len(member)):
        raise InputError("the saved circuit's read-out is damaged: it does not fit the circuit")
    return StressCircuit(circuit, component, member, accept, scale)


def _stress_key(built: StressCircuit) -> dict[str, Any]:
    indices = {"component": list(built.component), "member": list(built.member)}
    return {**indices, "scale": built.scale.tolist()}


def _check_options(to: str, level: str | None, measure: bool) -> None:
    one_of("the format", to, FORMATS)
    if level is not None:
        one_of("the level", level, LEVELS)
    if (to, level) in (("qasm2", "native"), ("json", "lowered")):
        raise InputError(f"{to} cannot be written at the {level} level; qasm3 can")
    if to == "json" and measure:
        raise InputError("a saved circuit keeps its own measurements; measure is for OpenQASM")
