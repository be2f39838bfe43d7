"""Running an ensemble as several smaller circuits, here or on an executor."""

from __future__ import annotations

import pickle
import warnings
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from qafe2.cells import Cell, CellFamily
from qafe2.circuits.readout.reading import AccuracyWarning
from qafe2.circuits.readout.runner import Runner
from qafe2.circuits.settings import Settings
from qafe2.fe2.materials.ensemble import Ensemble
from qafe2.homogenisation.plan import Plan, with_loads
from qafe2.homogenisation.solution import Solution
from qafe2.homogenisation.solver import solve
from qafe2_backends import Backend, get_backend
from qafe2_ir.typing import FloatArray


@dataclass(frozen=True, eq=False)
class Batch:
    """All that a worker needs to build and run one ensemble circuit.

    The solver is planned for all the ``strains``, and runs ``members`` of them.
    """

    cell: Cell | CellFamily
    strains: FloatArray
    settings: Settings
    backend: str | Backend
    shots: int | None
    seed: int | None
    members: range


@dataclass(frozen=True, eq=False)
class Outcome:
    stress: FloatArray
    stress_error: FloatArray | None
    notes: tuple[str, ...]
    warnings: tuple[str, ...]


def split(
    ensemble: Ensemble,
    settings: Settings,
    backend: str | Backend,
    shots: int | None,
    seeds: np.random.SeedSequence,
    batch_size: int | None,
) -> list[Batch]:
    """The ensemble in batches. They share the shots, so the noise does not depend on their size.

    ``settings`` are those that the ensemble has planned.
    """
    if isinstance(ensemble.cells, Cell):
        ensemble = replace(ensemble, cells=_portable(ensemble.cells))
    first = ensemble.take(slice(1))
    plan = Plan(first.solver_cell(), first.strains, settings)
    planned = size = batch_size or plan.scheme.batch_size
    # The reference stiffness of graded matrices depends on the cells that are planned together.
    is_graded = ensemble.distinct > 1 and not plan.medium.moduli.are_numbers
    if is_graded and shots is None and not plan.scheme.finds_stiffness:
        planned = plan.scheme.batch_size
    batches = []
    for start in range(0, len(ensemble), planned):
        part = ensemble.take(slice(start, start + planned))
        share, seed = None, None
        if shots is not None:
            share = -(-shots * len(part) // len(ensemble))
            seed = int(seeds.spawn(1)[0].generate_state(1)[0])
        run = part.solver_cell(), part.strains, settings, backend, share, seed
        members = range(len(part))
        batches += [Batch(*run, members[low : low + size]) for low in members[::size]]
    return batches


def run(
    batches: list[Batch], executor: Executor | None, progress: Callable[[float], None] | None
) -> Outcome:
    """The outcomes of the batches, joined in order."""
    outcomes = Runner(get_backend(), executor, progress).run_all(
        [partial(run_batch, b) for b in batches]
    )
    errors = [outcome.stress_error for outcome in outcomes if outcome.stress_error is not None]
    # Batches give the same warning with different figures, so one speaks for all.
    warned = [outcome.warnings for outcome in outcomes if outcome.warnings]
    scope = f"In {len(warned)} of {len(batches)} batches, such as this one: " * (len(batches) > 1)
    return Outcome(
        np.concatenate([outcome.stress for outcome in outcomes]),
        np.concatenate(errors) if errors else None,
        tuple(dict.fromkeys(note for outcome in outcomes for note in outcome.notes)),
        tuple(scope + message for message in warned[0]) if warned else (),
    )


def run_batch(batch: Batch) -> Outcome:
    # Warnings travel with the outcome, since a worker's own would reach nobody. This filter
    # matches only this module's, and unlike catch_warnings it is safe in threads.
    warnings.filterwarnings("ignore", category=AccuracyWarning, module=__name__)
    if len(batch.members) < len(batch.strains):
        solution = _solve_part(batch)
    else:
        solution = solve(
            batch.cell,
            batch.strains,
            settings=batch.settings,
            backend=batch.backend,
            shots=batch.shots,
            seed=batch.seed,
        )
    return Outcome(solution.stress, solution.stress_error, solution.notes, solution.warnings)


def _solve_part(batch: Batch) -> Solution:
    """The exact solution of the batch's members, by the solver that is planned for all."""
    plan = Plan(batch.cell, batch.strains, batch.settings, simulated=True)
    plan.scheme = plan.scheme.part(batch.members)
    plan.medium = plan.scheme.medium
    plan.cells = plan.medium.source
    plan.cell, plan.loads = with_loads(plan.cells, batch.strains[batch.members])
    plan.experiment = plan.scheme.experiment(plan.loads)
    runner = Runner(get_backend(batch.backend))
    return Solution(plan, runner, plan.experiment.read_state(runner))


def _portable(cell: Cell) -> Cell:
    """The cell in a form that can be sent to another process, which a lambda cannot."""
    try:
        pickle.dumps(cell)
    except (pickle.PicklingError, AttributeError, TypeError):
        return cell.sampled()
    return cell
