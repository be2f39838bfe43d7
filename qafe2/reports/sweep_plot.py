"""The picture of a sweep."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from qafe2.files.atomic import replacing

_AXIS_LABELS = {"grid": "grid points along x0", "steps": "steps", "members": "ensemble members"}


def plot_sweep(parameter: str, rows: Sequence[dict[str, Any]], path: Path) -> None:
    """Gate counts and qubits against the swept parameter."""
    figure = Figure(figsize=(9, 3.6), layout="constrained")
    counts, width = figure.subplots(1, 2)
    values = [row[parameter] for row in rows]
    for key, label in (("cnot", "CNOT"), ("u3", "U3"), ("depth", "depth")):
        counts.plot(values, [row[key] for row in rows], "o-", label=label)
    width.plot(values, [row["qubits"] for row in rows], "o-")
    counts.set(ylabel="gates", yscale="linear" if parameter == "steps" else "log")
    counts.legend()
    width.set(ylabel="qubits", ylim=(0, 1.1 * max(row["qubits"] for row in rows)))
    for axes in (counts, width):
        axes.set_xlabel(_AXIS_LABELS[parameter])
        axes.grid(alpha=0.3)
        if parameter != "steps":
            axes.set_xscale("log", base=2)
    with replacing(path) as temporary:
        figure.savefig(temporary, dpi=150)
