"""What a cell's circuit costs, with no simulation."""

from __future__ import annotations

import os
from functools import cached_property
from typing import Any

from qafe2.circuits.readout.experiment import ReadoutCost
from qafe2.circuits.settings import Settings
from qafe2.files.tables.coupling import resolve_coupling
from qafe2.homogenisation.physical import PhysicalCost, quickest
from qafe2.homogenisation.plan import Plan
from qafe2.homogenisation.request import Request, Strain, Subject
from qafe2.homogenisation.summary import PlanSummary
from qafe2_backends import Hardware, RoutedResources, count_routed
from qafe2_backends.hardware.coupling import Coupling
from qafe2_ir import Block, InputError
from qafe2_passes import Resources, count_resources
from qafe2_passes.lowering import DEFAULT_ANCILLAS


class Estimate(PlanSummary):
    """The exact size of a solver's circuit, and bounds on the cost of measuring its result.

    ``estimate`` makes one.

    Attributes:
        resources: The counts of ``circuit``, as a ``Resources``.
        routed: With a coupling map, the counts on that device; otherwise None.

    Examples:
        >>> import qafe2
        >>> cost = qafe2.estimate(qafe2.laminate(8), 0.01)
        >>> cost.readout_cost(0.01).shots > cost.readout_cost(0.1).shots
        True
    """

    def __init__(
        self, plan: Plan, ancillas: int, lowering_tolerance: float, coupling: Coupling | None = None
    ) -> None:
        self._plan, self._ancillas, self._tolerance = plan, ancillas, lowering_tolerance
        self._counted: dict[Block, Resources] = {}
        self.resources = self._count(self.circuit)
        plan.check_width(self.resources.qubits)
        self.routed: RoutedResources | None = None
        if coupling is not None:
            self.routed = count_routed(
                self.circuit, coupling, ancillas=ancillas, tolerance=lowering_tolerance
            )

    @property
    def members(self) -> int:
        """The number of strains in the ensemble."""
        return len(self._plan.loads.strains)

    @property
    def success_probability(self) -> float:
        """A lower bound, from the Reuss bound on the stiffness, for a result within tolerance."""
        return float(self._plan.experiment.probability_bounds.mean())

    @property
    def notes(self) -> tuple[str, ...]:
        """What is worth knowing about the plan, such as steps too few to promise the tolerance."""
        if self.budget.is_met:
            return self._plan.notes
        bound = self.budget.as_dict()["steps_error"]
        known = "has no bound with a void" if bound is None else f"is bounded only by {bound:.2g}"
        return (
            *self._plan.notes,
            f"With steps = {self.steps} the error {known}, so the tolerance is not promised.",
        )

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        """Doubts about the cell or its samples, and fits whose error exceeds the tolerance."""
        names = {"modulus": "modulus", "green": "Green's operator"}
        return self._plan.warnings() + tuple(
            f"The fitted {names[function]} is off by up to {error:.2%}, so the tolerance may not "
            "be met. Solving measures the effect."
            for function, error in self._plan.scheme.misfits().items()
            if error > self.settings.tolerance
        )

    def readout_cost(self, accuracy: float | None = None) -> ReadoutCost:
        """Sampling this circuit until each stress has this relative standard error, by default
        the tolerance."""
        cost = self._cost(self.experiment.ways[0], accuracy)
        assert cost is not None
        return cost

    def readout_options(self, accuracy: float | None = None) -> dict[str, ReadoutCost]:
        """``readout_cost`` as ``"ensemble"``, beside ``"separate"`` runs of the members and, if
        they share one cell, the d ``"unit_loads"`` from which every stress follows."""
        costs = {way: self._cost(way, accuracy) for way in ("ensemble", "separate", "unit_loads")}
        return {way: cost for way, cost in costs.items() if cost}

    def physical(
        self, hardware: Hardware | None = None, accuracy: float | None = None
    ) -> PhysicalCost:
        """The physical qubits, and the time of the whole result, under error correction.

        It takes the quickest read-out, and the quickest scheme unless ``scheme`` or ``steps`` was
        given. It needs the optional package ``qdk``.

        Args:
            hardware: The assumptions; by default ``Hardware()``.
            accuracy: The relative standard error of each stress; by default the tolerance.
        """
        accuracy = self.settings.tolerance if accuracy is None else accuracy
        if not isinstance(hardware, Hardware | None):
            raise InputError(f"hardware must be a Hardware; got {hardware!r}")
        plans = [self._plan, *self._plan.rivals()]
        return quickest(plans, self._count, accuracy, Hardware() if hardware is None else hardware)

    def _cost(self, way: str, accuracy: float | None) -> ReadoutCost | None:
        accuracy = self.settings.tolerance if accuracy is None else accuracy
        return self.experiment.cost(way, accuracy, lambda block: self._count(block).cnot)

    def _count(self, block: Block) -> Resources:
        if block not in self._counted:
            self._counted[block] = count_resources(
                block, ancillas=self._ancillas, tolerance=self._tolerance
            )
        return self._counted[block]

    def as_dict(self) -> dict[str, Any]:
        """The JSON of ``qafe2 estimate``."""
        return {
            **self._summary(),
            "members": self.members,
            **self.resources.as_dict(),
            **({"routed": self.routed.as_dict()} if self.routed else {}),
            "success_probability": self.success_probability,
            "notes": list(self.notes),
            "warnings": list(self.warnings),
        }

    def _repr_html_(self) -> str:
        from qafe2.reports.notebook import estimate_html

        return estimate_html(self)

    def __repr__(self) -> str:
        return f"<Estimate of {self.scheme}, {self.steps} steps: {self.resources}>"


def estimate(
    cell: Subject,
    strain: Strain = None,
    *,
    settings: Settings | None = None,
    ancillas: int = DEFAULT_ANCILLAS,
    lowering_tolerance: float = 0.0,
    coupling: Coupling | os.PathLike[str] | None = None,
    **overrides: Any,
) -> Estimate:
    """The cost of the circuit that ``solve`` would run with the same arguments, unsimulated.

    Args:
        cell: As for ``solve``. The grid of a formula or a named shape may be far too large to
            sample.
        strain: As for ``solve``.
        settings: The solver's settings.
        ancillas: The qubits that lowering may add.
        lowering_tolerance: The operator-norm error that lowering may spend.
        coupling: A device to route the circuit on, as for ``count_routed``, or a file of edges.
        **overrides: Single settings, such as ``tolerance=1e-4``, which win over ``settings``.

    Examples:
        >>> import qafe2
        >>> huge = qafe2.estimate(qafe2.laminate(2**30), 0.01, steps=2)
        >>> huge.steps, 30 < huge.resources.qubits < 40
        (2, True)
    """
    device = None if coupling is None else resolve_coupling(coupling)
    return Estimate(
        Request.of(cell, strain, settings, overrides).plan_to_count(),
        ancillas,
        lowering_tolerance,
        device,
    )
