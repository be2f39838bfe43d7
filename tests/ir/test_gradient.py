"""The Green's circuit, checked as lowered gates against the projector's definition."""

import numpy as np
import pytest

from qafe2_backends import run_basis_states
from qafe2_ir.blocks import GradientReflection
from qafe2_passes import count_resources


def reflection_by_definition(k, widths, spacings):
    sides = [2**width for width in widths]
    nyquist = [2 * index == side for index, side in zip(k, sides, strict=True)]
    if all(nyquist) or not any(k):
        return np.eye(2)
    fractions = [(index / side + 0.5) % 1 - 0.5 for index, side in zip(k, sides, strict=True)]
    wave = np.array(nyquist, dtype=float) if any(nyquist) else np.divide(fractions, spacings)
    return np.eye(2) - 2 * np.outer(wave, wave) / (wave @ wave)


def worst_error(block, spacings, frequencies):
    top = 1 << sum(block.widths)
    starts = [k0 | k1 << block.widths[0] for k0, k1 in frequencies]
    results = run_basis_states(block, [start | c for start in starts for c in (0, top)])
    errors = []
    for k, start, *columns in zip(frequencies, starts, results[::2], results[1::2], strict=True):
        matrix = np.array([[column.get(start | c, 0) for column in columns] for c in (0, top)])
        errors.append(
            np.linalg.norm(matrix - reflection_by_definition(k, block.widths, spacings), 2)
        )
    return max(errors)


@pytest.mark.parametrize("normalised", [False, True])
@pytest.mark.parametrize(
    ("widths", "spacings"),
    [((2, 2), (1, 1)), ((4, 4), (1, 1)), ((2, 5), (1, 0.3)), ((5, 3), (1, 2))],
)
def test_at_every_frequency(widths, spacings, normalised):
    block = GradientReflection.fit(widths, spacings, normalised=normalised)
    every = [(k0, k1) for k0 in range(2 ** widths[0]) for k1 in range(2 ** widths[1])]
    assert worst_error(block, spacings, every) < 1e-12


def test_an_axis_of_two_points():
    every = [(k0, k1) for k0 in range(2) for k1 in range(8)]
    assert worst_error(GradientReflection.fit((1, 3)), (1, 1), every) < 1e-12


@pytest.mark.parametrize(("widths", "spacings"), [((20, 20), (1, 1)), ((20, 9), (1, 1.5))])
def test_at_sampled_frequencies_of_a_huge_grid(widths, spacings):
    tolerance = 1e-3
    block = GradientReflection.fit(widths, spacings, tolerance, normalised=True)
    sides, random = np.array([2**width for width in widths]), np.random.default_rng(0)
    special = [[0, 1, 2, side // 4, side // 2, side - side // 4, side - 1] for side in sides]
    frequencies = [(k0, k1) for k0 in special[0] for k1 in special[1]]
    frequencies += [random.integers(-(2**s), 2**s, 2) % sides for s in range(2, 20)]
    frequencies = [(int(k0), int(k1)) for k0, k1 in frequencies]
    # Turning a mirror by δ moves the reflection by 2δ.
    assert 1e-5 < worst_error(block, spacings, frequencies) <= 2 * tolerance


def test_the_cost_levels_off():
    blocks = [GradientReflection.fit((n, n), tolerance=1e-3, normalised=True) for n in (14, 28)]
    small, huge = (count_resources(block).cnot for block in blocks)
    assert huge < 1.5 * small
