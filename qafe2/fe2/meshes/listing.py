"""A mesh as a file lists it, before any cleaning.

In the mesh readers a *cell* is meshio's word for an element of any dimension, not a periodic cell.
"""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from qafe2.fe2.meshes.structured import MAX_ELEMENTS
from qafe2_ir import InputError
from qafe2_ir.typing import FloatArray, IndexArray

_GMSH_ENTITIES = ("point", "curve", "surface", "volume")


@dataclass(frozen=True)
class Group:
    """A named set of cells or of nodes.

    Attributes:
        name: The group's name in the file.
        label: A name that no other group has, such as ``curve 3``, for when ``name`` is shared.
        members: The numbers of nodes, or of cells counted through all the listing's blocks.
        of_nodes: Whether the members are nodes.
        short_name: A second name for the group, unless that is another group's ``name``.
        family: Groups of one name are joined if they share a family. Otherwise they clash.
        why_empty: The reason to give a user who asks for the group, if it holds none of the mesh.
    """

    name: str
    label: str
    members: IndexArray
    of_nodes: bool = False
    short_name: str = ""
    family: str = ""
    why_empty: str = "it holds no corner node, facet or element of the body"


@dataclass
class RawMesh:
    """Nodes, cells of any dimension, and groups of them.

    Attributes:
        points: One, two or three coordinates for each node.
        blocks: Pairs of a key of ``ELEMENT_TYPES`` and the nodes of each cell.
        groups: The named sets.
        repeats_cells: Whether the format lists a cell again for each group that holds it.
        is_from_gmsh: Whether advice on Gmsh's physical groups applies.
    """

    points: FloatArray
    blocks: list[tuple[str, IndexArray]]
    groups: list[Group] = field(default_factory=list)
    repeats_cells: bool = False
    is_from_gmsh: bool = False


def check_cell_count(count: int) -> None:
    """Refuse a file once it is known to have too many cells."""
    if count > MAX_ELEMENTS:
        raise InputError(f"it has at least {count:,} cells; the limit is {MAX_ELEMENTS:,}")


def physical_group(dimension: int, tag: int, name: str | None, cells: IndexArray) -> Group:
    """Cells of one dimension and number, as in Gmsh. With no name the group goes by its number."""
    label = f"{_GMSH_ENTITIES[dimension]} {tag}"
    return Group(name or str(tag), label, cells, family="named" if name else "")


def joined(parts: list[IndexArray]) -> IndexArray:
    """The numbers in any of the arrays, once each and in rising order."""
    return np.unique(np.concatenate([np.empty(0, dtype=np.intp), *parts]))
