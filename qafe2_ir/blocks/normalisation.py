"""A barrel shifter that scales a signed 2D index up without changing its direction."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from qafe2_ir import gates
from qafe2_ir.block import Block
from qafe2_ir.blocks.logic import RelativeToffoli
from qafe2_ir.checks import whole
from qafe2_ir.errors import InputError
from qafe2_ir.operations import Body, Conjugate, Controlled
from qafe2_ir.registers import Registers
from qafe2_ir.typing import IntArray
from qafe2_ir.walsh.series import MAX_TABLE_BITS


@dataclass(frozen=True, eq=False)
class Normalisation(Block):
    """Double both two's-complement numbers in ``index`` while neither overflows.

    The ratio of the numbers is kept. Basis states may change sign, so use the block as the outer
    part of a conjugation.

    Args:
        widths: The widths of the two numbers, each from 2 to 31.

    Registers: ``index`` (both widths), and ``shifts``, which starts at 0 and receives the number of
    doublings.

    Cost: about 15 n ⌈log₂ n⌉ CNOTs for two numbers of n bits.

    Examples:
        >>> from qafe2_ir.blocks import Normalisation
        >>> doubled = int(Normalisation((4, 4)).table()[1 + (3 << 4)])
        >>> doubled & 15, doubled >> 4
        (2, 6)
    """

    widths: tuple[int, int]

    def __post_init__(self) -> None:
        self._set(widths=self.checked_widths(self.widths, 2))

    @staticmethod
    def checked_widths(widths: Sequence[int], least: int) -> tuple[int, int]:
        """The widths of the two numbers, checked to lie between ``least`` and 31."""
        if len(widths) != 2:
            raise InputError(f"a 2D index needs two widths; got {widths}")
        first, second = (whole("the width of an index", width, least, 31) for width in widths)
        return first, second

    @property
    def registers(self) -> Registers:
        return Registers(index=sum(self.widths), shifts=(max(self.widths) - 1).bit_length())

    def decompose(self) -> Iterator[Body]:
        index, shifts = self.registers.values()
        numbers = index[: self.widths[0]], index[self.widths[0] :]
        for stage, flag in reversed(list(enumerate(shifts))):
            shift = 1 << stage
            # A number can shift without overflow if its top bits repeat its sign bit. A number with
            # no more bits than the shift must be 0.
            movable = [number for number in numbers if len(number) > shift]
            spare = [(number[-1], qubit) for number in movable for qubit in number[-1 - shift : -1]]
            zeros = [qubit for _, qubit in spare] + [n for n in numbers if len(n) <= shift]
            yield Conjugate(
                [gates.cx(*pair) for pair in spare], Controlled(zeros, gates.x(flag), 0)
            )
            for *magnitude, sign in movable:
                yield _rotate_up(flag, magnitude, shift)
                yield (RelativeToffoli().on(flag, sign, qubit) for qubit in magnitude[:shift])

    def table(self) -> IntArray:
        """The normalised index of every index."""
        whole("Normalisation: a table's index bits", sum(self.widths), 0, MAX_TABLE_BITS)
        first, second = (np.arange(1 << width) for width in self.widths)
        room = [
            _spare_sign_bits(values, width)
            for values, width in zip((first, second), self.widths, strict=True)
        ]
        shift = np.minimum(room[0], room[1][:, None])
        low = first << shift & len(first) - 1
        high = second[:, None] << shift & len(second) - 1
        return np.asarray(low | high << self.widths[0]).ravel()


def _spare_sign_bits(values: IntArray, width: int) -> IntArray:
    """How often each two's-complement value can be doubled without overflow; 31 for zero."""
    magnitude = np.minimum(values, (1 << width) - 1 - values)
    return np.where(values == 0, 31, width - 1 - np.frexp(magnitude)[1]).astype(np.int64)


def _rotate_up(flag: int, qubits: Sequence[int], shift: int) -> Iterator[Body]:
    """Where ``flag`` is 1, move each qubit's value ``shift`` places up, cyclically."""
    cycles = math.gcd(len(qubits), shift)
    for start in range(cycles):
        for step in range(1, len(qubits) // cycles):
            here, there = qubits[start], qubits[(start + step * shift) % len(qubits)]
            yield Conjugate(gates.cx(there, here), RelativeToffoli().on(flag, here, there))
