"""Models of several materials: their energies, shots and costs add up region by region."""

import numpy as np
import pytest

from qafe2.cells import laminate
from qafe2.fe2 import Model, estimate_model, line_mesh, rectangle_mesh, solve_model
from tests.qafe2.fe2.classical_materials import Linear
from tests.qafe2.fe2.laws import Pointwise, cubic

BAR = line_mesh(2, 2).with_region("first", "X0 < 1")


def in_series(first, second, traction=2):
    loads = {"displacements": {"left": 0}, "tractions": {"right": traction}}
    return Model(BAR, second, regions={"first": first}, **loads)


@pytest.mark.parametrize("further", [{}, {"energy": lambda g: (g**2 / 2 + g**4 / 4)[:, 0]}])
def test_the_energies_of_two_nonlinear_regions_add_up(further):
    found = solve_model(in_series(cubic(**further), cubic(**further)))
    assert found.energy == pytest.approx(2 * 0.75)


def test_a_linear_cell_does_not_make_its_neighbour_linear():
    """Newton's first step takes the locking law out of its range, and must be taken back."""
    locking = Pointwise(np.arctanh, lambda g: 1 / (1 - g**2))
    found = solve_model(in_series(locking, laminate(4, (1, 4)), 3), tolerance=1e-9)
    assert found.displacement[-1] == pytest.approx(np.tanh(3) + 3 / 1.6)


def test_equal_regions_draw_their_own_shots():
    mesh = rectangle_mesh([2, 1], [2, 1]).with_region("first", "X0 < 1")
    cell, held = laminate((2, 2), (1, 4)), {"bottom": "X0", "top": "X0"}
    model = Model(mesh, cell, regions={"first": cell}, displacements=held)
    found = solve_model(model, shots=10**8, seed=1)
    first, second = np.split(found.stress[:, 0], 2)
    assert abs(first - second).max() > 1e-9
    np.testing.assert_allclose([first, second], 1.6, rtol=0.01)


def test_the_cost_is_that_of_each_region_s_circuit_run_in_turn():
    cells = laminate(2, (1, 2)), laminate(8, (1, 9))
    both = estimate_model(in_series(*cells)).ensemble
    parts = [estimate_model(in_series(cell, Linear())).ensemble for cell in cells]
    rules = dict.fromkeys(
        ("circuits", "members", "cnot", "u3", "depth", "shots", "total_cnot"), sum
    )
    rules |= {"qubits": max, "steps": max, "success_probability": min}
    for name, combined in rules.items():
        assert getattr(both, name) == combined(getattr(part, name) for part in parts), name
