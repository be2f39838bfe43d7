"""Simulators with depolarising error on each CNOT of the lowered circuit."""

from __future__ import annotations

import warnings
from abc import abstractmethod
from collections.abc import Mapping
from typing import Any

import numpy as np

from qafe2_backends.outline import Outline
from qafe2_backends.sdk_backend import SDKBackend
from qafe2_backends.sdks.cirq_backend import CirqBackend
from qafe2_backends.sdks.qiskit_backend import QiskitBackend, run_on_aer
from qafe2_backends.simulators.backend import Backend
from qafe2_backends.simulators.branches import Depolarised
from qafe2_backends.simulators.dynamic import sample_dynamic
from qafe2_backends.simulators.memory import check_state_fits, widest_state
from qafe2_backends.simulators.pauli import checked_noise, depolarised_probabilities
from qafe2_backends.simulators.samples import Samples
from qafe2_ir import Block, Circuit, InputError
from qafe2_ir.typing import ComplexArray
from qafe2_passes import count_resources

NOISY_BACKENDS = ("builtin", "qiskit", "cirq")
# A CNOT updates every entry of the density matrix, and about 1e8 entries take a second.
_UPDATES_AN_HOUR = 3.6e11
_LONG_WAIT = 0.25  # hours


class LongWaitWarning(UserWarning):
    """A simulation that is about to start takes long. A result's warnings would come too late."""


def noisy_backend(name: str, probability: float, *, ancillas: int = 0) -> Backend:
    """A backend whose ``sample`` has depolarising error on each CNOT of the lowered circuit.

    After each CNOT, its two qubits become maximally mixed with this probability:
    ρ → (1 − p) ρ + p I/4, as in Aer's ``depolarizing_error(p, 2)``. Nothing else is noisy. The
    density matrix is evolved once, so any number of shots costs the same. Only ``"builtin"`` takes
    a dynamic circuit.

    Args:
        name: ``"qiskit"`` (Aer), ``"cirq"``, or ``"builtin"``, which is much the fastest.
        probability: p, from 0 to 1.
        ancillas: The extra qubits that lowering may use. Each makes the run four times as long.

    Examples:
        >>> from qafe2_backends import noisy_backend
        >>> from qafe2_ir import Circuit, gates
        >>> idle = Circuit("idle", {"q": 2}, gates.cx(0, 1))  # gives 0 with chance 1 − 3p/4
        >>> samples = noisy_backend("builtin", 0.4).sample(idle, shots=10**6, seed=1)
        >>> round(samples.counts[0] / samples.shots, 2)
        0.7
    """
    for kind in (_NoisyBuiltin, _NoisyQiskit, _NoisyCirq):
        if name == kind.name:
            return kind(checked_noise(probability), ancillas)
    raise InputError(
        f"noise can be simulated on the backends builtin, qiskit and cirq; got {name!r}"
    )


class _Noisy(SDKBackend):
    noisy = True
    shots_are_free = True

    def __init__(self, probability: float, ancillas: int) -> None:
        super().__init__(None, "lowered", ancillas=ancillas, widest_sample=widest_state())
        self.probability = probability

    @property
    def cnot_error(self) -> float:
        return self.probability

    def _prepare(self, circuit: Block) -> Circuit:
        width = (prepared := super()._prepare(circuit)).width
        check_state_fits(2 * width, f"noise on {width} qubits needs twice as many, so use fewer")
        cnots = count_resources(prepared).cnot
        if (hours := cnots * 4**width / _UPDATES_AN_HOUR) > _LONG_WAIT:
            warnings.warn(
                f"Noise on {cnots:,} CNOTs and {width} qubits takes {hours:,.1f} hours or so to "
                "simulate. Each qubit less saves three quarters of that.",
                LongWaitWarning,
                stacklevel=1,
            )
        return prepared

    def draw(self, exported: Any, width: int, shots: int, seed: int) -> Mapping[int, int]:
        weights = np.maximum(np.asarray(self._probabilities(exported, width), dtype=float), 0)
        drawn = np.random.default_rng(seed).multinomial(shots, weights / weights.sum())
        return {outcome: count for outcome, count in enumerate(drawn.tolist()) if count}

    @abstractmethod
    def _probabilities(self, exported: Any, width: int) -> Any:
        """Each outcome's probability, from the noisy circuit's density matrix."""


class _NoisyBuiltin(_Noisy):
    name = "builtin"

    def _sample(self, circuit: Block, shots: int, random: np.random.Generator) -> Samples:
        if not circuit.is_dynamic:
            return super()._sample(circuit, shots, random)
        return sample_dynamic(circuit, shots, random, Depolarised(self.probability), self.ancillas)

    def translate(self, circuit: Outline) -> Outline:
        return circuit

    def evolve(self, exported: Any, amplitudes: ComplexArray) -> ComplexArray:
        raise InputError("a noisy circuit has no single state; take shots")

    def _probabilities(self, exported: Any, width: int) -> Any:
        return depolarised_probabilities(exported, self.probability)


class _NoisyQiskit(_Noisy, QiskitBackend):
    def _probabilities(self, exported: Any, width: int) -> Any:
        from qiskit_aer import AerSimulator
        from qiskit_aer.library import SaveProbabilities
        from qiskit_aer.noise import NoiseModel, depolarizing_error

        model = NoiseModel(["cx", "u3"])
        model.add_all_qubit_quantum_error(depolarizing_error(self.probability, 2), "cx")
        program = exported.copy()
        program.append(SaveProbabilities(width), program.qubits)
        simulator = AerSimulator(method="density_matrix", noise_model=model)
        return run_on_aer(simulator, program, shots=1).data()["probabilities"]


class _NoisyCirq(_Noisy, CirqBackend):
    def _probabilities(self, exported: Any, width: int) -> Any:
        import cirq

        from qafe2_backends.sdks.cirq_circuits import with_depolarised_cnots

        simulator = cirq.DensityMatrixSimulator(dtype=np.complex128, split_untangled_states=False)
        circuit = with_depolarised_cnots(exported, self.probability)
        result = simulator.simulate(circuit, qubit_order=cirq.LineQubit.range(width)[::-1])
        return result.final_density_matrix.diagonal().real
