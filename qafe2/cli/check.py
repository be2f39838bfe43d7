"""``qafe2 check``."""

from __future__ import annotations

from typing import Annotated, cast

import typer

from qafe2.cli import options, output
from qafe2.cli.circuit_file import load_circuit
from qafe2_backends import cross_validate
from qafe2_backends.naming import printable
from qafe2_backends.outline import Level


@options.with_solver_flags
def check(
    file: options.CircuitFile,
    overrides: options.Overrides,
    backends: Annotated[
        list[str] | None,
        typer.Option(
            "--backend", help="Repeat it for several. By default, all that are installed."
        ),
    ] = None,
    level: Annotated[
        str | None, typer.Option(help="native or lowered. By default, the faster on each SDK.")
    ] = None,
    max_deviation: Annotated[
        float, typer.Option(help="The largest relative difference of states that passes.")
    ] = 1e-10,
    as_json: options.AsJson = False,
) -> None:
    """Run the circuit on every installed backend, and compare the states."""
    circuit = load_circuit(file, overrides)
    with output.progress_bar("Checking") as progress:
        report = cross_validate(
            circuit,
            backends or None,
            level=cast("Level | None", level),
            tolerance=max_deviation,
            progress=progress,
        )
    if as_json:
        output.print_json(report.as_dict())
    else:
        print(
            f"{printable(circuit.name)}: each backend beside the built-in block actions\n{report}"
        )
    if not report.agrees:
        raise typer.Exit(1)
