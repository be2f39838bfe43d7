"""The cell at a model's most stressed point."""

from __future__ import annotations

from qafe2.cells import Cell
from qafe2.circuits.readout.reading import Fields
from qafe2.fe2.elements.space import Space
from qafe2.fe2.materials.ensemble import Ensemble
from qafe2.fe2.materials.material import Material
from qafe2.fe2.results.solution import ModelSolution
from qafe2.homogenisation.nonlinear.solution import NonlinearSolution
from qafe2.homogenisation.solver import solve


def microscale(solution: ModelSolution, space: Space) -> tuple[Cell, Fields] | None:
    """The cell at the most stressed point, and its fields from the field circuit.

    A nonlinear cell is given with the secant moduli that it has there. The result is None if a
    ready-made material, and not a cell, is at that point.
    """
    peak = [solution.most_stressed]
    for microstructure, elements in solution.model.partition():
        if space.owner[peak[0]] in elements and not isinstance(microstructure, Material):
            member = Ensemble.at(microstructure, solution.positions[peak], solution.strain[peak])
            cell = member.cells if isinstance(member.cells, Cell) else member.cells[0]
            found = solve(cell, member.strains, settings=solution.model.settings, check=False)
            if isinstance(found, NonlinearSolution):
                cell = found.linearised[0]
            return cell, found.fields
    return None
