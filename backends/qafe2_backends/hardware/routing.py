"""The cost of a circuit on a device whose qubits are not all connected."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

from qafe2_backends.dependencies import require
from qafe2_backends.hardware.coupling import (
    Coupling,
    approximate_diameter,
    device_graph,
    lattice_name,
)
from qafe2_ir import Barrier, Block, BlockLike, Gate, InputError
from qafe2_ir.binding import at_generic_values
from qafe2_ir.checks import whole
from qafe2_passes import approximate, count_resources, flatten, lower
from qafe2_passes.lowering import DEFAULT_ANCILLAS

if TYPE_CHECKING:
    import networkx as nx
    from qiskit import QuantumCircuit

MAX_ROUTED_GATES = 500_000  # about a minute and 1 GB
MAX_SWAPS = 10_000_000  # limits the worst case, in which each CNOT crosses the whole device


@dataclass(frozen=True)
class RoutedResources:
    """The size of a circuit after a router has added its swaps.

    Attributes:
        coupling: The lattice's name, or ``"custom"``.
        device_qubits: The connected qubits that the router could use.
        cnot: CNOT gates, with three for each swap.
        depth: The longest chain of CNOT and U3 gates.
        overhead: ``cnot`` as a multiple of the count with all qubits connected.
        router: The router's name, version and seed, on which the counts depend.
    """

    coupling: str
    device_qubits: int
    cnot: int
    depth: int
    overhead: float
    router: str

    def as_dict(self) -> dict[str, Any]:
        """The counts for JSON."""
        return asdict(self)


def count_routed(
    circuit: BlockLike,
    coupling: Coupling,
    *,
    ancillas: int = DEFAULT_ANCILLAS,
    tolerance: float = 0.0,
    seed: int = 0,
) -> RoutedResources:
    """Lower a circuit, lay it out and route it with Qiskit's SABRE, and count the result.

    The router is a heuristic, so the counts can be reached but need not be the least. Qubits may
    end in other places than they began. Li, Ding and Xie, arXiv:1809.02573.

    Args:
        circuit: What to route. It is written out, so it may lower to at most 500,000 gates.
        coupling: ``"line"``, ``"ring"``, ``"grid"`` or ``"heavy-hex"``, for the smallest such
            device that fits; a Qiskit backend or ``Target``, of which only the edges count; a
            networkx graph; or pairs of qubits, such as Qiskit's ``CouplingMap``. An edge serves
            both directions.
        ancillas: The qubits that lowering may add.
        tolerance: The operator-norm error that lowering may spend.
        seed: For the router's random choices.

    Examples:
        >>> from qafe2_backends import count_routed
        >>> from qafe2_ir import Circuit, gates
        >>> pairs = [gates.cx(0, 1), gates.cx(1, 2), gates.cx(2, 0)]
        >>> count_routed(Circuit("triangle", {"q": 3}, pairs), "line").cnot > 3
        True
    """
    require("Routing", {"qiskit": "qiskit"})
    from qiskit import __version__ as qiskit_version

    seed = whole("the router's seed", seed, 0, 2**63 - 1)
    block = at_generic_values(approximate(circuit, tolerance)[0])
    if block.is_dynamic:
        raise InputError(
            f"{block.name!r} has classical bits or resets, which cannot be routed; apply "
            "defer_measurements first"
        )
    unrouted = count_resources(block, ancillas=ancillas)
    if (size := unrouted.cnot + unrouted.u3) > MAX_ROUTED_GATES:
        raise InputError(
            f"{block.name!r} has {size:,} gates, and at most {MAX_ROUTED_GATES:,} can be routed; "
            "route a smaller instance, such as one step, and scale by its overhead"
        )
    device = device_graph(coupling, unrouted.qubits)
    if unrouted.cnot * (across := approximate_diameter(device)) > MAX_SWAPS:
        raise InputError(
            f"{block.name!r} has {unrouted.cnot:,} CNOTs and the device is {across:,} edges "
            f"across; their product can be at most {MAX_SWAPS:,}. Route a smaller instance"
        )
    routed = routed_circuit(lower(block, ancillas=ancillas), device, seed)
    cnots = routed.count_ops().get("cx", 0)
    return RoutedResources(
        coupling=(isinstance(coupling, str) and lattice_name(coupling)) or "custom",
        device_qubits=len(device),
        cnot=cnots,
        depth=routed.depth(),
        overhead=cnots / unrouted.cnot if unrouted.cnot else 1.0,
        router=f"Qiskit {qiskit_version}, SABRE at level 1, seed {seed}",
    )


def routed_circuit(lowered: Block, device: nx.Graph, seed: int) -> QuantumCircuit:
    """A lowered circuit's CNOTs and U3s on ``device``, without measurements or global phase."""
    from qiskit import QuantumCircuit, transpile
    from qiskit.transpiler import CouplingMap

    flat = flatten(lowered)
    circuit = QuantumCircuit(flat.width + flat.scratch)
    for operation in flat.operations:
        match operation:
            case Gate("cx", qubits):
                circuit.cx(*qubits)
            case Gate("u3", qubits, angles):
                circuit.u(*angles, *qubits)
            case Barrier(qubits):
                circuit.barrier(*qubits)
    return transpile(
        circuit,
        basis_gates=["cx", "u"],
        coupling_map=CouplingMap(list(device.to_directed().edges())),
        optimization_level=1,
        seed_transpiler=seed,
    )
