"""The finite elements and Newton's method, on classical materials."""

from pathlib import Path

import meshio
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from qafe2.fe2 import Model, Response, line_mesh, read_mesh, rectangle_mesh, solve_model
from qafe2_ir import ComputationError, InputError
from tests.qafe2.fe2.classical_materials import Linear
from tests.qafe2.fe2.grids import distorted_square, ring

SIDES = ("left", "right", "bottom", "top")
ANISOTROPIC = np.array([[2.0, 0.5], [0.5, 1.0]])
EXAMPLES = Path(__file__).parents[4] / "examples"


@given(st.integers(0, 1000), st.sampled_from([1, 2]), st.floats(0, 1))
def test_patch_test_on_distorted_mixed_meshes_of_either_orientation(seed, order, triangles):
    mesh = distorted_square(3, triangles, seed)
    conditions = dict.fromkeys(SIDES, "1 + 0.3*X0 - 0.2*X1")
    found = solve_model(Model(mesh, Linear(ANISOTROPIC), displacements=conditions, order=order))

    stress = ANISOTROPIC @ [0.3, -0.2]
    np.testing.assert_allclose(found.displacement, 1 + found.nodes @ [0.3, -0.2], atol=1e-12)
    np.testing.assert_allclose(found.stress - stress, 0, atol=1e-11)
    forces = -stress[0], stress[0], -stress[1], stress[1]
    assert found.reactions == pytest.approx(dict(zip(SIDES, forces, strict=True)), abs=1e-11)
    assert found.energy == pytest.approx(stress @ [0.3, -0.2] / 2)


@pytest.mark.parametrize("order", [1, 2])
def test_patch_test_with_tractions(order):
    stress = ANISOTROPIC @ [0.3, -0.2]
    model = Model(
        distorted_square(3, 0.5),
        Linear(ANISOTROPIC),
        displacements={"left": "-0.2*X1"},
        tractions={"right": stress[0], "top": stress[1], "bottom": -stress[1]},
        order=order,
    )
    found = solve_model(model)
    np.testing.assert_allclose(found.displacement, found.nodes @ [0.3, -0.2], atol=1e-12)
    assert found.reactions["left"] == pytest.approx(-stress[0])
    assert found.reactions["top"] == pytest.approx(stress[1])


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("element", ["triangle", "quad"])
def test_energy_error_falls_as_h_to_twice_the_order(element, order):
    """u = sin(πX0/2) sin(πX1), with a body load; its energy is 5π²/32."""
    errors = []
    for divisions in (8, 16):
        model = Model(
            rectangle_mesh([1, 1], [divisions] * 2, element),
            Linear(),
            displacements=dict.fromkeys(["left", "bottom", "top"], 0),
            body_load="1.25 * pi**2 * sin(pi*X0/2) * sin(pi*X1)",
            order=order,
        )
        found = solve_model(model)
        errors.append(5 * np.pi**2 / 32 - found.energy)
        assert sum(found.reactions.values()) == pytest.approx(-5.0)
    assert np.log2(errors[0] / errors[1]) == pytest.approx(2 * order, abs=0.1)


@pytest.mark.parametrize("kind", ["triangle6", "quad8", "quad9"])
def test_curved_elements_keep_the_quadratic_rate_on_an_annulus(kind):
    errors = []
    for rings in (4, 8):
        mesh = ring(kind, rings).with_boundary("inner", "hypot(X0, X1) < 1.01")
        mesh = mesh.with_boundary("outer", lambda x, y: np.hypot(x, y) > 1.99)
        model = Model(mesh, Linear(), displacements={"inner": 0}, tractions={"outer": 0.5})
        found = solve_model(model)
        assert found.reactions["inner"] == pytest.approx(-2 * np.pi, rel=1e-3)
        errors.append(abs(found.energy - np.pi * np.log(2)))
    assert np.log2(errors[0] / errors[1]) == pytest.approx(4, abs=0.2)


@pytest.mark.parametrize("order", [1, 2])
def test_bar_under_body_load_and_traction_is_exact_at_the_nodes(order):
    loads = {"displacements": {"left": 1.0}, "tractions": {"right": 3.0}, "body_load": 2.0}
    found = solve_model(Model(line_mesh(2.0, 3), Linear(4.0), order=order, **loads))
    x = found.nodes[:, 0]
    np.testing.assert_allclose(found.displacement, 1 + (7 * x - x**2) / 4)
    assert found.reactions == pytest.approx({"left": -7.0, "right": 3.0})


def test_regions_in_series():
    mesh = rectangle_mesh([2, 1], [4, 2]).with_region("soft", "X0 < 0.5")
    ends = {"left": 0, "right": 1}
    found = solve_model(Model(mesh, Linear(3.0), regions={"soft": Linear()}, displacements=ends))
    assert found.reactions["right"] == pytest.approx(1 / (0.5 / 1 + 1.5 / 3))


class Hardening:
    """σ = γ + γ³, with a tangent that is ``slope`` times the true one."""

    def __init__(self, slope=1.0):
        self.slope = slope

    def respond(self, strain, positions):
        return Response(strain + strain**3, self.slope * (1 + 3 * strain**2)[:, :, None])


def pulled_bar(material, traction=2.0):
    return Model(
        line_mesh(1, 4), material, displacements={"left": 0}, tractions={"right": traction}
    )


def test_newton_converges_quadratically_on_a_nonlinear_material():
    found = solve_model(pulled_bar(Hardening()))
    assert found.displacement[-1] == pytest.approx(1.0, abs=1e-12)
    assert found.residuals[-2] < 5 * found.residuals[-3] ** 2 < 1e-2


@pytest.mark.parametrize(("slope", "message"), [(50, "did not converge"), (0, "singular")])
def test_a_wrong_tangent_is_a_failed_computation(slope, message):
    with pytest.raises(ComputationError, match=message):
        solve_model(pulled_bar(Hardening(slope)))


@pytest.mark.parametrize(("modulus", "length"), [(1e11, 1e-6), (1e-9, 1e5)])
def test_units_do_not_matter(modulus, length):
    mesh = rectangle_mesh([2 * length, length], [5, 3]).with_boundary("end", f"X0 == {2 * length}")
    found = solve_model(Model(mesh, Linear(modulus), displacements={"left": 0, "end": length}))
    assert found.reactions["end"] == pytest.approx(modulus * length / 2)
    assert len(found.residuals) == 2


@pytest.mark.parametrize("shift", [0.0, 1e6])
@pytest.mark.parametrize("divisions", [1, 7])
def test_a_rigid_shift_has_no_stress(shift, divisions):
    mesh = rectangle_mesh([1, 1], [divisions] * 2)
    found = solve_model(Model(mesh, Linear(), displacements={"left": shift, "right": shift}))
    np.testing.assert_allclose(found.displacement, shift)
    assert abs(found.reactions["left"]) < 1e-7


def test_supports_that_disagree_at_a_corner_share_it_and_say_so():
    model = Model(rectangle_mesh([1, 1], [2, 2]), Linear(), displacements={"left": 0, "top": 1})
    found = solve_model(model)
    assert found.displacement[(found.nodes == [0, 1]).all(axis=1)] == 0.5
    assert "different displacements" in found.notes[0]


def test_a_loose_part_is_refused():
    points = [[0, 0], [1, 0], [0, 1], [2, 0], [3, 0], [2, 1]]
    mesh = read_mesh(meshio.Mesh(points, {"triangle": [[0, 1, 2], [3, 4, 5]]}))
    with pytest.raises(InputError, match=r"2 unconnected parts.*X0 = 2, X1 = 0"):
        solve_model(Model(mesh, Linear(), displacements={"left": 0}))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"displacements": {}, "tractions": {"left": 1}}, "nothing is fixed"),
        ({"displacements": {"lft": 0}}, "'lft'; it has 'bottom', 'corner', 'edge', 'left'"),
        ({"tractions": {"left": 1}}, "a displacement and a traction"),
        ({"tractions": {"corner": 1}}, "no whole edge"),
        ({"displacements": {"left": 0, "edge": 1}}, "overlap and give different"),
        ({"displacements": {"left": "1/X0"}}, "'left' must be finite; got inf at X0 = 0"),
        ({"displacements": {"left": "x0"}}, "unknown name 'x0'"),
        ({"body_load": lambda x, y: [1, 2]}, "one value for each"),
        ({"order": 3}, "order must be 1"),
        ({"regions": {"a": Linear(), "b": Linear()}}, "'a' and 'b' overlap"),
        ({"regions": {"c": Linear()}}, "no region 'c'; it has 'a', 'b'"),
        ({"cell": None, "regions": {"a": Linear()}}, "2 element.s. have no cell"),
        ({"cell": 1.0}, "must be a Cell"),
        ({"cell": Hardening()}, "shapes"),
    ],
)
def test_bad_models_are_refused(options, message):
    mesh = rectangle_mesh([1, 1], [2, 2]).with_region("a", "X0 < 0.5").with_region("b", "X1 < 0.5")
    mesh = mesh.with_boundary("corner", "X0 + X1 == 2").with_boundary("edge", "X0 == 0")
    with pytest.raises(InputError, match=message):
        solve_model(Model(mesh, **{"cell": Linear(), "displacements": {"left": 0}, **options}))


def test_the_example_mesh_has_a_round_hole():
    mesh = read_mesh(EXAMPLES / "plate_with_hole.msh")
    found = solve_model(Model(mesh, Linear(), displacements={"left": 0}, tractions={"hole": 1}))
    assert found.weights.sum() == pytest.approx(4 - np.pi * 0.35**2, rel=1e-4)
    assert found.reactions["hole"] == pytest.approx(2 * np.pi * 0.35, rel=1e-4)
