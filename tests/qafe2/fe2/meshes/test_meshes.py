"""Mesh files of each awkward kind. All hold a 2×1 rectangle: a unit drop gives a force of ½."""

import meshio
import numpy as np
import pytest

from qafe2.fe2 import Model, line_mesh, read_mesh, rectangle_mesh, solve_model
from qafe2_ir import InputError
from tests.qafe2.fe2.classical_materials import Linear
from tests.qafe2.fe2.grids import ring

# Sparse node numbers, an unused node, a clockwise triangle, a tag that a curve and a surface
# share, a group with no name, and an element that two groups hold.
GMSH_22 = """\
$MeshFormat
2.2 0 8
$EndMeshFormat
$PhysicalNames
3
1 1 "fixed end"
2 1 "all"
2 2 "insert"
$EndPhysicalNames
$Nodes
7
1 0 0 0
2 1 0 0
3 2 0 0
9 7 7 7
14 0 1 0
15 1 1 0
16 2 1 0
$EndNodes
$Elements
7
1 15 2 0 1 9
2 1 2 1 1 1 14
3 1 2 7 2 3 16
4 3 2 1 1 1 2 15 14
5 3 2 2 1 1 2 15 14
6 2 2 1 2 2 3 16
7 2 2 1 2 2 15 16
$EndElements
"""

# As Gmsh saves with Mesh.SaveAll: one curve and one surface are in no physical group.
GMSH_41 = """\
$MeshFormat
4.1 0 8
$EndMeshFormat
$PhysicalNames
3
1 1 "fixed end"
1 3 "ends"
2 2 "insert"
$EndPhysicalNames
$Entities
0 3 2 0
1 0 0 0 0 1 0 2 1 3 0
2 2 0 0 2 1 0 2 7 3 0
3 0 0 0 2 0 0 0 0
1 0 0 0 1 1 0 1 2 0
2 1 0 0 2 1 0 0 0
$EndEntities
$Nodes
1 6 1 6
2 1 0 6
1
2
3
4
5
6
0 0 0
1 0 0
2 0 0
0 1 0
1 1 0
2 1 0
$EndNodes
$Elements
5 6 1 6
1 1 1 1
1 1 4
1 2 1 1
2 3 6
1 3 1 1
3 1 2
2 1 3 1
4 1 2 5 4
2 2 2 2
5 2 3 6
6 2 6 5
$EndElements
"""

# Two blocks of nodes, a comment inside a block, lower case, and sets made of sets.
ABAQUS = """\
*Heading
 a plate
*Node, nset=Fixed
1, 0., 0.
4, 0., 1.D0
*NODE
2, 1., 0.
** the rest
3, 2., 0.
5, 1., 1.
6, 2., 1.,
99, 5., 5.
*Element, type=cpe3
1, 2, 3, 6
2, 2, 6, 5
*Element,
 type=CPE4R, elset=square
7, 1, 2,
5, 4
*Nset, nset=LOADED, generate
3, 6, 3
*Elset, elset=insert
square,
*Surface, type=ELEMENT, name=face
1, S2
"""


def written(folder, name, content):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_mesh(path)


def force(mesh, fixed="left", loaded="right", **options):
    found = solve_model(Model(mesh, Linear(), displacements={fixed: 0, loaded: 1}, **options))
    assert found.weights.sum() == pytest.approx(2.0)
    return found.reactions[loaded]


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    ("name", "text", "fixed", "loaded"),
    [
        ("a.msh", GMSH_22, "fixed end", "7"),
        ("a.MSH", GMSH_41, "fixed end", "7"),
        ("a.inp", ABAQUS, "fixed", "loaded"),
        ("a.inp", ABAQUS, "left", "face"),
    ],
)
def test_every_cell_and_set_of_a_mixed_mesh_is_used(
    tmp_path, name, text, fixed, loaded, encoding, order
):
    ending = "\n" if encoding == "utf-8" else "\r\n"
    mesh = written(tmp_path, name, text.replace("\n", ending).encode(encoding))
    assert repr(mesh) == "Mesh(<6 nodes, 2 triangles, 1 quads>)"
    assert force(mesh, fixed, loaded, order=order) == pytest.approx(0.5)
    regions = {"insert": Linear(2.0)}
    model = Model(
        mesh,
        Linear(),
        displacements={fixed: 0},
        tractions={loaded: 1},
        regions=regions,
        order=order,
    )
    assert solve_model(model).displacement.max() == pytest.approx(1.5)


def test_an_entity_may_be_in_two_groups(tmp_path):
    assert len(written(tmp_path, "a.msh", GMSH_41).boundary("ends").facets) == 2


def test_repeated_and_stray_elements_are_reported(tmp_path):
    mesh = written(tmp_path, "a.msh", GMSH_22.replace("1 15 2 0 1 9", "1 1 2 0 1 1 16"))
    assert mesh.notes == ("1 line element(s) are not edges of the body, and are left out",)
    mesh = written(tmp_path, "a.inp", ABAQUS + "*Element, type=CPE3\n3, 6, 2, 3\n")
    assert "1 element(s) of the mesh are listed more than once" in mesh.notes[0]


def test_a_name_that_a_point_and_a_curve_share_covers_both(tmp_path):
    text = GMSH_22.replace('2 1 "all"', '0 1 "fixed end"').replace("15 2 0 1 9", "15 2 1 1 2")
    mesh = written(tmp_path, "a.msh", text)
    assert [len(mesh.boundary(name).nodes) for name in ("fixed end", "curve 1")] == [3, 2]
    assert "can also be used alone: 'point 1', 'curve 1'" in mesh.notes[0]


def test_a_meshio_mesh_keeps_its_physical_groups(tmp_path):
    (tmp_path / "a.msh").write_text(GMSH_22)
    mesh = read_mesh(meshio.gmsh.read(tmp_path / "a.msh"))
    assert force(mesh, "fixed end", "7") == pytest.approx(0.5)
    assert [len(mesh.region(name)) for name in ("all", "insert")] == [3, 1]


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("a.msh", {"file_format": "gmsh22", "binary": True}),
        ("a.msh", {"file_format": "gmsh", "binary": True}),
        ("a.vtu", {}),
        ("a.inp", {}),
    ],
)
def test_files_that_meshio_writes(tmp_path, name, options):
    plate = rectangle_mesh([2, 1], [3, 2], "triangle")
    points = np.column_stack([plate.points, np.full(len(plate.points), 0.25)])
    meshio.write(tmp_path / name, meshio.Mesh(points, dict(plate.elements)), **options)
    assert force(read_mesh(tmp_path / name)) == pytest.approx(0.5)


def test_a_mesh_s_own_name_wins_over_the_bounding_box(tmp_path):
    mesh = written(tmp_path, "a.inp", ABAQUS.replace("LOADED", "TOP"))
    assert force(mesh, "left", "top") == pytest.approx(0.5)


def test_a_round_body_has_no_sides():
    with pytest.raises(InputError, match=r"no boundary 'left'; it has none.*where"):
        ring("quad9", 2).boundary("left")


def test_where_forgives_rounding_and_keeps_to_the_outline():
    mesh = rectangle_mesh([1, 1], [10, 10])
    assert len(mesh.with_boundary("pins", "X0 == 0.3").boundary("pins").nodes) == 2
    with pytest.raises(InputError, match="holds at no node; they span X0 from 0 to 1"):
        mesh.with_boundary("far", "X0 > 2")


def test_a_node_set_round_a_corner_does_not_load_the_edge_across_it(tmp_path):
    mesh = written(tmp_path, "a.inp", ABAQUS + "*Nset, nset=corner\n2, 3, 6\n")
    assert len(mesh.boundary("corner").facets) == 2


@pytest.mark.parametrize("kind", ["CPS4", "CPE4H", "CPEG4R", "DC2D4", "S4R5", "M3D4R", "CPS4RT"])
def test_plane_element_names(tmp_path, kind):
    assert force(written(tmp_path, "a.inp", ABAQUS.replace("CPE4R", kind))) == pytest.approx(0.5)


def test_collapsed_quads_are_triangles(tmp_path):
    text = ABAQUS.replace("cpe3", "CPS4").replace("3, 6\n", "3, 6, 6\n")
    mesh = written(tmp_path, "a.inp", text.replace("2, 2, 6, 5", "2, 2, 2, 6, 5"))
    assert len(mesh.elements["triangle"]) == 2
    assert force(mesh) == pytest.approx(0.5)


def test_instances_are_placed_and_includes_are_followed(tmp_path):
    (tmp_path / "part.inp").write_text(ABAQUS)
    text = """\
*Part, name=Plate
*Include, input=part.inp
*End Part
*Assembly, name=Assembly
*Instance, name=A, part=Plate
*End Instance
*Instance, name=B, part=plate
10., 0., 0.
10., 0., 0., 10., 0., 1., 90.
*End Instance
*Nset, nset=tip, instance=B
3, 6
*End Assembly
"""
    mesh = written(tmp_path, "a.inp", text)
    assert mesh.element_count == 6
    np.testing.assert_allclose(mesh.points[mesh.boundary("tip").nodes], [[10, 2], [9, 2]])
    found = solve_model(Model(mesh, Linear(), displacements={"fixed": 0, "loaded": 1}))
    assert found.reactions["loaded"] == pytest.approx(1.0)


def test_a_bar_of_quadratic_elements_in_either_direction(tmp_path):
    nodes = "".join(f"{n + 1}, {n / 2}\n" for n in range(5))
    text = f"*Node\n{nodes}*Element, type=T2D3\n1, 1, 2, 3\n2, 5, 4, 3\n*Nset, nset=end\n5\n"
    mesh = written(tmp_path, "a.inp", text)
    assert (mesh.dimension, mesh.order) == (1, 2)
    assert force(mesh, "left", "end") == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.msh", "", "empty"),
        ("a.msh", b"\x00\xff" * 50, "damaged"),
        ("a.msh", GMSH_22.replace("7 2 2 1 2 2 15 16\n", ""), "lacks the last 1 of its elements"),
        ("a.msh", GMSH_22[:-17], "middle of a section"),
        ("a.msh", GMSH_41[:-22], "middle of a section"),
        ("a.msh", GMSH_22.replace("2 15 16\n", "2 15 8\n"), "node 8 is used but not defined"),
        ("a.msh", GMSH_22.replace("5 3 2 2", "5 4 2 2"), "tetra elements have no size"),
        ("a.msh", GMSH_22.replace("16 2 1 0", "16 2 1 0.5"), "plane of constant z"),
        ("a.msh", GMSH_22.replace("16 2 1 0", "16 2 0 0"), "no size"),
        ("a.msh", GMSH_22.replace("16 2 1 0", "16 nan 1 0"), "finite"),
        ("a.vtu", "<html>", "damaged"),
        ("a.mystery", "1 2 3", "not in a format"),
        ("a.inp", "*Heading\n", "no line, triangle or quad"),
        ("a.inp", ABAQUS.replace("CPE4R", "C3D4"), "at least 3 finite coord|have no size"),
        ("a.inp", ABAQUS.replace("CPE4R", "CAX4"), "line 16 of a.inp: type CAX4 cannot be used"),
        ("a.inp", ABAQUS.replace("5, 4\n", "5\n"), "a number and 4 nodes"),
        ("a.inp", ABAQUS.replace("5, 4\n", "5, 44\n"), "node 44 is used but not defined"),
        ("a.inp", ABAQUS.replace("7, 1, 2", "2, 1, 2"), "element 2 is defined twice"),
        ("a.inp", ABAQUS.replace("5, 1., 1.", "5, one, 1."), "NODE at line 6"),
        ("a.inp", ABAQUS + "*Elgen\n7, 5\n", "ELGEN generates"),
        ("a.inp", "*Include, input=a.inp\n", "include itself"),
    ],
)
def test_bad_files_are_refused_quietly(tmp_path, capsys, name, content, message):
    with pytest.raises(InputError, match=f"mesh file .*{name}: .*{message}"):
        written(tmp_path, name, content)
    assert capsys.readouterr() == ("", "")


def test_a_folded_element_is_refused():
    points = [[0, 0], [2, 0], [0, 1], [1, 1]]
    mesh = read_mesh(meshio.Mesh(points, {"quad": [[0, 1, 2, 3]]}))
    with pytest.raises(InputError, match="fold over"):
        solve_model(Model(mesh, Linear(), displacements={"bottom": 0}))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: line_mesh(-1.0), "positive lengths"),
        (lambda: line_mesh(1.0, 0), "1 or more"),
        (lambda: rectangle_mesh([1.0]), "two numbers"),
        (lambda: rectangle_mesh([1, 1], [10**6, 10**6]), "the limit is"),
        (lambda: rectangle_mesh([1, 1], element="hexagon"), "element must be"),
        (lambda: read_mesh("absent.msh"), "no such file"),
    ],
)
def test_bad_arguments_are_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()
