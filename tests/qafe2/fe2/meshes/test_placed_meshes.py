"""Where a mesh file's nodes end up, and which of them and of its elements a name picks."""

import meshio
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from qafe2.fe2 import Model, read_mesh, solve_model
from tests.qafe2.fe2.classical_materials import Linear

CORNERS = np.array([[0.0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1]])
TETRAHEDRON = (
    "*Node\n1, 0, 0, 0\n2, 1, 0, 0\n3, 0, 1, 0\n4, 0, 0, 1\n*Element, type=C3D4\n1, 1, 2, 3, 4\n"
)
PART = f"*Part, name=P\n{TETRAHEDRON}*End Part\n"


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "a.inp").write_text(text)
        return read_mesh(tmp_path / "a.inp")

    return read


def test_an_instance_is_moved_and_then_turned_about_its_axis(read):
    instance = "*Instance, name=A, part=P\n1, 2, 3\n1, 0, 0, 2, 2, 2, 30\n*End Instance\n"
    turn, origin = Rotation.from_rotvec([10, 20, 20], degrees=True), [1, 0, 0]
    mesh = read(f"{PART}*Assembly, name=All\n{instance}*End Assembly\n")
    np.testing.assert_allclose(
        mesh.points, turn.apply(np.add(CORNERS, [1, 2, 3]) - origin) + origin
    )


@pytest.mark.parametrize(
    ("system", "axes"),
    [
        ("1, 2, 3, 1, 4, 3\n1, 5, 7", [[0, 1, 0], [0, 0, 1], [1, 0, 0]]),
        ("1, 2, 3, 1, 4, 9", [[0, 1, 0], [-1, 0, 0], [0, 0, 1]]),
    ],
    ids=["three points", "two points keep the z axis"],
)
def test_a_local_system_away_from_the_origin(read, system, axes):
    mesh = read(f"*System\n{system}\n{TETRAHEDRON}")
    np.testing.assert_allclose(mesh.points, CORNERS @ axes + [1, 2, 3])


def test_a_long_generated_range_stays_in_its_instance(read):
    mesh = read(
        f"{PART}*Assembly, name=All\n*Instance, name=A, part=P\n*End Instance\n"
        "*Instance, name=B, part=P\n5, 0, 0\n*End Instance\n"
        "*Elset, elset=Far, instance=B, generate\n1, 1000, 1\n*End Assembly\n"
    )
    assert mesh.region("Far").tolist() == [1]


def test_surfaces_of_nodes_intersect(read):
    mesh = read(
        f"{TETRAHEDRON}*Surface, name=A, type=NODE\n1\n2\n*Surface, name=B, type=NODE\n2\n3\n"
        "*Surface, name=Both, combine=INTERSECTION\nA, B\n"
    )
    assert mesh.points[mesh.boundary("Both").nodes].tolist() == [[1, 0, 0]]


def test_a_region_keeps_its_element_when_the_elements_are_listed_backwards():
    points = [[0.0], [1], [2]]
    mesh = read_mesh(meshio.Mesh(points, {"line": [[1, 2], [0, 1]]}, cell_sets={"far": [[0]]}))
    assert mesh.points[mesh.elements["line"][mesh.region("far")]].ravel().tolist() == [1, 2]


def test_a_linear_element_among_quadratic_ones_has_straight_edges():
    points = np.array([[0, 0], [2, 0], [0, 2], [1, 0], [1, 1], [0, 1], [2, 2]]) / 2
    cells = {"triangle6": [range(6)], "triangle": [[1, 6, 2]]}
    model = Model(read_mesh(meshio.Mesh(points, cells)), Linear(), displacements={"left": 0})
    assert solve_model(model).weights.sum() == pytest.approx(1)
