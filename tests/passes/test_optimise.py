import itertools
import math
import random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from qafe2_backends import distribution, simulate
from qafe2_ir import (
    GATES,
    Barrier,
    Circuit,
    Condition,
    Controlled,
    Gate,
    If,
    InputError,
    MeasureInto,
    Parameter,
    Repeat,
    Reset,
    bind,
    blocks,
    free_parameters,
    gates,
)
from qafe2_ir.gates import ccx, cx
from qafe2_passes import count_resources, flatten, optimise
from qafe2_passes.optimising import driver
from tests.circuits import random_circuit, random_state, unitary
from tests.passes.lowered import awkward_circuit
from tests.random_circuits import assert_same_outcomes, dynamic, exact_outcomes, parametrised

GOALS = pytest.mark.parametrize("goal", ["cnot", "t"])
ONE = Condition.equals(0, 1)
MIXES = [
    "cx",
    "cx cz h s sdg x y sx",
    "cx cx t x",
    "cx h t s swap",
    "ccx ccx cx x h",
    "cx rz rx cp",
]


def cost(circuit, goal):
    counts = count_resources(circuit)
    return counts.cnot if goal == "cnot" else counts.t_gates + counts.rotations


def random_gates(names, width, count, seed):
    draw = random.Random(seed)
    body = [
        Gate(
            name,
            draw.sample(range(width), GATES[name].qubits),
            [draw.choice([0.3, -0.3, math.pi / 2, 1e-9]) for _ in GATES[name].parameters],
        )
        for name in draw.choices(names, k=count)
    ]
    return Circuit("random", {"q": width}, body)


def checked(circuit, goal="cnot"):
    """The optimised circuit, once it is shown to act on a random state as the input does."""
    result, start = optimise(circuit, minimise=goal), random_state(circuit.width)
    states = (simulate(each, start).vector() for each in (result, circuit))
    np.testing.assert_allclose(*states, atol=1e-11)
    assert cost(result, goal) <= cost(circuit, goal)
    return result


@GOALS
@given(seed=st.integers(0, 10**6), mix=st.sampled_from([*MIXES, " ".join(GATES)]))
def test_random_gates_keep_their_action(goal, seed, mix):
    checked(random_gates(mix.split(), 3 + seed % 3, 50, seed), goal)


@GOALS
@pytest.mark.parametrize("is_large", [False, True])
@pytest.mark.parametrize("seed", range(12))
def test_random_hierarchies_keep_their_action(goal, is_large, seed, monkeypatch):
    if is_large:
        monkeypatch.setattr(driver, "_WHOLE_GATES", 0)
        monkeypatch.setattr(driver, "_PART_GATES", 3)
    circuit = awkward_circuit(seed, width=5) if seed % 2 else random_circuit(seed, width=4)
    result = checked(circuit, goal)
    assert count_resources(result).qubits <= count_resources(circuit).qubits


@GOALS
@pytest.mark.parametrize("seed", range(12))
def test_parameters_stay(goal, seed):
    circuit = parametrised(seed, width=4)
    values = {"a": 0.7, "θ[0]": -1.9, "θ[1]": 2.3}
    matrices = [
        unitary(bind(each, {name: values[name] for name in free_parameters(each)}))
        for each in (optimise(circuit, minimise=goal), circuit)
    ]
    np.testing.assert_allclose(*matrices, atol=1e-10)


@GOALS
@pytest.mark.parametrize("seed", range(12))
def test_dynamic_circuits_keep_their_outcomes(goal, seed):
    circuit = dynamic(seed)
    assert_same_outcomes(distribution(optimise(circuit, minimise=goal)), exact_outcomes(circuit))


def heisenberg_bond(first, second):
    turns = zip(["XX", "YY", "ZZ"], [0.1, 0.2, 0.3], strict=True)
    return [blocks.PauliRotation(paulis, angle).on(first, second) for paulis, angle in turns]


def zz(angle, first, second):
    return [cx(first, second), gates.rz(angle, second), cx(first, second)]


@pytest.mark.parametrize(
    ("body", "cnots"),
    [
        (heisenberg_bond(0, 1), 3),
        ([cx(0, 1), gates.swap(0, 1), cx(1, 2), gates.ry(0.3, 1), cx(1, 3)], 4),
        ([cx(0, 1), gates.s(1), cx(0, 2), cx(0, 1)], 2),
        ([cx(0, 1), zz(0.3, 2, 0), cx(0, 1)], 2),
        ([cx(*pair) for pair in itertools.combinations(range(4), 2)], 3),
        ([zz(Parameter("a"), 0, 1), zz(0.2, 1, 2), zz(0.4, 0, 2), zz(0.5, 1, 0)], 6),
        ([ccx(0, 1, 2), gates.h(3), cx(2, 3), ccx(1, 0, 2)], 7),
        ([ccx(0, 1, 2), gates.h(2), cx(2, 3), ccx(1, 0, 3)], 9),
        (random_gates(["cx", "rx", "rz", "t"], 3, 400, 0).operations, 19),
    ],
    ids=[
        "bond",
        "swap",
        "clifford",
        "commuting",
        "triangles",
        "parity",
        "toffolis",
        "controls",
        "three",
    ],
)
def test_known_savings_are_found(body, cnots):
    circuit = Circuit("c", {"q": 4}, body)
    assert cost(optimise(circuit, minimise="cnot"), "cnot") <= cnots < cost(circuit, "cnot")


@pytest.mark.parametrize("seed", range(20))
def test_a_clifford_pair_takes_the_fewest_cnots(seed):
    circuit = random_gates(["cx", "h", "s"], 2, 40, seed)
    assert cost(checked(circuit), "cnot") == cost(blocks.Unitary(unitary(circuit)), "cnot")


@GOALS
@pytest.mark.parametrize(
    "fence", [Barrier, lambda q: MeasureInto(q, 0), Reset, lambda q: If(ONE, gates.z(q))]
)
def test_a_fence_stops_the_gates_on_its_own_qubits_only(goal, fence):
    for qubit, left in (0, 2), (2, 0):
        body = [gates.t(0), cx(0, 1), fence(qubit), cx(0, 1), gates.t(0)]
        circuit = Circuit("c", {"q": 3}, body, bits={"c": 1})
        assert cost(optimise(circuit, minimise=goal), goal) == left


@GOALS
def test_a_long_repeat_is_optimised_once(goal):
    step = Circuit("step", {"q": 2}, [heisenberg_bond(0, 1), heisenberg_bond(1, 0)])
    circuit = Circuit("c", {"q": 2}, Repeat(10**6, Repeat(10**6, step.on(0, 1))))
    assert cost(optimise(circuit, minimise=goal), goal) == 3 * 10**12


@GOALS
@pytest.mark.parametrize("controls", [[], [12]])
def test_an_and_keeps_its_free_undoing(goal, controls):
    add = blocks.Add(6).on(range(12))
    body = [Controlled(controls, add) if controls else add, 2 * [gates.t(0), ccx(0, 1, 2)]]
    circuit = Circuit("c", {"q": 13}, body)
    result = optimise(circuit, minimise=goal)
    assert count_resources(result).measurements == count_resources(circuit).measurements > 0
    assert cost(result, goal) < cost(circuit, goal)


@GOALS
def test_a_circuit_with_nothing_to_save_comes_back_as_it_was(goal):
    circuit = Circuit("c", {"q": 3}, [ccx(0, 1, 2), gates.h(0), gates.h(0)])
    assert optimise(circuit, minimise=goal) == circuit


def test_without_a_goal_the_result_is_one_lowered_list():
    result = optimise(Circuit("c", {"q": 6}, Repeat(3, blocks.Add(3).on(range(6)))))
    assert {gate.name for gate in result.operations} <= {"cx", "u3", "gphase"}
    assert flatten(result) == result


def test_an_unknown_goal_is_refused():
    with pytest.raises(InputError, match=r"minimise.*cnot.*depth"):
        optimise(blocks.QFT(2), minimise="depth")
