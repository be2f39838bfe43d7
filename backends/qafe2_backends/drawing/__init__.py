"""Drawing circuits block by block."""

from qafe2_backends.drawing.diagram import Drawing, display_blocks_in_notebooks, draw

__all__ = ["Drawing", "display_blocks_in_notebooks", "draw"]
