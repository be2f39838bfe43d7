"""The order in which a Walsh series' rotations share the most CNOTs."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from qafe2_ir.typing import FloatArray, IntArray
from qafe2_ir.walsh.series import WalshSeries

ROTATION = -1

_MOST_SEARCHED = 1 << 14  # the search for nearest neighbours is quadratic in the terms
_GOOD_ENOUGH = 1.03  # a path this close to the lower bound is not worth a further search


@dataclass(frozen=True, eq=False)
class Ladder:
    """The gates of a multiplexed rotation: rotations of one target, and CNOTs onto it between.

    Attributes:
        angles: The rotations, in order.
        toggles: Before each rotation, and once after the last, a mask of the index bits that each
            control a CNOT.
    """

    angles: FloatArray
    toggles: IntArray

    @property
    def cnots(self) -> int:
        """The number of CNOTs."""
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
    """The ladder with the fewest CNOTs among a few orders of the series' terms.

    Going from one term to the next takes a CNOT for each bit in which their masks differ. The path
    starts at the empty mask, and ends at the mask ``end``. One order follows the Gray code, so a
    sparse series never costs more than a full table.
    """
    masks, ladders = series.masks, []
    # Each CNOT changes the parity of the mask's weight, so masks of one parity are two apart.
    odd = np.count_nonzero(np.bitwise_count(masks) & 1)
    bound = 2 * max(odd, len(masks) - odd) - (end != 0)
    for order in _orders(masks, series.bits):
        path = np.concatenate([[0], masks[order], [end]]).astype(np.int64)
        ladders.append(Ladder(series.coefficients[order], path[1:] ^ path[:-1]))
        if ladders[-1].cnots <= _GOOD_ENOUGH * bound:
            break
    return min(ladders, key=lambda ladder: ladder.cnots)


def _orders(masks: IntArray, width: int) -> Iterator[IntArray]:
    """Orders to try: Gray codes with different fastest bits, then a nearest-neighbour search."""
    bits = tuple(range(width))
    yield (gray := np.argsort(_gray_rank(masks, bits)))
    by_use = tuple(sorted(bits, key=lambda bit: -np.count_nonzero(masks >> bit & 1)))
    for ranking in (by_use, by_use[::-1]):
        if ranking != bits:
            yield np.argsort(_gray_rank(masks, ranking))
    if len(masks) <= _MOST_SEARCHED:
        yield gray[_nearest_neighbours(masks[gray].tobytes())]


@lru_cache(32)  # a series is ordered again when it is scaled, controlled or lowered
def _nearest_neighbours(packed_masks: bytes) -> IntArray:
    """A greedy order: from the empty mask, always to the nearest unvisited one, first on a tie."""
    masks = np.frombuffer(packed_masks, dtype=np.int64)
    order, visited = np.empty_like(masks), np.zeros(len(masks), dtype=np.uint8)
    here = 0
    for step in range(len(masks)):
        order[step] = nearest = (np.bitwise_count(masks ^ here) | visited).argmin()
        visited[nearest], here = 255, masks[nearest]
    return order


def _gray_rank(masks: IntArray, fastest_first: tuple[int, ...]) -> IntArray:
    rank = np.zeros_like(masks)
    for position, bit in enumerate(fastest_first):
        rank |= (masks >> bit & 1) << position
    for shift in (1, 2, 4, 8, 16, 32):
        rank ^= rank >> shift
    return rank
