"""Files that Gmsh itself wrote, with each of its save options, and damaged ones."""

import struct
import subprocess
import sys
from pathlib import Path

import meshio
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from qafe2.fe2 import Model, read_mesh, solve_model
from qafe2.fe2.meshes.cleaning import clean
from qafe2.fe2.meshes.element_types import SHAPES
from qafe2.fe2.meshes.gmsh import read_gmsh
from qafe2.fe2.meshes.reading import read_listing
from qafe2_ir import InputError
from tests.qafe2.fe2.classical_materials import Elastic, Linear
from tests.qafe2.fe2.meshes import gmsh_models

STORED = Path(__file__).with_name("gmsh_files")
STORED_PLATES = sorted(STORED.glob("plate-*.msh"))
UNTAGGED = [
    name for name, options in gmsh_models.SAVES.items() if "2.2" in name and "SaveAll" in options
]


@pytest.fixture(scope="session")
def saved(tmp_path_factory):
    """The path of a file by its name. Gmsh runs apart, as it changes its process's settings."""
    folder = tmp_path_factory.mktemp("gmsh")
    run = subprocess.run([sys.executable, gmsh_models.__file__, folder], capture_output=True)
    assert run.returncode in (0, gmsh_models.UNAVAILABLE), run.stderr.decode()

    def path(name):
        if run.returncode and not (STORED / name).exists():
            pytest.skip("needs the gmsh package and its system libraries")
        return (STORED if run.returncode else folder) / name

    return path


def length(mesh, name):
    ends = mesh.points[mesh.topology.facets[mesh.boundary(name).facets]]
    return np.linalg.norm(ends[:, 0] - ends[:, 1], axis=1).sum()


def check_plate(mesh):
    lengths = {name: length(mesh, name) for name in mesh.boundaries}
    assert lengths == pytest.approx(
        {"fixed end": 1, "plate": 1, "3": 0.5, "curve 4": 2, "point 4": 0, "pin": 0}
    )
    assert mesh.points[mesh.boundary("pin").nodes].tolist() == [[2, 1]]
    left = mesh.centres[:, 0] < 1
    assert left.sum() == len(mesh.elements["quad"]) == 4
    assert {name: list(elements) for name, elements in mesh.regions.items()} == {
        "plate": list(range(mesh.element_count)),
        "Einsätze": list(np.flatnonzero(left)),
        "4": list(np.flatnonzero(~left)),
    }
    check_midsides(mesh)


def check_midsides(mesh):
    assert mesh.midsides.keys() == (mesh.elements.keys() if mesh.order == 2 else set())
    for shape, midsides in mesh.midsides.items():
        ends = mesh.points[mesh.elements[shape][:, SHAPES[shape].edges]]
        np.testing.assert_allclose(midsides, ends.mean(axis=2), atol=1e-9)


@pytest.mark.parametrize("name", [name for name in gmsh_models.SAVES if name not in UNTAGGED])
def test_every_save_option_gives_the_same_groups(saved, name):
    mesh = read_mesh(saved(name))
    check_plate(mesh)
    assert (mesh.order, mesh.notes) == (gmsh_models.SAVES[name].get("ElementOrder", 1), ())


@pytest.mark.parametrize("path", STORED_PLATES, ids=lambda path: path.name)
def test_stored_files_give_the_energy_of_two_springs_in_series(path):
    mesh = read_mesh(path)
    check_plate(mesh)
    loads = {"displacements": {"fixed end": 0}, "tractions": {"plate": 1}}
    model = Model(mesh, Linear(), regions={"Einsätze": Linear(2.0)}, **loads)
    assert solve_model(model).energy == pytest.approx(0.75)


@pytest.mark.parametrize("name", UNTAGGED)
def test_names_without_elements_are_refused_when_used(saved, name):
    mesh = read_mesh(saved(name))
    assert length(mesh, "right") == pytest.approx(1)
    for look_up in (mesh.boundary, mesh.region):
        with pytest.raises(InputError, match=r"defines 'plate', but .*Mesh\.SaveAll"):
            look_up("plate")


def test_a_number_that_two_dimensions_use_is_not_guessed():
    with pytest.raises(InputError, match="may mean any of 'point 4', 'curve 4'"):
        read_mesh(STORED_PLATES[0]).boundary("4")


@pytest.mark.parametrize("name", ["periodic-2.2.msh", "periodic-4.1.msh", "periodic-text.msh"])
def test_periodic_links_are_noted_and_results_are_passed_over(saved, name):
    assert b"$NodeData" in saved(name).read_bytes()
    mesh = read_mesh(saved(name))
    check_plate(mesh)
    assert mesh.notes == ("the periodic links in the mesh file are not applied",)


@pytest.mark.parametrize("version", ["2.2", "4.1"])
def test_one_partition_has_no_ghosts_and_does_not_pass_for_the_body(saved, version):
    halves = [read_mesh(saved(f"split-{version}_{number}.msh")) for number in (1, 2)]
    whole = read_mesh(saved("plate-4.1-text-plain.msh"))
    assert sum(half.element_count for half in halves) == whole.element_count
    for number, half in enumerate(halves, start=1):
        assert f"holds only partition {number} " in half.notes[0]


@pytest.mark.parametrize("name", ["plate.inp", "plate-quadratic.inp"])
def test_abaqus_files_that_gmsh_writes(saved, name):
    mesh = read_mesh(saved(name))
    assert [length(mesh, name) for name in ("fixed_end", "PhysicalLine4")] == pytest.approx([1, 2])
    assert len(mesh.region("plate")) == mesh.element_count
    check_midsides(mesh)


@pytest.mark.parametrize("name", gmsh_models.SOLIDS)
def test_solids_are_read_with_their_faces_and_pass_the_patch_test(saved, name):
    mesh = read_mesh(saved(name))
    cell_type = name.partition("-")[0]
    assert (list(mesh.elements), mesh.order) == (
        [cell_type.rstrip("0127")],
        1 + cell_type[-1].isdigit(),
    )
    check_midsides(mesh)
    for boundary, side in (("fixed", [0]), ("edge", [0, 1])):
        on_side = np.flatnonzero((mesh.points[:, side] == 0).all(axis=1))
        assert list(mesh.boundary(boundary).nodes) == list(on_side)
    assert list(mesh.boundary("fixed").facets) == list(mesh.boundary("left").facets)
    assert len(mesh.region("body")) == mesh.element_count
    # Held on one face and hinged on an edge of it: uniaxial stress, with E = 2 and ν = 1/4.
    supports = {"fixed": {"u0": 0}, "edge": {"u1": 0}, "back": {"u2": 0}}
    found = solve_model(Model(mesh, Elastic(), displacements=supports, pressures={"right": -2}))
    np.testing.assert_allclose(found.displacement, found.nodes * [1, -0.25, -0.25], atol=1e-9)
    assert found.boundaries["edge"].nodes == (found.nodes[:, :2] == 0).all(axis=1).sum()


def test_the_27_nodes_of_a_brick_are_in_meshio_s_order(saved):
    path = saved("hexahedron27-4.1.msh")
    listing, theirs = read_listing(path), meshio.gmsh.read(path)
    ours = listing.points[dict(listing.blocks)["hexahedron27"]]
    np.testing.assert_array_equal(ours, theirs.points[theirs.cells_dict["hexahedron27"]])


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("plate-cubic.msh", "Gmsh's type 26; only lines"),
        ("plate-1.msh", "format 1.*Save it"),
        ("plate-3.msh", "format 3.*Save it"),
    ],
)
def test_what_cannot_be_read_is_named(saved, name, message):
    with pytest.raises(InputError, match=message):
        read_mesh(saved(name))


def triangle_file(version, order, size_t="Q", last=3, node_count=3):
    """One triangle in group 5, laid out by the manual. With no byte order it is text."""

    def pack(kinds, *values):
        if not order:
            return " ".join(map(str, values)).encode() + b"\n"
        return struct.pack(order + kinds.replace("n", size_t), *values)

    tags, points = (1, 2, last), [(0, 0, 0), (2, 0, 0), (0, 1, 0)]
    if version == "2.2":
        rows = b"".join(pack("iddd", tag, *point) for tag, point in zip(tags, points, strict=True))
        head = (2, 1, 2, 1) if order else (1, 2, 2)
        sections = {
            b"Nodes": b"%d\n" % node_count + rows,
            b"Elements": b"1\n" + pack("9i", *head, 5, 1, *tags),
        }
    else:
        sections = {
            b"Entities": pack("nnnni6dnin", 0, 0, 1, 0, 1, 0, 0, 0, 2, 1, 0, 1, 5, 0),
            b"Nodes": pack("nnnniiinnnn", 1, 3, 1, last, 2, 1, 0, node_count, *tags)
            + b"".join(pack("ddd", *point) for point in points),
            b"Elements": pack("nnnniiinnnnn", 1, 1, 1, 1, 2, 1, 2, 1, 1, *tags),
        }
    header = f"{version} {int(bool(order))} {struct.calcsize(size_t)}\n".encode()
    sections = {b"MeshFormat": header + (pack("i", 1) if order else b""), **sections}
    return b"".join(b"$%s\n%s\n$End%s\n" % (name, body, name) for name, body in sections.items())


@pytest.mark.parametrize("order", ["", "<", ">"])
@pytest.mark.parametrize(
    ("version", "size_t", "last"),
    [("2.2", "Q", 2**31 - 1), ("4.1", "I", 2**32 - 1), ("4.1", "Q", 2**63 - 1)],
)
def test_any_byte_order_with_a_huge_node_number(tmp_path, order, version, size_t, last):
    (tmp_path / "found by content").write_bytes(triangle_file(version, order, size_t, last))
    mesh = read_mesh(tmp_path / "found by content")
    assert mesh.points[mesh.elements["triangle"]].tolist() == [[[0, 0], [2, 0], [0, 1]]]
    assert list(mesh.region("5")) == [0]


@pytest.mark.parametrize("order", ["", ">"])
@pytest.mark.parametrize("version", ["2.2", "4.1"])
@pytest.mark.parametrize(("count", "message"), [(10**15, "fewer"), (2, "more")])
def test_counts_are_checked_against_the_file(order, version, count, message):
    with pytest.raises(InputError, match=rf"in \$Nodes: it holds {message} numbers"):
        read_gmsh(triangle_file(version, order, node_count=count))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (b"2 2 0 0", b"2 2,5 0 0", "'2,5', as on line 8, stands where a number must"),
        (b"2 2 0 0", b"1 2 0 0", "node 1 is defined twice"),
        (b"2 2 0 0", b"2" * 30 + b" 2 0 0", "more than 63 bits"),
        (b"$Nodes", b"Nodes", "closes a section that was not opened"),
    ],
)
def test_damage_is_located(old, new, message):
    with pytest.raises(InputError, match=message):
        read_gmsh(triangle_file("2.2", "").replace(old, new))


@settings(max_examples=100, derandomize=True, deadline=None)
@given(st.sampled_from(STORED_PLATES), st.integers(0, 10**6), st.binary(max_size=4))
def test_a_damaged_file_is_read_or_refused(path, place, patch):
    content = path.read_bytes()
    place %= len(content)
    try:
        mesh = clean(read_gmsh(content[:place] + patch + content[place + 4 :]))
    except InputError:
        return
    assert np.isfinite(mesh.points).all()
    assert mesh.element_count == 4 + len(mesh.elements["triangle"])
