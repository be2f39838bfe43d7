"""The read-out of one circuit: the keys that say how to read its state, written and read back.

``readouts`` has the other kind, for the several circuits of a signed export.
"""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from qafe2.circuits.readout.circuits import StressCircuit
from qafe2.files.readouts import read_object
from qafe2_backends import Qasm
from qafe2_backends.simulators.samples import explicit_readings
from qafe2_ir import (
    Accept,
    Block,
    Body,
    Circuit,
    InputError,
    Measure,
    PostSelect,
    gates,
)
from qafe2_ir.block import classical_bits
from qafe2_ir.checks import distinct_qubits, finite, whole
from qafe2_ir.walsh.series import finite_array
from qafe2_passes.readings import accepted_bits

METADATA_KEY = "mean_stress"
INDICES = ("component", "member")  # the registers that number a solver's stresses


def plain_readout(block: Block, program: Qasm, key: dict[str, Any]) -> dict[str, Any]:
    """The read-out of one circuit. If it has classical bits, the numbers are those of bits."""
    readout: dict[str, Any] = {"qubits": program.width}
    if scratch := program.width - block.width:
        readout["scratch"] = scratch
    measured, accept = list(program.measured), by_name(program.accept)
    if bits := classical_bits(block).width:
        accept = by_name(accepted := accepted_bits(block))
        measured = [bit for bit in range(bits) if bit not in accepted]
        readout["bits"] = bits
        if selected := explicit_readings(block)[1]:
            readout["accept_qubits"] = by_name(selected)
    return readout | (key or {"measured": measured}) | {"accept": accept, "phase": program.phase}


def stress_key(built: StressCircuit) -> dict[str, Any]:
    """The keys that turn a solver's amplitudes into stresses."""
    indices = {name: list(getattr(built, name)) for name in INDICES}
    basis = {} if built.basis is None else {"basis": built.basis.tolist()}
    return {**indices, "scale": built.scale.tolist(), **basis}


def with_readout_file(program: Circuit, path: Path) -> Circuit | None:
    """The circuit that was exported to ``path``, or None if the read-out file is another's.

    OpenQASM loses the readings and which qubits are scratch, and version 2 the global phase too.
    """
    found = read_object(beside := readout_path(path))
    described = found.get("circuit"), found.get("qubits"), found.get("bits", 0)
    if described != (path.name, program.width, program.bits.width) or "phase" not in found:
        return None
    try:
        scratch = whole("scratch", found.get("scratch", 0), 0, program.width)
        width = program.width - scratch
        body: list[Body] = [op for op in program.operations if not isinstance(op, Measure)]
        body.append(gates.gphase(finite("phase", found["phase"])))
        selected = found.get("accept_qubits", {}) if "bits" in found else found["accept"]
        body += [PostSelect(int(q), value) for q, value in selected.items() if int(q) < width]
        if "bits" in found:
            body += [Accept(int(bit), value) for bit, value in found["accept"].items()]
        elif measured := found.get("measured", []):
            body.append(Measure(measured))
        return Circuit(program.name, {"q": width}, body, scratch, program.bits)
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(f"{beside} is damaged: {error}. Export the circuit again") from None


def with_saved_readout(circuit: Block, metadata: Mapping[str, Any]) -> StressCircuit | Block:
    """A loaded circuit as a ``StressCircuit``, if its metadata says how to read its stresses."""
    if (key := metadata.get(METADATA_KEY)) is None:
        return circuit
    _, accept = explicit_readings(circuit)
    try:
        component, member = (distinct_qubits(name, key[name]) for name in INDICES)
        scale = np.array([finite("a scale", number) for number in key["scale"]])
        basis = finite_array("the basis", key["basis"]) if "basis" in key else None
    except (InputError, KeyError, TypeError, OverflowError) as error:
        raise InputError(f"the saved circuit's read-out is damaged: {error}") from None
    covered = sorted([*component, *member, *accept]) == list(range(circuit.width))
    covered &= basis is None or (basis.ndim == 2 and len(basis) == 2 ** len(component))
    if not (isinstance(circuit, Circuit) and covered and 0 < len(scale) <= 2 ** len(member)):
        raise InputError("the saved circuit's read-out is damaged: it does not fit the circuit")
    return StressCircuit(circuit, component, member, accept, scale, basis)


def readout_path(path: str | os.PathLike[str]) -> Path:
    """Where the read-out file of the circuit at ``path`` goes."""
    if Path(path).name in ("", ".."):
        raise InputError(f"cannot write {path}: it is a folder. Give the name of a file")
    return Path(path).with_suffix(".readout.json")


def by_name(values: Mapping[int, int]) -> dict[str, int]:
    """The keys of a JSON object are text."""
    return {str(number): value for number, value in sorted(values.items())}
