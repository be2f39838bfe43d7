"""What a scheme hands over: circuits, and the way from their results to mean stresses."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

from qafe2.circuits.readout.circuits import StressCircuit
from qafe2_backends import Backend
from qafe2_backends.backend import Progress
from qafe2_ir import Block
from qafe2_ir.gate_table import FloatArray


@dataclass(frozen=True, eq=False)
class Reading:
    """The mean stress of each member.

    Attributes:
        error: Its standard errors, or None if it is exact.
        probabilities: For each member alone, the chance that a run is accepted.
        solver_runs: How often a machine would have run the solver.
    """

    stress: FloatArray
    error: FloatArray | None
    probabilities: FloatArray
    solver_runs: int = 0
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Fields:
    """Local fields, with shape (members, components, *grid).

    One of the two is a circuit's amplitudes, which no affordable number of shots could read; the
    other follows from σ = μγ. Only the ``paper`` scheme, through its Nyquist rule and its fits,
    gives the strain an imaginary part.
    """

    strain: FloatArray
    stress: FloatArray
    imaginary_strain: FloatArray


@dataclass(frozen=True)
class ReadoutCost:
    """One way to measure every stress, with its sign.

    Attributes:
        circuits: How many different circuits it takes.
        cnot: The CNOTs in one of them.
        shots: The runs of all of them together.
    """

    circuits: int
    cnot: int
    shots: int

    @property
    def total_cnot(self) -> int:
        """The CNOTs applied over all shots."""
        return self.cnot * self.shots


class Experiment(ABC):
    """The circuits that give the mean stresses for some strains.

    Solving, counting and exporting use this interface alone, whatever the scheme.
    """

    @property
    @abstractmethod
    def built(self) -> StressCircuit:
        """The circuit that stands for the experiment in counts, exports and drawings."""

    @property
    @abstractmethod
    def probability_bounds(self) -> FloatArray:
        """For each member alone, a lower bound on the chance that a run is accepted."""

    @abstractmethod
    def read_state(self, backend: Backend, progress: Progress) -> Reading:
        """The result from the simulated state, with no shot noise."""

    @abstractmethod
    def sample(self, backend: Backend, shots: int, seed: int | None) -> Reading:
        """The result from so many shots in all."""

    @abstractmethod
    def amplify(
        self, backend: Backend, rounds: int, shots: int, seed: int | None, progress: Progress
    ) -> Reading:
        """The result by amplitude estimation, with ``shots`` for each circuit."""

    @abstractmethod
    def fields(self, backend: Backend) -> Fields:
        """The local fields, from the state of a further circuit."""

    @abstractmethod
    def shots_needed(self, accuracy: float, reading: Reading | None = None) -> int:
        """The shots for this relative standard error: a bound, which a reading sharpens."""

    @abstractmethod
    def costs(self, accuracy: float, cnots: Callable[[Block], int], way: str) -> ReadoutCost | None:
        """The cost of sampling as an ``"ensemble"``, in ``"separate"`` runs or by
        ``"unit_loads"``; None for a way that is not open."""
