"""Evenly divided lines, rectangles and boxes."""

from __future__ import annotations

import math
from collections.abc import Sequence
from numbers import Integral, Real

import numpy as np

from qafe2.fe2.meshes.mesh import Mesh
from qafe2_ir import InputError
from qafe2_ir.typing import FloatArray, IndexArray

MAX_ELEMENTS = 1_000_000
DEFAULT_DIVISIONS = 8

# A brick's corners; the first four are a rectangle's, and the first two a line's.
_CORNERS = [(x, y, z) for z in (0, 1) for x, y in ((0, 0), (1, 0), (1, 1), (0, 1))]
# Six tetrahedra round one diagonal, so that the faces of neighbouring bricks match.
_TETRAHEDRA = [[0, a, b, 6] for a, b in ((1, 2), (2, 3), (3, 7), (7, 4), (4, 5), (5, 1))]


def line_mesh(length: float, divisions: int = DEFAULT_DIVISIONS) -> Mesh:
    """The line from 0 to ``length``, with the boundaries ``left`` and ``right``.

    Args:
        length: The bar's length.
        divisions: The number of equal elements.

    Examples:
        >>> from qafe2.fe2 import line_mesh
        >>> line_mesh(2.0, 4).points.ravel().tolist()
        [0.0, 0.5, 1.0, 1.5, 2.0]
    """
    points, lines = _grid("line", [length], [divisions])
    return Mesh(points, {"line": lines})


def rectangle_mesh(
    size: Sequence[float],
    divisions: Sequence[int] = (DEFAULT_DIVISIONS, DEFAULT_DIVISIONS),
    element: str = "quad",
) -> Mesh:
    """The rectangle from the origin to ``size``, in ``"quad"`` or ``"triangle"`` elements.

    Its boundaries are ``left`` and ``right`` along X0, and ``bottom`` and ``top`` along X1.

    Args:
        size: The lengths along X0 and X1.
        divisions: The number of equal parts along each.
        element: ``"quad"``, or ``"triangle"`` for two in each part.

    Examples:
        >>> from qafe2.fe2 import rectangle_mesh
        >>> rectangle_mesh((2, 1), (4, 2), "triangle").element_count
        16
    """
    for name, pair in (("rectangle", size), ("divisions", divisions)):
        if np.shape(pair) != (2,):
            raise InputError(f"{name} must be two numbers, along X0 and X1; got {pair!r}")
    if element not in ("quad", "triangle"):
        raise InputError(f'element must be "quad" or "triangle"; got {element!r}')
    points, quads = _grid("rectangle", size, divisions)
    if element == "quad":
        return Mesh(points, {"quad": quads})
    return Mesh(points, {"triangle": quads[:, [[0, 1, 2], [0, 2, 3]]].reshape(-1, 3)})


def box_mesh(
    size: Sequence[float],
    divisions: Sequence[int] = (DEFAULT_DIVISIONS,) * 3,
    element: str = "hexahedron",
) -> Mesh:
    """The box from the origin to ``size``, in ``"hexahedron"`` or ``"tetrahedron"`` elements.

    Its boundaries are those of a rectangle, and ``back`` and ``front`` along X2. Each division
    holds one hexahedron, or six tetrahedra. ``"hex"``, ``"tet"`` and ``"tetra"`` are understood.

    Args:
        size: The lengths along X0, X1 and X2.
        divisions: The number of equal parts along each.
        element: The shape of the elements.

    Examples:
        >>> from qafe2.fe2 import box_mesh
        >>> box_mesh((2, 1, 1), (2, 1, 1), "tetrahedron").element_count
        12
    """
    for name, triple in (("box", size), ("divisions", divisions)):
        if np.shape(triple) != (3,):
            raise InputError(f"{name} must be three numbers, along X0, X1 and X2; got {triple!r}")
    if element in ("hexahedron", "hex"):
        points, bricks = _grid("box", size, divisions)
        return Mesh(points, {"hexahedron": bricks})
    if element not in ("tetrahedron", "tetra", "tet"):
        raise InputError(f'element must be "hexahedron" or "tetrahedron"; got {element!r}')
    points, bricks = _grid("box", size, divisions, len(_TETRAHEDRA))
    return Mesh(points, {"tetra": bricks[:, _TETRAHEDRA].reshape(-1, 4)})


def _grid(
    shape: str, size: Sequence[float], divisions: Sequence[int], each: int = 1
) -> tuple[FloatArray, IndexArray]:
    """The points, and the corners of each division, which will hold ``each`` elements."""
    _check(shape, size, divisions, each)
    axes = [np.linspace(0.0, length, n + 1) for length, n in zip(size, divisions, strict=True)]
    points = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))
    nodes = np.arange(len(points)).reshape([len(axis) for axis in axes])
    offsets = [nodes[corner[: len(axes)]] for corner in _CORNERS[: 2 ** len(axes)]]
    return points, nodes[(slice(-1),) * len(axes)].reshape(-1, 1) + np.array(offsets)


def _check(shape: str, lengths: Sequence[float], divisions: Sequence[int], each: int) -> None:
    for length in lengths:
        if not isinstance(length, Real) or not 1e-50 <= length <= 1e50:
            raise InputError(f"{shape} must have positive lengths, 1e-50 to 1e50; got {length!r}")
    for count in divisions:
        if not isinstance(count, Integral) or count < 1:
            raise InputError(f"divisions must be whole numbers, 1 or more; got {count!r}")
    if (total := each * math.prod(map(int, divisions))) > MAX_ELEMENTS:
        raise InputError(
            f"divisions give {total:,} elements; the limit is {MAX_ELEMENTS:,}. Use fewer"
        )
