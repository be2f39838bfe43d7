"""scikit-fem's Lagrange elements and quadrature rules, with the nodes in VTK's order."""

from __future__ import annotations

from functools import cache

import numpy as np
import skfem
from skfem.quadrature import get_quadrature

from qafe2.fe2.meshes.element_types import SHAPES
from qafe2_ir.typing import FloatArray

Rule = tuple[FloatArray, FloatArray]  # points of shape (Q, d), and their weights

# Each shape's corners in the reference element, and its linear and quadratic elements.
_ELEMENTS = {
    "line": ("0 1", skfem.ElementLineP1, skfem.ElementLineP2),
    "triangle": ("00 10 01", skfem.ElementTriP1, skfem.ElementTriP2),
    "quad": ("00 10 11 01", skfem.ElementQuad1, skfem.ElementQuad2),
    "tetra": ("000 100 010 001", skfem.ElementTetP1, skfem.ElementTetP2),
    "hexahedron": ("000 100 110 010 001 101 111 011", skfem.ElementHex1, skfem.ElementHex2),
}
_BRICK_FACES = [SHAPES["hexahedron"].facets[face] for face in (5, 3, 2, 4, 0, 1)]
_LOAD_DEGREE = 6  # loads cost no circuit, so they are integrated generously


class Lagrange:
    """The shape functions of one degree on one shape. ``lagrange`` caches the instances.

    Attributes:
        parents: For each node, the corners in whose middle it lies.
        nodes: The position of each node in the reference element.
    """

    def __init__(self, shape: str, order: int) -> None:
        self.shape, self.order = shape, order
        corners, edges = list(range(SHAPES[shape].corners)), SHAPES[shape].edges
        self._is_simplex = len(corners) == SHAPES[shape].dimension + 1
        self.parents = [[corner] for corner in corners]
        if order == 2:
            faces = _BRICK_FACES if shape == "hexahedron" else []
            self.parents += edges if self._is_simplex else [*edges, *faces, corners]
        places = np.array([list(word) for word in _ELEMENTS[shape][0].split()], dtype=float)
        self.nodes: FloatArray = np.array([places[some].mean(axis=0) for some in self.parents])
        self._element = _ELEMENTS[shape][1:][order - 1]()
        self._skfem_nodes = (self.nodes[:, None] == self._element.doflocs).all(2).argmax(axis=1)

    def at(self, points: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The shape functions at Q points, (Q, nodes), and their gradients, (Q, nodes, d)."""
        pairs = [self._element.lbasis(points.T, int(node)) for node in self._skfem_nodes]
        values, gradients = (np.array(part) for part in zip(*pairs, strict=True))
        return values.T, gradients.transpose(2, 0, 1)

    @property
    def stiffness_rule(self) -> Rule:
        """The smallest rule with no zero-energy mode, since each point costs a cell problem."""
        if self._is_simplex and self.order == 1:
            return self.nodes.mean(axis=0, keepdims=True), self._rule(2)[1].sum(keepdims=True)
        return self._rule(2 if self._is_simplex else 2 * self.order)

    @property
    def load_rule(self) -> Rule:
        return self._rule(_LOAD_DEGREE)

    @property
    def extrapolation(self) -> FloatArray:
        """The matrix that extrapolates values from the stiffness rule's points to the nodes."""
        points = self.stiffness_rule[0]
        if len(points) == 1:
            return np.ones((len(self.nodes), 1))
        fit = lagrange(self.shape, 1 if self._is_simplex else self.order)
        return np.asarray(fit.at(self.nodes)[0] @ np.linalg.inv(fit.at(points)[0]))

    @property
    def facet_nodes(self) -> list[list[int]]:
        """The nodes of each facet, in the order of the facet's own element."""
        shape = SHAPES[self.shape]
        if shape.dimension == 1:
            return shape.facets
        known = [set(some) for some in self.parents]
        own = lagrange(shape.facet_shape, self.order).parents
        return [[known.index({facet[k] for k in some}) for some in own] for facet in shape.facets]

    def _rule(self, degree: int) -> Rule:
        points, weights = get_quadrature(self._element.refdom, degree)
        return points.T, weights


@cache
def lagrange(shape: str, order: int) -> Lagrange:
    return Lagrange(shape, order)
