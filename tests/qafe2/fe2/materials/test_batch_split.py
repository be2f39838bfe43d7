"""Exact results do not depend on the split into batches."""

import numpy as np
import pytest

import qafe2
from qafe2.cells import CellFamily
from qafe2.fe2 import Model, QuantumMaterial, Response, estimate_model, line_mesh
from qafe2.physics import physics_named

LAW = {"secant": "1 / sqrt(1 + g^2)"}


def graded_solid(positions):
    x, one = positions[:, 0], np.ones(len(positions))
    constants = {"young": np.c_[one, 3 + 5 * x], "poisson": np.c_[0.1 + 0.15 * x, 0.2 * one]}
    moduli = physics_named("plane-strain", 2).isotropic(constants)
    return CellFamily(np.tri(4, dtype=int), moduli, physics="plane-strain")


CELLS = {
    "nonlinear": qafe2.square((4, 4), ({"modulus": 1} | LAW, 5)),
    "nonlinear solid": qafe2.square(
        (4, 4),
        ({"young": 1, "poisson": 0.3} | LAW, {"young": 5, "poisson": 0.2}),
        physics="plane-strain",
    ),
    "graded solid": graded_solid,
}


@pytest.mark.parametrize("name", CELLS)
def test_a_response_is_the_same_in_any_batches(name):
    strain = np.array([[0.1, 0, 0.05], [3, 1, -1], [8, 5, 2]])[:, : 3 if "solid" in name else 2]
    whole, split = (QuantumMaterial(CELLS[name], batch_size=size) for size in (None, 2))
    expected, found = (x.respond(strain, [[0, 0], [1, 0], [2, 0]]) for x in (whole, split))
    assert split.circuits_run > whole.circuits_run
    np.testing.assert_allclose(found.stress, expected.stress, rtol=0, atol=1e-11)
    np.testing.assert_allclose(found.tangent, expected.tangent, rtol=0, atol=1e-8)


def test_an_estimate_counts_only_the_points_that_have_a_cell():
    class Linear:
        def respond(self, strain, positions):
            return Response(strain, np.ones((len(strain), 1, 1)))

    mesh = line_mesh(1.0, 10).with_region("end", "X0 < 0.2")
    model = Model(mesh, Linear(), regions={"end": qafe2.laminate(4)}, displacements={"left": 0})
    cost = estimate_model(model)
    assert (cost.quadrature_points, cost.ensemble.members) == (2, 3)
