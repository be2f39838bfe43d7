"""Updating a large array piece by piece, so that temporaries stay in the processor's cache."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qafe2_ir.gate_table import ComplexArray, FloatArray

_PIECE = 1 << 13
_LONG_RUN = 32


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


def long_run(amplitudes: ComplexArray) -> int | None:
    """A long axis, before the last two, that is contiguous in memory; None if there is none."""
    axes = enumerate(zip(amplitudes.shape[:-2], amplitudes.strides, strict=False))
    return next(
        (at for at, (n, step) in axes if n >= _LONG_RUN and step == amplitudes.itemsize), None
    )


def mix_runs(amplitudes: ComplexArray, matrices: FloatArray, run: int) -> None:
    """In place, the pair ``amplitudes[..., :, k]`` times the real ``matrices[k]``.

    Along the axis ``run`` the matrix stays the same, so one product replaces six passes.
    """
    pairs = np.moveaxis(amplitudes, (-1, -2, run), (-3, -2, -1)).view(np.float64)
    columns = min(pairs.shape[-1], _PIECE)
    factors = np.broadcast_to(matrices, (*pairs.shape[:-1], 2))
    for piece in _pieces(pairs.shape[:-2], 2 * _PIECE // columns):
        for start in range(0, pairs.shape[-1], columns):
            part = pairs[piece][..., start : start + columns]
            part[...] = factors[piece] @ part


def _pieces(shape: tuple[int, ...], most: int = _PIECE) -> Iterator[tuple[Any, ...]]:
    whole, size = len(shape), 1
    while whole and size * shape[whole - 1] <= most:
        whole -= 1
        size *= shape[whole]
    if not whole:
        yield (...,)
        return
    step = most // size
    for leading in np.ndindex(shape[: whole - 1]):
        for start in range(0, shape[whole - 1], step):
            yield *leading, slice(start, start + step)
