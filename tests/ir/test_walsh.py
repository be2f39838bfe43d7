import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import hadamard

from qafe2_ir.walsh import SeriesTooLargeError, WalshSeries, approximate_function
from qafe2_ir.walsh.ladder import shortest_ladder
from qafe2_ir.walsh.transform import hadamard_transform


def evaluate(series, indices):
    signs = np.where(np.bitwise_count(indices[:, None] & series.masks) & 1, -1.0, 1.0)
    return signs @ series.coefficients


@pytest.mark.parametrize("bits", [0, 1, 4, 5, 9])
def test_the_transform_is_the_hadamard_matrix(bits):
    values = np.random.default_rng(bits).normal(size=(3, 2**bits, 2)) @ [1, 1j]
    for array in (values, values.real):
        np.testing.assert_allclose(hadamard_transform(array), array @ hadamard(2**bits), atol=1e-11)


@given(st.sets(st.integers(0, 255), max_size=200))
def test_a_sparse_ladder_never_costs_more_than_a_table(masks):
    series = WalshSeries(8, np.array(sorted(masks), dtype=int), np.ones(len(masks)))
    assert len(masks) - 1 <= shortest_ladder(series).cnots <= 256


@pytest.mark.parametrize("tolerance", [1e-2, 1e-4, 1e-7])
def test_truncation_uses_its_bound_and_keeps_to_it(tolerance):
    def function(k0, k1):
        return np.exp(np.sin(k0 / 40) * np.cos(k1 / 25))

    series = approximate_function(function, (8, 6), tolerance)
    index = np.arange(2**14)
    error = np.abs(series.table() - function(index % 256, index // 256)).max()
    assert tolerance / 2 < error <= tolerance
    assert len(series) < 2**14


@pytest.mark.parametrize(
    ("widths", "tolerance"), [((40,), 1e-5), ((20, 20), 1e-3), ((25, 3), 1e-5)]
)
def test_a_huge_grid_is_approximated_from_few_samples(widths, tolerance):
    sampled = []

    def function(*indices):
        x = [2 * np.pi * index / 2**width for index, width in zip(indices, widths, strict=True)]
        values = 1 / (2 + np.sin(x[0]) * np.cos(x[-1]))
        sampled.append(values.size)
        return values

    series = approximate_function(function, widths, tolerance)
    assert sum(sampled) < 2**22
    points = [
        np.random.default_rng(width + i).integers(2**width, size=200)
        for i, width in enumerate(widths)
    ]
    index = sum(k << sum(widths[:axis]) for axis, k in enumerate(points))
    assert np.abs(evaluate(series, index) - function(*points)).max() <= tolerance


def test_tiles_too_coarse_for_the_tolerance_are_refined():
    def function(index):
        return np.sin(2 * np.pi * 2560 * index / 2**26)

    index = np.random.default_rng(0).integers(2**26, size=200)
    series = approximate_function(function, (26,), 5e-3)
    assert np.abs(evaluate(series, index) - function(index)).max() <= 5e-3


def test_a_table_keeps_a_term_just_above_rounding():
    assert WalshSeries.from_table([1 + 1e-14, 1 - 1e-14]).masks.tolist() == [0, 1]


def test_a_rough_function_on_a_huge_grid_is_refused():
    with pytest.raises(SeriesTooLargeError, match="1,099,511,627,776 points"):
        approximate_function(lambda x, y: 1.0 * (x * x + y * y < 2**39), (20, 20), 1e-3)
