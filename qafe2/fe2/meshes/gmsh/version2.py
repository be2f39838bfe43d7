"""The nodes and elements of MSH 2, where each element carries the tag of one physical group."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable

import numpy as np

from qafe2.fe2.meshes.element_types import ELEMENT_TYPES, shape_of
from qafe2.fe2.meshes.gmsh.contents import Contents, cell_type
from qafe2.fe2.meshes.gmsh.cursor import Cursor
from qafe2.fe2.meshes.listing import check_cell_count
from qafe2_ir import InputError
from qafe2_ir.typing import IndexArray

_PARAMETERS = {0: 0, 1: 1, 2: 2, 3: 0}  # a node's parametric coordinates, by entity dimension


class Version2:
    """``readers`` maps a section's name to the function that adds the section to the contents."""

    def __init__(self, contents: Contents) -> None:
        self._contents = contents
        self.readers: dict[str, Callable[[Cursor], None]] = {
            "Nodes": self._nodes,
            "ParametricNodes": self._parametric_nodes,
            "Elements": self._elements,
        }

    def _nodes(self, cursor: Cursor) -> None:
        tags, *coordinates = cursor.table(cursor.count_line(), "iddd")
        self._contents.node_tags.append(tags)
        self._contents.points.append(np.column_stack(coordinates))

    def _parametric_nodes(self, cursor: Cursor) -> None:
        tags, points = [], []
        for _ in range(cursor.count_line()):
            tags += cursor.integers("i")
            points.append(cursor.array(3, "d"))
            dimension, _entity = cursor.integers("ii")
            if dimension not in _PARAMETERS:
                raise InputError(f"node {tags[-1]} lies on an entity of dimension {dimension}")
            cursor.array(_PARAMETERS[dimension], "d")
        self._contents.node_tags.append(np.array(tags, dtype=np.int64))
        self._contents.points.append(np.reshape(points, (-1, 3)))

    def _elements(self, cursor: Cursor) -> None:
        count = cursor.count_line()
        check_cell_count(count)
        numbers = cursor.remaining_ints()
        starts, end = _element_starts(numbers.data, count, cursor.binary)
        cursor.skip_ints(end)
        cursor.finish()
        for (name, tag_count), places in starts.items():
            width = tag_count + ELEMENT_TYPES[name].nodes
            rows = numbers[np.add.outer(places, np.arange(width))].astype(np.int64)
            cells = self._contents.add_cells(name, rows[:, tag_count:])
            for tag in np.unique(rows[:, 0]).tolist() if tag_count else ():
                self._contents.add_to_group(shape_of(name).dimension, tag, cells[rows[:, 0] == tag])
            if tag_count > 3:
                self._add_partitions(rows[rows[:, 2] > 0, 3:tag_count])

    def _add_partitions(self, partitions: IndexArray) -> None:
        """Each row has an element's partition, then, negated, those in which it is a ghost."""
        contents = self._contents
        contents.partitions.update(np.unique(partitions[partitions > 0]).tolist())
        # The format has no count of partitions, but a partitioned mesh has at least two.
        highest = int(np.abs(partitions).max(initial=2))
        contents.partition_count = max(contents.partition_count, highest)


def _element_starts(
    numbers: memoryview, count: int, binary: bool
) -> tuple[dict[tuple[str, int], list[int]], int]:
    """The index of each element's first tag, by type and tag count; and where the elements end."""
    starts: dict[tuple[str, int], list[int]] = defaultdict(list)
    position = 0
    while count > 0:
        if position + 3 > len(numbers):
            raise InputError(f"it lacks the last {count:,} of its elements")
        if binary:  # a header for a run of elements, each of which starts with its own number
            number, run, tag_count = numbers[position : position + 3]
            first = position + 4
        else:
            run, (_, number, tag_count) = 1, numbers[position : position + 3]
            first = position + 3
        name = cell_type(number)
        if tag_count < 0 or not 0 <= run <= count:
            raise InputError(f"it announces {run} element(s) with {tag_count} tags each")
        stride = 1 + tag_count + ELEMENT_TYPES[name].nodes
        position = first - 1 + run * stride
        if run:
            starts[name, tag_count] += range(first, position + 1, stride)
        count -= run
    return starts, position
