"""What ``solve`` returns."""

from __future__ import annotations

import math
import os
from collections.abc import Callable
from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from qafe2.cells import Cell, CellFamily
from qafe2.cells.family import modulus_fields
from qafe2.circuits.readout.circuits import field_circuit, strain_norms
from qafe2.circuits.readout.sampling import Reading, shots_needed
from qafe2.classical import fft as classical
from qafe2.homogenisation.comparison import iterate_stress
from qafe2.homogenisation.plan import Plan, Planned
from qafe2_backends import Backend
from qafe2_ir.gate_table import FloatArray
from qafe2_passes import Resources, count_resources


@dataclass(frozen=True, eq=False)
class Fields:
    """Local fields, with shape (members, d, *grid).

    One of the two is a circuit's amplitudes, which no affordable number of shots could read; the
    other follows from σ = μγ. Only the ``paper`` scheme, through its Nyquist rule and its fits,
    gives the strain an imaginary part.
    """

    strain: FloatArray
    stress: FloatArray
    imaginary_strain: FloatArray


class Solution(Planned):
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
        warnings: Reasons to doubt the result.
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
        scale = (plan.stress_field.scale * strain_norms(plan.strains))[:, None]
        self.stress: FloatArray = reading.amplitudes.real * scale + 0.0
        self.stress_error = None if reading.errors is None else reading.errors * scale
        self.shots, self.solver_runs = shots, reading.solver_runs
        self.notes, self.warnings = plan.notes + reading.notes, reading.warnings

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
        return float(self._probabilities.mean())

    @property
    def _probabilities(self) -> FloatArray:
        noise = 0 if self._reading.errors is None else self._reading.errors**2
        return np.asarray((np.abs(self._reading.amplitudes) ** 2 - noise).sum(axis=1).clip(0, 1))

    def shots_needed(self, accuracy: float) -> int:
        """The shots that give every member's stress this relative standard error."""
        least = np.maximum(self._probabilities, self._plan.probability_bounds).min()
        return shots_needed(accuracy, float(least), *self.stress.shape)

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
        dimension = self.cell.dimension
        tensors = stress.reshape(-1, dimension, dimension).transpose(0, 2, 1)
        return tensors if isinstance(self.cell, CellFamily) else tensors[0]

    @cached_property
    def classical_stress(self) -> FloatArray:
        """The converged classical solution on the same grid, under the scheme's Nyquist rule."""
        stiffness = classical.effective_stiffness(self.cell, self._plan.scheme.paper_nyquist)
        return np.asarray((stiffness @ self.strain[:, :, None])[:, :, 0] + 0.0)

    @cached_property
    def iterate_stress(self) -> FloatArray | None:
        """The classical result after the same steps, with exact functions. None for ``walk``."""
        return iterate_stress(self._plan)

    @property
    def error(self) -> float:
        """The largest relative difference of any member from ``classical_stress``."""
        size = strain_norms(self.classical_stress)
        difference = strain_norms(self.stress - self.classical_stress)
        return float((difference / np.where(size == 0, 1, size)).max())

    @cached_property
    def fields(self) -> Fields:
        """The local strain and stress, from the state of a second circuit on the same backend."""
        plan, medium = self._plan, self._plan.medium
        circuit = field_circuit(plan.solution_field, plan.strains)
        amplitudes = self._backend.run(circuit).on(range(plan.scheme.system.width))
        members, dimension = plan.strains.shape
        # The first register holds the lowest bits, which is Fortran order.
        field = amplitudes.reshape(*medium.grid, -1, dimension, order="F")
        field = np.moveaxis(field, (-2, -1), (0, 1))[:members]
        scale = math.sqrt(members * medium.points) * plan.solution_field.scale
        field = field * (scale * strain_norms(plan.strains)).reshape(-1, *[1] * (dimension + 1))
        moduli = modulus_fields(self.cell)
        strain = field / moduli[:, None] if plan.scheme.solves_for_stress else field
        return Fields(strain.real, strain.real * moduli[:, None], strain.imag)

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

        return save_solution(self, folder, progress)

    def _repr_html_(self) -> str:
        from qafe2.reports.notebook import solution_html

        return solution_html(self)

    def __repr__(self) -> str:
        stress = np.array2string(self.stress, threshold=16, separator=", ").replace("\n", "")
        return (
            f"<Solution by {self.scheme}, {self.steps} steps, on {self.backend}: stress {stress}>"
        )
