"""The fast Walsh–Hadamard transform."""

from __future__ import annotations

from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qafe2_ir.typing import FloatArray

# Matrix products on 4 bits at a time run several times faster than NumPy butterflies.
_RADIX = 16


@cache
def _signs(size: int) -> FloatArray:
    index = np.arange(size)
    return np.where(np.bitwise_count(index[:, None] & index) & 1, -1.0, 1.0)


def hadamard_transform(values: NDArray[Any]) -> NDArray[Any]:
    """Σₖ (−1)^(m·k) values[..., k] for every m, along the last axis, with no normalisation."""
    length = values.shape[-1]
    result = np.ascontiguousarray(values, dtype=np.result_type(values, np.float64))
    dtype = result.dtype
    result = result.view(np.float64)
    stride = dtype.itemsize // 8  # a complex number is two reals, side by side
    stop = stride * length
    while stride < stop:
        size = min(_RADIX, stop // stride)
        if stride <= 2:
            result = result.reshape(-1, size * stride) @ np.kron(_signs(size), np.eye(stride))
        else:
            result = _signs(size) @ result.reshape(-1, size, stride)
        stride *= size
    return result.reshape(-1).view(dtype).reshape(values.shape)
