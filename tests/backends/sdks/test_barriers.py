"""Barriers reach every SDK and format, wherever they stand."""

import pytest

import qafe2_backends as qb
from qafe2_backends.testing import assert_equivalent
from qafe2_ir import Barrier, Circuit, Controlled, Repeat, bind, gates
from qafe2_passes import count_resources
from tests.random_circuits import parametrised

ROUTES = {
    "qiskit": lambda c, level: qb.from_qiskit(qb.to_qiskit(c, level, ancillas=0)),
    "pennylane": lambda c, level: qb.from_pennylane(qb.to_pennylane(c, level, ancillas=0)),
    "tket": lambda c, level: qb.from_tket(qb.to_tket(c, level, ancillas=0)),
    "qasm2": lambda c, level: qb.from_qasm(qb.to_qasm2(c, ancillas=0)),
    "qasm3": lambda c, level: qb.from_qasm(qb.to_qasm3(c, level, ancillas=0)),
    "cirq": lambda c, level: qb.from_cirq(qb.to_cirq(c, level, ancillas=0)),
}
APART = Circuit("apart", {"q": 2}, [gates.cx(0, 1), Barrier([0, 1]), gates.cx(0, 1)])


@pytest.mark.parametrize("level", ["native", "lowered"])
@pytest.mark.parametrize("route", [name for name in ROUTES if name != "cirq"])
def test_a_barrier_still_keeps_gates_apart_after_a_round_trip(route, level):
    circuit = Circuit("outer", {"q": 3}, APART.on(2, 0))
    assert count_resources(ROUTES[route](circuit, level)).cnot == 2


@pytest.mark.parametrize("level", ["native", "lowered"])
@pytest.mark.parametrize("route", ROUTES)
def test_barriers_under_controls_and_repeats_change_no_state(route, level):
    alone = Circuit("alone", {"q": 1}, Barrier([0]))
    nested = [Controlled(2, Repeat(3, [APART.on(0, 1), gates.h(0)]), 0), Repeat(2, alone.on(1))]
    circuit = Circuit("outer", {"q": 4}, [nested, parametrised(3, 4).on(range(4))])
    circuit = bind(circuit, dict.fromkeys(circuit.unbound, 0.3))
    assert_equivalent(ROUTES[route](circuit, level), circuit)


def test_cirq_starts_a_new_moment_after_a_barrier():
    circuit = Circuit("wait", {"q": 2}, [gates.h(0), Barrier([0, 1]), gates.h(1)])
    assert len(qb.to_cirq(circuit)) == 2


def test_qiskit_inverts_a_controlled_block_with_a_barrier():
    circuit = Circuit("outer", {"q": 3}, Controlled(2, Repeat(2, APART.on(0, 1)), 0))
    assert count_resources(qb.from_qiskit(qb.to_qiskit(circuit).inverse())).cnot > 0


def test_parsers_without_barriers_get_none():
    programs = qb.to_qasm2(APART, barriers=False), qb.to_qasm3(APART, for_pennylane=True)
    assert not any("barrier" in program.text for program in programs)
