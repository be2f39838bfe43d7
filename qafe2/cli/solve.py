"""``qafe2 solve``."""

from __future__ import annotations

import warnings
from pathlib import Path
from typing import Annotated

import typer

from qafe2.circuits.readout.sampling import check_accuracy
from qafe2.cli import options, output, tables
from qafe2.files.atomic import check_folder
from qafe2.files.problem import load_problem
from qafe2.homogenisation import solver
from qafe2.homogenisation.solution import Solution
from qafe2.reports.phrases import gate_rows, solver_line

_MOST_ROWS = 20


@options.with_solver_flags
def solve(
    file: options.ProblemFile,
    overrides: options.Overrides,
    backend: options.BackendName = "builtin",
    shots: options.Shots = None,
    seed: options.Seed = None,
    rounds: Annotated[
        int | None, typer.Option(help="Use amplitude estimation, with up to this many rounds.")
    ] = None,
    accuracy: Annotated[
        float | None, typer.Option(help="Report the shots that this relative error needs.")
    ] = None,
    out: options.OutFolder = None,
    as_json: options.AsJson = False,
) -> None:
    """Build the circuit, run it, and print the stress beside the classical one."""
    problem = load_problem(file, **overrides)
    accuracy = problem.settings.tolerance if accuracy is None else accuracy
    check_accuracy(accuracy)
    if out is not None:
        from qafe2.reports.folder import FILES

        check_folder(out, FILES)
    with warnings.catch_warnings(), output.progress_bar("Simulating") as progress:
        warnings.simplefilter("ignore", solver.AccuracyWarning)  # printed below
        solution = solver.solve(
            problem, backend=backend, shots=shots, seed=seed, rounds=rounds, progress=progress
        )
    needed = solution.shots_needed(accuracy)
    result = solution.as_dict() | {"accuracy": accuracy, "shots_needed": needed}
    output.print_notes(result["notes"], result["warnings"])
    if as_json:
        output.print_json(result if out is None else result | {"files": _save(solution, out)})
        return
    _print_stresses(solution)
    rows = [
        *gate_rows(solution.resources),
        ("success probability", f"{solution.success_probability:.3g}"),
        (f"shots for relative error {accuracy:g}", needed),
    ]
    output.print_table(f"Circuit: {solver_line(solution.settings, solution.steps)}", rows)
    tables.print_budget(solution.budget)
    if out is not None:
        _save(solution, out)


def _save(solution: Solution, folder: Path) -> list[str]:
    with output.progress_bar("Writing the report") as progress:
        files = [str(path) for path in solution.save(folder, progress=progress)]
    output.print_notes(f"wrote {path}" for path in files)
    return files


def _print_stresses(solution: Solution) -> None:
    columns = {"strain": solution.strain, "stress": solution.stress}
    if solution.stress_error is not None:
        columns["standard error"] = solution.stress_error
    columns["classical stress"] = solution.classical_stress
    members = len(solution.stress)
    rows: list[list[object]] = [
        [member, *(column[member].tolist() for column in columns.values())]
        for member in range(min(members, _MOST_ROWS))
    ]
    if members > _MOST_ROWS:
        rows.append([f"{members - _MOST_ROWS:,} more", "see --json"])
    how = "from the state" if solution.shots is None else f"from {solution.shots:,} shots a circuit"
    title = f"Mean stress on {solution.backend}, {how}; relative difference {solution.error:.1e}"
    output.print_table(title, rows, ["member", *columns])
    if solution.stiffness is not None and solution.classical_stiffness is not None:
        pairs = zip(solution.stiffness.tolist(), solution.classical_stiffness.tolist(), strict=True)
        output.print_table(
            "Stiffness",
            [(row, *pair) for row, pair in enumerate(pairs)],
            ["row", "circuit", "classical"],
        )
