"""Wording that the terminal and the HTML report share."""

from __future__ import annotations

from qafe2.circuits.budget import Budget
from qafe2.circuits.settings import Settings
from qafe2_passes import Resources


def readable(value: object) -> str:
    """Counts with separators, and other numbers to six figures."""
    if isinstance(value, int) and not isinstance(value, bool):
        # A float cannot hold the very largest counts.
        return f"{value:,}" if value < 10**15 or value > 10**300 else f"{value:.3g}"
    if isinstance(value, float):
        return f"{value:.6g}"
    if isinstance(value, list | tuple):
        return ", ".join(map(readable, value))
    return str(value)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def solver_line(settings: Settings, steps: int) -> str:
    encoding = settings.chosen_encoding
    return f"{settings.scheme} scheme, {encoding} encoding, {counted(steps, 'step')}"


def gate_rows(resources: Resources) -> list[tuple[str, object]]:
    return [
        ("qubits", resources.qubits),
        ("CNOT gates", resources.cnot),
        ("U3 gates", resources.u3),
        ("depth", resources.depth),
    ]


def budget_rows(budget: Budget) -> list[tuple[str, float]]:
    """The steps' bound, and the share of each encoding that has one."""
    shares = [
        ("encoded modulus", budget.modulus_error),
        ("encoded Green's operator", budget.green_error),
    ]
    return [(counted(budget.steps, "step"), budget.steps_error), *(row for row in shares if row[1])]
