"""The report's section on the error against the number of steps."""

from __future__ import annotations

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from qafe2.homogenisation.report_data import ReportData
from qafe2.homogenisation.solution import Solution
from qafe2.reports.maps import subscript
from qafe2.reports.markup import Html, caption, image, section, tag
from qafe2.reports.style import BLUE, GREEN, GREY, INK, ORANGE, RED, Picture, legend_below
from qafe2.reports.tables import budget_table, vector

_ROUNDING = 1e-16


def convergence_section(solution: Solution, data: ReportData) -> Html:
    points, budget, bounds = data.convergence, solution.budget, data.bounds

    def plot(figure: Figure) -> None:
        *closing, axes = figure.subplots(1, 2 if bounds else 1, squeeze=False)[0]
        steps = [point.steps for point in points]
        # A missing bound becomes NaN, which leaves a gap in its curve.
        limits = np.array([point.bound for point in points], dtype=float).clip(_ROUNDING)
        errors = [max(point.error, _ROUNDING) for point in points]
        if not np.isnan(limits).all():
            axes.plot(steps, limits, "--", color=GREY, label="bound for the steps")
        axes.axhline(budget.tolerance, color=RED, linewidth=1, label="tolerance")
        axes.plot(steps, errors, "o-", color=BLUE, label="circuit")
        axes.set(xlabel="steps", ylabel="relative error of the mean stress", yscale="log")
        axes.locator_params(axis="x", integer=True)
        if closing:
            _draw_bounds(closing[0], solution, data)
        legend_below(figure, 6)

    shown = tag("p", "With no classical solution, the error of each step is unknown.")
    if points:
        shown = tag("p", f"The circuit takes no steps, and its error is {points[0].error:.1e}.")
    words = f"The budget is fixed beforehand, from the contrast of {budget.contrast:.4g}."
    if math.isinf(budget.contrast):
        words = "With a void there is no lower bound, so the run stops when the upper one settles."
    elif solution.reading.bounds and solution.settings.steps is None:
        words = "The run stops when its two bounds meet the tolerance."
    if solution.settings.chosen_encoding in ("polynomial", "extended"):
        words += " The budget does not cover the error of the fitted polynomials."
    if len(points) > 1:
        picture = Picture(plot, 10 if bounds else 5.6, 3.9).render()
        second_panel = ", and the bounds closing" if bounds else ""
        shown = image(picture, f"The error against the number of steps{second_panel}")
        words += f" Each error is read from a state, at strain ({vector(data.followed)})."
    beside = tag("div", budget_table(budget), caption(words))
    if bounds:  # two panels need the page's width
        return section("Convergence", shown, beside)
    return section("Convergence", tag("div", tag("div", shown), beside, class_="beside"))


def _draw_bounds(axes: Axes, solution: Solution, data: ReportData) -> None:
    """Plot the stiffness' first entry, and its lower and upper bounds against the steps."""
    assert data.bounds is not None
    history = data.bounds.history
    for place, name, colour in ((2, "upper bound", ORANGE), (1, "lower bound", GREEN)):
        if values := [bound[0, 0] for row in history.values() if (bound := row[place]) is not None]:
            axes.plot(list(history), values, "o-", color=colour, label=name)
    if (classical := data.unit_loads.checked_stiffness) is not None:
        axes.axhline(classical.flat[0], color=INK, linewidth=1, linestyle=":", label="classical")
    entry = solution.components[0]
    axes.set(xlabel="steps", ylabel=f"stiffness C{subscript(entry * 2)}")
    axes.locator_params(axis="x", integer=True)
