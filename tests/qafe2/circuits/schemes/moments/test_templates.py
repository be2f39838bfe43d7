"""The load cases of ``moments`` as one parametrised circuit for each order."""

import numpy as np
import pytest

import qafe2
from qafe2_backends import BuiltinBackend, distribution
from qafe2_ir import InputError, bind, free_parameters

ELASTIC = {"young": 1, "poisson": 0.3}, {"young": 3, "poisson": 0.2}
CELLS = {
    "no component qubit": lambda: qafe2.laminate(4),
    "one": lambda: qafe2.disc((4, 4)),
    "three, with unused states": lambda: qafe2.cube((2, 2, 2), ELASTIC, physics="elasticity"),
}


class Device(BuiltinBackend):
    """Takes a whole experiment at once, and remembers what it would have compiled."""

    batches = True

    def sample_bound(self, circuits, bindings, shots, seeds=None):
        self.distinct = set(circuits)
        return super().sample_bound(circuits, bindings, shots, seeds)


@pytest.mark.parametrize("name", CELLS)
def test_a_bound_template_has_the_outcomes_of_its_load_case(name):
    measurements = qafe2.build(CELLS[name](), scheme="moments", steps=1).measurements
    assert len({one.template for one in measurements}) == 2
    for one in measurements[:: 1 + len(measurements) // 8]:
        assert set(free_parameters(one.template)) == set(one.values)
        bound, own = distribution(bind(one.template, one.values)), distribution(one.circuit)
        assert bound.get(0, 0) == pytest.approx(own.get(0, 0), abs=1e-12)


def test_a_device_gets_one_circuit_for_each_order_and_fold():
    cell, device = qafe2.disc((4, 4)), Device()
    found = qafe2.solve(
        cell, scheme="moments", steps=1, shots=10**9, seed=1, backend=device, mitigate=True
    )
    assert len(device.distinct) == 2 * 2
    exact = qafe2.solve(cell, scheme="moments", steps=1)
    assert np.allclose(found.stiffness, exact.stiffness, atol=5e-3)


def test_bindings_must_match_the_circuits():
    circuit = qafe2.build(qafe2.disc((4, 4)), scheme="moments", steps=1).measurements[0].template
    with pytest.raises(InputError, match="a list of bindings"):
        Device().sample_bound([circuit], {"load[0]": 1}, 10)
    with pytest.raises(InputError, match="each of the 2 circuits needs its binding; got 1"):
        Device().sample_bound([circuit] * 2, [{"load[0]": 1}], 10)
    with pytest.raises(InputError, match=r"'load\[0\]' is unbound"):
        Device().sample_bound([circuit], [{}], 10)
