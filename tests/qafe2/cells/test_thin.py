"""Cells that are one voxel thick."""

import numpy as np
import pytest

import qafe2
from qafe2 import Cell, CellFamily
from tests.elastic import EPOXY, GLASS

LABELS = np.array([[0, 0, 1], [0, 1, 0], [0, 0, 0], [1, 1, 0]])


def test_a_thin_fibre_cell_is_the_plane_strain_cell_in_its_plane(tmp_path):
    def stiffness(grid):
        (path := tmp_path / "cell.toml").write_text(
            f'[cell]\nphysics = "elasticity"\ngrid = {grid}\nshape = "fibre"\n'
            "phases = [{ young = 3.5, poisson = 0.35 }, { young = 72, poisson = 0.22 }]\n"
        )
        return qafe2.solve(path, scheme="moments").stiffness

    thin = stiffness([4, 4, 1])
    assert np.array_equal(thin, stiffness([4, 4, 2]))
    phases = {"young": 3.5, "poisson": 0.35}, {"young": 72, "poisson": 0.22}
    plane = qafe2.solve(qafe2.disc((4, 4), phases, physics="plane-strain")).stiffness
    assert thin[np.ix_([0, 1, 5], [0, 1, 5])] == pytest.approx(plane, rel=2e-3, abs=1e-2)


@pytest.mark.parametrize("axis", range(3))
def test_thin_arrays_and_families_have_the_stiffness_of_two_layers(axis):
    def stiffness(cell):
        return qafe2.solve(cell, scheme="moments", encoding="table", tolerance=1e-8).stiffness

    one = np.expand_dims(LABELS, axis)
    phases, elastic = {0: EPOXY, 1: GLASS}, {"physics": "elasticity"}
    two = stiffness(Cell.from_phases(np.repeat(one, 2, axis), phases, **elastic))
    expected = pytest.approx(two, abs=1e-6 * two.max())
    assert stiffness(Cell.from_phases(one, phases, **elastic)) == expected
    assert stiffness(CellFamily(one, [[EPOXY, GLASS]], **elastic))[0] == expected


def test_every_other_way_to_give_a_grid_takes_an_axis_of_one():
    assert qafe2.solve(Cell("2", 1)).stiffness == pytest.approx(2, rel=1e-3)
    assert Cell("1 + x1", (1, 4)).values.tolist() == [[1, 1.25, 1.5, 1.75]] * 2
    assert Cell([[1, 2, 3]], grid=(1, 3)).original is None
    assert CellFamily.from_values([[[1, 2, 3]]])[0].values.tolist() == [[1, 2, 3]] * 2
    assert qafe2.inclusions((4, 4, 1), [[0.5, 0.5, 0.5, 0.4]]).grid == (4, 4, 2)


@pytest.mark.parametrize("axis", range(3))
def test_a_thin_image_keeps_the_axis_that_its_physics_needs(tmp_path, axis):
    def cell(layers, physics="elasticity"):
        np.save(tmp_path / "cell.npy", np.stack([LABELS] * layers, axis))
        (path := tmp_path / "cell.toml").write_text(
            f'[cell]\nphysics = "{physics}"\nimage = "cell.npy"\n'
            "phases = [{ young = 1, poisson = 0.3 }, { young = 9, poisson = 0.2 }]\n"
        )
        return qafe2.load_problem(path).cell

    assert np.array_equal(cell(1).values, cell(2).values)
    assert np.array_equal(cell(1, "plane-strain").values, LABELS)
