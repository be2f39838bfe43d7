"""How results show in a notebook. Showing one runs no further circuit."""

from __future__ import annotations

from qafe2.homogenisation.estimation import Estimate
from qafe2.homogenisation.solution import Solution
from qafe2.reports import tables
from qafe2.reports.markup import Html, notices, table, tag
from qafe2.reports.phrases import (
    counted,
    error_text,
    gate_rows,
    how_measured,
    solver_line,
    tidy_stiffness,
)

_TREE_DEPTH = 3


def solution_html(solution: Solution) -> str:
    how = how_measured(solution.shots, solution.rounds)
    facts = [
        ("difference from classical", error_text(solution.error)),
        *gate_rows(solution.counts.if_quick()),
        ("success probability", f"{solution.success_probability:.3g}"),
    ]
    matrices = {
        "stiffness": solution.stiffness,
        "classical stiffness": solution.checked_stiffness,
    }
    facts[:0] = [
        (name, tables.matrix(tidy_stiffness(values)))
        for name, values in matrices.items()
        if values is not None and values.ndim == 2
    ]
    solver = solver_line(solution.settings, solution.steps)
    return _card(
        "Solution",
        f"{solver}, on {solution.backend}, {how}",
        notices(solution.notes, solution.warnings),
        tables.stress_table(solution),
        table(facts),
    )


def estimate_html(estimate: Estimate) -> str:
    resources = estimate.resources
    facts = [
        *gate_rows(resources),
        ("Toffolis among them", resources.toffoli),
        ("arbitrary rotations", resources.rotations),
        ("success probability", f"≥ {estimate.success_probability:.3g}"),
    ]
    solver = solver_line(estimate.settings, estimate.steps)
    return _card(
        "Estimate",
        f"{solver}, {counted(estimate.members, 'member')}",
        notices(estimate.notes, estimate.warnings),
        table(facts),
        tables.cost_table(resources, _TREE_DEPTH, bars=False),
        tables.budget_table(estimate.budget),
    )


def _card(kind: str, summary: str, messages: Html, *parts: Html) -> str:
    """A heading, messages and a row of tables. Without colours, the notebook's theme applies."""
    row = "display: flex; flex-wrap: wrap; gap: 0.5em 2em; align-items: flex-start"
    columns = tag("div", *(tag("div", part) for part in parts), style=row)
    return str(tag("div", tag("p", tag("strong", kind), f": {summary}"), messages, columns))
