"""Routing counts the circuit that its options describe."""

import networkx as nx
import pytest

from qafe2_backends import count_routed
from qafe2_ir import Circuit, Controlled, InputError, gates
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


def test_a_qiskit_backend_or_target_routes_as_its_coupling_map_does():
    from qiskit.providers.fake_provider import GenericBackendV2

    device = GenericBackendV2(5, coupling_map=[[0, 1], [2, 1], [1, 3], [3, 4]], seed=0)
    expected = count_routed(QFT(5), device.coupling_map)
    assert expected.overhead > 1
    assert count_routed(QFT(5), device) == count_routed(QFT(5), device.target) == expected
    with pytest.raises(InputError, match="from 6 connected qubits"):
        count_routed(QFT(6), device)


def test_a_target_without_a_coupling_map_couples_every_pair():
    from qiskit.providers.basic_provider import BasicSimulator
    from qiskit.transpiler import Target

    for device in BasicSimulator(), Target.from_configuration(["cx", "u"], num_qubits=9):
        assert count_routed(QFT(5), device).overhead == 1
    with pytest.raises(InputError, match="no gate on two qubits"):
        count_routed(QFT(5), Target.from_configuration(["u"], num_qubits=9))
