"""The quantum cost of one Newton step, found without solving."""

from __future__ import annotations

from dataclasses import asdict, dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from qafe2.cells import CellFamily
from qafe2.circuits.schemes import SCHEMES
from qafe2.circuits.settings import DEFAULT_SCHEME, Settings
from qafe2.fe2.errors import macroscale_memory, memory_advice
from qafe2.fe2.materials.ensemble import Ensemble
from qafe2.fe2.materials.material import Material
from qafe2.fe2.model.inputs import ModelLike, as_model
from qafe2.homogenisation.estimation import Estimate, estimate
from qafe2_ir import InputError
from qafe2_ir.messages import collect, note, relay
from qafe2_passes.lowering import DEFAULT_ANCILLAS

READOUT_ACCURACY = 0.01
_NEAR_REST = 1e-12
MOST_QUICK_VALUES = 2**21  # counting takes about 5 µs for each value that a circuit loads


@dataclass(frozen=True)
class StepCost:
    """The cost of one circuit for each region, run in turn and not split into batches.

    Attributes:
        members: The cell problems in the circuits.
        circuits: The number of circuits.
        steps: The most solver steps in any circuit.
        qubits: The width of the widest circuit.
        cnot: The total of CNOT gates; ``u3`` and ``depth`` are totals too.
        success_probability: A lower bound for the circuit that succeeds least often.
        shots: The runs that measure every stress, with its sign, to a standard error of 1%.
        total_cnot: The CNOTs in all those runs.
    """

    members: int
    circuits: int
    steps: int
    qubits: int
    cnot: int
    u3: int
    depth: int
    success_probability: float
    shots: int
    total_cnot: int


@dataclass(frozen=True)
class ModelEstimate:
    """The cost of a Newton step with every point in the ensemble, and that of the shortcut.

    The shortcut runs the unit strains of each distinct cell, once for the whole analysis.

    Attributes:
        scheme: The name of the scheme.
        quadrature_points: The number of points that have a cell problem.
        ensemble: The cost with every point in the ensemble: ``members``, ``circuits``, ``steps``,
            ``qubits``, ``cnot``, ``u3``, ``depth`` and ``success_probability``; and the ``shots``
            and ``total_cnot`` that measure every stress to 1%.
        shortcut: The same figures for the shortcut.
        notes: What the user should be told.
        warnings: Reasons to doubt the accuracy.
        linear: If false, the cost is that of one secant iteration near rest.
    """

    scheme: str
    quadrature_points: int
    ensemble: StepCost
    shortcut: StepCost
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    linear: bool = True

    def as_dict(self) -> dict[str, Any]:
        """The ensemble's figures, with the shortcut's under ``"shortcut"``."""
        return {
            "scheme": self.scheme,
            **asdict(self.ensemble),
            "quadrature_points": self.quadrature_points,
            "shortcut": asdict(self.shortcut),
            "notes": list(self.notes),
            "warnings": list(self.warnings),
        }


def estimate_model(
    model: ModelLike,
    *,
    ancillas: int = DEFAULT_ANCILLAS,
    lowering_tolerance: float = 0.0,
    quick: bool = False,
    **solver_overrides: Any,
) -> ModelEstimate:
    """Count the circuits of one Newton step of a model. Nothing is simulated.

    Args:
        model: A ``Model``, or the path of its file.
        ancillas: The qubits that lowering may add.
        lowering_tolerance: The operator-norm error that lowering may spend.
        quick: Refuse circuits that would take more than about ten seconds to count.
        **solver_overrides: Settings that replace the model's own.

    Examples:
        >>> import qafe2
        >>> from qafe2.fe2 import Model, estimate_model, line_mesh
        >>> bar = Model(line_mesh(1.0), qafe2.laminate(4), displacements={"left": 0})
        >>> cost = estimate_model(bar)
        >>> cost.shortcut.members, cost.ensemble.members > cost.quadrature_points
        (1, True)
    """
    from qafe2.fe2.model.discretisation import discretised

    model = as_model(model, solver_overrides)
    # The notes on the loads are dropped, since the loads do not affect the cost.
    with macroscale_memory(model.mesh.element_count, model.element_order), collect():
        space, _ = discretised(model)
    # The strains are not known yet. Any strains that differ from point to point cost the same.
    random = np.random.default_rng(0)
    regions = []
    for cell, elements in model.partition():
        if not isinstance(cell, Material):
            positions = space.positions[points := space.points_of(elements)]
            region = Ensemble.at(cell, positions, np.zeros_like(positions))
            strains = random.normal(size=(len(space.positions), region.cells.physics.count))
            strains *= 1 if region.cells.secants is None else _NEAR_REST
            regions.append(replace(region, strains=strains[points]))
    if not regions:
        raise InputError("the model has no cell, only ready-made materials, so nothing to count")

    if quick and (values := sum(_values(x, model.settings) for x in regions)) > MOST_QUICK_VALUES:
        raise InputError(
            f"the circuits load {values:,} strain components and moduli, which is slow to count; "
            "`qafe2 estimate` takes the time"
        )

    lowered = partial(estimate, ancillas=ancillas, lowering_tolerance=lowering_tolerance)

    def count(ensemble: Ensemble) -> Estimate:
        settings = ensemble.planned(model.settings)
        return lowered(ensemble.solver_cell(), ensemble.strains, settings=settings)

    full, short = [], []
    for region in regions:
        is_linear = region.cells.secants is None  # otherwise there is no shortcut
        advice = f"in counting the circuit of {len(region):,} points; use fewer elements"
        with memory_advice(f"{advice}, or a coarser grid for the cell"):
            full.append(count(region.with_unit_strains() if is_linear else region))
            short.append(count(region.unit_strains()) if is_linear else full[-1])
    with collect() as said:
        relay(model, *full)
        if model.load_steps > 1 or not model.line_search:
            note("the cost is that of one Newton step, whatever load_steps and line_search are")
        if len(regions) < len(model.partition()):
            note("the cost leaves out the points of ready-made materials")
    return ModelEstimate(
        full[0].scheme,
        sum(map(len, regions)),
        _total(full),
        _total(short),
        said.notes,
        said.warnings,
        all(region.cells.secants is None for region in regions),
    )


def _values(region: Ensemble, settings: Settings) -> int:
    """The numbers that a region's circuits load. Each is a rotation that must be counted."""
    cells = region.cells
    if cells.secants is None:
        if SCHEMES[region.planned(settings).scheme or DEFAULT_SCHEME].finds_stiffness:
            return 0  # such a scheme runs the unit strains alone
        region = region.with_unit_strains()
    moduli = cells.moduli[0].size if isinstance(cells, CellFamily) else 0
    return len(region) * (cells.physics.count + moduli)


def _total(parts: list[Estimate]) -> StepCost:
    readouts = [part.readout_cost(READOUT_ACCURACY) for part in parts]
    return StepCost(
        members=sum(part.members for part in parts),
        circuits=len(parts),
        steps=max(part.steps for part in parts),
        qubits=max(part.resources.qubits for part in parts),
        cnot=sum(part.resources.cnot for part in parts),
        u3=sum(part.resources.u3 for part in parts),
        depth=sum(part.resources.depth for part in parts),
        success_probability=min(part.success_probability for part in parts),
        shots=sum(readout.shots for readout in readouts),
        total_cnot=sum(readout.total_cnot for readout in readouts),
    )
