"""Periodic unit cells: one, a family on one geometry, and named ones to start from."""

from qafe2.cells.cell import Cell
from qafe2.cells.family import CellFamily
from qafe2.cells.named import checkerboard, cube, disc, fibre, inclusions, laminate, sphere, square

__all__ = [
    "Cell",
    "CellFamily",
    "checkerboard",
    "cube",
    "disc",
    "fibre",
    "inclusions",
    "laminate",
    "sphere",
    "square",
]
