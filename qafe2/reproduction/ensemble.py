"""Many macroscopic strains in one circuit, beside separate runs (section 5.1.2)."""

from __future__ import annotations

from itertools import product

import numpy as np
from matplotlib.figure import Figure

from qafe2.reports.style import Picture, doubling_axis, legend_below, power
from qafe2.reproduction.cases import MEAN_STRAIN, PAPER, WALK, Scope
from qafe2.reproduction.exhibit import Exhibit, Progress, Row, column, tracked

_ACCURACY = 0.01
_METHODS = (PAPER, WALK)
_WAYS = {"ensemble": ("one circuit", "-"), "separate": ("M separate runs", "--")}
_QUANTITIES = {
    "gates": "CNOT and U3 gates",
    "measured_cnot": f"CNOTs over all shots, for {_ACCURACY:.0%} error",
}


def ensemble(scope: Scope, progress: Progress) -> Exhibit:
    case, sizes = scope.line, scope.ensemble_sizes
    # In 1D only a strain's sign reaches the circuit. Random signs leave no pattern to exploit.
    strains = np.random.default_rng(0).normal(0, MEAN_STRAIN, (sizes[-1], 1))
    rows: list[Row] = []
    for method, side, members in tracked(product(_METHODS, scope.ensemble_grids, sizes), progress):
        found = case.estimate(method, side, strains[:members])
        if members == 1:
            single, single_readout = found.resources, found.readout_cost(_ACCURACY)
        together = found.resources
        rows.append(
            {
                "method": method.name,
                "grid": side,
                "steps": found.steps,
                "members": members,
                "qubits": together.qubits,
                "ensemble_cnot": together.cnot,
                "ensemble_u3": together.u3,
                "ensemble_gates": together.cnot + together.u3,
                "separate_cnot": members * single.cnot,
                "separate_u3": members * single.u3,
                "separate_gates": members * (single.cnot + single.u3),
                "ensemble_measured_cnot": found.readout_cost(_ACCURACY).total_cnot,
                "separate_measured_cnot": members * single_readout.total_cnot,
            }
        )

    def draw(figure: Figure) -> None:
        grid = figure.subplots(2, len(scope.ensemble_grids), sharex=True, sharey="row")
        panels = product(_QUANTITIES.items(), scope.ensemble_grids)
        for letter, axes, ((key, label), side) in zip("abcd", grid.flat, panels, strict=True):
            for method, (way, (words, dashes)) in product(_METHODS, _WAYS.items()):
                counts = column(rows, f"{way}_{key}", method=method.name, grid=side)
                line = method.line | {"label": f"{method.label}: {words}", "linestyle": dashes}
                line["marker"] = method.marker if way == "ensemble" else ""
                axes.plot(sizes, np.array(counts, dtype=float), **line)
            what = "Circuit size" if key == "gates" else "Cost of measuring"
            axes.set_title(f"({letter}) {what}, N = {power(2, side.bit_length() - 1)}")
            axes.set(xlabel="macroscopic strains M", ylabel=label, yscale="log")
            doubling_axis(axes, sizes)
            axes.label_outer()
        legend_below(figure, 2)

    last = [row for row in rows if row["method"] == PAPER.name][-1]
    ratio = last["ensemble_measured_cnot"] / last["separate_measured_cnot"]
    return Exhibit(
        "1D cell: many strains in one circuit",
        f"The upper row is the paper's comparison, at {last['steps']} steps. The lower row adds "
        "the shots: reading M stresses from one circuit takes M times as many, which cancels the "
        "saving. Shots follow from a lower bound on the success probability. A linear cell needs "
        "only one load case an axis, whatever M.",
        f"For {last['members']:,} strains on {case.describe(last['grid'])} the paper's one circuit "
        f"has {last['ensemble_gates']:,} gates, against {last['separate_gates']:,} in separate "
        f"runs. Measuring every stress takes it {ratio:.2f} times their CNOTs.",
        rows,
        Picture(draw, 10, 7.4),
    )
