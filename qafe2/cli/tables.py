"""Tables that several commands print."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from qafe2.circuits.budget import Budget
from qafe2.cli.output import print_table
from qafe2.reports.phrases import budget_rows


def print_budget(budget: Budget) -> None:
    print_table(
        f"Error budget: tolerance {budget.tolerance:g} at contrast {budget.contrast:.4g}",
        [(name, f"≤ {error:.2e}") for name, error in budget_rows(budget)],
    )


def print_cost_tree(tree: dict[str, Any]) -> None:
    def rows(node: dict[str, Any], branch: str, stem: str) -> Iterator[tuple[object, ...]]:
        share = f"{node['cnot'] / max(tree['cnot'], 1):.1%}"
        yield branch + node["name"], node["calls"], node["cnot"], node["u3"], share
        for part in node["parts"]:
            last = part is node["parts"][-1]
            yield from rows(part, stem + ("└ " if last else "├ "), stem + ("  " if last else "│ "))

    print_table(
        "Where the cost lies", rows(tree, "", ""), ("block", "calls", "CNOT", "U3", "share")
    )
