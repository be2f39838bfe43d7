"""A block from its matrix."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from qafe2_ir.block import Block
from qafe2_ir.errors import InputError
from qafe2_ir.operations import Body
from qafe2_ir.registers import Registers
from qafe2_ir.synthesis import synthesise
from qafe2_ir.typing import ComplexArray

MAX_UNITARY_QUBITS = 10  # half a million CNOTs, which take a minute or two to find
_UNITARY_TO = 1e-8


@dataclass(frozen=True, eq=False, init=False)
class Unitary(Block):
    """|j⟩ → Σₖ matrix[k, j] |k⟩, global phase included.

    Args:
        matrix: 2ⁿ×2ⁿ with n ≤ 10, and unitary to 1e-8. The block is the unitary nearest to it.

    Registers: ``index`` (n).

    Cost: at most 22/48 · 4ⁿ − 3/2 · 2ⁿ + 5/3 CNOTs, which is 3, 19, 95 and 423 for n = 2 to 5; the
    fewest possible on two qubits; and less where a qubit only controls or is acted on alone.
    Quantum Shannon decomposition in the block-ZXZ form: Krol and Al-Ars, arXiv:2403.13692.

    Examples:
        >>> from qafe2_ir.blocks import Unitary
        >>> from qafe2_passes import count_resources
        >>> iswap = [[1, 0, 0, 0], [0, 0, 1j, 0], [0, 1j, 0, 0], [0, 0, 0, 1]]
        >>> count_resources(Unitary(iswap)).cnot
        2
    """

    matrix: tuple[tuple[complex, ...], ...]

    def __init__(self, matrix: ArrayLike) -> None:
        try:
            given = np.asarray(matrix)
        except ValueError:
            raise InputError("Unitary needs a matrix whose rows have one length") from None
        size = len(given) if given.ndim else 0
        if given.dtype.kind not in "iufc" or given.shape != (size, size) or size.bit_count() != 1:
            raise InputError(
                f"Unitary needs a 2ⁿ×2ⁿ matrix of numbers; got shape {given.shape} of type "
                f"{given.dtype}"
            )
        if size > 2**MAX_UNITARY_QUBITS:
            raise InputError(
                f"Unitary takes at most {MAX_UNITARY_QUBITS} qubits, as its gates grow as 4ⁿ; got "
                f"a {size}×{size} matrix"
            )
        values = given.astype(np.complex128) + 0.0
        with np.errstate(all="ignore"):
            defect = np.abs(values.conj().T @ values - np.eye(size)).max()
        if not defect <= _UNITARY_TO:
            raise InputError(
                f"Unitary needs finite entries with U†U = I to {_UNITARY_TO:g}; an entry of U†U is "
                f"off by {defect:.2g}"
            )
        self._set(matrix=tuple(map(tuple, values.tolist())))

    @property
    def registers(self) -> Registers:
        return Registers(index=len(self.matrix).bit_length() - 1)

    @cached_property
    def _nearest(self) -> ComplexArray:
        return nearest_unitary(self.matrix)

    def decompose(self) -> Body:
        return synthesise(self._nearest)

    def act(self, amplitudes: ComplexArray, inverse: bool) -> ComplexArray:
        rows = amplitudes.reshape(-1, amplitudes.shape[-1])
        result = rows @ (self._nearest.conj() if inverse else self._nearest.T)
        return result.reshape(amplitudes.shape)

    def __repr__(self) -> str:
        return f"<Unitary on {self.width} qubits>"


def nearest_unitary(matrix: ArrayLike) -> ComplexArray:
    """The unitary matrix nearest to one that is already unitary to about 1e-8."""
    # One Newton step squares the defect, so a block's action and gates agree to rounding.
    values = np.array(matrix, dtype=np.complex128)
    return 1.5 * values - 0.5 * values @ (values.conj().T @ values)
