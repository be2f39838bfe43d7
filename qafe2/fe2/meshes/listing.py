"""A mesh as a file lists it, before any cleaning."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from qafe2.fe2.positions import Floats, Indices


@dataclass
class Listing:
    """Nodes, cells of any dimension, and named sets.

    Attributes:
        points: Two or three coordinates for each node, or one.
        blocks: Pairs of a meshio cell type and the nodes of each cell.
        cell_sets: For each name, cells numbered through the blocks.
        node_sets: For each name, nodes.
    """

    points: Floats
    blocks: list[tuple[str, Indices]]
    cell_sets: dict[str, Indices] = field(default_factory=dict)
    node_sets: dict[str, Indices] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


def from_meshio(source: Any) -> Listing:
    """The listing of a ``meshio.Mesh``. Gmsh's physical groups become sets."""
    starts = np.cumsum([0, *(len(block.data) for block in source.cells)])
    sets: dict[str, list[Indices]] = defaultdict(list)
    for name, chosen in source.cell_sets.items():
        if not name.startswith("gmsh:"):
            for start, cells in zip(starts, chosen, strict=False):
                if cells is not None:
                    sets[name].append(start + np.asarray(cells, dtype=np.intp))

    # A tag means nothing without its dimension. A group with no name goes by its tag.
    names = {
        (int(entry[0]), int(entry[1])): name
        for name, entry in source.field_data.items()
        if np.shape(entry) == (2,)
    }
    physical = source.cell_data.get("gmsh:physical", [])
    for start, block, tags in zip(starts, source.cells, physical, strict=False):
        for tag in np.unique(tags[tags != 0]):
            number = abs(int(tag))  # a negative tag reverses the orientation
            name = names.get((number, block.dim), str(number))
            sets[name].append(start + np.flatnonzero(tags == tag))

    return Listing(
        np.asarray(source.points, dtype=float),
        [(block.type, block.data) for block in source.cells],
        {name: np.unique(np.concatenate(parts)) for name, parts in sets.items()},
        {name: np.asarray(nodes, dtype=np.intp) for name, nodes in source.point_sets.items()},
    )
