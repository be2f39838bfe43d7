"""Writing a circuit to a file, with the read-out file that decodes its result."""

from __future__ import annotations

import json
import os
import warnings
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import qafe2_passes
from qafe2.circuits.readout.circuits import StressCircuit
from qafe2.circuits.readout.experiment import Experiment
from qafe2.circuits.readout.reading import AccuracyWarning
from qafe2.files.atomic import replacing
from qafe2.files.plain_readouts import (
    INDICES,
    METADATA_KEY,
    by_name,
    plain_readout,
    readout_path,
    stress_key,
)
from qafe2.files.readouts import ExportedCircuit, signed_readout
from qafe2_backends import Qasm, to_json, to_qasm2, to_qasm3
from qafe2_backends.outline import LEVELS, Level
from qafe2_backends.simulators.samples import explicit_readings
from qafe2_ir import (
    Block,
    BlockLike,
    InputError,
    as_block,
)
from qafe2_ir.block import classical_bits
from qafe2_ir.checks import one_of
from qafe2_passes import Reuse
from qafe2_passes.lowering import DEFAULT_ANCILLAS
from qafe2_passes.optimising.driver import optimise_if_asked
from qafe2_passes.optimising.unfused import lower_unfused
from qafe2_passes.readings import accepted_bits

FORMATS = ("qasm2", "qasm3", "json")

_FORMAT_OF_SUFFIX = {".json": "json", ".qasm3": "qasm3"}
_LOST_SIGNS = (
    "The counts of this circuit give the size of each stress, but lose its sign. Export with "
    "signed, and decode those counts."
)


@dataclass(frozen=True)
class Export:
    """What ``export`` wrote.

    Attributes:
        path: The circuit's file. Of a signed export's several circuits, it holds the deepest.
        readout_path: The read-out file.
        readout: Its contents.
        warnings: What the circuit's counts cannot tell, such as the signs of the stresses.
    """

    path: Path
    readout_path: Path
    readout: dict[str, Any]
    warnings: tuple[str, ...] = ()


def export(
    circuit: StressCircuit | Experiment | BlockLike,
    path: str | os.PathLike[str],
    to: str | None = None,
    *,
    level: Level | None = None,
    ancillas: int = DEFAULT_ANCILLAS,
    measure: bool = False,
    signed: bool = False,
    optimise: str | None = None,
    reuse_qubits: bool = False,
    barriers: bool = True,
) -> Export:
    """Write ``circuit`` to ``c.qasm``, say, and its read-out file to ``c.readout.json``.

    Args:
        circuit: What ``build`` returns, or any block.
        path: The file to write.
        to: ``"qasm2"``, ``"qasm3"`` or ``"json"``; by default, what the file's suffix suggests.
        level: ``"lowered"`` writes OpenQASM 3 in CNOT and U3, as OpenQASM 2 always is.
        ancillas: The extra qubits that lowering may use.
        measure: End an OpenQASM program by measuring every qubit. A solver's counts then give
            the size of each stress, but not its sign.
        signed: Write the circuits to measure for signed results, with their measurements, for
            ``decode``. The ``moments`` scheme has no others. All but the deepest get names such
            as ``c.m2-load0.qasm``.
        optimise: ``"cnot"`` or ``"t"``, to write the circuits with those gates minimised.
        reuse_qubits: Measure each post-selected qubit after its last use, and reset it for a later
            one. The circuit then gives counts, as with ``measure``, and no state.
        barriers: Whether OpenQASM has the circuit's barriers, which Cirq's parser refuses.

    Returns:
        A record of what was written: ``path``, ``readout_path``, the read-out file's contents as
        ``readout``, and ``warnings``.

    Examples:
        >>> import qafe2
        >>> written = qafe2.export(qafe2.build(qafe2.laminate(4), 0.01), "cell.qasm")
        >>> written.readout_path.name, written.readout["format"]
        ('cell.readout.json', 'qasm2')
    """
    path, beside = Path(path), readout_path(path)
    to = _FORMAT_OF_SUFFIX.get(path.suffix.lower(), "qasm2") if to is None else to
    _check_options(to, level, measure, barriers)
    signed = signed or isinstance(circuit, Experiment)
    readout: dict[str, Any] = {"circuit": path.name, "format": to}
    loses_signs = (measure or reuse_qubits) and not signed and isinstance(circuit, StressCircuit)
    lost = (_LOST_SIGNS,) if loses_signs else ()
    # No file is replaced until all are written: some without the others would decode wrongly.
    with ExitStack() as files:

        def write(target: Path, text: str) -> None:
            files.enter_context(replacing(target)).write_bytes(text.encode("ascii"))

        if signed:
            experiment, listings = experiment_of(circuit), []
            for part in (parts := experiment.measurements):
                is_deepest = part is parts[-1]
                target = path if is_deepest else path.with_suffix(f".{part.name}{path.suffix}")
                reuse = qafe2_passes.reuse_qubits(part.circuit) if reuse_qubits else None
                block = optimise_if_asked(as_block(reuse or part.circuit), optimise, ancillas)
                program = _program(block, to, level, ancillas, True, {}, optimise, barriers)
                write(target, program.text)
                bits = _bits_of_reuse(reuse) if reuse else _bits(program, to, part.circuit.width)
                listings.append(ExportedCircuit(target.name, part.share, *bits))
            readout |= {"qubits": program.width} | signed_readout(experiment, listings)
        else:
            key = stress_key(circuit) if isinstance(circuit, StressCircuit) else {}
            block = as_block(circuit)
            if reuse_qubits:
                block = (reuse := qafe2_passes.reuse_qubits(block)).circuit
                key |= {name: [reuse.bits[q] for q in key[name]] for name in INDICES if key}
            block = optimise_if_asked(block, optimise, ancillas)
            program = _program(block, to, level, ancillas, measure, key, optimise, barriers)
            write(path, program.text)
            readout |= plain_readout(block, program, key)
        lines = [f"  {json.dumps(name)}: {json.dumps(value)}" for name, value in readout.items()]
        write(beside, "{\n" + ",\n".join(lines) + "\n}\n")
    for message in lost:
        warnings.warn(message, AccuracyWarning, stacklevel=2)
    return Export(path, beside, readout, lost)


def experiment_of(built: object) -> Experiment:
    """The experiment of what ``build`` returned, or of a solution or an estimate."""
    if not isinstance(experiment := getattr(built, "experiment", None), Experiment):
        raise InputError(
            "signed results need a problem, or what qafe2.build returns; a saved circuit or a "
            "block does not hold the circuits for them"
        )
    return experiment


def _program(
    block: Block,
    to: str,
    level: Level | None,
    ancillas: int,
    measure: bool,
    key: dict[str, Any],
    optimise: str | None,
    barriers: bool,
) -> Qasm:
    if classical_bits(block).width:
        measure, key = False, {}  # the circuit measures for itself, and ends in no one state
    if to == "json":
        text = to_json(block, {METADATA_KEY: key} if key else None)
        return Qasm(text, block.width, *explicit_readings(block), 0.0)
    is_lowered = to == "qasm2" or level == "lowered"
    fuse = not (optimise == "t" and is_lowered and _needs_gates_apart(block, ancillas))
    writer = to_qasm2 if to == "qasm2" else partial(to_qasm3, level=level or "native")
    return writer(block, ancillas=ancillas, measure=measure, barriers=barriers, fuse=fuse)


def _needs_gates_apart(block: Block, ancillas: int) -> bool:
    """Whether fusing would change the counts of T gates and rotations, and not fusing would not."""

    def counts(form: Block) -> tuple[int, int, int]:
        cost = qafe2_passes.count_resources(form, ancillas=ancillas)
        return cost.t_gates, cost.rotations, cost.measurements

    promised = counts(block)
    if promised[2] or counts(qafe2_passes.lower(block, ancillas=ancillas)) == promised:
        return False  # no list of gates undoes an And by a measurement
    return counts(lower_unfused(block)) == promised


def _bits_of_reuse(reuse: Reuse) -> tuple[int, list[int], dict[str, int]]:
    """``_bits`` for a circuit that reuses its qubits, and so has classical bits of its own."""
    circuit = reuse.circuit
    return circuit.bits.width, list(range(reuse.reported)), by_name(accepted_bits(circuit))


def _bits(program: Qasm, to: str, width: int) -> tuple[int, list[int], dict[str, int]]:
    """The number of an exported circuit's classical bits, its outcome's, and those to accept.

    OpenQASM measures qubit i into bit i. A saved circuit measures the qubits of its outcome first,
    and then those that decide whether a shot is accepted.
    """
    read = [*program.measured, *program.accept] if to == "json" else list(range(program.width))
    # Scratch qubits are not tested: only noise sets them, and dropping those shots would shrink
    # the signal.
    accept = {str(read.index(q)): value for q, value in program.accept.items() if q < width}
    return len(read), [read.index(q) for q in program.measured], accept


def _check_options(to: str, level: str | None, measure: bool, barriers: bool) -> None:
    one_of("the format", to, FORMATS)
    if level is not None:
        one_of("the level", level, LEVELS)
    if (to, level) in (("qasm2", "native"), ("json", "lowered")):
        raise InputError(f"{to} cannot be written at the {level} level; qasm3 can")
    if to == "json" and measure:
        raise InputError("a saved circuit keeps its own measurements; measure is for OpenQASM")
    if to == "json" and not barriers:
        raise InputError("a saved circuit keeps its barriers; only OpenQASM can leave them out")
