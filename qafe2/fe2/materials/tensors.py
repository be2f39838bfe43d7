"""Stresses and strains as 3×3 tensors, with the out-of-plane component of a plane model."""

from __future__ import annotations

import numpy as np

from qafe2.cells import Cell
from qafe2.fe2.materials.ensemble import Ensemble
from qafe2.physics import Physics
from qafe2_ir.typing import FloatArray

_ROUNDING = 1e-9
_MOST_AMPLIFIED = 20  # how far ``out_of_plane`` may magnify the in-plane stress's error


def in_space(voigt: FloatArray, physics: Physics, normal: FloatArray | float = 0.0) -> FloatArray:
    """3×3 tensors from rows of tensor entries in Voigt order. In 2D, entry 33 is ``normal``."""
    tensors = np.zeros((len(voigt), 3, 3))
    tensors[:, 2, 2] = normal
    for name, values in zip(physics.components, voigt.T, strict=True):
        i, j = (int(index) - 1 for index in name)
        tensors[:, i, j] = tensors[:, j, i] = values
    return tensors


def von_mises(tensors: FloatArray) -> FloatArray:
    """√(3/2) |dev σ|. Where σ₃₃ is NaN, the least that any σ₃₃ would give."""
    full = tensors.copy()
    unknown = np.isnan(full[:, 2, 2])
    full[unknown, 2, 2] = (full[unknown, 0, 0] + full[unknown, 1, 1]) / 2
    deviator = full - np.trace(full, axis1=1, axis2=2)[:, None, None] * np.eye(3) / 3
    return np.asarray(np.sqrt(1.5) * np.linalg.norm(deviator, axis=(1, 2)))


def cell_von_mises(
    cell: Cell, strain: FloatArray | None, stress: FloatArray
) -> tuple[FloatArray, bool]:
    """The von Mises stress of a linear cell's Voigt fields, and whether it is only a lower bound.

    In plane strain σ₃₃ is λ (ε₁₁ + ε₂₂) in an isotropic phase, and unknown in any other. It is
    unknown too if the ``strain`` is None, as that of a cell with eigenstrains must be.
    """
    normal = np.full(cell.grid, np.nan if cell.physics.name == "plane-strain" else 0.0)
    if cell.physics.name == "plane-strain" and strain is not None:
        table = np.asarray(cell.stiffnesses)
        is_isotropic = _anisotropy(table) <= _ROUNDING * np.abs(table).max()
        lame = np.where(is_isotropic, table[:, 0, 1], np.nan)
        normal = lame[cell.values.astype(int)] * (strain[0] + strain[1])
    tensors = in_space(stress.reshape(len(stress), -1).T, cell.physics, normal.ravel())
    return von_mises(tensors).reshape(cell.grid), bool(np.isnan(normal).any())


def out_of_plane(
    points: Ensemble, strain: FloatArray, stress: FloatArray, heat: FloatArray
) -> FloatArray:
    """The mean σ₃₃ of linear cells in plane strain, or ε₃₃ in plane stress; NaN where unknown.

    In an isotropic phase that component is q (ε₁₁ + ε₂₂), and (σ₁₁ + σ₂₂)/2 is k (ε₁₁ + ε₂₂). If
    q = a + b k in all phases, the means obey the same relation, whatever the geometry. Two phases
    of different k always lie on such a line, and so do any phases with one Poisson's ratio. A rise
    of the temperature, ``heat``, adds a constant in each phase to both relations.
    """
    cells = points.cells
    table = np.asarray(cells.stiffnesses)[None] if isinstance(cells, Cell) else cells.moduli
    scale = np.abs(table).max(axis=(1, 2, 3))
    table = table / scale[:, None, None, None]
    direct, cross, shear = table[..., 0, 0], table[..., 0, 1], table[..., 2, 2]
    is_strain = cells.physics.name == "plane-strain"
    k = (direct + cross) / 2
    q = cross if is_strain else -cross / np.where(shear, 2 * shear, 1)
    dk, dq = k - k.mean(axis=1, keepdims=True), q - q.mean(axis=1, keepdims=True)
    b = (dk * dq).sum(axis=1) / np.maximum((dk**2).sum(axis=1), _ROUNDING**2)
    a = q.mean(axis=1) - b * k.mean(axis=1)
    misfit = np.maximum(_anisotropy(table), np.abs(dq - b[:, None] * dk)).max(axis=1)
    a[(misfit > _ROUNDING) | (np.abs(b) > _MOST_AMPLIFIED)] = np.nan
    thermal = np.zeros(len(table))
    if cells.expansions is not None:
        solid = cells.expansions.solid
        planar, normal = solid[..., :2].sum(axis=-1), solid[..., 2]
        added = -q * planar + normal * (-direct if is_strain else 1)
        added += b[:, None] * (k * planar + cross * normal * is_strain)
        labels = cells.labelled().labels
        thermal = added @ np.bincount(labels.ravel(), minlength=table.shape[1]) / labels.size
    a, b, scale = a[points.which], b[points.which], scale[points.which]
    found = a * strain[:, :2].sum(axis=1) + b * stress[:, :2].mean(axis=1) / scale
    found += heat * thermal[points.which]
    return np.asarray(found * scale if is_strain else found)


def _anisotropy(table: FloatArray) -> FloatArray:
    """How far each plane Voigt stiffness is from an isotropic one."""
    direct, cross, shear = table[..., 0, 0], table[..., 0, 1], table[..., 2, 2]
    couplings = table[..., 0, 2], table[..., 1, 2]
    gaps = [table[..., 1, 1] - direct, direct - cross - 2 * shear, *couplings]
    return np.asarray(np.abs(gaps).max(axis=0))
