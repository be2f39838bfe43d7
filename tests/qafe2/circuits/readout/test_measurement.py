import numpy as np
import pytest

import qafe2
from qafe2.homogenisation.plan import make_plan
from qafe2.homogenisation.request import read_request
from qafe2_backends import BuiltinBackend
from tests.counting import assert_counts_match
from tests.mechanics import paper_cell, random_cell

STRAINS = np.array([[1.0, -0.5], [-2e-6, -1e-6], [0.0, 300.0]])
CELL = random_cell((4, 4), 3)


class Remembering(BuiltinBackend):
    """Runs each circuit once, so that many seeds cost only their shots."""

    def __init__(self):
        super().__init__()
        self.states = {}

    def run(self, circuit, initial_state=None, *, progress=None):
        if circuit not in self.states:
            self.states[circuit] = super().run(circuit)
        return self.states[circuit]


@pytest.mark.parametrize("scheme", ["walk", "fixed-point", "paper"])
def test_intervals_cover_the_exact_stress(scheme):
    options = {"scheme": scheme, "encoding": "table", "steps": 2, "backend": Remembering()}
    exact = qafe2.solve(CELL, STRAINS, **options).stress
    runs = [qafe2.solve(CELL, STRAINS, shots=10**5, seed=seed, **options) for seed in range(200)]
    covered = np.array([abs(run.stress - exact) <= 1.96 * run.stress_error for run in runs])
    assert 0.92 <= covered.mean() <= 0.98
    assert 0.92 <= covered[:, exact < 0].mean() <= 0.98


def test_the_shots_needed_give_the_accuracy():
    exact = qafe2.solve(CELL, STRAINS)
    shots = exact.shots_needed(1e-2)
    found = qafe2.solve(CELL, STRAINS, shots=shots, seed=0)
    errors = np.linalg.norm(found.stress_error, axis=1) / np.linalg.norm(exact.stress, axis=1)
    assert errors.max() == pytest.approx(1e-2, rel=0.05)
    assert found.success_probability == pytest.approx(exact.success_probability, rel=0.05)
    assert shots <= qafe2.estimate(CELL, STRAINS).readout_cost(1e-2).shots <= 2 * shots


@pytest.mark.parametrize("shots", [1, 30])
def test_too_few_shots_are_reported(shots):
    with pytest.warns(qafe2.AccuracyWarning, match="Too few accepted shots"):
        found = qafe2.solve(CELL, STRAINS, shots=shots, seed=1)
    assert np.isfinite(found.stress).all()
    assert (found.stress_error > 0).all()


def test_one_starved_component_is_reported():
    # The unloaded component is accepted in a quarter of the shots, and the other in most.
    with pytest.warns(qafe2.AccuracyWarning, match="Too few accepted shots"):
        qafe2.solve(qafe2.Cell(1, (2, 2)), [1, 0], shots=48, seed=0)


def test_the_error_bar_is_the_standard_error_of_the_two_outcomes():
    cell, shots = qafe2.laminate(2, (1, 3)), 10**6
    exact, found = qafe2.solve(cell, 1), qafe2.solve(cell, 1, shots=shots, seed=0)
    amplitude = np.sqrt(exact.success_probability)
    plus, minus = (1 + amplitude) ** 2 / 4, (1 - amplitude) ** 2 / 4
    deviation = np.sqrt((plus + minus - (plus - minus) ** 2) / shots)
    assert found.stress_error / exact.stress == pytest.approx(deviation / amplitude, rel=0.01)


def test_a_wide_circuit_is_sampled_in_stages_and_says_so():
    found = qafe2.solve(paper_cell(8), -1, scheme="fixed-point", steps=40, shots=10**6, seed=0)
    assert "too wide to sample whole" in found.notes[0]
    assert abs(found.stress[0, 0] + 0.96) < 4 * found.stress_error[0, 0] < 0.02


def test_a_seed_repeats_the_shots():
    first, again, other = (qafe2.solve(CELL, [1, 1], shots=999, seed=s).stress for s in (0, 0, 1))
    assert (first == again).all()
    assert (first != other).any()


@pytest.mark.parametrize(("scheme", "steps"), [("walk", 3), ("fixed-point", 1), ("paper", 1)])
def test_amplitude_estimation_reads_signed_stresses(scheme, steps):
    options = {"scheme": scheme, "encoding": "table", "steps": steps}
    exact = qafe2.solve(CELL, STRAINS[:2], **options).stress
    found = qafe2.solve(CELL, STRAINS[:2], shots=200, rounds=8, seed=0, **options)
    assert (abs(found.stress - exact) < 4 * found.stress_error).all()
    assert (found.stress_error < 0.05 * abs(exact)).all()
    assert found.solver_runs == 4 * 200 * (1 + 3 + 5 + 9 + 17)


def test_amplitude_estimation_scatters_by_its_error_bars():
    cell, options = qafe2.laminate(2, (1, 2)), {"tolerance": 0.1, "backend": Remembering()}
    exact = qafe2.solve(cell, -1, **options).stress
    runs = [qafe2.solve(cell, -1, shots=500, rounds=2, seed=s, **options) for s in range(60)]
    assert 0.75 < np.sqrt(np.mean([((r.stress - exact) / r.stress_error) ** 2 for r in runs])) < 1.3


def test_the_deepest_circuit_has_the_rounds_asked_for():
    found = qafe2.solve(qafe2.Cell(1, 2), 1, shots=10, rounds=3, seed=0)
    assert found.solver_runs == 10 * (1 + 3 + 5 + 7)


def test_the_ensemble_never_beats_unit_load_cases_on_total_cost():
    strains = np.random.default_rng(0).normal(size=(64, 2))
    costs = qafe2.estimate(CELL, strains).readout_options(1e-2)
    assert costs["ensemble"].shots == pytest.approx(costs["separate"].shots, rel=1e-4)
    assert costs["ensemble"].cnot < costs["separate"].cnot + 4 * 64
    assert costs["unit_loads"].total_cnot * 32 == costs["separate"].total_cnot


def test_the_sampled_circuit_is_counted_exactly():
    assert_counts_match(
        make_plan(read_request(CELL, STRAINS, steps=2)).experiment.measurements[0].circuit
    )
