"""``qafe2 export``."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import Annotated, cast

import typer

from qafe2.cli import options, output
from qafe2.cli.circuit_file import load_solver, refuse_to_overwrite
from qafe2.cli.input_file import with_deferral
from qafe2.files import exports
from qafe2.files.plain_readouts import readout_path
from qafe2_backends.outline import Level
from qafe2_ir import Block
from qafe2_passes.lowering import DEFAULT_ANCILLAS

_T_GATES_OF_QASM = (
    "If the circuit has ANDs or controlled blocks, OpenQASM may take more T gates than were "
    "estimated; --to json keeps the count."
)


@options.with_solver_flags
def export(
    file: options.CircuitFile,
    overrides: options.Overrides,
    out: Annotated[Path, typer.Option("--out", "-o", metavar="FILE", help="The file to write.")],
    to: Annotated[
        str | None, typer.Option(help="qasm2, qasm3 or json. By default the file's name decides.")
    ] = None,
    level: Annotated[str | None, typer.Option(help="native or lowered, for qasm3.")] = None,
    ancillas: Annotated[int, typer.Option(help="Qubits that lowering may add.")] = DEFAULT_ANCILLAS,
    measure: Annotated[
        bool, typer.Option("--measure", help="End by measuring every qubit.")
    ] = False,
    signed: Annotated[
        bool, typer.Option("--signed", help="Write the circuits to measure for signed results.")
    ] = False,
    no_barriers: Annotated[
        bool, typer.Option("--no-barriers", help="Leave barriers out, for Cirq's parser.")
    ] = False,
    optimise: options.Optimise = None,
    reuse_qubits: options.ReuseQubits = False,
    values: options.Values = None,
    as_json: options.AsJson = False,
) -> None:
    """Write the circuit as OpenQASM or JSON, with a read-out file that decodes it."""
    refuse_to_overwrite(file, out, readout_path(out))
    write = partial(
        exports.export,
        path=out,
        to=to,
        level=cast("Level | None", level),
        ancillas=ancillas,
        measure=measure,
        signed=signed,
        optimise=optimise,
        reuse_qubits=reuse_qubits,
        barriers=not no_barriers,
    )
    with output.printed_warnings():
        loaded = load_solver(file, overrides, values)
        written = with_deferral(write, loaded) if isinstance(loaded, Block) else write(loaded)
    output.print_notes((), written.warnings)
    is_saved = written.readout["format"] == "json"
    is_flat = isinstance(loaded, Block) and not loaded.nesting
    if optimise == "t" and not (is_saved or is_flat):
        output.print_notes([_T_GATES_OF_QASM])
    output.note_unused("by a saved circuit", ancillas=is_saved and ancillas != DEFAULT_ANCILLAS)
    files = {"file": str(written.path), "readout_file": str(written.readout_path)}
    if as_json:
        output.print_json(files | written.readout)
    else:
        rows = [(name, written.readout[name]) for name in ("format", "qubits")]
        if "circuits" in written.readout:
            rows.append(("circuits to measure", len(written.readout["circuits"])))
        output.print_table(
            "Exported", [("circuit", files["file"]), ("read-out", files["readout_file"]), *rows]
        )
