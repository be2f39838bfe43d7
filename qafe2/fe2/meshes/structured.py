"""Evenly divided lines and rectangles."""

from __future__ import annotations

import math
from collections.abc import Sequence
from numbers import Integral, Real

import numpy as np

from qafe2.fe2.meshes.mesh import Mesh
from qafe2_ir import InputError

MAX_ELEMENTS = 1_000_000
DEFAULT_DIVISIONS = 8


def line_mesh(length: float, divisions: int = DEFAULT_DIVISIONS) -> Mesh:
    """The line from 0 to ``length``, with the boundaries ``left`` and ``right``."""
    _check("line", [length], [divisions])
    nodes = np.arange(divisions + 1)
    points = np.linspace(0.0, length, divisions + 1)[:, None]
    return Mesh(points, {"line": np.column_stack([nodes[:-1], nodes[1:]])})


def rectangle_mesh(
    size: Sequence[float],
    divisions: Sequence[int] = (DEFAULT_DIVISIONS, DEFAULT_DIVISIONS),
    element: str = "quad",
) -> Mesh:
    """The rectangle from the origin to ``size``, in ``"quad"`` or ``"triangle"`` elements.

    Its boundaries are ``left`` and ``right`` along X0, and ``bottom`` and ``top`` along X1.
    """
    for name, pair in (("rectangle", size), ("divisions", divisions)):
        if np.shape(pair) != (2,):
            raise InputError(f"{name} must be two numbers, along X0 and X1; got {pair!r}")
    if element not in ("quad", "triangle"):
        raise InputError(f'element must be "quad" or "triangle"; got {element!r}')
    _check("rectangle", size, divisions)
    axes = [np.linspace(0.0, length, n + 1) for length, n in zip(size, divisions, strict=True)]
    points = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, 2)
    nodes = np.arange(len(points)).reshape(divisions[0] + 1, -1)
    corners = [nodes[:-1, :-1], nodes[1:, :-1], nodes[1:, 1:], nodes[:-1, 1:]]
    quads = np.stack(corners, axis=-1).reshape(-1, 4)
    if element == "quad":
        return Mesh(points, {"quad": quads})
    return Mesh(points, {"triangle": quads[:, [[0, 1, 2], [0, 2, 3]]].reshape(-1, 3)})


def _check(shape: str, lengths: Sequence[float], divisions: Sequence[int]) -> None:
    for length in lengths:
        if not isinstance(length, Real) or not 1e-50 <= length <= 1e50:
            raise InputError(f"{shape} must have positive lengths, 1e-50 to 1e50; got {length!r}")
    for count in divisions:
        if not isinstance(count, Integral) or count < 1:
            raise InputError(f"divisions must be whole numbers, 1 or more; got {count!r}")
    if (total := math.prod(map(int, divisions))) > MAX_ELEMENTS:
        raise InputError(
            f"divisions give {total:,} elements; the limit is {MAX_ELEMENTS:,}. Use fewer"
        )
