"""The strain's error against the steps and the grid (sections 5.1.1 and 5.2)."""

from __future__ import annotations

from itertools import islice

import numpy as np
from matplotlib.figure import Figure

from qafe2.classical import basic_scheme as classical
from qafe2.physics.discretisation import PAPER as PAPER_RULE
from qafe2.reports.style import Picture, doubling_axis, legend_below
from qafe2.reproduction.cases import (
    EFFECTIVE_MODULUS,
    PAPER,
    PAPER_TABLE,
    REFERENCE,
    WALK,
    Case,
    Method,
)
from qafe2.reproduction.exhibit import Exhibit, Progress, Row, column, tracked

_CLASSICAL = {"color": "#c9d1d9", "linewidth": 5, "label": "classical iteration"}


def convergence(case: Case, progress: Progress) -> Exhibit:
    finest, last = case.grids[-1], case.shown_steps[-1]
    sizes = [(side, last) for side in case.grids[:-1]] + [(finest, steps) for steps in case.steps]
    runs = [(method, *size) for method in case.methods for size in sizes]
    rows = [_measured(case, *run) for run in tracked(runs, progress)]

    def draw(figure: Figure) -> None:
        (by_steps, by_grid), (stress, success) = figure.subplots(2, 2)
        fine, final = {"grid": finest}, {"steps": last}
        for axes, x, where in ((by_steps, "steps", fine), (by_grid, "grid", final)):
            judged = (column(rows, k, method=PAPER.name, **where) for k in (x, "classical_error"))
            axes.plot(*judged, **_CLASSICAL)
        at_finest = f"N = {finest}"
        for axes, x, y, where, title, label in (
            (by_steps, "steps", "strain_error", fine, f"(a) Strain, {at_finest}", "L2 error"),
            (by_grid, "grid", "strain_error", final, f"(b) Strain, S = {last}", "L2 error"),
            (stress, "steps", "stress_error", fine, f"(c) Mean stress, {at_finest}", "error"),
            (success, "steps", "success_probability", fine, f"(d) Success, {at_finest}", ""),
        ):
            for method in case.methods:
                curve = (column(rows, key, method=method.name, **where) for key in (x, y))
                axes.plot(*curve, **method.line)
            axes.set(title=title, xlabel="steps S", yscale="log")
            axes.set_ylabel(f"relative {label}" if label else "probability")
            axes.locator_params(axis="x", integer=True)
        doubling_axis(by_grid, case.grids)
        by_grid.set_xlabel("points a side N")
        if case.dimension == 1:  # there it does not decay
            success.set(yscale="linear", ylim=(0, 1))
        success.set_ylim(top=1)
        legend_below(figure, len(case.methods) + 1)

    errors = (
        f"{column(rows, 'strain_error', method=m.name, grid=finest, steps=last)[0]:.1e} ({m.label})"
        for m in (PAPER, PAPER_TABLE, WALK)
    )
    caption = (
        "Errors are against the closed form. With exact tables, the paper's circuit is the "
        "classical iteration. Panel (d) is the chance that a run yields the mean stress."
    )
    if case.dimension > 1:
        caption += (
            " The Green's operator jumps at k = 0, which a polynomial of fixed degree follows "
            "ever worse as the grid grows. The fits also give the strain an imaginary part, "
            "which is left out here and listed in the data."
        )
    else:
        caption += (
            " The walk's gain at even steps is an accident of this cell, whose mean compliance "
            "lies midway between the extremes."
        )
    return Exhibit(
        f"{case.dimension}D cell: convergence",
        caption,
        f"On {case.describe(finest)}, {last} steps leave a strain error of {'; '.join(errors)}.",
        rows,
        Picture(draw, 11, 7.4),
    )


def _measured(case: Case, method: Method, side: int, steps: int) -> Row:
    solution = case.solve(method, side, steps)
    fields, exact = solution.fields, EFFECTIVE_MODULUS * case.strain
    size = np.linalg.norm(case.exact_strain(side))
    return {
        "method": method.name,
        "grid": side,
        "steps": steps,
        "strain_error": case.strain_error(fields.strain[0]),
        "imaginary_strain": float(np.linalg.norm(fields.imaginary_strain) / size),
        "classical_error": _classical_error(case, side, steps),
        "stress_error": float(np.linalg.norm(solution.stress[0] - exact) / np.linalg.norm(exact)),
        "success_probability": solution.success_probability,
    }


def _classical_error(case: Case, side: int, steps: int) -> float:
    cell = case.cell(side)
    projector = classical.gradient_projector(cell, PAPER_RULE)
    fields = classical.moulinec_suquet(1 - cell.values[None] / REFERENCE, projector, [case.strain])
    return case.strain_error(next(islice(fields, steps, None))[0].real)
