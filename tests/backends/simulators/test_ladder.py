import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from qafe2_backends import BuiltinBackend, Ladder, estimate_amplitude
from qafe2_ir import BlockEncoding, InputError
from qafe2_ir.blocks import StatePreparation

STATE = np.array([0.1, 0.5j, -0.3, 0.2 + 0.4j, 0.3, 0.1j, 0.6, -0.2])
ENCODING = BlockEncoding(StatePreparation(STATE), ancillas=[1, 2], accept=1)
AMPLITUDE = np.linalg.norm(STATE[2:4]) / np.linalg.norm(STATE)


def errors_and_bars(ladder, angles):
    random = np.random.default_rng(0)
    hits = [ladder.draw(np.sin(angle) ** 2, random) for angle in angles]
    found, bars = np.transpose([ladder.posterior(row).estimate(np.asarray) for row in hits])
    return found - angles, bars


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


@pytest.mark.parametrize("error", [0.1, 1e-2, 1e-4, 1e-8])
def test_a_ladder_meets_its_error_in_few_runs_with_honest_bars(error):
    ladder = Ladder.for_error(error)
    errors, bars = errors_and_bars(ladder, np.random.default_rng(1).uniform(0, np.pi / 2, 500))
    assert ladder.runs * rms(errors) < 4.1
    assert 0.8 < rms(errors) / error < 1.15
    assert 0.85 < rms(errors / bars) < 1.15


@pytest.mark.parametrize("angle", [0, 1e-3, np.pi / 4, np.pi / 2 - 3e-3, np.pi / 2])
def test_the_bars_hold_at_special_angles(angle):
    errors, bars = errors_and_bars(Ladder.for_error(1e-3), np.full(200, angle))
    assert rms(errors) < 1.25e-3
    assert np.mean(abs(errors) < 2 * bars) > 0.9


@given(st.floats(0, 1), st.sampled_from([Ladder.for_error(0.01), Ladder.doubling(20, 2)]))
def test_refining_finds_the_posterior_of_a_dense_grid(probability, ladder):
    hits = ladder.draw(probability, np.random.default_rng(0))
    angles = (np.arange(3000) + 0.5) * np.pi / 6000
    chances = np.sin(np.outer(angles, 2 * np.array(ladder.rounds) + 1)) ** 2
    weights = (chances**hits * (1 - chances) ** (ladder.shots - hits)).prod(axis=1)
    mean = np.average(angles, weights=weights)
    deviation = np.sqrt(np.average((angles - mean) ** 2, weights=weights))
    found = ladder.posterior(hits).estimate(np.asarray)
    assert found == pytest.approx((mean, deviation), abs=0.15 * deviation)


@pytest.mark.parametrize("shots", [3, 10**9, 2**62])
def test_the_bars_cover_too_few_shots_and_very_many(shots):
    angles = np.random.default_rng(1).uniform(0, np.pi / 2, 200)
    errors, bars = errors_and_bars(Ladder.doubling(64, shots), angles)
    assert np.mean(abs(errors) < 2 * bars) > 0.9


def test_the_rotation_gives_the_chances_of_the_gates():
    class Recording(BuiltinBackend):
        def run(self, circuit, initial_state=None, *, progress=None):
            state = super().run(circuit)
            chances.append(state.success_probability)
            return state

    chances, ladder = [], Ladder.doubling(7, 10**18)
    found = estimate_amplitude(ENCODING, ladder, Recording(actions=False), seed=0)
    drawn = ladder.draw(AMPLITUDE**2, np.random.default_rng(0))
    np.testing.assert_allclose(drawn / 1e18, chances, atol=1e-8)
    assert found.estimate(np.sin)[0] == pytest.approx(AMPLITUDE, abs=1e-8)


def test_a_billion_rounds_are_simulated():
    found, error = estimate_amplitude(ENCODING, Ladder.for_error(1e-10), seed=0).estimate(np.sin)
    assert abs(found - AMPLITUDE) < 4 * error < 1e-9


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Ladder((), ()), "list of rounds"),
        (lambda: Ladder((0,), 5), "list of shots"),
        (lambda: Ladder((1, 0), (1, 1)), "must increase"),
        (lambda: Ladder((0,), (0,)), "shots must be"),
        (lambda: Ladder.for_error(0), "at least"),
        (lambda: Ladder((0,), (2,)).posterior([3]), "from 0 to its shots"),
        (lambda: estimate_amplitude(ENCODING, Ladder.for_error(1e-20)), "at best"),
        (lambda: estimate_amplitude(ENCODING, 8), "needs a Ladder"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()
