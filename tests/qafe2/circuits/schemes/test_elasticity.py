"""Every physics, discretisation and grid, against solvers and values from elsewhere."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import qafe2
from qafe2 import Cell, CellFamily, InputError
from qafe2.classical import effective_stiffness
from qafe2.physics import physics_named
from qafe2_backends import BuiltinBackend, cross_validate
from tests.elastic import (
    EPOXY,
    GLASS,
    anisotropic,
    dense_stiffness,
    isotropic,
    laminate_stiffness,
    stress_error,
)

# Voigt entries C11, C12 and shear from a separate solver, for a square or cube of side ½.
REFERENCES = [
    ("plane-strain", GLASS, "spectral", (8.278690, 3.703497, 1.814480)),
    ("plane-strain", GLASS, "rotated", (8.291401, 3.688209, 1.812854)),
    ("plane-strain", "void", None, (2.397881, 0.772144, 0.382378)),
    ("plane-stress", GLASS, None, (6.076391, 1.773158, 1.803663)),
    ("plane-stress", "void", "rotated", (1.982371, 0.437085, 0.348036)),
    ("elasticity", GLASS, "spectral", (7.071505, 3.395141, 1.645439)),
    ("elasticity", GLASS, "rotated", (7.100078, 3.377357, 1.643074)),
    ("elasticity", 0, None, (3.879460, 1.758846, 0.942453)),
]


@pytest.mark.parametrize(("physics", "inclusion", "discretisation", "entries"), REFERENCES)
def test_reference_values(physics, inclusion, discretisation, entries):
    shape, grid = (qafe2.cube, (16,) * 3) if physics == "elasticity" else (qafe2.square, (32, 32))
    solution = qafe2.solve(
        shape(grid, (EPOXY, inclusion), physics=physics, discretisation=discretisation)
    )
    assert solution.scheme == ("walk" if inclusion == GLASS else "moments")
    assert solution.warnings == ()
    where = [0, 0, -1], [0, 1, -1]
    assert solution.stiffness[where] == pytest.approx(entries, rel=1e-3)
    assert solution.classical_stiffness[where] == pytest.approx(entries, abs=1e-6)
    assert stress_error(solution.stiffness, solution.classical_stiffness) < 1e-3


@pytest.mark.parametrize(("inclusion", "value"), [(10, 1.344466), ("void", 0.810656)])
def test_scalar_cubes(inclusion, value):
    found = qafe2.solve(qafe2.cube((16, 16, 16), (1, inclusion)), tolerance=1e-6).stiffness
    np.testing.assert_allclose(found, value * np.eye(3), atol=2e-6)


@pytest.mark.parametrize("scheme", ["walk", "moments"])
def test_the_published_cell_of_ffthompy(scheme):
    phases = {"bulk": 1, "shear": 1}, {"bulk": 10, "shear": 5}
    cell = qafe2.cube((5, 5, 5), phases, fraction=0.6**3, physics="elasticity")
    found = qafe2.solve(cell, scheme=scheme, tolerance=1e-9).stiffness
    assert found[[0, 0, 5], [0, 1, 5]] == pytest.approx(
        [3.3540641825, 0.5824126987, 1.3173062489], abs=1e-9
    )


@pytest.mark.parametrize("discretisation", ["spectral", "rotated"])
@pytest.mark.parametrize("grid", [(4, 2), (5, 3), (4, 2, 2), (6, 2, 3)])
def test_laminates_meet_their_closed_form(grid, discretisation):
    physics, size = ("plane-strain", 3) if len(grid) == 2 else ("elasticity", 6)
    phases = anisotropic(size, 1), anisotropic(size, 2, scale=4)
    share = 2 / grid[0]
    cell = qafe2.laminate(grid, phases, share, physics=physics, discretisation=discretisation)
    exact = laminate_stiffness(phases, (1 - share, share), len(grid))
    assert stress_error(qafe2.solve(cell, tolerance=1e-8).stiffness, exact) < 1e-8


@st.composite
def small_cells(draw):
    """A cell, and its stiffness from the dense solver."""
    physics = draw(st.sampled_from(["scalar", "plane-strain", "elasticity"]))
    dimension = {"plane-strain": 2, "elasticity": 3}.get(physics) or draw(st.integers(1, 3))
    grid = [draw(st.integers(2, (12, 6, 4)[dimension - 1])) for _ in range(dimension)]
    seed, rotated = draw(st.integers(0, 99)), draw(st.booleans())
    count = dimension if physics == "scalar" else 3 * dimension - 3
    random = np.random.default_rng(seed)
    labels, size = random.integers(3, size=grid), random.uniform(0.5, 2, dimension)
    phases = [anisotropic(count, seed + label, 3.0**label) for label in range(3)]
    discretisation = "rotated" if rotated else "spectral"
    cell = Cell.from_phases(
        labels, dict(enumerate(phases)), size, physics=physics, discretisation=discretisation
    )
    return cell, dense_stiffness(labels, phases, rotated, size)


@given(small_cells())
def test_any_small_cell_meets_a_dense_solver(case):
    cell, exact = case
    assert stress_error(effective_stiffness(cell), exact) < 1e-9
    assert stress_error(qafe2.solve(cell, tolerance=1e-2).stiffness, exact) < 1e-2


@given(small_cells(), st.sampled_from(["primal", "dual"]), st.sampled_from([None, 0, 1, 3, 30]))
def test_the_bounds_of_moments_enclose_the_dense_solver(case, form, steps):
    cell, exact = case
    found = qafe2.solve(cell, scheme="moments", form=form, steps=steps, tolerance=1e-5)
    assert np.linalg.eigvalsh(found.upper_bound - exact).min() > -1e-10
    assert np.linalg.eigvalsh(exact - found.lower_bound).min() > -1e-10
    if steps in (None, 30):
        assert stress_error(found.lower_bound, found.upper_bound) < 1e-5


def test_plane_stress_is_the_inverse_of_the_compliance_in_the_plane():
    solid, plane = anisotropic(6, 3), np.ix_([0, 1, 5], [0, 1, 5])
    for physics, exact in {
        "plane-stress": np.linalg.inv(np.linalg.inv(solid)[plane]),
        "plane-strain": solid[plane],
    }.items():
        found = qafe2.solve(Cell({"stiffness": solid}, (2, 2), physics=physics), tolerance=1e-9)
        np.testing.assert_allclose(found.stiffness, exact, atol=1e-8)


def test_a_uniform_solid_gives_back_its_constants():
    found = qafe2.solve(Cell(GLASS, (2, 2, 2), physics="elasticity"))
    assert (found.steps, found.components) == (0, ("11", "22", "33", "23", "13", "12"))
    for matrix in (found.stiffness, found.voigt_bound, found.reuss_bound):
        np.testing.assert_allclose(matrix, isotropic(72, 0.22), atol=1e-10)
    expected = {"E": 72, "G": 72 / 2.44, "nu": 0.22}
    constants = found.engineering_constants
    assert constants == pytest.approx({name: expected[name.rstrip("123")] for name in constants})
    assert len(constants) == 12


def test_constants_follow_the_direction_of_fibres():
    found = qafe2.solve(
        qafe2.fibre((4, 4, 2), (EPOXY, GLASS), 0.25, physics="elasticity"), scheme="moments"
    )
    constants = found.engineering_constants
    assert constants["E3"] == pytest.approx(
        0.75 * 3.5 + 0.25 * 72, rel=0.01
    )  # the rule of mixtures
    assert constants["nu31"] / constants["E3"] == pytest.approx(constants["nu13"] / constants["E1"])
    assert constants["nu31"] > 3 * constants["nu13"]
    assert np.linalg.eigvalsh(found.voigt_bound - found.stiffness).min() > -1e-3
    assert np.linalg.eigvalsh(found.stiffness - found.reuss_bound).min() > 0


def test_the_reference_makes_the_contrast_least():
    def contrast(*phases):
        return qafe2.estimate(
            qafe2.laminate((2, 2, 2), phases, physics="elasticity"), steps=0
        ).budget.contrast

    assert contrast(EPOXY, GLASS) == pytest.approx(72 / 2.44 / (3.5 / 2.7))
    assert contrast({"young": 1, "poisson": 0.49}, {"young": 10, "poisson": 0.49}) == pytest.approx(
        10
    )
    # A hair of anisotropy takes the numerical search, which must find the same.
    assert contrast(EPOXY, isotropic(72, 0.22) + 1e-6) == pytest.approx(
        contrast(EPOXY, GLASS), rel=1e-4
    )


def corner(grid, phases, **options):
    labels = np.zeros(grid, dtype=int)
    labels.flat[[0, 1]] = 1
    return Cell.from_phases(labels, dict(enumerate(phases)), **options)


SMALL = {
    "odd line": corner((5,), (1, 3)),
    "odd plane": corner((3, 6), (1, 3)),
    "scalar 3D": corner((2, 4, 2), (1, 3), discretisation="rotated"),
    "plane strain": corner((4, 4), (EPOXY, GLASS), physics="plane-strain"),
    "plane stress": corner((3, 2), (EPOXY, anisotropic(3, 0)), physics="plane-stress"),
    "elasticity": corner((2, 2, 3), (EPOXY, GLASS), physics="elasticity"),
}


@pytest.mark.parametrize("name", SMALL)
def test_the_gates_agree_on_every_simulator(name):
    cell = SMALL[name]
    strain = np.random.default_rng(0).normal(size=cell.physics.count)
    report = cross_validate(qafe2.build(cell, strain, steps=2).circuit, level="lowered")
    assert report.agrees, str(report)


@pytest.mark.parametrize("scheme", ["walk", "moments"])
@pytest.mark.parametrize("name", SMALL)
def test_fields_are_in_equilibrium(name, scheme):
    """Only the true fields have the right mean, and an energy as low as the effective one."""
    strains = np.random.default_rng(1).normal(size=(2, SMALL[name].physics.count))
    found = qafe2.solve(SMALL[name], strains, scheme=scheme, tolerance=1e-4)
    strain, stress = (
        f.reshape(*strains.shape, -1) for f in (found.fields.strain, found.fields.stress)
    )
    np.testing.assert_allclose(strain.mean(axis=2), strains, atol=3e-4)
    assert np.linalg.norm(stress.mean(axis=2) - found.classical_stress) < 3e-4 * np.linalg.norm(
        found.stress
    )
    energy = (strain * stress).sum(axis=1).mean(axis=1)
    np.testing.assert_allclose(energy, (strains * found.classical_stress).sum(axis=1), rtol=3e-4)


def test_a_field_lies_on_its_own_pixels():
    moduli = np.arange(1.0, 7)
    strain = qafe2.solve(Cell(moduli), 1.0, tolerance=1e-8).fields.strain[0, 0]
    np.testing.assert_allclose(strain, 1 / moduli / np.mean(1 / moduli), rtol=1e-6)


@pytest.mark.parametrize("scheme", ["walk", "moments"])
def test_a_family_equals_its_members(scheme):
    cells = [
        corner((3, 2), (EPOXY, other), physics="plane-strain")
        for other in (GLASS, anisotropic(3, 4), EPOXY)
    ]
    found = qafe2.solve(cells, scheme=scheme, tolerance=1e-6).stiffness
    assert max(map(stress_error, found, map(effective_stiffness, cells))) < 1e-6
    listed = CellFamily(cells[0].values, [[EPOXY, GLASS]], physics="plane-strain")
    np.testing.assert_allclose(effective_stiffness(listed)[0], found[0], atol=1e-4)


def test_members_in_batches_equal_the_whole_ensemble(monkeypatch):
    cell, strains = SMALL["plane strain"], np.random.default_rng(2).normal(size=(5, 3))
    built = qafe2.build(cell, strains, tolerance=0.05)
    whole = built.stress(BuiltinBackend().run(built.circuit))
    monkeypatch.setattr("qafe2.circuits.schemes.scheme.BATCH_QUBITS", 9)
    np.testing.assert_allclose(qafe2.solve(cell, strains, tolerance=0.05).stress, whole, atol=1e-10)


@pytest.mark.parametrize("how", [{"shots": 10**9}, {"shots": 200, "rounds": 8}])
def test_measured_elastic_stresses_lie_within_their_errors(how):
    cell, strain = (
        corner((2, 2), (EPOXY, {"young": 5, "poisson": 0.1}), physics="plane-strain"),
        [1, -2, 0.5],
    )
    found, exact = (
        qafe2.solve(cell, strain, steps=2, seed=0, **how),
        qafe2.solve(cell, strain, steps=2),
    )
    assert np.all(np.abs(found.stress - exact.stress) < 4 * found.stress_error)
    assert np.all(found.stress_error < 0.02 * np.linalg.norm(exact.stress))


def test_the_promised_shots_reach_the_accuracy():
    cell, strain = SMALL["plane strain"], [0, 0, 1]
    found = qafe2.solve(
        cell, strain, shots=qafe2.estimate(cell, strain).readout_cost(0.01).shots, seed=0
    )
    assert np.linalg.norm(found.stress_error) < 0.01 * np.linalg.norm(found.stress)


@pytest.mark.parametrize("scheme", ["paper", "fixed-point"])
@pytest.mark.parametrize(
    ("cell", "cause"),
    [
        (SMALL["plane strain"], "plane-strain"),
        (qafe2.cube((4, 4, 4)), "three dimensions"),
        (qafe2.square((4, 4), discretisation="rotated"), "rotated"),
        (qafe2.square((4, 4), (1, np.diag([1.0, 2]))), "anisotropic"),
        (qafe2.square((4, 4), (1, 0)), "void"),
        (qafe2.square((6, 6)), r"powers of two.*\[8, 8\]"),
    ],
)
def test_the_baselines_refuse_the_rest(cell, cause, scheme):
    with pytest.raises(InputError, match=cause):
        qafe2.estimate(cell, scheme=scheme)


@pytest.mark.parametrize(
    ("phase", "message"),
    [
        ({"young": 1, "poisson": 0.5}, "inclusion, poisson must lie .* got 0.5"),
        ({"young": -1, "poisson": 0.2}, "young must be positive; got -1"),
        ({"bulk": 1, "shear": 0}, "shear must be positive; got 0"),
        ({"young": 1}, "young, poisson.*got { young }"),
        (2.0, "young, poisson.*got 2.0"),
        (
            [[2, 1, 0], [0.5, 2, 0], [0, 0, 1]],
            "symmetric; row 1, column 2 is 1, and row 2, column 1 is 0.5",
        ),
        ([[1, 2, 0], [2, 1, 0], [0, 0, 1]], "positive definite; its least eigenvalue is -1"),
        (np.eye(2), "3 rows of 3 numbers, in the order 11, 22, 12"),
        ({"young": [1, 2], "poisson": 0.2}, r"young must be one number; got \[1, 2\]"),
        ({"young": [[1]], "poisson": 0.2}, "young must be one number"),
        ({"stiffness": [np.eye(3)] * 2}, r"one matrix; got shape \(2, 3, 3\)"),
    ],
)
def test_a_bad_phase_is_named(phase, message):
    with pytest.raises(InputError, match=message):
        qafe2.square((4, 4), (EPOXY, phase), physics="plane-strain")


def test_a_bad_physics_or_strain_is_named():
    with pytest.raises(InputError, match=r"needs a cell of 3 axes.*plane-strain"):
        qafe2.square((4, 4), (EPOXY, GLASS), physics="elasticity")
    with pytest.raises(InputError, match=r"3 component.*got 2.*11, 22, 12"):
        qafe2.solve(SMALL["plane strain"], [0.1, 0.2])
    with pytest.raises(InputError, match=r"2\^24.*coarser grid"):
        qafe2.solve(qafe2.sphere((300, 300, 300)))
    with pytest.raises(InputError, match="void throughout"):
        qafe2.solve(Cell(0, (4, 4)))


@pytest.mark.parametrize(("physics", "axes"), [("plane-stress", 2), ("elasticity", 3)])
def test_young_moduli_by_direction_follow_the_closed_form_of_a_cubic_crystal(physics, axes):
    s11, s12, s44 = 15.0, -6.3, 13.3
    compliance = np.diag([s11 - s12] * axes + [s44] * (2 * axes - 3))
    compliance[:axes, :axes] += s12
    directions = np.random.default_rng(0).normal(size=(5, axes))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    mixed = (1 - (directions**4).sum(axis=1)) / 2  # the sum of nᵢ²nⱼ² over the pairs of axes
    found = physics_named(physics, axes).young_moduli(np.linalg.inv(compliance), directions)
    assert found == pytest.approx(1 / (s11 - (2 * s11 - 2 * s12 - s44) * mixed))
