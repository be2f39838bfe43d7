"""The wave vector ξ that each frequency of a grid stands for.

A new discretisation is one entry of ``DISCRETISATIONS``. The circuits and the classical solver
take its wave vectors, its Nyquist rule and its arithmetic from that entry.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from qafe2_ir.oracles.logarithms import LOGARITHMS, AxisLogarithm
from qafe2_ir.typing import FloatArray, IntArray


@dataclass(frozen=True)
class Discretisation:
    """A way to differentiate on a periodic grid.

    Attributes:
        name: The value of a cell's ``discretisation`` that selects it.
        wavenumber: ξ h along one axis of spacing h, as a function of πk/N, up to a factor that
            all axes share. It must be odd, and have no zero between 0 and π/2.
        axis_rule: The rule for the Nyquist index N/2, whose sign is ambiguous. If set, ξ lies
            along the one axis whose index is N/2, and is 0 if several are. Otherwise N/2 is
            read as −N/2.
        suits_voids: Whether results converge well with a void.
    """

    name: str
    wavenumber: Callable[[FloatArray], FloatArray]
    axis_rule: bool = True
    suits_voids: bool = False

    @property
    def arithmetic(self) -> type[AxisLogarithm] | None:
        """The reversible arithmetic for log₂|ξ| on one axis. Without any, circuits use series."""
        return LOGARITHMS.get(self.wavenumber) if self.axis_rule else None

    @property
    def is_scale_free(self) -> bool:
        """Whether ξ is proportional to k, with the axis rule, as ``GradientReflection`` assumes."""
        return self.arithmetic is AxisLogarithm

    def null_modes(self, grid: Sequence[int]) -> list[dict[int, int]]:
        """Patterns for the modes where ξ = 0. Each gives the index that some axes must have.

        They are the mean, and by the axis rule each pair of Nyquist indices. A mode with ξ = 0
        matches an odd number of patterns, since three Nyquist indices make three pairs.
        """
        nyquist = [(axis, side // 2) for axis, side in enumerate(grid) if side % 2 == 0]
        pairs = combinations(nyquist, 2) if self.axis_rule else ()
        return [dict.fromkeys(range(len(grid)), 0), *map(dict, pairs)]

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
ROTATED = Discretisation("rotated", np.tan, suits_voids=True)
#: The discretisation of the ``paper`` scheme: spectral, with the index N/2 read as −N/2.
PAPER = Discretisation("spectral", np.positive, axis_rule=False)

DISCRETISATIONS = {kind.name: kind for kind in (SPECTRAL, ROTATED)}
