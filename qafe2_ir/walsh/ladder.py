"""The order in which a Walsh series' rotations share the most CNOTs."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qafe2_ir.gate_table import FloatArray, IntArray
from qafe2_ir.walsh.series import WalshSeries

ROTATION = -1


@dataclass(frozen=True, eq=False)
class Ladder:
    """Rotations of one target, with CNOTs onto it between them.

    Attributes:
        angles: The rotations, in order.
        toggles: Before each rotation, and once after the last, the index bits that act as controls.
    """

    angles: FloatArray
    toggles: IntArray

    @property
    def cnots(self) -> int:
        """The length of the path through the masks."""
        return int(np.bitwise_count(self.toggles).sum())

    @cached_property
    def steps(self) -> IntArray:
        """Every gate in order: a CNOT's control bit, or ``ROTATION`` for the next angle."""
        lengths = np.bitwise_count(self.toggles).astype(np.int64) + 1
        steps = np.full(int(lengths.sum()) - 1, ROTATION, dtype=np.int64)
        position = np.cumsum(lengths) - lengths
        for bit in range(int(np.bitwise_or.reduce(self.toggles)).bit_length()):
            active = np.flatnonzero(self.toggles >> bit & 1)
            steps[position[active]] = bit
            position[active] += 1
        return steps


def shortest_ladder(series: WalshSeries, end: int = 0) -> Ladder:
    """Visit the masks in Gray order, from the empty mask to ``end``.

    A sparse series follows part of the full Gray path, so it never costs more than a table. Which
    bit changes fastest matters for a sparse series, so a few rankings are tried.
    """
    masks, bits = series.masks, list(range(series.bits))
    by_use = sorted(bits, key=lambda bit: -np.count_nonzero(masks >> bit & 1))
    ladders = []
    for ranking in dict.fromkeys(map(tuple, (bits, by_use, by_use[::-1]))):
        order = np.argsort(_gray_rank(masks, ranking))
        path = np.concatenate([[0], masks[order], [end]]).astype(np.int64)
        ladders.append(Ladder(series.coefficients[order], path[1:] ^ path[:-1]))
    return min(ladders, key=lambda ladder: ladder.cnots)


def _gray_rank(masks: IntArray, fastest_first: tuple[int, ...]) -> IntArray:
    rank = np.zeros_like(masks)
    for position, bit in enumerate(fastest_first):
        rank |= (masks >> bit & 1) << position
    for shift in (1, 2, 4, 8, 16, 32):
        rank ^= rank >> shift
    return rank
