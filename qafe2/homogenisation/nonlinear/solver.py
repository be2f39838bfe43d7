"""Solving a nonlinear cell: the secant iteration on circuits, and the result that it leaves."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from qafe2.circuits.readout.circuits import strain_norms
from qafe2.circuits.readout.measuring import Measuring
from qafe2.circuits.readout.reading import Reading
from qafe2.circuits.readout.runner import Runner
from qafe2.homogenisation.cell_warnings import messages_of
from qafe2.homogenisation.check import Check
from qafe2.homogenisation.nonlinear.clusters import note_clusters, partition
from qafe2.homogenisation.nonlinear.iteration import warn_of_iteration
from qafe2.homogenisation.nonlinear.limits import described
from qafe2.homogenisation.nonlinear.linear_cells import QuantumCells
from qafe2.homogenisation.nonlinear.patch_error import classical_curves
from qafe2.homogenisation.nonlinear.path import follow, is_path
from qafe2.homogenisation.nonlinear.plan import loading_of, plan_linear_solve
from qafe2.homogenisation.nonlinear.solution import NO_HISTORY, NonlinearSolution
from qafe2.homogenisation.plan import LARGEST_STRESS
from qafe2.homogenisation.request import Request
from qafe2_ir import InputError
from qafe2_ir.messages import collect, note, warn


def solve_nonlinear(
    request: Request, runner: Runner, measuring: Measuring, check: bool
) -> NonlinearSolution:
    """Iterate each load to its mean stress. ``check`` lets the classical solvers judge them."""
    if (loading := loading_of(request)) is None:
        raise InputError(
            "a nonlinear cell has no one stiffness, so it needs a strain or a stress. Give one "
            "under [load], or a list of them for the stress–strain curve"
        )
    for name in ("strain", "stress", "temperature"):
        if (largest := np.abs(getattr(loading, name)).max()) > LARGEST_STRESS:
            raise InputError(
                f"a nonlinear cell's {name} can be at most {LARGEST_STRESS:g}; got {largest:g}"
            )
    cell, seeds = request.cell, np.random.SeedSequence(measuring.seed)
    cells = QuantumCells(
        request.settings, replace(runner, progress=None), measuring.fixed_shots, seeds
    )
    patches = partition(cell, request.settings)
    steps, state = follow(cell, patches, loading, cells, runner.progress)
    # The rows of a path run one by one, so the row with the largest stress stands for them all.
    rows = [int(strain_norms(state.stress).argmax())] if is_path(cell) else slice(None)
    plan = plan_linear_solve(request, steps.take(rows), state.factors[rows], state.strain[rows])
    with collect() as said:
        if state.history is None:
            note(NO_HISTORY)
        elif not is_path(cell):
            note("Each cell of a family reaches its load from the virgin state, in one step.")
        note_clusters(patches)
        measuring.note_limits(runner.backend, is_linear=False)
        warn_of_iteration(state.unsettled, state.noise, patches)
        if (stuck := np.flatnonzero(loading.stress.any(axis=1) * state.unsettled)).size:
            warn(f"The load may be close to the cell's limit at {described(loading, stuck[0])}.")
    chances = plan.experiment.probabilities_at(state.stress[rows])
    # From the state, a free component misses its stress only by rounding.
    stress = np.where(loading.is_free & (not cells.is_sampled), loading.stress, state.stress)
    reading = Reading(stress, state.stress_error, chances, cells.shots_run, **vars(said))
    judge = partial(classical_curves, cell, patches, loading, request.settings.tolerance)
    return NonlinearSolution(
        loads=replace(plan.loads, strains=state.strain),
        reading=reading,
        plan=plan,
        messages=messages_of(plan, reading),
        simulator=runner.backend,
        check=Check(judge if check else None),
        request=request,
        loading=loading,
        patching=steps,
        state=state,
        **vars(measuring),
    )
