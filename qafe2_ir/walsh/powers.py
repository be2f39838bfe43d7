"""Walsh series of powers of a register's value, found without a table."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
from numpy.polynomial.chebyshev import cheb2poly
from numpy.typing import NDArray

from qafe2_ir.typing import FloatArray, IntArray


def power_terms(bits: int, degree: int) -> int:
    """How many Walsh terms a polynomial can have: one for each mask of up to ``degree`` bits."""
    return sum(math.comb(bits, weight) for weight in range(degree + 1))


def power_series(weights: Sequence[float], degree: int) -> tuple[IntArray, FloatArray]:
    """The series of u⁰ … u^degree, where u = Σⱼ weights[j] (2kⱼ − 1) and kⱼ is bit j.

    Returns the masks, and a row of ``degree + 1`` coefficients for each.
    """
    masks = np.zeros(1, dtype=np.int64)
    rows = np.eye(1, degree + 1)
    power = np.arange(degree + 1)
    gap = np.maximum(power - power[:, None], 0)
    binomials = np.array([[math.comb(high, low) for high in power] for low in power], dtype=float)
    for bit, weight in enumerate(weights):
        # In (y − wz)ᵖ with z = ±1, even powers of z keep the mask and odd ones add this bit.
        expansion = binomials * (-weight) ** gap
        room = np.bitwise_count(masks) < degree
        masks = np.concatenate([masks, masks[room] | 1 << bit])
        rows = np.vstack([rows @ (expansion * (1 - gap % 2)), rows[room] @ (expansion * (gap % 2))])
    return masks, rows


def unit_weights(bits: int) -> list[float]:
    """The weights for which u runs evenly from −1 to 1 as the register counts up."""
    return [2**bit / (2**bits - 1) for bit in range(bits)]


@cache
def chebyshev_powers(degree: int) -> FloatArray:
    """Row k holds the coefficients of u⁰ … u^degree in the Chebyshev polynomial Tₖ."""
    rows = np.zeros((degree + 1, degree + 1))
    for order in range(degree + 1):
        rows[order, : order + 1] = cheb2poly([0] * order + [1])
    rows.flags.writeable = False
    return rows


def along_axes(matrices: Sequence[NDArray[Any]], tensor: FloatArray) -> FloatArray:
    """Multiply each of the last axes of ``tensor`` by its own matrix."""
    first = tensor.ndim - len(matrices)
    for matrix in matrices:
        tensor = np.tensordot(tensor, matrix, axes=(first, 1))
    return tensor
