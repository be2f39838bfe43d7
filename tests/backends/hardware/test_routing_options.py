"""Routing counts the circuit that its options describe."""

import networkx as nx
import pytest

from qafe2_backends import count_routed
from qafe2_ir import Circuit, Controlled, gates
from qafe2_ir.blocks import QFT
from qafe2_passes import count_resources

MANY_CONTROLS = Circuit("c", {"q": 6}, Controlled(range(5), gates.x(5)))


@pytest.mark.parametrize(
    ("circuit", "options", "plain"),
    [(QFT(8), {"tolerance": 0.3}, {}), (MANY_CONTROLS, {"ancillas": 3}, {"ancillas": 0})],
)
def test_a_complete_device_runs_the_cheaper_lowering_as_it_is(circuit, options, plain):
    found = count_routed(circuit, nx.complete_graph(12), **options)
    assert found.cnot == count_resources(circuit, **options).cnot
    assert found.cnot < count_resources(circuit, **plain).cnot
    assert found.device_qubits == 12
