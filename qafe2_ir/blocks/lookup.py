"""Rotations that depend on the index only through a few labels."""

from __future__ import annotations

from abc import abstractmethod
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from qafe2_ir import gates
from qafe2_ir.block import Block
from qafe2_ir.blocks.rotation import FunctionRotation, MultiplexedRotation
from qafe2_ir.checks import whole
from qafe2_ir.errors import InputError
from qafe2_ir.gate_table import FloatArray, IntArray
from qafe2_ir.operations import Body, Conjugate, Controlled
from qafe2_ir.registers import Registers
from qafe2_ir.walsh.series import MAX_BITS, WalshSeries

_MAX_LABEL = 2**24


class Labeller(Block):
    """|k⟩|0⟩ → |k⟩|label(k)⟩, on the registers ``index`` and ``label``."""

    @abstractmethod
    def table(self) -> IntArray:
        """label(k) for every k."""


@dataclass(frozen=True, eq=False)
class TableLabeller(Labeller):
    """Any 2ⁿ labels. Cost: at most 2ⁿ CNOTs for each bit of the label."""

    labels: tuple[int, ...]

    def __post_init__(self) -> None:
        self._set(labels=_checked_labels(self.labels))
        if len(self.labels).bit_count() != 1:
            raise InputError(f"TableLabeller needs 2ⁿ labels; got {len(self.labels)}")

    @property
    def registers(self) -> Registers:
        return Registers(
            index=len(self.labels).bit_length() - 1, label=max(self.labels).bit_length()
        )

    def table(self) -> IntArray:
        return np.array(self.labels)

    def decompose(self) -> Iterator[Body]:
        index, label = self.registers.values()
        for bit, qubit in enumerate(label):
            yield MultiplexedRotation.from_table(np.pi * (self.table() >> bit & 1)).on(index, qubit)


@dataclass(frozen=True, eq=False)
class IntervalLabeller(Labeller):
    """``labels[i]`` between the breaks: each of ``breaks`` is the first index of a new interval.

    The indices below a break are a signed sum of at most n/2 + 1 dyadic intervals, each one
    multi-controlled X. Cost: about n² CNOTs a break, wherever it lies.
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
    """Intervals, as (free low bits, value of the rest), whose parity marks [0, stop)."""
    while stop:
        step = stop & -stop
        free_bits = step.bit_length() - 1
        # Rounding a run of ones up, not down, clears it in one interval.
        following = stop + step if stop & step << 1 else stop - step
        yield free_bits, min(stop, following) >> free_bits
        stop = following


@dataclass(frozen=True, eq=False)
class LookupRotation(FunctionRotation):
    """RY by ``series`` of some labels of the index, which are computed into scratch qubits.

    Each labeller reads its own part of the index, low bits first. The series reads their labels,
    and then any remaining index bits directly, so the costs of the two add and do not multiply.
    """

    labellers: tuple[Labeller, ...]
    series: WalshSeries

    def __post_init__(self) -> None:
        self._set(labellers=tuple(self.labellers))
        if not all(isinstance(labeller, Labeller) for labeller in self.labellers):
            raise InputError(f"LookupRotation needs labellers; got {self.labellers!r}")
        if not isinstance(self.series, WalshSeries) or self.series.bits < self.scratch:
            raise InputError(
                f"LookupRotation needs a series on at least the {self.scratch} bits of its "
                f"labels; got {self.series!r}"
            )

    @property
    def scratch(self) -> int:
        return sum(len(labeller.registers["label"]) for labeller in self.labellers)

    @property
    def index_bits(self) -> int:
        return (
            sum(labeller.width for labeller in self.labellers) + self.series.bits - 2 * self.scratch
        )

    def angles(self) -> FloatArray:
        slowest_first = self.labellers[::-1]
        shape = [2 ** len(labeller.registers["label"]) for labeller in slowest_first]
        table = self.series.table().reshape(-1, *shape)
        for axis, labeller in enumerate(slowest_first, start=1):
            table = table.take(labeller.table(), axis)
        return table.ravel()

    def decompose(self) -> Body:
        index, target = self.registers.values()
        labels = free = range(self.width, self.width + self.scratch)
        compute = []
        for labeller in self.labellers:
            reads, writes = labeller.registers.widths.values()
            compute.append(labeller.on(index[:reads], free[:writes]))
            index, free = index[reads:], free[writes:]
        return Conjugate(compute, MultiplexedRotation(self.series).on(labels, index, target))


def _checked_labels(labels: Sequence[int]) -> tuple[int, ...]:
    array = np.asarray(labels)
    if array.ndim != 1 or not array.size or array.dtype.kind not in "iu":
        raise InputError(
            f"labels must be a row of whole numbers; got shape {array.shape} of type {array.dtype}"
        )
    for extreme in (array.min(), array.max()):
        whole("a label", int(extreme), 0, _MAX_LABEL)
    return tuple(array.tolist())
