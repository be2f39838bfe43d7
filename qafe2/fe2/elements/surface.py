"""Integrals over the facets of a boundary."""

from __future__ import annotations

import numpy as np

from qafe2.fe2.elements.lagrange import lagrange
from qafe2.fe2.elements.space import Space
from qafe2_ir.typing import FloatArray, IndexArray


class Surface:
    """A quadrature rule on facets, curved or straight. A facet in 1D is a point of unit area.

    Attributes:
        positions: The quadrature points, of shape (facets, points, d).
        normals: The unit normals there, pointing out of the facet's owner.
        size: The area of the facets together.
    """

    def __init__(self, space: Space, facets: IndexArray) -> None:
        mesh, owners = space.mesh, space.mesh.topology.owner[facets]
        self._space, self._nodes = space, space.facet_nodes(facets)
        places = space.nodes[self._nodes]
        if mesh.dimension == 1:
            self._functions, weights = np.ones((1, 1)), np.ones(1)
            normals = np.sign(places - mesh.centres[owners, None])
        else:
            element = lagrange(mesh.facet_shape, space.order)
            points, weights = element.load_rule
            self._functions, gradients = element.at(points)
            along = np.einsum("qnk,fnd->kfqd", gradients, places - places[:, :1])
            # Edges run anticlockwise round the reference element, and faces are seen from inside.
            normals = along[0, ..., ::-1] * [1, -1] if len(along) == 1 else np.cross(*along[::-1])
            normals *= space.orientation[owners, None, None]
        self.positions: FloatArray = self._functions @ places
        stretch = np.linalg.norm(normals, axis=2)
        self.normals: FloatArray = normals / np.where(stretch, stretch, 1)[..., None]
        self._areas = stretch * weights
        self.size = float(self._areas.sum())

    def force(self, traction: FloatArray) -> FloatArray:
        """∫ N t for each shape function N, from tractions of shape (facets, points, unknowns)."""
        local = self._functions.T @ (traction * self._areas[..., None])
        return self._space.scatter(self._nodes, local)
