"""Each share of the tolerance, against the worst case that it must cover."""

import numpy as np
import pytest
from numpy.polynomial import Chebyshev

import qafe2

TOLERANCE = 1e-3
SCHEMES = ["walk", "fixed-point"]


def budget_of(contrast, grid=(4, 4), **options):
    cell = qafe2.laminate(grid, (1, contrast))
    return qafe2.estimate(cell, tolerance=TOLERANCE, **options).budget


def laminate_stiffness(contrast):
    """Across and along equal layers: no cell of this contrast is more anisotropic."""
    return np.array([2 / (1 + 1 / contrast), (1 + contrast) / 2])


def stress_error_per_energy_error(contrast, dimension):
    """The most that C^½ E C^½ can change a stress, relative to it, for an E of norm 1."""
    across, along = laminate_stiffness(contrast)
    return np.sqrt(along / across) if dimension > 1 else 1.0


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("grid", [(4,), (4, 4)])
def test_the_shares_fit_in_the_tolerance_with_no_step_to_spare(scheme, grid):
    budget = budget_of(5, grid, scheme=scheme)
    encodings = budget.modulus_error + budget.green_error
    assert (budget.green_error > 0) == (len(grid) > 1)
    assert budget.steps_error + encodings <= TOLERANCE
    shorter = budget_of(5, grid, scheme=scheme, steps=budget.steps - 1)
    assert shorter.steps_error + encodings > TOLERANCE


@pytest.mark.parametrize("grid", [(4,), (4, 4)])
@pytest.mark.parametrize(("contrast", "steps"), [(2, 0), (100, 9)])
def test_the_walk_has_the_error_of_the_best_polynomial(grid, contrast, steps):
    least_residual = 1 / Chebyshev.basis(steps + 1)((contrast + 1) / (contrast - 1))
    expected = least_residual * stress_error_per_energy_error(contrast, len(grid))
    budget = budget_of(contrast, grid, steps=steps, encoding="table")
    assert budget.steps_error == pytest.approx(expected)


@pytest.mark.parametrize("contrast", [10, 1000])
def test_the_greens_share_covers_turning_every_wave_vector(contrast):
    budget, stiffness = budget_of(contrast, steps=1), np.diag(laminate_stiffness(contrast))
    cos, sin = np.cos(budget.green_angle), np.sin(budget.green_angle)
    turn = np.array([[cos, -sin], [sin, cos]])
    # Turning the wave vectors of a laminate turns its stiffness with them.
    change = (turn @ stiffness @ turn.T - stiffness)[:, 0]
    error = np.linalg.norm(change) / stiffness[0, 0]
    assert budget.green_error / 2 < error <= budget.green_error
