"""From a request to a plan: the scheme that solves the cell, and the circuits for its loads."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from qafe2.cells.family import Cells
from qafe2.cells.medium.medium import Medium
from qafe2.circuits.readout.experiment import Experiment
from qafe2.circuits.readout.reading import Loads
from qafe2.circuits.schemes import SCHEMES, scheme_for
from qafe2.circuits.schemes.scheme import Scheme
from qafe2.circuits.settings import ENCODINGS, Settings
from qafe2.homogenisation.request import Request, choose_loads
from qafe2_backends.simulators.memory import widest_state
from qafe2_ir import InputError
from qafe2_ir.messages import keeps_messages, note, relay
from qafe2_passes import count_resources

LARGEST_STRESS = 1e150  # its square must be a float


@dataclass(frozen=True, eq=False)
class Resampling:
    """A cell as it was given, and the sentence that tells why it is solved on another grid."""

    original: Cells
    reason: str


@dataclass(frozen=True, eq=False)
class Plan:
    """All that is decided before a circuit runs. ``make_plan`` makes one.

    Attributes:
        request: What the user asked for.
        cells: The request's cell or family, on the grid that is solved.
        resampling: Why that grid is not the cell's own, or None if it is.
        settings: The settings in force, with the scheme named.
        scheme: The solver, which holds the medium and the error budget.
        experiment: The solver's circuits for the loads.
    """

    request: Request
    cells: Cells
    resampling: Resampling | None
    settings: Settings
    scheme: Scheme
    experiment: Experiment
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @property
    def medium(self) -> Medium:
        """The labels and the moduli of every member."""
        return self.scheme.medium

    @property
    def loads(self) -> Loads:
        """The strain of every member."""
        return self.experiment.loads

    def part(self, members: range) -> Plan:
        """The plan of the chosen members by themselves, with the same steps and encodings."""
        scheme = self.scheme.part(members)
        experiment = scheme.experiment(self.loads.take(members))
        return replace(self, cells=scheme.medium.source, scheme=scheme, experiment=experiment)


@keeps_messages
def make_plan(request: Request, simulated: bool = False, kind: type[Scheme] | None = None) -> Plan:
    """Choose the scheme, the grid, the loads and the constructions for a linear cell.

    Args:
        request: The cell, the strains and the settings.
        simulated: Whether the circuits will run, so that all the grid points must be looked at.
        kind: The class of the scheme, in place of the one that the settings name.
    """
    cells = request.cell
    # A grid beyond the widest state is refused before it is simulated.
    every_point = simulated and cells.points << cells.physics.qubits < 1 << widest_state()
    medium = Medium(cells, every_point)
    kind = kind or SCHEMES[scheme_for(medium, request.settings.scheme)]
    settings = replace(request.settings, scheme=kind.name)
    cells, resampling = _on_a_solvable_grid(medium, kind)
    members, loads = choose_loads(cells, request.strains)
    loads = replace(loads, are_fitted=request.follows_from_stiffness)
    if members is not medium.source:
        medium = Medium(members, every_point)
    largest = float(np.abs(loads.strains).max()) * float(medium.greatest.max())
    if largest > LARGEST_STRESS:
        raise InputError(
            f"strain times modulus can be at most {LARGEST_STRESS:g}; got {largest:g}. Use "
            "other units"
        )
    # A scheme sets qubits aside generously, so its free choice may fit the limit after all.
    scheme = kind(medium, len(loads), replace(settings, max_qubits=None))
    experiment = scheme.experiment(loads)
    if settings.max_qubits and _qubits(scheme, experiment) > settings.max_qubits:
        scheme = kind(medium, len(loads), settings)
        experiment = scheme.experiment(loads)
        check_width(scheme, _qubits(scheme, experiment), settings.max_qubits)
    _ = scheme.budget  # a tolerance that is out of reach is refused here
    relay(cells, request)
    scheme.note_choices()
    if request.loading is not None and not simulated:
        note("The circuits find the stiffness, from which the free strains and the heat follow.")
    return Plan(request, cells, resampling, settings, scheme, experiment)


def rival_plans(plan: Plan) -> Iterator[Plan]:
    """The same problem by each other scheme that can solve it, unless the user has chosen."""
    stated = plan.request.settings
    if stated.scheme is not None or stated.steps is not None:
        return
    for name, encodings in ENCODINGS.items():
        if name != plan.scheme.name and plan.settings.chosen_encoding in encodings:
            with suppress(InputError):
                settings = replace(stated, scheme=name)
                rival = make_plan(
                    Request(
                        plan.cells, plan.request.strains, settings, loading=plan.request.loading
                    )
                )
                _ = rival.experiment.circuit  # building it may be refused too
                if rival.cells.grid == plan.cells.grid:
                    yield rival


def check_width(scheme: Scheme, qubits: int, max_qubits: int | None) -> None:
    """Refuse a circuit of this scheme that is wider than the settings allow."""
    if max_qubits is not None and qubits > max_qubits:
        raise InputError(
            f"max_qubits is {max_qubits}, and the narrowest {scheme.name} circuit found for this "
            f"cell has {qubits} qubits. Raise max_qubits, or use {scheme.width_remedy}"
        )


def _on_a_solvable_grid(medium: Medium, kind: type[Scheme]) -> tuple[Cells, Resampling | None]:
    cells = medium.source
    grid, rule = kind.nearest_grid(medium)
    if grid == cells.grid:
        advice = "Leave grid out to keep its own pixels"
        return cells, None if cells.original is None else Resampling(cells.original, advice)
    reason = f"The {kind.name} scheme {rule}"
    if cells.is_formula:
        raise InputError(f"{reason}. Got grid {list(cells.grid)}; use {list(grid)}")
    return cells.resampled(grid), Resampling(cells.original or cells, reason)


def _qubits(scheme: Scheme, experiment: Experiment) -> int:
    """The circuit's width. Where a run chooses its own steps, one step is as wide as many."""
    return count_resources(experiment.with_steps(min(scheme.budget.steps, 1)).circuit).qubits
