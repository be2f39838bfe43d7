"""Blocks that compute a small label, such as a phase's number, from the index."""

from __future__ import annotations

from abc import abstractmethod
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from qafe2_ir import gates
from qafe2_ir.arrays.bits import signed_digits
from qafe2_ir.block import Block
from qafe2_ir.blocks.rotation import MultiplexedRotation
from qafe2_ir.checks import whole
from qafe2_ir.errors import InputError
from qafe2_ir.operations import Body, Controlled
from qafe2_ir.registers import Registers
from qafe2_ir.typing import IntArray
from qafe2_ir.walsh.series import MAX_BITS, MAX_TABLE_BITS

_MAX_LABEL = 2**24


class Labeller(Block):
    """|k⟩|0⟩ → |k⟩|label(k)⟩, on the registers ``index`` and ``label``."""

    @abstractmethod
    def table(self) -> IntArray:
        """label(k) for every k."""


@dataclass(frozen=True, eq=False)
class TableLabeller(Labeller):
    """|k⟩|0⟩ → |k⟩|labels[k]⟩, for any table. A label that does not start at 0 may gain a sign.

    Args:
        labels: 2ⁿ whole numbers, none negative.

    Registers: ``index`` (n) and ``label`` (the bits of the largest).

    Cost: at most 2ⁿ CNOTs for each bit of the label.

    Examples:
        >>> from qafe2_backends import simulate_sparse
        >>> from qafe2_ir.blocks import TableLabeller
        >>> list(simulate_sparse(TableLabeller([0, 2, 1, 0]), {0b00_01: 1}).terms) == [0b10_01]
        True
    """

    labels: tuple[int, ...]

    def __post_init__(self) -> None:
        self._set(labels=_checked_labels(self.labels))
        if len(self.labels).bit_count() != 1:
            raise InputError(f"TableLabeller needs 2ⁿ labels; got {len(self.labels)}")

    @cached_property
    def registers(self) -> Registers:
        return Registers(
            index=len(self.labels).bit_length() - 1, label=max(self.labels).bit_length()
        )

    def table(self) -> IntArray:
        return self._table

    @cached_property
    def _table(self) -> IntArray:
        table = np.array(self.labels)
        table.flags.writeable = False
        return table

    def decompose(self) -> Iterator[Body]:
        index, label = self.registers.values()
        for bit, qubit in enumerate(label):
            yield MultiplexedRotation.from_table(np.pi * (self.table() >> bit & 1)).on(index, qubit)


@dataclass(frozen=True, eq=False)
class IntervalLabeller(Labeller):
    """|k⟩|0⟩ → |k⟩|labels[i]⟩, where k lies in interval i.

    A dyadic interval is all the indices that share some top bits, so one multi-controlled X marks
    it. The indices below a break are a signed sum of at most n/2 + 1 such intervals.

    Args:
        size: The width n of the index.
        breaks: The indices at which a new interval starts, in increasing order. 0 is not listed.
        labels: A whole number for each interval, so one more than the breaks.

    Registers: ``index`` (n) and ``label`` (the bits of the largest).

    Cost: up to about 1.5 n² CNOTs a break, and fewer where its binary digits change seldom.

    Examples:
        >>> from qafe2_ir.blocks import IntervalLabeller
        >>> IntervalLabeller(3, breaks=[2, 5], labels=[0, 1, 0]).table().tolist()
        [0, 0, 1, 1, 1, 0, 0, 0]
    """

    size: int
    breaks: tuple[int, ...]
    labels: tuple[int, ...]

    def __post_init__(self) -> None:
        size = whole("IntervalLabeller: the size", self.size, 1, MAX_BITS)
        breaks = tuple(whole("IntervalLabeller: a break", b, 1, 2**size - 1) for b in self.breaks)
        self._set(size=size, breaks=breaks, labels=_checked_labels(self.labels))
        if any(left >= right for left, right in pairwise(breaks)):
            raise InputError(f"IntervalLabeller: the breaks must increase; got {breaks}")
        if len(self.labels) != len(breaks) + 1:
            raise InputError(
                f"IntervalLabeller: {len(breaks)} breaks need {len(breaks) + 1} labels; "
                f"got {len(self.labels)}"
            )

    @property
    def registers(self) -> Registers:
        return Registers(index=self.size, label=max(self.labels).bit_length())

    def table(self) -> IntArray:
        whole("IntervalLabeller: a table's index bits", self.size, 0, MAX_TABLE_BITS)
        return np.repeat(self.labels, np.diff([0, *self.breaks, 2**self.size]))

    def decompose(self) -> Iterator[Body]:
        index, label = self.registers.values()
        flips: dict[tuple[int, int], int] = defaultdict(int, {(self.size, 0): self.labels[-1]})
        for stop, (left, right) in zip(self.breaks, pairwise(self.labels), strict=True):
            for interval in _dyadic_intervals(stop):
                flips[interval] ^= left ^ right
        for (free_bits, prefix), flip in flips.items():
            if flip:
                targets = [gates.x(qubit) for bit, qubit in enumerate(label) if flip >> bit & 1]
                yield Controlled(index[free_bits:], targets, prefix)


def _dyadic_intervals(stop: int) -> Iterator[tuple[int, int]]:
    """Dyadic intervals whose XOR is [0, stop), each as (free low bits, value of the other bits)."""
    for free_bits, negative in signed_digits(stop):
        following = stop + (1 << free_bits) if negative else stop - (1 << free_bits)
        yield free_bits, min(stop, following) >> free_bits
        stop = following


def _checked_labels(labels: Sequence[int]) -> tuple[int, ...]:
    array = np.asarray(labels)
    if array.ndim != 1 or not array.size or array.dtype.kind not in "iu":
        raise InputError(
            f"labels must be a row of whole numbers; got shape {array.shape} of type {array.dtype}"
        )
    for extreme in (array.min(), array.max()):
        whole("a label", int(extreme), 0, _MAX_LABEL)
    return tuple(array.tolist())
