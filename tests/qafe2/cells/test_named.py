import itertools
import pickle

import numpy as np
import pytest

from qafe2 import cube, fibre, inclusions, sphere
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
        (lambda: sphere((8, 8, 8), fraction=0.6), "0.5235"),
        (lambda: inclusions((8, 8), [[0.5, 0.5]]), "3 numbers"),
        (lambda: inclusions((8, 8), [[5, 5, 2]]), "same unit"),
        (lambda: disc(8), "two axes"),
        (lambda: laminate(8, fraction=50), "between 0 and 1"),
        (lambda: square((8, 8), (1, -1)), "inclusion.*got -1"),
        (lambda: square((8, 8), (1, 2, 3)), "two numbers"),
    ],
)
def test_refusal(build, message):
    with pytest.raises(InputError, match=message):
        build()


def test_shapes_in_space_fill_their_fraction():
    for shape, fraction in ((sphere, 0.3), (fibre, 0.4), (cube, 0.125)):
        inside = shape((48, 48, 48), fraction=fraction).values > 1
        assert inside.mean() == pytest.approx(fraction, rel=0.01)
    assert (fibre((8, 8, 3)).values == disc((8, 8)).values[..., None]).all()
    assert (disc((8, 8)).on_grid((32, 32)).values == disc((32, 32)).values).all()


@pytest.mark.parametrize("grid", [(9, 12), (6, 5, 8)])
def test_inclusions_wrap_round_and_are_bounded_over_boxes(grid):
    random, size = np.random.default_rng(0), np.array([1.0, 2.0, 1.5])[: len(grid)]
    balls = random.random((4, len(grid) + 1)) * [*size, 0.5]
    cell = inclusions(grid, balls, size=size)
    centres = (np.moveaxis(np.indices(grid), 0, -1) + 0.5) / grid * size
    shifts = list(itertools.product((-1, 0, 1), repeat=len(grid)))
    gaps = [
        np.linalg.norm(centres - b[:-1] - s * size, axis=-1) - b[-1] for b in balls for s in shifts
    ]
    assert ((cell.values > 1) == (np.min(gaps, axis=0) < 0)).all()
    first, last = np.sort(random.integers(grid, size=(2, 200, len(grid))), axis=0)
    for low, high, start, stop in zip(*cell.bounds(first.T, last.T), first, last, strict=True):
        box = cell.values[tuple(map(slice, start, stop + 1))]
        assert low <= box.min() <= box.max() <= high
