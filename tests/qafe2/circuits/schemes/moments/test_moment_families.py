"""The moments scheme on members that share no moments, its fields, and its long walks."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import qafe2
from qafe2 import Cell, CellFamily
from qafe2.homogenisation.report_data import gather
from qafe2_backends import BuiltinBackend
from tests.elastic import dense_stiffness

LAYERS, MODULI = [0, 1, 2, 2], np.array([[1.0, 2, 4], [1, 6, 2]])
BARS = CellFamily(LAYERS, MODULI)
IN_SERIES = 1 / (1 / MODULI[:, LAYERS]).mean(axis=1)
CORNER = np.pad(np.ones((2, 2), dtype=int), (0, 1))


def test_each_member_is_decoded_from_its_own_circuits_and_shots():
    built = qafe2.build(BARS, 1, scheme="moments", form="primal", steps=2)
    assert sum(part.share for part in built.measurements) == pytest.approx(1)

    def decoded(*shots):
        runs = [
            BuiltinBackend().sample(part.circuit, shots[number % 2], seed=number)
            for number, part in enumerate(built.measurements)
        ]
        return qafe2.decode(built, runs)

    even, uneven = decoded(10**10, 10**10), decoded(10**10, 10**12)
    np.testing.assert_allclose(even.stress.ravel(), IN_SERIES, rtol=1e-3)
    assert sorted((even.stress_error / uneven.stress_error).ravel()) == pytest.approx(
        [1, 10], rel=0.2
    )


def test_the_promised_shots_cover_every_set_of_moments():
    """Both members have the same contrast, and the same phase fractions."""
    rows = [[1, 2, 4], [2, 1, 4]]
    one, both = (
        qafe2.estimate(CellFamily(LAYERS, some), 1, scheme="moments", form="primal").readout_cost()
        for some in (rows[:1], rows)
    )
    assert (both.circuits, both.shots) == (2 * one.circuits, pytest.approx(2 * one.shots, rel=1e-3))


@pytest.mark.parametrize("form", ["primal", "dual"])
def test_each_member_has_its_own_fields(form):
    fields = qafe2.solve(BARS, 1, scheme="moments", form=form).fields
    np.testing.assert_allclose(fields.strain[:, 0], IN_SERIES[:, None] / MODULI[:, LAYERS], 1e-3)


def test_the_fields_meet_the_tolerance_and_not_only_its_square_root():
    moduli = np.geomspace(1, 30, 16)
    strain = qafe2.solve(Cell(moduli), 1, scheme="moments", form="primal").fields.strain.ravel()
    exact = 1 / moduli / (1 / moduli).mean()
    assert np.linalg.norm(strain - exact) < 1e-3 * np.linalg.norm(exact)


def test_members_that_differ_only_in_their_principal_axes_are_told_apart():
    table = np.array([[np.eye(2), [[4, shear], [shear, 4]]] for shear in (2, -2)])
    found = qafe2.solve(CellFamily(CORNER, table), scheme="moments")
    exact = [dense_stiffness(CORNER, phases) for phases in table]
    np.testing.assert_allclose(found.stiffness, exact, atol=2e-3)
    np.testing.assert_allclose(found.classical_stiffness, exact, atol=1e-6)


def test_an_executor_finds_the_moments_of_a_long_walk():
    moduli = np.geomspace(1, 1000, 32)
    options = {"scheme": "moments", "form": "primal", "encoding": "table", "steps": 20}
    with ThreadPoolExecutor(2) as pool:
        spread = qafe2.solve(Cell(moduli), executor=pool, **options)
    alone = qafe2.solve(Cell(moduli), **options)
    np.testing.assert_allclose(spread.stiffness, alone.stiffness, rtol=1e-6)


@pytest.mark.parametrize("form", ["primal", "dual"])
def test_the_reported_convergence_ends_at_the_solution(form):
    found = qafe2.solve(Cell([10.0, 20, 40, 30]), scheme="moments", form=form)
    assert gather(found, lambda share: None).convergence[-1].error < 1e-3


def test_the_error_that_the_steps_leave_is_that_of_the_slowest_member():
    """After two steps a bar of two moduli is exact, and one of four is not."""
    family = CellFamily(range(4), [[1, 1, 9, 9], [1, 2, 5, 9]])
    found = qafe2.solve(family, 1, scheme="moments", form="primal", steps=2)
    assert found.error > 0.01
    assert found.budget.steps_error >= found.error - found.budget.modulus_error
