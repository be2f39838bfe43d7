"""What ``solve`` returns."""

from __future__ import annotations

import os
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np

from qafe2.cells import Cell, CellFamily
from qafe2.cells.family import members_of
from qafe2.circuits.readout.circuits import strain_norms
from qafe2.circuits.readout.reading import Fields, Reading
from qafe2.circuits.readout.runner import Runner
from qafe2.classical import effective_stiffness
from qafe2.homogenisation.check import Check
from qafe2.homogenisation.comparison import fit_warnings, iterate_stress
from qafe2.homogenisation.plan import Plan
from qafe2.homogenisation.report_data import gather
from qafe2.homogenisation.stresses import MeanStresses, listed
from qafe2.homogenisation.summary import PlanSummary
from qafe2_backends import Backend, get_backend
from qafe2_ir.typing import FloatArray
from qafe2_passes import Resources, count_resources

SURE = 5  # standard errors, beyond which shot noise is no explanation


class Solution(MeanStresses, PlanSummary):
    """What the circuits of a cell gave. Costs, fields and the classical result come on demand.

    If the classical check fails or is left out, ``classical_stress``, ``classical_stiffness`` and
    ``error`` are all None. A solution has the attributes of ``MeanStresses``, and these:

    Attributes:
        seed: The seed that was given for the shots, or None.
        rounds: The most rounds of amplification, or None.
        noise: The simulated error on each CNOT, or None.
        mitigated: Whether the result was extrapolated to zero noise.
        path: The problem file, or None.
        solver_runs: How often the shots ran the solver or its inverse.

    Examples:
        >>> import qafe2
        >>> solution = qafe2.solve(qafe2.laminate(4, moduli=(1, 3)))
        >>> solution.reuss_bound, solution.stiffness.round(2), solution.voigt_bound
        (array([[1.5]]), array([[1.5]]), array([[2.]]))
        >>> solution.error <= solution.settings.tolerance
        True
    """

    def __init__(
        self,
        plan: Plan,
        runner: Runner,
        reading: Reading,
        shots: int | None = None,
        seed: int | None = None,
        rounds: int | None = None,
        noise: float | None = None,
        mitigated: bool = False,
        check: bool = True,
    ) -> None:
        super().__init__(plan.loads, reading, shots)
        if reading.bounds:
            plan.settle(reading.bounds.steps, reading.bounds.steps_error)
        self.path, self.seed, self.rounds = plan.path, seed, rounds
        self.noise, self.mitigated, self.solver_runs = noise, mitigated, reading.solver_runs
        # An executor may be shut down by the time that more is asked for.
        self._plan, self._backend = plan, runner.backend
        solver = partial(effective_stiffness, plan.cells, plan.scheme.discretisation)
        self._check = Check(solver if check else None)
        self.notes = plan.notes + reading.notes
        self._misfits = fit_warnings(plan)
        self._doubts = plan.warnings(judged=check) + reading.warnings + self._misfits

    @property
    def warnings(self) -> tuple[str, ...]:
        """Reasons to doubt the result.

        The classical solver is asked only where the budget promises too little, or has run anyway.
        """
        is_explained = self._misfits or self._reading.warnings
        if is_explained or (self.budget.is_met and self._check.is_pending):
            return self._doubts + self._check.warnings
        differences = self._disagreement(self.classical_stress, "the classical one")
        return self._doubts + self._check.warnings + differences

    def _disagreement(
        self, expected: FloatArray | None, name: str, tolerances: float = 1
    ) -> tuple[str, ...]:
        """A warning if the stress misses ``expected`` by more than the tolerances and the noise."""
        if expected is None:
            return ()
        tolerance, scales = self.settings.tolerance, self._stress_scales
        noise = 0 if self.stress_error is None else SURE * strain_norms(self.stress_error)
        difference = strain_norms(self.stress - expected)
        if ((difference - noise) / scales).max() <= tolerances * tolerance:
            return ()
        remedy = ""
        if self.settings.steps is not None and not self.budget.is_met:
            needs_steps = self._plan.medium.has_void and self.shots is not None
            remedy = " Take more steps." if needs_steps else " Take more steps, or leave steps out."
        return (
            f"The stress differs from {name} by {100 * (difference / scales).max():.3g}%, against "
            f"a tolerance of {tolerance:g}.{remedy}",
        )

    @property
    def cell(self) -> Cell | CellFamily:
        """The cell, or the family of cells, that was solved."""
        return self._plan.cell

    @property
    def backend(self) -> str:
        """The name of the backend that ran the circuits."""
        return self._backend.name

    @cached_property
    def resources(self) -> Resources:
        """The exact size of ``circuit``, lowered to CNOT and U3."""
        return count_resources(self.circuit)

    @property
    def success_probability(self) -> float:
        """The chance that ``circuit`` ends in an outcome that carries a result."""
        return float(self._reading.probabilities.mean())

    def shots_needed(self, accuracy: float) -> int:
        """The shots that give every member's stress this relative standard error."""
        return self._plan.experiment.shots_needed(accuracy, self._reading)

    @property
    def voigt_bound(self) -> FloatArray:
        """The mean stiffness of the phases, above which no effective stiffness lies."""
        return self._by_cell(self._plan.medium.moduli.voigt_bound(self._plan.medium.shares))

    @property
    def reuss_bound(self) -> FloatArray:
        """The inverse of their mean compliance, below which none lies. It is 0 with a void."""
        return self._by_cell(self._plan.medium.moduli.reuss_bound(self._plan.medium.shares))

    def _by_cell(self, by_member: FloatArray) -> FloatArray:
        shape = len(self.strain), *by_member.shape[-2:]
        return np.asarray(self._plan.loads.by_cell(np.broadcast_to(by_member, shape)))

    def judge(self, progress: Callable[[float], None] | None = None) -> None:
        """Run the classical solver now, with a listener, rather than when it is first needed."""
        self._check.result(progress)

    @property
    def _classical_stiffnesses(self) -> FloatArray | None:
        """One for each member, or one for all."""
        if (found := self._check.result()) is None:
            return None
        found = found.reshape(-1, *found.shape[-2:])
        return np.repeat(found, len(self.strain) // len(found), 0) if len(found) > 1 else found

    @property
    def classical_stiffness(self) -> FloatArray | None:
        """``stiffness``, from the converged classical solver."""
        if self.stiffness is None or (found := self._classical_stiffnesses) is None:
            return None
        return self._by_cell(found)

    @property
    def classical_stress(self) -> FloatArray | None:
        """The converged classical solution on the same grid, with the same discretisation."""
        if (found := self._classical_stiffnesses) is None:
            return None
        return np.asarray((found @ self.strain[:, :, None])[:, :, 0] + 0.0)

    @cached_property
    def iterate_stress(self) -> FloatArray | None:
        """For ``paper`` and ``fixed-point``, the classical result after the same steps."""
        return iterate_stress(self._plan)

    @property
    def error(self) -> float | None:
        """The largest relative difference of any member from ``classical_stress``.

        With a void a stress may vanish, so it counts as at least the tolerance times Voigt's.
        """
        return self._relative_difference(self.stress, self.classical_stress)

    def _relative_difference(
        self, found: FloatArray | None, expected: FloatArray | None
    ) -> float | None:
        if found is None or expected is None:
            return None
        return float((strain_norms(found - expected) / self._stress_scales).max())

    @property
    def _stress_scales(self) -> FloatArray:
        """What each member's error is relative to. Only a checked solution has errors."""
        assert self.classical_stress is not None
        size, medium = strain_norms(self.classical_stress), self._plan.medium
        if medium.has_void:
            mean = medium.moduli.voigt_bound(medium.shares) @ self.strain[:, :, None]
            size = np.maximum(size, self.settings.tolerance * strain_norms(mean[:, :, 0]))
        return np.where(size == 0, 1, size)

    @cached_property
    def fields(self) -> Fields:
        """The local strain and stress, from the state of a further circuit.

        It runs on the same backend, or on the built-in simulator if that one is noisy.
        """
        return self._plan.scheme.experiment(self._plan.loads).fields(Runner(self._field_backend))

    @property
    def _field_backend(self) -> Backend:
        return get_backend() if getattr(self._backend, "noisy", False) else self._backend

    def _rerun(
        self, members: slice, strains: FloatArray | None, steps: int | None = None
    ) -> Solution:
        """A run on the built-in simulator, with this solution's encodings and else its steps."""
        settings = self.budget.fixing(self.settings)
        if steps is not None or self._reading.bounds:
            settings = replace(settings, steps=self.settings.steps if steps is None else steps)
        plan = Plan(members_of(self.cell, members), strains, settings, simulated=True)
        runner = Runner(get_backend())
        reading, is_checked = plan.experiment.read_state(runner), self.classical_stress is not None
        again = Solution(plan, runner, reading, check=is_checked)
        again._doubts = again._misfits
        if isinstance(self.cell, Cell):
            again._check = self._check
        return again

    def as_dict(self) -> dict[str, Any]:
        """The JSON of ``qafe2 solve``."""
        names = [
            "backend",
            "classical_stress",
            "error",
            "success_probability",
            "voigt_bound",
            "reuss_bound",
        ]
        if self.stiffness is not None:
            names.append("classical_stiffness")
        names += [key for key in ("iterate_stress", "noise") if getattr(self, key) is not None]
        if self.shots is not None:
            names += ["solver_runs", "mitigated"]
        result = self._summary() | {
            key: getattr(self.resources, key) for key in ("qubits", "cnot", "u3", "depth")
        }
        return result | {key: listed(getattr(self, key)) for key in names} | super().as_dict()

    def save(
        self, folder: str | os.PathLike[str], *, progress: Callable[[float], None] | None = None
    ) -> tuple[Path, ...]:
        """Write the result, the fields and an HTML report, and return their paths.

        This runs further circuits, for the fields, the stiffness and the convergence.
        """
        from qafe2.reports.folder import save_solution

        return save_solution(self, folder, lambda: gather(self, progress or (lambda share: None)))

    def _repr_html_(self) -> str:
        from qafe2.reports.notebook import solution_html

        return solution_html(self)

    def __repr__(self) -> str:
        stress = np.array2string(self.stress, threshold=16, separator=", ").replace("\n", "")
        return (
            f"<Solution by {self.scheme}, {self.steps} steps, on {self.backend}: stress {stress}>"
        )
