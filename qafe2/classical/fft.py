"""Classical FFT solvers. They judge the circuits, and never feed them."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from qafe2.cells import Cell, CellFamily
from qafe2.physics import Discretisation, Physics
from qafe2.physics.discretisation import SPECTRAL
from qafe2_ir import ComputationError
from qafe2_ir.gate_table import FloatArray

Field: TypeAlias = NDArray[Any]  # shape (members, d, *grid); complex under the paper's Nyquist rule

_RESIDUAL = 1e-12
_CHUNK_POINTS = 1 << 18


def gradient_projector(
    cell: Cell | CellFamily, discretisation: Discretisation = SPECTRAL
) -> FloatArray:
    """P(k) = B B⁺, where B is the symbol of the gradient, with shape (d, d, *grid)."""
    symbol = Physics(cell.dimension).gradient(discretisation.wave_vectors(cell.grid, cell.size))
    squared = (symbol**2).sum(axis=(0, 1))
    return np.asarray(symbol * symbol[:, 0] / np.where(squared == 0, 1, squared))


def moulinec_suquet(
    polarisation: FloatArray, projector: FloatArray, strains: ArrayLike
) -> Iterator[Field]:
    """The strain fields after 0, 1, 2, … steps of γ ← γ̄ + P (polarisation · γ).

    ``polarisation`` is (μ₀ − μ)/μ₀, with shape (members, *grid) or (1, *grid).
    """
    mean = np.asarray(strains, dtype=float)
    mean = mean.reshape(mean.shape + (1,) * len(projector))
    field = mean + np.zeros(projector.shape[2:])
    while True:
        yield field
        field = mean + _project(projector, polarisation[:, None] * field)


def effective_stiffness(
    cell: Cell | CellFamily, discretisation: Discretisation = SPECTRAL
) -> FloatArray:
    """The converged stiffness on the cell's own grid: (d, d), or (M, d, d) for a family."""
    projector = gradient_projector(cell, discretisation)
    if isinstance(cell, Cell):
        return np.asarray(_stiffness(cell.values[None], projector)[0])
    chunk = max(_CHUNK_POINTS // cell.points, 1)
    chunks = (cell.moduli[start : start + chunk] for start in range(0, len(cell), chunk))
    return np.concatenate([_stiffness(moduli[:, cell.labels], projector) for moduli in chunks])


def mean_over_grid(field: Field) -> Field:
    """The mean of each member's each component."""
    return np.asarray(field.mean(axis=tuple(range(2, field.ndim))))


def _project(projector: FloatArray, field: Field) -> Field:
    from scipy import fft

    axes = tuple(range(2, field.ndim))
    spectrum = np.einsum("ij...,mj...->mi...", projector, fft.fftn(field, axes=axes))
    spectrum[(..., *[0] * len(axes))] = 0  # a fitted projector is not zero there
    return np.asarray(fft.ifftn(spectrum, axes=axes, overwrite_x=True))


def _stiffness(moduli: FloatArray, projector: FloatArray) -> FloatArray:
    """Conjugate gradients on P μ γ = 0, for each member's d unit strains at once."""
    dimension = len(projector)
    by_case = (-1,) + (1,) * (dimension + 1)
    cases = np.repeat(moduli, dimension, axis=0)[:, None]
    unit = cases.reshape(len(cases), -1).max(axis=1).reshape(by_case)
    cases = cases / unit

    def dot(left: Field, right: Field) -> FloatArray:
        return np.asarray(mean_over_grid((left.conj() * right).real).sum(axis=1).reshape(by_case))

    strains = np.tile(np.eye(dimension), (len(moduli), 1))
    field = next(moulinec_suquet(moduli, projector, strains))
    direction = residual = -_project(projector, cases * field)
    size = dot(residual, residual)
    for _ in range(int(100 + 30 / np.sqrt(cases.min()))):
        active = size > (_RESIDUAL * np.sqrt(cases.min())) ** 2
        if not active.any():
            stress = mean_over_grid(unit * cases * field).real
            return np.asarray(stress.reshape(-1, dimension, dimension).transpose(0, 2, 1))
        image = _project(projector, cases * direction)
        step = active * size / np.where(active, dot(direction, image), 1)
        field, residual = field + step * direction, residual - step * image
        previous, size = size, dot(residual, residual)
        direction = residual + active * size / np.where(active, previous, 1) * direction
    raise ComputationError(
        f"the classical solver did not converge at contrast {1 / cases.min():.3g}; lower it"
    )
