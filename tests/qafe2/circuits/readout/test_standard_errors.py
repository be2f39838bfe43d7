"""Standard errors against the scatter that they stand for, and what mitigation does to both."""

import numpy as np
import pytest

import qafe2
from qafe2 import Cell
from qafe2_backends import Backend, BuiltinBackend, Samples
from qafe2_passes import count_resources

BAR = Cell([1.0, 2, 4, 3])
MOMENTS = {"scheme": "moments", "form": "primal", "steps": 1}
RUBBER = qafe2.laminate(
    (2, 2), ({"bulk": 100, "shear": 1}, {"bulk": 150, "shear": 2}), physics="plane-strain"
)


def chance_of_zero(circuit):
    return BuiltinBackend().sample(circuit, 10**15, seed=0).counts.get(0, 0) / 10**15


@pytest.mark.parametrize(
    ("cell", "strains"),
    [(Cell([[1.0, 3], [2, 1]]), [[1, 1], [1, -1]]), (Cell([1.0] * 14 + [2, 3]), [[1]])],
    ids=["mixed strains", "moments near 1"],
)
def test_the_errors_of_decoded_moments_match_their_scatter(cell, strains):
    built, random = qafe2.build(cell, strains, **MOMENTS), np.random.default_rng(0)
    chances, shots = [chance_of_zero(part.circuit) for part in built.measurements], 10**6
    runs = [
        qafe2.decode(built, [{"0": zeros, "1": shots - zeros} for zeros in row])
        for row in random.binomial(shots, chances, (100, len(chances))).tolist()
    ]
    scatter = np.std([run.stress for run in runs], axis=0)
    np.testing.assert_allclose(runs[0].stress_error, scatter, rtol=0.2)


def test_amplitude_estimation_with_no_rounds_is_plain_sampling():
    built, shots = qafe2.build(BAR, **MOMENTS), 10**6
    runs = [BuiltinBackend().sample(part.circuit, shots, seed=0) for part in built.measurements]
    found = qafe2.solve(BAR, shots=shots, rounds=0, seed=0, **MOMENTS)
    assert found.stress_error == pytest.approx(qafe2.decode(built, runs).stress_error, rel=0.1)
    assert found.solver_runs == len(runs) * shots


def test_the_errors_of_a_nearly_incompressible_cell_match_their_scatter():
    found = qafe2.solve(RUBBER, [[1, 0, 1]] * 64, scheme="walk", steps=2, shots=10**9, seed=0)
    np.testing.assert_allclose(found.stress_error[0], found.stress.std(axis=0), rtol=0.3)


def test_the_promised_shots_reach_the_accuracy_in_the_softest_component():
    options = {"scheme": "walk", "steps": 2}
    shots = qafe2.solve(RUBBER, [0, 0, 1], **options).shots_needed(0.01)
    found = qafe2.solve(RUBBER, [0, 0, 1], shots=shots, seed=0, **options)
    assert np.linalg.norm(found.stress_error) < 0.0105 * np.linalg.norm(found.stress)


def test_a_measured_chance_of_success_is_not_raised_by_the_noise():
    options = {"strain": [[1]] * 1024, "scheme": "walk", "steps": 1}
    exact, found = (
        qafe2.solve(Cell([1.0, 9]), **options, **how)
        for how in ({}, {"shots": 1024 * 10, "seed": 0})
    )
    assert found.success_probability == pytest.approx(exact.success_probability, abs=0.03)


class Fading(Backend):
    """A device whose signal decays by the same factor at each CNOT, with no shot noise."""

    name, run = "fading", staticmethod(BuiltinBackend().run)

    def __init__(self, rate):
        self.rate = rate

    def sample(self, circuit, shots, seed=None):
        left = np.exp(-self.rate * count_resources(circuit, ancillas=0).cnot)
        zeros = round(shots * (0.5 + left * (chance_of_zero(circuit) - 0.5)))
        return Samples((0,), {0: zeros, 1: shots - zeros}, shots)


def test_mitigation_undoes_an_exponential_decay():
    options = MOMENTS | {"shots": 10**12, "steps": 2}
    exact = qafe2.solve(BAR, backend=Fading(0), **options)
    plain, found = (
        qafe2.solve(BAR, backend=Fading(0.03), mitigate=mitigate, **options)
        for mitigate in (False, True)
    )
    assert abs(plain.stress - exact.stress) > 1e-3
    assert found.stress == pytest.approx(exact.stress, abs=1e-5)


def test_mitigation_has_the_error_of_an_extrapolation_from_half_the_shots():
    """The line through the points at 1 and 3 meets 0 with the weights 3/2 and −1/2."""
    plain, found = (
        qafe2.solve(BAR, backend=Fading(0), shots=10**10, mitigate=mitigate, **MOMENTS)
        for mitigate in (False, True)
    )
    growth = np.sqrt(2) * np.hypot(3 / 2, 1 / 2)
    assert found.stress_error == pytest.approx(growth * plain.stress_error, rel=0.02)
