"""From a cell and its strains to a scheme and its circuits."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from qafe2.cells import Cell, CellFamily
from qafe2.cells.checks import describe_grid
from qafe2.cells.medium.contacts import contact_warnings
from qafe2.cells.medium.medium import Medium
from qafe2.circuits.readout.reading import Loads
from qafe2.circuits.schemes import SCHEMES, Unstated, scheme_for
from qafe2.circuits.schemes.scheme import Scheme
from qafe2.circuits.settings import Settings
from qafe2.homogenisation.comparison import resampling_effect
from qafe2_backends.simulators.memory import widest_state
from qafe2_ir import InputError
from qafe2_ir.typing import FloatArray
from qafe2_passes import count_resources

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
        doubts: tuple[str, ...] = (),
    ) -> None:
        self.path, self._notes, self._doubts = path, notes, doubts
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
        self.cell, self.loads = with_loads(cell, strains)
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
                f"this cell has {qubits} qubits. Raise max_qubits, or use "
                f"{self.scheme.width_remedy}"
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
        # A nonlinear cell's plan repeats the doubts of the same cell at rest.
        return tuple(dict.fromkeys(doubts + contact_warnings(self.medium) + self.scheme.warnings))


def with_loads(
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
