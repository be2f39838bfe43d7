"""What ``solve`` returns for a nonlinear cell."""

from __future__ import annotations

import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from qafe2.cells import CellFamily
from qafe2.cells.family import Cells
from qafe2.cells.patches import Patches
from qafe2.circuits.readout.reading import Fields
from qafe2.circuits.readout.runner import Runner
from qafe2.homogenisation.nonlinear.iteration import SecantState
from qafe2.homogenisation.nonlinear.patch_error import warn_of_patches
from qafe2.homogenisation.nonlinear.plan import plan_linear_solve
from qafe2.homogenisation.request import Request
from qafe2.homogenisation.solution import Solution
from qafe2.homogenisation.stresses import listed
from qafe2_ir.typing import FloatArray, IntArray

NO_HISTORY = (
    "Nonlinear phases have no history: each strain is reached from rest, so a falling strain "
    "retraces the curve, with no elastic unloading."
)

_ALLOWED = 3  # tolerances: the stopping rule of the secant iteration is an estimate, not a bound


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class NonlinearSolution(Solution):
    """The mean stresses of a nonlinear cell, by the variational secant method on patches.

    ``classical_stress`` and ``error`` refer to the full-field solution, which has the law at every
    pixel. The circuit, its counts, its budget and the fields are those of the last linear solve.
    ``shots`` were taken in each linear solve, and ``solver_runs`` counts them all. Where
    ``classical_stress`` is None, so are ``patched_stress``, ``patch_error`` and ``solver_error``.

    Attributes:
        request: The nonlinear cell and its strains. ``plan`` is that of the last linear solve.
        patching: How the nonlinear phases were cut into patches.
        state: Where the secant iteration ended.

    Examples:
        >>> import qafe2
        >>> softening = {"modulus": 2.0, "secant": "1 / (1 + g)**0.5"}
        >>> solution = qafe2.solve(qafe2.laminate(4, (softening, softening)), 3.0, patches=1)
        >>> solution.stress.round(2)  # uniform, so σ = 2 × 3 / √(1 + 3)
        array([[3.]])
    """

    request: Request
    patching: Patches
    state: SecantState

    @property
    def cell(self) -> Cells:
        """The nonlinear cell, or the family of them, that was solved."""
        return self.request.cell

    @property
    def patches(self) -> int:
        """The patches a side."""
        return self.patching.count

    @property
    def linear_solves(self) -> IntArray:
        """How many linear solves each strain took."""
        return self.state.solves

    @property
    def energy(self) -> FloatArray:
        """The energy stored in a unit of volume at each strain."""
        return self.state.energy

    @property
    def linearised(self) -> CellFamily:
        """The linear cell of each strain's last solve, whose phases are the patches."""
        return self.patching.family(self.state.factors)

    def _warn_of_error(self) -> None:
        """Warn of large errors. The classical check always runs, as nothing else measures the
        patches'.
        """
        if (patch_error := self.patch_error) is not None:
            warn_of_patches(patch_error, self.patching)
            if not self.reading.warnings:
                name = "that of the same patches solved classically"
                self._warn_of_difference(self.patched_stress, name, _ALLOWED)

    @property
    def checked_stress(self) -> FloatArray | None:
        """The classical full-field solution on the same grid."""
        return None if (found := self.check.result()) is None else found[1]

    @property
    def classical_stress(self) -> FloatArray | None:
        """The same as ``checked_stress``."""
        return self.checked_stress

    @property
    def patched_stress(self) -> FloatArray | None:
        """The same method on the same patches, with classical cells."""
        return None if (found := self.check.result()) is None else found[0]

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
        patches = self.patching.labels.clip(0, len(self.patching.shares))
        return np.asarray(np.r_[self.state.factors[member], 1][patches])

    def fields_of(self, members: list[int]) -> Fields:
        """The local fields of some members, from the state of a further circuit."""
        plan = plan_linear_solve(self.request, self.linearised.take(members), self.strain[members])
        return plan.experiment.fields(Runner(self.field_backend))

    def as_dict(self) -> dict[str, Any]:
        """The JSON of ``qafe2 solve``."""
        result = {key: x for key, x in super().as_dict().items() if not key.endswith("_bound")}
        names = ["patches", "linear_solves", "energy"]
        names += ["patched_stress", "patch_error", "solver_error"]
        return result | {name: listed(getattr(self, name)) for name in names}

    def save(
        self, folder: str | os.PathLike[str], *, progress: Callable[[float], None] | None = None
    ) -> tuple[Path, ...]:
        """Write the result, the fields at the largest strain and an HTML report with the curve."""
        from qafe2.reports.nonlinear import save_nonlinear

        self.judge(progress)
        return save_nonlinear(self, folder)

    def __repr__(self) -> str:
        kind = f"NonlinearSolution on {self.patches} patches a side, by"
        return super().__repr__().replace("Solution by", kind, 1)
