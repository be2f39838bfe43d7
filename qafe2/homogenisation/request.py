"""From what the user gave to a plan."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from qafe2.cells import Cell, CellFamily
from qafe2.cells.patches import Patches
from qafe2.circuits.schemes.patched import PatchedScheme
from qafe2.circuits.settings import Settings, set_aside
from qafe2.files.problem.problem_file import Problem, load_problem, noted_strains
from qafe2.homogenisation.plan import Plan, with_loads
from qafe2_ir import InputError
from qafe2_ir.typing import FloatArray

Subject: TypeAlias = Cell | CellFamily | Sequence[Cell] | Problem | str | os.PathLike[str]
Strain: TypeAlias = ArrayLike | os.PathLike[str] | None


@dataclass(frozen=True, eq=False)
class Request:
    """What the user asked for, read from a file or from arguments."""

    cell: Cell | CellFamily
    strains: FloatArray | None
    settings: Settings
    path: Path | None
    notes: tuple[str, ...]

    @classmethod
    def of(
        cls, subject: Subject, strain: Strain, settings: Settings | None, overrides: dict[str, Any]
    ) -> Request:
        """From the arguments that ``solve``, ``build`` and ``estimate`` share."""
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
        path, notes = (given.path, given.notes) if isinstance(given, Problem) else (None, ())
        if strain is not None:
            strains, assumed = noted_strains(strain, cell.physics)
            notes += assumed
        written = settings or Settings()
        settings = written.updated(**overrides)
        return cls(cell, strains, settings, path, notes + set_aside(vars(written), settings))

    def strain_of_each(self) -> FloatArray:
        """A strain for each member."""
        return with_loads(self.cell, self.strains)[1].strains

    def plan(self, simulated: bool = False) -> Plan:
        """The plan of a linear cell."""
        return Plan(self.cell, self.strains, self.settings, self.path, simulated, self.notes)

    def plan_of_patches(self, family: CellFamily, strains: FloatArray) -> Plan:
        """That of one linear solve of a nonlinear cell, in which its patches have these moduli."""
        settings, notes = PatchedScheme.settings_for(self.settings)
        no_steps = replace(settings, steps=0, max_qubits=None)
        doubts = Plan(self.cell.without_secants(), strains, no_steps).warnings()
        notes = self.notes + notes + (self.cell.notes if isinstance(self.cell, Cell) else ())
        return Plan(
            family, strains, settings, self.path, notes=notes, kind=PatchedScheme, doubts=doubts
        )

    def plan_to_count(self) -> Plan:
        """That plan; or for a nonlinear cell, that of a typical linear solve."""
        if self.cell.secants is None:
            return self.plan()
        near_rest = np.full((1, self.cell.physics.count), 1e-12)
        strains = replace(
            self, strains=near_rest if self.strains is None else self.strains
        ).strain_of_each()
        patches = Patches(self.cell, self.settings.patches)
        factors = patches.secants.factor(patches.uniform_shear(strains))
        # Patches with equal moduli would make the table cheaper than it will be.
        factors *= np.random.default_rng(0).uniform(0.5, 1, factors.shape)
        guess = "rest" if np.abs(strains).max() < 1e-9 else "the mean strain"
        remedy = "; give contrast to plan for it" if self.settings.contrast is None else ""
        note = (
            "The counts are for one of the 3 to 15 linear solves that a nonlinear cell takes. Its "
            f"moduli are guessed: 0.5 to 1 times those at {guess}. More softening takes more "
            f"steps{remedy}."
        )
        noted = replace(self, notes=(*self.notes, note))
        return noted.plan_of_patches(patches.family(factors), strains)
