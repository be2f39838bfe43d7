import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import block_diag, expm
from scipy.stats import ortho_group, unitary_group

from qafe2_backends import from_json, simulate, to_json
from qafe2_ir import GATES, Adjoint, Circuit, InputError
from qafe2_ir.blocks import QFT, Fourier, Unitary
from qafe2_passes import count_resources, flatten
from tests.circuits import random_state

MOST_CNOTS = {1: 0, 2: 3, 3: 19, 4: 95, 5: 423}


def emitted(block):
    """The gates' matrix, from one run on the columns side by side."""
    size = 2**block.width
    doubled = Circuit("columns", {"q": 2 * block.width}, block.on(range(block.width)))
    return simulate(doubled, np.eye(size).ravel(), actions=False).vector().reshape(size, size).T


def matrices(qubits, seed=0):
    size, random = 2**qubits, np.random.default_rng(seed)

    def haar(size):
        return unitary_group.rvs(size, random_state=random) if size > 1 else np.eye(1) * 1j

    def dft(size):
        return np.fft.ifft(np.eye(size), norm="ortho")

    def near(matrix):
        noise = random.normal(size=(size, size, 2)) @ [1, 1j]
        return matrix @ expm((noise - noise.conj().T) * 10 ** random.uniform(-15, -3))

    permutation = np.eye(size)[random.permutation(size)]
    return {
        "generic": haar(size),
        "identity": np.eye(size),
        "minus_identity": -np.eye(size),
        "diagonal": np.diag(np.exp(1j * random.uniform(-3, 3, size))),
        "permutation": permutation,
        "real": ortho_group.rvs(size, random_state=random),
        "block_diagonal": block_diag(haar(size // 2), haar(size // 2)),
        "antidiagonal": block_diag(haar(size // 2), haar(size // 2))[::-1],
        "controlled": block_diag(np.eye(size - 2), haar(2)),
        "product": np.kron(haar(size // 2), haar(2)),
        "dft": dft(size),
        "padded_dft": block_diag(dft(size // 2 + 1), np.eye(size // 2 - 1)),
        "reflection": np.eye(size) - 2 / size,
        "near_identity": near(np.eye(size)),
        "near_permutation": near(permutation),
    }


@settings(max_examples=12)
@given(st.integers(1, 3), st.integers(0, 10**6))
def test_the_gates_are_the_matrix(qubits, seed):
    for name, matrix in matrices(qubits, seed).items():
        block = Unitary(matrix)
        assert_allclose(emitted(block), matrix, rtol=0, atol=2e-12, err_msg=name)
        assert sum(gate.name == "cx" for gate in block.operations) <= MOST_CNOTS[qubits], name


@pytest.mark.parametrize("qubits", [2, 3, 4, 5])
def test_no_more_cnots_than_qiskit(qubits):
    qiskit = pytest.importorskip("qiskit")
    from qiskit.synthesis import qs_decomposition

    for name, matrix in matrices(qubits).items():
        if name.startswith("near") or (qubits == 5 and name not in ("generic", "padded_dft")):
            continue  # Qiskit rounds a matrix to a nearby special one
        block = Unitary(matrix)
        assert_allclose(emitted(block), matrix, rtol=0, atol=2e-12, err_msg=name)
        theirs = qiskit.transpile(
            qs_decomposition(matrix.astype(complex)), basis_gates=["cx", "u"], optimization_level=1
        )
        assert count_resources(block).cnot <= theirs.count_ops().get("cx", 0), name


def test_two_qubits_take_the_fewest_cnots():
    before, after = matrices(2, 1)["product"], matrices(2, 2)["product"]
    cores = [np.eye(4), GATES["cz"].matrix(), GATES["cp"].matrix(0.3), GATES["swap"].matrix()]
    assert [count_resources(Unitary(after @ core @ before)).cnot for core in cores] == [0, 1, 2, 3]


def test_a_rounded_matrix_acts_as_its_gates_and_is_saved():
    block = Unitary(matrices(2)["generic"].round(9))
    state = random_state(2)
    assert_allclose(simulate(block, state).vector(), emitted(block) @ state, rtol=0, atol=1e-14)
    assert from_json(to_json(block)) == block
    assert_allclose(emitted(Unitary([[1j]])), [[1j]])


@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        (np.eye(3), r"2ⁿ×2ⁿ.*\(3, 3\)"),
        (1.0, "2ⁿ×2ⁿ"),
        ([[1, 0], [0]], "one length"),
        ([["a", "b"], ["c", "d"]], "numbers"),
        ([[1, 0], [0, 1.1]], "off by 0.21"),
        ([[1, 0], [0, np.inf]], "finite"),
        (np.broadcast_to(0.0, (2**20, 2**20)), "at most 10 qubits"),
    ],
)
def test_a_bad_matrix_is_refused(matrix, message):
    with pytest.raises(InputError, match=message):
        Unitary(matrix)


@pytest.mark.parametrize("points", [1, 2, 3, 5, 8, 12, 15, 21, 42, 100])
def test_fourier_is_the_dft_in_its_own_order(points):
    block = Fourier(points)
    x, k, used = block.positions, block.frequencies, block.positions >= 0
    assert block.width == int(np.ceil(np.log2(points)))
    assert_array_equal(k >= 0, used)
    assert sorted(x[used]) == sorted(k[used]) == list(range(points))
    assert x[0] == k[0] == 0
    matrix = emitted(block)
    expected = np.exp(2j * np.pi * np.outer(k, x[used]) / points) / np.sqrt(points)
    assert_allclose(matrix[:, used], expected * used[:, None], atol=1e-12)
    state = random_state(block.width)
    undo = Circuit("undo", block.registers, Adjoint(block.on(range(block.width))))
    assert_allclose(simulate(block, state).vector(), matrix @ state, atol=1e-12)
    assert_allclose(simulate(undo, matrix @ state).vector(), state, atol=1e-12)


def test_fourier_on_a_power_of_two_is_the_qft():
    block = Fourier(32)
    assert flatten(block).operations == flatten(QFT(5)).operations
    assert block.positions.tolist() == block.frequencies.tolist() == list(range(32))


def test_fourier_splits_only_where_no_qubit_is_added():
    factors = {points: Fourier(points).factors for points in (15, 21, 45, 420, 3 * 2**40)}
    assert factors == {15: (15,), 21: (3, 7), 45: (45,), 420: (4, 7, 15), 3 * 2**40: (2**40, 3)}


def test_fourier_checks_its_sizes():
    with pytest.raises(InputError, match="dense transform on 1,031"):
        count_resources(Fourier(2 * 1031))
    with pytest.raises(InputError, match="tabulated"):
        _ = Fourier(2**40).positions
    with pytest.raises(InputError, match="got 0"):
        Fourier(0)
