import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from qafe2_ir import GATES, Circuit, Gate, Parameter, bind, gates
from qafe2_passes import count_resources
from qafe2_passes.optimising import rotation_merging
from qafe2_passes.optimising.rotation_merging import merge_rotations
from tests.circuits import unitary

ANGLES = st.sampled_from([0.0, 0.3, -0.3, 1e-9, math.pi / 8, math.pi / 4, -math.pi / 2, math.pi, 7])


@st.composite
def any_gate(draw):
    kind = GATES[name := draw(st.sampled_from([*GATES, "cx", "t", "u3"]))]
    qubits = draw(st.permutations(range(3)))[: kind.qubits]
    return Gate(name, qubits, [draw(ANGLES) for _ in kind.parameters])


def circuit(run, width=3):
    return Circuit("run", {"q": width}, run)


def non_clifford(run, width=3):
    cost = count_resources(circuit(run, width))
    return cost.t_gates, cost.rotations


@settings(max_examples=150, derandomize=True, deadline=None)
@given(st.lists(any_gate(), max_size=25))
def test_the_result_is_the_same_unitary_and_no_dearer_and_final(run):
    merged = merge_rotations(run)
    np.testing.assert_allclose(unitary(circuit(merged)), unitary(circuit(run)), atol=1e-12)
    assert sum(non_clifford(merged)) <= sum(non_clifford(run))
    assert count_resources(circuit(merged)).cnot <= count_resources(circuit(run)).cnot
    assert merge_rotations(merged) == merged


@settings(max_examples=50, derandomize=True, deadline=None)
@given(st.lists(any_gate(), max_size=25))
def test_a_run_and_its_inverse_leave_only_clifford_gates(run):
    assert non_clifford(merge_rotations([*run, *(gate.inverse() for gate in run[::-1])])) == (0, 0)


@pytest.mark.parametrize(("controls", "t_gates"), [(3, 15), (4, 23), (5, 31), (10, 71)])
def test_toffoli_ladders_reach_the_published_counts(controls, t_gates):
    # The benchmarks tof_3 to tof_10.
    links = [0, *range(controls, 2 * controls - 1)]
    ladder = [gates.ccx(links[k], k + 1, links[k + 1]) for k in range(controls - 1)]
    merged = merge_rotations(ladder + ladder[-2::-1])
    assert non_clifford(merged, 2 * controls - 1) == (t_gates, 0)


def test_an_anticommuting_rotation_keeps_two_apart_until_it_cancels():
    apart = [gates.t(0), gates.rx(0.3, 0), gates.t(0)]
    assert merge_rotations(apart) == apart
    assert merge_rotations([*apart[:2], gates.rx(-0.3, 0), gates.t(0)]) == [gates.s(0)]


def test_a_clifford_sum_turns_the_axes_of_later_rotations():
    run = [gates.rx(0.3, 0), gates.t(0), gates.t(0), gates.ry(-0.3, 0)]
    assert merge_rotations(run) == [gates.s(0)]


def test_rounding_leaves_no_rotation_but_a_tiny_angle_stays():
    assert merge_rotations([gates.rz(angle, 0) for angle in (100.1, 200.2, -300.3)]) == []
    assert merge_rotations([gates.rz(1e-13, 0)] * 2) == [gates.rz(2e-13, 0)]


def test_starting_afresh_keeps_the_unitary(monkeypatch):
    monkeypatch.setattr(rotation_merging, "_MAX_ROTATIONS", 10)
    run = [gates.ccx(0, 1, 2), gates.ccx(0, 1, 2), gates.h(0), gates.ccx(2, 0, 1)] * 3
    merged = merge_rotations(run)
    assert sum(non_clifford(merged)) < sum(non_clifford(run))
    np.testing.assert_allclose(unitary(circuit(merged)), unitary(circuit(run)), atol=1e-12)


def test_symbolic_angles_merge():
    a, b = Parameter("a"), Parameter("b")
    assert merge_rotations([gates.rz(a, 0), gates.h(0), gates.rx(b, 0)])[-1] == gates.rx(a + b, 0)
    assert merge_rotations([gates.p(a, 0), gates.p(math.pi / 2 - a, 0)]) == [gates.s(0)]
    run = [gates.cp(a, 0, 1), gates.x(0), gates.t(0), gates.u3(b, a, a * b, 1), gates.cp(b, 1, 0)]
    given, merged = (
        bind(circuit(form), {"a": 0.4, "b": -1.3}) for form in (run, merge_rotations(run))
    )
    assert sum(non_clifford(merged.operations)) == 6
    np.testing.assert_allclose(unitary(merged), unitary(given), atol=1e-12)
