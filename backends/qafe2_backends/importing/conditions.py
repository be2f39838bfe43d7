"""Formulas that the readers share: registers of bits as numbers."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from functools import partial

from qafe2_passes.decision_trees import Formula, Read

__all__ = ["Formula", "Read", "bit_formulas", "equals", "number"]


def number(read: Read, bits: Iterable[Hashable]) -> int:
    """The value of ``bits``, low bit first."""
    return sum(read(bit) << position for position, bit in enumerate(bits))


def bit_formulas(bits: Iterable[Hashable], value: Formula) -> dict[Hashable, Formula]:
    """The formula of each of ``bits``, low bit first, once they are set to ``value``."""

    def digit(position: int, read: Read) -> int:
        return value(read) >> position & 1

    return {bit: partial(digit, position) for position, bit in enumerate(bits)}


def equals(read: Read, bits: Iterable[Hashable], value: int) -> bool:
    """Whether ``bits``, low bit first, hold ``value``. No bit is read after a mismatch."""
    for bit in bits:
        if read(bit) != value & 1:
            return False
        value >>= 1
    return value == 0
