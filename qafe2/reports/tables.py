"""The HTML tables that the report and the notebook display share."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from qafe2.circuits.budget import Budget
from qafe2.homogenisation.solution import Solution
from qafe2.reports.markup import Html, caption, joined, table, tag
from qafe2.reports.phrases import budget_lines, stress_rows, tidy
from qafe2_ir.typing import FloatArray
from qafe2_passes import Resources

MOST_ROWS = 16
_BAR_REM = 12


def vector(values: FloatArray) -> str:
    return ", ".join(_entries(values, 6))


def matrix(values: FloatArray, figures: int = 6) -> Html:
    grid = f"display: inline-grid; grid-template-columns: repeat({values.shape[1]}, auto)"
    entries = (tag("span", entry) for entry in _entries(values, figures))
    return tag("span", *entries, style=f"{grid}; gap: 0 0.9em; white-space: nowrap")


def _entries(values: FloatArray, figures: int) -> list[str]:
    return [f"{x:.{figures}g}" for x in tidy(values.ravel())]


def stress_table(solution: Solution) -> Html:
    """Each member's mean stress beside the classical one."""
    members = len(solution.stress)
    shown = table(*stress_rows(solution, solution.checked_stress, MOST_ROWS))
    rest = caption(f"The first {MOST_ROWS} of {members:,} members.") if members > MOST_ROWS else ""
    return joined([shown, rest])


def budget_table(budget: Budget) -> Html:
    rows = [*budget_lines(budget), ("tolerance", f"{budget.tolerance:.2e}")]
    return table(rows, ["error budget", "bound"])


def cost_table(resources: Resources, depth: int, bars: bool) -> Html:
    """The tree of blocks, with each one's share of the CNOTs."""

    def rows(node: dict[str, Any], level: int) -> Iterator[list[object]]:
        share = node["cnot"] / max(resources.cnot, 1)
        bar = tag("span", class_="bar", style=f"width: {_BAR_REM * share:.2f}rem") if bars else ""
        name = tag("span", node["name"], style=f"margin-left: {1.2 * level:.1f}em")
        yield [
            tag("div", name, style="text-align: left"),
            *(node[key] for key in ("calls", "cnot", "u3")),
            joined([bar, tag("span", f"{share:.1%}", class_="share")]),
        ]
        for part in node["parts"]:
            yield from rows(part, level + 1)

    header = ["block", "calls", "CNOT", "U3", "share of CNOTs"]
    return table(rows(resources.tree.breakdown(depth), 0), header)
