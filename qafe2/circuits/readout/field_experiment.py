"""The experiment of the schemes that prepare the whole field, and keep its mean."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from qafe2.cells.family import modulus_fields
from qafe2.circuits.readout import circuits
from qafe2.circuits.readout.amplitude_estimation import estimate_amplitude, schedule
from qafe2.circuits.readout.circuits import StressCircuit, strain_norms
from qafe2.circuits.readout.experiment import Experiment, Fields, Reading, ReadoutCost
from qafe2.circuits.readout.sampling import sample_amplitudes, shots_needed
from qafe2_backends import Backend
from qafe2_backends.backend import Progress
from qafe2_backends.memory import check_state_fits
from qafe2_ir import Block
from qafe2_ir.gate_table import FloatArray

if TYPE_CHECKING:
    from qafe2.circuits.schemes.scheme import FieldScheme


class FieldExperiment(Experiment):
    """One circuit for all the strains, whose accepted amplitudes are their mean stresses."""

    def __init__(self, scheme: FieldScheme, strains: FloatArray) -> None:
        self.scheme, self.strains = scheme, strains

    @cached_property
    def built(self) -> StressCircuit:
        return circuits.stress_circuit(self.scheme.stress_field, self.strains)

    @cached_property
    def _interference(self) -> StressCircuit:
        return circuits.interference_circuit(self.scheme.stress_field, self.strains)

    @property
    def probability_bounds(self) -> FloatArray:
        """The success probabilities if each stiffness were the Reuss bound."""
        least = (1 - self.scheme.settings.tolerance) * self.scheme.medium.reuss_bound
        return np.asarray((least / self.scheme.stress_field.scale) ** 2)

    def read_state(self, backend: Backend, progress: Progress) -> Reading:
        self.scheme.check_simulable()
        amplitudes = self.built.amplitudes(backend.run(self.built.circuit, progress=progress))
        return self._reading(amplitudes.real * math.sqrt(len(amplitudes)), None)

    def sample(self, backend: Backend, shots: int, seed: int | None) -> Reading:
        self.scheme.check_simulable(extra_qubits=1)
        amplitudes, errors, remarks = sample_amplitudes(self._interference, backend, shots, seed)
        return self._reading(amplitudes, errors, solver_runs=shots, **remarks)

    def amplify(
        self, backend: Backend, rounds: int, shots: int, seed: int | None, progress: Progress
    ) -> Reading:
        """Members run one at a time: sharing a circuit would only make each amplitude smaller."""
        self.scheme.check_simulable(extra_qubits=1)
        random = np.random.default_rng(seed)
        seeds = iter(lambda: int(random.integers(2**31)), None)
        amplitudes, errors = np.zeros((2, *self.strains.shape))
        for member, strain in enumerate(self.strains):
            field = self.scheme.alone(member).stress_field
            # Amplification reflects every ancilla, so none can be projected out early.
            check_state_fits(field.encoding.block.width + 1, "use the walk scheme or fewer steps")
            for part in range(len(strain)):
                encoding = circuits.shifted_amplitude(field, strain, part)
                shifted, error = estimate_amplitude(encoding, backend, rounds, shots, seeds)
                amplitudes[member, part], errors[member, part] = 2 * shifted - 1, 2 * error
            if progress:
                progress((member + 1) / len(self.strains))
        runs = amplitudes.size * shots * sum(2 * count + 1 for count in schedule(rounds))
        return self._reading(amplitudes, errors, solver_runs=runs)

    def _reading(self, amplitudes: FloatArray, errors: FloatArray | None, **rest: Any) -> Reading:
        """From amplitudes that are scaled so that each member alone has norm at most 1."""
        scale = (self.scheme.stress_field.scale * strain_norms(self.strains))[:, None]
        chances = (amplitudes**2 - (0 if errors is None else errors**2)).sum(axis=1).clip(0, 1)
        stress_error = None if errors is None else errors * scale
        return Reading(amplitudes * scale + 0.0, stress_error, chances, **rest)

    def fields(self, backend: Backend) -> Fields:
        scheme, medium = self.scheme, self.scheme.medium
        circuit = circuits.field_circuit(scheme.solution_field, self.strains)
        amplitudes = backend.run(circuit).on(range(scheme.system.width))
        members, count = self.strains.shape
        # The first register holds the lowest bits, which is Fortran order.
        field = amplitudes.reshape(*medium.grid, -1, count, order="F")
        field = np.moveaxis(field, (-2, -1), (0, 1))[:members]
        scale = math.sqrt(members * medium.points) * scheme.solution_field.scale
        field = field * (scale * strain_norms(self.strains)).reshape(-1, *[1] * (field.ndim - 1))
        moduli = modulus_fields(medium.source)
        strain = field / moduli[:, None] if scheme.solves_for_stress else field
        return Fields(strain.real, strain.real * moduli[:, None], strain.imag)

    def shots_needed(self, accuracy: float, reading: Reading | None = None) -> int:
        least = np.maximum(reading.probabilities if reading else 0, self.probability_bounds).min()
        return shots_needed(accuracy, float(least), *self.strains.shape)

    def costs(self, accuracy: float, cnots: Callable[[Block], int], way: str) -> ReadoutCost | None:
        if way == "ensemble":
            return ReadoutCost(1, cnots(self._interference.circuit), self.shots_needed(accuracy))
        if way == "unit_loads" and self.scheme.medium.is_family:
            return None
        runs = len(self.strains) if way == "separate" else self.strains.shape[1]
        hardest = int(self.probability_bounds.argmin())
        single = FieldExperiment(self.scheme.alone(hardest), self.strains[hardest, None])
        each = cnots(single._interference.circuit)
        return ReadoutCost(runs, each, runs * single.shots_needed(accuracy))
