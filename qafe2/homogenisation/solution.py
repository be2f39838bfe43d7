"""What ``solve`` returns."""

from __future__ import annotations

import os
from collections.abc import Callable
from dataclasses import asdict, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from qafe2.cells import Cell, CellFamily
from qafe2.cells.family import members_of
from qafe2.circuits.readout.circuits import strain_norms
from qafe2.circuits.readout.experiment import Fields, Reading
from qafe2.classical import fft as classical
from qafe2.homogenisation.comparison import fit_warnings, iterate_stress
from qafe2.homogenisation.findings import gather
from qafe2.homogenisation.plan import Plan, PlanSummary
from qafe2_backends import Backend, get_backend
from qafe2_ir.gate_table import FloatArray
from qafe2_passes import Resources, count_resources

_SURE = 5  # standard errors, beyond which shot noise is no explanation


class Solution(PlanSummary):
    """The mean stresses that a circuit gave. Costs, fields and the judge are computed on demand.

    Attributes:
        stress: One row of d numbers for each member.
        stress_error: Their standard errors, or None for a result read from the state.
        shots: The shots taken of each circuit, or None.
        seed: The seed that was given for them, or None.
        rounds: The most rounds of amplification, or None.
        path: The problem file, or None.
        solver_runs: How often those shots ran the solver or its inverse.
        notes: What is worth knowing about the run.
    """

    def __init__(
        self,
        plan: Plan,
        backend: Backend,
        reading: Reading,
        shots: int | None,
        seed: int | None = None,
        rounds: int | None = None,
    ) -> None:
        self.path, self.seed, self.rounds = plan.path, seed, rounds
        self._plan, self._backend, self._reading = plan, backend, reading
        self.stress, self.stress_error = reading.stress, reading.error
        self.shots, self.solver_runs = shots, reading.solver_runs
        self.notes = plan.notes + reading.notes

    @property
    def warnings(self) -> tuple[str, ...]:
        """Reasons to doubt the result.

        The classical solver is asked only where the budget promises too little, or has run anyway.
        """
        tolerance, found = self.settings.tolerance, self._reading.warnings
        if found or (self.budget.is_met and "classical_stress" not in vars(self)):
            return self._plan.warnings + found
        noise = 0 if self.stress_error is None else _SURE * strain_norms(self.stress_error)
        if self._relative(strain_norms(self.stress - self.classical_stress) - noise) <= tolerance:
            return self._plan.warnings
        remedy = "" if self.budget.is_met else " Take more steps, or leave steps out."
        return (
            *self._plan.warnings,
            f"The stress differs from the classical one by {100 * self.error:.3g}%, against a "
            f"tolerance of {tolerance:g}.{remedy}",
        )

    @property
    def cell(self) -> Cell | CellFamily:
        return self._plan.cell

    @property
    def strain(self) -> FloatArray:
        """The macroscopic strain of each member."""
        return self._plan.strains

    @property
    def backend(self) -> str:
        return self._backend.name

    @cached_property
    def resources(self) -> Resources:
        """The exact size of ``circuit``, lowered to CNOT and U3."""
        return count_resources(self.circuit)

    @property
    def success_probability(self) -> float:
        """The chance that ``circuit`` ends in an outcome that carries a mean stress."""
        return float(self._reading.probabilities.mean())

    def shots_needed(self, accuracy: float) -> int:
        """The shots that give every member's stress this relative standard error."""
        return self._plan.experiment.shots_needed(accuracy, self._reading)

    @property
    def stiffness(self) -> FloatArray | None:
        """With no strain given, the stiffness tensor: (d, d), or one for each cell of a family."""
        return self._as_stiffness(self.stress)

    @property
    def classical_stiffness(self) -> FloatArray | None:
        """The same from the converged classical solver."""
        return self._as_stiffness(self.classical_stress)

    def _as_stiffness(self, stress: FloatArray) -> FloatArray | None:
        if not self._plan.wants_stiffness:
            return None
        tensors = stress.reshape(-1, stress.shape[1], stress.shape[1]).transpose(0, 2, 1)
        return tensors if isinstance(self.cell, CellFamily) else tensors[0]

    @cached_property
    def classical_stress(self) -> FloatArray:
        """The converged classical solution on the same grid, under the scheme's Nyquist rule."""
        stiffness = classical.effective_stiffness(self.cell, self._plan.scheme.discretisation)
        return np.asarray((stiffness @ self.strain[:, :, None])[:, :, 0] + 0.0)

    @cached_property
    def iterate_stress(self) -> FloatArray | None:
        """The classical result after the same steps, with exact functions. None for ``walk``."""
        return iterate_stress(self._plan)

    @property
    def error(self) -> float:
        """The largest relative difference of any member from ``classical_stress``."""
        return self._relative(strain_norms(self.stress - self.classical_stress))

    def _relative(self, difference: FloatArray) -> float:
        size = strain_norms(self.classical_stress)
        return float((difference / np.where(size == 0, 1, size)).max())

    @cached_property
    def fields(self) -> Fields:
        """The local strain and stress, from the state of a second circuit on the same backend."""
        return self._plan.experiment.fields(self._backend)

    def _rerun(self, members: slice, strains: FloatArray | None, steps: int) -> Solution:
        """A run on the built-in simulator, with this solution's encodings."""
        settings = replace(self.settings, steps=steps, contrast=self.budget.contrast)
        plan = Plan(members_of(self.cell, members), strains, settings, simulated=True)
        reading = plan.experiment.read_state(backend := get_backend(), None)
        return Solution(plan, backend, replace(reading, warnings=fit_warnings(plan)), None)

    def as_dict(self) -> dict[str, Any]:
        """The JSON of ``qafe2 solve``."""
        resources = self.resources
        result: dict[str, Any] = {
            "scheme": self.scheme,
            "encoding": self.settings.chosen_encoding,
            "steps": self.steps,
            **{key: getattr(resources, key) for key in ("qubits", "cnot", "u3", "depth")},
            "backend": self.backend,
            "strain": self.strain.tolist(),
            "stress": self.stress.tolist(),
            "classical_stress": self.classical_stress.tolist(),
            "error": self.error,
            "success_probability": self.success_probability,
            "budget": asdict(self.budget),
            "notes": list(self.notes),
            "warnings": list(self.warnings),
        }
        if self.stiffness is not None and self.classical_stiffness is not None:
            result["stiffness"] = self.stiffness.tolist()
            result["classical_stiffness"] = self.classical_stiffness.tolist()
        if self.iterate_stress is not None:
            result["iterate_stress"] = self.iterate_stress.tolist()
        if self.stress_error is not None:
            result["stress_error"] = self.stress_error.tolist()
            result |= {"shots": self.shots, "solver_runs": self.solver_runs}
        return result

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
