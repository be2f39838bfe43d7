"""The sparse simulator's probabilities and distances, and its fast actions under modifiers."""

import numpy as np
import pytest

from qafe2_backends import SparseBackend, SparseState, simulate_sparse
from qafe2_ir import Adjoint, Circuit, Controlled, Measure, PostSelect, gates
from qafe2_ir.blocks import AddConstant, And, MultiplexedRotation, SharedComputation
from qafe2_ir.walsh import WalshSeries

# Qubit 0 is 1 with the chance sin²(π/6) = 1/4.
SELECTED = Circuit(
    "c", {"q": 2}, [gates.ry(np.pi / 3, 0), gates.h(1), PostSelect(0, 1), Measure(1)]
)


def test_a_post_selection_succeeds_with_the_squared_amplitude():
    assert simulate_sparse(SELECTED).success_probability == pytest.approx(1 / 4)
    samples = SparseBackend().sample(SELECTED, 10**8, seed=0)
    assert samples.accepted / samples.shots == pytest.approx(1 / 4, abs=1e-3)


def test_a_distance_counts_the_terms_of_both_states():
    first, second = SparseState(2, {0: 1}), SparseState(2, {0: 1, 3: 0.5})
    assert first.distance(second) == second.distance(first) == 0.5


BOTH = Circuit("both", {"index": 2, "work": 1}, And().on(0, 1, 2))
SHARED = SharedComputation(BOTH, Circuit("turn", {"q": 2}, gates.cp(0.3, 0, 1)))


@pytest.mark.parametrize(
    "body", [Controlled(2, AddConstant(2, 1).on(0, 1)), Adjoint(SHARED.on(0, 1))]
)
def test_a_fast_action_follows_a_control_or_an_inverse(body):
    circuit, start = Circuit("c", {"q": 3}, body), np.arange(1, 9) / 204**0.5
    found = simulate_sparse(circuit, start, actions=True)
    assert found.distance(simulate_sparse(circuit, start)) < 1e-12


def test_a_wide_action_keeps_apart_more_states_than_it_takes_at_once():
    """Each value of the last two qubits needs an array of 2²¹ amplitudes."""
    turn = MultiplexedRotation(WalshSeries(20, [0], [np.pi]))
    circuit = Circuit("c", {"q": 23}, turn.on(range(21)))
    start = {other << 21: 1.0 + other for other in range(3)}
    found = simulate_sparse(circuit, start, actions=True).terms
    assert found == pytest.approx({state | 1 << 20: size for state, size in start.items()})
