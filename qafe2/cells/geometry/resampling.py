"""Moving an image onto another grid.

Each new pixel copies the old pixel under its centre. Interpolating would invent phases at the
interfaces, and at high contrast those would act like more of one of the real phases.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qafe2.cells.checks import check_sampled, describe_grid
from qafe2_ir import InputError
from qafe2_ir.typing import FloatArray

# A power-of-two grid is refined while a phase's volume fraction is off by this relative error...
_DRIFT = 0.02
# ...but only while the grid stays cheap to solve.
_MOST_REFINED_POINTS = 2**14
# With more distinct values than this, an image is a continuous field rather than phases.
_MOST_PHASES = 8


def resample(image: NDArray[Any], grid: Sequence[int]) -> NDArray[Any]:
    """The image on another grid with as many axes."""
    if len(grid) != image.ndim:
        raise InputError(
            f"the image has {describe_grid(image.shape)} points, so grid must have "
            f"{image.ndim} axes; got {list(grid)}. Leave grid out to keep the image's own"
        )
    check_sampled(grid)
    sources = [
        (2 * np.arange(new) + 1) * old // (2 * new)
        for old, new in zip(image.shape, grid, strict=True)
    ]
    return image[np.ix_(*sources)]


def binary_grid(image: NDArray[Any]) -> tuple[int, ...]:
    """A power-of-two grid, no coarser than the image, that keeps the phases' volume fractions."""
    grid = tuple(1 << (side - 1).bit_length() for side in image.shape)
    distinct = np.unique(image)

    def summary(pixels: NDArray[Any]) -> FloatArray:
        if len(distinct) > _MOST_PHASES:
            return np.array([pixels.mean()])
        return np.array([np.mean(pixels == phase) for phase in distinct])

    before = summary(image)
    while np.any(abs(summary(resample(image, grid)) - before) > _DRIFT * before):
        finer = tuple(
            n if n % old == 0 else 2 * n for n, old in zip(grid, image.shape, strict=True)
        )
        if finer == grid or math.prod(finer) > _MOST_REFINED_POINTS:
            break
        grid = finer
    return grid
