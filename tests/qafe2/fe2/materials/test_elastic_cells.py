"""Elastic models whose material is the circuit, and what they write."""

import json
from dataclasses import replace

import meshio
import numpy as np
import pytest
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from qafe2 import AccuracyWarning
from qafe2.cells import Cell, CellFamily
from qafe2.classical import effective_stiffness
from qafe2.fe2 import Model, QuantumMaterial, box_mesh, rectangle_mesh, solve_model
from qafe2.reports.model.picture import picture
from qafe2.reports.model.view import projected
from qafe2_ir import ComputationError
from tests.qafe2.fe2.classical_materials import Elastic

LABELS = np.array([[1, 1, 0, 0], [0, 1, 0, 0], [0, 0, 0, 0], [0, 0, 0, 0]])
SOFT, STIFF = {"young": 2.0, "poisson": 0.35}, {"young": 9.0, "poisson": 0.2}
SQUARE = rectangle_mesh([1, 1], [1, 1])
STRAINED = dict.fromkeys(["left", "right"], ("0.3*X0 + 0.2*X1", "-0.1*X1"))
BLOCK = """
[mesh]
box = [2, 1, 1]
divisions = [2, 1, 1]
element = "tetrahedron"
order = 2
[cell]
physics = "elasticity"
grid = [2, 2, 2]
modulus = { young = 2.0, poisson = 0.25 }
[boundary]
left = { displacement = { u0 = 0 } }
bottom = { displacement = { u1 = 0 } }
back = { displacement = { u2 = "0 * X0" } }
right = { traction = [0.5, 0, 0] }
top = { pressure = 0.5 }
"""


@pytest.mark.filterwarnings("error::UserWarning")  # as when the layout of the picture fails
def test_a_solid_from_a_file_to_its_results(tmp_path, run):
    (tmp_path / "m.toml").write_text(BLOCK)
    status, out, _ = run("fe2", tmp_path / "m.toml", "--no-cost", "--out", tmp_path)
    assert status == 0
    assert all(text in out for text in ("-0.5, 0, 0", "pressure", "0.866025"))
    result = json.loads((tmp_path / "result.json").read_text())
    assert result["reactions"]["bottom"] == pytest.approx([0, 1, 0], abs=1e-9)
    assert result["boundaries"]["top"]["size"] == pytest.approx(2)
    grid, strain = meshio.read(tmp_path / "fields.vtu"), [0.3125, -0.3125, 0]
    assert grid.cells[0].type == "tetra10"
    np.testing.assert_allclose(grid.point_data["displacement"], grid.points * strain, atol=1e-6)
    for data in (grid.point_data, {name: x[0] for name, x in grid.cell_data.items()}):
        np.testing.assert_allclose(data["strain"] - np.diag(strain).ravel(), 0, atol=1e-6)
        np.testing.assert_allclose(data["stress"] - np.diag([0.5, -0.5, 0]).ravel(), 0, atol=1e-9)
        np.testing.assert_allclose(data["von_mises"], np.sqrt(0.75))


@pytest.mark.parametrize("second", [STIFF, "void"])
def test_plane_strain_has_the_tensors_of_the_extruded_cell(second):
    phases = {0: SOFT, 1: second}
    cell = Cell.from_phases(LABELS, phases, physics="plane-strain", discretisation="rotated")
    found = solve_model(Model(SQUARE, cell, displacements=STRAINED), tolerance=1e-6)
    prism = Cell.from_phases(
        np.dstack([LABELS] * 2), phases, physics="elasticity", discretisation="rotated"
    )
    stress = effective_stiffness(prism).reshape(6, 6) @ [0.3, -0.1, 0, 0, 0, 0.2]
    tensor = stress[[[0, 5, 4], [5, 1, 3], [4, 3, 2]]]
    np.testing.assert_allclose(found.stress_tensor[0], tensor, atol=1e-5)
    np.testing.assert_allclose(found.strain_tensor[0], [[0.3, 0.1, 0], [0.1, -0.1, 0], [0, 0, 0]])
    principal = np.linalg.eigvalsh(tensor)
    equivalent = np.linalg.norm(principal - np.roll(principal, 1)) / np.sqrt(2)
    assert found.as_dict()["most_stressed"]["von_mises"] == pytest.approx(equivalent, rel=1e-4)


def test_a_graded_sheet_thins_by_poisson_s_ratio_and_a_function_states_its_physics():
    def graded(positions):
        members = [[{"young": 1 + x, "poisson": 0.4 * y}] for x, y in positions]
        return CellFamily(np.zeros((2, 2)), members, physics="plane-stress")

    for cell in (graded, QuantumMaterial(graded)):
        found = solve_model(Model(SQUARE, cell, displacements=STRAINED))
        poisson = 0.4 * found.positions[:, 1]
        np.testing.assert_allclose(found.strain_tensor[:, 2, 2], -0.2 * poisson / (1 - poisson))
        assert not found.stress_tensor[:, 2].any()


@pytest.mark.parametrize(
    "phases",
    [
        {0: SOFT, 1: STIFF, 2: "void"},
        {0: SOFT, 1: SOFT, 2: {"stiffness": np.diag([3.0, 2, 1])}},
        None,
    ],
)
def test_an_unknown_normal_stress_is_said_to_be_so(phases):
    cell = Elastic("plane-strain")
    if phases is not None:
        cell = Cell.from_phases(LABELS + (np.arange(4) == 1), phases, physics="plane-strain")
    found = solve_model(Model(SQUARE, cell, displacements=STRAINED))
    assert np.isnan(found.stress_tensor[:, 2, 2]).all()
    assert "does not fix σ33 at 4 of 4" in found.notes[-1]
    (s11, s22, s12), peak = found.stress[0], found.as_dict()["most_stressed"]
    assert peak["von_mises_lower_bound"] == pytest.approx(3**0.5 * np.hypot((s11 - s22) / 2, s12))


def test_a_cell_that_voids_cut_through_is_no_silent_mechanism():
    layers = Cell.from_phases([[0, 0], [1, 1]], {0: SOFT, 1: "void"}, physics="plane-strain")
    model = Model(rectangle_mesh([1, 1], [3, 5]), layers, displacements={"left": 0})
    with pytest.raises(ComputationError, match="singular"):
        solve_model(replace(model, tractions={"top": [1, 0]}))
    with pytest.warns(AccuracyWarning, match="no stiffness against some strain"):
        solve_model(replace(model, mesh=SQUARE, displacements=STRAINED))


def test_a_material_may_give_its_normal_stress():
    material = Elastic("plane-strain")
    material.out_of_plane = lambda strain, positions: 0.8 * strain[:, :2].sum(axis=1)
    found = solve_model(Model(SQUARE, material, displacements=STRAINED))
    np.testing.assert_allclose(found.stress_tensor[:, 2, 2], found.stress[:, :2].sum(axis=1) / 4)
    assert (found.von_mises_is_bound, found.notes) == (False, ())


@pytest.mark.parametrize(
    ("mesh", "physics"), [(SQUARE, "plane-stress"), (box_mesh([1] * 3, [1] * 3), "elasticity")]
)
def test_the_picture_shows_the_deformed_body(mesh, physics):
    shift = [0.001, 0, 0][: mesh.dimension]
    found = solve_model(Model(mesh, Elastic(physics), displacements={"left": shift}))
    figure = Figure(layout="constrained")
    picture(found, found._space, None).draw(figure)
    axes = figure.axes[1]
    (body,) = (part for part in axes.collections if isinstance(part, PolyCollection))
    drawn = np.concatenate([path.vertices for path in body.get_paths()])
    assert "× 100" in axes.get_title()
    moved = projected(mesh.points + 100 * np.array(shift))
    np.testing.assert_allclose(drawn.max(axis=0), moved.max(axis=0))
