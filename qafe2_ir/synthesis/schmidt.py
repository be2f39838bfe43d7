"""Preparing a state by its Schmidt decomposition, Σₖ sₖ U|k⟩ ⊗ V|k⟩.

Σₖ sₖ |k⟩ is prepared on half of the qubits and copied to the other half, and then U and V act.
Plesch and Brukner, arXiv:1003.5760. U and V are each written only up to a diagonal matrix, whose
phases join the sₖ.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from qafe2_ir import gates
from qafe2_ir.operations import Gate
from qafe2_ir.synthesis.one_qubit import NEGLIGIBLE, one_qubit_gate
from qafe2_ir.synthesis.shannon import isometry_gates
from qafe2_ir.typing import ComplexArray


def state_gates(state: ComplexArray, qubits: Sequence[int]) -> list[Gate]:
    """Gates that take |0…0⟩ to the unit vector ``state``, whose low bit is the first qubit."""
    if not qubits:
        return [gates.gphase(float(np.angle(state[0])))]
    if len(qubits) == 1:
        matrix = np.array([state, [-state[1].conjugate(), state[0].conjugate()]]).T
        written, phase = one_qubit_gate(matrix, qubits[0])
        return [*written, gates.gphase(phase)]
    low, high = qubits[: len(qubits) // 2], qubits[len(qubits) // 2 :]
    on_high, weights, on_low = np.linalg.svd(state.reshape(2 ** len(high), -1))
    copied = int((weights > NEGLIGIBLE).sum() - 1).bit_length()
    if not copied:
        return state_gates(on_low[0], low) + state_gates(on_high[:, 0], high)
    coefficients, written = weights[: 2**copied].astype(np.complex128), []
    for matrix, half in (on_low.T, low), (on_high, high):
        part, diagonal = isometry_gates(matrix, half, top_is_zero=copied < len(half))
        coefficients *= diagonal[: 2**copied]
        written += part
    copies = map(gates.cx, low[:copied], high)
    return [*state_gates(coefficients, low[:copied]), *copies, *written]
