"""The quantum Shannon decomposition, in its block-ZXZ form.

Shende, Bullock and Markov, arXiv:quant-ph/0406176; Krol and Al-Ars, arXiv:2403.13692.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from qafe2_ir import gates
from qafe2_ir.operations import Gate, unchecked_gate
from qafe2_ir.synthesis.one_qubit import NEGLIGIBLE, one_qubit_gate
from qafe2_ir.synthesis.two_qubit import nearest_factors, two_cnot_diagonal, two_qubit_gates
from qafe2_ir.typing import ComplexArray, FloatArray
from qafe2_ir.walsh.ladder import ROTATION, shortest_ladder
from qafe2_ir.walsh.series import WalshSeries
from qafe2_ir.walsh.transform import hadamard_transform


def synthesise(matrix: ComplexArray) -> list[Gate]:
    """The gates of a 2ⁿ×2ⁿ unitary ``matrix``, with qubit 0 as the low bit of its index.

    There are at most 22/48 · 4ⁿ − 3/2 · 2ⁿ + 5/3 CNOTs for n ≥ 2, and fewer if some qubit only
    controls, or is acted on alone.
    """
    writer = _Writer()
    writer.write(matrix, range(len(matrix).bit_length() - 1), exact=True)
    return writer.finish()


def isometry_gates(
    matrix: ComplexArray, qubits: Sequence[int], top_is_zero: bool
) -> tuple[list[Gate], ComplexArray]:
    """Gates G and a diagonal D with ``matrix`` = G D, in fewer CNOTs than ``synthesise`` takes.

    If ``top_is_zero``, the equation holds only for inputs whose last qubit is 0, which saves about
    a quarter of the CNOTs.
    """
    writer, inverse = _Writer(), matrix.conj().T
    if top_is_zero and len(qubits) > 2:
        diagonal = np.tile(writer.generic(inverse, qubits[:-1], qubits[-1], False, True), 2)
    else:
        diagonal = writer.write(inverse, qubits, exact=False)
    return [gate.inverse() for gate in reversed(writer.finish())], diagonal.conj()


class _Writer:
    """Collects the gates of the recursion.

    A part that need not be ``exact`` is written only up to a diagonal matrix, which saves a CNOT.
    The caller multiplies that diagonal into the next part.
    """

    def __init__(self) -> None:
        self.gates: list[Gate] = []
        self.phases: list[float] = []

    def write(self, matrix: ComplexArray, qubits: Sequence[int], exact: bool) -> ComplexArray:
        """Write gates G, and return the diagonal D with ``matrix`` = D G: ones if ``exact``."""
        diagonal = np.ones(len(matrix), dtype=np.complex128)
        if not exact and _is_diagonal(matrix):
            return _unit(matrix.diagonal())
        if not qubits:
            self.phases.append(float(np.angle(matrix[0, 0])))
        elif len(qubits) == 1:
            self._add(*one_qubit_gate(matrix, qubits[0]))
        elif len(qubits) == 2:
            diagonal = diagonal if exact else two_cnot_diagonal(matrix)
            self._add(*two_qubit_gates(diagonal.conj()[:, None] * matrix, *qubits))
        else:
            return self._split(matrix, qubits, exact)
        return diagonal

    def finish(self) -> list[Gate]:
        """All that was written, with the global phase last."""
        phase = math.remainder(math.fsum(self.phases), math.tau)
        return [*self.gates, gates.gphase(phase)] if phase else self.gates

    def _add(self, written: list[Gate], phase: float) -> None:
        self.gates += written
        self.phases.append(phase)

    def _split(self, matrix: ComplexArray, qubits: Sequence[int], exact: bool) -> ComplexArray:
        """Split off one qubit: one that is acted on alone or only controls, or else the top one."""
        half, index = len(matrix) // 2, np.arange(len(matrix))
        for structure in (self._product, self._multiplexor):
            for position in reversed(range(len(qubits))):
                order = np.argsort(index >> position & 1, kind="stable")
                rest = [*qubits[:position], *qubits[position + 1 :]]
                diagonal = structure(matrix[np.ix_(order, order)], rest, qubits[position], exact)
                if diagonal is not None:
                    return diagonal[np.argsort(order) % half]
        return np.tile(self.generic(matrix, qubits[:-1], qubits[-1], exact), 2)

    def _product(
        self, matrix: ComplexArray, rest: Sequence[int], top: int, exact: bool
    ) -> ComplexArray | None:
        """If ``matrix`` is a gate on ``top`` times one on the rest, write it; else return None."""
        single, others = nearest_factors(matrix)
        quarters = single[:, None, :, None] * others[None, :, None, :]
        if np.abs(quarters.reshape(matrix.shape) - matrix).max() > NEGLIGIBLE:
            return None
        self._add(*one_qubit_gate(single, top))
        return self.write(others, rest, exact)

    def _multiplexor(
        self, matrix: ComplexArray, rest: Sequence[int], top: int, exact: bool
    ) -> ComplexArray | None:
        """If ``top`` only controls ``matrix``, perhaps after an X, write it; else return None."""
        half = len(matrix) // 2
        if np.abs(matrix[:half, :half]).max() < NEGLIGIBLE:
            self.gates.append(gates.x(top))
            matrix = np.roll(matrix, half, axis=1)
        if np.abs(matrix[:half, half:]).max() >= NEGLIGIBLE:
            return None
        after, angles, before = _demultiplexed(matrix[:half, :half], matrix[half:, half:])
        diagonal = self.write(before, rest, exact=False)
        self.gates += _ladder(angles, rest, top, closed=True)[0]
        return self.write(after * diagonal, rest, exact)

    def generic(
        self, matrix: ComplexArray, rest: Sequence[int], top: int, exact: bool, upper: bool = False
    ) -> ComplexArray:
        """Write any matrix as four unitaries on ``rest``, and three multiplexed RZs on ``top``.

        If only the ``upper`` half of the rows matters, one unitary and one RZ fall away.
        """
        from scipy.linalg import cossin

        half = len(matrix) // 2
        (a0, a1), theta, (b0, b1) = cossin(matrix, p=half, q=half, separate=True)
        # The cosine-sine factor is RY(2θ) = S H RZ(2θ) H S†, and each S joins its neighbour.
        last, last_angles, inner_last = _demultiplexed(a0, a0 if upper else 1j * a1)
        inner_first, first_angles, first = _demultiplexed(b0, -1j * b1)
        # The CNOTs that end the outer ladders pass the Hadamards as CZs, and join the middle.
        opening, first_signs = _ladder(first_angles, rest, top, closed=False)
        closing, last_signs = _ladder(last_angles, rest, top, closed=False)
        turn = np.exp(1j * theta)
        third, angles, second = _demultiplexed(
            inner_last * turn.conj() @ inner_first,
            last_signs[:, None] * (inner_last * turn @ inner_first) * first_signs,
        )
        diagonal = self.write(first, rest, exact=False)
        self.gates += [*opening, gates.h(top)]
        diagonal = self.write(second * diagonal, rest, exact=False)
        self.gates += _ladder(angles, rest, top, closed=True)[0]
        diagonal = self.write(third * diagonal, rest, exact=False)
        self.gates += [gates.h(top), *reversed(closing)]
        return self.write(last * diagonal, rest, exact)


def _demultiplexed(
    zero: ComplexArray, one: ComplexArray
) -> tuple[ComplexArray, FloatArray, ComplexArray]:
    """V, θ and W such that ``zero`` ⊕ ``one`` is W, then RZ(θ) on the top qubit, then V."""
    from scipy.linalg import schur

    ratio, vectors = zero @ one.conj().T, np.eye(len(zero), dtype=np.complex128)
    if not _is_diagonal(ratio):
        # Unlike an eigensolver's, Schur's vectors are orthonormal where eigenvalues coincide.
        ratio, vectors = schur(ratio, output="complex", check_finite=False)
    phases = np.angle(ratio.diagonal())
    phases[phases < NEGLIGIBLE - math.pi] += math.tau  # rounding must not split an eigenvalue −1
    return vectors, -phases, np.exp(0.5j * phases)[:, None] * (vectors.conj().T @ one)


def _ladder(
    angles: FloatArray, controls: Sequence[int], target: int, closed: bool
) -> tuple[list[Gate], FloatArray]:
    """The gates of a multiplexed RZ, and a sign for each value of the controls.

    Unless ``closed``, the last CNOTs are left out, and the sign is −1 where they would have flipped
    the target.
    """
    coefficients = hadamard_transform(angles) / len(angles)
    masks = np.flatnonzero(np.abs(coefficients) > NEGLIGIBLE / len(angles))
    ladder = shortest_ladder(WalshSeries(len(controls), masks, coefficients[masks]))
    omitted = 0 if closed else int(ladder.toggles[-1])
    steps, turns = ladder.steps.tolist(), iter(ladder.angles.tolist())
    written = [
        unchecked_gate("rz", (target,), (next(turns),))
        if step == ROTATION
        else unchecked_gate("cx", (controls[step], target), ())
        for step in steps[: len(steps) - omitted.bit_count()]
    ]
    return written, np.where(np.bitwise_count(np.arange(len(angles)) & omitted) & 1, -1.0, 1.0)


def _is_diagonal(matrix: ComplexArray) -> bool:
    return bool(np.abs(matrix - np.diag(matrix.diagonal())).max() < NEGLIGIBLE)


def _unit(values: ComplexArray) -> ComplexArray:
    return values / np.abs(values)
