"""The picture of a sweep."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from qafe2.files.atomic import write_bytes
from qafe2.reports.style import Picture, doubling_axis

_AXIS_LABELS = {"grid": "grid points along x₀", "steps": "steps", "members": "ensemble members"}


def plot_sweep(parameter: str, rows: Sequence[dict[str, Any]], path: Path) -> None:
    """Gate counts and qubits against the swept parameter."""
    rows = sorted(rows, key=lambda row: row[parameter])
    values = [row[parameter] for row in rows]

    def draw(figure: Figure) -> None:
        counts, width = figure.subplots(1, 2)
        for key, label in (("cnot", "CNOT"), ("u3", "U3"), ("depth", "depth")):
            counts.plot(values, [row[key] for row in rows], "o-", label=label)
        width.plot(values, [row["qubits"] for row in rows], "o-")
        counts.set(ylabel="gates", yscale="linear" if parameter == "steps" else "log")
        counts.legend()
        width.set(ylabel="qubits", ylim=(0, 1.1 * max(row["qubits"] for row in rows)))
        width.locator_params(axis="y", integer=True)
        for axes in (counts, width):
            axes.set_xlabel(_AXIS_LABELS[parameter])
            if parameter == "steps":
                axes.locator_params(axis="x", integer=True)
            else:
                doubling_axis(axes, values)

    write_bytes(path, Picture(draw, 9, 3.6).render())
