"""Seeded circuits with parameters or classical bits, and a plain simulator to judge them."""

import math
import random
from collections import Counter

import numpy as np

from qafe2_backends import simulate
from qafe2_ir import (
    GATES,
    Accept,
    Adjoint,
    Assign,
    Barrier,
    Circuit,
    Condition,
    Conjugate,
    Controlled,
    Gate,
    If,
    MeasureInto,
    Parameter,
    PostSelect,
    Repeat,
    Reset,
    blocks,
    gates,
)

A, B, C = map(Parameter, ("a", "θ[0]", "θ[1]"))
SYMBOLIC = [A, -A, B, 2 * C + 1, (math.pi - A) * B, C.cos(), 0.0, math.pi / 2, math.pi, 0.4]


def unitary_body(draw, qubits, angles, length=6, depth=2):
    """Gates, barriers and every unitary node, with angles from a list."""
    body = []
    for _ in range(length):
        kind, order = draw.randrange(14 if depth else 8), draw.sample(qubits, len(qubits))
        cut = draw.randrange(1, max(len(order), 2))

        def inner(on):
            return unitary_body(draw, on, angles, draw.randint(1, 3), depth - 1)

        if kind < 7:
            name = draw.choice(
                [n for n in [*GATES, "rx", "ry", "rz", "u3", "cx"] if GATES[n].qubits <= len(order)]
            )
            chosen = [draw.choice(angles) for _ in GATES[name].parameters]
            body.append(Gate(name, order[: GATES[name].qubits], chosen))
        elif kind == 7:
            body.append(Barrier(order[:cut]))
        elif kind < 10 and order[cut:]:
            body.append(Controlled(order[:cut], inner(order[cut:]), draw.randrange(2**cut)))
        elif kind == 10:
            body.append(draw.choice([Adjoint(inner(order)), Repeat(2, inner(order))]))
        elif kind == 11:
            body.append(Conjugate(inner(order), inner(order)))
        elif kind == 12:
            body.append(Circuit("part", {"q": cut}, inner(list(range(cut)))).on(order[:cut]))
        else:
            paulis = "".join(draw.choices("IXYZ", k=cut))
            body.append(blocks.PauliRotation(paulis, draw.choice(angles)).on(order[:cut]))
    return body


def parametrised(seed, width=5):
    """A unitary circuit whose angles are expressions and special numbers."""
    body = unitary_body(random.Random(seed), list(range(width)), SYMBOLIC, 10)
    return Circuit("random", {"q": width}, body)


def dynamic(seed):
    """A circuit of 3 qubits and 3 bits with every dynamic node, and perhaps post-selection."""
    draw, qubits = random.Random(seed), [0, 1, 2]

    def condition():
        equality = Condition.equals(draw.sample(qubits, 2), draw.randrange(4))
        return draw.choice(
            [equality, ~equality, Condition("xor", qubits), equality | Condition.equals(0)]
        )

    def body(length, depth):
        for _ in range(length):
            kind, qubit, bit = draw.randrange(7 if depth else 5), *draw.choices(qubits, k=2)
            yield unitary_body(draw, qubits, [0.7, 1.9, -2.3], 1, 1)
            if kind < 3:
                yield [gates.ry(1.1, qubit), MeasureInto(qubit, bit)]
            elif kind < 5:
                yield Reset(qubit) if kind == 3 else Assign(bit, condition())
            elif kind == 5:
                yield If(condition(), body(2, depth - 1), body(draw.randrange(2), 0))
            else:
                yield Repeat(2, body(1, depth - 1))

    ending = [MeasureInto(0, 0), draw.choice([[], PostSelect(1, 0), Accept(2, 0)])]
    return Circuit("random", {"q": 3}, [body(5, 2), ending], bits={"c": 2, "flag": 1})


def exact_outcomes(circuit):
    """Each accepted outcome's probability, one history at a time, on unnormalised vectors."""
    index, totals = np.arange(2**circuit.width), Counter()

    def run(nodes, state, bits):
        if np.linalg.norm(state) < 1e-10:
            return
        if not nodes:
            totals[bits] += np.linalg.norm(state) ** 2
            return
        node, *rest = nodes

        def part(value):
            return state * (index >> node.qubits[0] & 1 == value)

        def holds(condition):
            return condition.value(lambda bit: bits >> bit & 1)

        match node:
            case MeasureInto(_, bit):
                for value in (0, 1):
                    run(rest, part(value), bits & ~(1 << bit) | value << bit)
            case Reset(qubit):
                run(rest, part(0), bits)
                run(rest, part(1)[index ^ 1 << qubit], bits)
            case Assign(bit, value):
                run(rest, state, bits & ~(1 << bit) | holds(value) << bit)
            case If(condition, body, otherwise):
                run([*(body if holds(condition) else otherwise), *rest], state, bits)
            case Repeat(count, body):
                run([*body * count, *rest], state, bits)
            case Accept(tested, values):
                run(rest, state * holds(Condition.equals(tested, values)), bits)
            case _:
                step = Circuit("step", circuit.registers, node)
                run(rest, simulate(step, state).vector(), bits)

    run(circuit.operations, np.eye(len(index))[0], 0)
    return totals


def assert_same_outcomes(found, expected):
    for outcome in {*found, *expected}:
        assert abs(found.get(outcome, 0) - expected.get(outcome, 0)) < 1e-9, (found, expected)
