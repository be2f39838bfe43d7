"""The projection of a field onto the compatible strains, by FFTs.

The projector is B B⁺, from the symbol B of the gradient. It shares no frame, angle or reference
stiffness with the circuits.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from qafe2.cells.medium.medium import Medium
from qafe2.physics import Discretisation
from qafe2_ir.typing import ComplexArray, FloatArray

_SLAB = 1 << 12  # frequencies that are worked on at a time, so that they stay in the cache


class Projector:
    """An orthonormal basis of the compatible strains of mean zero: B's columns at each frequency.

    Fields have shape (cases, components, *grid), and are multiplied by ``root``ᵀ. A compatible
    field is given by its *coordinates* in the basis, with shape (cases, unknowns, *frequencies).
    Real fields need only half the frequencies of the last axis.

    Attributes:
        workers: The threads of each FFT.
    """

    def __init__(self, medium: Medium, discretisation: Discretisation, root: FloatArray) -> None:
        self.grid, self.is_real, self.workers = medium.grid, discretisation.axis_rule, 1
        indices = [np.arange(side) for side in self.grid]
        if self.is_real:
            indices[-1] = indices[-1][: self.grid[-1] // 2 + 1]
        shape = tuple(map(len, indices))
        count, unknowns, _ = medium.physics.tensors.shape
        # Each entry stands twice, for the real and the imaginary part that lie side by side.
        basis = np.empty((unknowns, count, *shape, 2))
        step = max(_SLAB // int(np.prod(shape[1:])), 1)
        for start in range(0, shape[0], step):
            slab = [indices[0][start : start + step], *indices[1:]]
            waves = discretisation.wave_vectors(self.grid, medium.size, slab)
            symbol = np.tensordot(root.T, medium.physics.gradient(waves), 1)
            basis[:, :, start : start + step] = _orthonormal_columns(symbol)[..., None]
        self._basis = basis.reshape(unknowns, count, -1)

    def __call__(self, fields: NDArray[Any]) -> tuple[ComplexArray, FloatArray]:
        """The coordinates of the fields' compatible parts, and the fields' means."""
        from scipy import fft

        forward, axes = fft.rfftn if self.is_real else fft.fftn, tuple(range(2, fields.ndim))
        spectrum = forward(fields, axes=axes, norm="forward", workers=self.workers)
        coordinates = _multiply(self._basis, spectrum)
        return coordinates, spectrum[(..., *[0] * len(axes))].real.copy()

    def fields(self, coordinates: ComplexArray, means: FloatArray | float = 0.0) -> NDArray[Any]:
        """The compatible fields with these coordinates and means."""
        from scipy import fft

        spectrum = _multiply(self._basis.swapaxes(0, 1), coordinates)
        axes = tuple(range(2, spectrum.ndim))
        spectrum.reshape(*spectrum.shape[:2], -1)[..., 0] = means
        options = {"norm": "forward", "overwrite_x": True, "workers": self.workers}
        if not self.is_real:
            return np.asarray(fft.ifftn(spectrum, axes=axes, **options))
        # irfftn would copy the spectrum, where these two steps work in place.
        spectrum = fft.ifftn(spectrum, axes=axes[:-1], **options)
        return np.asarray(fft.irfft(spectrum, self.grid[-1], **options))

    def dot(self, left: ComplexArray, right: ComplexArray, crosswise: bool = False) -> FloatArray:
        """The mean product of the two fields that have these coordinates: for each case, or
        ``crosswise`` for each pair of cases."""
        total = _real_dot(left, right, crosswise)
        if not self.is_real:
            return total
        # A frequency stands for its negative too, but for those whose negative is stored.
        paired = np.s_[..., :: self.grid[-1] // 2] if self.grid[-1] % 2 == 0 else np.s_[..., :1]
        return 2 * total - _real_dot(left[paired].copy(), right[paired].copy(), crosswise)


def _multiply(matrices: FloatArray, vectors: ComplexArray) -> ComplexArray:
    """Each case's vector at each frequency, times that frequency's real matrix."""
    parts = vectors.reshape(*vectors.shape[:2], -1).view(float)
    result = np.empty((len(vectors), len(matrices), parts.shape[-1]))
    for start in range(0, parts.shape[-1], 2 * _SLAB):
        slab = np.s_[..., start : start + 2 * _SLAB]
        np.einsum("ijp,mjp->mip", matrices[slab], parts[slab], out=result[slab])
    return result.view(complex).reshape(*result.shape[:2], *vectors.shape[2:])


def _real_dot(left: ComplexArray, right: ComplexArray, crosswise: bool) -> FloatArray:
    first, second = _layers(left), _layers(right)
    return np.asarray((first @ second.mT if crosswise else np.vecdot(first, second)).sum(axis=0))


def combine(amounts: FloatArray, coordinates: ComplexArray) -> ComplexArray:
    """The sum of the cases that each row of a square matrix of amounts gives."""
    result = np.empty_like(coordinates)
    np.matmul(amounts, _layers(coordinates), out=_layers(result))
    return result


def _layers(coordinates: ComplexArray) -> FloatArray:
    """A real view of shape (layers, cases, values). On a long product BLAS starts threads, which
    cost far more than they save where the cores are busy."""
    is_long = coordinates.ndim > 3 and coordinates[0].size > _SLAB // 2
    layers = coordinates.shape[1] * coordinates.shape[2] if is_long else 1
    return coordinates.reshape(len(coordinates), layers, -1).view(float).swapaxes(0, 1)


def _orthonormal_columns(matrices: FloatArray) -> FloatArray:
    """Gram–Schmidt on shape (rows, columns, ...), giving (columns, rows, ...). Zero stays zero."""
    basis: list[FloatArray] = []
    for column in matrices.swapaxes(0, 1):
        for earlier in basis:
            column = column - earlier * (earlier * column).sum(axis=0)
        length = np.linalg.norm(column, axis=0)
        basis.append(column / np.where(length == 0, 1, length))
    return np.array(basis)
