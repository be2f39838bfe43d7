"""The nodes, cells and groups gathered from a Gmsh file's sections, in any version."""

from __future__ import annotations

import re
from collections import defaultdict
from dataclasses import dataclass, field, replace

import numpy as np

from qafe2.fe2.meshes.element_types import ELEMENT_TYPES, SUPPORTED
from qafe2.fe2.meshes.listing import Group, RawMesh, check_cell_count, joined, physical_group
from qafe2_ir import InputError
from qafe2_ir.messages import note
from qafe2_ir.typing import FloatArray, IndexArray

Key = tuple[int, int]  # a dimension and a tag

_TYPE_NAMES = {kind.gmsh: name for name, kind in ELEMENT_TYPES.items()}
_PIECE = re.compile(r"_part\{([\d,]+)\}_physical\{-?(\d{1,18})\}_dim\{\d\}")
_UNTAGGED = (
    "the file puts no element in it. Gmsh leaves out the groups when it saves all elements "
    "(Mesh.SaveAll) as version 2; save version 4.1, or turn that option off"
)


def cell_type(number: int) -> str:
    """The key in ``ELEMENT_TYPES`` of Gmsh's element type with this number."""
    if number not in _TYPE_NAMES:
        raise InputError(f"it has elements of Gmsh's type {number}; {SUPPORTED}")
    return _TYPE_NAMES[number]


@dataclass
class Contents:
    """Nodes and cells under the file's own tags, which may be sparse and of any size."""

    version: float
    names: dict[Key, str] = field(default_factory=dict)
    node_tags: list[IndexArray] = field(default_factory=list)
    points: list[FloatArray] = field(default_factory=list)
    blocks: list[tuple[str, IndexArray]] = field(default_factory=list)
    cell_count: int = 0
    members: dict[Key, list[IndexArray]] = field(default_factory=lambda: defaultdict(list))
    partitions: set[int] = field(default_factory=set)  # the partitions whose cells are in this file
    partition_count: int = 0

    def add_cells(self, name: str, node_tags: IndexArray) -> IndexArray:
        """Add cells whose nodes are in Gmsh's order, and return their numbers."""
        order = ELEMENT_TYPES[name].gmsh_order
        self.blocks.append((name, node_tags[:, order] if order else node_tags))
        self.cell_count += len(node_tags)
        check_cell_count(self.cell_count)
        return np.arange(self.cell_count - len(node_tags), self.cell_count)

    def add_to_group(self, dimension: int, tag: int, cells: IndexArray) -> None:
        if tag:  # 0 is no group, and a negative tag only reverses the orientation
            self.members[dimension, abs(tag)].append(cells)

    def listing(self) -> RawMesh:
        if not sum(map(len, self.node_tags)):
            raise InputError("it has no nodes. In Gmsh, mesh the model before saving it")
        tags, points = np.concatenate(self.node_tags), np.concatenate(self.points)
        known, first, inverse = np.unique(tags, return_index=True, return_inverse=True)
        moved = (points != points[first[inverse]]).any(axis=1) & np.isfinite(points).all(axis=1)
        if moved.any():
            raise InputError(f"node {tags[moved][0]} is defined twice, at different places")
        blocks = []
        for name, used in self.blocks:
            found = np.searchsorted(known, used).clip(max=len(known) - 1)
            if (missing := used[known[found] != used]).size:
                raise InputError(f"node {missing[0]} is used but not defined")
            blocks.append((name, first[found]))

        groups = self._groups()
        if 0 < len(self.partitions) < self.partition_count:
            note(
                f"the mesh file holds only partition {', '.join(map(str, sorted(self.partitions)))}"
                " of a partitioned mesh; for the whole body, save it with "
                "Mesh.PartitionSplitMeshFiles = 0"
            )
        return RawMesh(points, blocks, groups, repeats_cells=self.version < 4)

    def _groups(self) -> list[Group]:
        members: dict[Key, list[IndexArray]] = defaultdict(list)
        for key in {*self.names, *self.members}:
            # With Mesh.PartitionOldStyleMsh2 = 0, Gmsh cuts each group into a piece for each
            # partition, and only the piece's name tells its group. A piece of several partitions
            # is an interface between them, and belongs to no group of its dimension.
            if not (piece := _PIECE.fullmatch(self.names.get(key, ""))):
                members[key] += self.members[key]
            elif "," not in piece[1] and int(piece[2]):
                members[key[0], int(piece[2])] += self.members[key]
        keys = sorted(members)
        groups = [physical_group(*key, self.names.get(key), joined(members[key])) for key in keys]
        if self.version < 4 and not any(group.members.size for group in groups):
            return [replace(group, why_empty=_UNTAGGED) for group in groups]
        return groups
