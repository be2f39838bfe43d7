"""The distinct linear cells of a material, and the unit strains that give their tangents."""

from __future__ import annotations

from collections.abc import Callable
from copy import copy
from dataclasses import replace

import numpy as np

from qafe2.cells import Cell
from qafe2.cells.family import Cells
from qafe2.cells.medium.medium import Medium
from qafe2.circuits.readout.batches import join
from qafe2.circuits.readout.reading import Covariance
from qafe2.circuits.schemes import SCHEME_FOR_CONTRASTS, SCHEMES, scheme_for, shares_moments
from qafe2.circuits.settings import Settings
from qafe2.fe2.materials.batches import Outcome
from qafe2.fe2.materials.ensemble import Ensemble, member_tables
from qafe2.fe2.materials.material import Response
from qafe2.physics.symmetry import NONE
from qafe2_ir.messages import Messages, note
from qafe2_ir.typing import FloatArray

Run = Callable[[Ensemble], Outcome]


class DistinctCells:
    """Answers for linear cells, and runs only the unit strains that their symmetry leaves.

    Attributes:
        settings: The settings under which a member's result does not depend on its batch.
        share_moments: Whether the cells are a family that a few sets of Chebyshev moments serve.
        symmetry: The class that all the cells have, or are assumed to have.
        needs_stiffness: Whether every stress must follow from the stiffness, because the scheme
            finds nothing else, or because a symmetry is assumed.
        unit_strains: The members from whose stresses the stiffness of each cell follows.
        expansion: Each cell's effective expansion, once a temperature has called for it.
        said_of_expansion: The messages of the solver that found it.
    """

    def __init__(self, cells: Cells, settings: Settings) -> None:
        self.cells, medium, count = cells, Medium(cells), cells.physics.count
        self.share_moments = cells.is_family and shares_moments(medium, settings)
        name = SCHEME_FOR_CONTRASTS if self.share_moments else scheme_for(medium, settings.scheme)
        self.settings = replace(settings, scheme=name)
        if cells.is_family and not medium.has_void:
            contrast = max(medium.contrast, settings.contrast or 1.0)
            self.settings = replace(self.settings, contrast=contrast)
        scheme = SCHEMES[name](medium, 1, self.settings)
        self.symmetry = scheme.symmetry
        self.needs_stiffness = scheme.finds_stiffness or self.symmetry.is_assumed

        # Entry (l, s, i, j) takes component s of the stress in load case l to the stiffness Cᵢⱼ.
        units = np.eye(count)
        self._completion = np.einsum("lj,si->lsij", units, units)
        if not scheme.finds_stiffness and not self.symmetry.is_trivial:
            weights = cells.physics.weights
            units, fit = self.symmetry.fit(cells.physics, np.diag(1 / weights))
            self._completion = np.einsum("ijls,s->lsij", fit, weights)
            if self.symmetry.is_assumed:  # or the solver would complete each load case by itself
                vars(cells := copy(cells)).update(symmetry=NONE)
        which = np.arange(cells.members).repeat(len(units))
        self.unit_strains = Ensemble(cells, which, np.tile(units, (cells.members, 1)))
        self._measured: Outcome | None = None
        self.expansion: FloatArray | None = None
        self.said_of_expansion = Messages()

    def note_assumption(self) -> None:
        """Note an assumed symmetry, unless the solver has seen it and so notes it too."""
        if self.unit_strains.cells is not self.cells:
            note(
                f"the stiffness is assumed to be {self.symmetry.name}, which the cell is not known "
                "to be exactly; the tolerance and the standard errors leave out the error of that"
            )

    def are(self, cells: Cells) -> bool:
        """Whether these are the same cells again."""
        own = self.cells
        if isinstance(own, Cell) or isinstance(cells, Cell):
            return True  # a material that is not graded has only the one cell
        return (
            (own.size, own.physics, own.symmetry) == (cells.size, cells.physics, cells.symmetry)
            and np.array_equal(own.labels, cells.labels)
            and np.array_equal(member_tables(own), member_tables(cells))
        )

    def stiffness(self, run: Run) -> FloatArray:
        """Each cell's stiffness, from the last unit strains that ran. They run if none has."""
        self._measured = self._measured or run(self.unit_strains)
        cases = self._measured.stress.reshape(-1, *self._completion.shape[:2])
        return np.tensordot(cases, self._completion)

    @property
    def covariance(self) -> FloatArray | None:
        """The covariance of the entries of each cell's ``stiffness``; None without shots."""
        if self._measured is None or (errors := self._measured.stress_error) is None:
            return None
        variances = errors.reshape(-1, *self._completion.shape[:2]) ** 2
        products = np.einsum("lsij,lskn->lsijkn", self._completion, self._completion)
        return np.tensordot(variances, products)

    def by_superposition(self, points: Ensemble, run: Run) -> Response:
        """The response that follows from the stiffness, for which the unit strains run once."""
        tangent, strains = self.stiffness(run)[points.which], points.strains
        stress = np.einsum("mij,mj->mi", tangent, strains)
        if (covariance := self.covariance) is None:
            return Response(stress, tangent)
        error, _ = Covariance(covariance, points.which, np.ones(len(points))).errors(strains)
        return Response(stress, tangent, error)

    def by_ensemble(self, points: Ensemble, run: Run) -> Response:
        """The response from one ensemble of the points' strains and the unit strains."""
        # A point at rest has no stress, and needs no place in the circuit.
        strained = np.flatnonzero(points.strains.any(axis=1))
        outcome = run(points.take(strained).followed_by(self.unit_strains))

        def at_points(members: FloatArray) -> FloatArray:
            values = np.zeros_like(points.strains)
            values[strained] = members[: len(strained)]
            return values

        self._measured = join([outcome], slice(len(strained), None))
        error = None if outcome.stress_error is None else at_points(outcome.stress_error)
        return Response(at_points(outcome.stress), self.stiffness(run)[points.which], error)
