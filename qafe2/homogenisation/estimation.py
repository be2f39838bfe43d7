"""What a cell's circuit costs, with no simulation."""

from __future__ import annotations

import os
from dataclasses import dataclass, field
from typing import Any

import qafe2_passes
from qafe2.circuits.readout.experiment import ReadoutCost
from qafe2.circuits.settings import Settings
from qafe2.files.tables.coupling import resolve_coupling
from qafe2.homogenisation.cell_warnings import messages_of
from qafe2.homogenisation.nonlinear.plan import plan_typical_solve
from qafe2.homogenisation.physical import PhysicalCost, quickest
from qafe2.homogenisation.plan import Plan, check_width, make_plan, rival_plans
from qafe2.homogenisation.planned import PlannedResult
from qafe2.homogenisation.request import CellInput, Strain, read_request
from qafe2_backends import Hardware, RoutedResources, count_routed
from qafe2_backends.hardware.coupling import Coupling
from qafe2_ir import Block, InputError
from qafe2_ir.messages import collect, note, relay, warn
from qafe2_passes import Resources, count_resources
from qafe2_passes.lowering import DEFAULT_ANCILLAS
from qafe2_passes.optimising.driver import optimise_if_asked


@dataclass(frozen=True, eq=False)
class _Counter:
    """Counts the gates of blocks under one choice of lowering, and each block only once."""

    ancillas: int
    tolerance: float
    goal: str | None
    reuses_qubits: bool
    counted: dict[Block, Resources] = field(default_factory=dict)

    def prepared(self, block: Block) -> Block:
        """The block that is counted in the place of ``block``."""
        if self.reuses_qubits:
            block = qafe2_passes.reuse_qubits(block).circuit
        return optimise_if_asked(block, self.goal, self.ancillas, self.tolerance)

    def __call__(self, block: Block) -> Resources:
        if block not in self.counted:
            self.counted[block] = count_resources(
                self.prepared(block), ancillas=self.ancillas, tolerance=self.tolerance
            )
        return self.counted[block]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Estimate(PlannedResult):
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

    resources: Resources
    routed: RoutedResources | None
    _count: _Counter

    @property
    def members(self) -> int:
        """The number of strains in the ensemble."""
        return len(self.plan.loads.strains)

    @property
    def success_probability(self) -> float:
        """A lower bound, from the Reuss bound on the stiffness, for a result within tolerance."""
        return float(self.plan.experiment.probability_bounds.mean())

    @property
    def warnings(self) -> tuple[str, ...]:
        """Warnings about the cell or its samples, and of fits whose error exceeds the tolerance."""
        return self.messages.warnings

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
        plans = [self.plan, *rival_plans(self.plan)]
        return quickest(plans, self._count, accuracy, Hardware() if hardware is None else hardware)

    def _cost(self, way: str, accuracy: float | None) -> ReadoutCost | None:
        accuracy = self.settings.tolerance if accuracy is None else accuracy
        return self.experiment.cost(way, accuracy, lambda block: self._count(block).cnot)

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
    cell: CellInput,
    strain: Strain = None,
    *,
    settings: Settings | None = None,
    ancillas: int = DEFAULT_ANCILLAS,
    lowering_tolerance: float = 0.0,
    coupling: Coupling | os.PathLike[str] | None = None,
    optimise: str | None = None,
    reuse_qubits: bool = False,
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
        optimise: ``"cnot"`` or ``"t"``, to count the circuits with those gates minimised.
        reuse_qubits: Count each circuit as ``qafe2_passes.reuse_qubits`` leaves it.
        **overrides: Single settings, such as ``tolerance=1e-4``, which win over ``settings``.

    Examples:
        >>> import qafe2
        >>> huge = qafe2.estimate(qafe2.laminate(2**30), 0.01, steps=2)
        >>> huge.steps, 30 < huge.resources.qubits < 40
        (2, True)
    """
    if reuse_qubits and coupling is not None:
        raise InputError("a coupling cannot route the resets of reuse_qubits; give one")
    device = None if coupling is None else resolve_coupling(coupling)
    request = read_request(cell, strain, settings, **overrides)
    plan = make_plan(request) if request.cell.secants is None else plan_typical_solve(request)
    circuit = plan.experiment.circuit
    count = _Counter(ancillas, lowering_tolerance, optimise, reuse_qubits)
    resources, routed = count(circuit), None
    check_width(plan.scheme, resources.qubits, plan.settings.max_qubits)
    if device is not None:
        routed = count_routed(
            count.prepared(circuit), device, ancillas=ancillas, tolerance=lowering_tolerance
        )
    with collect() as said:
        relay(messages_of(plan))
        _explain_missed_tolerance(plan)
    return Estimate(plan=plan, messages=said, resources=resources, routed=routed, _count=count)


def _explain_missed_tolerance(plan: Plan) -> None:
    """Note steps that are too few to promise the tolerance, and warn of fits that exceed it."""
    budget = plan.scheme.budget
    if not budget.is_met:
        bound = budget.as_dict()["steps_error"]
        known = "has no bound with a void" if bound is None else f"is bounded only by {bound:.2g}"
        note(f"With steps = {budget.steps} the error {known}, so the tolerance is not promised.")
    names = {"modulus": "modulus", "green": "Green's operator"}
    for function, error in plan.scheme.misfits().items():
        if error > budget.tolerance:
            warn(
                f"The fitted {names[function]} is off by up to {error:.2%}, so the tolerance may "
                "not be met. Solving measures the effect."
            )
