"""Rotations and unitaries that depend on the index only through a few labels."""

from __future__ import annotations

from abc import abstractmethod
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qafe2_ir import gates
from qafe2_ir.block import Block
from qafe2_ir.blocks.rotation import FunctionRotation, MultiplexedRotation
from qafe2_ir.blocks.unitary import Unitary
from qafe2_ir.checks import whole
from qafe2_ir.errors import InputError
from qafe2_ir.gate_table import ComplexArray, FloatArray, IntArray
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
        return np.array(self.labels)

    def decompose(self) -> Iterator[Body]:
        index, label = self.registers.values()
        for bit, qubit in enumerate(label):
            yield MultiplexedRotation.from_table(np.pi * (self.table() >> bit & 1)).on(index, qubit)


@dataclass(frozen=True, eq=False)
class IntervalLabeller(Labeller):
    """|k⟩|0⟩ → |k⟩|labels[i]⟩, where k lies in interval i.

    The indices below a break are a signed sum of at most n/2 + 1 dyadic intervals, each one
    multi-controlled X.

    Args:
        size: The width n of the index.
        breaks: The first index of each interval but the first, in increasing order.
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

    Args:
        labellers: Each reads its own part of the index, low bits first.
        series: The angle, as a function of their labels and then of any remaining index bits.

    Registers: ``index`` and ``target`` (1).

    Cost: the labellers twice and the series once, so that the two add and do not multiply.

    Examples:
        >>> from qafe2_ir import WalshSeries
        >>> from qafe2_ir.blocks import IntervalLabeller, LookupRotation
        >>> layer = IntervalLabeller(2, breaks=[3], labels=[0, 1])
        >>> LookupRotation([layer], WalshSeries.from_table([0.5, 2.0])).angles()
        array([0.5, 0.5, 0.5, 2. ])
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
        return _label_bits(self.labellers)

    @property
    def index_bits(self) -> int:
        return (
            sum(labeller.width for labeller in self.labellers) + self.series.bits - 2 * self.scratch
        )

    def angles(self) -> FloatArray:
        return _by_index(self.labellers, self.series.table())

    def scaled(self, factor: float) -> FunctionRotation:
        return LookupRotation(self.labellers, self.series.scaled(factor))

    def decompose(self) -> Body:
        compute, selector = _computed(self.labellers, self.registers["index"], self.width)
        rotate = MultiplexedRotation(self.series).on(selector, self.registers["target"])
        return Conjugate(compute, rotate)


@dataclass(frozen=True, eq=False)
class LookupUnitary(Block):
    """|k⟩|v⟩ → |k⟩ U |v⟩, where k chooses U through a few labels, as in ``LookupRotation``.

    Args:
        labellers: Each reads its own part of the index, low bits first.
        unitaries: One ``Unitary`` for each value of the labels and then of any remaining index
            bits.

    Registers: ``index`` and ``vector`` (the unitaries' width).

    Cost: the labellers twice, and each unitary that is not the identity under those controls.

    Examples:
        >>> from qafe2_backends import simulate_sparse
        >>> from qafe2_ir.blocks import LookupUnitary, TableLabeller, Unitary
        >>> keep, flip = Unitary([[1, 0], [0, 1]]), Unitary([[0, 1], [1, 0]])
        >>> block = LookupUnitary([TableLabeller([0, 0, 0, 1])], [keep, flip])
        >>> list(simulate_sparse(block, {0b0_11: 1}).terms) == [0b1_11]
        True
    """

    labellers: tuple[Labeller, ...]
    unitaries: tuple[Unitary, ...]

    def __post_init__(self) -> None:
        self._set(labellers=tuple(self.labellers), unitaries=tuple(self.unitaries))
        if not all(isinstance(labeller, Labeller) for labeller in self.labellers):
            raise InputError(f"LookupUnitary needs labellers; got {self.labellers!r}")
        widths = {u.width if isinstance(u, Unitary) else None for u in self.unitaries}
        count = len(self.unitaries)
        if len(widths) != 1 or None in widths or count.bit_count() != 1 or count < 2**self.scratch:
            raise InputError(
                f"LookupUnitary needs 2ⁿ Unitary blocks of one width, with n at least the "
                f"{self.scratch} bits of its labels; got {self.unitaries!r:.80}"
            )

    @property
    def scratch(self) -> int:
        return _label_bits(self.labellers)

    @property
    def registers(self) -> Registers:
        read = sum(labeller.width for labeller in self.labellers) - self.scratch
        direct = len(self.unitaries).bit_length() - 1 - self.scratch
        return Registers(index=read + direct, vector=self.unitaries[0].width)

    @cached_property
    def _acting(self) -> dict[int, Unitary]:
        identity = Unitary(np.eye(2 ** self.unitaries[0].width))
        return {at: unitary for at, unitary in enumerate(self.unitaries) if unitary != identity}

    @cached_property
    def _choices(self) -> IntArray:
        return _by_index(self.labellers, np.arange(len(self.unitaries)))

    def decompose(self) -> Body:
        index, vector = self.registers.values()
        compute, selector = _computed(self.labellers, index, self.width)
        chosen = [Controlled(selector, u.on(vector), at) for at, u in self._acting.items()]
        return Conjugate(compute, chosen)

    def act(self, amplitudes: ComplexArray, inverse: bool) -> ComplexArray:
        result = amplitudes.copy()
        for at, unitary in self._acting.items():
            where = np.flatnonzero(self._choices == at)
            result[..., where] = unitary.act(amplitudes[..., where].mT, inverse).mT
        return result


def _label_bits(labellers: Sequence[Labeller]) -> int:
    return sum(len(labeller.registers["label"]) for labeller in labellers)


def _by_index(labellers: Sequence[Labeller], by_label: NDArray[Any]) -> NDArray[Any]:
    """A table over the labels and the remaining bits, as one over the index."""
    slowest_first = labellers[::-1]
    table = by_label.reshape(-1, *(2 ** _label_bits([labeller]) for labeller in slowest_first))
    for axis, labeller in enumerate(slowest_first, start=1):
        table = table.take(labeller.table(), axis)
    return table.ravel()


def _computed(
    labellers: Sequence[Labeller], index: tuple[int, ...], scratch: int
) -> tuple[Body, tuple[int, ...]]:
    """The labellers, writing from qubit ``scratch`` on; and the labels and unread index bits."""
    labels = free = range(scratch, scratch + _label_bits(labellers))
    compute = []
    for labeller in labellers:
        reads, writes = labeller.registers.widths.values()
        compute.append(labeller.on(index[:reads], free[:writes]))
        index, free = index[reads:], free[writes:]
    return compute, (*labels, *index)


def _checked_labels(labels: Sequence[int]) -> tuple[int, ...]:
    array = np.asarray(labels)
    if array.ndim != 1 or not array.size or array.dtype.kind not in "iu":
        raise InputError(
            f"labels must be a row of whole numbers; got shape {array.shape} of type {array.dtype}"
        )
    for extreme in (array.min(), array.max()):
        whole("a label", int(extreme), 0, _MAX_LABEL)
    return tuple(array.tolist())
