"""Synthesis takes a short cut only where the matrix has the structure for it."""

import numpy as np
import pytest
from scipy.linalg import block_diag
from scipy.stats import unitary_group

from qafe2_ir.blocks import Unitary
from qafe2_passes import flatten
from tests.circuits import unitary

SINGLE, PAIR = (unitary_group.rvs(size, random_state=size) for size in (2, 4))
TURNED = np.diag([1, 1j]) @ SINGLE
MATRICES = {
    "nearly a CZ": np.diag(np.exp([0, 0, 0, 1j * (np.pi - 1e-5)])),
    "a choice of products": block_diag(np.kron(PAIR, SINGLE), np.kron(PAIR, TURNED)),
}


@pytest.mark.parametrize("name", MATRICES)
def test_the_gates_make_the_matrix(name):
    gates = flatten(Unitary(MATRICES[name]))
    np.testing.assert_allclose(unitary(gates), MATRICES[name], rtol=0, atol=1e-11)
