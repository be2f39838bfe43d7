"""The moduli and the strain fields (sections 5.1.1 and 5.2)."""

from __future__ import annotations

from itertools import product

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from qafe2.reports.maps import MODULUS_COLOURS, Panel, draw_map
from qafe2.reports.style import GREY, INK, Picture, legend_below
from qafe2.reproduction.cases import PAPER, PAPER_TABLE, REFERENCE, WALK, Case, Method
from qafe2.reproduction.exhibit import Exhibit, Progress, rows_of, tracked
from qafe2_ir.typing import FloatArray

# Step counts are ordered, so they get shades of one scale, and none of the methods' colours.
_STEP_LINES = (("#e3a8d2", "-."), ("#b0549b", "--"), ("#5e1a63", ":"))
_IN_PLANE = (PAPER, PAPER_TABLE, WALK)
_MILLI = 1e3

Strains = dict[tuple[Method, int], FloatArray]


def line_fields(case: Case, progress: Progress) -> Exhibit:
    side, methods = case.shown_grid, (PAPER, WALK)
    x, exact = np.arange(side) / side, case.exact_strain(side)[0]
    modulus = case.cell(side).values
    found = _strains(case, methods, case.shown_steps, progress)

    def draw(figure: Figure) -> None:
        (cell, strain), differences = figure.subplots(2, 2, sharex=True)
        cell.plot(x, modulus, color=INK)
        cell.axhline(REFERENCE, color=GREY, linestyle="--")
        cell.annotate(
            "reference μ₀", (0.5, REFERENCE), (0, 4), textcoords="offset points", ha="center"
        )
        cell.set(title="(a) Modulus", ylabel="μ", xlim=(0, 1))
        _curves(strain, x, exact, {s: found[PAPER, s][0] for s in case.shown_steps})
        strain.set(title=f"(b) Strain: {PAPER.label}", ylabel="γ / 10⁻³")
        for axes, letter, method in zip(differences, "cd", methods, strict=True):
            _curves(axes, x, 0 * x, {s: found[method, s][0] - exact for s in case.shown_steps})
            axes.set(title=f"({letter}) Error: {method.label}", xlabel="x")
            axes.set_ylabel("(γ − exact) / 10⁻³")
        differences[1].sharey(differences[0])
        legend_below(figure, 4)

    columns = {"x": x, "modulus": modulus, "exact": exact}
    columns |= {f"{method.name}_S{steps}": field[0] for (method, steps), field in found.items()}
    return Exhibit(
        "1D cell: modulus and strain",
        f"The mean strain is 0.01, on {case.describe(side)}. S is the number of steps.",
        _finding(case, found, methods),
        rows_of(columns),
        Picture(draw, 10, 6.4),
    )


def plane_fields(case: Case, progress: Progress) -> Exhibit:
    side, steps = case.shown_grid, case.shown_steps[-1]
    exact, modulus = case.exact_strain(side), case.cell(side).values
    found = _strains(case, _IN_PLANE, (steps,), progress)
    panels = [
        Panel("(a) Modulus μ", modulus, MODULUS_COLOURS),
        Panel("(b) Exact strain γ₀", exact[0]),
        Panel("(c) Exact strain γ₁", exact[1]),
    ]
    for letter, method in zip("def", _IN_PLANE, strict=True):
        distance = np.linalg.norm(found[method, steps] - exact, axis=0)
        panels.append(Panel(f"({letter}) {method.label}\n|γ − exact|", distance, "magma"))

    def draw(figure: Figure) -> None:
        for axes, panel in zip(figure.subplots(2, 3).flat, panels, strict=True):
            draw_map(axes, panel, (1, 1))

    x0, x1 = np.indices(modulus.shape) / side
    named = {"exact": exact} | {method.name: field for (method, _), field in found.items()}
    columns = {"x0": x0, "x1": x1, "modulus": modulus}
    columns |= {f"{name}_gamma{i}": field[i] for name, field in named.items() for i in (0, 1)}
    return Exhibit(
        "2D cell: modulus and strain",
        f"The mean strain is (0.01, 0.01), on {case.describe(side)}. The lower row is each "
        f"circuit's distance from the exact strain after {steps} steps, each on its own scale.",
        _finding(case, found, _IN_PLANE),
        rows_of(columns),
        Picture(draw, 10, 8),
    )


def plane_slices(case: Case, progress: Progress) -> Exhibit:
    side = case.shown_grid
    x, exact = np.arange(side) / side, case.exact_strain(side)[..., side // 2]
    found = _strains(case, _IN_PLANE, case.shown_steps, progress)
    slices = {key: field[..., side // 2] for key, field in found.items()}

    def draw(figure: Figure) -> None:
        grid = figure.subplots(2, 3, sharex=True, sharey="row")
        for (i, place), axes in np.ndenumerate(grid):
            method = _IN_PLANE[place]
            _curves(axes, x, exact[i], {s: slices[method, s][i] for s in case.shown_steps})
            axes.set(title=f"({'abcdef'[3 * i + place]}) {method.label}", xlabel="x₀", xlim=(0, 1))
            axes.set_ylabel(f"γ{'₀₁'[i]}(x₀, 0.5) / 10⁻³")
            axes.label_outer()
        legend_below(figure, 4)

    named = {"exact": exact} | {f"{m.name}_S{s}": part for (m, s), part in slices.items()}
    columns = {f"{name}_gamma{i}": part[i] for name, part in named.items() for i in (0, 1)}
    steps = case.shown_steps[-1]
    worst = (
        f"{np.abs(slices[method, steps] - exact).max():.1e} ({method.label})"
        for method in _IN_PLANE
    )
    return Exhibit(
        "2D cell: strain along the midline",
        f"Both components along x₁ = 0.5, on {case.describe(side)}.",
        f"After {steps} steps the largest error on the midline is {'; '.join(worst)}.",
        rows_of({"x0": x} | columns),
        Picture(draw, 10, 6.2),
    )


def _strains(
    case: Case, methods: tuple[Method, ...], steps: tuple[int, ...], progress: Progress
) -> Strains:
    return {
        (method, count): case.solve(method, case.shown_grid, count).fields.strain[0]
        for method, count in tracked(product(methods, steps), progress)
    }


def _curves(axes: Axes, x: FloatArray, exact: FloatArray, found: dict[int, FloatArray]) -> None:
    axes.plot(x, _MILLI * exact, color="#c9d1d9", linewidth=4, label="exact")
    for (steps, values), (colour, dashes) in zip(found.items(), _STEP_LINES, strict=True):
        axes.plot(x, _MILLI * values, dashes, color=colour, label=f"S = {steps}")


def _finding(case: Case, found: Strains, methods: tuple[Method, ...]) -> str:
    steps = case.shown_steps[-1]
    errors = (f"{case.strain_error(found[m, steps]):.1e} ({m.label})" for m in methods)
    return f"After {steps} steps the strain's relative L2 error is {'; '.join(errors)}."
