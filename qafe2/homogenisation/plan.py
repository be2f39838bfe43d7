"""From what the user gave to a scheme and its circuits."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from qafe2.cells import Cell, CellFamily
from qafe2.cells.checks import describe_grid
from qafe2.cells.medium import Medium
from qafe2.cells.patches import Patches
from qafe2.circuits.budget import Budget
from qafe2.circuits.readout.experiment import Experiment
from qafe2.circuits.readout.reading import Loads
from qafe2.circuits.schemes import SCHEMES, Unstated, scheme_for
from qafe2.circuits.schemes.patched import PatchedScheme
from qafe2.circuits.schemes.scheme import Scheme
from qafe2.circuits.settings import Settings, set_aside
from qafe2.files.problem import Problem, as_strains, load_problem
from qafe2.homogenisation.comparison import resampling_effect
from qafe2_backends.memory import widest_state
from qafe2_ir import Circuit, InputError
from qafe2_ir.gate_table import FloatArray
from qafe2_passes import count_resources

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
        kind: type[Scheme] | None = None,
    ) -> None:
        self.path, self._notes, self._doubts = path, notes, tuple[str, ...]()
        # A grid beyond the widest state is refused before it is simulated.
        every_point = simulated and cell.points << cell.physics.qubits < 1 << widest_state()
        self.medium = Medium(cell, every_point)
        self.settings = replace(settings, scheme=scheme_for(self.medium, settings.scheme))
        kind = kind or SCHEMES[self.settings.scheme]
        self.original: Cell | CellFamily | None = cell.original if isinstance(cell, Cell) else None
        self.why_resampled = "Leave grid out to keep its own pixels"
        grid, rule = kind.nearest_grid(self.medium)
        if grid != cell.grid:
            self.why_resampled = f"The {self.settings.scheme} scheme {rule}"
            if isinstance(cell, Cell) and cell.is_formula:
                raise InputError(
                    f"{self.why_resampled}. Got grid {list(cell.grid)}; use {list(grid)}"
                )
            self.original, cell = self.original or cell, cell.resampled(grid)
        self.cells = cell
        self.cell, self.loads = _with_loads(cell, strains)
        if self.cell is not self.medium.source:
            self.medium = Medium(self.cell, every_point)
        largest = float(np.abs(self.loads.strains).max()) * float(self.medium.greatest.max())
        if largest > _LARGEST_STRESS:
            raise InputError(
                f"strain times modulus can be at most {_LARGEST_STRESS:g}; got {largest:g}. Use "
                "other units"
            )
        # A scheme sets qubits aside generously, so its free choice may fit the limit after all.
        for most in dict.fromkeys((None, self.settings.max_qubits)):
            limited = replace(self.settings, max_qubits=most)
            self.scheme = kind(self.medium, len(self.loads.strains), limited)
            self.budget, self.experiment = self.scheme.budget, self.scheme.experiment(self.loads)
            if self.settings.max_qubits is None or self._qubits() <= self.settings.max_qubits:
                return
        self.check_width(self._qubits())

    def _qubits(self) -> int:
        """Where a run chooses its own steps, their number leaves the width alone."""
        return count_resources(self.experiment.with_steps(min(self.budget.steps, 1)).circuit).qubits

    def check_width(self, qubits: int) -> None:
        """Refuse a circuit that is wider than the settings allow."""
        if qubits > (most := self.settings.max_qubits or qubits):
            raise InputError(
                f"max_qubits is {most}, and the narrowest {self.settings.scheme} circuit found for "
                f"this cell has {qubits} qubits. Raise max_qubits, or use a coarser grid or a "
                "larger tolerance"
            )

    def rivals(self) -> Iterator[Plan]:
        """The same problem by each other scheme that meets its tolerance, unless one was chosen."""
        if not isinstance(self.settings.scheme, Unstated) or self.settings.steps is not None:
            return
        strains = None if self.loads.are_units else self.loads.strains
        for name, kind in SCHEMES.items():
            if name != self.settings.scheme and self.settings.chosen_encoding in kind.encodings:
                with suppress(InputError):
                    rival = Plan(self.cells, strains, replace(self.settings, scheme=name))
                    _ = rival.experiment.circuit  # building it may be refused too
                    if rival.cell.grid == self.cell.grid:
                        yield rival

    def settle(self, steps: int, steps_error: float) -> None:
        """Record the steps that a run chose for itself, and the error that they leave."""
        self.budget = replace(self.budget, steps=steps, steps_error=steps_error)
        self.experiment = self.experiment.with_steps(steps)

    @classmethod
    def of(
        cls,
        subject: Subject,
        strain: Strain,
        settings: Settings | None,
        overrides: dict[str, Any],
        simulated: bool = False,
    ) -> Plan:
        """From the arguments that ``solve``, ``build`` and ``estimate`` share."""
        return Request.of(subject, strain, settings, overrides).plan(simulated)

    @classmethod
    def of_patches(cls, request: Request, family: CellFamily, strains: FloatArray) -> Plan:
        """One linear solve of a nonlinear request, in which its patches have these moduli."""
        settings, notes = PatchedScheme.settings_for(request.settings)
        at_rest = cls(
            request.cell.without_secants(), strains, replace(settings, steps=0, max_qubits=None)
        )
        notes += request.cell.notes if isinstance(request.cell, Cell) else ()
        plan = cls(
            family, strains, settings, request.path, notes=request.notes + notes, kind=PatchedScheme
        )
        plan._doubts = at_rest.warnings()
        return plan

    @property
    def notes(self) -> tuple[str, ...]:
        """What the user should know about the cell and the settings."""
        notes = self.cell.notes if isinstance(self.cell, Cell) else ()
        return notes + self._notes + self.scheme.notes

    def warnings(self, judged: bool = False) -> tuple[str, ...]:
        """Reasons to doubt that the cell is the one that was meant.

        If ``judged``, the classical solver measures the effect of resampling.
        """
        doubts = self.cell.warnings if isinstance(self.cell, Cell) else self._doubts
        if self.original is not None:
            effect = resampling_effect(self.original, self.cells, judged)
            doubts += (
                f"The image was resampled from {describe_grid(self.original.grid)} to "
                f"{describe_grid(self.cell.grid)}, which changes {effect}. The stated error leaves "
                f"that out. {self.why_resampled}.",
            )
        return doubts + self.scheme.warnings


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
            strains = as_strains(strain, cell.physics)
        path, notes = (given.path, given.notes) if isinstance(given, Problem) else (None, ())
        written = settings or Settings()
        settings = written.updated(**overrides)
        return cls(cell, strains, settings, path, notes + set_aside(vars(written), settings))

    def strain_of_each(self) -> FloatArray:
        """A strain for each member."""
        return _with_loads(self.cell, self.strains)[1].strains

    def plan(self, simulated: bool = False) -> Plan:
        """The plan of a linear cell."""
        return Plan(self.cell, self.strains, self.settings, self.path, simulated, self.notes)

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
        note = (
            "The counts are for one of the 3 to 15 linear solves that a nonlinear cell takes. Its "
            f"moduli are guessed: 0.5 to 1 times those at {guess}. More softening takes more "
            "steps; give contrast to plan for it."
        )
        return Plan.of_patches(
            replace(self, notes=(*self.notes, note)), patches.family(factors), strains
        )


def _with_loads(
    cell: Cell | CellFamily, strains: FloatArray | None
) -> tuple[Cell | CellFamily, Loads]:
    """A cell for each member, or one for all; and a strain for each member."""
    count, are_units = cell.physics.count, strains is None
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
    return cell, Loads(strains, cell.physics, are_units, isinstance(cell, CellFamily))


class PlanSummary:
    """What a solution and an estimate both tell about their plan."""

    _plan: Plan

    @property
    def settings(self) -> Settings:
        """The settings in force."""
        return self._plan.settings

    @property
    def scheme(self) -> str:
        """The name of the scheme."""
        return self.settings.scheme

    @property
    def budget(self) -> Budget:
        """How the tolerance is split, before anything is run."""
        return self._plan.budget

    @property
    def steps(self) -> int:
        """The number of the scheme's steps, whether given or found from the tolerance."""
        return self.budget.steps

    @property
    def circuit(self) -> Circuit:
        """The circuit whose accepted amplitudes are the mean stresses; the deepest, of several."""
        return self._plan.experiment.circuit

    @property
    def experiment(self) -> Experiment:
        """The circuits to sample for signed results, and the key to their counts."""
        return self._plan.experiment

    @property
    def components(self) -> tuple[str, ...]:
        """The names of a strain's components, in order. Index 1 is the axis x0."""
        return self._plan.loads.components

    def _summary(self) -> dict[str, Any]:
        """The keys that the JSON of both starts with."""
        medium = self._plan.medium
        return {
            "scheme": self.scheme,
            "encoding": self.settings.chosen_encoding,
            "minimise": self.settings.minimise,
            "steps": self.steps,
            "physics": medium.physics.name,
            "discretisation": medium.discretisation.name,
            "grid": list(medium.grid),
            "components": list(self.components),
            "budget": self.budget.as_dict(),
        } | self._plan.scheme.facts
