"""The element types that a mesh file may hold. Names and node orders are meshio's and VTK's."""

from __future__ import annotations

from dataclasses import dataclass

SUPPORTED = (
    "only lines, triangles, quadrilaterals, tetrahedra and hexahedra, linear or quadratic, are read"
)


@dataclass(frozen=True)
class Shape:
    """The corners of an element, and how they are joined.

    Attributes:
        dimension: 0 for a point, up to 3 for a solid.
        corners: The number of corners, which are an element's first nodes.
        edges: The ends of each edge, in the order of the midside nodes that follow the corners.
        facets: The corners of each facet, in the order of Abaqus's faces S1, S2 and so on.
        facet_shape: The shape of those facets.
    """

    dimension: int
    corners: int
    edges: list[list[int]]
    facets: list[list[int]]
    facet_shape: str


@dataclass(frozen=True)
class ElementType:
    """A shape with a number of nodes.

    Attributes:
        shape: A key of ``SHAPES``.
        nodes: The number of nodes.
        gmsh: The type's number in Gmsh's files.
        gmsh_order: Where Gmsh lists each node, if Gmsh's order differs from VTK's.
        abaqus_order: Where Abaqus lists each node, if Abaqus's order differs from VTK's.
    """

    shape: str
    nodes: int
    gmsh: int
    gmsh_order: tuple[int, ...] = ()
    abaqus_order: tuple[int, ...] = ()


def _corner_lists(text: str) -> list[list[int]]:
    return [[int(digit) for digit in word] for word in text.split()]


def _shape(dimension: int, corners: int, edges: str, facets: str, facet_shape: str) -> Shape:
    return Shape(dimension, corners, _corner_lists(edges), _corner_lists(facets), facet_shape)


SHAPES = {
    "vertex": _shape(0, 1, "", "", ""),
    "line": _shape(1, 2, "01", "0 1", "vertex"),
    "triangle": _shape(2, 3, "01 12 20", "01 12 20", "line"),
    "quad": _shape(2, 4, "01 12 23 30", "01 12 23 30", "line"),
    "tetra": _shape(3, 4, "01 12 20 03 13 23", "012 031 132 230", "triangle"),
    "hexahedron": _shape(
        3, 8, "01 12 23 30 45 56 67 74 04 15 26 37", "0123 4765 0451 1562 2673 3740", "quad"
    ),
}

_GMSH_BRICK = (*range(8), 8, 11, 13, 9, 16, 18, 19, 17, 10, 12, 14, 15)

ELEMENT_TYPES = {
    "vertex": ElementType("vertex", 1, 15),
    "line": ElementType("line", 2, 1),
    "line3": ElementType("line", 3, 8, abaqus_order=(0, 2, 1)),
    "triangle": ElementType("triangle", 3, 2),
    "triangle6": ElementType("triangle", 6, 9),
    "quad": ElementType("quad", 4, 3),
    "quad8": ElementType("quad", 8, 16),
    "quad9": ElementType("quad", 9, 10),
    "tetra": ElementType("tetra", 4, 4),
    "tetra10": ElementType("tetra", 10, 11, (*range(8), 9, 8)),
    "hexahedron": ElementType("hexahedron", 8, 5),
    "hexahedron20": ElementType("hexahedron", 20, 17, _GMSH_BRICK),
    "hexahedron27": ElementType("hexahedron", 27, 12, (*_GMSH_BRICK, 22, 23, 21, 24, 20, 25, 26)),
}


def shape_of(cell_type: str) -> Shape:
    """The shape of a key of ``ELEMENT_TYPES``."""
    return SHAPES[ELEMENT_TYPES[cell_type].shape]
