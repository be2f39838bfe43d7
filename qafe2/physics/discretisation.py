"""The wave vector that each frequency of a grid stands for."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from qafe2_ir.typing import FloatArray, IntArray


@dataclass(frozen=True)
class Discretisation:
    """A way to differentiate on a periodic grid.

    Attributes:
        wavenumber: ξ h along one axis, up to a factor that all axes share, as a function of π k/N.
        axis_rule: Whether ξ lies along the one axis whose index is N/2, and is 0 if several are.
    """

    name: str
    wavenumber: Callable[[FloatArray], FloatArray]
    axis_rule: bool = True

    def wave_vectors(
        self, grid: Sequence[int], size: Sequence[float], indices: Sequence[IntArray] | None = None
    ) -> FloatArray:
        """ξ up to a factor, with shape (axes, *grid), or at these ``indices`` along each axis."""
        along = np.ix_(*(indices or [np.arange(side) for side in grid]))
        densest = max(side / length for side, length in zip(grid, size, strict=True))
        waves, nyquist = [], []
        for k, side, length in zip(along, grid, size, strict=True):
            signed = np.where(2 * k < side, k, k - side)
            waves.append(self.wavenumber(np.pi * signed / side) * (side / length / densest))
            nyquist.append((2 * k == side) & self.axis_rule)
        count = sum(nyquist)
        pairs = zip(waves, nyquist, strict=True)
        return np.array([np.where(count == 0, wave, on * (count == 1)) for wave, on in pairs])


#: Trigonometric interpolation: exact for smooth fields.
SPECTRAL = Discretisation("spectral", np.positive)
#: Willot's finite differences on the rotated grid, arXiv:1412.8398: no ringing, so voids converge.
ROTATED = Discretisation("rotated", np.tan)
#: The paper's: spectral, with the index N/2 read as −N/2.
PAPER = Discretisation("spectral", np.positive, axis_rule=False)

DISCRETISATIONS = {kind.name: kind for kind in (SPECTRAL, ROTATED)}
