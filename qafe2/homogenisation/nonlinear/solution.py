"""What ``solve`` returns for a nonlinear cell."""

from __future__ import annotations

import os
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from qafe2.cells import Cell, CellFamily
from qafe2.cells.patches import Patches
from qafe2.circuits.readout.circuits import strain_norms
from qafe2.circuits.readout.reading import Fields, Reading
from qafe2.circuits.readout.runner import Runner
from qafe2.classical import full_field_stress
from qafe2.homogenisation.nonlinear.iteration import doubts, iterate
from qafe2.homogenisation.nonlinear.linear_cells import ClassicalCells, QuantumCells
from qafe2.homogenisation.request import Request
from qafe2.homogenisation.solution import SURE, Solution
from qafe2.homogenisation.stresses import listed
from qafe2_ir import InputError
from qafe2_ir.gate_table import FloatArray

NO_HISTORY = (
    "Nonlinear phases have no history: each strain is reached from rest, so a falling strain "
    "retraces the curve, with no elastic unloading."
)

_ALLOWED = 3  # tolerances: the stopping rule of the secant iteration is an estimate, not a bound
_JUDGE_SHARE, _JUDGE_FLOOR = 0.03, 1e-10  # of the tolerance, for the patches solved classically


class NonlinearSolution(Solution):
    """The mean stresses of a nonlinear cell, by the variational secant method on patches.

    ``classical_stress`` and ``error`` refer to the full-field solution, which has the law at every
    pixel. The circuit, its counts, its budget and the fields are those of the last linear solve.
    ``shots`` were taken in each linear solve, and ``solver_runs`` counts them all.

    Attributes:
        patches: The patches a side.
        linear_solves: How many each strain took.
        energy: The energy stored in a unit of volume at each strain.

    Examples:
        >>> import qafe2
        >>> softening = {"modulus": 2.0, "secant": "1 / (1 + g)**0.5"}
        >>> solution = qafe2.solve(qafe2.laminate(4, (softening, softening)), 3.0, patches=1)
        >>> solution.stress.round(2)  # uniform, so σ = 2 × 3 / √(1 + 3)
        array([[3.]])
    """

    def __init__(
        self,
        request: Request,
        runner: Runner,
        shots: int | None,
        seed: int | None,
        noise: float | None,
    ) -> None:
        if request.strains is None:
            raise InputError(
                "a nonlinear cell has no one stiffness, so it needs a strain. Give one under "
                "[load], or a list of them for the stress–strain curve"
            )
        self._source, strains = request.cell, request.strain_of_each()
        self._patches = patches = Patches(request.cell, request.settings.patches)
        seeds = np.random.SeedSequence(seed)
        cells = QuantumCells(request.settings, replace(runner, progress=None), shots, seeds)
        self._state = state = iterate(patches, strains, cells, progress=runner.progress)
        plan = request.plan_of_patches(patches.family(state.factors), strains)
        chances = plan.experiment.probabilities_at(state.stress)
        remarks = (NO_HISTORY,), doubts(state.unsettled, state.noise)
        reading = Reading(state.stress, state.stress_error, chances, cells.shots_run, *remarks)
        super().__init__(plan, runner, reading, shots, seed, None, noise)
        self._request, self._judged = request, dict[str, FloatArray]()
        self.patches, self.linear_solves, self.energy = patches.count, state.solves, state.energy

    @property
    def cell(self) -> Cell | CellFamily:
        return self._source

    @property
    def linearised(self) -> CellFamily:
        """The linear cell of each strain's last solve, whose phases are the patches."""
        return self._patches.family(self._state.factors)

    @property
    def warnings(self) -> tuple[str, ...]:
        """Reasons to doubt the result. The error of the patches is reported, and is none."""
        if self._reading.warnings or (self.budget.is_met and not self._judged):
            return self._doubts
        noise = 0 if self.stress_error is None else SURE * strain_norms(self.stress_error)
        excess = self._relative(strain_norms(self.stress - self.patched_stress) - noise)
        if excess <= _ALLOWED * self.settings.tolerance:
            return self._doubts
        remedy = "" if self.budget.is_met else " Take more steps, or leave steps out."
        return (
            *self._doubts,
            f"The stress differs by {100 * self.solver_error:.3g}% from that of the same patches "
            f"solved classically, against a tolerance of {self.settings.tolerance:g}.{remedy}",
        )

    def judge(self, progress: Callable[[float], None] | None = None) -> None:
        """Run the classical solvers now, with a listener, rather than when they are needed."""
        if not self._judged:
            tolerance = max(_JUDGE_SHARE * self.settings.tolerance, _JUDGE_FLOOR)
            patched = iterate(self._patches, self.strain, ClassicalCells(tolerance)).stress
            residual = min(tolerance, 1e-6)
            full = full_field_stress(self.cell, self.strain, residual=residual, progress=progress)
            self._judged = {"patched": patched, "full": full}

    @property
    def classical_stress(self) -> FloatArray:
        """The classical full-field solution on the same grid."""
        self.judge()
        return self._judged["full"]

    @property
    def patched_stress(self) -> FloatArray:
        """The same method on the same patches, with classical cells."""
        self.judge()
        return self._judged["patched"]

    @property
    def patch_error(self) -> float:
        """The part of ``error`` that the patches leave, and that more of them would remove."""
        return self._relative(strain_norms(self.patched_stress - self.classical_stress))

    @property
    def solver_error(self) -> float:
        """The part of ``error`` that the circuits and the iteration leave, within the tolerance."""
        return self._relative(strain_norms(self.stress - self.patched_stress))

    @property
    def followed(self) -> int:
        """The component of the strain that varies most, along which the curve is drawn."""
        return int(np.argmax(np.ptp(self.strain, axis=0) + 1e-9 * np.abs(self.strain).max(axis=0)))

    def secant_field(self, member: int) -> FloatArray:
        """The secant factor that each point had in one member's last solve: 1 where linear."""
        labels = self._patches.labels
        return np.asarray(
            np.r_[self._state.factors[member], 1][labels.clip(0, len(self._patches.shares))]
        )

    def fields_of(self, members: list[int]) -> Fields:
        """The local fields of some members, from the state of a further circuit."""
        plan = self._request.plan_of_patches(self.linearised.take(members), self.strain[members])
        return plan.experiment.fields(Runner(self._field_backend))

    def as_dict(self) -> dict[str, Any]:
        """The JSON of ``qafe2 solve``."""
        result = {key: x for key, x in super().as_dict().items() if not key.endswith("_bound")}
        names = (
            "patches",
            "linear_solves",
            "energy",
            "patched_stress",
            "patch_error",
            "solver_error",
        )
        return result | {name: listed(getattr(self, name)) for name in names}

    def save(
        self, folder: str | os.PathLike[str], *, progress: Callable[[float], None] | None = None
    ) -> tuple[Path, ...]:
        """Write the result, the fields at the largest strain and an HTML report with the curve."""
        from qafe2.reports.nonlinear import save_nonlinear

        self.judge(progress)
        return save_nonlinear(self, folder)

    def __repr__(self) -> str:
        return (
            super()
            .__repr__()
            .replace("Solution by", f"NonlinearSolution on {self.patches} patches a side, by", 1)
        )
