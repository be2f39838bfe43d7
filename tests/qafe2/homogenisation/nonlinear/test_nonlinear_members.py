"""Each member of a nonlinear solve keeps its own moduli, shape, shots and error."""

import numpy as np
import pytest

import qafe2
from qafe2 import Cell, CellFamily
from qafe2.fe2 import QuantumMaterial
from tests.elastic import dense_stiffness

STIFFENING = {"modulus": 1, "secant": "1 + g^2"}
BAR = Cell.from_phases([0, 1], {0: STIFFENING, 1: 2})


def test_a_member_at_rest_does_not_lend_its_moduli_to_the_next():
    """With σ = 2 the nonlinear half is at g = 1, and the linear half at g = 2/modulus."""
    family = CellFamily([0, 1], [[STIFFENING, modulus] for modulus in (9, 2, 4)])
    found = qafe2.solve(family, [[0], [1], [0.75]])
    np.testing.assert_allclose(found.stress.ravel(), [0, 2, 2], rtol=2e-3)


def test_each_member_has_its_own_secant_field():
    found = qafe2.solve(BAR, [[1], [3.5]], tolerance=1e-5)
    np.testing.assert_allclose([found.secant_field(m) for m in (0, 1)], [[2, 1], [5, 1]], rtol=1e-3)


def test_a_nonlinear_cell_keeps_its_side_lengths():
    labels, size = np.pad(np.ones((2, 2), dtype=int), (0, 1)), (1, 4)
    cell = Cell.from_phases(labels, {0: STIFFENING, 1: 5}, size=size)
    exact = dense_stiffness(labels, [np.eye(2), 5 * np.eye(2)], size=size) @ [1e-4, 1e-4]
    np.testing.assert_allclose(qafe2.solve(cell, [1e-4, 1e-4]).stress[0], exact, rtol=2e-3)


def test_the_errors_are_those_of_the_worst_member():
    cell = qafe2.laminate((2, 2), (STIFFENING, 2))
    strains, exact = [[1, 0], [3.5, 0], [0, 0]], np.array([2, 10])
    found = qafe2.solve(cell, strains, shots=10**7, seed=0, tolerance=1e-5)
    misses = np.linalg.norm(found.stress[:2] - np.outer(exact, [1, 0]), axis=1) / exact
    assert [found.error, found.solver_error] == pytest.approx([misses.max()] * 2, rel=0.02)


def test_batches_share_the_shots_and_draw_their_own():
    whole, split = (
        QuantumMaterial(BAR, shots=10**9, seed=1, batch_size=size).respond(np.ones((4, 1)))
        for size in (4, 2)
    )
    assert split.stress_error.mean() == pytest.approx(whole.stress_error.mean(), rel=0.15)
    assert len(np.unique(split.stress)) == 4
