"""``qafe2 fe2``, and ``qafe2 estimate`` on a model file."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import numpy as np
import typer

from qafe2.cli import options, output
from qafe2.files.atomic import check_folder
from qafe2.reports.model.curve import working_curve
from qafe2.reports.phrases import AXES, counted, readable, tidy
from qafe2.reports.progress import progress_bar
from qafe2_ir import ComputationError, InputError
from qafe2_ir.walsh import SeriesTooLargeError

if TYPE_CHECKING:
    from qafe2.fe2 import LoadStep, ModelEstimate, ModelSolution

_COST_ROWS = {
    "members": "cell problems",
    "circuits": "circuits, unbatched",
    "qubits": "qubits",
    "cnot": "CNOT",
    "u3": "U3",
    "depth": "depth",
    "success_probability": "success probability, at least",
    "shots": "shots for signed stresses to 1%",
    "total_cnot": "CNOTs in those shots",
}


@options.with_solver_flags
def fe2(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A model file.")],
    overrides: options.Overrides,
    backend: options.BackendName = "builtin",
    shots: options.Shots = None,
    seed: options.Seed = None,
    shortcut: Annotated[
        bool, typer.Option("--shortcut", help="Run only the unit strains of each distinct cell.")
    ] = False,
    batch_size: Annotated[
        int | None, typer.Option(help="The most cell problems in one circuit.")
    ] = None,
    workers: options.Workers = None,
    dask: options.Dask = None,
    load_steps: options.LoadSteps = None,
    load_path: options.LoadPath = None,
    line_search: Annotated[
        bool | None,
        typer.Option(
            "--line-search/--no-line-search", help="Shorten a Newton update that overshoots."
        ),
    ] = None,
    checkpoint: Annotated[
        Path | None,
        typer.Option(help="Save each load step in this file, and resume from it if it exists."),
    ] = None,
    count: Annotated[
        bool, typer.Option("--cost/--no-cost", help="Count a Newton step's circuit, if quick.")
    ] = True,
    check: options.Check = True,
    out: options.OutFolder = None,
    as_json: options.AsJson = False,
) -> None:
    """Solve a finite element model with the quantum circuit as its material."""
    from qafe2.fe2 import load_model, solve_model
    from qafe2.fe2.results.solution import FILES

    model = load_model(file, **overrides).updated(
        load_steps=load_steps, load_path=load_multiples(load_path), line_search=line_search
    )
    if out is not None:
        check_folder(out, FILES)
    with output.printed_warnings():
        with (
            options.executor(workers, dask) as executor,
            progress_bar("Newton step") as progress,
        ):
            solution = solve_model(
                model,
                backend=backend,
                shots=shots,
                seed=seed,
                shortcut=shortcut,
                batch_size=batch_size,
                executor=executor,
                progress=progress,
                checkpoint=checkpoint,
                on_step=partial(_print_step, len(model.load_path)),
                check=check,
            )
        try:
            _report(solution, backend, count, as_json)
        finally:  # a closed pipe, or an interrupted count, must not lose a finished solve
            if out is not None:
                output.print_notes(f"wrote {path}" for path in solution.save(out))


def estimate_model_command(path: Path, arguments: options.Overrides, as_json: bool) -> None:
    """Print the quantum cost of one Newton step of a model."""
    from qafe2.fe2 import estimate_model

    cost = estimate_model(path, **arguments)
    output.print_notes(cost.notes, cost.warnings)
    if as_json:
        output.print_json(cost.as_dict())
    else:
        _print_cost(cost)


def load_multiples(path: str | None) -> list[float] | None:
    """The numbers of ``--load-path``."""
    if path is None:
        return None
    try:
        return [float(word) for word in path.strip("[] ").replace(",", " ").split()]
    except ValueError:
        raise InputError(
            f"--load-path must be numbers with commas between, as in 1,0,-1; got {path!r:.80}"
        ) from None


def _print_step(end: int, step: LoadStep) -> None:
    """Print a line for each load step but the last. Unlike a progress bar, it shows in a log."""
    if step.time < end:
        newton = counted(len(step.residuals), "Newton step")
        print(f"{100 * step.load:.4g}% of the load, in {newton}", file=sys.stderr, flush=True)


def _report(solution: ModelSolution, backend: str, count: bool, as_json: bool) -> None:
    from qafe2.fe2 import estimate_model

    output.print_notes(solution.notes, solution.warnings)
    if not as_json:
        _print_solution(solution, backend)
    cost = None
    try:
        cost = estimate_model(solution.model, quick=True) if count else None
    except SeriesTooLargeError as error:
        output.print_notes([f"the unbatched circuit is too large to count: {error}"])
    except (InputError, ComputationError, MemoryError) as error:  # the result stands alone
        output.print_notes([f"the cost is not counted: {error}"])
    if as_json:
        run = {"backend": backend, "cost": cost and cost.as_dict()}
        output.print_json(solution.as_dict() | run)
    elif cost is not None:
        _print_cost(cost)


def _print_solution(solution: ModelSolution, backend: str) -> None:
    model = solution.model
    totals = zip(solution.reactions, _forces(solution)[-1], strict=True)
    forces = [(name, " and ".join(model.conditions(name)), force) for name, force in totals]
    output.print_table("Forces on the body", forces, ("boundary", "given", "total force"))
    _print_selections(solution)
    if len(solution.load_steps) > 1:
        _print_steps(solution)
    residuals = solution.load_steps[-1].residuals if solution.load_steps[1:] else solution.residuals
    degree = "linear" if model.element_order == 1 else "quadratic"
    moved = []
    for axis, part in enumerate(solution.displacement.reshape(len(solution.nodes), -1).T):
        name = f"displacement along {AXES[axis]}" if solution.is_elastic else "displacement"
        moved.append((name, " to ".join(map(readable, tidy(np.array([part.min(), part.max()]))))))
    output.print_table(
        f"Two-scale analysis on {backend}",
        [
            ("energy", solution.energy),
            *_history_rows(solution),
            *moved,
            *_stress_rows(solution),
            *_cell_rows(solution),
            (f"{degree} elements", model.mesh.element_count),
            ("quadrature points", solution.quadrature_points),
            ("Newton residuals", [f"{residual:.2g}" for residual in residuals]),
            ("circuits run", solution.circuits_run),
        ],
    )
    for title, state in (("At the peak", solution.peak), ("Left at zero load", solution.unloaded)):
        if state is not None and state is not solution:
            rows = [("largest displacement", state.largest_displacement), *_stress_rows(state)]
            output.print_table(title, rows)


def _print_steps(solution: ModelSolution) -> None:
    steps = solution.load_steps
    forces = _forces(solution)
    output.print_table(
        "Load steps, and the force through each boundary",
        [(x.load, len(x.residuals), *force) for x, force in zip(steps, forces, strict=True)],
        ("load", "Newton steps", *solution.reactions),
    )
    if "dissipation" in solution.fields:
        curve = working_curve(solution)
        lost = tidy(np.array([step.dissipated for step in steps]))
        columns = [step.load for step in steps], *(tidy(x[1:]) for x in curve[1:]), lost
        header = "load", "mean displacement", "force", "work dissipated"
        output.print_table(f"Along the path: {curve.name}", zip(*columns, strict=True), header)


def _cell_rows(solution: ModelSolution) -> Iterator[tuple[str, object]]:
    if solution.symmetry is not None:
        yield "symmetry of the cells", solution.symmetry
    for name, error in (("symmetry", solution.symmetry_error), ("patch", solution.patch_error)):
        if error is not None:
            yield f"{name} error at the most strained point", f"{error:.2%}"


def _history_rows(solution: ModelSolution) -> Iterator[tuple[str, object]]:
    if "dissipation" in solution.fields:
        yield "work dissipated", solution.dissipated
    for name, values in solution.fields.items():
        if name not in ("dissipation", "temperature"):
            yield f"largest {name.replace('_', ' ')}", float(values.max())


def _stress_rows(solution: ModelSolution) -> Iterator[tuple[str, object]]:
    peak = solution.most_stressed
    place = "  at the quadrature point", solution.positions[peak].tolist()
    if solution.is_elastic:
        largest = "largest von Mises stress" + (", at least" if solution.von_mises_is_bound else "")
        yield largest, float(solution.von_mises[peak])
        yield place
        yield f"  stress {', '.join(solution.physics.components)}", tidy(solution.stress[peak])
        yield "largest when extrapolated to the nodes", float(solution.nodal_von_mises.max())
    else:
        yield "largest stress", solution.stress[peak].tolist()
        yield place


def _forces(solution: ModelSolution) -> list[list[object]]:
    """Each step's reactions, tidied together: those at zero load may be all rounding errors."""
    return list(tidy(np.array([list(step.reactions.values()) for step in solution.load_steps])))


def _print_selections(solution: ModelSolution) -> None:
    rows = []
    for kind, parts in (("boundary", solution.boundaries), ("region", solution.regions)):
        for name, part in parts.items():
            spans = (" to ".join(dict.fromkeys(map(readable, span))) for span in part.extent)
            rows.append((name, kind, part.nodes, part.size, *spans))
    axes = AXES[: solution.model.mesh.dimension]
    output.print_table("What each name picked up", rows, ("name", "kind", "nodes", "size", *axes))


def _print_cost(cost: ModelEstimate) -> None:
    columns = {"ensemble, each Newton step": cost.ensemble, "--shortcut, once": cost.shortcut}
    if not cost.linear:
        columns = {"each secant iteration, near rest": cost.ensemble}
    solver = f"{cost.scheme} scheme, {cost.ensemble.steps} steps"
    title = f"Quantum cost for {cost.quadrature_points:,} quadrature points: {solver}"
    costs = columns.values()
    rows = [(label, *(getattr(x, key) for x in costs)) for key, label in _COST_ROWS.items()]
    whole = f"CNOTs in all {counted(cost.load_steps, 'load step')}"
    totals = cost.path_cnot, cost.shortcut.total_cnot
    rows.append((whole + ("" if cost.linear else ", roughly"), *totals[: len(columns)]))
    if cost.symmetry is not None:
        rows.append(("symmetry", *[cost.symmetry] * len(columns)))
    output.print_table(title, rows, ("", *columns))
