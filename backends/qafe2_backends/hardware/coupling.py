"""Coupling maps: which qubits of a device can share a CNOT."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Iterable
from itertools import combinations, count, islice
from typing import TYPE_CHECKING, Any, Protocol, TypeAlias

from qafe2_ir import InputError

if TYPE_CHECKING:
    import networkx as nx


class _QiskitBackend(Protocol):
    @property
    def target(self) -> Any: ...


Coupling: TypeAlias = str | Iterable[Any] | _QiskitBackend

MAX_DEVICE_QUBITS = 2500  # a router stores the distance between every pair of qubits
MAX_DEVICE_EDGES = 100_000


def _line(qubits: int) -> Iterable[tuple[int, int]]:
    return zip(range(qubits - 1), range(1, qubits), strict=True)


def _ring(qubits: int) -> Iterable[tuple[int, int]]:
    return [*_line(qubits), (qubits - 1, 0)]


def _grid(qubits: int) -> Iterable[tuple[int, int]]:
    from qiskit.transpiler import CouplingMap

    columns = math.isqrt(qubits - 1) + 1
    return list(CouplingMap.from_grid(math.ceil(qubits / columns), columns).get_edges())


def _heavy_hex(qubits: int) -> Iterable[tuple[int, int]]:
    from qiskit.transpiler import CouplingMap

    distance = next(d for d in count(3, 2) if (5 * d * d - 2 * d - 1) // 2 >= qubits)
    return list(CouplingMap.from_heavy_hex(distance).get_edges())


# Each function gives the edges of the smallest such lattice with at least the given qubits.
LATTICES: dict[str, Callable[[int], Iterable[tuple[int, int]]]] = {
    "line": _line,
    "ring": _ring,
    "grid": _grid,
    "heavy-hex": _heavy_hex,
}


def lattice_name(text: str) -> str | None:
    """The lattice that ``text`` names, in any case and with any separator, if there is one."""
    name = "-".join(text.lower().replace("_", " ").split())
    return name if name in LATTICES else None


def device_graph(coupling: Coupling, qubits: int) -> nx.Graph:
    """A device's largest connected part, numbered from 0. It must have at least ``qubits``."""
    import networkx as nx
    from qiskit.transpiler import Target

    if qubits > MAX_DEVICE_QUBITS:
        raise InputError(
            f"coupling: at most {MAX_DEVICE_QUBITS:,} qubits can be routed; got {qubits:,}"
        )
    if isinstance(coupling, str) and (name := lattice_name(coupling)):
        return nx.Graph(list(LATTICES[name](max(qubits, 2))))
    if isinstance(target := getattr(coupling, "target", coupling), Target):
        coupling = _target_edges(target, qubits)
    if isinstance(coupling, str | bytes) or not isinstance(coupling, Iterable):
        raise InputError(
            f"coupling must be one of {', '.join(LATTICES)}, a Qiskit backend or Target, a "
            f"networkx graph or a list of pairs of qubits; got {coupling!r:.80}"
        )
    edges = coupling.edges() if isinstance(coupling, nx.Graph) else coupling
    listed = list(islice(edges, MAX_DEVICE_EDGES + 1))
    if not 0 < len(listed) <= MAX_DEVICE_EDGES:
        raise InputError(
            f"coupling: a device needs from 1 to {MAX_DEVICE_EDGES:,} edges; got "
            f"{'more' if listed else 'none'}"
        )
    graph = nx.Graph([_edge(position, edge) for position, edge in enumerate(listed)])
    largest = max(nx.connected_components(graph), key=len)
    if not qubits <= len(largest) <= MAX_DEVICE_QUBITS:
        raise InputError(
            f"coupling: the device needs from {qubits:,} connected qubits, the circuit's with its "
            f"scratch and ancillas, to {MAX_DEVICE_QUBITS:,}; got {len(largest):,}"
        )
    graph.remove_nodes_from(set(graph) - largest)
    return nx.convert_node_labels_to_integers(graph)


def approximate_diameter(device: nx.Graph) -> int:
    """About the longest distance between two qubits, from two breadth-first searches."""
    import networkx as nx

    distances = nx.single_source_shortest_path_length(device, 0)
    return int(nx.eccentricity(device, max(distances, key=distances.get)))


def _target_edges(target: Any, qubits: int) -> Iterable[tuple[int, int]]:
    """The pairs of qubits on which a Qiskit ``Target`` has a gate."""
    if not any(getattr(operation, "num_qubits", 0) == 2 for operation in target.operations):
        raise InputError("coupling: the Qiskit target has no gate on two qubits")
    if (coupling_map := target.build_coupling_map()) is not None:
        return list(coupling_map.get_edges())
    # Every pair is coupled, as on a simulator. A target of no stated size fits any circuit.
    return combinations(range(target.num_qubits or max(qubits, 2)), 2)


def _edge(position: int, edge: Any) -> tuple[Hashable, Hashable]:
    try:
        first, second = edge
        if not isinstance(edge, str) and len({first, second} - {None}) == 2:
            return first, second
    except (TypeError, ValueError):
        pass
    raise InputError(f"coupling: edge {position} must be two different qubits; got {edge!r:.80}")
