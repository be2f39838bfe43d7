"""The route of large models, taken by small ones, against LU and closed forms."""

import numpy as np
import pytest

import qafe2
from qafe2.fe2 import Mesh, Model, box_mesh, line_mesh, rectangle_mesh, solve_model
from qafe2.fe2.elements import gradient, memory
from qafe2.fe2.elements.space import Space
from qafe2.fe2.solver import linear, multigrid
from qafe2.physics import physics_named
from tests.qafe2.fe2.classical_materials import Elastic, Linear
from tests.qafe2.fe2.laws import Pointwise, cubic

BOX = box_mesh([2, 1, 1], [5, 4, 4])


@pytest.fixture
def as_large(monkeypatch):
    """Solves a model as if it were large. ``set_ups`` counts the multigrid set-ups."""

    class Counted(multigrid.Multigrid):
        def __init__(self, *arguments):
            solve.set_ups += 1
            super().__init__(*arguments)

    def solve(model, **options):
        solve.set_ups = 0
        with monkeypatch.context() as patch:
            patch.setattr(linear, "FEWEST_UNKNOWNS", dict.fromkeys((1, 2, 3), 0))
            patch.setattr(linear, "NARROWEST", 0)
            patch.setattr(gradient, "MOST_MATRIX_ENTRIES", 0)
            patch.setattr(gradient, "CHUNK_ENTRIES", 20_000)
            patch.setattr(multigrid, "Multigrid", Counted)
            return solve_model(model, **options)

    return solve


def cantilever(material, mesh=BOX, order=1):
    load = [1.0] * mesh.dimension if isinstance(material, Elastic) else 1.0
    return Model(mesh, material, displacements={"left": 0}, tractions={"right": load}, order=order)


def reasons_for_lu(solution):
    return " ".join(note for note in solution.notes if "solved by LU" in note)


def assert_same(found, judge, tolerance=1e-8):
    size = np.abs(judge.displacement).max()
    np.testing.assert_allclose(found.displacement, judge.displacement, 0, tolerance * size)


def mixed_mesh():
    grid = rectangle_mesh([2, 1], [12, 8])
    quads = grid.elements["quad"]
    halves = quads[::2, [[0, 1, 2], [0, 2, 3]]].reshape(-1, 3)
    return Mesh(grid.points, {"quad": quads[1::2], "triangle": halves})


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize(
    ("mesh", "material"),
    [
        (line_mesh(1.0, 200), Linear()),
        (mixed_mesh(), Linear()),
        (mixed_mesh(), Elastic("plane-strain")),
        (BOX, Linear()),
        (BOX, Elastic()),
        (box_mesh([2, 1, 1], [4, 3, 3], "tet"), Elastic()),
    ],
)
def test_every_element_agrees_with_lu_in_few_iterations(
    as_large, monkeypatch, mesh, material, order
):
    monkeypatch.setattr(linear, "FEWEST_ITERATIONS", 45)
    model = cantilever(material, mesh, order)
    found, judge = as_large(model), solve_model(model)
    assert_same(found, judge)
    assert (as_large.set_ups, reasons_for_lu(found)) == (1, "")
    assert len(found.residuals) == len(judge.residuals)


@pytest.mark.parametrize("physics", ["scalar", "plane-stress"])
@pytest.mark.parametrize("order", [1, 2])
def test_the_chunked_gradient_equals_the_matrix(monkeypatch, physics, order):
    grid, random = mixed_mesh(), np.random.default_rng(0)
    mesh = Mesh(grid.points + random.uniform(0, 0.03, grid.points.shape), grid.elements)
    space = Space(mesh, order).with_physics(physics_named(physics, 2))
    matrix = space.gradient
    monkeypatch.setattr(gradient, "MOST_MATRIX_ENTRIES", 0)
    monkeypatch.setattr(gradient, "CHUNK_ENTRIES", 500)
    chunked = space.with_physics(space.physics).gradient
    assert type(chunked) is not type(matrix)
    tangent = random.normal(size=(len(space.weights), *[space.physics.count] * 2))
    displacement = random.normal(size=space.degrees_of_freedom)
    for use in (
        lambda b: b.apply(displacement),
        lambda b: b.transposed(tangent[:, 0]),
        lambda b: b.transposed(tangent[:, 0], abs),
        lambda b: b.transposed(tangent[:, 0], lambda entries: entries**2),
        lambda b: b.stiffness(space.weights, tangent).toarray(),
    ):
        np.testing.assert_allclose(use(chunked), use(matrix), atol=1e-10)


def test_a_stretched_block_on_rollers_contracts_by_poisson_s_ratio(as_large):
    rollers = {"left": {"u0": 0}, "bottom": {"u1": 0}, "back": {"u2": 0}, "right": {"u0": 0.2}}
    found = as_large(Model(BOX, Elastic(), displacements=rollers, order=2))
    np.testing.assert_allclose(found.displacement, found.nodes * [0.1, -0.025, -0.025], atol=1e-10)
    assert not reasons_for_lu(found)


@pytest.mark.parametrize("contrast", [1e-9, 1e-4, 1e4, 1e9])
@pytest.mark.parametrize("order", [1, 2])
def test_layers_in_series_are_right_however_soft_one_is(as_large, contrast, order):
    layers = Linear(scale=lambda x, *_: np.where(x < 0.8, 1, contrast))
    found = as_large(Model(BOX, layers, displacements={"left": 0, "right": 1}, order=order))
    joint = 0.8 / (0.8 + 1.2 / contrast)
    expected = np.interp(found.nodes[:, 0], [0, 0.8, 2], [0, joint, 1])
    np.testing.assert_allclose(found.displacement, expected, atol=1e-8)


@pytest.mark.parametrize(("poisson", "by_lu"), [(0.49, False), (0.499999, True)])
def test_a_nearly_incompressible_body_converges_or_goes_to_lu(as_large, poisson, by_lu):
    model = cantilever(Elastic(poisson=poisson), box_mesh([2, 1, 1], [4, 3, 3]), order=2)
    found = as_large(model)
    assert_same(found, solve_model(model), 1e-7)
    assert ("did not converge in 300" in reasons_for_lu(found)) == by_lu


@pytest.mark.parametrize(("skew", "by_lu"), [(1e-4, False), (0.15, False), (0.5, True)])
def test_a_skew_part_of_the_tangent_is_solved_for_and_not_dropped(as_large, skew, by_lu):
    model = cantilever(Linear(np.eye(3) + skew * np.array([[0, 1, 0], [-1, 0, 0], [0, 0, 0]])))
    found = as_large(model)
    assert_same(found, solve_model(model))
    assert len(found.residuals) == 2
    assert ("far from symmetric" in reasons_for_lu(found)) == by_lu


def test_tangents_from_shots_stay_with_multigrid(as_large):
    model = cantilever(qafe2.laminate([2, 2]), rectangle_mesh([1, 1], [10, 10]))
    options = {"shortcut": True, "shots": 100_000, "seed": 1}
    found = as_large(model, **options)
    assert_same(found, solve_model(model, **options))
    assert not reasons_for_lu(found)


def test_a_set_up_serves_until_the_tangent_has_drifted(as_large):
    def pulled(load):
        model = Model(BOX, cubic(), displacements={"left": 0}, tractions={"right": load})
        return as_large(model)

    assert len(pulled(0.3).residuals) > 3
    assert as_large.set_ups == 1
    found = pulled(10)
    assert 1 < as_large.set_ups < len(found.residuals)
    np.testing.assert_allclose(found.displacement, 2 * found.nodes[:, 0], atol=1e-9)


def test_a_resumed_run_equals_a_whole_one_and_draws_no_random_number(as_large, tmp_path):
    def stop(step):
        raise KeyboardInterrupt

    model = Model(BOX, cubic(), displacements={"left": 0}, tractions={"right": "X1 / 2"}, order=2)
    stream = np.random.get_bit_generator().state["state"]["pos"]
    whole = as_large(model, load_steps=3)
    with pytest.raises(KeyboardInterrupt):
        as_large(model, load_steps=3, checkpoint=tmp_path / "run.npz", on_step=stop)
    resumed = as_large(model, load_steps=3, checkpoint=tmp_path / "run.npz")
    np.testing.assert_array_equal(resumed.displacement, whole.displacement)
    assert resumed.residuals == whole.residuals
    assert np.random.get_bit_generator().state["state"]["pos"] == stream


def test_a_singular_model_is_refused_by_name(as_large):
    with pytest.raises(qafe2.InputError, match="free to move along X1"):
        as_large(Model(BOX, Elastic(), displacements={"left": {"u0": 0}}))
    # The unloaded part has no stiffness, so conjugate gradients would find one of many solutions.
    hollow = Linear(scale=lambda x, *_: 1.0 * (x < 0.8))
    with pytest.raises(qafe2.ComputationError, match="a material does not resist some strain"):
        as_large(Model(BOX, hollow, displacements={"left": "X1"}))


def test_a_softening_tangent_goes_to_lu(as_large):
    law = Pointwise(lambda g: g * [1, 1, -1e-3], lambda g: np.ones_like(g) * [1, 1, -1e-3])
    found = as_large(cantilever(law))
    np.testing.assert_allclose(found.displacement, found.nodes[:, 0], atol=1e-9)
    assert "singular or negative" in reasons_for_lu(found)


def test_factors_too_large_for_memory_are_refused_with_the_reason(as_large, monkeypatch):
    monkeypatch.setitem(linear._FACTOR_BYTES, 3, 1e12)
    with pytest.raises(MemoryError, match=r"far from symmetric; and LU, for 125 .* GB of memory"):
        as_large(cantilever(Linear(np.triu(np.ones((3, 3))))))


def test_a_model_too_large_for_memory_is_refused_before_its_nodes_are_made(monkeypatch):
    monkeypatch.setattr(memory, "machine_memory", lambda: 2 * 10**9)
    monkeypatch.delattr("qafe2.fe2.elements.space._quadratic")
    model = cantilever(Elastic(), box_mesh([1, 1, 1], [30, 30, 30]), order=2)
    with pytest.raises(qafe2.InputError, match=r"needs about [4-6]\.\d GB.* has 2.0.* order = 1"):
        solve_model(model)


@pytest.mark.parametrize(
    ("divisions", "is_large"),
    [([15, 15, 15], True), ([12, 12, 12], False), ([300, 3, 3], False), ([100, 100], False)],
)
def test_small_slender_and_plane_bodies_stay_with_lu(divisions, is_large):
    solid = len(divisions) == 3
    space = Space((box_mesh if solid else rectangle_mesh)(divisions, divisions), 1)
    space = space.with_physics(physics_named("elasticity" if solid else "plane-strain", 2 + solid))
    assert linear.Equations(space, np.arange(space.degrees_of_freedom))._is_large == is_large
