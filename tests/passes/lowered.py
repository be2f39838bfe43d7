"""Judging a lowered circuit, and circuits that are awkward to lower."""

import cmath
import math

import numpy as np

from qafe2_backends.simulators.dense import simulate
from qafe2_ir import Adjoint, Circuit, Conjugate, Controlled, Gate, PostSelect, Repeat, gates
from tests.circuits import random_state
from tests.counting import assert_counts_match


def run_lowered(flat, start):
    """An independent simulation of CNOT and U3 gates. The scratch qubits are the high bits."""
    state = np.pad(start, (0, (len(start) << flat.scratch) - len(start))).astype(complex)
    index = np.arange(len(state))
    for gate in flat.operations:
        if isinstance(gate, PostSelect):
            for qubit, value in zip(gate.qubits, gate.values, strict=True):
                state = state * (index >> qubit & 1 == value)
        elif gate.name == "cx":
            state = state[index ^ (index >> gate.qubits[0] & 1) << gate.qubits[1]]
        elif gate.name == "u3":
            theta, phi, lam = gate.parameters
            cos, sin = math.cos(theta / 2), math.sin(theta / 2)
            first, second = cmath.exp(1j * phi), cmath.exp(1j * lam)
            pairs = state.reshape(-1, 2, 1 << gate.qubits[0])
            low, high = pairs[:, 0].copy(), pairs[:, 1] * second
            pairs[:, 0], pairs[:, 1] = cos * low - sin * high, first * (sin * low + cos * high)
        else:
            state = state * cmath.exp(1j * gate.parameters[0])
    return state


def assert_same_action(flat, circuit):
    """Global phase included, and with every scratch qubit back in 0."""
    start = random_state(circuit.width)
    found, expected = run_lowered(flat, start), simulate(circuit, start).vector()
    assert np.abs(found - np.pad(expected, (0, len(found) - len(expected)))).max() < 1e-11


def assert_lowering_is_exact(circuit, ancillas=2):
    assert_same_action(assert_counts_match(circuit, ancillas=ancillas), circuit)


def awkward_circuit(seed, width=6):
    """Swaps that cross scratch qubits, under every structure, with post-selections between."""
    random = np.random.default_rng(seed)

    def body(qubits, depth):
        return [operation(qubits, depth) for _ in range(random.integers(1, 4))]

    def with_scratch(size, depth):
        # Qubit 0 moves to the scratch and back, by a swap that relabels or by CNOTs that do not.
        there = [gates.swap(0, size), [gates.cx(0, size), gates.cx(size, 0)]]
        back = [gates.swap(0, size), [gates.cx(size, 0), gates.cx(0, size)]]
        inside = body(range(1, size + 1), depth)
        parts = [there[random.integers(2)], inside, back[random.integers(2)]]
        return Circuit("with_scratch", {"q": size}, parts, scratch=1)

    def operation(qubits, depth):
        qubits = random.permutation(qubits).tolist()
        size = random.integers(1, len(qubits) + 1)
        match random.integers(9 if depth else 3) if len(qubits) > 1 else 0:
            case 0:
                name = str(random.choice(["rx", "ry", "rz", "p"]))
                return Gate(name, qubits[0], [random.choice([math.pi, math.tau, -1.1, 0.4])])
            case 1:
                return gates.swap(*qubits[:2])
            case 2:
                return [gates.h(qubits[0]), gates.cx(*qubits[:2])]
            case 3 | 4 if size < len(qubits):
                values = random.integers(2, size=size)
                return Controlled(qubits[:size], body(qubits[size:], depth - 1), values)
            case 5:
                return Adjoint(body(qubits, depth - 1))
            case 6:
                return Repeat(random.integers(4), body(qubits, depth - 1))
            case 7:
                return Conjugate(body(qubits, depth - 1), body(qubits, depth - 1))
        return with_scratch(size, depth - 1).on(qubits[:size])

    live, operations = list(range(width)), []
    for _ in range(3):
        live = random.permutation(live).tolist()
        operations.append(operation(live, 3))
        if random.integers(2):
            reading = [body(range(3), 1), PostSelect(0, random.integers(2)), body([1, 2], 1)]
            operations.append(Circuit("reader", {"q": 3}, reading).on(live[:3]))
            live = live[1:]
    return Circuit(f"awkward_{seed}", {"q": width}, operations)
