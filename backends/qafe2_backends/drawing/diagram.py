"""Block-level drawings, for terminals, files and notebooks."""

from __future__ import annotations

import sys
from typing import Any

from qafe2_backends.drawing.layout import lay_out
from qafe2_backends.drawing.svg import render_svg
from qafe2_backends.drawing.symbols import symbols
from qafe2_backends.drawing.text import render_text
from qafe2_backends.naming import printable
from qafe2_ir import Block, BlockLike, as_block
from qafe2_ir.checks import whole
from qafe2_ir.operations import MAX_NESTING


class Drawing:
    """A circuit's diagram. It prints as text, and shows as SVG in a notebook.

    Attributes:
        boxes: How many boxes it has.
        truncated: Whether the circuit goes on beyond them.
    """

    def __init__(self, circuit: BlockLike, depth: int, limit: int) -> None:
        circuit = as_block(circuit)
        depth = min(whole("the depth", depth), 2 * MAX_NESTING)
        limit = whole("the limit on boxes", limit, 1, 100_000)
        shown = symbols(circuit, depth, limit + 1)
        self.boxes, self.truncated = min(len(shown), limit), len(shown) > limit
        self._wires, self._columns = lay_out(circuit.registers, shown[:limit])
        unit = "qubit" if circuit.width == 1 else "qubits"
        self._title = f"{printable(circuit.name)}: {circuit.width} {unit}"
        if self.truncated:
            self._title += f" (only the first {limit:,} boxes)"

    def text(self, width: int = 100) -> str:
        """The diagram in characters, folded to this width."""
        body = render_text(self._wires, self._columns, whole("the width", width, 1))
        return f"{self._title}\n{body}"

    def svg(self, width: int = 1100) -> str:
        """The diagram as SVG, folded to about this many pixels."""
        return render_svg(self._title, self._wires, self._columns, whole("the width", width, 1))

    def _repr_svg_(self) -> str:
        return self.svg()

    def __repr__(self) -> str:
        return self.text()


def draw(circuit: BlockLike, depth: int = 1, *, limit: int = 500) -> Drawing:
    """Draw a circuit.

    Args:
        circuit: What to draw.
        depth: How many levels of blocks to open.
        limit: The most boxes to show.

    Returns:
        A diagram that prints as text, and shows as SVG in a notebook.

    Examples:
        >>> from qafe2_backends import draw
        >>> from qafe2_ir import Circuit, gates
        >>> draw(Circuit("bell", {"pair": 2}, [gates.h(0), gates.cx(0, 1)]))
        bell: 2 qubits
                 ┌─┐
        pair[0] ─┤H├──●──
                 └─┘ ┌┴┐
        pair[1] ─────┤X├─
                     └─┘
    """
    return Drawing(circuit, depth, limit)


def display_blocks_in_notebooks() -> None:
    """Have a running IPython show every ``Block`` as its drawing."""
    ipython: Any = sys.modules.get("IPython")
    if ipython is not None and (shell := ipython.get_ipython()) is not None:
        formatter = shell.display_formatter.formatters["image/svg+xml"]
        formatter.for_type(Block, lambda block: draw(block).svg())
