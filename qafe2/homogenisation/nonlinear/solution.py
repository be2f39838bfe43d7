"""What ``solve`` returns for a nonlinear cell."""

from __future__ import annotations

import os
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from qafe2.cells import Cell, CellFamily
from qafe2.cells.patches import Patches
from qafe2.circuits.readout.reading import Fields, Reading
from qafe2.circuits.readout.runner import Runner
from qafe2.homogenisation.check import Check
from qafe2.homogenisation.nonlinear.iteration import doubts, iterate
from qafe2.homogenisation.nonlinear.linear_cells import QuantumCells
from qafe2.homogenisation.nonlinear.patch_error import classical_stresses, patch_warnings
from qafe2.homogenisation.request import Request
from qafe2.homogenisation.solution import Solution
from qafe2.homogenisation.stresses import listed
from qafe2_ir import InputError
from qafe2_ir.typing import FloatArray

NO_HISTORY = (
    "Nonlinear phases have no history: each strain is reached from rest, so a falling strain "
    "retraces the curve, with no elastic unloading."
)

_ALLOWED = 3  # tolerances: the stopping rule of the secant iteration is an estimate, not a bound


class NonlinearSolution(Solution):
    """The mean stresses of a nonlinear cell, by the variational secant method on patches.

    ``classical_stress`` and ``error`` refer to the full-field solution, which has the law at every
    pixel. The circuit, its counts, its budget and the fields are those of the last linear solve.
    ``shots`` were taken in each linear solve, and ``solver_runs`` counts them all. Where
    ``classical_stress`` is None, so are ``patched_stress``, ``patch_error`` and ``solver_error``.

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
        check: bool = True,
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
        remarks = (NO_HISTORY,), doubts(state.unsettled, state.noise, patches.count)
        reading = Reading(state.stress, state.stress_error, chances, cells.shots_run, *remarks)
        super().__init__(plan, runner, reading, shots, seed, None, noise)
        solver = partial(classical_stresses, request.cell, strains, request.settings)
        self._request, self._check = request, Check(solver if check else None)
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
        """Reasons to doubt the result. Only the classical check can tell the patches' error."""
        if (patch_error := self.patch_error) is None:
            return self._doubts + self._check.warnings
        found = self._doubts + patch_warnings(patch_error, self._patches)
        if self._reading.warnings:
            return found
        name = "that of the same patches solved classically"
        return found + self._disagreement(self.patched_stress, name, _ALLOWED)

    @property
    def classical_stress(self) -> FloatArray | None:
        """The classical full-field solution on the same grid."""
        return None if (found := self._check.result()) is None else found[1]

    @property
    def patched_stress(self) -> FloatArray | None:
        """The same method on the same patches, with classical cells."""
        return None if (found := self._check.result()) is None else found[0]

    @property
    def patch_error(self) -> float | None:
        """The part of ``error`` that the patches leave, and that more of them would remove."""
        return self._relative_difference(self.patched_stress, self.classical_stress)

    @property
    def solver_error(self) -> float | None:
        """The part of ``error`` that the circuits and the iteration leave, within the tolerance."""
        return self._relative_difference(self.stress, self.patched_stress)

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
