import math

import numpy as np
import pytest

from qafe2_ir import Adjoint, Circuit, Repeat, WalshSeries, gates
from qafe2_ir.blocks import And, MultiplexedRotation
from qafe2_passes import count_resources, flatten


def t_depth(*body):
    return count_resources(Circuit("c", {"q": 6}, body)).t_depth


def longest_chain(circuit):
    levels = [0] * circuit.width
    for gate in flatten(circuit).operations:
        is_t = gate.name in ("t", "tdg") or math.pi / 4 in map(abs, gate.parameters)
        level = is_t + max((levels[qubit] for qubit in gate.qubits), default=0)
        for qubit in gate.qubits:
            levels[qubit] = level
    return max(levels)


@pytest.mark.parametrize("seed", range(8))
def test_a_hierarchy_has_the_depth_of_its_gates(seed):
    random = np.random.default_rng(seed)
    body = []
    for first, second in (random.permutation(4)[:2] for _ in range(30)):
        choices = gates.t(first), gates.h(first), gates.rz(0.3, first), gates.cx(first, second)
        body.append(choices[random.integers(4)])
    part = Circuit("part", {"q": 4}, body)
    loop = Repeat(40, [part.on(0, 1, 2, 3), Adjoint(part.on(5, 3, 1, 4))])
    whole = Circuit("whole", {"q": 6}, [loop, part.on(4, 2, 0, 5)])
    assert count_resources(whole).t_depth == longest_chain(whole)


def test_each_kind_of_gate():
    assert t_depth(gates.h(0), gates.rz(0.3, 0)) == 0
    assert t_depth(gates.t(0), gates.t(1)) == 1
    assert t_depth(gates.t(0), gates.cx(0, 1), gates.t(1)) == 2
    assert t_depth(gates.ccx(0, 1, 2), gates.ccx(3, 4, 5)) == 3
    assert t_depth(gates.ccx(0, 1, 2), gates.ccx(2, 3, 4)) == 6
    assert t_depth(And().on(0, 1, 2), Adjoint(And().on(0, 1, 2))) == 2


def test_a_huge_repeat_is_not_expanded_and_undoing_ands_stays_free():
    ands = Circuit("ands", {"q": 3}, [gates.t(0), [And().on(0, 1, 2)] * 20]).on(0, 1, 2)
    assert t_depth(Repeat(10**18, ands)) == 41 * 10**18
    assert t_depth(Repeat(10**18, Adjoint(ands))) == 10**18
    assert t_depth(Adjoint(Repeat(10**18, [ands, ands, Adjoint(ands)]))) == 43 * 10**18


def test_a_ladder_has_all_its_t_gates_on_one_qubit():
    coefficients = np.random.default_rng(0).choice([math.pi / 4, 0.3], 2**9)
    ladder = MultiplexedRotation(WalshSeries(9, range(2**9), coefficients))
    cost = count_resources(ladder)
    assert cost.t_depth == cost.t_gates == sum(coefficients != 0.3)
