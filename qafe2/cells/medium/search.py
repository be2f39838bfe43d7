"""Proving where a cell's modulus lies without visiting its points: branch and bound on boxes.

Points are arrays of indices with shape (axes, count). A box is its first and its last point.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qafe2.cells.cell import Cell
from qafe2_ir.typing import FloatArray, IntArray

# Beyond either limit the proof is given up, and only the most suspicious boxes are followed.
_MOST_BOXES_AT_ONCE = 1 << 16
_MOST_BOXES = 1 << 18
_FOLLOWED_BOXES = 1 << 8
_MOST_OUTLIERS = 16
_ROUNDING = 1e-13


class SearchResult(NamedTuple):
    """The points that a search found, and whether it proved that it missed none that matter."""

    points: IntArray
    is_proved: bool


def find_extremes(cell: Cell, least: float, greatest: float, slack: float) -> SearchResult:
    """The points, if any, with a modulus below ``least`` and with a modulus above ``greatest``.

    ``is_proved`` means that no modulus lies beyond the extremes found by more than the relative
    amount ``slack`` × (greatest − least)/(greatest + least).
    """
    search = _Search(cell, [np.zeros(1, dtype=np.int64)] * cell.dimension)
    records: dict[str, IntArray] = {}
    while len(search):
        centres, moduli = search.centres()
        if moduli.min() < least:
            least, records["least"] = moduli.min(), centres[:, moduli.argmin()]
        if moduli.max() > greatest:
            greatest, records["greatest"] = moduli.max(), centres[:, moduli.argmax()]
        ratio = least / greatest if greatest else 1.0
        factor = 1 + slack * (1 - ratio) / (1 + ratio)
        search.refine(least / factor, greatest * factor)
    points = np.array(list(records.values()), dtype=np.int64).reshape(-1, cell.dimension).T
    return SearchResult(points, search.is_complete)


def find_outliers(
    cell: Cell, starts: Sequence[IntArray], low: FloatArray, high: FloatArray
) -> SearchResult:
    """A few points whose modulus is outside the range of their region, or a proof that none is.

    The regions begin at ``starts`` along each axis. ``low`` and ``high`` have an entry for each.
    """
    search = _Search(cell, starts)
    while len(search):
        centres, moduli = search.centres()
        region = regions_of(centres, starts)
        outside = _excess(moduli, moduli, low[region], high[region]) > 0
        if outside.any():
            return SearchResult(centres[:, outside][:, :_MOST_OUTLIERS], False)
        search.refine(low[region], high[region])
    return SearchResult(search.first, search.is_complete)


def regions_of(points: IntArray, starts: Sequence[IntArray]) -> tuple[IntArray, ...]:
    """For each axis, the number of the last of its ``starts`` that is not beyond each point."""
    return tuple(np.searchsorted(s, k, "right") - 1 for s, k in zip(starts, points, strict=True))


class _Search:
    """The boxes that are not yet proved to lie in range."""

    def __init__(self, cell: Cell, starts: Sequence[IntArray]) -> None:
        ends = [np.r_[s[1:], side] - 1 for s, side in zip(starts, cell.grid, strict=True)]
        self.first, self.last = (
            np.reshape(np.meshgrid(*axes, indexing="ij"), (cell.dimension, -1))
            for axes in (starts, ends)
        )
        self.cell, self.is_complete, self._examined = cell, True, 0

    def __len__(self) -> int:
        return int(self.first.shape[1])

    def centres(self) -> tuple[IntArray, FloatArray]:
        """The middle point of each box, and its modulus."""
        centres = (self.first + self.last) // 2
        return centres, self.cell.at(*centres)

    def refine(self, low: FloatArray | float, high: FloatArray | float) -> None:
        """Halve the boxes that may leave this range. A single point is settled by ``centres``."""
        excess = _excess(*self.cell.bounds(self.first, self.last), low, high)
        undecided = np.flatnonzero((excess > 0) & (self.first < self.last).any(axis=0))
        self._examined += len(self)
        self.is_complete &= not len(undecided) or (
            2 * len(undecided) <= _MOST_BOXES_AT_ONCE and self._examined <= _MOST_BOXES
        )
        if not self.is_complete:
            undecided = undecided[np.argsort(-excess[undecided], kind="stable")[:_FOLLOWED_BOXES]]
        first, last = self.first[:, undecided], self.last[:, undecided]
        middle = (first + last) // 2
        is_cut = np.arange(len(first))[:, None] == self._best_axes(first, middle, last)
        self.first = np.hstack([first, np.where(is_cut, middle + 1, first)])
        self.last = np.hstack([np.where(is_cut, middle, last), last])

    def _best_axes(self, first: IntArray, middle: IntArray, last: IntArray) -> IntArray:
        """The axis along which to halve each box.

        It is the axis that narrows the bounds most when shrunk to a point, or else the longest. A
        thin layer then takes a few boxes, and not one for each point along the layer.
        """
        collapsed = np.eye(len(first), dtype=bool)[:, :, None]
        low, high = self.cell.bounds(
            *(np.where(collapsed, middle[:, None], end[:, None]) for end in (first, last))
        )
        with np.errstate(all="ignore"):
            widths = np.nan_to_num(high - low, nan=np.finfo(float).max)
        extents = (last - first) / np.array(self.cell.grid)[:, None]
        return np.asarray(np.lexsort((-extents, widths, first == last), axis=0)[0])


def _excess(
    least: FloatArray, greatest: FloatArray, low: FloatArray | float, high: FloatArray | float
) -> FloatArray:
    """How far moduli may lie outside a range, relative to its upper end; infinite if unknown."""
    with np.errstate(all="ignore"):
        excess = np.maximum(low * (1 - _ROUNDING) - least, greatest - high * (1 + _ROUNDING))
        excess = excess / np.where(high == 0, 1, high)
    return np.where(np.isnan(excess), np.inf, excess)
