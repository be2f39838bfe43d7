"""Any gate on two qubits, in the fewest CNOTs.

A two-qubit gate is exp(i(a XX + b YY + c ZZ)) between one-qubit gates. In the magic basis that
exponential, the *core*, is diagonal, and products of one-qubit gates are real. Vatan and Williams,
arXiv:quant-ph/0308006; Shende, Markov and Bullock, arXiv:quant-ph/0308033.
"""

from __future__ import annotations

import cmath
import math
from itertools import combinations, permutations

import numpy as np

from qafe2_ir.gate_table import GATES
from qafe2_ir.operations import Gate, unchecked_gate
from qafe2_ir.synthesis.one_qubit import NEGLIGIBLE, one_qubit_gate
from qafe2_ir.typing import ComplexArray, FloatArray

_MAGIC = np.array([[1, 1j, 0, 0], [0, 0, 1j, 1], [0, 0, 1j, -1], [1, -1j, 0, 0]]) * math.sqrt(0.5)
_MAGIC_INVERSE = _MAGIC.conj().T
# The eigenvalues of XX, YY and ZZ on the magic basis.
_SIGNS = np.array([[1, -1, 1, -1], [-1, 1, 1, -1], [1, 1, -1, -1]])
_ZZ = np.array([1, -1, -1, 1])
_ORDERS = np.array([[*order, 3] for order in permutations(range(3))])
_PAIRS = np.array(list(combinations(range(4), 2))).T
_DIRECTIONS = np.arange(13)[:, None] * math.pi / 13
_CNOT_ROWS = [0, 3, 2, 1]
_I, _H, _S = np.eye(2, dtype=np.complex128), GATES["h"].matrix(), GATES["s"].matrix()
_RX, _RZ = GATES["rx"].matrix, GATES["rz"].matrix


def two_qubit_gates(matrix: ComplexArray, low: int, high: int) -> tuple[list[Gate], float]:
    """At most 3 CNOTs with U3 gates, and the global phase, that make this 4×4 unitary."""
    coordinates, right = _canonical_form(matrix)
    layers = _core(*coordinates)
    layers[0] = (layers[0][0] @ right[0], layers[0][1] @ right[1])
    # The rest of the matrix is a product of one-qubit gates, which takes up Paulis and phases.
    done = np.eye(4, dtype=np.complex128)
    for on_low, on_high in layers[:-1]:
        done = (_kron(on_high, on_low) @ done)[_CNOT_ROWS]
    layers[-1] = _factors(matrix @ done.conj().T)
    result, phase = [], 0.0
    for position, layer in enumerate(layers):
        if position:
            result.append(unchecked_gate("cx", (low, high), ()))
        for factor, qubit in zip(layer, (low, high), strict=True):
            gate, angle = one_qubit_gate(factor, qubit)
            result += gate
            phase += angle
    return result, phase


def two_cnot_diagonal(matrix: ComplexArray) -> ComplexArray:
    """A diagonal D = exp(iψ ZZ) for which D† ``matrix`` takes at most 2 CNOTs."""
    special = _with_unit_determinant(matrix)

    def obstacle(angle: float) -> tuple[float, float]:
        # Two CNOTs suffice where sin 2a sin 2b sin 2c = 0, and that product is a sinusoid in ψ. The
        # usual formula by a trace loses accuracy where two of the factors are small.
        phases = _magic_square(np.exp(-1j * angle * _ZZ)[:, None] * special)[1]
        sines = np.sin((phases[:3] + phases[[1, 2, 0]]) / 2)
        return float(sines.prod()), float(np.abs(sines).min())

    angle = 0.0
    for _ in range(8):
        here, smallest = obstacle(angle)
        if smallest < NEGLIGIBLE / 4:
            break
        angle -= math.atan2(here, obstacle(angle + math.pi / 4)[0]) / 2
    return np.asarray(np.exp(1j * angle * _ZZ))


def _with_unit_determinant(matrix: ComplexArray) -> ComplexArray:
    """The same gate with determinant 1."""
    return matrix * cmath.exp(-0.25j * cmath.phase(np.linalg.det(matrix)))


def _magic_square(special: ComplexArray) -> tuple[ComplexArray, FloatArray]:
    """MᵀM for the gate M in the magic basis, and the phases of its eigenvalues."""
    magic = _MAGIC_INVERSE @ special @ _MAGIC
    square = magic.T @ magic
    return square, np.angle(np.linalg.eigvals(square))


def _canonical_form(matrix: ComplexArray) -> tuple[FloatArray, tuple[ComplexArray, ComplexArray]]:
    """(a, b, c) with π/4 ≥ |c| ≥ |a| ≥ |b|, and the one-qubit gates that come before the core."""
    square, phases = _magic_square(_with_unit_determinant(matrix))
    # The real part of exp(iφ) MᵀM has the same eigenvectors, and they come out real. φ is chosen to
    # keep distinct eigenvalues furthest apart, so that only equal ones can mix.
    gaps = np.abs(np.sin(phases[_PAIRS].sum(axis=0) / 2 + _DIRECTIONS)).min(axis=1)
    vectors = np.linalg.eigh((square * np.exp(1j * _DIRECTIONS[gaps.argmax()])).real)[1]
    halves = np.angle((vectors * (square @ vectors)).sum(axis=0)) / 2
    halves[3] = -halves[:3].sum()
    options = (halves[_ORDERS] @ _SIGNS.T / 4 + math.pi / 4) % (math.pi / 2) - math.pi / 4
    best = (np.abs(options) @ [1, 0, 2]).argmax()
    vectors = vectors[:, _ORDERS[best]]
    vectors[:, 0] *= np.sign(np.linalg.det(vectors))
    return options[best], _factors(_MAGIC @ vectors.T @ _MAGIC_INVERSE)


def _core(a: float, b: float, c: float) -> list[tuple[ComplexArray, ComplexArray]]:
    """The core as layers of (low, high) gates between CNOTs. The caller finds the last layer."""
    if max(abs(a), abs(b)) < NEGLIGIBLE:
        if abs(c) < NEGLIGIBLE:
            return [(_I, _I)]
        if abs(abs(c) - math.pi / 4) < NEGLIGIBLE:
            return [(_I, _H), (_I, _I)]
    if abs(b) < NEGLIGIBLE:
        return [(_I, _I), (_RX(-2 * a), _RZ(-2 * c)), (_I, _I)]
    # Between CNOTs, YY is −XZ, which is −X between CZs; and a CZ beside a CNOT is one CNOT.
    return [(_I, _I), (_RX(-2 * a), _H @ _RZ(-2 * c)), (_RX(2 * b), _S @ _H), (_I, _I)]


def _kron(high: ComplexArray, low: ComplexArray) -> ComplexArray:
    return (high[:, None, :, None] * low[None, :, None, :]).reshape(4, 4)


def _factors(product: ComplexArray) -> tuple[ComplexArray, ComplexArray]:
    """The (low, high) factors of a product of two one-qubit gates."""
    high, low = nearest_factors(product)
    return low, high


def nearest_factors(matrix: ComplexArray) -> tuple[ComplexArray, ComplexArray]:
    """A gate on the top qubit and one on the rest, whose product is ``matrix`` if any is."""
    half = len(matrix) // 2
    quarters = matrix.reshape(2, half, 2, half).swapaxes(1, 2).reshape(4, -1)
    weights = (np.abs(quarters) ** 2).sum(axis=1) / half
    rest = quarters[weights.argmax()] / math.sqrt(weights.max())
    return (quarters @ rest.conj()).reshape(2, 2) / half, rest.reshape(half, half)
