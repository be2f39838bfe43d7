import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from qafe2.cells import Cell, CellFamily, checkerboard, laminate
from qafe2_ir import InputError


@settings(derandomize=True, max_examples=60, deadline=None)
@given(arrays(float, (5, 4, 2), elements=st.sampled_from([1.0, 1.0 + 2**-52, 3.0])))
def test_from_values_is_exact_with_the_fewest_labels(values):
    family = CellFamily.from_values(values)
    np.testing.assert_array_equal(family.moduli[:, family.labels], values)
    assert family.moduli.shape[1] == np.unique(values.reshape(5, -1), axis=1).shape[1]


def test_a_difference_in_the_last_of_many_members_is_kept():
    values = np.ones((5000, 16, 16))
    values[-1, 3, 4] = 2
    family = CellFamily.from_values(values)
    assert family.moduli.shape == (5000, 2)
    np.testing.assert_array_equal(family[-1].values, values[-1])


def test_members_survive_take_and_pickling():
    cells = [laminate((4, 4)), checkerboard((4, 4)), Cell(2, (4, 4))]
    family = pickle.loads(pickle.dumps(CellFamily.from_cells(cells).take([2, 0])))
    assert (len(family), family.grid, family.size) == (2, (4, 4), (1, 1))
    np.testing.assert_array_equal([c.values for c in family], [cells[2].values, cells[0].values])


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: CellFamily.from_cells([Cell(1, 4), Cell(1, 8)]), "share a grid"),
        (lambda: CellFamily.from_cells([Cell(1, 4), Cell(1, 4, 2)]), "share a grid and a size"),
        (lambda: CellFamily.from_cells([]), "at least one"),
        (lambda: CellFamily([0, 2], [[1, 2]]), "0 to 1"),
        (lambda: CellFamily([0, 1], [[1, 2], [1, -2]]), "phase 1 of member 1"),
        (lambda: CellFamily.from_values([[1, np.nan]]), "got nan"),
    ],
)
def test_refusal(build, message):
    with pytest.raises(InputError, match=message):
        build()
