"""Drawing circuits block by block.

Start with ``diagram``. It gets a list of boxes from ``symbols``, has ``layout`` place them on wires
and in columns, and renders them through ``text`` or ``svg``.
"""

from qafe2_backends.drawing.diagram import Drawing, display_blocks_in_notebooks, draw

__all__ = ["Drawing", "display_blocks_in_notebooks", "draw"]
