"""The strains that an experiment applies, and what it finds."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from qafe2.physics import Physics
from qafe2_ir.typing import FloatArray, IndexArray


class AccuracyWarning(UserWarning):
    """A result may be further from the truth than was asked for.

    A result that is warned of keeps the same text in its ``warnings``.
    """


@dataclass(frozen=True, eq=False)
class Loads:
    """One Voigt strain for each member.

    Attributes:
        are_units: Whether they are the unit strains of each cell in turn, for its stiffness.
        is_family: Whether the members' cells come from a family, even one of a single cell.
        are_fitted: Whether one symmetric stiffness must be fitted to the stresses, as other loads
            will follow from that stiffness.
    """

    strains: FloatArray
    physics: Physics
    are_units: bool = False
    is_family: bool = False
    are_fitted: bool = False

    def __len__(self) -> int:
        return len(self.strains)

    def take(self, members: range) -> Loads:
        """The loads of the chosen members, which by themselves give no stiffness."""
        return replace(self, strains=self.strains[members], are_units=False, are_fitted=False)

    @property
    def components(self) -> tuple[str, ...]:
        return self.physics.components

    def by_cell(self, matrices: FloatArray | None) -> FloatArray | None:
        """The members' matrices, as one for the cell or one for each cell of a family."""
        if matrices is None:
            return None
        each = np.array(matrices[:: len(self.components) if self.are_units else 1])
        return each if self.is_family else each[0]

    def stiffness(
        self, stress: FloatArray | None, known: FloatArray | None = None
    ) -> FloatArray | None:
        """The members' ``known`` stiffnesses by cell, or else the unit strains' stresses."""
        if known is not None or stress is None or not self.are_units:
            return self.by_cell(known)
        tensors = stress.reshape(-1, len(self.components), len(self.components)).mT
        return tensors if self.is_family else tensors[0]


@dataclass(frozen=True, eq=False)
class Bounds:
    """What exact moments prove of the stiffness.

    Attributes:
        lower: A matrix for each member, below its stiffness; None with a void.
        upper: One above it.
        history: By the number of steps, the first member's estimate, lower and upper matrix.
        steps: The steps that were taken.
        steps_error: The relative error of the stress that the last step may leave.
    """

    lower: FloatArray | None
    upper: FloatArray
    history: dict[int, tuple[FloatArray, FloatArray | None, FloatArray]]
    steps: int
    steps_error: float


@dataclass(frozen=True, eq=False)
class Covariance:
    """The covariance of the entries (i, j) and (k, l) of each member's measured stiffness.

    That of member m is ``scales[m]``² × ``tensors[which[m], i, j, k, l]``.
    """

    tensors: FloatArray
    which: IndexArray
    scales: FloatArray

    def of(self, members: slice) -> FloatArray:
        return np.asarray((self.tensors[self.which[members]].T * self.scales[members] ** 2).T)

    def errors(self, strains: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The standard errors of each member's stress and of its stiffness."""
        # Only the entries of one row meet in a stress.
        in_rows = np.einsum("rijil->rijl", self.tensors)[self.which]
        of_stress = np.einsum("mijl,mj,ml->mi", in_rows, strains, strains).clip(0)
        of_entries, scales = np.einsum("mijj->mij", in_rows), self.scales[:, None]
        return np.sqrt(of_stress) * scales, np.sqrt(of_entries) * scales[..., None]


@dataclass(frozen=True)
class Spending:
    """What measuring to an accuracy took. Costs are runs of the solver: by sampling, shots.

    Attributes:
        method: ``"sampling"`` or ``"amplitude_estimation"``.
        accuracy: The relative standard error that was asked for.
        error: The one that was reached, in the worst stress.
        shots: The shots of the final run, over all its circuits.
        pilot: The cost of the pilot runs, which sized the final one.
        spent: The cost of the final run.
        promised: The cost that ``estimate`` gives, which ``spent`` never exceeds.
    """

    method: str
    accuracy: float
    error: float
    shots: int
    pilot: int
    spent: int
    promised: int


@dataclass(frozen=True, eq=False)
class Reading:
    """The mean stress of each member.

    Attributes:
        error: Its standard errors, or None if it is exact.
        probabilities: For each member alone, the chance that a run is accepted.
        solver_runs: How often a machine would have run the solver.
        stiffness: Each member's, if the scheme finds it whatever the strains are.
        covariance: The covariance of the entries of a sampled ``stiffness``.
        spending: The runs that measuring took, if a pilot run chose the shots.
    """

    stress: FloatArray
    error: FloatArray | None
    probabilities: FloatArray
    solver_runs: int = 0
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    stiffness: FloatArray | None = None
    stiffness_error: FloatArray | None = None
    bounds: Bounds | None = None
    covariance: Covariance | None = None
    spending: Spending | None = None

    @classmethod
    def of_stiffness(
        cls, stiffness: FloatArray, strains: FloatArray, covariance: Covariance | None = None
    ) -> Reading:
        """The reading of circuits that find each member's stiffness, and discard no run."""
        errors = (None, None) if covariance is None else covariance.errors(strains)
        stress = np.einsum("mij,mj->mi", stiffness, strains) + 0.0
        return cls(
            stress,
            errors[0],
            np.ones(len(strains)),
            stiffness=stiffness + 0.0,
            stiffness_error=errors[1],
            covariance=covariance,
        )


@dataclass(frozen=True, eq=False)
class Fields:
    """Local fields in Voigt components, with shape (members, components, *grid).

    One of the two is a circuit's amplitudes, which no affordable number of shots could read; the
    other follows from σ = Cε. Only the ``paper`` scheme, through its Nyquist rule and its fits,
    gives the strain an imaginary part.
    """

    strain: FloatArray
    stress: FloatArray
    imaginary_strain: FloatArray
