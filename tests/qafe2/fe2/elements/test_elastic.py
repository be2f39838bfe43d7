"""Elastic and three-dimensional finite elements, on classical materials."""

import meshio
import numpy as np
import pytest
import skfem
from skfem.models.elasticity import lame_parameters, linear_elasticity

from qafe2.cells import Cell
from qafe2.fe2 import Model, box_mesh, read_mesh, rectangle_mesh, solve_model
from qafe2_ir import InputError
from tests.qafe2.fe2.classical_materials import Elastic, Linear
from tests.qafe2.fe2.grids import distorted_cube, distorted_square, mapped

SIDES = ("left", "right", "bottom", "top", "back", "front")
ROLLERS = {"left": {"u0": 0}, "bottom": {"u1": 0}, "back": {"u2": 0}}
PLANE_ROLLERS = {side: ROLLERS[side] for side in ("left", "bottom")}
VOIGT = {2: [[0, 2], [2, 1]], 3: [[0, 5, 4], [5, 1, 3], [4, 3, 2]]}
PATCHES = {
    "triangle": (distorted_square(3, 1), "plane-strain"),
    "quad": (distorted_square(3, 0), "plane-stress"),
    "mixed": (distorted_square(3, 0.5), "plane-strain"),
    "tetrahedron": (distorted_cube("tetrahedron"), "elasticity"),
    "hexahedron": (distorted_cube("hexahedron"), "elasticity"),
}


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("held", [1, 6])
@pytest.mark.parametrize("name", PATCHES)
def test_patch_test_with_a_full_anisotropic_stiffness(name, held, order):
    mesh, physics = PATCHES[name]
    d, random = mesh.dimension, np.random.default_rng(1)
    slopes, root = random.normal(size=(d, d)), random.normal(size=(3 * d - 3,) * 2)
    material = Linear(root @ root.T + np.eye(len(root)))
    material.physics = physics
    strain = np.bincount(np.ravel(VOIGT[d]), slopes.ravel())
    stress = material.stiffness @ strain
    forces = {s: (-1) ** (k + 1) * stress[VOIGT[d][k // 2]] for k, s in enumerate(SIDES[: 2 * d])}
    moved = [lambda *x, row=row: 1 + row @ x for row in slopes]
    sides = list(forces)
    conditions = {
        "displacements": dict.fromkeys(sides[:held], moved),
        "tractions": {side: forces[side] for side in sides[held:]},
    }
    found = solve_model(Model(mesh, material, order=order, **conditions))

    np.testing.assert_allclose(found.displacement, 1 + found.nodes @ slopes.T, atol=1e-10)
    for field in (found.stress, found.nodal_stress):
        np.testing.assert_allclose(field - stress, 0, atol=1e-9)
    assert found.reactions == {s: pytest.approx(f.tolist(), abs=1e-9) for s, f in forces.items()}
    assert found.energy == pytest.approx(stress @ strain / 2)


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("name", ["tetrahedron", "hexahedron"])
def test_scalar_patch_test_in_a_solid(name, order):
    loads = {"tractions": {"right": 2, "front": 6, "back": -6}, "order": order}
    found = solve_model(Model(PATCHES[name][0], Linear(2), displacements={"left": "3*X2"}, **loads))
    np.testing.assert_allclose(found.displacement, found.nodes @ [1, 0, 3], atol=1e-11)
    assert found.reactions["left"] == pytest.approx(-2)


@pytest.mark.parametrize(
    ("element", "order", "divisions"),
    [
        *((element, order, 8) for element in ("triangle", "quad") for order in (1, 2)),
        ("tetrahedron", 1, 4),
        ("tetrahedron", 2, 3),
        ("hexahedron", 1, 4),
        ("hexahedron", 2, 2),
    ],
)
def test_energy_error_falls_as_h_to_twice_the_order(element, order, divisions):
    """u = ∇φ for φ = Π cos(πXᵢ/2) has div σ = (λ + 2μ) ∇Δφ, and meets rollers at Xᵢ = 0."""
    d = 2 if element in ("triangle", "quad") else 3
    material = Elastic("plane-strain" if d == 2 else "elasticity")
    k, axial, shear = np.pi / 2, material.stiffness[0, 0], material.stiffness[-1, -1]

    def slope(*axes):
        shifts = np.bincount(axes, minlength=d)[:, None] * np.pi / 2
        return lambda *x: k ** len(axes) * np.cos(k * np.array(x) + shifts).prod(axis=0)

    def scaled(factor, field):
        return lambda *x: factor * field(*x)

    # On Xᵢ = 1 the normal stresses vanish with φ, and the shear ones are 2μ φ,ᵢⱼ.
    tractions = {
        side: [scaled(2 * shear, slope(i, j)) for j in range(d)]
        for i, side in enumerate(SIDES[1 : 2 * d : 2])
    }
    loads = {
        "displacements": PLANE_ROLLERS if d == 2 else ROLLERS,
        "tractions": tractions,
        "body_load": [scaled(axial * d * k**2, slope(i)) for i in range(d)],
    }
    errors, make = [], rectangle_mesh if d == 2 else box_mesh
    for n in (divisions, 2 * divisions):
        found = solve_model(Model(make([1] * d, [n] * d, element), material, order=order, **loads))
        errors.append(axial * d**2 * k**4 / 2 ** (d + 1) - found.energy)
    assert np.log2(errors[0] / errors[1]) == pytest.approx(2 * order, abs=0.2)


@pytest.mark.parametrize(("element", "divisions"), [("quad", [12, 24]), ("triangle", [32, 24])])
def test_nafems_le1_gives_92_7_mpa_at_d(element, divisions):
    def membrane(out, around):
        out, angle = out * (1 + 4 * out) / 5, np.pi / 2 * around * (1 + 4 * around) / 5
        return (2 + 1.25 * out) * np.cos(angle), (1 + 1.75 * out) * np.sin(angle)

    mesh = mapped(rectangle_mesh([1, 1], divisions, element), membrane)
    mesh = mesh.with_boundary("outer", "hypot(X0 / 3.25, X1 / 2.75) > 0.99999")
    steel = Elastic("plane-stress", 210e3, 0.3)
    found = solve_model(Model(mesh, steel, displacements=PLANE_ROLLERS, pressures={"outer": -10}))
    assert found.nodal_stress[found.node_at([2, 0]), 1] == pytest.approx(92.7, rel=0.01)
    assert found.reactions["outer"] == pytest.approx([27.5, 32.5])
    assert found.reactions["bottom"] == pytest.approx([0, -32.5])


@pytest.mark.parametrize("element", ["tetrahedron", "hexahedron"])
@pytest.mark.parametrize("outer", [2.0, 1.01])
def test_a_curved_pipe_under_pressure_follows_lame(element, outer):
    """The thin one's inner faces lie further out than the centres of their elements."""

    def pipe(r, angle, z):
        return (1 + r) * np.cos(angle), (1 + r) * np.sin(angle), z

    mesh = mapped(box_mesh([outer - 1, np.pi / 2, 0.2], [3, 4, 1], element), pipe)
    mesh = mesh.with_boundary("bore", "hypot(X0, X1) < 1.001")
    supports = ROLLERS | {"front": {"u2": 0}}
    found = solve_model(Model(mesh, Elastic(), displacements=supports, pressures={"bore": 1}))
    radial = 1.25 / 2 * (0.5 + outer**2) / (outer**2 - 1)
    assert found.displacement[found.node_at([1, 0, 0]), 0] == pytest.approx(radial, rel=0.02)
    assert found.reactions["bore"] == pytest.approx([0.2, 0.2, 0], abs=1e-4)


@pytest.mark.parametrize("element", [skfem.ElementTetP2(), skfem.ElementHex1()])
def test_a_cantilever_agrees_with_scikit_fem_s_own_assembly(element):
    is_tet = isinstance(element, skfem.ElementTetP2)
    mesh = box_mesh([3, 1, 1], [4, 2, 2], "tet" if is_tet else "hex")
    axes = [np.unique(x) for x in mesh.points.T]
    theirs = skfem.MeshHex.init_tensor(*axes)
    if is_tet:
        theirs = skfem.MeshTet(mesh.points.T.copy(), mesh.elements["tetra"].T.copy())
    basis = skfem.Basis(theirs, skfem.ElementVector(element))
    stiffness = linear_elasticity(*lame_parameters(2.0, 0.25)).assemble(basis)
    weight = skfem.LinearForm(lambda v, w: w.x[0] * v[2] - v[1]).assemble(basis)
    held = basis.get_dofs(lambda x: x[0] == 0)
    expected = skfem.solve(*skfem.condense(stiffness, weight, D=held))[basis.nodal_dofs].T

    loads = {"displacements": {"left": 0}, "body_load": [0, -1, "X0"], "order": 1 + is_tet}
    found = solve_model(Model(mesh, Elastic(), **loads))
    ours = found.displacement[[found.node_at(x) for x in theirs.p.T]]
    np.testing.assert_allclose(ours, expected, atol=1e-8)
    assert found.reactions["left"] == pytest.approx([0, 3, -4.5], abs=1e-9)


def test_nodal_stresses_are_exact_in_pure_bending_and_a_roller_may_carry_a_load():
    mesh = box_mesh([2, 1, 1], [2, 1, 1], "tet").with_boundary("pin", "X0 + X1 + X2 == 0")
    mesh = mesh.with_boundary("stay", "X0 + X1 == 0 and X2 == 1")
    supports = {"left": {"u0": 0}, "pin": 0, "stay": {"u1": 0}}
    ends = {"right": ["X1 - 0.5", 0, 0]}
    found = solve_model(Model(mesh, Elastic(), displacements=supports, tractions=ends, order=2))
    np.testing.assert_allclose(found.nodal_stress[:, 0], found.nodes[:, 1] - 0.5, atol=1e-10)

    supports, shear = (
        {"bottom": 0, "top": {"u1": 0}, "left": {"u1": 0}, "right": {"u1": 0}},
        [0.8, 0],
    )
    model = Model(
        PATCHES["quad"][0],
        Elastic("plane-strain"),
        displacements=supports,
        tractions={"top": shear},
    )
    found = solve_model(model)
    np.testing.assert_allclose(found.displacement[:, 0], found.nodes[:, 1], atol=1e-12)
    assert (found.reactions["top"], found.notes[1:]) == (pytest.approx(shear), ())


def squares(*corners):
    """Unit squares with these lower left corners, which share the nodes that coincide."""
    places = np.array(corners)[:, None] + [[0, 0], [1, 0], [1, 1], [0, 1]]
    points, quads = np.unique(places.reshape(-1, 2), axis=0, return_inverse=True)
    return read_mesh(meshio.Mesh(points, {"quad": quads.reshape(-1, 4)}))


PLATE = rectangle_mesh([2, 1], [2, 2]).with_boundary("pin", "X0 == 2 and X1 == 0.5")
BLOCK = (
    box_mesh([2, 1, 1], [2, 1, 1])
    .with_boundary("hinge", "X0 == 2 and X1 == 0")
    .with_boundary("diagonal", "X0 == 0 and X1 == X2")
)


@pytest.mark.parametrize(
    ("mesh", "supports", "message"),
    [
        (PLATE, {"left": {"u0": 0}}, "body is free to move along X1;"),
        (PLATE, {"pin": 0}, "free to turn about X0 = 2, X1 = 0.5;"),
        (PLATE, {"left": {"u1": 0}, "top": {"u0": 0}}, "free to turn about X0 = 0, X1 = 1;"),
        (PLATE, {"left": {"u1": 0}}, "free to move along X0, and to turn about X0 = 0, X1 = 0.5;"),
        (BLOCK, {"hinge": 0}, "free to turn about X2 through X0 = 2, X1 = 0, X2 = 0.5;"),
        (BLOCK, {"diagonal": 0}, r"free to turn about \(0, 0.707, 0.707\) through X0 = 0,"),
        (BLOCK, {"top": {"u1": 0}}, "along X0, and to move along X2, and to turn about X1 through"),
        (
            squares([0, 0], [2, 0]),
            {"left": 0, "right": {"u0": 0}},
            "2 unconnected parts, and the one at X0 = 2, X1 = 0 is free to move along X1;",
        ),
        (
            squares([0, 0], [1, 1]),
            {"left": 0},
            "the one at X0 = 1.5, X1 = 1.5 is free to turn about X0 = 1, X1 = 1;",
        ),
    ],
)
def test_a_free_motion_is_refused_by_name(mesh, supports, message):
    material = Elastic("plane-stress" if mesh.dimension == 2 else "elasticity")
    with pytest.raises(InputError, match=message):
        solve_model(Model(mesh, material, displacements=supports))


def test_a_three_hinged_arch_and_a_slender_beam_far_from_the_origin_are_held():
    arch = squares([0, 0], [1, 1]).with_boundary("feet", "X0 + X1 == 0 or X0 == 2 and X1 == 1")
    beam = rectangle_mesh([1000, 1], [50, 1])
    beam = read_mesh(meshio.Mesh(beam.points + 1e6, dict(beam.elements)))
    for mesh, support, area in ((arch, "feet", 2), (beam, "left", 1000)):
        loads = {"displacements": {support: 0}, "body_load": [1, 0]}
        found = solve_model(Model(mesh, Elastic("plane-stress"), **loads))
        assert found.reactions[support] == pytest.approx([-area, 0], abs=1e-6)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            {"displacements": {"left": 1}},
            "list of 2 numbers or formulas, or a table of some of u0, u1",
        ),
        ({"displacements": {"left": {"u2": 0}}}, "'left' must be a list of 2.*got {'u2': 0}"),
        ({"displacements": {"left": {}}}, "'left' must be a list of 2"),
        ({"tractions": {"top": [0, 1, 0]}}, "traction on 'top' must be a list of 2"),
        ({"body_load": 1}, "body load must be a list of 2"),
        ({"pressures": {"top": [1, 1]}}, "pressure on 'top': give a number"),
        ({"pressures": {"pin": 1}}, "no whole edge"),
        ({"pressures": {"left": 1}}, "a displacement and a pressure"),
        ({"cell": Linear(), "pressures": {"top": 1}}, "needs an elastic model"),
        ({"cell": Linear(), "body_load": [0, 1]}, "the model is scalar"),
        ({"cell": Elastic()}, "mesh is 2D, so its physics is scalar or plane-strain or"),
        ({"regions": {"a": Cell(1.0, [2, 2])}}, "one physics, but region 'a' has \"scalar\""),
    ],
)
def test_bad_elastic_models_are_refused(options, message):
    options = {"cell": Elastic("plane-stress"), "displacements": {"left": 0}, **options}
    with pytest.raises(InputError, match=message):
        solve_model(Model(PLATE.with_region("a", "X0 < 1"), **options))


def test_a_pressure_inside_the_body_and_a_huge_mesh_are_refused():
    cells = {"quad": PLATE.elements["quad"], "line": [[3, 4]]}
    mesh = read_mesh(meshio.Mesh(PLATE.points, cells, cell_sets={"seam": [[], [0]]}))
    loads = {"displacements": {"left": 0}, "pressures": {"seam": 1}}
    with pytest.raises(InputError, match="inside the body"):
        solve_model(Model(mesh, Elastic("plane-stress"), **loads))
    with pytest.raises(InputError, match="the limit is 1,000,000"):
        box_mesh([1, 1, 1], [60, 60, 60], "tet")
