"""Discs, spheres and fibres on a grid of any size, measured along lines of pixels."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qafe2.cells.cell import Cell
from qafe2.cells.geometry.shapes import BALL_VOLUMES, Inclusions, Shape
from qafe2_ir.typing import FloatArray, IntArray

_MOST_LINES = 1 << 20  # lines of pixels to visit, through all the balls together
_FEWEST_LINES = 1 << 10  # through each ball
_ROUNDING = 1e-14  # of a position, relative to the cell


@dataclass(frozen=True, eq=False)
class Balls:
    """Periodic balls on the first axes of a cell; along any other axis they are fibres.

    Attributes:
        grid: The number of points along each axis on which the balls are round.
        pixel: The side of a pixel along each of those axes.
        rows: Each ball's centre, then its radius.
    """

    grid: IntArray
    pixel: FloatArray
    rows: FloatArray

    @classmethod
    def of(cls, cell: Cell) -> Balls | None:
        """The balls of a round shape or of a list of inclusions; None for any other cell."""
        geometry = cell.geometry
        if isinstance(geometry, Inclusions):
            rows = geometry.balls
        elif isinstance(geometry, Shape) and geometry.ball:
            rows = np.array([geometry.ball])
        else:
            return None
        grid = np.array(geometry.grid[: rows.shape[1] - 1])
        return cls(grid, geometry.size[: len(grid)] / grid, rows)

    @cached_property
    def centres(self) -> FloatArray:
        """The centre of each ball, in fractional grid indices."""
        return np.asarray((self.rows[:, :-1] / self.pixel - 0.5) % self.grid)

    @property
    def share(self) -> float:
        """The volume fraction of the balls. It is exact if every line of pixels was visited."""
        return self._measures[0]

    @property
    def clearance(self) -> float:
        """The least distance from a grid point to a ball's surface, in shortest pixel sides.

        It is 0 if some lines of pixels were skipped, or if rounding decides whether a point is
        inside.
        """
        distance = self._measures[1] / self.pixel.min()
        extent = float((self.grid * self.pixel).max() / self.pixel.min())
        return float(distance) if distance > _ROUNDING * max(extent, 1e3) else 0.0

    @property
    def is_on_lattice(self) -> bool:
        """Whether the pixels are square, and each centre is on a pixel's corner or middle."""
        return bool(np.ptp(self.pixel) == 0 and not (2 * self.centres % 1).any())

    @cached_property
    def _measures(self) -> tuple[float, float]:
        points, clearances = zip(*map(self._measure, range(len(self.rows))), strict=True)
        return sum(points) / math.prod(self.grid.tolist()), min(clearances)

    def _measure(self, ball: int) -> tuple[float, float]:
        """The number of points in this ball and in no earlier ball, and this ball's clearance."""
        centre, radius, side = self.centres[ball], self.rows[ball, -1], self.grid[0]
        lines, weight = self._lines(ball)
        first, stop, across = self._chords(centre, radius, lines)
        ends = (np.array([first - 1, first, stop - 1, stop]) - centre[0]) * self.pixel[0]
        clearance = np.abs(np.sqrt(ends**2 + across) - radius).min() if weight == 1 else 0.0
        stop = np.clip(stop, first, first + side)
        points = (stop - first).sum()
        if weight != 1 and points and (2 * radius <= self.grid * self.pixel).all():
            volume = BALL_VOLUMES[len(self.grid)] * np.prod(radius / self.pixel)
            weight = volume / points
        # The offsets to the nearest periodic images of the earlier balls.
        apart = (self.centres[:ball] - centre + self.grid / 2) % self.grid - self.grid / 2
        near = np.linalg.norm(apart * self.pixel, axis=1) < radius + self.rows[:ball, -1]
        if near.any():
            others = zip(centre + apart[near], self.rows[:ball, -1][near], strict=True)
            chords = np.array([self._chords(*other, lines)[:2] for other in others])
            images = np.concatenate([chords + shift for shift in (-side, 0, side)])
            points -= _covered(*np.clip(images, first, stop).swapaxes(0, 1))
        return float(points * weight), float(clearance)

    def _lines(self, ball: int) -> tuple[tuple[FloatArray, ...], float]:
        """The lines of pixels along x0 to visit in a ball, and the weight of each line.

        A line is given by its indices on the other axes. The weight exceeds 1 if lines are skipped.
        """
        reach = self.rows[ball, -1] / self.pixel[1:] + 1
        counts = np.minimum(np.ceil(2 * reach) + 1, self.grid[1:])
        most = max(_MOST_LINES // len(self.rows), _FEWEST_LINES)
        taken = counts if counts.prod() <= most else counts.clip(1, most ** (1 / len(counts)) // 1)
        spans = zip(np.floor(self.centres[ball, 1:] - reach), counts / taken, taken, strict=True)
        along = [start - 0.5 + (np.arange(count) + 0.5) * stride for start, stride, count in spans]
        return np.ix_(*along), float((counts / taken).prod())

    def _chords(
        self, centre: FloatArray, radius: float, lines: tuple[FloatArray, ...]
    ) -> tuple[FloatArray, FloatArray, FloatArray]:
        """For each line: the first index in the ball, the first after it, and the squared distance
        from the line to the centre.
        """
        across = np.zeros(())
        for k, middle, side, pixel in zip(
            lines, centre[1:], self.grid[1:], self.pixel[1:], strict=True
        ):
            across = across + (((k - middle + side / 2) % side - side / 2) * pixel) ** 2
        half = np.sqrt(np.maximum(radius**2 - across.ravel(), 0)) / self.pixel[0]
        return np.floor(centre[0] - half) + 1, np.ceil(centre[0] + half), across.ravel()


def _covered(starts: FloatArray, stops: FloatArray) -> float:
    """The length of the union of each column's intervals, over all columns."""
    order = np.argsort(starts, axis=0)
    starts, stops = (np.take_along_axis(ends, order, 0) for ends in (starts, stops))
    starts[1:] = np.maximum(starts[1:], np.maximum.accumulate(stops)[:-1])
    return float((stops - starts).clip(0).sum())
