"""Whole analyses with the circuit as the material, against independent answers."""

import numpy as np
import pytest
import skfem
from skfem.helpers import dot, grad

from qafe2.cells import Cell, CellFamily, laminate
from qafe2.circuits.settings import Settings
from qafe2.fe2 import Model, estimate_model, line_mesh, rectangle_mesh, solve_model
from qafe2.homogenisation.solver import AccuracyWarning
from qafe2_ir import ComputationError, InputError
from tests.qafe2.fe2.classical_materials import Homogenised, graded_cells
from tests.qafe2.fe2.grids import distorted_square

ENDS = {"left": 0.0, "right": 0.01}
LAYERS = Cell(np.repeat([[1.0, 1.0], [4.0, 4.0]], 2, axis=0))  # 1.6 across, 2.5 along


def single_scale(mesh, element, modulus, load):
    """scikit-fem alone: u = 0 on the left, u = 0.01 on the right, and a body load."""
    basis = skfem.Basis(mesh, element)
    stiffness = skfem.BilinearForm(lambda u, v, w: modulus(*w.x) * dot(grad(u), grad(v)))
    matrix = stiffness.assemble(basis)
    force = skfem.LinearForm(lambda v, w: load(*w.x) * v).assemble(basis)
    left, right = (basis.get_dofs(lambda x, end=end: x[0] == end).all() for end in (0.0, 1.0))
    given = basis.zeros()
    given[right] = 0.01
    displacement = skfem.solve(*skfem.condense(matrix, force, given, D=np.union1d(left, right)))
    return basis.interpolator(displacement), (matrix @ displacement - force)[right].sum()


@pytest.mark.parametrize("order", [1, 2])
def test_patch_test(order):
    sides = dict.fromkeys(["left", "right", "bottom", "top"], "0.3*X0 - 0.2*X1")
    model = Model(distorted_square(2, 0.5), LAYERS, displacements=sides, order=order)
    found = solve_model(model, tolerance=1e-8)
    np.testing.assert_allclose(found.displacement, found.nodes @ [0.3, -0.2], atol=1e-10)
    np.testing.assert_allclose(found.stress / [1.6 * 0.3, -2.5 * 0.2], 1, rtol=1e-7)
    assert found.reactions["top"] == pytest.approx(-0.5, rel=1e-7)
    assert (len(found.residuals), found.noise) == (2, None)


@pytest.mark.parametrize(
    ("shape", "order", "mesh_type", "element"),
    [
        ("quad", 1, skfem.MeshQuad, skfem.ElementQuad1),
        ("quad", 2, skfem.MeshQuad, skfem.ElementQuad2),
        ("triangle", 1, skfem.MeshTri, skfem.ElementTriP1),
        ("triangle", 2, skfem.MeshTri, skfem.ElementTriP2),
    ],
)
def test_a_uniform_cell_equals_a_single_scale_solve(shape, order, mesh_type, element):
    mesh = rectangle_mesh([1, 1], [3, 4], shape)
    model = Model(mesh, Cell(2.5, [4, 4]), displacements=ENDS, body_load="X0 * X1", order=order)
    found = solve_model(model)
    same_mesh = mesh_type(mesh.points.T.copy(), mesh.elements[shape].T.copy())
    displacement, reaction = single_scale(same_mesh, element(), lambda x, y: 2.5, np.multiply)
    np.testing.assert_allclose(found.displacement, displacement(found.nodes.T), atol=1e-12)
    assert found.reactions["right"] == pytest.approx(reaction, rel=1e-10)


@pytest.mark.parametrize("order", [1, 2])
def test_a_graded_bar_approaches_its_closed_form_at_the_expected_rate(order):
    """Equal layers of moduli 1 and 1 + X: u = t (X + ln(1 + X)) / 2."""

    def layers(positions):
        return CellFamily([0, 1], np.column_stack([np.ones(len(positions)), 1 + positions]))

    errors = []
    for divisions in (4, 8):
        loads = {"displacements": {"left": 0}, "tractions": {"right": 1}}
        model = Model(line_mesh(1, divisions), layers, order=order, **loads)
        found = solve_model(model, tolerance=1e-10)
        x = model.mesh.points[:, 0]
        errors.append(np.abs(found.displacement[: len(x)] - (x + np.log1p(x)) / 2).max())
        assert found.reactions["left"] == pytest.approx(-1)
    assert errors[1] < {1: 3e-4, 2: 2e-7}[order]
    assert np.log2(errors[0] / errors[1]) == pytest.approx(2 * order, abs=0.1)


def test_a_resolved_structure_approaches_the_answer_as_its_cells_shrink():
    def modulus(x0, x1):
        return np.exp(0.6 * np.sin(2 * np.pi * x0) + 0.5 * np.cos(2 * np.pi * (x0 + x1)))

    mesh = rectangle_mesh([1, 1], [4, 4])
    model = Model(mesh, Cell(modulus, [8, 8]), displacements=ENDS, body_load=0.02, order=2)
    found = solve_model(model, shortcut=True, tolerance=1e-5)
    probes = np.flatnonzero((found.nodes * 2 % 1 == 0).all(axis=1))  # corners of every tiling
    field_errors, reaction_errors = [], []
    for cells in (2, 4, 8, 16):
        fine = skfem.MeshQuad.init_tensor(*[np.linspace(0, 1, 5 * cells + 1)] * 2)
        displacement, reaction = single_scale(
            fine,
            skfem.ElementQuad2(),
            lambda x, y, cells=cells: modulus(cells * x, cells * y),
            lambda x, y: 0.02,
        )
        gap = displacement(found.nodes[probes].T) - found.displacement[probes]
        field_errors.append(np.abs(gap).max() / 0.01)
        reaction_errors.append(abs(reaction - found.reactions["right"]) / 0.02)
    for errors in (field_errors, reaction_errors):
        assert (np.diff(errors) < 0).all()
        assert np.log2(errors[-2] / errors[-1]) == pytest.approx(1, abs=0.25)
        assert errors[-1] < 0.01


@pytest.mark.parametrize("scheme", ["walk", "fixed-point"])
def test_a_graded_plate_meets_the_tolerance_of_the_classical_two_scale_solve(scheme):
    mesh = rectangle_mesh([1, 1], [2, 2])
    judge = solve_model(Model(mesh, Homogenised(graded_cells), displacements=ENDS))
    found = solve_model(Model(mesh, graded_cells, displacements=ENDS), scheme=scheme)
    assert found.reactions == pytest.approx(judge.reactions, rel=1e-3)
    assert found.energy == pytest.approx(judge.energy, rel=1e-3)
    assert (found.circuits_run, judge.circuits_run) == (2, 0)


def test_regions_have_their_own_cells():
    mesh = rectangle_mesh([2, 1], [2, 1]).with_region("turned", "X0 > 1")
    turned = Cell(LAYERS.values.T)
    model = Model(mesh, LAYERS, regions={"turned": turned}, displacements=ENDS)
    reaction = solve_model(model, tolerance=1e-7).reactions["right"]
    assert reaction == pytest.approx(0.01 / (1 / 1.6 + 1 / 2.5), rel=1e-6)


@pytest.mark.parametrize("cell", [LAYERS, graded_cells])
def test_the_shortcut_gives_the_same_answer_from_one_circuit(cell):
    model = Model(distorted_square(2, 0.5), cell, displacements=ENDS, body_load=0.1)
    full, short = solve_model(model), solve_model(model, shortcut=True)
    np.testing.assert_allclose(short.stress, full.stress, atol=1e-12)
    assert short.circuits_run == 1


@pytest.mark.parametrize("shortcut", [False, True])
def test_with_shots_newton_stops_at_the_noise_level_and_says_so(shortcut):
    model = Model(rectangle_mesh([1, 1], [2, 2]), LAYERS, displacements={"left": 0, "right": -1})
    exact = solve_model(model).reactions["right"]
    options = {"seed": 5, "shortcut": shortcut}
    rough, fine = (solve_model(model, shots=shots, **options) for shots in (10**6, 10**8))
    for found in (rough, fine):
        assert 0 < abs(found.reactions["right"] / exact - 1) < 4 * found.noise
        assert sum(found.reactions.values()) == pytest.approx(0, abs=1e-12)
        assert "noise level" in found.notes[-1]
        assert len(found.residuals) <= 4
    assert rough.noise / fine.noise == pytest.approx(10, rel=0.2)
    assert solve_model(model, shots=10**6, **options).reactions == rough.reactions


def test_too_few_shots_is_a_failed_computation():
    model = Model(rectangle_mesh([1, 1], [4, 4]), graded_cells, displacements=ENDS)
    with pytest.raises(ComputationError, match="shots"), pytest.warns(AccuracyWarning):
        solve_model(model, scheme="walk", shots=300, seed=0)


@pytest.mark.parametrize("backend", ["qiskit", "cirq", "pennylane", "tket"])
def test_a_small_model_runs_on_each_sdk(backend):
    pytest.importorskip({"tket": "pytket"}.get(backend, backend))
    mesh = rectangle_mesh([1, 1], [1, 1], "triangle")
    model = Model(mesh, graded_cells, displacements=ENDS, settings=Settings(steps=2))
    expected = solve_model(model).stress
    np.testing.assert_allclose(solve_model(model, backend=backend).stress, expected, atol=1e-11)


def test_the_estimate_counts_the_ensemble_and_the_shortcut():
    small, large = (
        estimate_model(Model(rectangle_mesh([1, 1], [n, n]), laminate([4, 4]), displacements=ENDS))
        for n in (2, 8)
    )
    assert (large.quadrature_points, large.ensemble.members) == (256, 258)
    assert large.shortcut == small.shortcut
    assert large.shortcut.members == 2
    assert large.ensemble.qubits == small.ensemble.qubits + 4
    assert 0 < large.ensemble.cnot - small.ensemble.cnot <= 4 * 512
    assert large.ensemble.total_cnot > 100 * large.shortcut.total_cnot


def test_a_cell_of_the_wrong_dimension_is_refused():
    with pytest.raises(InputError, match=r"mesh is 1D, but the cell's grid \[4, 2\] is 2D"):
        Model(line_mesh(1), LAYERS, displacements=ENDS)
