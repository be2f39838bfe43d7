"""The iteration of Moulinec and Suquet on a scalar cell: the twin of two schemes' circuits."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from qafe2.cells.family import Cells
from qafe2.physics import Discretisation
from qafe2_ir.typing import FloatArray


def gradient_projector(cell: Cells, discretisation: Discretisation) -> FloatArray:
    """P(k) = ξξᵀ/|ξ|², with shape (d, d, *grid) and P(0) = 0."""
    wave = discretisation.wave_vectors(cell.grid, cell.size)
    squared = (wave**2).sum(axis=0)
    return np.asarray(wave[:, None] * wave / np.where(squared == 0, 1, squared))


def moulinec_suquet(
    polarisation: FloatArray, projector: FloatArray, strains: ArrayLike
) -> Iterator[NDArray[Any]]:
    """The strain fields after 0, 1, 2, … steps of γ ← γ̄ + P (polarisation · γ).

    ``polarisation`` is (μ₀ − μ)/μ₀, with shape (members, *grid) or (1, *grid). The fields have
    shape (members, d, *grid), and are complex under the paper's Nyquist rule.
    """
    from scipy import fft

    mean = np.asarray(strains, dtype=float)
    mean = mean.reshape(mean.shape + (1,) * len(projector))
    field = mean + np.zeros(projector.shape[2:])
    axes = tuple(range(2, field.ndim))
    while True:
        yield field
        spectrum = fft.fftn(polarisation[:, None] * field, axes=axes)
        spectrum = np.einsum("ij...,mj...->mi...", projector, spectrum)
        spectrum[(..., *[0] * len(axes))] = 0  # a fitted projector is not zero there
        field = mean + fft.ifftn(spectrum, axes=axes, overwrite_x=True)
