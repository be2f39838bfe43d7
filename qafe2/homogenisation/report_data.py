"""The further circuits that a report needs, kept to a bounded cost."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from qafe2.cells.family import members_of
from qafe2.circuits.readout.circuits import strain_norms
from qafe2.circuits.readout.measuring import Measuring
from qafe2.circuits.readout.reading import Bounds, Fields
from qafe2.circuits.readout.runner import Runner
from qafe2.homogenisation.solution import Solution
from qafe2.homogenisation.solver import run_plan
from qafe2_backends import get_backend
from qafe2_ir import InputError
from qafe2_ir.messages import note
from qafe2_ir.typing import FloatArray

MOST_MEMBERS = 16
MOST_POINTS = 1 << 20  # of all members whose fields are kept, unless d members have more
_MOST_RUNS = 12
# Work is grid points times steps. A run costs a few steps to build, and a step has a least cost.
_FREE_WORK, _BUILDING_STEPS, _LEAST_POINTS = 1 << 22, 3, 1 << 12


@dataclass(frozen=True)
class ConvergencePoint:
    """The relative error of a mean stress after so many steps, and the bound on the steps' part."""

    steps: int
    error: float
    bound: float | None


@dataclass(frozen=True, eq=False)
class ReportData:
    """What a report shows beyond the solution itself.

    Attributes:
        fields: The local fields of the first members, or None if they were refused.
        fields_backend: The backend that ran their circuit.
        moduli: The modulus fields of those members; just one, if they share a cell.
        unit_loads: A solution with the stiffness of the cell, or of a family's first cells.
        convergence: One mean stress against the number of steps. Its errors need the classical
            stress, so it is empty if the solution has none.
        followed: The macroscopic strain that it belongs to.
        bounds: The first cell's bounds step by step, if the scheme gives any.
        omission: Why there are no fields, if there are none.
    """

    fields: Fields | None
    fields_backend: str
    moduli: FloatArray
    unit_loads: Solution
    convergence: tuple[ConvergencePoint, ...]
    followed: FloatArray
    bounds: Bounds | None
    omission: str = ""

    @property
    def members(self) -> int:
        return 0 if self.fields is None else len(self.fields.strain)


def gather(solution: Solution, progress: Callable[[float], None]) -> ReportData:
    """Run the circuits for the fields, the stiffness and the convergence of a solution."""
    cell, (members, count) = solution.cell, solution.strain.shape
    most = min(MOST_MEMBERS, max(MOST_POINTS // cell.points, count))
    kept = min(members, most)

    def listener(share: float) -> None:
        progress(0.6 * share)

    try:
        is_whole, omission = kept == members, ""
        fields = (
            solution.find_fields(listener) if is_whole else solution.fields_of_first(kept, listener)
        )
    except InputError as refusal:
        fields, omission = None, f"The fields are left out: {refusal}."
        note(omission)
    progress(0.6)
    unit_loads = run = solution.stiffness_run
    if solution.stiffness is None:
        unit_loads = _rerun(solution, slice(max(most // count, 1)), None)
    progress(0.7)
    # A zero strain has nothing to converge.
    loaded = run if strain_norms(run.strain).any() else unit_loads
    member = int(np.flatnonzero(strain_norms(loaded.strain))[0])
    # A scheme that finds the stiffness at every step needs no more than one run from the state.
    if loaded.reading.stiffness is not None and loaded.reading.bounds is None:
        loaded = _rerun(loaded, slice(member, member + 1), loaded.strain[member, None])
        member = 0
    convergence = _convergence(loaded, member, lambda share: progress(0.7 + 0.3 * share))
    moduli = members_of(cell, slice(kept)).labelled().modulus_fields()
    return ReportData(
        fields,
        solution.field_backend.name,
        moduli,
        unit_loads,
        convergence,
        loaded.strain[member],
        None if loaded.plan.scheme.symmetry.is_assumed else loaded.reading.bounds,
        omission,
    )


def thinned_steps(steps: int, points: int) -> list[int]:
    """Evenly spread step counts below ``steps``: as many as a small fixed amount of work, or about
    two full runs, pay for."""
    points = max(points, _LEAST_POINTS)
    allowed = max(_FREE_WORK // points, 2 * (steps + _BUILDING_STEPS))
    for stride in range(max(-(-steps // _MOST_RUNS), 1), steps + 1):
        counts = list(range(0, steps, stride))
        if sum(counts) + _BUILDING_STEPS * len(counts) <= allowed:
            return counts
    return []


def _convergence(
    solution: Solution, member: int, progress: Callable[[float], None]
) -> tuple[ConvergencePoint, ...]:
    if solution.checked_stress is None:
        return ()
    chosen, judge = slice(member, member + 1), solution.checked_stress[member]

    def point(run: Solution, row: int) -> ConvergencePoint:
        error = strain_norms(run.stress[row, None] - judge)[0] / solution.stress_scales[member]
        return ConvergencePoint(run.steps, float(error), run.budget.as_dict()["steps_error"])

    if (bounds := solution.reading.bounds) and (member == 0 or not solution.cell.is_family):
        # Fewer steps are the same run, cut short.
        strain, size = solution.strain[member], solution.stress_scales[member]
        return tuple(
            ConvergencePoint(
                steps,
                float(np.linalg.norm(best @ strain - judge) / size),
                None if low is None else float(np.linalg.norm((high - low) @ strain) / size),
            )
            for steps, (best, low, high) in bounds.history.items()
        )
    counts = thinned_steps(solution.steps, solution.cell.points)
    # Shot noise would hide the last point, so a sampled solution is run again for its state.
    counts += [] if solution.shots is None else [solution.steps]
    points = []
    for done, steps in enumerate(counts, 1):
        points.append(point(_rerun(solution, chosen, solution.strain[chosen], steps), 0))
        progress(done / len(counts))
    return (*points, point(solution, member)) if solution.shots is None else tuple(points)


def _rerun(
    solution: Solution, members: slice, strains: FloatArray | None, steps: int | None = None
) -> Solution:
    """Solve some members on the built-in simulator, as ``Solution.replanned`` plans them."""
    plan = solution.replanned(members, strains, steps)
    is_checked = solution.checked_stress is not None
    again = run_plan(plan, Runner(get_backend()), Measuring(), is_checked)
    return again if solution.cell.is_family else replace(again, check=solution.check)
