from dataclasses import dataclass

import numpy as np
import pytest
from numpy.testing import assert_allclose

from qafe2_backends import (
    Backend,
    SparseBackend,
    cross_validate,
    get_backend,
    probe_state,
    run_basis_states,
    simulate,
    simulate_sparse,
)
from qafe2_ir import (
    Block,
    Circuit,
    Conjugate,
    Controlled,
    InputError,
    Measure,
    PostSelect,
    Registers,
    Repeat,
    gates,
)
from qafe2_ir.blocks import QFT, Add, Hadamards
from tests.circuits import random_circuit, random_state

LADDER = [gates.cx(qubit, qubit + 1) for qubit in range(299)]
GHZ = Circuit("ghz", {"q": 300}, [gates.h(0), LADDER, gates.s(299)])


@pytest.mark.parametrize("seed", range(12))
def test_it_agrees_with_the_dense_simulator(seed):
    inner = random_circuit(seed, width=5, depth=2)
    circuit = Circuit("selected", {"q": 5}, [inner.on(range(5)), PostSelect(seed % 5, seed % 2)])
    for start in (None, random_state(5, seed)):
        expected = simulate(circuit, start, actions=False).vector()
        for options in ({}, {"level": "native"}, {"actions": True}):
            state = simulate_sparse(circuit, start, **options).dense()
            assert_allclose(state.vector(), expected, atol=1e-11)


def test_hundreds_of_qubits_keep_their_phases():
    root = 0.5**0.5
    assert simulate_sparse(GHZ).terms == pytest.approx({0: root, 2**300 - 1: 1j * root})
    counts = get_backend("sparse").sample(GHZ, 1000, seed=0).counts
    assert counts.keys() == {0, 2**300 - 1}
    assert 400 < counts[0] < 600
    assert cross_validate(GHZ)


def test_x_on_forty_qubits():
    flips = Circuit("flips", {"q": 40}, [map(gates.x, range(40)), gates.h(3), Measure([39, 0])])
    assert_allclose(SparseBackend().run(flips).on(3), [0.5**0.5, -(0.5**0.5)])
    assert SparseBackend().sample(flips, 5).counts == {3: 5}
    assert cross_validate(flips)


def test_product_states_and_finished_ancillas_add_no_terms():
    turned = Conjugate(Hadamards(200).on(range(200)), [gates.cx(0, q) for q in range(1, 200)])
    (result,) = run_basis_states(Circuit("fan", {"q": 200}, turned), [2])
    assert result == pytest.approx({3: 1})
    steps = [Controlled(0, gates.ry(0.2, qubit)) for qubit in range(1, 100)]
    damped = Circuit("damped", {"q": 100}, [gates.h(0), steps, PostSelect(range(1, 100))])
    expected = {0: 0.5**0.5, 1: 0.5**0.5 * np.cos(0.1) ** 99}
    assert simulate_sparse(damped).terms == pytest.approx(expected)


@dataclass(frozen=True, eq=False)
class Relay(Block):
    """An S gate at the far end of 300 scratch qubits, with an action that claims ``phase``."""

    phase: complex
    registers = Registers(q=1)
    scratch = 300

    def decompose(self):
        return Conjugate([gates.cx(qubit, qubit + 1) for qubit in range(300)], gates.s(300))

    def act(self, amplitudes, inverse):
        return amplitudes * [1, np.conj(self.phase) if inverse else self.phase]


@pytest.mark.parametrize("backends", [None, ["builtin"], ["sparse"]])
def test_a_wrong_action_behind_300_scratch_qubits_is_caught(backends):
    def check(phase):
        body = [gates.h(0), QFT(2).on(0, 1), Controlled(1, Relay(phase).on(0))]
        circuit = Circuit("whole", {"q": 2}, body)
        return cross_validate(circuit, backends, initial_state=random_state(2))

    right, wrong = check(1j), check(-1j)
    assert right
    assert not wrong
    assert [(one.backend, one.location) for one in wrong.comparisons] == [
        ("sparse", ("whole", "relay"))
    ]
    assert backends == ["sparse"] or "too large" in right.skipped["builtin"]


def test_a_wrong_basis_state_action_is_caught_at_full_width():
    class Saturating(Add):
        def images(self, values, inverse):
            return values[0], np.minimum(values[0] + values[1], 2**self.size - 1)

    assert cross_validate(Add(64), initial_state=probe_state(Add(64)))
    report = cross_validate(Saturating(64), initial_state=probe_state(Add(64)), locate=False)
    assert report.comparisons[0].deviation > 0.1


@pytest.mark.parametrize("level", ["native", "lowered"])
def test_dirty_scratch_is_refused(level):
    leak = Circuit("leak", {"q": 1}, gates.cx(0, 200), scratch=200)
    circuit = Circuit("outer", {"q": 1}, [gates.h(0), leak.on(0)])
    with pytest.raises(InputError, match=r"must return its scratch.*0\.5"):
        simulate_sparse(circuit, level=level)


def test_sizes_are_checked():
    with pytest.raises(InputError, match="reaches 1,024 basis states"):
        SparseBackend(max_terms=1000).run(Hadamards(300))
    with pytest.raises(InputError, match="too large for memory"):
        cross_validate(Hadamards(60), ["builtin"])
    with pytest.raises(InputError, match="read its terms from simulate_sparse"):
        SparseBackend().run(GHZ)
    for actions in (False, True):
        with pytest.raises(InputError):
            simulate_sparse(Circuit("long", {"q": 1}, Repeat(10**12, gates.t(0))), actions=actions)


@pytest.mark.parametrize("start", [{8: 1}, {-1: 1}, {0: "1"}, {0: np.nan}, {}, [1, 0]])
def test_a_bad_initial_state_is_refused(start):
    with pytest.raises(InputError):
        simulate_sparse(QFT(3), start)


def test_sampling_from_a_state_reads_the_qubits_that_it_holds_as_fixed():
    class ThroughDense(Backend):
        name = "through-dense"

        def run(self, circuit, initial_state=None, *, progress=None):
            return simulate_sparse(circuit, initial_state).dense()

    circuit = Circuit("set", {"q": 70}, [gates.x(0), gates.h(1), gates.x(69)])
    assert set(ThroughDense().sample(circuit, 100, seed=0).counts) == {2**69 + 1, 2**69 + 3}
