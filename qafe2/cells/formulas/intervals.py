"""Interval arithmetic for the operations of a formula, on many intervals at once.

An interval encloses what NumPy computes, rounding included. Correctly rounded operations are
monotonic, so their bounds are exact. Other bounds are widened by a few units in the last place.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from functools import partial, reduce
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from qafe2.cells.formulas.formula import Formula
from qafe2_ir.typing import FloatArray

_ROUNDING = 2.0**-48
_LARGEST_QUOTIENT = 2.0**50  # beyond it, floats no longer count periods exactly


class Interval(NamedTuple):
    """The numbers from ``low`` to ``high``. Ends of ``nan`` allow any value, ``nan`` included."""

    low: FloatArray
    high: FloatArray


def enclose(formula: Formula, ranges: Mapping[str, Interval]) -> Interval:
    """An interval that holds the formula's value wherever each variable lies in its range."""
    with np.errstate(all="ignore"):
        return _as_interval(formula.interpret(_apply, ranges))


def _apply(function: Callable[..., Any], *operands: Interval | float) -> Interval:
    intervals = [_as_interval(operand) for operand in operands]
    if function in _CONDITIONS:
        return _CONDITIONS[function](*intervals)
    if function in _EXACT:
        result = _EXACT[function](function, *intervals)
    else:
        low, high = _ROUNDED[function](function, *intervals)
        # An interval of one number is not widened, so that a formula's constant pieces stay exact.
        pad = np.where(_all(*(x.low == x.high for x in intervals)), 0.0, _ROUNDING)
        result = Interval(low * (1 - pad * np.sign(low)), high * (1 + pad * np.sign(high)))
    return _known_where(_all(*(x.low <= x.high for x in (*intervals, result))), result)


def _as_interval(value: Interval | float) -> Interval:
    return value if isinstance(value, Interval) else Interval(np.array(value), np.array(value))


def _all(*conditions: Any) -> Any:
    return reduce(np.logical_and, conditions)


def _known_where(known: Any, x: Interval) -> Interval:
    return Interval(np.where(known, x.low, np.nan), np.where(known, x.high, np.nan))


def _choose(condition: Any, x: Interval, y: Interval) -> Interval:
    return Interval(np.where(condition, x.low, y.low), np.where(condition, x.high, y.high))


def _may_be_zero(x: Interval) -> Any:
    return ~((x.low > 0) | (x.high < 0))


def _may_be_nonzero(x: Interval) -> Any:
    return (x.low != 0) | (x.high != 0)


def _is_finite(x: Interval) -> Any:
    return np.isfinite(x.low) & np.isfinite(x.high)


def _corners(function: Callable[..., Any], *operands: Interval) -> Interval:
    """The range over the operands' corners, for a function that is monotonic in each operand."""
    values = [function(*corner) for corner in product(*operands)]
    return Interval(reduce(np.minimum, values), reduce(np.maximum, values))


def _magnitude(x: Interval) -> Interval:
    return Interval(np.maximum(np.maximum(x.low, -x.high), 0.0), np.maximum(-x.low, x.high))


def _even(function: Callable[..., Any], *operands: Interval) -> Interval:
    return _corners(function, *map(_magnitude, operands))


def _product(function: Callable[..., Any], x: Interval, y: Interval) -> Interval:
    undefined = _may_be_zero(x) & ~_is_finite(y) | _may_be_zero(y) & ~_is_finite(x)
    return _known_where(~undefined, _corners(function, x, y))


def _quotient(function: Callable[..., Any], x: Interval, y: Interval) -> Interval:
    return _known_where(~_may_be_zero(y), _corners(function, x, y))


def _whole_quotient(function: Callable[..., Any], x: Interval, y: Interval) -> Interval:
    quotient = _quotient(function, x, y)
    return _known_where(_magnitude(quotient).high < _LARGEST_QUOTIENT, quotient)


def _remainder(function: Callable[..., Any], x: Interval, y: Interval) -> Interval:
    periods = _whole_quotient(np.floor_divide, x, y)
    anywhere = Interval(np.minimum(y.low, 0.0), np.maximum(y.high, 0.0))
    result = _choose(periods.low == periods.high, _corners(function, x, y), anywhere)
    return _known_where(_is_finite(x) & ~_may_be_zero(y), result)


def _power(function: Callable[..., Any], base: Interval, exponent: Interval) -> Interval:
    is_fixed = exponent.low == exponent.high
    is_even, is_odd = (is_fixed & (exponent.low % 2 == parity) for parity in (0, 1))
    has_pole = _may_be_zero(base) & (exponent.low < 0)
    result = _corners(function, _choose(is_even, _magnitude(base), base), exponent)
    return _known_where(is_even | ~has_pole & (is_odd | (base.low >= 0)), result)


def _reaches(x: Interval, phase: float, period: float) -> Any:
    """Whether x may hold ``phase`` plus a whole number of periods."""
    allowance = _ROUNDING * (1 + _magnitude(x).high)
    first, last = (x.low - phase) / period - allowance, (x.high - phase) / period + allowance
    return (np.ceil(first) <= last) & (x.low < x.high)


def _wave(crest: float, function: Callable[..., Any], x: Interval) -> Interval:
    ends = _corners(function, x)
    low = np.where(_reaches(x, crest + math.pi, math.tau), -1.0, ends.low)
    high = np.where(_reaches(x, crest, math.tau), 1.0, ends.high)
    return _known_where(_is_finite(x), Interval(low, high))


def _tangent(function: Callable[..., Any], x: Interval) -> Interval:
    everything = Interval(np.array(-np.inf), np.array(np.inf))
    result = _choose(_reaches(x, math.pi / 2, math.pi), everything, _corners(function, x))
    return _known_where(_is_finite(x), result)


def _direction(function: Callable[..., Any], y: Interval, x: Interval) -> Interval:
    full_turn = Interval(np.array(-math.pi), np.array(math.pi))
    return _choose(_may_be_zero(y) & (x.low <= 0), full_turn, _corners(function, y, x))


def _verdict(always: Any, possibly: Any) -> Interval:
    return Interval(np.asarray(always, dtype=float), np.asarray(possibly, dtype=float))


def _less(x: Interval, y: Interval) -> Interval:
    return _verdict(x.high < y.low, ~(x.low >= y.high))


def _at_most(x: Interval, y: Interval) -> Interval:
    return _verdict(x.high <= y.low, ~(x.low > y.high))


def _both(x: Interval, y: Interval) -> Interval:
    return _verdict(~(_may_be_zero(x) | _may_be_zero(y)), _may_be_nonzero(x) & _may_be_nonzero(y))


def _negation(x: Interval) -> Interval:
    return _verdict(~_may_be_nonzero(x), _may_be_zero(x))


def _equal(x: Interval, y: Interval) -> Interval:
    return _both(_at_most(x, y), _at_most(y, x))


def _where(condition: Interval, x: Interval, y: Interval) -> Interval:
    either = Interval(np.minimum(x.low, y.low), np.maximum(x.high, y.high))
    return _choose(_may_be_zero(condition), _choose(_may_be_nonzero(condition), either, y), x)


_Rules = dict[Callable[..., Any], Callable[..., Interval]]

# These functions can have a known result although an operand is unknown.
_CONDITIONS: _Rules = {
    np.less: _less,
    np.less_equal: _at_most,
    np.greater: lambda x, y: _less(y, x),
    np.greater_equal: lambda x, y: _at_most(y, x),
    np.equal: _equal,
    np.not_equal: lambda x, y: _negation(_equal(x, y)),
    np.logical_not: _negation,
    np.logical_and: _both,
    np.logical_or: lambda x, y: _negation(_both(_negation(x), _negation(y))),
    np.where: _where,
}
_EXACT: _Rules = {
    np.add: _corners, np.subtract: _corners, np.positive: _corners, np.negative: _corners,
    np.minimum: _corners, np.maximum: _corners, np.clip: _corners, np.sqrt: _corners,
    np.sign: _corners, np.floor: _corners, np.ceil: _corners, np.round: _corners, np.abs: _even,
    np.multiply: _product, np.divide: _quotient,
    np.floor_divide: _whole_quotient, np.mod: _remainder,
}  # fmt: skip
_ROUNDED: _Rules = {
    np.exp: _corners, np.log: _corners, np.log2: _corners, np.log10: _corners,
    np.sinh: _corners, np.tanh: _corners, np.cosh: _even, np.hypot: _even, np.power: _power,
    np.arcsin: _corners, np.arccos: _corners, np.arctan: _corners, np.arctan2: _direction,
    np.sin: partial(_wave, math.pi / 2), np.cos: partial(_wave, 0.0), np.tan: _tangent,
}  # fmt: skip
