"""The entities, nodes and elements of MSH 4, where physical groups are made of entities."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from qafe2.fe2.meshes.element_types import ELEMENT_TYPES, shape_of
from qafe2.fe2.meshes.gmsh.contents import Contents, Key, cell_type
from qafe2.fe2.meshes.gmsh.cursor import Cursor
from qafe2.fe2.meshes.listing import check_cell_count
from qafe2_ir import InputError


class Version4:
    """``readers`` maps a section's name to the function that adds the section to the contents."""

    def __init__(self, contents: Contents) -> None:
        self._contents = contents
        self._is_40 = contents.version < 4.1
        self._groups: dict[Key, list[int]] = {}
        self._partitions: dict[Key, list[int]] = {}
        self._ghosts: set[int] = set()
        self.readers: dict[str, Callable[[Cursor], None]] = {
            "Entities": self._entities,
            "PartitionedEntities": self._partitioned_entities,
            "Nodes": self._nodes,
            "Elements": self._elements,
        }

    def _entities(self, cursor: Cursor) -> None:
        self._check_order()
        for dimension, count in enumerate(cursor.integers("nnnn")):
            for _ in range(count):
                (tag,) = cursor.integers("i")
                self._groups[dimension, tag] = self._physical_tags(cursor, dimension)

    def _partitioned_entities(self, cursor: Cursor) -> None:
        self._check_order()
        self._contents.partition_count, ghost_count = cursor.integers("nn")
        self._ghosts.update(cursor.table(ghost_count, "ii")[0].tolist())
        for dimension, count in enumerate(cursor.integers("nnnn")):
            for _ in range(count):
                tag, parent_dimension, parent = cursor.integers("iii")
                partitions = cursor.counted_ints()
                groups = self._physical_tags(cursor, dimension)
                # An interface between partitions may repeat the tags of the entity that it cuts,
                # which mean other groups in its own dimension.
                if parent_dimension <= dimension:
                    inherited = self._groups.get((dimension, parent), [])
                    self._groups[dimension, tag] = groups + inherited
                    self._partitions[dimension, tag] = partitions

    def _check_order(self) -> None:
        if self._contents.blocks:
            raise InputError("it must come before $Elements")

    def _physical_tags(self, cursor: Cursor, dimension: int) -> list[int]:
        """The physical tags of an entity, from between its bounding box and its boundary."""
        cursor.array(6 if dimension or self._is_40 else 3, "d")
        tags = cursor.counted_ints()
        if dimension:
            cursor.counted_ints()
        return tags

    def _blocks(self, cursor: Cursor) -> Iterator[tuple[int, int, int, int]]:
        """The header of each block: its entity's dimension and tag, its kind, and its length."""
        block_count, *_ = cursor.integers("nn" if self._is_40 else "nnnn")
        for _ in range(block_count):
            dimension, tag, kind, count = cursor.integers("iiin")
            if self._is_40:
                dimension, tag = tag, dimension
            if not 0 <= dimension <= 3:
                raise InputError(f"it has a block on an entity of dimension {dimension}")
            yield dimension, tag, kind, count

    def _nodes(self, cursor: Cursor) -> None:
        for dimension, _, parametric, count in self._blocks(cursor):
            width = 3 + (dimension if parametric else 0)
            if self._is_40:
                tags, *columns = cursor.table(count, "i" + "d" * width)
                points = np.column_stack(columns)
            else:
                tags = cursor.array(count, "n")
                points = cursor.array(count * width, "d").reshape(count, width)
            self._contents.node_tags.append(tags)
            self._contents.points.append(points[:, :3])

    def _elements(self, cursor: Cursor) -> None:
        contents = self._contents
        for dimension, tag, number, count in self._blocks(cursor):
            name = cell_type(number)
            width = 1 + ELEMENT_TYPES[name].nodes
            check_cell_count(count)
            rows = cursor.array(count * width, "i" if self._is_40 else "n").reshape(count, width)
            # Ghost entities hold copies of other partitions' cells. Their tags have no dimension.
            if tag in self._ghosts and (dimension, tag) not in self._groups:
                continue
            cells = contents.add_cells(name, rows[:, 1:])
            contents.partitions.update(self._partitions.get((dimension, tag), [])[:1])
            for group in self._groups.get((dimension, tag), []):
                contents.add_to_group(shape_of(name).dimension, group, cells)
