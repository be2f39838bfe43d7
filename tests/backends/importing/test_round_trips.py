"""Circuits out to each SDK and back, and from one SDK to another."""

from itertools import permutations

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import qafe2_backends
from qafe2_backends import from_qasm, to_qasm2, to_qasm3
from qafe2_backends.simulators.samples import explicit_readings
from qafe2_backends.testing import assert_equivalent
from qafe2_ir import Circuit, Conjugate, Controlled, Measure, PostSelect, Repeat, gates
from qafe2_passes import count_resources, expose_scratch
from tests.circuits import random_circuit

SDKS = ("qiskit", "cirq", "pennylane", "tket")
TWIST = Circuit("twist", {"q": 2}, [gates.h(0), gates.gphase(0.3), gates.cx(0, 1)])


def through(route, circuit, level="native"):
    if route.startswith("qasm"):
        return from_qasm(to_qasm2(circuit) if route == "qasm2" else to_qasm3(circuit, level).text)
    exported = getattr(qafe2_backends, f"to_{route}")(circuit, level)
    return getattr(qafe2_backends, f"from_{route}")(exported)


def assert_survives(circuit, *routes, level="native"):
    result = circuit
    for route in routes:
        result = through(route, result, level)
    # Scratch qubits come back as ordinary ones.
    spare = result.width - circuit.width
    assert_equivalent(
        Circuit("back", circuit.registers, result.on(range(result.width)), spare), circuit
    )


@pytest.mark.parametrize("route", [*SDKS, "qasm2", "qasm3"])
@settings(max_examples=6)
@given(seed=st.integers(0, 10**6))
def test_out_and_back(route, seed):
    assert_survives(random_circuit(seed, width=3), route)


@pytest.mark.parametrize("routes", permutations(SDKS, 2), ids="-".join)
@settings(max_examples=3)
@given(seed=st.integers(0, 10**6))
def test_between_any_two(routes, seed):
    assert_survives(random_circuit(seed, width=3), *routes)


@pytest.mark.slow
@pytest.mark.parametrize("level", ["native", "lowered"])
@pytest.mark.parametrize("seed", range(12))
def test_wider_circuits_through_every_sdk_in_turn(seed, level):
    routes = list(permutations(SDKS))[2 * seed]
    assert_survives(expose_scratch(random_circuit(seed, width=5)), *routes, level=level)


@pytest.mark.parametrize("route", [*SDKS, "qasm3"])
def test_names_controls_and_repeats_come_back(route):
    body = [Controlled([2, 0], gates.ry(0.3, 1), [0, 1]), Repeat(10**6, TWIST.on(1, 2))]
    circuit = Circuit("c", {"q": 3}, body)
    first, loop = (back := through(route, circuit)).operations
    assert isinstance(first, Controlled)
    count = 1
    while isinstance(loop, Repeat):
        count, (loop,) = count * loop.count, loop.body
    assert (count, loop.block.name.removeprefix("block_")) == (10**6, "twist")
    assert count_resources(back).cnot == count_resources(circuit).cnot


@pytest.mark.parametrize("sdk", SDKS)
def test_controls_stay_off_the_frame_of_a_conjugation(sdk):
    framed = Circuit("framed", {"q": 2}, Conjugate(TWIST.on(0, 1), gates.z(1)))
    circuit = Circuit("c", {"q": 3}, Controlled(2, framed.on(0, 1), 0))
    assert count_resources(through(sdk, circuit)).cnot == 3


@pytest.mark.parametrize("sdk", SDKS)
def test_readings_come_back(sdk):
    body = [gates.h(0), PostSelect([3, 0], [0, 1]), Measure([2, 1])]
    back = through(sdk, Circuit("c", {"q": 4}, body))
    assert (back.width, explicit_readings(back)) == (4, ((2, 1), {3: 0, 0: 1}))
