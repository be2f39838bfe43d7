import itertools

import networkx as nx
import numpy as np
import pytest
from qiskit.quantum_info import Operator
from qiskit.transpiler import CouplingMap

from qafe2_backends import count_routed
from qafe2_backends.hardware.coupling import device_graph
from qafe2_backends.hardware.routing import routed_circuit
from qafe2_ir import Circuit, InputError, Measure, Repeat, gates
from qafe2_ir.blocks import QFT
from qafe2_passes import count_resources, lower
from tests.circuits import unitary

TRIANGLE = Circuit("triangle", {"q": 3}, [gates.cx(0, 1), gates.cx(1, 2), gates.cx(2, 0)])


def test_the_routed_circuit_is_the_same_operator_on_the_devices_edges():
    device = nx.path_graph(4)
    routed = routed_circuit(lower(QFT(4)), device, seed=0)
    pairs = [
        [routed.find_bit(q).index for q in gate.qubits] for gate in routed if gate.name == "cx"
    ]
    assert all(device.has_edge(*pair) for pair in pairs)
    assert Operator.from_circuit(routed).equiv(Operator(unitary(QFT(4))))
    found = count_routed(QFT(4), "line")
    assert (found.cnot, found.depth) == (len(pairs), routed.depth())


def test_a_triangle_on_a_line_takes_one_swap():
    found = count_routed(TRIANGLE, "line")
    assert found.cnot in (4, 6)  # a CNOT of the swap may cancel
    assert (found.coupling, found.device_qubits, found.overhead) == ("line", 3, found.cnot / 3)


@pytest.mark.parametrize(
    "coupling",
    [
        nx.complete_graph("abcde"),
        CouplingMap.from_full(5),
        np.array(list(itertools.combinations(range(10, 15), 2))),
        [(20, 21), *itertools.combinations(range(5), 2)],
    ],
)
def test_a_fully_connected_device_adds_nothing(coupling):
    circuit = Circuit("c", {"q": 5}, [QFT(5).on(range(5)), Measure(0)])
    found, unrouted = count_routed(circuit, coupling), count_resources(circuit)
    assert (found.cnot, found.depth, found.device_qubits) == (unrouted.cnot, unrouted.depth, 5)


@pytest.mark.parametrize(
    ("name", "qubits", "nodes", "edges"),
    [
        ("line", 1, 2, 1),
        ("ring", 7, 7, 7),
        ("grid", 10, 12, 17),
        ("heavy-hex", 19, 19, 20),
        ("Heavy_Hex", 20, 57, 64),
    ],
)
def test_a_named_lattice_is_the_smallest_that_fits(name, qubits, nodes, edges):
    graph = device_graph(name, qubits)
    assert (sorted(graph), graph.number_of_edges()) == (list(range(nodes)), edges)


def repeated(times, width=3):
    return Circuit("long", {"q": width}, Repeat(times, TRIANGLE.on(0, 1, 2)))


@pytest.mark.parametrize(
    ("circuit", "coupling", "message"),
    [
        (TRIANGLE, "hexagon", "one of line, ring, grid, heavy-hex.*'hexagon'"),
        (TRIANGLE, 5, "one of line.*got 5"),
        (TRIANGLE, [], "got none"),
        (TRIANGLE, [(0, 1), (2, 3)], "from 3 connected qubits.*got 2"),
        (TRIANGLE, [(0, 1), (1, 1)], r"edge 1 must be two different qubits; got \(1, 1\)"),
        (TRIANGLE, [(0, 1, 2)], "edge 0"),
        (TRIANGLE, ["01", "12"], "edge 0"),
        (TRIANGLE, itertools.pairwise(itertools.count()), "100,000 edges; got more"),
        (TRIANGLE, nx.path_graph(3000), "to 2,500; got 3,000"),
        (repeated(1, 3000), "grid", "at most 2,500 qubits"),
        (repeated(10**12), "line", "3,000,000,000,000 gates"),
        (repeated(10**4, 2000), "line", "1,999 edges across"),
    ],
)
def test_what_cannot_be_routed_is_refused_first(circuit, coupling, message):
    with pytest.raises(InputError, match=message):
        count_routed(circuit, coupling)
