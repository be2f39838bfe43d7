"""Integrals over the facets of a boundary."""

from __future__ import annotations

import numpy as np
import skfem
from skfem.quadrature import get_quadrature

from qafe2.fe2.positions import Floats, Indices
from qafe2.fe2.space import Space

_DEGREE = 7


class Surface:
    """A quadrature rule on facets, curved or straight. A facet in 1D is a point of unit area.

    Attributes:
        positions: The quadrature points, of shape (facets, points, d).
        normals: The unit normals there, pointing out of the facet's owner.
        size: The area of the facets together.
    """

    def __init__(self, space: Space, facets: Indices) -> None:
        self._size = len(space.nodes)
        self._nodes = space.facet_nodes(facets)
        corners = space.nodes[self._nodes]
        if space.mesh.dimension == 1:
            self._functions, weights = np.ones((1, 1)), np.ones(1)
            normals = np.ones_like(corners)
        else:
            element = skfem.ElementLineP1() if space.order == 1 else skfem.ElementLineP2()
            points, weights = get_quadrature(element.refdom, _DEGREE)
            pairs = [element.lbasis(points, node) for node in range(space.order + 1)]
            self._functions = np.array([value for value, _ in pairs])
            tangents = np.einsum("nq,fnd->fqd", [slope[0] for _, slope in pairs], corners)
            normals = tangents[..., ::-1] * [1, -1]
        self.positions: Floats = np.einsum("nq,fnd->fqd", self._functions, corners)
        stretch = np.linalg.norm(normals, axis=2)
        outward = corners.mean(axis=1) - space.mesh.centres[space.mesh.topology.owner[facets]]
        sense = np.sign(np.einsum("fqd,fd->f", normals, outward))
        self.normals: Floats = normals * (sense[:, None] / stretch)[..., None]
        self._areas = stretch * weights
        self.size = float(self._areas.sum())

    def force(self, traction: Floats) -> Floats:
        """∫ N t for each shape function N, from the traction at each quadrature point."""
        local = (traction.reshape(self._areas.shape) * self._areas) @ self._functions.T
        return np.bincount(self._nodes.ravel(), local.ravel(), self._size).astype(float)
