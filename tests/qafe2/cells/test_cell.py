import math
import pickle

import numpy as np
import pytest

from qafe2 import AccuracyWarning, estimate, solve
from qafe2.cells import Cell
from qafe2_ir import InputError

X0, X1 = np.meshgrid(np.arange(4) / 2, np.arange(8) * 3 / 8, indexing="ij")


@pytest.mark.parametrize(
    "modulus",
    [
        "1 + max(x0, x1)",
        lambda x0, x1: 1 + np.maximum(x0, x1),
        lambda x0, x1: 1 + (x0 if x0 > x1 else math.fabs(x1)),
        lambda x0, x1: 1 + np.max([x0, x1]),
        lambda x0, x1: 1 + 0 * x0 + np.max([x0, x1]),
        1 + np.maximum(X0, X1),
        np.asfortranarray(1 + np.maximum(X0, X1)),
    ],
)
def test_every_kind_of_modulus_gives_the_same_field(modulus):
    cell = Cell(modulus, (4, 8), (2, 3))
    assert (cell.grid, cell.size, cell.dimension, cell.points) == ((4, 8), (2, 3), 2, 32)
    np.testing.assert_array_equal(cell.values, 1 + np.maximum(X0, X1))
    assert cell.at(3, 1) == 2.5


def test_a_huge_grid_is_evaluated_but_never_sampled():
    cell = Cell("1 + x0 + 2*x1", (2**30, 2**20))
    assert cell.at([[2**29], [0]], [0.5, 2**19]).tolist() == [[1.5 + 2**-20, 2.5], [1 + 2**-20, 2]]
    with pytest.raises(InputError, match=r"at most 2\^24"):
        _ = cell.values


def test_uniform_and_stiff_cells_are_good_input():
    assert Cell(1e11, 4).values.tolist() == [1e11] * 4


@pytest.mark.parametrize("modulus", ["1 + x0", [1, 1.5]])
def test_is_immutable_even_after_pickling(modulus):
    original = Cell(modulus, 2)
    assert not original.values.flags.writeable
    cell = pickle.loads(pickle.dumps(original))
    assert cell.values.tolist() == [1, 1.5]
    assert not cell.values.flags.writeable
    with pytest.raises(AttributeError):
        cell.grid = (4,)


def test_an_array_is_copied_and_has_square_pixels():
    array = np.ones((2, 8))
    cell = Cell(array)
    array[0, 0] = 5
    assert (cell.size, cell.values[0, 0], cell.is_formula) == ((0.25, 1), 1, False)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("x0 - 0.1", 4), "got -0.1 at x0 = 0"),
        (("1/x0", 4), "got inf"),
        (([[1, 1], [-2, 1]],), r"got -2 at index \[1, 0\]"),
        (([1, math.nan],), "got nan"),
        (([1, 1j],), "real"),
        (([[1, 2], [1]],), "equal length"),
        ((np.ones((2, 2, 2, 2)),), "1 to 3 axes"),
        (([1, 2], (4, 4)), "Leave grid out"),
        (("1 + x1", 4), "unknown name 'x1'"),
        ((lambda x: 1 + x, (4, 4)), r"f\(x0, x1\) failed"),
        ((1,), "needs a grid"),
        ((1, 2**31), r"1 to 2\^30"),
        ((1, (4, 4, 4, 4)), "1 to 3 axes"),
        ((1, 4.5), "whole"),
        ((1, (4, 4), (1,)), "2 length"),
        ((1, 4, -1), "positive"),
    ],
)
def test_refusal(arguments, message):
    with pytest.raises(InputError, match=message):
        Cell(*arguments)


def test_a_bad_point_that_the_quick_check_misses_is_refused_when_sampled():
    cell = Cell("abs(x0 - 1/64) - 1e-3", 64)
    with pytest.raises(InputError, match=r"x0 = 0\.015625"):
        _ = cell.values


def test_a_label_without_a_modulus_is_refused_with_the_shares():
    with pytest.raises(InputError, match=r"label 7.*0 \(75%\), 7 \(25%\)"):
        Cell.from_phases([[0, 0], [0, 7]], {0: 1})


def layers(rows, stiff):
    labels = np.zeros((rows, 2 * rows), dtype=int)
    labels[:stiff] = 1
    return Cell.from_phases(labels, {0: 1, 1: 10})


@pytest.mark.parametrize(("rows", "stiff"), [(3, 1), (12, 5), (15, 1)])
def test_an_image_is_solved_on_its_own_pixels(rows, stiff):
    found, share = solve(layers(rows, stiff), tolerance=1e-8), stiff / rows
    assert (found.cell.grid, found.cell.size, found.warnings) == ((rows, 2 * rows), (0.5, 1), ())
    assert f"own pixels, a grid of {rows}×{2 * rows}" in found.notes[0]
    assert np.diag(found.stiffness) == pytest.approx([1 / (1 - 0.9 * share), 1 + 9 * share])


@pytest.mark.parametrize(("rows", "stiff"), [(3, 1), (5, 2), (12, 5), (60, 24), (100, 33)])
def test_a_baseline_resamples_and_keeps_the_fractions(rows, stiff):
    found = estimate(layers(rows, stiff), scheme="fixed-point", steps=0)
    cell = found.plan.cells
    assert all(side.bit_count() == 1 for side in cell.grid)
    assert (cell.size, set(cell.values.flat)) == ((0.5, 1), {1, 10})
    assert np.mean(cell.values == 10) == pytest.approx(stiff / rows, rel=0.03)
    assert "powers of two" in found.warnings[0]


def test_resampling_warns_with_its_effect_on_the_stiffness():
    # One soft pixel of five becomes one of four: the harmonic mean falls from 1/2.8 to 1/3.25.
    with pytest.warns(AccuracyWarning, match=r"from 5 to 4, .* the stiffness by up to -14%"):
        solve(Cell([0.1, 1, 1, 1, 1], grid=4))


def test_a_side_with_a_large_odd_factor_grows_to_the_next():
    assert "from 2039 to 2040" in estimate(Cell(np.ones(2039)), steps=0).warnings[0]
