from random import Random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from qafe2_backends import (
    cross_validate,
    draw,
    from_json,
    probe_state,
    run_basis_states,
    simulate,
    simulate_sparse,
    to_json,
)
from qafe2_ir import Adjoint, Circuit, InputError
from qafe2_ir.blocks import (
    Add,
    AddConstant,
    ControlledAdd,
    LessThan,
    LessThanConstant,
    Lookup,
    Multiply,
    RegisterRotation,
    SelectSwapLookup,
    Square,
    Subtract,
)
from qafe2_passes import count_resources, lower
from tests.circuits import in_form, random_state
from tests.example_blocks import arithmetic_examples

GOALS = ["toffoli", "cnot"]


def words(count, bits):
    random = Random(count)
    return [random.getrandbits(bits) for _ in range(count)]


def assert_gates_match_action(block, level="native"):
    """Also checks that the scratch ends clean, and that the inverse action undoes the gates."""
    start = probe_state(block, 48)
    gates = simulate_sparse(block, start, level=level)
    assert gates.distance(simulate_sparse(block, start, actions=True)) < 1e-10
    undo = Circuit("undo", block.registers, Adjoint(block.on(range(block.width))))
    assert simulate_sparse(undo, gates.terms, actions=True).terms == pytest.approx(start)


@pytest.mark.parametrize("name", arithmetic_examples())
def test_each_example_is_saved_drawn_inverted_and_controlled(name):
    block = from_json(to_json(arithmetic_examples()[name]))
    assert block == arithmetic_examples()[name]
    assert str(draw(block))
    for form in ("adjoint", "controlled"):
        circuit = in_form(block, form)
        state = random_state(circuit.width)
        expected = simulate(circuit, state).vector()
        assert_allclose(simulate(lower(circuit, ancillas=0), state).vector(), expected, atol=1e-12)


def test_the_examples_agree_on_every_simulator():
    calls = [block.on(range(block.width)) for block in arithmetic_examples().values()]
    assert cross_validate(Circuit("all", {"q": 6}, calls), initial_state=random_state(6))


def wide_blocks(goal):
    return [
        Add(70, minimise=goal),
        Add(20, 7, goal),
        Subtract(64, 63, goal),
        ControlledAdd(20, minimise=goal),
        LessThan(65, goal),
        Square(20, 20 * (goal == "cnot"), goal),
        Multiply(16, 8, 12 * (goal == "cnot"), goal),
    ]


@pytest.mark.parametrize(
    "block",
    [
        *wide_blocks("toffoli"),
        *wide_blocks("cnot"),
        AddConstant(70, -(3**40)),
        LessThanConstant(70, 3**44),
        Lookup(words(30, 70)),
        SelectSwapLookup(words(100, 10)),
    ],
    ids=repr,
)
def test_lowered_gates_match_the_action_at_full_width(block):
    assert_gates_match_action(block, "lowered")


@settings(max_examples=15)
@given(st.integers(1, 6), st.integers(1, 6), st.integers(0, 999), st.sampled_from(GOALS))
def test_gates_match_the_action_at_small_sizes(n, m, number, goal):
    for block in [
        Add(n, min(n, m), goal),
        Subtract(n, min(n, m), goal),
        ControlledAdd(n, min(n, m), goal),
        LessThan(n, goal),
        AddConstant(n, number % 2**n),
        LessThanConstant(n, number % (2**n + 1)),
        Square(n + 2 * (m > 4), number % (2 * n), goal),
        Multiply(n, m, number % (n + m), goal),
        Lookup(np.repeat(words(n, m), number % 5 + 1)),
        SelectSwapLookup(words(n + 2, m), m, number % 3),
    ]:
        assert_gates_match_action(block)


@given(st.integers(0, 2**70 - 1), st.integers(0, 2**70 - 1))
def test_the_actions_are_arithmetic(a, b):
    top = 2**70
    assert Add(70).apply(a, b) == (a, (a + b) % top)
    assert Add(71, 70).apply(a, b) == (a, a + b)
    assert Subtract(70).apply(a, b) == (a, (b - a) % top)
    assert ControlledAdd(70).apply([0, 1], a, b)[2].tolist() == [b, (a + b) % top]
    assert AddConstant(70, -a).apply(b) == ((b - a) % top,)
    assert LessThan(70).apply(a, b, 0)[2] == LessThanConstant(70, b).apply(a, 0)[1] == (a < b)
    assert Multiply(70, 70).apply(a, b, 0) == (a, b, a * b)
    assert Square(70).apply(a, 0) == (a, a * a)


@pytest.mark.parametrize("size", range(1, 10))
def test_truncated_results_keep_their_bound(size):
    a = np.arange(2**size)
    b = a[:32, None]
    for dropped in range(2 * size):
        square = Square(size, dropped)
        assert np.abs(square.apply(a, 0)[1] - a * a / 2**dropped).max() <= square.error <= size
        product = Multiply(size, size, dropped)
        shortfall = a * (a[-1] - b) / 2**dropped - product.apply(a, a[-1] - b, 0)[2]
        assert 0 <= shortfall.min() <= shortfall.max() <= product.error < size


@pytest.mark.parametrize("kind", [Lookup, SelectSwapLookup])
def test_a_table_is_read_by_its_gates(kind):
    table = words(50, 3)
    found = [next(iter(terms)) >> 6 & 7 for terms in run_basis_states(kind(table), range(64))]
    assert found == table + [0] * 14


def test_runs_of_equal_words_are_nearly_free():
    assert count_resources(Lookup([5] * 700 + [2] * 324)).toffoli < 10


@settings(max_examples=8)
@given(st.integers(1, 5), st.floats(-3, 3), st.booleans())
def test_rotation_by_a_register(size, step, signed):
    k = np.arange(2**size)
    half = (0.3 + step * (k - signed * 2**size * (k >> size - 1))) / 2
    start = np.r_[np.ones(2**size), np.zeros(2**size)]
    state = simulate(RegisterRotation(size, step, 0.3, signed), start, actions=False).vector()
    assert_allclose(state, np.r_[np.cos(half), np.sin(half)], atol=1e-12)


@pytest.mark.parametrize("n", [4, 10, 20])
def test_no_more_toffolis_than_qualtran(n):
    # Qualtran 0.7 undoes an AND by a measurement too. A constant must cost no more than a register.
    limits = {
        Add(n): n - 1,
        Subtract(n): n - 1,
        ControlledAdd(n): 2 * n - 1,
        LessThan(n): n,
        AddConstant(n, 2**n - 1): n - 1,
        LessThanConstant(n, 1): n,
        Square(n): n * n - n,
        Square(n, n): n * n // 2 - 4,
        Multiply(n, n): 2 * n * n - n,
        Multiply(n, n, n): n * n - n - 1,
    }
    if n > 4:
        limits[SelectSwapLookup(words(1024, n))] = {10: 196, 20: 266}[n]
    if n == 10:
        limits[Lookup(words(1024, n))] = 1022
    for block, limit in limits.items():
        assert count_resources(block).toffoli <= limit, block


@pytest.mark.parametrize("n", [1, 2, 3, 6])
def test_no_more_cnots_than_qiskit(n):
    qiskit = pytest.importorskip("qiskit")
    from qiskit import synthesis

    def fewest(*circuits):
        lowered = qiskit.transpile(list(circuits), basis_gates=["cx", "u"], optimization_level=1)
        return min(circuit.count_ops().get("cx", 0) for circuit in lowered)

    adders = synthesis.adder_ripple_c04, synthesis.adder_qft_d00
    modular = [synthesis.adder_modular_v17(n), *(adder(n, "fixed") for adder in adders)]
    carrying = [synthesis.adder_ripple_r25(n), *(adder(n, "half") for adder in adders)]
    limits = {
        Add(n, minimise="cnot"): fewest(*modular),
        Add(n + 1, n, "cnot"): fewest(*carrying),
        LessThanConstant(n, 1): fewest(synthesis.synth_integer_comparator_2s(n, 1, geq=False)),
        Multiply(n, n, 0, "cnot"): fewest(synthesis.multiplier_qft_r17(n)),
    }
    for block, limit in limits.items():
        assert count_resources(block).cnot <= limit, block


def test_the_stated_costs():
    blocks = Add(20), Add(20, minimise="cnot"), LessThan(20), LessThan(20, "cnot")
    costs = [(cost.cnot, cost.toffoli) for cost in map(count_resources, blocks)]
    assert costs == [(12 * 20 - 15, 19), (10 * 20 - 11, 36), (12 * 20 - 5, 20), (10 * 20 - 3, 39)]


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Add(0), "the size.*got 0"),
        (lambda: Add(3, 4), "addend's size.*from 1 to 3"),
        (lambda: Add(3, minimise="t"), "one of cnot, toffoli"),
        (lambda: Add(3).apply(1), "a value for each"),
        (lambda: Add(3).apply(8, 0), "'addend' takes numbers from 0 to 2.3 − 1; got 8"),
        (lambda: Add(3).apply(1.5, 0), "whole numbers; got 1.5"),
        (lambda: LessThanConstant(3, 9), "from 0 to 8"),
        (lambda: Square(3, 6), "dropped bits"),
        (lambda: Lookup([]), "1 to 1,048,576 words"),
        (lambda: Lookup(range(2**40)), "1 to 1,048,576 words"),
        (lambda: Lookup([1, -1]), "got -1"),
        (lambda: Lookup([1, 9], 3), "got 9"),
        (lambda: Lookup([[1, 2]]), "a row of words"),
        (lambda: SelectSwapLookup([1, 2], swap_bits=2), "swap_bits"),
    ],
)
def test_bad_arguments_are_refused(build, message):
    with pytest.raises(InputError, match=message):
        build()
