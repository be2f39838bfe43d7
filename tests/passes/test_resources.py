import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from qafe2_ir import Adjoint, Circuit, Controlled, InputError, Repeat, gates
from qafe2_ir.blocks import QFT, MultiplexedRotation
from qafe2_passes import count_resources
from tests.circuits import random_circuit
from tests.counting import assert_counts_match


def on(width, *body):
    return Circuit("c", {"q": width}, body)


@pytest.mark.parametrize(
    "counts", [(3, 4, 2), (10**9, 10**9, 10**9), (2**31, 2**31, 4), (7, 2**70, 3)]
)
def test_nested_repeats_follow_their_closed_form(counts):
    inner, middle, outer = counts
    # Qubit 1 carries every gate but the RX, so the longest path runs along it.
    chain = Repeat(inner, [gates.ry(0.3, 1), gates.cx(0, 1)])
    block = on(3, Repeat(middle, [chain, gates.cx(1, 2)]))
    circuit = on(4, Repeat(outer, [Adjoint(block.on(0, 1, 2)), gates.rx(0.2, 3)]))
    found, turns = count_resources(circuit), inner * middle * outer
    assert found.cnot == turns + middle * outer
    assert found.u3 == found.rotations == turns + outer
    assert found.depth == 2 * turns + middle * outer
    assert found.rotation_depth == turns
    assert all(type(count) is int for count in (found.cnot, found.depth, found.rotation_depth))
    if turns < 100:
        assert_counts_match(circuit)


def test_a_tolerance_counts_every_pass_of_a_huge_repeat():
    block = on(2, gates.cx(0, 1), gates.rz(1e-30, 1), gates.cx(1, 0))
    found = count_resources(on(2, Repeat(2**70, block.on(0, 1))), tolerance=1e-3)
    assert found.error == pytest.approx(2**69 * 1e-30)


def assert_tree_adds_up(tree):
    for key in ("cnot", "u3"):
        assert sum(part[key] for part in tree["parts"]) <= tree[key]
    for part in tree["parts"]:
        assert_tree_adds_up(part)


@given(seed=st.integers(0, 10**6))
def test_the_tree_holds_the_totals(seed):
    found = count_resources(random_circuit(seed, width=5))
    tree = found.tree.breakdown(9)
    assert (tree["cnot"], tree["u3"]) == (found.cnot, found.u3)
    assert_tree_adds_up(tree)


def test_a_long_ladder_is_counted_as_its_gates_are():
    table = MultiplexedRotation.from_table(np.random.default_rng(0).normal(size=32))
    circuit = on(7, table.on(range(6)), gates.rz(0.1, 2), Adjoint(table.on(range(6, 0, -1))))
    assert_counts_match(circuit)
    assert count_resources(circuit).rotations == 65


def test_the_t_model_shares_its_accuracy_between_the_rotations():
    found = count_resources(on(9, [gates.rz(0.3, qubit) for qubit in range(8)], gates.t(8)))
    assert found.rotation_depth == 1
    assert found.t_count(2**-7) == 1 + 8 * 3 * 10
    as_json = found.as_dict()
    assert as_json == {key: getattr(found, key, 1e-3) for key in as_json}
    with pytest.raises(InputError, match="between 0 and 1"):
        found.t_count(0)


def test_the_cost_tree_multiplies_calls_and_merges_namesakes():
    pair = Circuit("pair", {"q": 10}, [QFT(5).on(range(5)), Adjoint(QFT(5).on(range(5, 10)))])
    frame = [pair.on(range(10)), gates.cx(0, 10), Adjoint(pair.on(range(10)))]
    tree = count_resources(on(11, Repeat(3, frame))).tree.breakdown()
    (pairs,) = tree["parts"]
    (transforms,) = pairs["parts"]
    assert tree["cnot"] == 3 + 12 * 20
    assert (pairs["name"], pairs["calls"], pairs["cnot"]) == ("pair", 6, 12 * 20)
    assert (transforms["name"], transforms["calls"], transforms["cnot"]) == ("qft", 12, 12 * 20)


@pytest.mark.parametrize(("idle", "ancillas"), [(0, 0), (1, 0), (4, 0), (0, 1), (0, 2)])
@pytest.mark.parametrize("controls", [2, 3, 7])
def test_an_mcx_costs_the_same_bare_and_wrapped(controls, idle, ancillas):
    flip = Controlled(range(1, controls + 1), gates.x(0))
    wrapped = Circuit("mcx", {"q": controls + 1}, flip).on(range(controls + 1))
    bare, inside = (
        count_resources(on(controls + 1 + idle, body), ancillas=ancillas)
        for body in (flip, wrapped)
    )
    assert bare == inside
