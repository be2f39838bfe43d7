"""Choosing the points that stand for a formula or a function on a large grid."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from qafe2.cells import Cell
from qafe2.cells.checks import describe_grid
from qafe2.cells.medium.balls import Balls
from qafe2.cells.medium.search import SearchResult, find_extremes, find_outliers, regions_of
from qafe2_ir.messages import warn
from qafe2_ir.typing import FloatArray, IntArray
from qafe2_ir.walsh.approximation import SAMPLED_BITS

# With at most this many distinct moduli, a member counts as phases and is encoded exactly.
MAX_PHASES = 16
MAX_LAYERS = 64  # along each axis of a cell of boxes

_EXTREMES_SLACK = 0.01  # a fifth of the margin that the encodings leave
_NARROW_FEATURE = 0.1  # of the moduli's range: how far a narrow feature differs from its tile
_PROBES_PER_TILE = 16
_SCATTERED_POINTS = 1 << 18


@dataclass(frozen=True, eq=False)
class Sampling:
    """What is known of a cell from some of its points.

    Attributes:
        probes: Increasing indices along each axis, from 0. Their combinations hold the extremes.
        is_boxed: Whether the modulus is constant from each probe up to the next.
    """

    probes: list[IntArray]
    is_boxed: bool


def sample_every_point(cell: Cell) -> Sampling:
    """The probes of a grid that fits in memory, chosen by looking at all its points."""
    moduli = cell.at(*np.indices(cell.grid, sparse=True))
    cuts = [layer_starts(moduli, axis) for axis in range(cell.dimension)]
    if max(map(len, cuts)) <= MAX_LAYERS and _has_few_phases(moduli[np.ix_(*cuts)]):
        return Sampling(cuts, is_boxed=True)
    extremes = np.array(np.unravel_index([moduli.argmin(), moduli.argmax()], cell.grid))
    return Sampling(_joined(_even_probes(cell), list(extremes)), is_boxed=False)


def sample_coarsely(cell: Cell) -> Sampling:
    """The probes of a grid of any size, with a warning if they may miss a feature.

    They are evenly spaced. If the cell has bounds, a search between them adds what they missed.
    """
    probes = _even_probes(cell)
    sample = cell.at(*np.ix_(*probes))
    # Arithmetic encodes every ball from its centre and radius, so probes need only hit both phases.
    if (balls := Balls.of(cell)) and np.ptp(sample) and _has_many_layers(balls):
        return Sampling(probes, is_boxed=False)
    extremes = features = SearchResult(np.zeros((cell.dimension, 0), np.int64), is_proved=False)
    if cell.has_bounds:
        extremes = find_extremes(cell, sample.min(), sample.max(), _EXTREMES_SLACK)
        features = _narrow_features(cell, probes, sample)
    probes = _joined(probes, list(extremes.points), list(features.points))
    if _has_few_phases(sample) and (boxes := _find_boxes(cell, probes)):
        return boxes
    if balls and np.ptp(cell.at(*np.ix_(*probes))):
        return Sampling(probes, is_boxed=False)
    if not extremes.is_proved:
        _warn_unproved(cell)
    if features.points.size:
        point = features.points[:, 0]
        warn(
            f"The modulus is {cell.at(*point):.6g} at index {point.tolist()}, in a feature too "
            f"narrow for the samples of the {describe_grid(cell.grid)} grid. The circuit may leave "
            "it out, and one that holds it may cost far more."
        )
    return Sampling(probes, is_boxed=False)


def layer_starts(field: FloatArray | IntArray, axis: int) -> IntArray:
    """0, and the indices along an axis at which the section differs from the one before."""
    sections = np.moveaxis(field, axis, 0)
    differs = (sections[1:] != sections[:-1]).any(axis=tuple(range(1, field.ndim)))
    return np.flatnonzero(np.r_[True, differs])


def _even_probes(cell: Cell) -> list[IntArray]:
    steps = [max(side >> SAMPLED_BITS // cell.dimension, 1) for side in cell.grid]
    return [
        np.r_[0 : side - 1 : step, side - 1] for side, step in zip(cell.grid, steps, strict=True)
    ]


def _joined(*probes: list[IntArray]) -> list[IntArray]:
    # np.unique is far slower on a million indices that are nearly in order.
    merged = [np.sort(np.concatenate(axis), kind="stable") for axis in zip(*probes, strict=True)]
    return [indices[np.diff(indices, prepend=-1) > 0] for indices in merged]


def _has_few_phases(moduli: FloatArray) -> bool:
    return len(np.unique(moduli)) <= MAX_PHASES


def _has_many_layers(balls: Balls) -> bool:
    """Whether the balls have too many layers to be boxes: about one for each pixel of radius."""
    radius = balls.rows[:, -1].max() / balls.pixel.max()
    return len(balls.grid) > 1 and (len(balls.rows) > MAX_LAYERS or radius > 2 * MAX_LAYERS)


def _warn_unproved(cell: Cell) -> None:
    reason = (
        "interval arithmetic could not bound the formula between them"
        if cell.has_bounds
        else "a Python function cannot be bounded between them, as a formula can"
    )
    warn(
        f"The modulus was judged from samples of the {describe_grid(cell.grid)} grid, and "
        f"{reason}. A narrow feature may be missing from the contrast and from the circuit."
    )


def _narrow_features(cell: Cell, probes: list[IntArray], sample: FloatArray) -> SearchResult:
    """Points whose modulus stands out from the samples around them."""
    tiles = [np.arange(0, len(p), max(_PROBES_PER_TILE, len(p) >> 12)) for p in probes]
    low = high = sample
    for axis, firsts in enumerate(tiles):
        # A tile reaches up to the first probe of the next one.
        nexts = np.r_[firsts[1:], -1]
        low = np.minimum(np.minimum.reduceat(low, firsts, axis), low.take(nexts, axis))
        high = np.maximum(np.maximum.reduceat(high, firsts, axis), high.take(nexts, axis))
    allowance = _NARROW_FEATURE * np.ptp(sample)
    starts = [p[firsts] for p, firsts in zip(probes, tiles, strict=True)]
    low = np.maximum(low - allowance, (1 - _NARROW_FEATURE) * sample.min())
    return find_outliers(cell, starts, low, high + allowance)


def _find_boxes(cell: Cell, probes: list[IntArray]) -> Sampling | None:
    """The cell as boxes of constant modulus, or None if it has too many layers or phases.

    The cuts between boxes are guessed from the probes. Points that contradict the guess join the
    probes, until no such point is found.
    """
    for _ in range(2 * MAX_LAYERS):
        sample = cell.at(*np.ix_(*probes))
        starts = [layer_starts(sample, axis) for axis in range(cell.dimension)]
        if max(map(len, starts)) > MAX_LAYERS or not _has_few_phases(sample):
            return None
        cuts = [
            np.array([0, *(_locate_cut(cell, probes, axis, start) for start in along_axis[1:])])
            for axis, along_axis in enumerate(starts)
        ]
        table = cell.at(*np.ix_(*cuts))
        # Two cuts between neighbouring probes show as a table that differs from the sample.
        missed = np.nonzero(table != sample[np.ix_(*starts)])
        refuting = np.array([p[s[m]] for p, s, m in zip(probes, starts, missed, strict=True)])
        if not refuting.size and cell.has_bounds:
            refuting, is_proved = find_outliers(cell, cuts, table, table)
            if is_proved:
                return Sampling(cuts, is_boxed=True)
        if not refuting.size:
            refuting = _scattered_outliers(cell, cuts, table)
        if not refuting.size:
            _warn_unproved(cell)
            return Sampling(cuts, is_boxed=True)
        probes = _joined(probes, cuts, list(refuting))
    return None


def _locate_cut(cell: Cell, probes: list[IntArray], axis: int, probe: int) -> int:
    """Bisect between ``probe`` and the probe before for where the cross-section changes."""
    before, after = (int(index) for index in probes[axis][probe - 1 : probe + 1])

    def section(index: int) -> bytes:
        indices = [np.array([index]) if a == axis else p for a, p in enumerate(probes)]
        return cell.at(*np.ix_(*indices)).tobytes()

    known = section(before)
    while after - before > 1:
        middle = (before + after) // 2
        before, after = (middle, after) if section(middle) == known else (before, middle)
    return after


def _scattered_outliers(cell: Cell, cuts: list[IntArray], table: FloatArray) -> IntArray:
    """A few points whose modulus differs from their box's, from a random search."""
    random = np.random.default_rng(0)
    points = np.empty((cell.dimension, _SCATTERED_POINTS), dtype=np.int64)
    for indices, side, starts in zip(points, cell.grid, cuts, strict=True):
        # Half the points lie beside a cut, where a wrong guess is most likely to show.
        near_cuts = random.choice(np.r_[starts, starts - 1] % side, _SCATTERED_POINTS)
        anywhere = random.integers(side, size=_SCATTERED_POINTS)
        indices[:] = np.where(random.random(_SCATTERED_POINTS) < 0.5, near_cuts, anywhere)
    return points[:, cell.at(*points) != table[regions_of(points, cuts)]][:, :MAX_LAYERS]
