"""The flags and the table of ``qafe2 estimate --physical``."""

from __future__ import annotations

from typing import Annotated, Any

import typer

from qafe2.cli import output
from qafe2.cli.tables import READOUTS
from qafe2.homogenisation.physical import PhysicalCost
from qafe2_backends import Hardware, PhysicalEstimate
from qafe2_ir import InputError

_UNITS = (("years", 365.25 * 86400), ("days", 86400), ("hours", 3600), ("minutes", 60))


def _option(text: str, name: str) -> Any:
    default = f"{getattr(Hardware, name):g}"
    return typer.Option(help=text, show_default=default, rich_help_panel="Error correction")


Physical = Annotated[
    bool,
    typer.Option(
        "--physical",
        help="Add the physical qubits and the run time. Needs qdk.",
        rich_help_panel="Error correction",
    ),
]
GateError = Annotated[float | None, _option("Of a physical gate or measurement.", "gate_error")]
GateTime = Annotated[int | None, _option("The time of a physical gate.", "gate_nanoseconds")]
MeasurementTime = Annotated[
    int | None, _option("The time of a physical measurement.", "measurement_nanoseconds")
]
ErrorBudget = Annotated[float | None, _option("The chance that one run fails.", "error_budget")]


def hardware_of(physical: bool, **flags: Any) -> Hardware | None:
    """The hardware that the flags describe, or None without ``--physical``."""
    given = {name: value for name, value in flags.items() if value is not None}
    if given and not physical:
        raise InputError(f"--{next(iter(given)).replace('_', '-')} goes with --physical; add that")
    return Hardware(**given) if physical else None


def report(machine: PhysicalEstimate, quiet: bool) -> dict[str, Any]:
    """Print the estimate and its assumptions, and return its JSON."""
    if not quiet:
        rows: list[tuple[str, object]] = [
            ("physical qubits", machine.qubits),
            ("in factories for T states", machine.factory_qubits),
            ("logical qubits, routing included", machine.logical_qubits),
            ("surface code distance", machine.code_distance),
        ]
        if isinstance(machine, PhysicalCost):
            method = machine.method.replace("_", " ")
            rows += [
                ("quickest scheme", f"{machine.scheme}, {machine.steps} steps"),
                ("quickest read-out", f"{READOUTS[machine.readout]}, by {method}"),
                ("all shots, in runs of the deepest circuit", machine.runs),
                (f"time to relative error {machine.accuracy:g}", duration(machine.seconds)),
            ]
        else:
            rows.append(("time of one run", duration(machine.seconds)))
        output.print_table("Under error correction", rows)
        assumed = vars(machine.hardware).items()
        output.print_table("Assuming", [(f"--{k.replace('_', '-')}", f"{x:g}") for k, x in assumed])
    return {"physical": machine.as_dict()}


def duration(seconds: float) -> str:
    """A time in seconds, and also in the largest unit of which it holds at least two."""
    larger = (f" ({seconds / unit:.3g} {name})" for name, unit in _UNITS if seconds >= 2 * unit)
    return f"{seconds:.3g} s{next(larger, '')}"
