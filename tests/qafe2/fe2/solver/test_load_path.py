"""The way from rest to the full load: its steps, its residuals, and where it stops under noise."""

import numpy as np
import pytest

from qafe2.fe2 import Model, line_mesh, rectangle_mesh, solve_model
from tests.qafe2.fe2.classical_materials import Linear
from tests.qafe2.fe2.laws import Pointwise, cubic


def bar(material, traction):
    loads = {"displacements": {"left": 0}, "tractions": {"right": traction}}
    return Model(line_mesh(1, 2), material, **loads)


def test_a_step_that_grows_again_after_a_cut_stops_at_the_load_asked_for():
    largest = [0.0]

    def stress(strain):
        """Fails in a long jump from rest, and only then."""
        if largest[0] == 0 and strain.max() > 0.3:
            return strain * np.nan
        largest[0] = max(largest[0], strain.max())
        return strain

    model = Model(
        line_mesh(1, 1), Pointwise(stress, np.ones_like), displacements={"left": 0, "right": 1}
    )
    assert [step.load for step in solve_model(model, load_steps=2).load_steps] == [0.25, 0.5, 1]


def test_the_residuals_are_those_of_every_load_step():
    found = solve_model(bar(cubic(), 2), load_steps=2)
    first, second = found.load_steps
    assert found.residuals == (1, *first.residuals, *second.residuals)


def test_a_law_that_returns_to_its_first_slope_is_not_taken_for_a_straight_one():
    law = Pointwise(lambda g: g + 4 * g**3 - 3 * g**4, lambda g: 1 + 12 * g**2 * (1 - g))
    found = solve_model(Model(line_mesh(1, 1), law, displacements={"left": 0, "right": 1}))
    assert found.energy == pytest.approx(1 / 2 + 1 - 3 / 5)


def test_an_unsymmetric_linear_material_takes_one_newton_step():
    model = Model(
        rectangle_mesh([1, 1], [2, 2]),
        Linear(np.array([[2.0, 1], [0, 3]])),
        displacements={"left": "X1"},
        tractions={"right": 3, "top": 3, "bottom": -3},
    )
    found = solve_model(model)
    np.testing.assert_allclose(found.displacement, found.nodes.sum(axis=1), atol=1e-12)
    assert len(found.load_steps[0].residuals) == 1


@pytest.mark.parametrize("share", [3e-2, 1e-2, 3e-3, 1e-3])
def test_newton_stops_within_a_few_standard_errors_and_reports_them(share):
    found = solve_model(bar(cubic(stress_error=lambda g: share * abs(g + g**3)), 2))
    assert found.noise == pytest.approx(share)
    assert found.residuals[-1] < 3 * share
