"""The look that every figure shares."""

from __future__ import annotations

import io
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullLocator

# From Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE, RED, GREEN, ORANGE = "#0072b2", "#d55e00", "#009e73", "#e69f00"
INK, GREY = "#26323f", "#9aa5b1"

_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_MOST_TICKS = 8
_DPI = 160
_STYLE: dict[Any, Any] = {
    "font.size": 10,
    "text.color": INK,
    "axes.edgecolor": GREY,
    "axes.labelcolor": INK,
    "axes.titlesize": 10.5,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.prop_cycle": f"cycler(color={[BLUE, RED, GREEN, ORANGE]})",
    "grid.color": "#e6eaee",
    "xtick.color": GREY,
    "ytick.color": GREY,
    "xtick.labelcolor": INK,
    "ytick.labelcolor": INK,
    "xtick.labelsize": 9,
    "ytick.labelsize": 9,
    "lines.linewidth": 1.6,
    "lines.markersize": 4.5,
    "legend.frameon": False,
    "legend.fontsize": 9.5,
    "figure.constrained_layout.h_pad": 0.08,
    "figure.constrained_layout.w_pad": 0.08,
    "pdf.fonttype": 42,  # journals refuse Type 3 fonts
}


@dataclass(frozen=True)
class Picture:
    """A function that fills a figure, and the figure's size in inches."""

    draw: Callable[[Figure], None]
    width: float
    height: float

    def render(self) -> bytes:
        """The picture as a PNG file."""
        return self.render_as("png")[0]

    def render_as(self, *formats: str) -> list[bytes]:
        """A file in each format. The caller's Matplotlib settings neither matter nor change."""
        files = []
        with matplotlib.style.context(["default", _STYLE]):
            figure = Figure(figsize=(self.width, self.height), dpi=_DPI, layout="constrained")
            self.draw(figure)
            for kind in formats:
                file = io.BytesIO()
                undated = {"CreationDate": None} if kind == "pdf" else None
                figure.savefig(file, format=kind, metadata=undated)
                figure.set_layout_engine(None)  # laying out is slow, and once is enough
                files.append(file.getvalue())
        return files


def power(base: int, exponent: int) -> str:
    return f"{base}{str(exponent).translate(_SUPERSCRIPTS)}"


def in_units(label: str, largest: float) -> tuple[str, float]:
    """The label and the power of ten to divide by, so that tick labels stay short."""
    if largest < 1e-300 or 0.1 <= largest < 1e3:
        return label, 1.0
    exponent = 3 * math.floor(math.log10(largest) / 3)
    return f"{label} / {power(10, exponent)}", 10.0**exponent


def doubling_axis(axes: Axes, values: Sequence[int]) -> None:
    """A logarithmic horizontal axis for these values, marked in powers of two."""
    axes.set_xscale("log", base=2)
    low, high = int(min(values)).bit_length() - 1, (int(max(values)) - 1).bit_length()
    stride = math.ceil((high - low + 1) / _MOST_TICKS)
    axes.set_xticks([2.0**exponent for exponent in range(low, high + 1, stride)])
    axes.xaxis.set_minor_locator(NullLocator())
    axes.xaxis.set_major_formatter(
        FuncFormatter(lambda x, _: f"{x:.0f}" if high < 10 else power(2, round(math.log2(x))))
    )


def legend_below(figure: Figure, columns: int) -> None:
    """One legend for all panels, where it can cover no curve."""
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries.update(zip(labels, handles, strict=True))
    figure.legend(list(entries.values()), list(entries), loc="outside lower center", ncols=columns)
