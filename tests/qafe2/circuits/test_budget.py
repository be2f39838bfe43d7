"""Each share of the tolerance, against the worst case that it must cover."""

import numpy as np
import pytest
from numpy.polynomial import Chebyshev

import qafe2
from qafe2_backends import simulate
from qafe2_ir import Call
from qafe2_passes.traversal import weighted_leaves
from tests.mechanics import projectors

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


def test_the_greens_share_covers_the_strain_field_at_low_contrast():
    budget = budget_of(1.2)
    fluctuation = laminate_stiffness(1.2)[0] - 1  # of the strain across the layers
    assert fluctuation * budget.green_angle == pytest.approx(budget.green_error)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_the_modulus_share_covers_the_worst_error_in_its_angle(scheme):
    budget, angles = budget_of(100, scheme=scheme, steps=1), np.linspace(0, 2 * np.pi, 2000)
    wanted, found = (1 + 99 / 101 * np.cos((angles + d) / 2) for d in (0, budget.modulus_angle))
    error = np.abs(found / wanted - 1).max() * stress_error_per_energy_error(100, 2)
    assert 0.3 * budget.modulus_error < error <= budget.modulus_error


def in_few_steps(cell, steps, **options):
    """The signed relative error of a 1D cell's stress, and the budget."""
    with pytest.warns(qafe2.AccuracyWarning):
        found = qafe2.solve(cell, 1.0, steps=steps, **options)
    return 1 - found.stress[0, 0] * np.mean(1 / cell.values), found.budget


@pytest.mark.parametrize("steps", [0, 1, 4])
def test_the_walk_leaves_the_residual_of_a_chebyshev_polynomial(steps):
    # The compliance is 3 + 2D. In one dimension only the mean of D acts, which is 1/2.
    error, _ = in_few_steps(qafe2.Cell(1 / np.array([1, 5, 5, 5])), steps)
    chebyshev = Chebyshev.basis(steps + 1)
    assert error == pytest.approx(chebyshev(1 / 2) / chebyshev(-3 / 2))


@pytest.mark.parametrize(("scheme", "steps"), [("walk", 1), ("fixed-point", 0)])
def test_the_bound_on_the_steps_is_nearly_attained(scheme, steps):
    smooth = qafe2.Cell("1 / (3 + 2 * sin(2*pi*x0))", 64)
    cell = smooth if scheme == "walk" else qafe2.laminate(2)
    error, budget = in_few_steps(cell, steps, scheme=scheme)
    assert 0.95 * budget.steps_error < abs(error) <= budget.steps_error + budget.modulus_error


def blocks_in(block):
    for leaf, _ in weighted_leaves(block.operations):
        if isinstance(leaf, Call):
            yield leaf.block
            yield from blocks_in(leaf.block)


def test_the_circuit_uses_the_angles_of_its_budget_and_keeps_to_them():
    cell = qafe2.Cell("1 / (3 + sin(2*pi*x0) + cos(2*pi*x1))", (64, 64))
    found = qafe2.estimate(cell, [1, 0], steps=2, tolerance=0.03)
    named = {block.name: block for block in blocks_in(found.circuit)}

    def image(name, field):
        return simulate(named[name], field.ravel(order="F")).vector().reshape(64, 64, 2, order="F")

    everywhere, at_origin = np.zeros((2, 64, 64, 2))
    everywhere[..., 0] = at_origin[0, 0, 0] = 1
    exact = np.eye(2) - 2 * projectors(cell, axis_rule=True)
    reflected = np.fft.fft2(image("green_reflection", at_origin), axes=(0, 1))
    turned = np.linalg.norm(reflected - exact[..., 0], axis=-1).max() / 2
    assert 0.5 < turned / found.budget.green_angle <= 1

    # Whatever its margin, the amplitude is linear in the compliance.
    amplitude, compliance = image("compliance", everywhere)[..., 0].real.ravel(), 1 / cell.values
    linear = Chebyshev.fit(compliance.ravel(), amplitude, 1)(compliance.ravel())
    error = 2 * np.abs(np.arccos(amplitude) - np.arccos(linear)).max()
    assert 0.5 < error / found.budget.modulus_angle < 1.2


@pytest.mark.parametrize("steps", [1, 2, 3])
def test_the_bound_on_the_steps_of_moments_is_attained_by_the_worst_bar(steps):
    """Moduli at the extremes of a Chebyshev polynomial are what Gauss quadrature resolves worst."""
    nodes = 5 + 4 * np.cos(np.pi * np.arange(steps + 2) / (steps + 1))
    bar = qafe2.Cell(np.repeat(nodes, [1, *[2] * steps, 1]))
    settings = {"scheme": "moments", "form": "primal", "steps": steps, "encoding": "table"}
    error = qafe2.solve(bar, **settings).stiffness[0, 0] * (1 / bar.values).mean() - 1
    bound = qafe2.estimate(bar, **settings).budget.steps_error
    assert error == pytest.approx(bound, rel=1e-9)
