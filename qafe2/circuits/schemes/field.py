"""The schemes that prepare the whole field, and the experiment that keeps its mean."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, cached_property, partial
from typing import ClassVar

import numpy as np

from qafe2.circuits.readout import circuits
from qafe2.circuits.readout.amplitude_estimation import (
    as_ladders,
    ladder_cost,
    reflections_cost,
    run_ladders,
)
from qafe2.circuits.readout.batches import split
from qafe2.circuits.readout.circuits import FieldMap, StressCircuit, strain_norms
from qafe2.circuits.readout.experiment import Experiment, Measurement, ReadoutCost
from qafe2.circuits.readout.reading import Fields, Loads, Reading
from qafe2.circuits.readout.runner import Runner
from qafe2.circuits.readout.sampling import (
    InterferenceDecoder,
    check_accuracy,
    distortion,
    shots_needed,
)
from qafe2.circuits.schemes.scheme import Scheme
from qafe2_backends import Backend, BuiltinBackend, Ladder
from qafe2_backends.simulators import memory
from qafe2_backends.simulators.backend import Progress
from qafe2_backends.simulators.grid.simulator import GridSimulator, on_grid
from qafe2_ir import Block, Circuit
from qafe2_ir.typing import FloatArray


class FieldScheme(Scheme):
    """A scheme that prepares the whole field in one post-selected circuit."""

    #: Whether ``solution_field`` is the stress. Otherwise it is the strain.
    solves_for_stress: ClassVar[bool] = False
    #: Whether the built-in simulator's state stays compact, which ``memory_needed`` then assumes.
    stays_compact: ClassVar[bool] = False

    def experiment(self, loads: Loads) -> Experiment:
        return FieldExperiment(self, loads)

    @cached_property
    def stress_field(self) -> FieldMap:
        """A field whose mean is the mean stress."""
        with self._remedies():
            return self._stress_field()

    @property
    @abstractmethod
    def solution_field(self) -> FieldMap:
        """The strain field or the stress field, right at every point."""

    @abstractmethod
    def _stress_field(self) -> FieldMap: ...


class FieldExperiment(Experiment):
    """One circuit for all the strains, whose accepted amplitudes are their mean stresses."""

    def __init__(self, scheme: FieldScheme, loads: Loads) -> None:
        self.scheme, self.loads = scheme, loads

    @cached_property
    def built(self) -> StressCircuit:
        built = circuits.stress_circuit(self.scheme.stress_field, self.loads.strains)
        return replace(built, experiment=self)

    @property
    def circuit(self) -> Circuit:
        return self.built.circuit

    @cached_property
    def measurements(self) -> tuple[Measurement, ...]:
        signed = circuits.interference_circuit(self.scheme.stress_field, self.loads.strains)
        return (Measurement("interference", signed.circuit, 1.0),)

    @cached_property
    def decoder(self) -> InterferenceDecoder:
        field = self.scheme.stress_field
        scale = field.scale * strain_norms(field.loads(self.loads.strains))
        return InterferenceDecoder(scale, self.scheme.medium.moduli.loading)

    @property
    def probability_bounds(self) -> FloatArray:
        """The success probabilities if each stiffness were the harmonic mean."""
        least = (1 - self.scheme.settings.tolerance) * self.scheme.medium.harmonic_mean
        return np.asarray((least / self.scheme.stress_field.scale) ** 2)

    def probabilities_at(self, stress: FloatArray) -> FloatArray:
        norms = strain_norms(stress @ np.linalg.pinv(self.decoder.basis))
        amplitudes = norms / np.maximum(self.decoder.scale, 1e-300)
        return np.clip(amplitudes**2, self.probability_bounds, 1)

    def read_state(self, runner: Runner) -> Reading:
        parts = self._batches(runner)
        backend = on_grid(runner.backend, self.scheme.medium.grid)
        tasks = []
        for at, part in enumerate(parts):
            field, progress = part.scheme.stress_field, runner.within(at, len(parts))
            if self.scheme.stays_compact and isinstance(backend, GridSimulator):
                circuit = circuits.field_circuit(field, part.loads.strains)
                tasks.append(partial(_mean_amplitudes, circuit, len(part.loads), backend, progress))
            else:
                tasks.append(partial(_amplitudes, part.built, backend, progress))
        return self.decoder.from_amplitudes(np.vstack(runner.run_all(tasks)), None)

    def sample(
        self, runner: Runner, shots: int, seed: int | None, mitigate: bool = False
    ) -> Reading:
        self.scheme.check_simulable(extra_qubits=1)
        return super().sample(runner, shots, seed, mitigate)

    def amplify(
        self,
        runner: Runner,
        rounds: int | Sequence[Ladder],
        shots: int | None = None,
        seed: int | None = None,
    ) -> Reading:
        """Members run one at a time: sharing a circuit would only make each amplitude smaller."""
        members, count = self.loads.strains.shape
        ladders = as_ladders(rounds, shots, members * count)
        encodings = [
            circuits.shifted_amplitude(part.scheme.stress_field, part.loads.strains[0], state)
            for part in self._parts(1)
            for state in range(count)
        ]
        posteriors = run_ladders(encodings, ladders, runner, seed, self.scheme.width_remedy)
        shifted, errors = np.transpose([posterior.estimate(np.sin) for posterior in posteriors])
        amplitudes, variances = np.zeros((2, members, len(self.decoder.basis)))
        amplitudes[:, :count] = 2 * shifted.reshape(members, count) - 1
        variances[:, :count] = 4 * errors.reshape(members, count) ** 2
        reading = self.decoder.from_amplitudes(amplitudes, variances)
        return replace(reading, solver_runs=sum(ladder.runs for ladder in ladders))

    def fields(self, runner: Runner) -> Fields:
        tasks = []
        for part in self._batches(runner):
            field, strains = part.scheme.solution_field, part.loads.strains
            tasks.append(partial(circuits.field_of, field, strains, runner.backend))
        found = np.concatenate(runner.run_all(tasks))
        return self.scheme.fields_from(found, are_stresses=self.scheme.solves_for_stress)

    def _batches(self, runner: Runner) -> list[FieldExperiment]:
        """The experiment in batches. Members do not interact, so each batch can run alone."""
        scheme, size = self.scheme, len(self.loads)
        if runner.executor:
            size = min(scheme.batch_size, -(-size // self.loads.strains.shape[1]))
        elif isinstance(runner.backend, BuiltinBackend):
            size = scheme.batch_size
        one_member = memory.state_bytes(scheme.live_qubits - len(scheme.system["member"]))
        size = min(size, 1 << max((memory.free_memory() // one_member).bit_length() - 1, 0))
        parts = [self] if size >= len(self.loads) else self._parts(size)
        is_compact = isinstance(on_grid(runner.backend, scheme.medium.grid), GridSimulator)
        parts[0].scheme.check_simulable(None if is_compact else 0)
        return parts

    def _parts(self, size: int) -> list[FieldExperiment]:
        # Parts of one cell differ only in their strains, so those of one size share a solver.
        solver, is_family = cache(self.scheme.part), self.scheme.medium.source.is_family
        parts = []
        for batch in split(len(self.loads), size):
            scheme = solver(batch.members if is_family else range(len(batch.members)))
            parts.append(FieldExperiment(scheme, self.loads.take(batch.members)))
        return parts

    def shots_needed(self, accuracy: float, reading: Reading | None = None) -> int:
        least = np.maximum(reading.probabilities if reading else 0, self.probability_bounds).min()
        loading = self.scheme.medium.moduli.loading
        outcomes = len(self.loads) * len(loading) * distortion(loading)
        return shots_needed(accuracy, float(least), outcomes)

    def ladders(self, accuracy: float, reading: Reading | None = None) -> tuple[Ladder, ...]:
        check_accuracy(accuracy)
        least = float(self._hardest.probability_bounds.min())
        if reading is not None:
            least = max(least, float(np.min(reading.probabilities)))
        loading = self.scheme.medium.moduli.loading
        share = max(least / (len(loading) * distortion(loading)), 1e-250)
        # Each component a is amplified alone, as sin θ = (1 + a)/2, so it moves by at most 2δθ.
        return (Ladder.for_error(accuracy * math.sqrt(share) / 2),) * self.loads.strains.size

    @property
    def ways(self) -> tuple[str, ...]:
        return ("ensemble", "separate", "unit_loads") if len(self.loads) > 1 else ("ensemble",)

    def cost(self, way: str, accuracy: float, cnots: Callable[[Block], int]) -> ReadoutCost | None:
        if way == "unit_loads" and self.scheme.medium.source.is_family:
            return None
        members, count = self.loads.strains.shape
        single = self._hardest
        runs = {"ensemble": 1, "separate": members, "unit_loads": count}[way]
        sampled = self if way == "ensemble" else single
        each, shots = cnots(sampled.measurements[0].circuit), runs * sampled.shots_needed(accuracy)
        shifted = circuits.shifted_amplitude(single.scheme.stress_field, single.loads.strains[0], 0)
        reflections = reflections_cost(shifted.block.width, len(shifted.ancillas), cnots)
        amplified, deepest = ladder_cost(
            self.ladders(accuracy)[0], cnots(shifted.block), reflections
        )
        amplitudes = count * (count if way == "unit_loads" else members)
        return ReadoutCost(runs, each, shots, each * shots, amplitudes * amplified, deepest)

    @cached_property
    def _hardest(self) -> FieldExperiment:
        if len(self.loads) == 1:
            return self
        member = int(self.probability_bounds.argmin())
        alone = range(member, member + 1)
        return FieldExperiment(self.scheme.part(alone), self.loads.take(alone))


def _mean_amplitudes(
    field: Circuit, members: int, simulator: GridSimulator, progress: Progress
) -> FloatArray:
    """What ``_amplitudes`` gives, as overlaps of the field's state with the uniform field.

    The gates that gather the mean invert those that spread it, and would need the full state.
    """
    state, registers = simulator.prepare(field, progress), field.registers
    member_bits, component_bits = len(registers["member"]), len(registers["component"])
    sums = np.zeros(2 ** (member_bits + component_bits))
    for key, row in state.rows.items():
        sums[(key >> state.grid.bits) % len(sums)] = row.real.sum() / math.sqrt(len(row))
    return sums.reshape(-1, 2**member_bits).T[:members] * math.sqrt(members)


def _amplitudes(built: StressCircuit, backend: Backend, progress: Progress) -> FloatArray:
    amplitudes = built.amplitudes(backend.run(built.circuit, progress=progress))
    return amplitudes.real * math.sqrt(len(amplitudes))
