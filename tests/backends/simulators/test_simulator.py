import tracemalloc
from functools import reduce

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from qafe2_backends import simulate
from qafe2_backends.simulators.memory import widest_state
from qafe2_ir import Adjoint, Circuit, Controlled, InputError, PostSelect, Repeat, gates
from qafe2_ir.blocks import Hadamards, MultiplexedRotation
from qafe2_passes import flatten
from tests.circuits import random_circuit, random_state


def dense_matrix(operation, width):
    """Built entry by entry, with none of the simulator's views."""
    controls = isinstance(operation, Controlled)
    gate = operation.body[0] if controls else operation
    result, small = np.zeros((2**width, 2**width), dtype=complex), gate.matrix()
    for column in range(2**width):
        if controls and tuple(column >> q & 1 for q in operation.controls) != operation.values:
            result[column, column] = 1
            continue
        inner = sum((column >> q & 1) << i for i, q in enumerate(gate.qubits))
        rest = column & ~sum(1 << q for q in gate.qubits)
        for row, entry in enumerate(small[:, inner]):
            result[rest | sum((row >> i & 1) << q for i, q in enumerate(gate.qubits)), column] = (
                entry
            )
    return result


@given(st.integers(0, 10**6))
def test_against_dense_matrices(seed):
    circuit, state = random_circuit(seed, width=4), random_state(4)
    expected = reduce(lambda v, op: dense_matrix(op, 4) @ v, flatten(circuit).operations, state)
    np.testing.assert_allclose(simulate(circuit, state).vector(), expected, atol=1e-12)


def test_a_hundred_ancillas_are_projected_out_in_turn():
    damp = Circuit("damp", {"q": 2}, Controlled(0, gates.ry(0.2, 1)))
    inner = Circuit("all", {"q": 101}, [damp.on(0, ancilla) for ancilla in range(1, 101)])
    circuit = Circuit(
        "c", {"q": 101}, [gates.h(0), inner.on(range(101)), PostSelect(range(1, 101))]
    )
    state = simulate(circuit)
    np.testing.assert_allclose(state.on(0), np.array([1, np.cos(0.1) ** 100]) / np.sqrt(2))
    assert state.success_probability == pytest.approx((1 + np.cos(0.1) ** 200) / 2)


def test_post_selection_keeps_its_value_and_may_fail():
    state = simulate(Circuit("c", {"q": 3}, [gates.h(0), gates.cx(0, 2), PostSelect(2, 1)]))
    np.testing.assert_allclose(state.vector(), np.eye(8)[5] / np.sqrt(2))
    assert simulate(Circuit("c", {"q": 1}, PostSelect(0, 1))).success_probability == 0


@pytest.mark.parametrize("nested", [False, True])
def test_a_faint_leak_into_scratch_is_refused_even_in_a_faint_state(nested):
    leaky = Circuit("leaky", {"q": 1}, gates.ry(2 * np.arcsin(np.sqrt(1e-5)), 1), scratch=1)
    circuit = Circuit("c", {"q": 1}, leaky.on(0)) if nested else leaky
    with pytest.raises(InputError, match="set with probability 1e-05"):
        simulate(circuit, [1e-4, 0])


def test_the_widest_state_allowed_runs_within_the_memory(monkeypatch):
    memory = 2**23
    monkeypatch.setattr("qafe2_backends.simulators.memory.machine_memory", lambda: memory)
    width = widest_state()
    circuit = Circuit("c", {"q": width}, [Hadamards(width).on(range(width)), gates.ry(0.3, 5)])
    tracemalloc.start()
    try:
        simulate(circuit)
        assert memory / 4 < tracemalloc.get_traced_memory()[1] <= 1.05 * memory
    finally:
        tracemalloc.stop()


DIRTY = Circuit("dirty", {"q": 1}, gates.h(1), scratch=1)


@pytest.mark.parametrize(
    ("circuit", "state", "message"),
    [
        (Hadamards(60), None, "too large for memory: 60 qubits"),
        (Hadamards(2), [1, 0, 0], "row of 2\\^2 numbers"),
        (Hadamards(1), [np.nan, 0], "finite norm"),
        (DIRTY, None, "return its scratch qubits to 0"),
        (Circuit("c", {"q": 1}, DIRTY.on(0)), None, "'dirty' must return"),
        (Circuit("c", {"q": 1}, Repeat(10**9, gates.h(0))), None, "repeats can be simulated"),
    ],
)
def test_refusals(circuit, state, message):
    with pytest.raises(InputError, match=message):
        simulate(circuit, state)


@pytest.mark.parametrize("below", [5, 14])
def test_a_rotation_above_many_qubits_equals_its_gates(below):
    rotation = MultiplexedRotation.from_table([0.3, -1.0, 2.0, 0.7])
    turn = rotation.on([below + 2, below], below + 1)
    circuit = Circuit("high", {"qubits": below + 4}, [turn, Controlled(below + 3, Adjoint(turn))])
    state = np.random.default_rng(0).normal(size=(2 ** (below + 4), 2)) @ [1, 1j]
    fast, slow = (simulate(circuit, state, actions=actions).vector() for actions in (True, False))
    np.testing.assert_allclose(fast, slow, atol=1e-12)
