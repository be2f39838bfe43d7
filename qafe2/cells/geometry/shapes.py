"""Two-phase geometries. Each tests pixel indices and stores no image, so grids may be huge."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from qafe2.cells import checks
from qafe2.cells.checks import Grid, Size
from qafe2_ir import InputError
from qafe2_ir.typing import BoolArray, FloatArray, IndexArray

Pixels: TypeAlias = FloatArray  # whole indices along one axis
Mask: TypeAlias = BoolArray

# Each shape's axes (None for any), and its default share of the cell (None where it is fixed).
SHAPES = {
    "laminate": (None, 0.5),
    "checkerboard": (2, None),
    "disc": (2, 0.5),
    "square": (2, 0.25),
    "sphere": (3, 0.25),
    "cube": (3, 0.125),
    "fibre": (3, 0.5),
}
_ROUND_AXES = {"disc": 2, "fibre": 2, "sphere": 3}
BALL_VOLUMES = {2: math.pi, 3: 4 * math.pi / 3}
_MOST_COUNTED = 2**16


@dataclass(frozen=True, eq=False)
class Geometry(ABC):
    """Which pixels belong to the inclusion. A pixel counts by its centre."""

    grid: tuple[int, ...]
    size: tuple[float, ...]

    @abstractmethod
    def contains(self, *pixel: Pixels) -> Mask:
        """Whether the pixels with these indices belong to the inclusion."""

    @abstractmethod
    def covers(self, first: Sequence[Pixels], last: Sequence[Pixels]) -> tuple[Mask, Mask]:
        """For each box of pixels: whether the inclusion surely fills it, and may touch it."""

    def labels(self) -> IndexArray:
        """1 at the grid points of the inclusion, 0 in the matrix."""
        checks.check_sampled(self.grid)
        inside = self.contains(*np.indices(self.grid, dtype=float, sparse=True))
        return np.broadcast_to(inside, self.grid).astype(np.intp)

    def notes(self) -> tuple[str, ...]:
        return ()


@dataclass(frozen=True, eq=False)
class Shape(Geometry):
    """One of ``SHAPES``, in the middle of the cell."""

    name: str
    fraction: float

    @classmethod
    def named(cls, name: str, grid: Grid, fraction: float | None, size: Size) -> Shape:
        if name not in SHAPES:
            raise InputError(f"shape must be one of {', '.join(SHAPES)}; got {name!r}")
        sides, (axes, default) = checks.checked_grid(grid), SHAPES[name]
        if axes not in (None, len(sides)):
            fitting = ", ".join(other for other in SHAPES if SHAPES[other][0] in (None, len(sides)))
            raise InputError(
                f"a {name} needs a grid of {'two' if axes == 2 else 'three'} axes, such as "
                f"{[32] * (axes or 0)}; got {grid!r}, which suits {fitting}"
            )
        lengths = checks.checked_size(size, (1.0,) * len(sides))
        if fraction is None:
            fraction = default or 0.5
        elif default is None:
            raise InputError(f"a {name} has equal phases; leave fraction out")
        if not isinstance(fraction, Real) or not 0 < fraction < 1:
            raise InputError(f"fraction must lie between 0 and 1; got {fraction!r}")
        across = lengths[: _ROUND_AXES.get(name)] if axes and default else lengths[:1]
        most = math.prod(min(across) / length for length in across)
        most *= BALL_VOLUMES[len(across)] / 2 ** len(across) if name in _ROUND_AXES else 1
        if fraction > most:
            raise InputError(
                f"a {name} fits this cell up to a fraction of {math.floor(most * 1e4) / 1e4:g}; "
                f"got {fraction:g}"
            )
        return cls(sides, lengths, name, float(fraction))

    @property
    def ball(self) -> tuple[float, ...] | None:
        """The centre and the radius of a round shape. A fibre's are those of its section."""
        if (axes := _ROUND_AXES.get(self.name)) is None:
            return None
        volume = self.fraction * math.prod(self.size[:axes])
        return *(side / 2 for side in self.size[:axes]), (volume / BALL_VOLUMES[axes]) ** (1 / axes)

    def contains(self, *pixel: Pixels) -> Mask:
        if self.name == "checkerboard":
            return np.asarray((pixel[0] >= self.grid[0] / 2) != (pixel[1] >= self.grid[1] / 2))
        if self.ball:
            along = zip(pixel[: len(self.ball) - 1], self.grid, self.size, strict=False)
            squared = sum((((k + 0.5) / side - 0.5) * length) ** 2 for k, side, length in along)
            return np.asarray(squared < self.ball[-1] ** 2)
        inside = np.ones((), dtype=bool)
        for k, span in zip(pixel, self._box(), strict=True):
            inside = inside & (span.start <= k) & (k < span.stop)
        return inside

    def covers(self, first: Sequence[Pixels], last: Sequence[Pixels]) -> tuple[Mask, Mask]:
        # A box that holds any matrix has some at a corner. A box that holds any of the inclusion
        # has some at the pixel nearest to the inclusion's core.
        spans = zip(first, self._core(), last, strict=True)
        candidates = [(low, np.clip(core, low, high), high) for low, core, high in spans]
        inside = [self.contains(*pixel) for pixel in product(*candidates)]
        return np.all(inside, axis=0), np.any(inside, axis=0)

    def notes(self) -> tuple[str, ...]:
        """A note if the volume fraction on the grid is over 1% away from the one asked for."""
        if self._is_box:
            actual = math.prod(map(len, self._box())) / math.prod(self.grid)
        elif math.prod(self.grid) <= _MOST_COUNTED:
            actual = float(self.labels().mean())
        elif self.ball and not self.contains(*np.array(self._core(), dtype=float)):
            actual = 0.0
        else:
            return ()
        if abs(actual - self.fraction) <= 0.01 * self.fraction:
            return ()
        return (
            f"on the {checks.describe_grid(self.grid)} grid the {self.name} has a fraction of "
            f"{actual:.4g} in place of {self.fraction:g}; a finer grid comes closer",
        )

    @property
    def _is_box(self) -> bool:
        return self.name in ("laminate", "square", "cube")

    def _core(self) -> list[int]:
        """A pixel such that moving away from it along an axis never leads into the inclusion."""
        return [span.start for span in self._box()] if self._is_box else [n // 2 for n in self.grid]

    def _box(self) -> list[range]:
        """The pixels along each axis that the layer, the square or the cube covers."""
        if self.name == "laminate":
            across, *along = self.grid
            return [range(across - round(self.fraction * across), across), *map(range, along)]
        edge = (self.fraction * math.prod(self.size)) ** (1 / len(self.grid))
        widths = [round(edge / length * n) for length, n in zip(self.size, self.grid, strict=True)]
        return [range((n - w) // 2, (n + w) // 2) for n, w in zip(self.grid, widths, strict=True)]


@dataclass(frozen=True, eq=False)
class Inclusions(Geometry):
    """Discs or spheres, each a row of its centre and radius. They wrap round, and may overlap."""

    balls: FloatArray

    @classmethod
    def listed(cls, balls: ArrayLike, grid: Grid, size: Size) -> Inclusions:
        sides = checks.checked_grid(grid)
        rows = np.atleast_2d(checks.real_array(balls, "inclusions")).astype(float)
        lengths = checks.checked_size(size, (1.0,) * len(sides))
        if rows.shape[1:] != (len(sides) + 1,) or not rows.size:
            raise InputError(
                f"each inclusion of a {len(sides)}D cell is {len(sides) + 1} numbers: its centre, "
                f"then its radius; got shape {rows.shape}"
            )
        good = np.isfinite(rows).all(axis=1) & (rows[:, -1] > 0) & (rows[:, -1] <= max(lengths))
        if not good.all():
            raise InputError(
                f"an inclusion needs a finite centre, and a positive radius of at most the cell's "
                f"size, {max(lengths):g}; inclusion {good.argmin() + 1} is "
                f"{rows[good.argmin()].tolist()}. Give size in the same unit as the inclusions"
            )
        return cls(sides, lengths, checks.read_only(rows))

    def contains(self, *pixel: Pixels) -> Mask:
        inside = np.zeros(np.broadcast_shapes(*(k.shape for k in pixel)), dtype=bool)
        is_mesh = inside.ndim == len(pixel) and all(
            k.size == k.shape[a] for a, k in enumerate(pixel)
        )
        for *centre, radius in self.balls:
            gaps = self._gaps(pixel, centre)
            window: Any = ...
            if is_mesh:  # only the pixels near the inclusion need a look
                window = np.ix_(*(np.flatnonzero(gap < radius) for gap in gaps))
                gaps = [gap.ravel()[near] for gap, near in zip(gaps, window, strict=True)]
            inside[window] |= sum(gap**2 for gap in gaps) < radius**2
        return inside

    def covers(self, first: Sequence[Pixels], last: Sequence[Pixels]) -> tuple[Mask, Mask]:
        spans = list(zip(first, last, self.grid, self.size, strict=True))
        middle = [(low + high) / 2 for low, high, _, _ in spans]
        reach = [(high - low) / 2 * length / side for low, high, side, length in spans]
        fills = touches = np.zeros((), dtype=bool)
        for *centre, radius in self.balls:
            pairs = list(zip(self._gaps(middle, centre), reach, strict=True))
            fills = fills | (sum((gap + r) ** 2 for gap, r in pairs) < radius**2)
            touches = touches | (sum((gap - r).clip(0) ** 2 for gap, r in pairs) < radius**2)
        return fills, touches

    def notes(self) -> tuple[str, ...]:
        """Notes on inclusions that fall between the pixels, or far outside the cell."""
        centres, radii = self.balls[:, :-1], self.balls[:, -1]
        pixels = centres / self.size * self.grid
        missed = np.linalg.norm((pixels % 1 - 0.5) * self.size / self.grid, axis=1) >= radii
        outside = (np.abs(centres / self.size - 0.5) > 1.5).any(axis=1)
        reasons = {
            "hold no pixel's centre, and are left out; a finer grid shows them": missed,
            "lie over a cell's length outside it, and were wrapped round; check size": outside,
        }
        return tuple(
            f"{which.sum():,} of the {len(radii):,} inclusions {reason}"
            for reason, which in reasons.items()
            if which.any()
        )

    def _gaps(self, pixel: Sequence[Pixels], centre: Sequence[float]) -> list[Pixels]:
        """The distance along each axis to the nearest periodic image of a centre."""
        along = zip(pixel, centre, self.grid, self.size, strict=True)
        return [
            np.abs(((k + 0.5) / n - c / side + 0.5) % 1 - 0.5) * side for k, c, n, side in along
        ]
