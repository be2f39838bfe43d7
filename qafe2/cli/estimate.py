"""``qafe2 estimate``."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict, astuple
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

import qafe2_passes
from qafe2.cli import options, output, tables
from qafe2.cli import physical as machine
from qafe2.cli.fe2 import estimate_model_command, load_multiples
from qafe2.cli.input_file import circuit_format, is_saved_circuit, load_input, with_deferral
from qafe2.cli.studies import compare_command, sweep_command
from qafe2.files.atomic import check_folder
from qafe2.files.problem.problem_file import Problem, is_model_file
from qafe2.files.tables.coupling import resolve_coupling
from qafe2.homogenisation import estimation
from qafe2.homogenisation.estimation import Estimate
from qafe2.reports.phrases import gate_rows, solver_line, symmetry_rows
from qafe2_backends import RoutedResources, count_routed, estimate_physical
from qafe2_ir import Block, InputError
from qafe2_passes import Resources, count_resources
from qafe2_passes.lowering import DEFAULT_ANCILLAS
from qafe2_passes.optimising.driver import optimise_if_asked

_MODEST_GATES = 10_000  # up to here, optimising for both goals takes a second or two


@options.with_solver_flags
def estimate(
    file: Annotated[
        Path,
        typer.Argument(
            metavar="FILE", help="A problem, a model, or a .json, .qasm or .qpy circuit."
        ),
    ],
    overrides: options.Overrides,
    compare: Annotated[
        bool, typer.Option("--compare", help="All schemes at one tolerance.")
    ] = False,
    sweep: Annotated[
        str | None, typer.Option(metavar="NAME=A,B,…", help="Vary grid, steps or members.")
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Write the CSV and plot of --sweep or --physical here."),
    ] = None,
    accuracy: Annotated[
        float | None, typer.Option(help="Count the shots for this relative standard error.")
    ] = None,
    ancillas: Annotated[int, typer.Option(help="Qubits that lowering may add.")] = DEFAULT_ANCILLAS,
    lowering_tolerance: Annotated[
        float, typer.Option(help="Operator-norm error that lowering may spend.")
    ] = 0.0,
    synthesis_accuracy: Annotated[
        float, typer.Option(help="Total error of rotation synthesis in the T model.")
    ] = 1e-3,
    tree_depth: Annotated[int, typer.Option(min=0, help="Levels of the cost tree.")] = 5,
    coupling: Annotated[
        str | None,
        typer.Option(
            metavar="MAP", help="Route on line, ring, grid, heavy-hex or a file of edges."
        ),
    ] = None,
    optimise: options.Optimise = None,
    physical: machine.Physical = False,
    gate_error: machine.GateError = None,
    gate_nanoseconds: machine.GateTime = None,
    measurement_nanoseconds: machine.MeasurementTime = None,
    error_budget: machine.ErrorBudget = None,
    reuse_qubits: options.ReuseQubits = False,
    values: options.Values = None,
    load_steps: options.LoadSteps = None,
    load_path: options.LoadPath = None,
    as_json: options.AsJson = False,
) -> None:
    """Count qubits, gates and depth, with no simulation."""
    if compare and sweep:
        raise InputError("--compare and --sweep cannot be combined; give one")
    if out is not None and sweep is None and not physical:
        raise InputError(
            "--out is for the files of --physical or of a sweep, such as --sweep steps=1,2,3; "
            "add one"
        )
    is_circuit = is_saved_circuit(file)
    is_model = not is_circuit and is_model_file(file)
    if (is_circuit or is_model) and (compare or sweep or accuracy is not None):
        raise InputError(
            f"--compare, --sweep and --accuracy need a problem file, and {file} is not"
        )
    has_no_tree = bool(compare or sweep or is_model)
    if coupling is not None and has_no_tree:
        raise InputError("--coupling routes one circuit, so not --compare, --sweep or a model")
    if (reuse_qubits or values) and has_no_tree:
        raise InputError(
            "--reuse-qubits and --set change one circuit, so not --compare, --sweep or a model"
        )
    if reuse_qubits and coupling is not None:
        raise InputError("--coupling cannot route the resets of --reuse-qubits; give one")
    if physical and has_no_tree:
        raise InputError(
            "--physical takes a problem or a circuit; not --compare, --sweep or a model"
        )
    if optimise is not None and is_model:
        raise InputError("--optimise takes a problem or a circuit, not a model")
    if (load_steps, load_path) != (None, None) and not is_model:
        raise InputError(f"--load-steps and --load-path need a model file, and {file} is not")
    hardware = machine.hardware_of(
        physical,
        gate_error=gate_error,
        gate_nanoseconds=gate_nanoseconds,
        measurement_nanoseconds=measurement_nanoseconds,
        error_budget=error_budget,
    )
    if physical and out is not None:
        check_folder(out, machine.FILES)
    device = None if coupling is None else resolve_coupling(coupling)
    output.note_unused(
        "with these options",
        accuracy=sweep is not None and accuracy is not None,
        scheme=compare and "scheme" in overrides,
        synthesis_accuracy=has_no_tree and synthesis_accuracy != 1e-3,
        tree_depth=has_no_tree and tree_depth != 5,
    )
    lowering: dict[str, Any] = {"ancillas": ancillas, "lowering_tolerance": lowering_tolerance}
    if is_model:
        path = {"load_steps": load_steps, "load_path": load_multiples(load_path)}
        estimate_model_command(file, overrides | lowering | path, as_json)
        return
    lowering["optimise"] = optimise
    loaded = load_input(file, overrides, values)
    if not isinstance(loaded, Problem):
        loaded = qafe2_passes.reuse_qubits(loaded).circuit if reuse_qubits else loaded
        loaded = optimise_if_asked(loaded, optimise, ancillas, lowering_tolerance)
        resources = count_resources(loaded, ancillas=ancillas, tolerance=lowering_tolerance)
        result: dict[str, Any] = {"scheme": None, "steps": None}
        result |= _resources(loaded.name, resources, synthesis_accuracy, tree_depth, as_json)
        is_literal = optimise is None and not lowering_tolerance and circuit_format(file) != "json"
        if is_literal and resources.cnot + resources.u3 <= _MODEST_GATES:
            result |= _optimised(loaded, resources, ancillas, as_json)
        if device is not None:
            route = partial(
                count_routed, coupling=device, ancillas=ancillas, tolerance=lowering_tolerance
            )
            result |= _routed(with_deferral(route, loaded), as_json)
        if hardware is not None:
            result |= machine.report(estimate_physical(resources, hardware), out, as_json)
    elif sweep:
        result = sweep_command(loaded, sweep, out, lowering, as_json)
    elif compare:
        result = compare_command(loaded, accuracy, lowering, as_json)
    else:
        found = estimation.estimate(loaded, coupling=device, reuse_qubits=reuse_qubits, **lowering)
        title = solver_line(found.settings, found.steps)
        result = found.as_dict()
        rows = symmetry_rows(found)
        result |= _resources(title, found.resources, synthesis_accuracy, tree_depth, as_json, rows)
        result |= _routed(found.routed, as_json) if found.routed else {}
        result |= _readout(found, accuracy, as_json)
        output.print_notes(found.notes, found.warnings)
        if hardware is not None:
            result |= machine.report(found.physical(hardware, accuracy), out, as_json)
            if found.settings.minimise != "toffoli":
                output.print_notes(["On a large grid, --minimise toffoli takes far less time."])
    if as_json:
        output.print_json(result)


def _resources(
    title: str,
    resources: Resources,
    accuracy: float,
    depth: int,
    quiet: bool,
    last_rows: Sequence[tuple[str, object]] = (),
) -> dict[str, Any]:
    result = resources.as_dict(accuracy) | {"tree": resources.tree.breakdown(depth)}
    if not quiet:
        rows = [
            *gate_rows(resources),
            ("Toffolis among them", resources.toffoli),
            ("T depth, without rotations", resources.t_depth),
            ("arbitrary rotations", resources.rotations),
            ("rotation depth", resources.rotation_depth),
            (f"T gates (a model, at synthesis error {accuracy:g})", resources.t_count(accuracy)),
        ]
        if resources.measurements:
            rows.append(("measurements that undo an AND", resources.measurements))
        if resources.error:
            rows.append(("error spent in lowering", f"≤ {resources.error:.2e}"))
        output.print_table(f"Circuit: {title}", [*rows, *last_rows])
        tables.print_cost_tree(result["tree"])
    return result


def _optimised(circuit: Block, literal: Resources, ancillas: int, quiet: bool) -> dict[str, Any]:
    by_cnot, by_t = (
        count_resources(optimise_if_asked(circuit, goal, ancillas), ancillas=ancillas)
        for goal in ("cnot", "t")
    )
    if not quiet:
        rows = [
            ("CNOTs", literal.cnot, by_cnot.cnot, "--optimise cnot"),
            ("T gates", literal.t_gates, by_t.t_gates, "--optimise t"),
            ("arbitrary rotations", literal.rotations, by_t.rotations, "--optimise t"),
        ]
        output.print_table(
            "The same operator, optimised", rows, ("", "as written", "optimised", "by")
        )
    return {
        "optimised": {"cnot": by_cnot.cnot, "t_gates": by_t.t_gates, "rotations": by_t.rotations}
    }


def _routed(routed: RoutedResources, quiet: bool) -> dict[str, Any]:
    if not quiet:
        rows = [
            ("device qubits", routed.device_qubits),
            ("CNOTs", routed.cnot),
            ("depth", routed.depth),
            ("CNOTs over unrouted", f"{routed.overhead:.2f}×"),
        ]
        output.print_table(f"Routed on {routed.coupling} ({routed.router})", rows)
    return {"routed": routed.as_dict()}


def _readout(found: Estimate, accuracy: float | None, quiet: bool) -> dict[str, Any]:
    accuracy = found.settings.tolerance if accuracy is None else accuracy
    costs = found.readout_options(accuracy) if found.experiment.ways[1:] else {}
    costs = costs or {found.experiment.ways[0]: found.readout_cost(accuracy)}
    result = {name: asdict(cost) for name, cost in costs.items()}
    if not quiet:
        tables.print_budget(found.budget)
        chance = found.success_probability
        odds = f"at success probability ≥ {chance:.3g}" if chance < 1 else "with no run discarded"
        output.print_table(
            f"Measuring {found.members:,} signed stress{'es' * (found.members > 1)} to relative "
            f"error {accuracy:g}, {odds}",
            # A way that costs the very same as another is that other.
            [
                (tables.READOUTS[name], *astuple(cost)[:5])
                for cost, name in {c: n for n, c in costs.items()}.items()
            ],
            ("by", "circuits", "deepest", "shots", "total CNOTs", "by amplitude estimation"),
        )
    return {"accuracy": accuracy, "readout": result}
