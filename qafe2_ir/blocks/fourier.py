"""Changes of basis that reveal a field's Fourier modes."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from qafe2_ir import gates
from qafe2_ir.block import Block
from qafe2_ir.checks import MAX_WIDTH, whole
from qafe2_ir.operations import Body, Conjugate, Controlled
from qafe2_ir.registers import Registers
from qafe2_ir.typing import ComplexArray
from qafe2_ir.walsh.transform import hadamard_transform


def transform_in_place(amplitudes: ComplexArray, inverse: bool) -> None:
    """The unitary discrete Fourier transform along the last axis, with the QFT's sign."""
    from scipy import fft

    result = (fft.fft if inverse else fft.ifft)(amplitudes, norm="ortho", overwrite_x=True)
    if not np.may_share_memory(result, amplitudes):  # SciPy may decline to overwrite
        amplitudes[...] = result


@dataclass(frozen=True, eq=False)
class QFT(Block):
    """The quantum Fourier transform, |j⟩ → Σₖ exp(2πi jk/N) |k⟩ / √N with N = 2ⁿ.

    Args:
        size: The number of qubits n.

    Registers: ``index`` (n).

    Cost: n(n − 1) CNOTs. The closing swaps cost 3 each unless lowering can rename the wires
    instead, as it does inside a conjugation. Coppersmith, arXiv:quant-ph/0201067.

    Examples:
        >>> import numpy as np
        >>> from qafe2_backends import simulate
        >>> from qafe2_ir.blocks import QFT
        >>> state = simulate(QFT(2), [0, 1, 0, 0]).vector()
        >>> np.allclose(2 * state, [1, 1j, -1, -1j])
        True
    """

    size: int

    def __post_init__(self) -> None:
        self._set(size=whole("QFT: the size", self.size, 1, 512))

    @property
    def registers(self) -> Registers:
        return Registers(index=self.size)

    def decompose(self) -> Iterator[Body]:
        for target in reversed(range(self.size)):
            yield gates.h(target)
            # One control for the whole row lets lowering merge the phases that fall on it.
            row = [gates.p(math.pi / 2 ** (target - low), low) for low in reversed(range(target))]
            if row:
                yield Controlled(target, row)
        for low in range(self.size // 2):
            yield gates.swap(low, self.size - 1 - low)

    def act(self, amplitudes: ComplexArray, inverse: bool) -> ComplexArray:
        return self._act_on_copy(amplitudes, inverse)

    def act_in_place(self, amplitudes: ComplexArray, inverse: bool) -> None:
        transform_in_place(amplitudes, inverse)


@dataclass(frozen=True, eq=False)
class LayeredQFT(QFT):
    """Exactly the ``QFT``, in fewer rotations and fewer layers of them, for error correction.

    A phase φ on a·b is φ/2 on a, φ/2 on b, and −φ/2 on a ⊕ b. The parts on single qubits merge into
    a first and a last layer, and the parities of each row make one layer.

    Args:
        size: The number of qubits n.

    Registers: ``index`` (n).

    Cost: n(n − 1) CNOTs, and about n²/2 rotations in n layers, where ``QFT`` has 3n²/2 in 4n.

    Examples:
        >>> from qafe2_ir.blocks import QFT, LayeredQFT
        >>> from qafe2_passes import count_resources
        >>> [count_resources(kind(20)).rotations for kind in (QFT, LayeredQFT)]
        [513, 207]
    """

    def decompose(self) -> Iterator[Body]:
        # The sum of the half phases that a qubit shares with its nearest 0, 1, 2, … neighbours.
        merged = [math.pi / 2 * (1 - 0.5**neighbours) for neighbours in range(self.size)]
        yield [gates.p(merged[-1 - low], low) for low in range(self.size - 1)]
        for target in reversed(range(self.size)):
            yield gates.h(target)
            if lows := range(target):
                row = [gates.p(-math.pi / 2 ** (target - low + 1), low) for low in lows]
                yield Conjugate([gates.cx(target, low) for low in lows], row)
        yield [gates.p(merged[target], target) for target in range(1, self.size)]
        yield [gates.swap(low, self.size - 1 - low) for low in range(self.size // 2)]


@dataclass(frozen=True, eq=False)
class Hadamards(Block):
    """H on each qubit. Like the QFT, it moves a field's mean to |0⟩.

    Args:
        size: The number of qubits n.

    Registers: ``index`` (n).

    Cost: no CNOT.

    Examples:
        >>> from qafe2_backends import simulate
        >>> from qafe2_ir.blocks import Hadamards
        >>> simulate(Hadamards(2)).vector().real.round(3)
        array([0.5, 0.5, 0.5, 0.5])
    """

    size: int

    def __post_init__(self) -> None:
        self._set(size=whole("Hadamards: the size", self.size, 0, MAX_WIDTH))

    @property
    def registers(self) -> Registers:
        return Registers(index=self.size)

    def decompose(self) -> Body:
        return map(gates.h, range(self.size))

    def act(self, amplitudes: ComplexArray, inverse: bool) -> ComplexArray:
        result: ComplexArray = hadamard_transform(amplitudes)
        return result * math.sqrt(0.5**self.size)
