"""``qafe2 estimate --compare`` and ``--sweep``. Each prints its table and returns its JSON."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from qafe2.cells.medium.medium import Medium
from qafe2.cli import output
from qafe2.files.problem.problem_file import Problem
from qafe2.homogenisation import studies
from qafe2.reports.progress import progress_bar
from qafe2_ir import InputError


def compare_command(
    problem: Problem, accuracy: float | None, lowering: dict[str, Any], quiet: bool
) -> dict[str, Any]:
    tolerance = problem.settings.tolerance
    accuracy = tolerance if accuracy is None else accuracy
    output.note_unused(
        "in a comparison at one tolerance",
        steps=problem.settings.steps is not None and not Medium(problem.cell).has_void,
    )
    schemes: dict[str, Any] = {}
    rows: list[list[object]] = []
    for name, found in studies.compare_schemes(problem, **lowering).items():
        if isinstance(found, InputError):
            schemes[name] = {"refused": str(found)}
            rows.append([name, "refused"])
            output.print_notes([f"{name}: {found}"])
            continue
        output.print_notes(
            *([f"{name}: {x}" for x in said] for said in (found.notes, found.warnings))
        )
        # Each scheme is given its cheapest way to measure.
        costs = found.readout_options(accuracy).values()
        cost, amplified = found.readout_cost(accuracy), min(c.amplified_cnot for c in costs)
        least = min(c.total_cnot for c in costs)
        totals = {"total_cnot": cost.total_cnot, "least_cnot": least, "amplified_cnot": amplified}
        row = schemes[name] = found.as_dict() | {"shots": cost.shots} | totals
        counts = [row[key] for key in ("encoding", "steps", "qubits", "cnot")]
        figures = [
            f"≥ {found.success_probability:.2g}",
            *(f"{x:.2g}" for x in (cost.shots, least, amplified)),
        ]
        rows.append([name, *counts, *figures])
    able = {name: row for name, row in schemes.items() if "refused" not in row}
    cheapest = {
        way: min(able, key=lambda name: able[name][key], default=None)
        for way, key in (("sampling", "least_cnot"), ("amplitude_estimation", "amplified_cnot"))
    }
    if not quiet:
        output.print_table(
            f"Schemes at tolerance {tolerance:g}, with total CNOTs for relative error {accuracy:g}",
            rows,
            (
                "scheme",
                "encoding",
                "steps",
                "qubits",
                "CNOT",
                "success",
                "shots",
                "by sampling",
                "by amplitude estimation",
            ),
        )
        if able:
            print(
                "The cheapest is {} by sampling, and {} by amplitude estimation.".format(
                    *cheapest.values()
                )
            )
    return {"tolerance": tolerance, "accuracy": accuracy, "schemes": schemes, "cheapest": cheapest}


def sweep_command(
    problem: Problem, request: str, out: Path | None, lowering: dict[str, Any], quiet: bool
) -> dict[str, Any]:
    parameter, _, listed = request.partition("=")
    try:
        values = [int(value) for value in listed.split(",")]
    except ValueError:
        raise InputError(
            f"--sweep needs a name and whole numbers, such as grid=16,32,64; got {request!r}"
        ) from None
    with progress_bar("Estimating") as progress:

        def tracked() -> Iterator[int]:
            for done, value in enumerate(values):
                progress(done / len(values))
                yield value

        found = studies.sweep(problem, parameter.strip(), tracked(), **lowering)
    files = [str(path) for path in found.save(out)] if out is not None else []
    output.print_notes([*found.notes, *(f"wrote {path}" for path in files)], found.warnings)
    if not quiet:
        rows = [list(row.values()) for row in found.rows]
        output.print_table(f"Sweep over {found.parameter}", rows, list(found.rows[0]))
    return {"parameter": found.parameter, "sweep": list(found.rows), "files": files}
