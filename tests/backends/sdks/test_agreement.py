"""Every SDK's simulator gives the built-in simulator's state, global phase included."""

import math

import numpy as np
import pytest

from qafe2_backends import get_backend, simulate
from qafe2_backends.testing import assert_consistent
from qafe2_ir import Adjoint, Circuit, Conjugate, Controlled, Gate, PostSelect, Repeat, gates
from qafe2_ir.blocks import QFT
from qafe2_passes import lower
from tests.circuits import FORMS, gates_and_blocks, in_form, random_circuit, random_state

SDKS = ("qiskit", "cirq", "pennylane", "tket")


@pytest.fixture(
    params=[(sdk, level) for sdk in SDKS for level in ("native", "lowered")], ids="-".join
)
def backend(request):
    sdk, level = request.param
    return type(get_backend(sdk))(level=level)


def assert_agrees(backend, circuit, start=None):
    start = random_state(circuit.width) if start is None else start
    expected = simulate(circuit, start).vector()
    np.testing.assert_allclose(backend.run(circuit, start).vector(), expected, rtol=0, atol=1e-10)


@pytest.mark.parametrize("name", gates_and_blocks())
def test_gates_and_blocks(backend, name):
    # Once lowered, every form is the same two gates to an SDK, so the blocks take turns.
    turn = list(gates_and_blocks()).index(name) % len(FORMS)
    for form in FORMS if backend.level == "native" else [FORMS[turn]]:
        assert_agrees(backend, in_form(gates_and_blocks()[name], form))


@pytest.mark.parametrize("seed", range(8))
def test_random_nested_circuits(backend, seed):
    assert_agrees(backend, random_circuit(seed))


PHASE = Circuit("phase", {"q": 1}, gates.gphase(0.9))
NO_QUBITS = Circuit("bare_phase", {}, gates.gphase(-0.4))
PHASED = Circuit("phased", {"q": 2}, [gates.h(0), gates.gphase(0.3), gates.cx(0, 1)])
NAMESAKES = [Circuit(name, {"q": 1}, gates.ry(0.3, 0)) for name in ("h", "x", "qft", "unitary")]

AWKWARD = {
    "controls 00": Controlled([0, 1], gates.ry(0.8, 2), [0, 0]),
    "controls 10": Controlled([0, 1], [gates.x(2), PHASED.on(3, 2)], [1, 0]),
    "phase under one control": Controlled(1, [PHASE.on(0), NO_QUBITS.on()]),
    "phase under two controls": Controlled([2, 0], PHASE.on(1)),
    "phase under every wire": [Controlled(range(4), NO_QUBITS.on(), v) for v in (0, 5, 15)],
    "repeated then controlled": Controlled(3, Repeat(3, PHASED.on(2, 0))),
    **{
        f"controlled {name} by {turns} pi under {len(controls)}": Controlled(
            controls, Gate(name, 3, [turns * math.pi])
        )
        for name in ("rx", "ry")
        for turns in (1, 2)
        for controls in ([0], [2, 0])
    },
    "controlled phase on 2, 0": gates.cp(0.7, 2, 0),
    "multi-controlled z": Controlled([0, 1, 3], gates.z(2)),
    "u3 past pi": [gates.u3(4.7, 1.2, 2.2, 1), Controlled(0, gates.u3(4.7, 1.2, 2.2, 2))],
    "u3 with negative theta": [gates.u3(-0.6, 1.2, 2.2, 1), Controlled(0, gates.u3(-7, 1, 2, 2))],
    "one gate among idle qubits": gates.h(1),
    "two swaps": [gates.swap(0, 1), gates.swap(1, 2)],
    "nested conjugations": Controlled(
        3, Conjugate(Conjugate(gates.h(0), PHASED.on(0, 1)), Conjugate(QFT(2).on(1, 2), gates.t(1)))
    ),
    "tiny rotation": gates.ry(3e-9, 0),
    "blocks named like gates": [block.on(qubit) for qubit, block in enumerate(NAMESAKES)],
    "two blocks with one name": [NAMESAKES[0].on(0), Circuit("h", {"q": 1}, gates.s(0)).on(0)],
    "inverse qft on scattered wires": Adjoint(QFT(3).on(3, 0, 2)),
    "nothing": [],
}


@pytest.mark.parametrize("name", AWKWARD)
def test_inputs_that_have_broken_other_converters(backend, name):
    assert_agrees(backend, Circuit("awkward", {"q": 4}, AWKWARD[name]))


@pytest.mark.parametrize("controls", [1, 2])
def test_a_phase_shows_on_controls_in_the_plus_state(backend, controls):
    wires = range(controls)
    body = [map(gates.h, wires), Controlled(wires, PHASE.on(controls))]
    state = backend.run(Circuit("kick", {"q": controls + 1}, body)).vector()
    expected = [1] * (2**controls - 1) + [np.exp(0.9j)] + [0] * 2**controls
    np.testing.assert_allclose(state * 2 ** (controls / 2), expected, atol=1e-10)


def test_one_gate_on_qubit_one_of_three(backend):
    state = backend.run(Circuit("flip", {"q": 3}, gates.x(1)), np.eye(8)[1]).vector()
    np.testing.assert_allclose(state, np.eye(8)[3], atol=1e-10)


def test_an_mcx_leaves_spare_qubits_at_one(backend):
    circuit = Circuit("mcx", {"q": 8}, Controlled(range(5), gates.x(5)))
    state = backend.run(circuit, np.eye(256)[0b11011111]).vector()
    np.testing.assert_allclose(state, np.eye(256)[255], atol=1e-10)


def test_lowering_and_controlling_commute(backend):
    block, start = random_circuit(3, width=3), random_state(4)
    expected = simulate(in_form(block, "controlled"), start).vector()
    for circuit in (in_form(lower(block), "controlled"), lower(in_form(block, "controlled"))):
        np.testing.assert_allclose(backend.run(circuit, start).vector(), expected, atol=1e-10)


@pytest.mark.parametrize("sdk", SDKS)
def test_lowering_with_ancillas(sdk):
    circuit = in_form(gates_and_blocks()["exchange"], "open_controls")
    assert lower(circuit, ancillas=2).scratch > 0
    assert_agrees(type(get_backend(sdk))(level="lowered", ancillas=2), circuit)


@pytest.mark.parametrize("name", gates_and_blocks())
def test_every_gate_and_block_is_consistent(name):
    assert_consistent(gates_and_blocks()[name])


def test_a_circuit_far_wider_than_memory_runs_in_stages(backend):
    steps = [[Controlled(0, gates.ry(0.4, k)), PostSelect(k)] for k in range(1, 45)]
    shares = []
    state = backend.run(Circuit("wide", {"q": 45}, [gates.h(0), steps]), progress=shares.append)
    np.testing.assert_allclose(state.on(0) * 2**0.5, [1, math.cos(0.2) ** 44], atol=1e-10)
    assert shares == sorted(shares)
    assert shares[-1] == 1


def test_an_impossible_post_selection_gives_the_zero_state(backend):
    circuit = Circuit("never", {"q": 2}, [PostSelect(1, 1), gates.h(0)])
    assert backend.run(circuit).success_probability == 0


def test_a_circuit_of_no_qubits_keeps_its_phase(backend):
    np.testing.assert_allclose(backend.run(NO_QUBITS).vector(), [np.exp(-0.4j)], atol=1e-10)


def test_a_long_stage_reports_progress_as_it_goes():
    circuit = Circuit("long", {"q": 16}, [gates.ry(0.1 * qubit, qubit) for qubit in range(16)])
    shares = []
    state = get_backend("tket").run(circuit, progress=shares.append)
    np.testing.assert_allclose(state.vector(), simulate(circuit).vector(), atol=1e-12)
    assert len(set(shares)) > 8
