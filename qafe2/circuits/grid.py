"""The grid register: each axis on its own qubits, x0 in the low bits.

Along a side that is no power of two, the points are stored in the order of ``Fourier``, and some
basis states are unused. Their amplitudes always stay 0.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import accumulate, count
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qafe2.cells.checks import has_binary_sides
from qafe2_ir import Adjoint, Block, Body, Circuit
from qafe2_ir.blocks import QFT, Fourier, Hadamards, StatePreparation


def axis_qubits(grid: Sequence[int]) -> list[range]:
    widths = [(side - 1).bit_length() for side in grid]
    return [
        range(stop - width, stop) for width, stop in zip(widths, accumulate(widths), strict=True)
    ]


def nearest_grid(grid: Sequence[int]) -> tuple[int, ...]:
    """The least grid, no coarser than this, whose transforms can be turned into gates."""
    return tuple(next(n for n in count(side) if Fourier(n).has_gates) for side in grid)


def fourier_transform(grid: Sequence[int], qft: type[QFT] = QFT) -> Body:
    """The forward transform, exp(−iξ·x), on a grid register that starts at qubit 0."""
    return [
        Adjoint((qft(len(qubits)) if side.bit_count() == 1 else Fourier(side)).on(qubits))
        for side, qubits in zip(grid, axis_qubits(grid), strict=True)
    ]


def uniform_field(grid: Sequence[int]) -> Block:
    """|0⟩ → the uniform field."""
    axes = axis_qubits(grid)
    if has_binary_sides(grid):
        return Hadamards(axes[-1].stop)
    used = (1.0 * (Fourier(side).positions >= 0) for side in grid)
    body = [StatePreparation(mask).on(qubits) for mask, qubits in zip(used, axes, strict=True)]
    return Circuit("uniform_field", {"grid": axes[-1].stop}, body)


def gather_mean(grid: Sequence[int]) -> Body:
    """The inverse of ``uniform_field``, on a grid register that starts at qubit 0."""
    block = uniform_field(grid)
    call = block.on(range(block.width))
    return call if isinstance(block, Hadamards) else Adjoint(call)


def stored(image: NDArray[Any], grid: Sequence[int]) -> NDArray[Any]:
    """An image indexed by the basis states of each axis. Unused states repeat the first point."""
    if has_binary_sides(grid):
        return image
    return np.asarray(image[np.ix_(*(Fourier(side).positions.clip(0) for side in grid))])


def by_point(fields: NDArray[Any], grid: Sequence[int]) -> NDArray[Any]:
    """Fields whose last axes run over basis states, reordered to run over the grid's points."""
    for axis, side in enumerate(grid, start=-len(grid)):
        if side.bit_count() != 1:
            fields = fields.take(np.argsort(Fourier(side).positions)[-side:], axis)
    return fields
