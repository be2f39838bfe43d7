"""The entities, nodes and elements of MSH 4, where physical groups are made of entities."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from qafe2.fe2.meshes.element_types import ELEMENT_TYPES, shape_of
from qafe2.fe2.meshes.gmsh.contents import Contents, Key, cell_type
from qafe2.fe2.meshes.gmsh.cursor import Fields
from qafe2.fe2.meshes.listing import check_cell_count
from qafe2_ir import InputError


class Version4:
    """``readers`` has a function for each section that matters, which adds it to the contents."""

    def __init__(self, contents: Contents) -> None:
        self._contents = contents
        self._is_40 = contents.version < 4.1
        self._groups: dict[Key, list[int]] = {}
        self._partitions: dict[Key, list[int]] = {}
        self._ghosts: set[int] = set()
        self.readers: dict[str, Callable[[Fields], None]] = {
            "Entities": self._entities,
            "PartitionedEntities": self._partitioned_entities,
            "Nodes": self._nodes,
            "Elements": self._elements,
        }

    def _entities(self, fields: Fields) -> None:
        self._check_order()
        for dimension, count in enumerate(fields.integers("nnnn")):
            for _ in range(count):
                (tag,) = fields.integers("i")
                self._groups[dimension, tag] = self._physical_tags(fields, dimension)

    def _partitioned_entities(self, fields: Fields) -> None:
        self._check_order()
        self._contents.partition_count, ghost_count = fields.integers("nn")
        self._ghosts.update(fields.table(ghost_count, "ii")[0].tolist())
        for dimension, count in enumerate(fields.integers("nnnn")):
            for _ in range(count):
                tag, parent_dimension, parent = fields.integers("iii")
                partitions = fields.counted_ints()
                groups = self._physical_tags(fields, dimension)
                # An interface between partitions may repeat the tags of the entity that it cuts,
                # which mean other groups in its own dimension.
                if parent_dimension <= dimension:
                    inherited = self._groups.get((dimension, parent), [])
                    self._groups[dimension, tag] = groups + inherited
                    self._partitions[dimension, tag] = partitions

    def _check_order(self) -> None:
        if self._contents.blocks:
            raise InputError("it must come before $Elements")

    def _physical_tags(self, fields: Fields, dimension: int) -> list[int]:
        """The physical tags of an entity, from between its bounding box and its boundary."""
        fields.array(6 if dimension or self._is_40 else 3, "d")
        tags = fields.counted_ints()
        if dimension:
            fields.counted_ints()
        return tags

    def _blocks(self, fields: Fields) -> Iterator[tuple[int, int, int, int]]:
        """The header of each block: its entity's dimension and tag, its kind, and its length."""
        block_count, *_ = fields.integers("nn" if self._is_40 else "nnnn")
        for _ in range(block_count):
            dimension, tag, kind, count = fields.integers("iiin")
            if self._is_40:
                dimension, tag = tag, dimension
            if not 0 <= dimension <= 3:
                raise InputError(f"it has a block on an entity of dimension {dimension}")
            yield dimension, tag, kind, count

    def _nodes(self, fields: Fields) -> None:
        for dimension, _, parametric, count in self._blocks(fields):
            width = 3 + (dimension if parametric else 0)
            if self._is_40:
                tags, *columns = fields.table(count, "i" + "d" * width)
                points = np.column_stack(columns)
            else:
                tags = fields.array(count, "n")
                points = fields.array(count * width, "d").reshape(count, width)
            self._contents.node_tags.append(tags)
            self._contents.points.append(points[:, :3])

    def _elements(self, fields: Fields) -> None:
        contents = self._contents
        for dimension, tag, number, count in self._blocks(fields):
            name = cell_type(number)
            width = 1 + ELEMENT_TYPES[name].nodes
            check_cell_count(count)
            rows = fields.array(count * width, "i" if self._is_40 else "n").reshape(count, width)
            # Ghost entities hold copies of other partitions' cells. Their tags have no dimension.
            if tag in self._ghosts and (dimension, tag) not in self._groups:
                continue
            cells = contents.add_cells(name, rows[:, 1:])
            contents.partitions.update(self._partitions.get((dimension, tag), [])[:1])
            for group in self._groups.get((dimension, tag), []):
                contents.add_to_group(shape_of(name).dimension, group, cells)
