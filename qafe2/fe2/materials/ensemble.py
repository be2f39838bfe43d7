"""The members of the ensemble circuit that answers one call of the material."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from qafe2.cells import Cell, CellFamily
from qafe2.cells.family import Cells
from qafe2.cells.source import CellSource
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
        _, first, which = np.unique(member_tables(family), True, True, axis=0)
        return cls(family.take(first), which.ravel(), strains)

    @property
    def distinct(self) -> int:
        """The number of different cells."""
        return self.cells.members

    def followed_by(self, other: Ensemble) -> Ensemble:
        """One ensemble with the members of ``other`` appended. Both must have the same cells."""
        which = np.concatenate([self.which, other.which])
        return Ensemble(self.cells, which, np.concatenate([self.strains, other.strains]))

    def take(self, members: IndexArray | slice) -> Ensemble:
        return Ensemble(self.cells, self.which[members], self.strains[members])

    def solver_cell(self) -> Cells:
        """The cell as the solver takes it: one for all the members, or one for each.

        A linear member's strain is already less its thermal strain, so its cell does not expand.
        """
        cells = self.cells.take(self.which)
        return cells.without("expansions") if cells.secants is None else cells

    def __len__(self) -> int:
        return len(self.strains)


def member_tables(family: CellFamily) -> FloatArray:
    """A row for each linear member, with all the numbers in which members can differ."""
    tables = [family.moduli]
    if family.expansions is not None:
        solid = family.expansions.solid
        tables.append(np.broadcast_to(solid, (len(family), *solid.shape[1:])))
    return np.hstack([table.reshape(len(family), -1) for table in tables])


def check_microstructure(cell: object) -> None:
    if not isinstance(cell, Cell | CellSource) and not callable(cell):
        raise InputError(
            f"cell must be a Cell, or a function from positions to a CellFamily; got {cell!r:.80}"
        )
