"""Placing symbols on a grid of wires and columns."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby

from qafe2_backends.drawing.symbols import Kind, Symbol
from qafe2_backends.naming import printable
from qafe2_ir import Registers


@dataclass(frozen=True)
class Wire:
    """Neighbouring qubits of one register that every symbol treats alike, drawn as one line."""

    label: str
    qubits: tuple[int, ...]


@dataclass(frozen=True)
class PlacedSymbol:
    """A symbol on the drawing's rows: each box's first and last row, and each control's values."""

    kind: Kind
    label: str
    boxes: tuple[tuple[int, int], ...]
    controls: Mapping[int, tuple[int, ...]]

    @property
    def span(self) -> range:
        """The rows from the symbol's top to its bottom."""
        rows = [*self.controls, *(row for box in self.boxes for row in box)]
        return range(min(rows), max(rows) + 1)

    @property
    def length(self) -> int:
        """The number of characters in the symbol's longest text."""
        return max(map(len, [self.label, *map(control_text, self.controls.values())]))


def control_text(values: Sequence[int]) -> str:
    """● if all controls must be 1, ○ if all must be 0, and otherwise the value, low bit first."""
    if len(set(values)) == 1:
        return "●" if values[0] else "○"
    return f"={sum(value << position for position, value in enumerate(values))}"


def lay_out(
    registers: Registers, symbols: Sequence[Symbol]
) -> tuple[list[Wire], list[list[PlacedSymbol]]]:
    """The wires, and the columns of symbols, each as far left as it can go."""
    wires = list(_wires(registers, symbols))
    if not wires or any(not symbol.targets for symbol in symbols):
        wires.append(Wire("global", ()))  # phases belong to no qubit
    row_of = {qubit: row for row, wire in enumerate(wires) for qubit in wire.qubits}
    columns: list[list[PlacedSymbol]] = []
    next_free = [0] * len(wires)
    for symbol in symbols:
        rows = sorted({row_of[qubit] for qubit in symbol.targets}) or [len(wires) - 1]
        runs = [[r for _, r in run] for _, run in groupby(enumerate(rows), lambda p: p[1] - p[0])]
        controls = {
            row: tuple(symbol.controls[qubit] for qubit in wires[row].qubits)
            for row in sorted({row_of[qubit] for qubit in symbol.controls})
        }
        placed = PlacedSymbol(
            symbol.kind, symbol.label, tuple((r[0], r[-1]) for r in runs), controls
        )
        # Nothing may drift in or out of a repeat's brackets.
        span = range(len(wires)) if symbol.kind == "repeat" else placed.span
        column = max(next_free[span.start : span.stop])
        if column == len(columns):
            columns.append([])
        columns[column].append(placed)
        next_free[span.start : span.stop] = [column + 1] * len(span)
    return wires, columns


def paginate(widths: Sequence[float], limit: float) -> Iterator[range]:
    """Split the columns into pages no wider than ``limit``, as far as single columns allow."""
    start, used = 0, 0.0
    for position, width in enumerate(widths):
        if used + width > limit and position > start:
            yield range(start, position)
            start, used = position, 0.0
        used += width
    yield range(start, len(widths))


def _wires(registers: Registers, symbols: Sequence[Symbol]) -> Iterator[Wire]:
    roles: dict[int, list[object]] = {}
    for position, symbol in enumerate(symbols):
        for qubit in symbol.targets:
            roles.setdefault(qubit, []).append(position)
        for qubit in symbol.controls:
            roles.setdefault(qubit, []).append((position, "control"))
    scratch = max(max(roles, default=-1) + 1 - registers.width, 0)
    for name, qubits in registers.extended("scratch", scratch).items():
        for _, alike in groupby(qubits, roles.get):
            run = tuple(alike)
            first, last = run[0] - qubits[0], run[-1] - qubits[0]
            part = f"[{first}]" if first == last else f"[{first}..{last}]"
            yield Wire(printable(name) + (part if len(qubits) > 1 else ""), run)
