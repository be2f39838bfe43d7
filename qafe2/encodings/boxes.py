"""Recognising a cell that is made of layers and boxes."""

from __future__ import annotations

import numpy as np

from qafe2.cells import Cell
from qafe2.encodings.material import Material
from qafe2_ir.blocks import IntervalLabeller
from qafe2_ir.gate_table import IntArray

_MAX_BREAKS = 64
_CHECKED_POINTS = 1 << 18


def find_boxes(material: Material) -> tuple[tuple[IntervalLabeller, ...], IntArray] | None:
    """A labeller for each axis, and the material's label for each combination of their labels.

    Returns None unless a few cuts across each axis leave only uniform boxes.
    """
    labellers, table = [], material.labels
    for axis, width in enumerate(material.widths):
        slices = np.moveaxis(material.labels, axis, 0).reshape(material.labels.shape[axis], -1)
        starts = np.flatnonzero(np.r_[True, (slices[1:] != slices[:-1]).any(axis=1)])
        if len(starts) > _MAX_BREAKS:
            return None
        _, first, kinds = np.unique(slices[starts], axis=0, return_index=True, return_inverse=True)
        breaks = [_locate_break(material, axis, start) for start in starts[1:]]
        labellers.append(IntervalLabeller(width, tuple(breaks), tuple(kinds.ravel())))
        padded = np.resize(starts[first], 2 ** (len(first) - 1).bit_length())
        table = table.take(padded, axis)
    if not material.is_sampled and not _agrees_between_probes(material, labellers, table):
        return None
    return tuple(labellers), table


def _locate_break(material: Material, axis: int, probe: int) -> int:
    """Bisect for the first index that differs from the probe before."""
    before, after = (int(index) for index in material.probes[axis][probe - 1 : probe + 1])

    def section(index: int) -> bytes:
        assert isinstance(material.source, Cell)
        indices = [np.array([index]) if a == axis else p for a, p in enumerate(material.probes)]
        return material.source.at(*np.ix_(*indices)).tobytes()

    while after - before > 1:
        middle = (before + after) // 2
        before, after = (middle, after) if section(middle) == section(before) else (before, middle)
    return after


def _agrees_between_probes(
    material: Material, labellers: list[IntervalLabeller], table: IntArray
) -> bool:
    """Compare at scattered points, half of them beside a cut or an edge."""
    assert isinstance(material.source, Cell)
    random = np.random.default_rng(0)
    indices, kinds = [], []
    for side, labeller in zip(material.grid, labellers, strict=True):
        cuts = np.array([0, *labeller.breaks])
        near_cuts = random.choice(np.r_[cuts, cuts - 1] % side, _CHECKED_POINTS)
        anywhere = random.integers(side, size=_CHECKED_POINTS)
        indices.append(np.where(random.random(_CHECKED_POINTS) < 0.5, near_cuts, anywhere))
        kinds.append(np.array(labeller.labels)[np.searchsorted(cuts, indices[-1], "right") - 1])
    return np.array_equal(material.source.at(*indices), material.moduli[0, table[tuple(kinds)]])
