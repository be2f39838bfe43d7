"""The wave vector that each frequency of a grid stands for."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from qafe2_ir.gate_table import FloatArray


@dataclass(frozen=True)
class Discretisation:
    """By the axis rule, ξ lies along the one axis whose index is N/2, and is 0 if several are."""

    axis_rule: bool = True

    def wave_vectors(self, grid: Sequence[int], size: Sequence[float]) -> FloatArray:
        """ξ up to a factor, with shape (axes, *grid)."""
        index = np.array(np.meshgrid(*(np.fft.fftfreq(n, 1 / n) for n in grid), indexing="ij"))
        by_axis = (-1,) + (1,) * len(grid)
        nyquist = (index == -np.reshape(grid, by_axis) / 2) & self.axis_rule
        count = nyquist.sum(axis=0)
        wave = index / np.reshape(size, by_axis) * max(size)
        return np.where(count == 0, wave, nyquist * (count == 1))


SPECTRAL, PAPER = Discretisation(), Discretisation(axis_rule=False)
