import json
import math
from dataclasses import dataclass

import numpy as np
import pytest

from qafe2_backends import BuiltinBackend, CirqBackend, TketBackend, cross_validate
from qafe2_ir import Block, Circuit, Controlled, InputError, PostSelect, Registers, Repeat, gates
from qafe2_ir.blocks import QFT, Hadamards
from tests.circuits import random_state

TURN = Circuit("turn", {"q": 2}, [gates.cx(0, 1), gates.ry(0.7, 1)])
SHIFT = Circuit("shift", {"q": 1}, [gates.t(0), gates.gphase(0.4)])
MIDDLE = Circuit("middle", {"q": 4}, [QFT(3).on(0, 1, 2), Repeat(3, TURN.on(2, 3)), PostSelect(3)])
CIRCUIT = Circuit(
    "whole",
    {"q": 4},
    [Hadamards(2).on(0, 1), gates.t(0), MIDDLE.on(range(4)), SHIFT.on(1), gates.h(2)],
)


def test_every_installed_backend_agrees():
    shares = []
    report = cross_validate(CIRCUIT, initial_state=random_state(4), progress=shares.append)
    assert report
    assert [one.backend for one in report.comparisons] == [
        "builtin", "qiskit", "cirq", "pennylane", "tket",
    ]  # fmt: skip
    assert all(one.deviation < 1e-12 and one.seconds > 0 for one in report.comparisons)
    assert str(report).count("agrees") == 5
    assert shares[-1] == 1


def test_a_wrong_bit_order_is_traced_to_its_block(monkeypatch):
    import cirq

    right = cirq.qft
    monkeypatch.setattr(cirq, "qft", lambda *wires, inverse: right(*wires[::-1], inverse=inverse))
    good, bad = cross_validate(CIRCUIT, ["qiskit", "cirq"]).comparisons
    assert good.agrees
    assert not bad.agrees
    assert bad.location == ("whole", "middle", "qft")


def test_a_state_read_in_the_wrong_bit_order_is_caught():
    class Mirrored(CirqBackend):
        def evolve(self, exported, amplitudes):
            state = super().evolve(exported, amplitudes)
            return state.reshape((2,) * (len(state).bit_length() - 1)).T.ravel()

    (bad,) = cross_validate(CIRCUIT, Mirrored()).comparisons
    assert bad.location == ("whole", "t on 0")  # the first gate that breaks the mirror symmetry


def test_a_wrong_global_phase_is_traced_to_its_block(monkeypatch):
    import pennylane as qml

    right = qml.GlobalPhase
    monkeypatch.setattr(qml, "GlobalPhase", lambda angle, wires: right(-angle, wires=wires))
    report = cross_validate(CIRCUIT, ["pennylane"])
    assert not report
    assert report.comparisons[0].deviation == pytest.approx(2 * math.sin(0.4))
    assert "differs at whole > shift > gphase(0.4)" in str(report)


def test_pennylane_runs_the_exported_function_and_its_blocks(monkeypatch):
    from qafe2_backends.sdks.pennylane_circuits import Subcircuit

    right = Subcircuit.compute_decomposition
    wrong = staticmethod(lambda wires, outline: right(wires=wires[::-1], outline=outline))
    monkeypatch.setattr(Subcircuit, "compute_decomposition", wrong)
    circuit = Circuit("c", {"q": 2}, [gates.h(0), TURN.on(0, 1)])
    assert cross_validate(circuit, ["pennylane"]).comparisons[0].location == ("c", "turn")


def test_a_wrong_angle_unit_is_traced_to_its_block(monkeypatch):
    from qafe2_backends.sdks import cirq_circuits

    right = cirq_circuits._ROTATIONS["ry"]
    monkeypatch.setitem(cirq_circuits._ROTATIONS, "ry", lambda angle: right(angle * math.pi))
    (bad,) = cross_validate(CIRCUIT, ["cirq"], initial_state=random_state(4)).comparisons
    assert bad.location == ("whole", "middle", "turn", "ry(0.7) on 3")


@dataclass(frozen=True, eq=False)
class WrongAction(Block):
    registers = Registers(q=1)
    scratch = 1

    def decompose(self):
        return [gates.cx(0, 1), gates.s(1), gates.cx(0, 1)]

    def act(self, amplitudes, inverse):
        return amplitudes * [1, -1]


def test_a_block_whose_action_is_not_its_gates_is_named():
    circuit = Circuit("c", {"q": 2}, [gates.h(0), gates.h(1), Controlled(1, WrongAction().on(0))])
    for start in (None, random_state(2)):
        report = cross_validate(circuit, ["builtin", TketBackend()], initial_state=start)
        assert [one.location for one in report.comparisons] == [("c", "wrong_action")] * 2


def test_a_fault_is_found_in_a_circuit_too_wide_to_hold(monkeypatch):
    from qafe2_backends.sdks import cirq_circuits

    monkeypatch.setitem(cirq_circuits._FIXED, "t", cirq_circuits._FIXED["s"])
    steps = [Controlled(0, gates.ry(0.3, k)) for k in range(1, 40)]
    body = [gates.h(0), steps[:35], SHIFT.on(0), steps[35:], PostSelect(range(1, 40))]
    (bad,) = cross_validate(Circuit("wide", {"q": 40}, body), ["cirq"]).comparisons
    assert bad.location == ("wide", "shift", "t on 0")


def test_a_small_success_probability_does_not_hide_a_fault():
    class Scaled(BuiltinBackend):
        def run(self, *arguments, **options):
            state = super().run(*arguments, **options)
            state.amplitudes[...] *= 1 + 1e-8
            return state

    rare = Circuit("rare", {"q": 1}, [gates.ry(2e-4, 0), PostSelect(0, 1)])
    assert not cross_validate(rare, [Scaled()], locate=False)


def test_a_crash_or_a_nan_is_a_disagreement_and_the_others_still_run():
    class Crashes(BuiltinBackend):
        def run(self, *arguments, **options):
            raise RuntimeError("out of order")

    class GivesNan(CirqBackend):
        def evolve(self, exported, amplitudes):
            return amplitudes * np.nan

    report = cross_validate(TURN, [Crashes(), GivesNan(), "builtin"])
    assert [one.agrees for one in report.comparisons] == [False, False, True]
    assert "failed: RuntimeError: out of order" in str(report)
    assert json.loads(json.dumps(report.as_dict(), allow_nan=False))["agrees"] is False


@pytest.mark.parametrize("options", [{"tolerance": 0}, {"tolerance": math.nan}, {"backends": []}])
def test_a_check_that_could_not_fail_is_refused(options):
    with pytest.raises(InputError):
        cross_validate(TURN, **options)


def test_an_astronomically_long_circuit_is_refused_at_once():
    block = TURN
    for _ in range(50):
        block = Circuit("twice", {"q": 2}, [block.on(0, 1), block.on(1, 0)])
    with pytest.raises(InputError, match="can be written out"):
        cross_validate(block, ["builtin"])
