import math
import pickle

import numpy as np
import pytest

from qafe2_backends import backend_names, get_backend
from qafe2_ir import Circuit, Controlled, InputError, Measure, PostSelect, gates

NAMES = ("builtin", "qiskit", "cirq", "pennylane", "tket")

# Qubit 1 passes with probability 0.75; then qubits 3 and 0 are both 1 with probability 0.2.
COIN = Circuit(
    "coin",
    {"q": 5},
    [
        gates.ry(2 * math.asin(0.2**0.5), 0),
        gates.cx(0, 3),
        gates.ry(2 * math.pi / 3, 1),
        gates.h(2),
        PostSelect(1, 1),
        Measure([3, 4]),
        Measure(0),
    ],
)


def assert_binomial(count, trials, probability):
    assert abs(count - trials * probability) < 5 * (trials * probability * (1 - probability)) ** 0.5


@pytest.mark.parametrize("name", NAMES)
def test_counts_follow_the_state_and_the_order_of_measurement(name):
    samples = get_backend(name).sample(COIN, 4000, seed=0)
    assert (samples.qubits, samples.shots, samples.staged) == ((3, 4, 0), 4000, False)
    assert set(samples.counts) == {0b000, 0b101}
    assert_binomial(samples.accepted, 4000, 0.75)
    assert_binomial(samples.counts[0b101], samples.accepted, 0.2)


@pytest.mark.parametrize("name", NAMES)
def test_without_a_measurement_all_unselected_qubits_are_read(name):
    circuit = Circuit("flip", {"q": 4}, [gates.x(2), PostSelect(1)])
    samples = get_backend(name).sample(circuit, 1)
    assert (samples.qubits, samples.counts) == ((0, 2, 3), {0b010: 1})


@pytest.mark.parametrize("name", NAMES)
def test_a_seed_repeats_and_its_neighbours_are_independent(name):
    backend = get_backend(name)
    spread = Circuit("spread", {"q": 10}, map(gates.h, range(10)))
    first, again, second, third = (backend.sample(spread, 40, s).counts for s in (0, 0, 1, 2))
    assert first == again
    assert len(first.keys() & second.keys()) < 10 > len(second.keys() & third.keys())


@pytest.mark.parametrize("name", NAMES)
def test_a_wide_circuit_is_sampled_in_stages_with_the_right_failures(name):
    steps = [[Controlled(0, gates.ry(0.4, k)), PostSelect(k)] for k in range(1, 45)]
    samples = get_backend(name).sample(Circuit("wide", {"q": 45}, [gates.h(0), steps]), 20000, 1)
    assert samples.staged
    assert_binomial(samples.counts[0], 20000, 0.5)
    assert_binomial(samples.counts[1], 20000, math.cos(0.2) ** 88 / 2)


@pytest.mark.parametrize("name", NAMES)
def test_no_shot_passes_an_impossible_post_selection(name):
    samples = get_backend(name).sample(Circuit("never", {"q": 2}, PostSelect(0, 1)), 50, 0)
    assert (samples.accepted, samples.counts) == (0, {})


def test_the_builtin_backend_takes_a_billion_shots():
    samples = get_backend("builtin").sample(COIN, 10**9, seed=3)
    assert_binomial(samples.counts[0b101], 10**9, 0.15)


def test_outcomes_may_have_more_than_64_bits():
    circuit = Circuit("long", {"q": 80}, [gates.x(79), gates.x(1)])
    assert get_backend("builtin").sample(circuit, 5).counts == {2**79 + 2: 5}


@pytest.mark.parametrize(("shots", "seed"), [(0, 0), (2.5, 0), (True, 0), (10, -1), (10, "a")])
def test_bad_shots_and_seeds_are_refused(shots, seed):
    with pytest.raises(InputError, match="must be a whole number"):
        get_backend("builtin").sample(COIN, shots, seed)


def test_too_many_shots_for_an_sdk_are_refused():
    with pytest.raises(InputError, match="builtin backend takes any number"):
        get_backend("qiskit").sample(COIN, 10**9)


@pytest.mark.parametrize("name", NAMES)
def test_a_used_backend_pickles(name):
    backend = get_backend(name)
    expected = backend.run(COIN).vector()
    copy = pickle.loads(pickle.dumps(backend))
    assert copy.name == name in backend_names()
    np.testing.assert_allclose(copy.run(COIN).vector(), expected, atol=1e-12)
