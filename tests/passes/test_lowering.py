import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from qafe2_backends import run_basis_states
from qafe2_ir import (
    GATES,
    Adjoint,
    Circuit,
    Conjugate,
    Controlled,
    Gate,
    PostSelect,
    Repeat,
    WalshSeries,
    gates,
)
from qafe2_ir.blocks import QFT, Exchange, MultiplexedRotation, Permutation, StatePreparation
from qafe2_passes import approximate, count_resources, flatten, lower, optimise
from qafe2_passes.lowering.controlled_phase import _by_increment
from qafe2_passes.lowering.one_qubit import matrix_of
from tests.circuits import FORMS, gates_and_blocks, in_form, random_circuit, unitary
from tests.counting import assert_counts_match, written_counts
from tests.passes.lowered import assert_lowering_is_exact, assert_same_action, awkward_circuit


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("name", gates_and_blocks())
def test_every_block_lowers_exactly_and_is_counted_exactly(name, form):
    circuit = in_form(gates_and_blocks()[name], form)
    for ancillas in (0, 1, 2) if form == "open_controls" else (2,):
        assert_lowering_is_exact(circuit, ancillas)


@given(seed=st.integers(0, 10**6), ancillas=st.integers(0, 3))
def test_random_circuits(seed, ancillas):
    assert_lowering_is_exact(random_circuit(seed), ancillas)


@given(seed=st.integers(0, 10**6), ancillas=st.integers(0, 3))
def test_random_swaps_scratch_and_readings(seed, ancillas):
    circuit = awkward_circuit(seed)
    assert_lowering_is_exact(circuit, ancillas)
    assert lower(circuit, ancillas=ancillas).scratch <= flatten(circuit).scratch + ancillas


@pytest.mark.parametrize("angle", [0, math.pi, -math.pi, math.tau, 3 * math.pi, 1e-9, 1e6])
@pytest.mark.parametrize("name", ["rx", "ry", "rz", "p", "gphase"])
def test_special_angles(name, angle):
    gate = Gate(name, () if name == "gphase" else 0, [angle])
    for count in range(5):
        circuit = Circuit("c", {"q": count + 1}, Controlled(range(1, count + 1), gate))
        assert_lowering_is_exact(circuit, ancillas=count % 2)


def many_controls(gate, controls, idle=0):
    return Circuit("c", {"q": controls + 1 + idle}, Controlled(range(1, controls + 1), gate))


@pytest.mark.parametrize(("idle", "ancillas"), [(0, 0), (1, 0), (30, 0), (0, 1), (0, 2)])
@pytest.mark.parametrize("controls", [3, 4, 5, 6, 7, 8, 9, 11, 26])
@pytest.mark.parametrize("gate", [gates.x(0), gates.ry(0.7, 0), gates.p(0.7, 0)], ids=repr)
def test_wide_controlled_gates_on_basis_states(gate, controls, idle, ancillas):
    if not ancillas and (gate.name, idle) != ("x", 1):
        controls = min(controls, 14)  # longer chains spread a basis state over too many others
    circuit = many_controls(gate, controls, idle)
    random = np.random.default_rng(controls)
    active = (2 << controls) - 2
    starts = [active, active, *(active ^ 2 << bit for bit in range(controls)), 0]
    starts = [
        s | int(random.integers(2**idle)) << controls + 1 | i % 2 for i, s in enumerate(starts)
    ]
    results = run_basis_states(lower(circuit, ancillas=ancillas), starts, level="native")
    for start, result in zip(starts, results, strict=True):
        column = (gate.matrix() if start & active == active else np.eye(2))[:, start & 1]
        found = [result.get(start & ~1 | bit, 0) for bit in (0, 1)]
        np.testing.assert_allclose(found, column, atol=1e-11)


def test_the_construction_with_no_spare_wire():
    found = Circuit("c", {"q": 6}, _by_increment(0.9, range(1, 6), 0))
    assert_same_action(flatten(lower(found)), many_controls(gates.p(0.9, 0), 5))


def cnots(block, ancillas=0):
    return count_resources(block, ancillas=ancillas).cnot


@pytest.mark.parametrize("k", [*range(3, 14), 16, 17, 25, 33])
def test_controlled_gates_cost_no_more_than_the_best_published(k):
    flip, turn = gates.x(0), gates.ry(0.3, 0)
    assert cnots(many_controls(flip, k), ancillas=1) <= 6 * k - 6
    assert cnots(many_controls(flip, k, idle=1)) <= {3: 14, 4: 20}.get(k, 12 * k - 18)
    assert cnots(many_controls(flip, k)) <= {3: 14, 4: 30}.get(k, 4 * k * k - 4 * k)
    assert cnots(many_controls(turn, k)) <= {3: 8, 4: 16, 6: 56}.get(k, 16 * k - 24)


@pytest.mark.parametrize("n", range(1, 11))
def test_blocks_cost_no_more_than_the_best_published(n):
    values = np.random.default_rng(n).normal(size=2**n)
    assert cnots(MultiplexedRotation.from_table(values)) == 2**n
    assert cnots(StatePreparation(values)) == 2**n - n - 1
    assert cnots(QFT(n)) == n * (n - 1) + 3 * (n // 2)
    if limit := {4: 54, 8: 204, 10: 315}.get(n):
        assert cnots(in_form(QFT(n), "controlled")) <= limit


def test_exchange_costs():
    assert cnots(Exchange(6, 0, 63)) <= 72
    assert cnots(Exchange(12, 0, 4095)) <= 461
    assert cnots(Exchange(6, 0, 63, "gray")) > 5 * cnots(Exchange(6, 0, 63))
    assert cnots(Exchange(6, 0, 63, "gray"), ancillas=2) <= 168  # Qiskit needs 200


@pytest.mark.parametrize("n", range(3, 7))
def test_a_dense_permutation_costs_two_multiplexors_a_qubit(n):
    block = Permutation(tuple(np.random.default_rng(n).permutation(2**n)))
    assert cnots(block) <= (2 * n + 1) * 2 ** (n - 1)
    assert_lowering_is_exact(block)


def test_cnots_cancel_across_gates_that_commute_with_them():
    between = [gates.t(0), gates.cx(0, 2), gates.rx(0.2, 1), gates.cx(2, 1)]
    circuit = Circuit("c", {"q": 3}, [gates.h(0), gates.cx(0, 1), between, gates.cx(0, 1)])
    found = count_resources(circuit)
    assert (found.cnot, found.u3) == (2, 2)
    assert_lowering_is_exact(circuit)


def test_a_controlled_swap_costs_seven():
    assert cnots(Circuit("c", {"q": 3}, Controlled(2, gates.swap(0, 1)))) == 7


@pytest.mark.parametrize("axis", "yz")
@pytest.mark.parametrize("n", [1, 2, 5])
def test_a_controlled_multiplexor_costs_what_one_more_index_bit_would(n, axis):
    table = MultiplexedRotation.from_table(np.random.default_rng(n).normal(size=2**n), axis)
    assert cnots(in_form(table, "controlled")) == 2 ** (n + 1)
    assert_lowering_is_exact(in_form(table, "controlled"))


def test_a_sparse_series_takes_a_shorter_path_than_the_gray_code():
    random = np.random.default_rng(0)
    masks = random.choice(1024, 60, replace=False)
    rotation = MultiplexedRotation(WalshSeries(10, masks, random.normal(size=60)))
    gray_path = np.array([0, *(m for k in range(1024) if (m := k ^ k >> 1) in masks), 0])
    assert cnots(rotation) < 0.85 * np.bitwise_count(gray_path[1:] ^ gray_path[:-1]).sum()
    assert_lowering_is_exact(rotation)


def test_a_control_skips_a_conjugation_and_its_swaps_vanish():
    inside = Conjugate(QFT(6).on(range(6)), gates.z(0))
    assert cnots(Circuit("c", {"q": 7}, Controlled(6, inside))) == 2 * 30 + 1


def test_many_controls_are_computed_once():
    body = [gates.ry(0.1 * (qubit + 1), qubit) for qubit in range(10)]
    circuit = Circuit("c", {"q": 18}, Controlled(range(10, 18), body))
    assert cnots(circuit, ancillas=2) == 2 * 3 * 7 + 2 * 10


@pytest.mark.parametrize("ancillas", [0, 1, 2])
def test_the_ancilla_budget_holds_when_a_block_with_scratch_has_many_controls(ancillas):
    inside = Conjugate(gates.cx(0, 2), [gates.cx(2, 1), gates.ry(0.3, 1), gates.cz(2, 1)])
    block = Circuit("b", {"q": 2}, inside, scratch=1)
    circuit = Circuit("c", {"q": 6}, Controlled(range(2, 6), block.on(0, 1)))
    assert lower(circuit, ancillas=ancillas).scratch == 1 + ancillas
    assert_lowering_is_exact(circuit, ancillas)


def test_relabelling_survives_repeats_adjoints_and_readings():
    cycle = Circuit("cycle", {"q": 3}, [QFT(3).on(0, 1, 2), gates.swap(0, 1), gates.t(1)])
    scratchy = Circuit("s", {"q": 1}, [gates.swap(0, 1), gates.h(1), gates.swap(1, 0)], scratch=1)
    reader = Circuit("r", {"q": 2}, [gates.swap(0, 1), PostSelect(1, 1), scratchy.on(0)])
    body = [Adjoint(cycle.on(3, 1, 0)), Repeat(3, cycle.on(0, 2, 3)), reader.on(2, 0)]
    assert_lowering_is_exact(Circuit("c", {"q": 4}, [body, cycle.on(1, 2, 3)]))


def test_the_deepest_allowed_nesting_lowers():
    block = Circuit("leaf", {"q": 1}, gates.ry(0.3, 0))
    for level in range(32):
        body = [gates.h(0), Controlled(0, block.on(range(1, level + 2)))]
        block = Circuit("level", {"q": level + 2}, body)
    assert_counts_match(block)


def test_a_library_block_lowers_at_the_deepest_allowed_level():
    block = StatePreparation(np.sqrt(np.arange(32)))
    for _ in range(64):
        block = Circuit("level", {"q": 5}, [block.on(range(5)), gates.h(0)])
    assert_lowering_is_exact(block)


def test_the_deepest_allowed_repeats_lower():
    body = [gates.h(0), gates.cx(0, 1)]
    for _ in range(63):
        body = [Repeat(2, body), gates.t(0)]
    assert cnots(Circuit("c", {"q": 2}, body)) == 2**63


@pytest.mark.parametrize("tolerance", [1e-3, 0.1, 0.6])
def test_a_tolerance_bounds_the_true_error(tolerance):
    table = MultiplexedRotation.from_table(np.sin(np.arange(32) / 9)).on(range(6))
    circuit = Circuit("c", {"q": 6}, [Repeat(2, table), QFT(6).on(range(6))])
    pruned, spent = approximate(circuit, tolerance)
    assert 0 < np.linalg.norm(unitary(pruned) - unitary(circuit), 2) <= spent <= tolerance
    resources = count_resources(circuit, tolerance=tolerance)
    assert resources.error == spent
    assert resources.u3 < count_resources(circuit).u3
    assert_counts_match(circuit, tolerance=tolerance)


@pytest.mark.parametrize(
    "small",
    [
        *(Gate(name, 0, [1e-3]) for name in ("rx", "ry", "rz", "p")),
        gates.cp(-1e-3, 0, 1),
        MultiplexedRotation(WalshSeries(1, [1], [1e-3])).on(0, 1),
    ],
    ids=["rx", "ry", "rz", "p", "cp", "walsh term"],
)
def test_a_dropped_rotation_is_charged_its_distance_from_the_identity(small):
    block = Circuit("b", {"q": 2}, Repeat(2, small))
    circuit = Circuit("c", {"q": 2}, Repeat(3, block.on(0, 1)))
    distance = np.linalg.norm(unitary(circuit) - np.eye(4), 2)
    pruned, spent = approximate(circuit, 1.01 * distance)
    np.testing.assert_allclose(unitary(pruned), np.eye(4), atol=1e-14)
    assert spent == pytest.approx(distance, rel=1e-5)
    assert approximate(circuit, 0.99 * distance)[1] == 0


def test_a_rotation_dropped_from_a_conjugation_is_charged_twice():
    circuit = Circuit("c", {"q": 1}, Conjugate(gates.rz(1e-3, 0), gates.x(0)))
    pruned, spent = approximate(circuit, 0.01)
    assert spent == pytest.approx(np.linalg.norm(unitary(pruned) - unitary(circuit), 2))


@given(seed=st.integers(0, 10**6))
def test_optimising_is_exact_and_never_lengthens(seed):
    circuit = awkward_circuit(seed, width=5) if seed % 2 else random_circuit(seed, width=4)
    shorter = optimise(circuit)
    assert_same_action(shorter, circuit)
    assert written_counts(shorter)["cnot"] <= count_resources(circuit).cnot


def test_optimising_commutes_cancels_and_fuses_across_blocks():
    between = [gates.rz(0.3, 0), gates.rx(0.2, 1), gates.cx(0, 2), gates.cx(2, 1)]
    qft = QFT(4).on(range(4))
    body = [gates.t(0), gates.cx(0, 1), between, qft, Adjoint(qft), gates.cx(0, 1)]
    counts = written_counts(optimise(Circuit("c", {"q": 4}, body)))
    assert (counts["cnot"], counts["u3"]) == (2, 2)


@pytest.mark.parametrize("name", [name for name, kind in GATES.items() if kind.qubits == 1])
def test_lowering_uses_the_matrices_of_the_gate_table(name):
    angles = (0.7, -1.9, 2.3)[: len(GATES[name].parameters)]
    expected = GATES[name].matrix(*angles).ravel()
    np.testing.assert_allclose(matrix_of(name, angles), expected, rtol=0, atol=3e-16)
