"""The fixed-point and walk schemes, against converged solutions and closed forms."""

from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import qafe2
from qafe2 import Cell
from qafe2.circuits.schemes.signal_processing import signal_angles
from qafe2.classical import effective_stiffness
from tests.mechanics import (
    converged,
    iterate,
    mean,
    paper_cell,
    paper_strain_field,
    projectors,
    random_cell,
    relative,
)

SCHEMES = ["walk", "fixed-point"]
STRAIN = np.array([0.6, -0.8])


@cache
def judged(grid, kind, contrast):
    cell = random_cell(grid, contrast, kind=kind)
    return cell, mean(cell.values * converged(cell, STRAIN[: len(grid)]))


def every_pair_of_choices():
    solvers = [("walk", c) for c in (1, 1.01, 10, 100, 1000)]
    solvers += [("fixed-point", c) for c in (1, 10, 100)]
    for row, solver in enumerate(solvers):
        for column, tolerance in enumerate([1e-2, 1e-4, 1e-6]):
            grid = (32,) if (row + 2 * column) % 3 == 2 * (row % 2) else (8, 8)
            yield *solver, grid, ["smooth", "two-phase", "random"][(row + column) % 3], tolerance


@pytest.mark.parametrize(
    ("scheme", "contrast", "grid", "kind", "tolerance"), list(every_pair_of_choices())
)
def test_the_tolerance_is_met(scheme, contrast, grid, kind, tolerance):
    cell, stress = judged(grid, kind, contrast)
    found = qafe2.solve(cell, STRAIN[: len(grid)], scheme=scheme, tolerance=tolerance)
    assert relative(found.stress[0], stress) <= tolerance
    assert found.success_probability >= found.plan.experiment.probability_bounds[0]


@given(st.integers(0, 10**6), st.floats(1, 50), st.floats(0.1, 10), st.sampled_from([2, 4, 16]))
def test_oblong_cells_and_grids(seed, contrast, aspect, side):
    cell = Cell(random_cell((side, 4), contrast, seed).values, size=(aspect, 1))
    found, field = qafe2.solve(cell, STRAIN, tolerance=1e-5), converged(cell, STRAIN)
    assert relative(found.stress[0], mean(cell.values * field)) <= 1e-5
    assert relative(found.fields.strain[0], field) <= 1e-4
    assert relative(found.classical_stress[0], mean(cell.values * field)) <= 1e-10


@pytest.mark.parametrize("grid", [(16,), (8, 4)])
@pytest.mark.parametrize("steps", [0, 1, 5])
def test_fixed_point_is_the_classical_iterate(grid, steps):
    cell, strain = random_cell(grid, 10), STRAIN[: len(grid)]
    found = qafe2.solve(
        cell, strain, scheme="fixed-point", encoding="table", steps=steps, reference=6
    )
    field = iterate(cell.values, projectors(cell, axis_rule=True), strain, steps, 6)
    assert relative(found.fields.strain[0], field) < 1e-10
    assert relative(found.fields.stress[0], cell.values * field) < 1e-10
    assert relative(found.stress[0], mean(cell.values * field)) < 1e-10


@pytest.mark.parametrize("scheme", SCHEMES)
def test_closed_forms(scheme):
    def stiffness(cell):
        return qafe2.solve(cell, scheme=scheme, tolerance=1e-6).stiffness

    grid = (64, 64)
    assert_allclose(stiffness(qafe2.laminate(grid)), np.diag([20 / 11, 5.5]), atol=5e-6)
    assert_allclose(stiffness(qafe2.checkerboard(grid)), 3.171037 * np.eye(2), atol=4e-6)
    assert_allclose(stiffness(qafe2.square(grid)), 1.544230 * np.eye(2), atol=2e-6)
    assert_allclose(np.diag(stiffness(qafe2.disc(grid))), 2.41546, rtol=5e-3)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_duality_bounds_and_symmetry(scheme):
    def stiffness(values):
        return qafe2.solve(Cell(values), scheme=scheme, tolerance=1e-7).stiffness

    values = random_cell((16, 16), 10, seed=3).values
    found = stiffness(values)
    assert abs(found[0, 1]) > 1e-3
    assert_allclose(stiffness(values.T), found[::-1, ::-1], atol=1e-6)
    assert_allclose(stiffness(values[::-1]), found * [[1, -1], [-1, 1]], atol=1e-6)
    eigenvalues = np.linalg.eigvalsh(found)
    assert 1 / np.mean(1 / values) < eigenvalues[0] <= eigenvalues[1] < values.mean()
    # Keller's duality fails only in the Nyquist corner, which a smooth cell leaves empty.
    smooth = random_cell((32, 32), 5, seed=1, kind="smooth").values
    found = stiffness(smooth)
    assert_allclose(stiffness(1 / smooth), found / np.linalg.det(found), atol=1e-6)


@pytest.mark.parametrize("side", [4, 16, 128])
@pytest.mark.parametrize("scheme", SCHEMES)
def test_the_strain_field_does_not_worsen_with_the_grid(scheme, side):
    found = qafe2.solve(paper_cell(side, side), [0.01, 0.01], scheme=scheme, tolerance=1e-4)
    assert relative(found.fields.strain[0], paper_strain_field(side, side)) < 1e-3


def test_the_default_scheme_is_narrow_cheap_and_likely_to_succeed():
    found = qafe2.solve(paper_cell(128, 128))
    assert (found.scheme, found.settings.chosen_encoding) == ("walk", "walsh")
    assert found.resources.cnot <= 150_000
    assert found.resources.qubits <= 26
    assert found.success_probability >= 0.2
    assert_allclose(found.stiffness, 0.96 * np.eye(2), atol=0.96e-3)


@pytest.mark.parametrize("scheme", [*SCHEMES, "paper"])
def test_good_but_awkward_input(scheme):
    options = {"scheme": scheme, "encoding": "table"}
    for steps in (None, 3):
        uniform = qafe2.solve(Cell(7.0, (4, 4)), [1, -2], steps=steps, **options)
        assert_allclose(uniform.stress, [[7, -14]], rtol=1e-12)
    assert not qafe2.solve(paper_cell(4, 4), [0, 0], **options).stress.any()
    values = random_cell((4, 4), 3).values
    plain, stiff = (qafe2.solve(Cell(values * unit), **options).stiffness for unit in (1, 1e11))
    assert_allclose(stiff, 1e11 * plain, rtol=1e-9)


def test_the_classical_solver_takes_no_part(monkeypatch):
    expected = effective_stiffness(qafe2.disc((8, 8)))
    monkeypatch.delattr("qafe2.classical.conjugate_gradients._multiply_in_place")
    for scheme in SCHEMES:
        found = qafe2.solve(qafe2.disc((8, 8)), scheme=scheme)
        assert_allclose(found.stiffness, expected, atol=4e-3)
    with pytest.raises(NameError):
        found.judge()


@given(st.lists(st.floats(-1, 1), min_size=1, max_size=12), st.floats(0, 6.3))
def test_signal_processing_applies_the_polynomial(coefficients, phase):
    wanted = np.array(coefficients) / (1.01 * np.abs(coefficients).sum() + 1e-3)
    z, state = np.exp(1j * phase), np.array([1, 0])
    for half in signal_angles(wanted[None])[0] / 2:
        state = (
            np.array([[np.cos(half), -np.sin(half)], [np.sin(half), np.cos(half)]]) @ state * [1, z]
        )
    assert state[0] == pytest.approx(np.polynomial.polynomial.polyval(z, wanted), abs=1e-12)


@pytest.mark.parametrize(
    ("cell", "options", "message"),
    [
        (Cell([1, 1e8]), {}, r"more than 5000 steps.*reaches a contrast of about \d"),
        (Cell([1, 5e3]), {"scheme": "fixed-point"}, "use the walk scheme"),
        (Cell([1e-250, 1e100]), {}, "contrast can be at most"),
        (Cell([1, 10]), {"scheme": "paper", "reference": 1}, "cannot converge.*midpoint, 5.5"),
        (qafe2.disc((4, 4)), {"scheme": "paper", "steps": 100}, "lost in rounding"),
        (paper_cell(2**20, 2**20), {}, "too large for memory.*coarser grid"),
        (Cell([1e300, 2e300]), {}, "strain times modulus can be at most"),
        (paper_cell(4), {"tolerence": 1}, "unknown solver setting 'tolerence'"),
        (np.ones(4), {}, r"Cell\(\.\.\.\)"),
    ],
)
def test_refusals_name_the_cause_and_the_remedy(cell, options, message):
    with pytest.raises(qafe2.InputError, match=message):
        qafe2.solve(cell, **options)
