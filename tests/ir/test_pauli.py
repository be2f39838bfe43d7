"""Pauli strings and phase estimation, against their matrices and closed forms."""

from functools import reduce

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.linalg import expm

from qafe2_backends import simulate
from qafe2_ir import GATES, Circuit, InputError, Measure, gates
from qafe2_ir.blocks import PauliRotation, PhaseEstimation, pauli_lcu
from qafe2_passes import count_resources
from tests.circuits import unitary

PAULIS = {"I": np.eye(2), "X": [[0, 1], [1, 0]], "Y": [[0, -1j], [1j, 0]], "Z": np.diag([1, -1])}


def matrix(paulis):
    return reduce(np.kron, [np.array(PAULIS[letter]) for letter in reversed(paulis)])


def test_sx_is_the_principal_root_of_x():
    assert_allclose(GATES["sx"].matrix(), expm(0.25j * np.pi * (matrix("I") - matrix("X"))))


@given(st.text("IXYZ", min_size=1, max_size=4), st.floats(-7, 7))
def test_a_pauli_rotation_is_the_exponential(paulis, angle):
    wanted = expm(-0.5j * angle * matrix(paulis))
    assert_allclose(unitary(PauliRotation(paulis, angle)), wanted, atol=1e-12)


def test_a_pauli_rotation_costs_two_cnots_a_further_letter():
    assert count_resources(PauliRotation("XIYZZ", 0.3)).cnot == 6


def test_an_lcu_of_pauli_strings_encodes_their_sum():
    terms = {"ZX": 1.0, "IY": -0.5j, "II": -2.0}
    encoding = pauli_lcu(terms)
    assert encoding.scale == 3.5
    wanted = sum(weight * matrix(paulis) for paulis, weight in terms.items())
    assert_allclose(3.5 * unitary(encoding.block)[:4, :4], wanted, atol=1e-12)


@pytest.mark.parametrize("turns", [5 / 16, 0.3])
def test_phase_estimation_gives_the_dirichlet_kernel(turns):
    estimation = PhaseEstimation(Circuit("u", {"x": 1}, gates.p(2 * np.pi * turns, 0)), 4)
    state = simulate(estimation, np.eye(32)[1]).vector()[1::2]
    offsets = np.outer(turns - np.arange(16) / 16, np.arange(16))
    assert_allclose(state, np.exp(2j * np.pi * offsets).mean(axis=1), atol=1e-12)


def test_phase_estimation_is_counted_without_unrolling():
    cost = count_resources(PhaseEstimation(PauliRotation("Z", 0.3), 40))
    assert 2 * (2**40 - 1) <= cost.cnot < 2**41 + 2000


@pytest.mark.parametrize(
    "call",
    [
        lambda: PauliRotation("XA", 1.0),
        lambda: PauliRotation("", 1.0),
        lambda: pauli_lcu({"X": 1, "ZZ": 1}),
        lambda: pauli_lcu(["X"]),
        lambda: PhaseEstimation(Circuit("m", {"q": 1}, Measure(0)), 2),
        lambda: PhaseEstimation(PauliRotation("X", 1.0), 0),
    ],
)
def test_misuse_is_refused(call):
    with pytest.raises(InputError):
        call()
