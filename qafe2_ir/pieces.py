"""Updating a large array piece by piece, so that temporaries stay in the processor's cache."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qafe2_ir.gate_table import ComplexArray

_PIECE = 1 << 13


def mix(
    zero: ComplexArray, one: ComplexArray, a: ArrayLike, b: ArrayLike, c: ArrayLike, d: ArrayLike
) -> None:
    """In place, (zero, one) ← (a zero + b one, c zero + d one). The factors broadcast to both."""
    factors = [np.broadcast_to(x, zero.shape) if np.ndim(x) else x for x in (a, b, c, d)]
    for piece in _pieces(zero.shape):
        upper, lower = zero[piece], one[piece]
        a, b, c, d = (x[piece] if isinstance(x, np.ndarray) else x for x in factors)
        from_upper = upper * c
        upper *= a
        upper += lower * b
        lower *= d
        lower += from_upper


def _pieces(shape: tuple[int, ...]) -> Iterator[tuple[Any, ...]]:
    whole, size = len(shape), 1
    while whole and size * shape[whole - 1] <= _PIECE:
        whole -= 1
        size *= shape[whole]
    if not whole:
        yield (...,)
        return
    step = _PIECE // size
    for leading in np.ndindex(shape[: whole - 1]):
        for start in range(0, shape[whole - 1], step):
            yield *leading, slice(start, start + step)
