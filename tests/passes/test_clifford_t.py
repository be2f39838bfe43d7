"""Toffolis, T gates and rotations, which must not depend on how a circuit is written."""

import math
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from qafe2_ir import GATES, Adjoint, Circuit, Conjugate, Controlled, Gate, Repeat, gates
from qafe2_ir.blocks import And, MultiplexedRotation, RelativeToffoli
from qafe2_ir.rewriting import inverted
from qafe2_passes import count_resources, flatten
from tests.circuits import unitary
from tests.passes.lowered import assert_lowering_is_exact

PI = math.pi


def on(width, *body):
    return Circuit("c", {"q": width}, body)


def costs(*body, width=6, **options):
    found = count_resources(on(width, *body), **options)
    return found.toffoli, found.t_gates, found.bare_t_gates, found.rotations


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        ([gates.h(0), gates.t(0)] * 3, (0, 3, 3, 0)),
        ([gates.rz(PI / 4, 0), gates.p(-3 * PI / 4, 0), gates.rx(1001 * PI / 4, 0)], (0, 3, 3, 0)),
        ([gates.ry(PI / 2, 0), gates.rz(2 * PI, 0), gates.u3(PI / 2, 0, PI, 0)], (0, 0, 0, 0)),
        (gates.u3(PI / 4, PI / 4, -PI / 4, 0), (0, 3, 3, 0)),
        (gates.u3(2 * PI, 0.3, PI / 4 - 0.3, 0), (0, 1, 1, 0)),
        (gates.u3(-3 * PI, 0.3, 0.3, 0), (0, 0, 0, 0)),
        (gates.u3(0.3, PI / 4, 0.2, 0), (0, 1, 1, 2)),
        ([gates.cz(0, 1), gates.cp(PI, 0, 1), Controlled(0, gates.y(1), 0)], (0, 0, 0, 0)),
        (Controlled(0, gates.s(1)), (0, 3, 3, 0)),
        (gates.cp(-PI / 2, 0, 1), (0, 3, 3, 0)),
        (Controlled(0, gates.h(1)), (0, 2, 2, 0)),
        (Controlled(0, gates.u3(PI / 2, 0, PI, 1)), (0, 2, 2, 0)),
        (Controlled(0, gates.u3(PI / 2, PI / 2, PI, 1)), (0, 5, 5, 0)),
        (Controlled(0, gates.t(1)), (0, 0, 0, 3)),
        (Controlled(0, gates.gphase(PI / 4)), (0, 1, 1, 0)),
        (Controlled(0, gates.rx(0.3, 1)), (0, 0, 0, 2)),
        (gates.ccx(0, 1, 2), (1, 7, 0, 0)),
        (Controlled(0, gates.cz(1, 2)), (1, 7, 0, 0)),
        (Controlled((0, 1, 2), gates.gphase(PI)), (1, 7, 0, 0)),
        (Controlled((0, 1), gates.h(2)), (1, 9, 2, 0)),
        (Controlled(2, gates.swap(0, 1)), (1, 7, 0, 0)),
        (RelativeToffoli().on(0, 1, 2), (1, 4, 0, 0)),
        (Repeat(5, gates.ccx(0, 1, 2)), (5, 35, 0, 0)),
        # k − 2 relative Toffolis before and after an exact one
        (Controlled(range(1, 6), gates.x(0)), (7, 6 * 4 + 7, 0, 0)),
    ],
)
def test_known_counts(body, expected):
    assert costs(body, ancillas=1) == expected


@pytest.mark.parametrize("angle", [0.3, -0.3, 1e-13, -1e-13])
@pytest.mark.parametrize("name", ["rx", "ry", "rz", "p"])
def test_a_rotation_of_any_size_and_sign_is_one_rotation(name, angle):
    found = count_resources(on(1, Gate(name, 0, [angle])))
    assert (found.t_gates, found.rotations, found.rotation_depth) == (0, 1, 1)


def random_gates(random, names, count):
    angles = [PI / 4, -PI / 2, PI, 0.3, -1.1]
    return [
        Gate(
            str(name),
            random.permutation(4)[: GATES[name].qubits].tolist(),
            random.choice(angles, len(GATES[name].parameters)),
        )
        for name in random.choice(names, count)
    ]


@given(seed=st.integers(0, 10**6), controls=st.sampled_from([(), (4,)]))
def test_the_counts_are_the_same_however_the_circuit_is_written(seed, controls):
    body = random_gates(np.random.default_rng(seed), list(GATES), 6)
    block = on(4, body).on(range(4))
    forms = [
        body * 3,
        Repeat(3, body),
        [block, on(4, block, body).on(range(4))],
        Adjoint([block] * 3),
        inverted(body * 3),
        Repeat(3, Adjoint(Adjoint(block))),
    ]
    each = np.sum([costs(Controlled(controls, gate)) for gate in body], axis=0)
    assert {costs(Controlled(controls, form)) for form in forms} == {tuple(3 * each)}


def written_rotation_depth(flat):
    level, rotating = Counter(), set()
    for gate in flat.operations:
        if gate.name == "swap":
            first, second = gate.qubits
            level[first], level[second] = level[second], level[first]
            continue
        start = max(level[qubit] for qubit in gate.qubits)
        if any(abs(math.remainder(angle, PI / 4)) > 1e-9 for angle in gate.parameters):
            rotating.add(start)
        added = sum(abs(math.remainder(angle, PI / 2)) > 1e-9 for angle in gate.parameters)
        for qubit in gate.qubits:
            level[qubit] = start + added
    return len(rotating)


@given(seed=st.integers(0, 10**6))
def test_the_rotation_depth_is_that_of_the_gates_as_written(seed):
    random = np.random.default_rng(seed)
    table = MultiplexedRotation.from_table(random.normal(size=16))
    block = on(4, random_gates(random, ["h", "rz", "ry", "cx", "cx", "swap"], 60))
    parts = [
        Repeat(random.integers(1, 9), [block.on(1, 2, 3, 4), gates.swap(0, 1)]),
        Adjoint([table.on(random.permutation(5).tolist()), block.on(3, 0, 1, 2)]),
        Repeat(2, random_gates(random, ["rx", "cx", "swap"], 4)),
    ]
    circuit = on(5, parts)
    assert count_resources(circuit).rotation_depth == written_rotation_depth(flatten(circuit))


@pytest.mark.parametrize("values", [(1, 1), (0, 1), (1, 0), (0, 0)])
def test_an_and_is_exact_on_a_clean_target(values):
    chosen = values[0] + 2 * values[1]
    expected = np.eye(8)[:, [index + 4 * (index == chosen) for index in range(4)]]
    np.testing.assert_allclose(unitary(And(values))[:, :4], expected, atol=1e-14)


AND, OTHER, CHAINED = And().on(0, 1, 2), And((0, 1)).on(0, 1, 4), And().on(2, 3, 4)
COPY = gates.cx(2, 3)
PAIR = on(4, AND, COPY, Adjoint(AND)).on(range(4))


@pytest.mark.parametrize(
    ("body", "toffolis", "measurements"),
    [
        (AND, 1, 0),
        (Adjoint(AND), 0, 1),
        (Adjoint(on(3, Adjoint(AND)).on(0, 1, 2)), 1, 0),
        (Adjoint(on(5, Repeat(3, [AND, OTHER])).on(range(5))), 0, 6),
        (Conjugate([AND, CHAINED], gates.z(4)), 2, 2),
        (Repeat(10**12, Adjoint(PAIR)), 10**12, 10**12),
        # Under a control, only the CNOT in the middle becomes a Toffoli.
        (Controlled(5, Conjugate(AND, COPY)), 2, 1),
        (Controlled(5, Adjoint(PAIR)), 2, 1),
        (Controlled(5, [AND, OTHER, COPY, Adjoint(AND), Adjoint(OTHER)]), 3, 2),
        # An AND of three takes two Toffolis, and the correction after measuring it is a CCZ.
        (Controlled(5, AND), 2, 0),
        (Controlled(5, Adjoint(AND)), 1, 1),
    ],
)
def test_undoing_an_and_is_a_measurement(body, toffolis, measurements):
    found = count_resources(on(6, body))
    assert (found.toffoli, found.measurements) == (toffolis, measurements)
    assert found.bare_t_gates == found.rotations == 0


def test_an_and_and_its_undoing_take_six_cnots_and_four_t_gates():
    found = count_resources(on(4, PAIR))
    assert (found.cnot, found.t_gates) == (7, 4)


@given(order=st.permutations([AND, OTHER, CHAINED, *inverted([AND, OTHER, CHAINED]), COPY]))
def test_ands_in_any_order_are_controlled_exactly(order):
    assert_lowering_is_exact(on(6, Controlled(5, order)))
