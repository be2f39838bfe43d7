"""Gate counts against the grid (sections 5.1.1 and 5.2)."""

from __future__ import annotations

from matplotlib.figure import Figure

from qafe2.reports.style import Picture, doubling_axis, legend_below
from qafe2.reproduction.cases import PAPER, WALK, Case
from qafe2.reproduction.exhibit import Exhibit, Progress, Row, column, tracked

_PANELS = {"cnot": "(a) CNOT gates", "u3": "(b) U3 gates", "qubits": "(c) Qubits"}


def gate_counts(case: Case, progress: Progress) -> Exhibit:
    rows: list[Row] = []
    circuits = [(method, side) for method, sides in case.counted.items() for side in sides]
    for method, side in tracked(circuits, progress):
        found = case.estimate(method, side)
        counts = {key: getattr(found.resources, key) for key in (*_PANELS, "depth")}
        rows.append({"method": method.name, "grid": side, "steps": found.steps} | counts)

    def draw(figure: Figure) -> None:
        cnot, u3, qubits = row = figure.subplots(1, 3)
        u3.sharey(cnot)
        for axes, (key, title) in zip(row, _PANELS.items(), strict=True):
            for method in case.counted:
                curve = (column(rows, name, method=method.name) for name in ("grid", key))
                axes.plot(*curve, **method.line)
            doubling_axis(axes, column(rows, "grid"))
            scale = "linear" if key == "qubits" else "log"
            axes.set(title=title, xlabel="points a side N", yscale=scale)
            coarsest, finest = case.grids[0], case.grids[-1]
            axes.axvspan(coarsest, finest, color="#eef2f6", zorder=0, label="simulated grids")
        qubits.set_ylim(bottom=0)
        legend_below(figure, 4)

    shared, largest = case.counted[PAPER][-1], case.counted[WALK][-1]
    (paper,), (walk,) = (column(rows, "cnot", method=m.name, grid=shared) for m in (PAPER, WALK))
    finding = (
        f"On {case.describe(shared)} the paper's circuit has {paper:,} CNOTs and the walk {walk:,}."
    )
    caption = (
        f"Exact counts of the mean-stress circuit, with {case.shown_steps[-1]} steps for every "
        "scheme. The walk's cost levels off because this modulus is smooth; an arbitrary image "
        "costs a rotation a pixel."
    )
    if largest > shared:
        most = column(rows, "cnot", method=WALK.name)[-1]
        finding += f" On {case.describe(largest)} the walk has {most:,}."
        caption += " The paper's curves end early, as their polynomials grow too long to build."
    heading = f"{case.dimension}D cell: gates against the grid"
    return Exhibit(heading, caption, finding, rows, Picture(draw, 11, 4))
