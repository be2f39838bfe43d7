"""The members of the ensemble circuit that answers one call of the material."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from qafe2.cells import Cell, CellFamily
from qafe2.cells.family import Cells
from qafe2.cells.medium.medium import Medium
from qafe2.cells.source import CellSource
from qafe2.circuits.schemes import SCHEME_FOR_CONTRASTS, scheme_for, shares_moments
from qafe2.circuits.settings import Settings
from qafe2_ir import InputError
from qafe2_ir.typing import FloatArray, IndexArray

# One cell for all points, a file's [cell] table, or a function from (M, d) positions to M cells.
Microstructure = Cell | CellSource | Callable[[FloatArray], CellFamily]


@dataclass(frozen=True, eq=False)
class Ensemble:
    """Strains, each with its cell: ``cells`` itself, or member ``which[m]`` of that family."""

    cells: Cells
    which: IndexArray
    strains: FloatArray

    @classmethod
    def at(
        cls, cell: Microstructure, positions: FloatArray | None, strains: FloatArray
    ) -> Ensemble:
        """One member for each point. Points with equal linear cells share one."""
        if isinstance(cell, CellSource):
            cell = cell.family
        if isinstance(cell, Cell):
            return cls(cell, np.zeros(len(strains), dtype=np.intp), strains)
        if positions is None:
            raise InputError("a graded material needs the macroscale position of each strain")
        family = cell(positions)
        if not isinstance(family, CellFamily) or len(family) != len(positions):
            raise InputError(
                f"a graded cell must return a CellFamily with one member for each of the "
                f"{len(positions)} positions; got {family!r:.80}"
            )
        if family.secants is not None:
            return cls(family, np.arange(len(family)), strains)
        _, first, which = np.unique(family.moduli, axis=0, return_index=True, return_inverse=True)
        return cls(family.take(first), which.ravel(), strains)

    @property
    def distinct(self) -> int:
        """The number of different cells."""
        return self.cells.members

    def unit_strains(self) -> Ensemble:
        """The d unit strains on each distinct cell, whose stresses are the tangents."""
        count = self.cells.physics.count
        which = np.repeat(np.arange(self.distinct), count)
        return Ensemble(self.cells, which, np.tile(np.eye(count), (self.distinct, 1)))

    def with_unit_strains(self) -> Ensemble:
        """The ensemble's members, followed by the members of ``unit_strains``."""
        units = self.unit_strains()
        which = np.concatenate([self.which, units.which])
        return Ensemble(self.cells, which, np.concatenate([self.strains, units.strains]))

    def take(self, members: IndexArray | slice) -> Ensemble:
        return Ensemble(self.cells, self.which[members], self.strains[members])

    def solver_cell(self) -> Cells:
        """The cell as the solver takes it: one for all the members, or one for each."""
        return self.cells.take(self.which)

    def planned(self, settings: Settings) -> Settings:
        """Settings under which a member's result does not depend on which others share its batch.

        The scheme stays None only if every batch of the ensemble would take the default scheme.
        """
        if self.cells.secants is not None:
            return settings
        medium = Medium(self.cells)
        if shares_moments(medium, settings):
            settings = replace(settings, scheme=SCHEME_FOR_CONTRASTS)
        if medium.has_void:
            return replace(settings, scheme=scheme_for(medium, settings.scheme))
        if self.cells.is_family:
            return replace(settings, contrast=max(medium.contrast, settings.contrast or 1.0))
        return settings

    def shares_moments(self, settings: Settings) -> bool:
        """Whether the cells are a linear family that a few sets of Chebyshev moments can serve."""
        is_linear_family = self.cells.is_family and self.cells.secants is None
        return is_linear_family and shares_moments(Medium(self.cells), settings)

    def __len__(self) -> int:
        return len(self.strains)


def check_microstructure(cell: object) -> None:
    if not isinstance(cell, Cell | CellSource) and not callable(cell):
        raise InputError(
            f"cell must be a Cell, or a function from positions to a CellFamily; got {cell!r:.80}"
        )
