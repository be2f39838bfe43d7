"""Known errors warn, and the advice in a failure applies to the model at hand."""

import numpy as np
import pytest

import qafe2
from qafe2.classical import conjugate_gradients
from qafe2.fe2 import Model, Response, box_mesh, line_mesh, rectangle_mesh, solve_model
from qafe2.fe2.materials.tensors import cell_von_mises
from qafe2.physics import physics_named


class Elastic:
    def __init__(self, physics, poisson, young=1.0):
        self.physics = physics
        constants = {"young": np.array(young), "poisson": np.array(poisson)}
        self.moduli = physics_named(physics, 2 + (physics == "elasticity")).isotropic(constants)

    def respond(self, strain, positions):
        return Response(strain @ self.moduli, np.tile(self.moduli, (len(strain), 1, 1)))


def bent(mesh, material, **options):
    load = [0, -1, 0][: mesh.dimension]
    model = Model(mesh, material, displacements={"left": 0}, tractions={"right": load}, **options)
    return solve_model(model)


@pytest.mark.parametrize(
    ("mesh", "physics"),
    [
        (rectangle_mesh([4, 1], [16, 4]), "plane-strain"),
        (rectangle_mesh([4, 1], [4, 1]), "plane-strain"),
        (rectangle_mesh([4, 1], [1, 1]), "plane-strain"),
        (rectangle_mesh([4, 1], [16, 4], "triangle"), "plane-strain"),
        (box_mesh([4, 1, 1], [4, 2, 2]), "elasticity"),
        (box_mesh([4, 1, 1], [4, 2, 2], "tetrahedron"), "elasticity"),
    ],
)
def test_volumetric_locking_warns_and_its_remedy_works(mesh, physics):
    with pytest.warns(qafe2.AccuracyWarning, match=r"volumetric locking.*0\.499 .*order = 2"):
        locked = bent(mesh, Elastic(physics, 0.499))
    cured = bent(mesh, Elastic(physics, 0.499), order=2)
    assert cured.warnings == ()
    assert cured.energy > 2 * locked.energy


def test_only_a_nearly_incompressible_part_that_is_not_in_plane_stress_locks():
    mesh = rectangle_mesh([4, 1], [16, 4]).with_region("pad", "X0 > 3")
    steel, rubber = Elastic("plane-strain", 0.3), Elastic("plane-strain", 0.499, 0.01)
    assert bent(mesh, steel).warnings == bent(mesh, Elastic("plane-stress", 0.499)).warnings == ()
    assert "0.499 at (3." in bent(mesh, steel, regions={"pad": rubber}).warnings[0]


def test_exact_fields_do_not_warn_even_with_a_jump_between_regions():
    mesh = rectangle_mesh([2, 1], [2, 2], "triangle").with_region("layer", "X1 > 0.5")
    held = {"left": {"u0": 0}, "bottom": {"u1": 0}, "right": {"u0": 0.1}}
    for poisson in (0.3, 0.499):
        soft, stiff = (Elastic("plane-strain", poisson, young) for young in (1.0, 50.0))
        model = Model(mesh, soft, regions={"layer": stiff}, displacements=held)
        assert solve_model(model).warnings == ()


@pytest.mark.parametrize(("element", "divisions"), [("quad", [10, 4]), ("triangle", [20, 2])])
def test_shear_locking_is_measured(element, divisions):
    found = bent(rectangle_mesh([10, 1], divisions, element), Elastic("plane-stress", 0.3))
    (warning,) = found.warnings
    assert "shear locking" in warning
    share = float(warning.split("about ")[1].split("%")[0]) / 100
    beam_energy = 10**3 / (3 / 12) / 2
    assert share == pytest.approx(1 - found.energy / beam_energy, abs=0.03)


YIELDING = qafe2.disc((8, 8), ({"modulus": 1, "secant": "(1 + g^2)^(-0.4)"}, 10))


def stretched(cell=YIELDING, **options):
    """The left half is stiff and linear, so the right one has the largest strain."""
    mesh = rectangle_mesh([2, 1], [2, 1], "triangle").with_region("stiff", "X0 < 1")
    regions, held = {"stiff": qafe2.Cell(50.0, (2, 2))}, {"left": 0, "right": "4 + 2 * X1"}
    model = Model(mesh, cell, regions=regions, displacements=held)
    return solve_model(model, tolerance=1e-2, **options)


def test_the_patch_error_is_that_of_the_most_strained_point():
    found = stretched(patches=1)
    strain = max(found.strain, key=np.linalg.norm)
    alone = qafe2.solve(YIELDING, strain, patches=1, tolerance=1e-2)
    assert found.as_dict()["patch_error"] == pytest.approx(alone.patch_error)
    (warning,) = found.warnings
    assert f"{alone.patch_error:.1%}" in warning
    fine = stretched(patches=8)
    assert (fine.patch_error < 0.02, fine.warnings) == (True, ())
    assert stretched(qafe2.disc((8, 8))).patch_error is None
    assert stretched(patches=1, check=False).patch_error is None


def test_the_result_stands_if_the_patches_cannot_be_checked(monkeypatch):
    expected = stretched(patches=1).reactions
    monkeypatch.setattr(conjugate_gradients.Projector, "__call__", failing(MemoryError()))
    found = stretched(patches=1)
    assert (found.reactions, found.patch_error) == (expected, None)
    assert "classical check failed" in found.warnings[0]


def failing(error):
    def fail(*_, **__):
        raise error

    return fail


@pytest.mark.parametrize(
    ("place", "error", "said", "unsaid"),
    [
        ("solver.linear.splu", MemoryError(), "fewer elements", "grid"),
        (
            "solver.linear.splu",
            RuntimeError("SUPERLU_MALLOC fails for buf"),
            "fewer elements",
            "grid",
        ),
        ("elements.space.Space.stiffness", MemoryError(), "fewer elements", "order = 1"),
        ("materials.batches.run_plan", MemoryError(), "coarser grid", "elements"),
    ],
)
def test_running_out_of_memory_blames_the_scale_that_did(
    run, tmp_path, monkeypatch, place, error, said, unsaid
):
    (path := tmp_path / "bar.toml").write_text(
        "mesh.line = 1.0\ncell = { grid = [4], modulus = 1 }\nboundary.left.displacement = 0"
    )
    monkeypatch.setattr(f"qafe2.fe2.{place}", failing(error))
    status, _, errors = run("fe2", path)
    assert (status, said in errors, unsaid in errors) == (1, True, False)


def test_a_load_beyond_a_cell_s_strength_blames_neither_shots_nor_tangents(monkeypatch):
    monkeypatch.setattr("qafe2.homogenisation.nonlinear.iteration.MOST_CONTRAST", 10)  # fail soon
    monkeypatch.setattr("qafe2.fe2.solver.load_path.MOST_CUTS", 1)
    cell = qafe2.laminate(2, ({"modulus": 1, "secant": "min(1, 1 / g)"}, 5))
    with pytest.raises(qafe2.ComputationError, match=r"can carry this load$"):
        solve_model(
            Model(line_mesh(1.0, 1), cell, displacements={"left": 0}, tractions={"right": 2})
        )


@pytest.mark.parametrize(
    ("physics", "expected"), [("plane-stress", 1), ("plane-strain", 0.79**0.5)]
)
def test_a_cell_s_von_mises_stress_in_tension(physics, expected):
    """In plane strain σ₃₃ = ν σ₁₁, which gives √(1 − ν + ν²)."""
    cell = qafe2.Cell({"young": 3, "poisson": 0.3}, (2, 2), physics=physics)
    stress = np.array([1.0, 0, 0])
    strain = np.linalg.solve(cell.stiffnesses[0], stress)
    found, is_bound = cell_von_mises(
        cell, *(np.multiply.outer(x, np.ones((2, 2))) for x in (strain, stress))
    )
    assert (found, is_bound) == (pytest.approx(np.full((2, 2), expected)), False)
