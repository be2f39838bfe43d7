"""Which facets a mesh has, and which elements they belong to."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qafe2.fe2.meshes.element_types import SHAPES
from qafe2_ir.typing import BoolArray, IndexArray


class Topology:
    """The facets of a mesh: faces in 3D, edges in 2D, points in 1D.

    With ``edges``, a solid's edges stand in for its facets.

    Attributes:
        facets: The nodes of each facet, in rising order.
        facets_of: For each shape, the facets of each element.
        owner: One element that has each facet.
        first_listing: Each facet's first index in the list of every element's facets in turn.
        outer: Whether each facet lies on the outline, that is, has one element only.
        outline_nodes: The nodes of the facets on the outline.
    """

    def __init__(
        self, elements: Mapping[str, IndexArray], node_count: int, edges: bool = False
    ) -> None:
        self._node_count = node_count
        blocks = [
            nodes[:, SHAPES[shape].edges if edges else SHAPES[shape].facets]
            for shape, nodes in elements.items()
        ]
        listed = np.sort(np.concatenate([b.reshape(-1, b.shape[2]) for b in blocks]), axis=1)
        self._keys, first, inverse, uses = np.unique(
            self._key(listed), return_index=True, return_inverse=True, return_counts=True
        )
        facet_counts = np.concatenate([np.full(len(b), b.shape[1]) for b in blocks])
        parts = np.split(inverse, np.cumsum([b.shape[0] * b.shape[1] for b in blocks])[:-1])

        self.facets: IndexArray = listed[first]
        self.facets_of: dict[str, IndexArray] = {
            shape: part.reshape(len(elements[shape]), -1)
            for shape, part in zip(elements, parts, strict=True)
        }
        self.owner: IndexArray = np.repeat(np.arange(len(facet_counts)), facet_counts)[first]
        self.first_listing: IndexArray = first
        self.outer: BoolArray = uses == 1
        self.outline_nodes: IndexArray = np.unique(self.facets[self.outer])

    def find(self, facets: IndexArray) -> IndexArray:
        """The number of the facet with each row's nodes, or −1 where there is none."""
        keys = self._key(np.sort(facets, axis=1))
        found = np.searchsorted(self._keys, keys).clip(max=len(self._keys) - 1)
        return np.where((self._keys[found] == keys) & (facets >= 0).all(axis=1), found, -1)

    def covered(self, nodes: IndexArray) -> BoolArray:
        """Whether all the nodes of each facet are among ``nodes``."""
        return np.asarray(np.isin(self.facets, nodes).all(axis=1))

    def spanned(self, nodes: IndexArray) -> IndexArray:
        """The facets that a set of nodes stands for.

        An inner edge between two nodes of the outline is left out: it cuts across a corner.
        """
        chord = ~self.outer & self.covered(self.outline_nodes)
        return np.flatnonzero(self.covered(nodes) & ~chord)

    def _key(self, facets: IndexArray) -> NDArray[Any]:
        """One sortable value for each row of sorted nodes."""
        if facets.shape[1] <= 2:
            return facets[:, 0] * self._node_count + facets[:, -1]
        # Four node numbers do not fit one integer, so their bytes are compared.
        return np.ascontiguousarray(facets, ">i4").view(f"S{4 * facets.shape[1]}").ravel()
