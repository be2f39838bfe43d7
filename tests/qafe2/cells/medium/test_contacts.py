"""Voxels that touch at corners, against a search through a block of copies of the cell."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

import qafe2
from qafe2 import Cell, CellFamily
from qafe2.cells.medium.contacts import spanned_directions, warn_of_contacts
from qafe2.cells.medium.medium import Medium
from qafe2_ir.messages import collect

ROW, COLUMN = np.indices((8, 8))
CRACKED = (ROW != COLUMN).astype(int)


def directions_in_copies(solid, corners):
    """The rank of the shifts between copies of one voxel that a 7×7(×7) block of cells joins."""
    structure = np.ones((3,) * solid.ndim) if corners else None
    clusters = ndimage.label(np.tile(solid, (7,) * solid.ndim), structure)[0]
    shifts = [np.zeros(solid.ndim)]
    for point in np.argwhere(solid):
        copies = clusters[tuple(map(slice, point, [None] * solid.ndim, solid.shape))]
        shifts.extend(np.argwhere(copies == copies[(3,) * solid.ndim]) - 3)
    return np.linalg.matrix_rank(shifts)


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.lists(st.integers(2, 5), min_size=2, max_size=3), st.floats(0.1, 0.7), st.integers(0, 99))
def test_the_directions_are_those_of_the_repeated_cell(grid, fraction, seed):
    solid = np.random.default_rng(seed).random(grid) < fraction
    for corners in (False, True):
        assert spanned_directions(solid, corners) == directions_in_copies(solid, corners)


def test_a_thin_diagonal_crack_warns_and_a_wider_one_cuts_the_cell():
    with pytest.warns(qafe2.AccuracyWarning, match="2 of 2 directions, but in only 1.*corner"):
        thin = qafe2.solve(Cell(CRACKED))
    wide = qafe2.solve(Cell(CRACKED * np.roll(CRACKED, 1, 0)))
    assert np.linalg.eigvalsh(thin.stiffness)[0] > 0.1
    assert np.linalg.eigvalsh(wide.stiffness)[0] < 1e-6
    assert wide.warnings == ()


@pytest.mark.parametrize(
    ("cell", "words"),
    [
        (Cell(np.where(CRACKED, 1, 1e-3)), "only 1 without the pixels"),
        (Cell(np.stack([CRACKED] * 2, axis=2)), "3 of 3.*only 2.*an edge"),
        (Cell(np.eye(4)[:, :, None] * np.eye(4)), "1 of 3.*only 0"),
        (Cell([[0, 1, 1, 1], [0, 0, 0, 0], [0, 0, 0, 0], [1, 0, 0, 0]]), "1 of 2.*only 0"),
        (CellFamily(CRACKED, [[2, 1], [0, 1]]), "only 1"),
        (qafe2.checkerboard((2**12, 2**12), (1, "void")), "2 of 2.*only 0"),
    ],
    ids=["soft crack", "edges", "corners in 3D", "across the boundary", "family", "huge"],
)
def test_contacts_that_make_a_cell_percolate_warn(cell, words):
    with pytest.warns(qafe2.AccuracyWarning, match=words):
        qafe2.build(cell, scheme="moments", steps=1)


@pytest.mark.parametrize(
    "cell",
    [
        qafe2.checkerboard((4, 4), (1, 100)),
        qafe2.disc((8, 8), (1, "void")),
        qafe2.disc((8, 8), ("void", 1)),
        Cell(np.where(ROW < 4, CRACKED, 1)),
        Cell([1, 0, 1]),
    ],
    ids=["mild contrast", "hole", "island", "short crack", "1D"],
)
def test_other_cells_do_not_warn(cell):
    with collect() as said:
        warn_of_contacts(Medium(cell))
    assert said.warnings == ()
