"""A laid-out circuit in box-drawing characters."""

from __future__ import annotations

from collections.abc import Sequence

from qafe2_backends.drawing.layout import PlacedSymbol, Wire, control_text, paginate


def render_text(
    wires: Sequence[Wire], columns: Sequence[Sequence[PlacedSymbol]], width: int
) -> str:
    """The drawing, folded to ``width`` characters. A double line is several qubits."""
    lines = [" "] * (2 * len(wires) + 1)
    lines[1::2] = ["═" if len(wire.qubits) > 1 else "─" for wire in wires]
    margin = max(len(wire.label) for wire in wires)
    labels = [""] * len(lines)
    labels[1::2] = [wire.label for wire in wires]
    drawn = [_column(column, lines) for column in columns]
    pages = []
    for page in paginate([len(column[0]) + 1 for column in drawn], width - margin - 3):
        more = "»" if page.stop < len(drawn) else ""
        rows = [
            f"{label:>{margin}} {line}"
            + "".join(drawn[column][row] + line for column in page)
            + (more if row % 2 else "")
            for row, (label, line) in enumerate(zip(labels, lines, strict=True))
        ]
        pages.append("\n".join(row.rstrip() for row in rows).strip("\n"))
    return "\n\n".join(pages)


def _column(column: Sequence[PlacedSymbol], lines: Sequence[str]) -> list[str]:
    inner = max(placed.length for placed in column) | 1  # odd, so that there is a middle
    cells = [[line] * (inner + 2) for line in lines]
    middle = inner // 2 + 1
    for placed in column:
        top, bottom = 2 * placed.span[0] + 1, 2 * placed.span[-1] + 1
        for row in range(top, bottom + 1):
            cells[row][middle] = {" ": "│", "─": "┼", "═": "╪"}.get(lines[row], "│")
        for wire, values in placed.controls.items():
            cells[2 * wire + 1] = list(control_text(values).center(inner + 2, lines[2 * wire + 1]))
        for first, last in placed.boxes:
            above, below = 2 * first, 2 * last + 2
            for row in range(above + 1, below):
                sides = {" ": "││", "─": "┤├", "═": "╡╞"}[lines[row]]
                label = placed.label if row == first + last + 1 else ""
                cells[row] = list(sides[0] + label.center(inner) + sides[1])
            for row, corners, joint in ((above, "┌┐", "┴"), (below, "└┘", "┬")):
                # Boxes on neighbouring wires share one border.
                ends = corners if cells[row][0] == " " else "├┤"
                cells[row] = list(ends[0] + "─" * inner + ends[1])
                if top < row < bottom:
                    cells[row][middle] = joint
    return ["".join(row) for row in cells]
