"""From what the user gave to a scheme and its circuits."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from qafe2.cells import Cell, CellFamily
from qafe2.cells.medium import Medium
from qafe2.circuits.budget import Budget
from qafe2.circuits.schemes import SCHEMES
from qafe2.circuits.settings import Settings, set_aside
from qafe2.files.problem import Problem, as_strains, load_problem
from qafe2.physics import Physics
from qafe2_backends.memory import widest_state
from qafe2_ir import Circuit, InputError
from qafe2_ir.gate_table import FloatArray

Subject: TypeAlias = Cell | CellFamily | Sequence[Cell] | Problem | str | os.PathLike[str]
Strain: TypeAlias = ArrayLike | os.PathLike[str] | None

_LARGEST_STRESS = 1e150  # its square must be a float


class Plan:
    """A cell or a family, one strain for each member, and the scheme that solves them."""

    def __init__(
        self,
        cell: Cell | CellFamily,
        strains: FloatArray | None,
        settings: Settings,
        path: Path | None = None,
        simulated: bool = False,
        notes: tuple[str, ...] = (),
    ) -> None:
        self.path, self._notes = path, notes
        self.wants_stiffness = strains is None
        count = Physics(cell.dimension).count
        cells = len(cell) if isinstance(cell, CellFamily) else 1
        if strains is None:
            strains = np.tile(np.eye(count), (cells, 1))
            if isinstance(cell, CellFamily) and cells > 1:
                cell = cell.take(np.repeat(np.arange(cells), count))
        elif cells > 1:
            if len(strains) not in (1, cells):
                raise InputError(
                    f"{cells} cells need one strain, or one for each; got {len(strains)} strains"
                )
            strains = np.broadcast_to(strains, (cells, count))
        self.cell, self.strains, self.settings = cell, strains, settings
        # A grid beyond the widest state is refused before it is simulated.
        self.medium = Medium(cell, simulated and cell.points < 1 << widest_state())
        largest = float(np.abs(strains).max()) * float(self.medium.greatest.max())
        if largest > _LARGEST_STRESS:
            raise InputError(
                f"strain times modulus can be at most {_LARGEST_STRESS:g}; got {largest:g}. Use "
                "other units"
            )
        self.scheme = SCHEMES[settings.scheme](self.medium, len(strains), settings)
        self.budget, self.experiment = self.scheme.budget, self.scheme.experiment(strains)

    @classmethod
    def of(
        cls,
        subject: Subject,
        strain: Strain,
        settings: Settings | None,
        overrides: dict[str, Any],
        simulated: bool = False,
    ) -> Plan:
        """Resolve the arguments that ``solve``, ``build`` and ``estimate`` share."""
        given = load_problem(subject) if isinstance(subject, str | os.PathLike) else subject
        strains = None
        if isinstance(given, Problem):
            strains, settings = given.strains, settings or given.settings
        cell = given.cell if isinstance(given, Problem) else given
        if isinstance(cell, Sequence) and all(isinstance(member, Cell) for member in cell):
            cell = CellFamily.from_cells(cell)
        if not isinstance(cell, Cell | CellFamily):
            raise InputError(
                "expected a Cell, several, a Problem or a problem file; got a "
                f"{type(cell).__name__}. Wrap an array or a function in Cell(...)"
            )
        if strain is not None:
            strains = as_strains(strain, cell.dimension)
        path, notes = (given.path, given.notes) if isinstance(given, Problem) else (None, ())
        written = settings or Settings()
        settings = written.updated(**overrides)
        notes += set_aside(vars(written), settings)
        return cls(cell, strains, settings, path, simulated, notes)

    @property
    def notes(self) -> tuple[str, ...]:
        """What the user should know about the cell and the settings."""
        notes = self.cell.notes if isinstance(self.cell, Cell) else ()
        return notes + self._notes + self.scheme.notes

    @property
    def warnings(self) -> tuple[str, ...]:
        """Reasons to doubt that the cell is the one that was meant."""
        doubts = self.cell.warnings if isinstance(self.cell, Cell) else ()
        return doubts + self.medium.survey.warnings


class PlanSummary:
    """What a solution and an estimate both tell about their plan."""

    _plan: Plan

    @property
    def settings(self) -> Settings:
        return self._plan.settings

    @property
    def scheme(self) -> str:
        return self.settings.scheme

    @property
    def budget(self) -> Budget:
        """How the tolerance is split, before anything is run."""
        return self._plan.budget

    @property
    def steps(self) -> int:
        return self.budget.steps

    @property
    def circuit(self) -> Circuit:
        """The circuit whose accepted amplitudes are the mean stresses."""
        return self._plan.experiment.built.circuit
