"""Short Walsh series under a bound on the maximum error."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import reduce

import numpy as np
from numpy.polynomial.polynomial import polyvander
from numpy.typing import ArrayLike

from qafe2_ir.checks import finite, whole
from qafe2_ir.errors import InputError
from qafe2_ir.typing import FloatArray, IntArray
from qafe2_ir.walsh.powers import along_axes, power_series, unit_weights
from qafe2_ir.walsh.series import MAX_BITS, SeriesTooLargeError, WalshSeries, check_terms
from qafe2_ir.walsh.transform import hadamard_transform

SAMPLED_BITS = 20  # up to here a function is sampled at every point
CHECKED_BITS = 22  # up to here a series is checked at every point, and a table can replace it
_TILE_BITS = (12, 14, 16)
_DEGREE = 5
_MASKS_PER_AXIS = 2048
_MOST_CANDIDATES = 1 << 25
_THRESHOLDS, _THRESHOLDS_PER_OCTAVE = 256, 8


def truncate_tables(tables: FloatArray, tolerance: ArrayLike) -> FloatArray:
    """The Walsh coefficients of some tables, with the small ones zeroed.

    Args:
        tables: An array with 2ⁿ values in each row.
        tolerance: The largest error allowed at any index: one for all rows, or one for each.

    Returns:
        An array of the same shape, with the coefficient of mask m in column m.

    Examples:
        >>> import numpy as np
        >>> from qafe2_ir.walsh import truncate_tables
        >>> coefficients = truncate_tables(np.array([[1.0, 1.02, 3.0, 3.02]]), 0.05)
        >>> np.flatnonzero(coefficients[0]).tolist()
        [0, 2]
    """
    coefficients = hadamard_transform(tables)[:, None] / tables.shape[1]
    return _truncate(coefficients, np.broadcast_to(tolerance, len(tables)))[:, 0]


def approximate_function(
    function: Callable[..., FloatArray],
    widths: Sequence[int],
    tolerance: float,
    every_point: bool = False,
) -> WalshSeries:
    """A short Walsh series within ``tolerance`` of a function of some registers.

    Above 2²⁰ points, the function is replaced by a polynomial on each *tile*: the points that share
    their top few bits. The series of those polynomials is known in closed form. Up to 2²² points
    that series is checked at every point. Beyond, the polynomials' own error is measured on a finer
    sample, not proved.

    Args:
        function: Takes one array of indices for each register, and broadcasts them. On a grid too
            large to sample it must be smooth on each tile, and accept fractional indices.
        widths: The registers' widths, the first in the low bits of the series' index.
        tolerance: The largest error allowed at any point.
        every_point: Check at every point above 2²² too, up to the 2²⁸ that a table may have.

    Raises:
        SeriesTooLargeError: If the function is too rough, or the tolerance too tight, for a series
            that can be held.

    Examples:
        >>> import numpy as np
        >>> from qafe2_ir.walsh import approximate_function
        >>> series = approximate_function(lambda k: np.sin(k / 1024), widths=[10], tolerance=1e-3)
        >>> error = abs(series.table() - np.sin(np.arange(1024) / 1024)).max()
        >>> len(series) < 64, bool(error < 1e-3)
        (True, True)
    """
    bits = whole("the total width", sum(whole("a width", w, 1) for w in widths), 1, MAX_BITS)
    if finite("the tolerance", tolerance) < 0:
        raise InputError(f"the tolerance cannot be negative; got {tolerance}")
    if bits > SAMPLED_BITS and tolerance > 0:
        for tile_bits in _TILE_BITS:
            lows = [max(width - tile_bits // len(widths), 0) for width in widths]
            polynomials, misfit = _fit_tiles(function, widths, lows)
            if misfit <= tolerance / 8:
                series = _series_of_tiles(polynomials, widths, lows, tolerance - misfit)
                if bits > CHECKED_BITS and not every_point:
                    return series
                if np.abs(series.table() - _table(function, widths)).max() <= tolerance:
                    return series
    if bits > CHECKED_BITS:
        raise SeriesTooLargeError(
            f"the function is not smooth enough for error {tolerance:.1e}, so its Walsh series "
            f"needs a term for each of {1 << bits:,} points, over the limit of "
            f"{1 << CHECKED_BITS:,}"
        )
    table = _table(function, widths)
    if tolerance == 0:
        return WalshSeries.from_table(table)
    coefficients = truncate_tables(table[None], tolerance)[0]
    return WalshSeries(bits, np.arange(1 << bits), coefficients)


def _truncate(coefficients: FloatArray, tolerance: FloatArray) -> FloatArray:
    """Zero the small coefficients of each function. Axes: function, low mask, tile mask.

    A term's mask has a part in the bits that number the tiles, and a part in the low bits. The
    bound on the error is exact over the first part, and a sum of magnitudes over the second. The
    threshold comes from a fixed geometric sequence, so that coefficients which are equal by
    symmetry stay or go together whatever the rounding.
    """
    magnitudes = np.abs(coefficients)

    def threshold(step: IntArray) -> FloatArray:
        value = tolerance * 2.0 ** (-step / _THRESHOLDS_PER_OCTAVE)
        return np.where(step < _THRESHOLDS, value, 0.0)[:, None, None]

    too_high, safe = np.full(len(tolerance), -1), np.full(len(tolerance), _THRESHOLDS)
    while (safe - too_high > 1).any():
        step = (too_high + safe + 1) // 2
        dropped = coefficients * (magnitudes <= threshold(step))
        fits = np.abs(hadamard_transform(dropped)).sum(axis=1).max(axis=1) <= tolerance
        fits |= step == safe
        too_high, safe = np.where(fits, too_high, step), np.where(fits, step, safe)
    return coefficients * (magnitudes > threshold(safe))


def _sample(function: Callable[..., FloatArray], axes: Sequence[FloatArray]) -> FloatArray:
    values = function(*np.meshgrid(*axes, indexing="ij", sparse=True))
    return np.broadcast_to(values, [len(axis) for axis in axes])


def _table(function: Callable[..., FloatArray], widths: Sequence[int]) -> FloatArray:
    axes = [np.arange(1 << width, dtype=float) for width in widths]
    return _sample(function, axes).ravel(order="F")


def _fit_tiles(
    function: Callable[..., FloatArray], widths: Sequence[int], lows: Sequence[int]
) -> tuple[FloatArray, float]:
    """Each tile's interpolating polynomial, and twice the largest error seen between the nodes.

    The polynomials' axes are the tile, then a power for each register. ``lows`` has the number of
    each register's bits that vary within a tile.
    """
    count = len(widths)

    def on_tiles(points: Sequence[FloatArray]) -> FloatArray:
        axes = [
            (np.arange(0, 1 << width, 1 << low)[:, None] + (u + 1) / 2 * ((1 << low) - 1)).ravel()
            for width, low, u in zip(widths, lows, points, strict=True)
        ]
        shape = []
        for u, x in zip(points, axes, strict=True):
            shape += [len(x) // len(u), len(u)]  # the tiles, and the points in a tile
        order = [*range(2 * count - 2, -1, -2), *range(1, 2 * count, 2)]
        return _sample(function, axes).reshape(shape).transpose(order).reshape(-1, *shape[1::2])

    def grid_points(low: int, most: int) -> FloatArray:
        last = (1 << low) - 1
        return np.unique(np.round(np.linspace(0, last, most))) * 2 / max(last, 1) - 1

    chebyshev = -np.cos(np.pi * np.arange(_DEGREE + 1) / _DEGREE)
    nodes = [chebyshev if 1 << low > _DEGREE + 1 else grid_points(low, 1 << low) for low in lows]
    inverses = [np.linalg.inv(polyvander(u, len(u) - 1)) for u in nodes]
    polynomials = along_axes(inverses, on_tiles(nodes))
    checks = [grid_points(low, 2 * _DEGREE + 2) for low in lows]
    powers = [polyvander(u, len(node) - 1) for u, node in zip(checks, nodes, strict=True)]
    return polynomials, 2 * float(np.abs(along_axes(powers, polynomials) - on_tiles(checks)).max())


def _series_of_tiles(
    polynomials: FloatArray, widths: Sequence[int], lows: Sequence[int], tolerance: float
) -> WalshSeries:
    """The Walsh series of the polynomials from ``_fit_tiles``, truncated within ``tolerance``."""
    largest = np.abs(polynomials).max(axis=0)
    low_masks, low_rows = [], []
    for axis, low in enumerate(lows):
        masks, rows = power_series(unit_weights(low), largest.shape[axis] - 1)
        weight = np.moveaxis(largest, axis, 0).reshape(rows.shape[1], -1).sum(axis=1)
        kept = np.argsort(-np.abs(rows) @ weight, kind="stable")[:_MASKS_PER_AXIS]
        low_masks.append(masks[kept])
        low_rows.append(rows[kept])
    # The series of each power has magnitudes that sum to 1, so `largest.sum()` bounds everything.
    bounds = along_axes([np.abs(rows) for rows in low_rows], largest)
    order = np.argsort(-bounds, axis=None, kind="stable")
    left_out = largest.sum() - np.cumsum(bounds.ravel()[order])
    wanted = min(int(np.searchsorted(-left_out, -tolerance / 16)) + 1, len(order))
    candidates = min(wanted, _MOST_CANDIDATES // len(polynomials))
    spare = tolerance - max(left_out[candidates - 1], 0)
    if spare < tolerance / 2:
        raise SeriesTooLargeError(
            f"error {tolerance:.1e} on this grid needs a search among "
            f"{wanted * len(polynomials):,} Walsh terms, over the limit of {_MOST_CANDIDATES:,}"
        )
    chosen = np.unravel_index(order[:candidates], bounds.shape)
    products = reduce(
        lambda left, right: (left[:, :, None] * right[:, None]).reshape(candidates, -1),
        [rows[index] for rows, index in zip(low_rows, chosen, strict=True)],
    )
    by_tile = products @ polynomials.reshape(len(polynomials), math.prod(largest.shape)).T
    coefficients = hadamard_transform(by_tile)[None] / len(polynomials)
    coefficients = _truncate(coefficients, np.array([spare]))[0]
    candidate, tile = np.nonzero(coefficients)
    check_terms(len(tile))
    values, masks, start = coefficients[candidate, tile], np.zeros_like(tile), 0
    for width, low, axis_masks, index in zip(widths, lows, low_masks, chosen, strict=True):
        high = tile & (1 << width - low) - 1
        masks |= (high << low | axis_masks[index[candidate]]) << start
        tile, start = tile >> width - low, start + width
    return WalshSeries(start, masks, values)
