"""Circuits and states that many tests share."""

import numpy as np

from qafe2_backends.simulators.dense import simulate
from qafe2_backends.testing import random_state as random_state
from qafe2_ir import GATES, Adjoint, Circuit, Conjugate, Controlled, Gate, Repeat
from tests.example_blocks import example_blocks

FORMS = ("plain", "adjoint", "controlled", "open_controls")


def unitary(block, **options):
    columns = np.eye(2**block.width)
    return np.array([simulate(block, column, **options).vector() for column in columns]).T


def gate_block(name):
    kind = GATES[name]
    gate = Gate(name, range(kind.qubits), (0.7, -1.9, 2.3)[: len(kind.parameters)])
    return Circuit(f"one_{name}", {"q": max(kind.qubits, 1)}, gate)


def gates_and_blocks():
    return {name: gate_block(name) for name in GATES} | example_blocks()


def in_form(block, form):
    """A circuit that calls the block plain, inverted, under one control, or under three."""
    values = {"controlled": [1], "open_controls": [0, 1, 0]}.get(form, [])
    call = block.on(range(len(values), len(values) + block.width))
    if form == "adjoint":
        call = Adjoint(call)
    elif values:
        call = Controlled(range(len(values)), call, values)
    return Circuit(form, {"q": len(values) + block.width}, call)


def random_circuit(seed, width=6, depth=3):
    """Gates, library blocks and every structural node, nested at random."""
    random = np.random.default_rng(seed)

    def body(qubits, depth):
        return [operation(qubits, depth) for _ in range(random.integers(1, 4))]

    def operation(qubits, depth):
        qubits = random.permutation(qubits).tolist()
        kind = random.integers(8) if depth and len(qubits) > 1 else 7
        if kind <= 1:
            count = random.integers(1, len(qubits))
            values = random.integers(2, size=count)
            return Controlled(qubits[:count], body(qubits[count:], depth - 1), values)
        if kind == 2:
            return Adjoint(body(qubits, depth - 1))
        if kind == 3:
            return Repeat(random.integers(4), body(qubits, depth - 1))
        if kind == 4:
            return Conjugate(body(qubits, depth - 1), body(qubits, depth - 1))
        if kind == 5:
            size = random.integers(1, len(qubits) + 1)
            return Circuit("part", {"q": size}, body(range(size), depth - 1)).on(qubits[:size])
        fitting = [b for b in example_blocks().values() if b.width + b.scratch <= len(qubits)]
        if kind == 6 and fitting:
            block = fitting[random.integers(len(fitting))]
            return block.on(qubits[: block.width])
        name = random.choice([name for name in GATES if GATES[name].qubits <= len(qubits)])
        angles = random.uniform(-7, 7, len(GATES[name].parameters))
        return Gate(str(name), qubits[: GATES[name].qubits], angles)

    operations = [operation(range(width), depth) for _ in range(4)]
    return Circuit(f"random_{seed}", {"q": width}, operations)
