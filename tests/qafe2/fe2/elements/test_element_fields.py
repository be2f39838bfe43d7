"""Loads, supports and reported fields on elements that are mirrored, distorted or quadratic."""

import meshio
import numpy as np
import pytest

from qafe2.cells import Cell
from qafe2.fe2 import Model, box_mesh, read_mesh, rectangle_mesh, solve_model
from tests.qafe2.fe2.classical_materials import Elastic, Linear
from tests.qafe2.fe2.grids import distorted_square


def test_a_body_load_acts_alike_on_elements_of_either_orientation():
    model = Model(distorted_square(3, 0.5), Linear(), displacements={"left": 0}, body_load="X0")
    assert solve_model(model).reactions["left"] == pytest.approx(-1 / 2)


def test_a_support_along_an_edge_of_a_solid_holds_its_midside_node():
    cube = box_mesh([1, 1, 1], [1, 1, 1])
    edge = np.flatnonzero(~cube.points[:, :2].any(axis=1))
    cells = {"hexahedron": cube.elements["hexahedron"], "line": [edge]}
    mesh = read_mesh(meshio.Mesh(cube.points, cells, cell_sets={"edge": [[], [0]]}))
    found = solve_model(Model(mesh, Linear(), displacements={"edge": 0}, body_load=1, order=2))
    assert found.displacement[found.node_at([0, 0, 0.5])] == 0


def test_an_element_s_written_strain_is_its_mean_over_the_area(tmp_path):
    """The mean of ∇u is ∮ u n over the area, and only one corner of this trapezium moves."""
    mesh = read_mesh(meshio.Mesh([[0.0, 0], [3, 0], [1, 1], [0, 1]], {"quad": [[0, 1, 2, 3]]}))
    model = Model(mesh, Linear(), displacements={"bottom": 0, "top": "X0"})
    solve_model(model).save(tmp_path)
    ((strain,),) = meshio.read(tmp_path / "fields.vtu").cell_data["strain"]
    np.testing.assert_allclose(strain[:2], np.array([1 / 2, 3 / 2]) / 2)


def test_the_most_stressed_point_of_a_solid_is_not_where_the_pressure_is_greatest():
    """The left half is compressed evenly, and the right half is also sheared."""
    mesh = box_mesh([2, 1, 1], [2, 1, 1]).with_region("stiff", "X0 < 1")
    moved = ["-X0", "-X1 + max(X0 - 1, 0)", "-X2"]
    regions, supports = {"stiff": Elastic(young=20)}, {"top": moved, "bottom": moved}
    found = solve_model(Model(mesh, Elastic(), regions=regions, displacements=supports))
    peak = found.as_dict()["most_stressed"]
    assert peak["position"][0] > 1
    assert peak["von_mises"] == pytest.approx(np.sqrt(3) * 0.8)


def test_a_phase_of_square_symmetry_does_not_fix_the_normal_stress():
    cell = Cell({"stiffness": [[3, 1, 0], [1, 3, 0], [0, 0, 2]]}, (2, 2), physics="plane-strain")
    ends = {"left": 0, "right": [0.1, 0]}
    found = solve_model(Model(rectangle_mesh([1, 1], [1, 1]), cell, displacements=ends))
    assert np.isnan(found.stress_tensor[:, 2, 2]).all()
