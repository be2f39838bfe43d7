"""Pictures of fields over a cell. In every map the first axis runs to the right, the second up."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Colormap, ListedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from qafe2.reports.style import Picture, in_units
from qafe2_ir.typing import FloatArray

# Stiff is light, as in a scan. Neither end is white, so that the cell's outline shows.
MODULUS_COLOURS = ListedColormap(colormaps["bone_r"](np.linspace(0.85, 0.1, 256)))
MOST_ELONGATED = 4
# Axes count from 1, like stress components: beside σ₁₁, a formula's x₁ would be read as axis 1.
NUMBERED_AXES = ("axis 1", "axis 2", "axis 3")
_BOTH_SIGNS = 0.2  # a field that goes this far the other way gets a scale centred on zero
_LEAST_RANGE = 1e-2  # of a field's size: a narrower scale would magnify rounding into a pattern


@dataclass(frozen=True, eq=False)
class Panel:
    """One scalar field to draw.

    ``magnitude`` is the size of the vector field of which it is a component. The colour scale spans
    at least ``least_range`` times that size.
    """

    label: str
    values: FloatArray
    colours: str | Colormap = "viridis"
    magnitude: float = 0.0
    least_range: float = _LEAST_RANGE

    def scaled(self) -> tuple[str, FloatArray, tuple[float, float]]:
        """The label, the values and the limits of their scale, in a convenient unit."""
        magnitude = max(self.magnitude, float(np.abs(self.values).max()))
        label, unit = in_units(self.label, magnitude)
        values = self.values / unit
        low, high = float(values.min()), float(values.max())
        missing = max((self.least_range * magnitude / unit or 1) - (high - low), 0)
        return label, values, (low - missing / 2, high + missing / 2)


def subscript(name: str) -> str:
    return name.translate(str.maketrans("0123", "₀₁₂₃"))


def components(label: str, field: FloatArray, names: Sequence[str], colours: str) -> list[Panel]:
    """A panel for each component of a field of shape (components, *grid)."""
    magnitude = float(np.abs(field).max())
    return [
        Panel(label + subscript(name) if len(names) > 1 else label, part, colours, magnitude)
        for name, part in zip(names, field, strict=True)
    ]


def slices(panel: Panel, size: Sequence[float], each: float) -> Picture:
    """A volume's three middle slices side by side, on one scale."""

    def draw(figure: Figure) -> None:
        for axes, across in zip(figure.subplots(1, 3), (2, 1, 0), strict=True):
            draw_map(axes, panel, size, across, NUMBERED_AXES)

    return Picture(draw, 3 * each, each + 0.9)


def panel_row(panels: Sequence[Panel], size: Sequence[float], each: float) -> Picture:
    """Panels side by side, ``each`` inches wide: maps, or curves along a 1D cell."""
    is_flat = len(size) > 1

    def draw(figure: Figure) -> None:
        row = figure.subplots(1, len(panels), squeeze=False, sharey=is_flat)[0]
        for axes, panel in zip(row, panels, strict=True):
            if is_flat:
                draw_map(axes, panel, size, names=NUMBERED_AXES)
                if each < 2.5:
                    axes.locator_params("x", nbins=2)
                axes.label_outer()
            else:
                draw_curve(axes, panel, size[0])

    width = each - 0.6 - 0.3 / len(panels)  # of a map, without its labels
    height = min(_box_aspect(size), 1.6) * width + 1.45 if is_flat else 2.8
    return Picture(draw, each * len(panels), height)


def draw_map(
    axes: Axes,
    panel: Panel,
    size: Sequence[float],
    across: int = 2,
    names: Sequence[str] = ("x₀", "x₁", "x₂"),
) -> None:
    """A 2D field, or a volume's middle slice ``across`` an axis, with its colour bar."""
    label, values, (low, high) = panel.scaled()
    shown = [axis for axis in range(len(size)) if axis != across]
    if values.ndim == 3:
        values = values.take(values.shape[across] // 2, across)
    size = [size[axis] for axis in shown]
    (x0, length0), (x1, length1) = map(_length, (names[axis] for axis in shown), size)
    colours = panel.colours
    if min(-low, high) > _BOTH_SIGNS * (reach := max(-low, high)):
        colours, low, high = "RdBu_r", -reach, reach
    extent = 0, length0, 0, length1
    image = axes.imshow(values.T, colours, aspect="auto", origin="lower", extent=extent)
    image.set_clim(low, high)
    aspect = _box_aspect(size)
    axes.set_box_aspect(aspect)
    axes.set(title=label, xlabel=x0, ylabel=x1)
    axes.locator_params("x", nbins=4 if aspect < 1.5 else 1)
    axes.locator_params("y", nbins=4 if aspect > 0.5 else 1)
    axes.grid(False)
    axes.spines[:].set_visible(True)
    add_colour_bar(axes, image)


def add_colour_bar(axes: Axes, colours: ScalarMappable) -> None:
    """The scale of a map, below it."""
    bar = axes.figure.colorbar(
        colours, ax=axes, location="bottom", pad=0.03, fraction=0.07, ticks=MaxNLocator(4)
    )
    bar.ax.spines[:].set_visible(False)


def pixels_as_stored(values: FloatArray, size: Sequence[float]) -> Picture:
    """A small, plain picture of a 2D array as an image viewer shows it, with row 0 on top."""
    aspect = 1 / _box_aspect(size)

    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        axes.imshow(values, MODULUS_COLOURS, aspect="auto")
        axes.set_box_aspect(aspect)
        axes.set(title="as an image", xticks=[], yticks=[], xlabel="columns →", ylabel="← rows")
        axes.spines[:].set_visible(True)

    return Picture(draw, 2.2, 0.7 + 1.7 * min(aspect, 1.6))


def draw_curve(axes: Axes, panel: Panel, size: float) -> None:
    """A field along a 1D cell of this length."""
    label, values, (low, high) = panel.scaled()
    name, length = _length("x", size)
    edges = np.linspace(0, length, len(values) + 1)
    axes.plot(edges, np.append(values, values[-1]), drawstyle="steps-post")
    margin = 0.08 * (high - low)
    axes.set(title=label, xlabel=name, xlim=(0, length), ylim=(low - margin, high + margin))


def _length(name: str, side: float) -> tuple[str, float]:
    label, unit = in_units(name, side)
    return label, side / unit


def _box_aspect(size: Sequence[float]) -> float:
    return float(np.clip(size[1] / size[0], 1 / MOST_ELONGATED, MOST_ELONGATED))
