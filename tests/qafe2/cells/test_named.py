import pickle

import numpy as np
import pytest

from qafe2.cells import checkerboard, disc, laminate, square
from qafe2_ir import InputError


@pytest.mark.parametrize("size", [None, 0.3])
@pytest.mark.parametrize("side", [2, 4, 64])
@pytest.mark.parametrize(("shape", "share"), [(laminate, 0.5), (checkerboard, 0.5), (square, 0.25)])
def test_interfaces_land_exactly(shape, share, side, size):
    cell = shape((side, side), size=size)
    assert np.mean(cell.values == 10) == share
    assert cell.notes == ()


def test_layers_are_stacked_along_x0():
    assert laminate((4, 2), (2, 3), 0.25).values.tolist() == [[2, 2], [2, 2], [2, 2], [3, 3]]
    assert laminate(2).values.tolist() == [1, 10]


def test_the_disc_is_symmetric_and_has_its_area():
    values = disc((128, 128), fraction=0.3).values
    assert np.mean(values == 10) == pytest.approx(0.3, rel=0.01)
    np.testing.assert_array_equal(values, values.T[::-1])


def test_a_huge_cell_pickles_and_has_a_sharp_interface():
    cell = pickle.loads(pickle.dumps(square((2**30, 2**30), size=0.7)))
    assert cell.at([2**28 - 1, 2**28, 3 * 2**28 - 1, 3 * 2**28], 2**29).tolist() == [1, 10, 10, 1]


def test_a_fraction_that_the_grid_misses_is_reported():
    assert "0.25 in place of 0.3" in laminate(4, fraction=0.3).notes[0]


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: disc((8, 8), fraction=0.9), "0.7853"),
        (lambda: disc(8), "two axes"),
        (lambda: laminate(8, fraction=50), "between 0 and 1"),
        (lambda: square((8, 8), (1, 0)), "inclusion.*void"),
        (lambda: square((8, 8), (1, 2, 3)), "two numbers"),
    ],
)
def test_refusal(build, message):
    with pytest.raises(InputError, match=message):
        build()
