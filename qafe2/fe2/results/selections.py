"""The part of the mesh that each named boundary or region of a model covers."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from qafe2_ir.typing import FloatArray

if TYPE_CHECKING:
    from qafe2.fe2.elements.space import Space


@dataclass(frozen=True)
class Selection:
    """The part of a mesh that a boundary or a region stands for.

    Attributes:
        nodes: The number of its nodes, midside and centre nodes included.
        elements: The number of a region's elements, or of the element sides in a boundary.
        size: Its length, area or volume, along curved edges where there are any. An end of a bar
            has size 1, and any other boundary without a whole element side has size 0.
        extent: The least and the greatest coordinate of its nodes, for each axis.
    """

    nodes: int
    elements: int
    size: float
    extent: tuple[tuple[float, float], ...]

    def as_dict(self) -> dict[str, Any]:
        """The attributes, in types that JSON has."""
        return vars(self) | {"extent": [list(span) for span in self.extent]}


def boundary_selection(space: Space, name: str) -> Selection:
    """The nodes, sides, size and extent of the boundary of this name."""
    from qafe2.fe2.elements.surface import Surface

    facets = space.mesh.boundary(name).facets
    nodes = space.nodes[space.boundary_nodes(name)]
    return _selection(nodes, len(facets), Surface(space, facets).size)


def region_selection(space: Space, name: str) -> Selection:
    """The nodes, elements, size and extent of the region of this name."""
    elements = space.mesh.region(name)
    chosen = np.zeros(space.mesh.element_count, dtype=bool)
    chosen[elements] = True
    blocks = list(space.elements.values())
    masks = np.split(chosen, np.cumsum([len(block) for block in blocks])[:-1])
    nodes = np.concatenate([block[mask].ravel() for block, mask in zip(blocks, masks, strict=True)])
    size = float(space.weights[chosen[space.owner]].sum())
    return _selection(space.nodes[np.unique(nodes)], len(elements), size)


def _selection(positions: FloatArray, elements: int, size: float) -> Selection:
    extent = tuple((float(x.min()), float(x.max())) for x in positions.T)
    return Selection(len(positions), elements, size, extent)
