"""Updating a large array chunk by chunk, so that temporaries stay in the processor's cache."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qafe2_ir.typing import ComplexArray, FloatArray

_CHUNK = 1 << 13
_LONG_AXIS = 32


def apply_2x2(
    zero: ComplexArray, one: ComplexArray, a: ArrayLike, b: ArrayLike, c: ArrayLike, d: ArrayLike
) -> None:
    """In place, (zero, one) ← (a zero + b one, c zero + d one). The factors broadcast to both."""
    factors = [np.broadcast_to(x, zero.shape) if np.ndim(x) else x for x in (a, b, c, d)]
    for chunk in _chunks(zero.shape):
        upper, lower = zero[chunk], one[chunk]
        a, b, c, d = (x[chunk] if isinstance(x, np.ndarray) else x for x in factors)
        from_upper = upper * c
        upper *= a
        upper += lower * b
        lower *= d
        lower += from_upper


def long_contiguous_axis(amplitudes: ComplexArray) -> int | None:
    """A long axis, before the last two, that is contiguous in memory; None if there is none."""
    axes = enumerate(zip(amplitudes.shape[:-2], amplitudes.strides, strict=False))
    return next(
        (at for at, (n, step) in axes if n >= _LONG_AXIS and step == amplitudes.itemsize), None
    )


def apply_2x2_along(amplitudes: ComplexArray, matrices: FloatArray, axis: int) -> None:
    """Multiply each pair ``amplitudes[..., :, k]`` by the real 2×2 ``matrices[k]``, in place.

    The matrix is the same all along the contiguous ``axis``, so one matrix product does the work of
    the six array operations in ``apply_2x2``.
    """
    pairs = np.moveaxis(amplitudes, (-1, -2, axis), (-3, -2, -1)).view(np.float64)
    columns = min(pairs.shape[-1], _CHUNK)
    factors = np.broadcast_to(matrices, (*pairs.shape[:-1], 2))
    for chunk in _chunks(pairs.shape[:-2], 2 * _CHUNK // columns):
        for start in range(0, pairs.shape[-1], columns):
            part = pairs[chunk][..., start : start + columns]
            part[...] = factors[chunk] @ part


def _chunks(shape: tuple[int, ...], most: int = _CHUNK) -> Iterator[tuple[Any, ...]]:
    """Indices that cut an array of this shape into views of at most ``most`` entries."""
    outer_axes, size = len(shape), 1
    while outer_axes and size * shape[outer_axes - 1] <= most:
        outer_axes -= 1
        size *= shape[outer_axes]
    if not outer_axes:
        yield (...,)
        return
    step = most // size
    for leading in np.ndindex(shape[: outer_axes - 1]):
        for start in range(0, shape[outer_axes - 1], step):
            yield *leading, slice(start, start + step)
