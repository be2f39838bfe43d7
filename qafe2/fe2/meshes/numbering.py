"""The numbers that a mesh file gives its cells, such as material numbers, as named groups."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from qafe2.fe2.meshes.listing import Group, physical_group
from qafe2_ir.messages import note
from qafe2_ir.typing import IndexArray

#: The names that a file gives its numbers, by the cells' dimension and the number.
Names = Mapping[tuple[int, int], list[str]]

GMSH = "gmsh:physical"
MOST_NUMBERS = 10_000

# The titles of arrays that number the materials, from the most telling to the least. Titles are
# matched in lower case, without punctuation.
_ENDING = "(s|ids?|index|indices|no|num|numbers?|tags?|labels?|markers?)?"
_TITLES = (
    "gmshphysical|(medit|nastran|tetgen|ugrid)ref|netgenindex|avsucdmaterial|su2tag|exodusblock",
    f"(cell|elem|element)?(mat|material){_ENDING}",
    "(cell|elem|element|mesh)?(region|domain|subdomain|block|object|entity|part|property|prop|"
    f"phase|zone|group|physical|attribute|label|marker|tag|ref){_ENDING}|pid|nametoread",
)
_BOOKKEEPING = "vtk.*|gmsh:geometrical|obj:group_ids|cell_ids|(global|pedigree).*"
_MOST_UNTITLED = 100  # an array with another title and more numbers than this is taken for data


def numbered_groups(source: Any, names: Names) -> list[Group]:
    """The groups that the cell arrays of a ``meshio.Mesh`` define.

    If one array's title ranks above all others in ``_TITLES``, its groups are named by their bare
    numbers. Any other array's groups are named by title and number, as in ``"colour 2"``.
    """
    arrays = _integer_arrays(source)
    sizes = [len(block.data) for block in source.cells]
    dimensions = np.repeat([block.dim for block in source.cells], sizes)
    surest = min(map(_rank, arrays), default=0)
    rivals = [title for title in arrays if _rank(title) == surest < len(_TITLES)]
    groups: list[Group] = []
    used = ""
    if rivals and all(np.array_equal(arrays[title], arrays[rivals[0]]) for title in rivals):
        groups += _by_number(rivals[0], arrays[rivals[0]], dimensions, names)
        used = f"regions are numbered by the mesh's cell array {rivals[0]!r}; "
        arrays = {title: numbers for title, numbers in arrays.items() if title not in rivals}
    for title, numbers in arrays.items():
        parts = {f"{title} {number}": cells for number, cells in _cells_by_number(numbers)}
        groups += [Group(name, name, cells) for name, cells in parts.items()]
        if len(parts) > 1:
            note(
                f"{used}the cell array {title!r} may number the materials; to use its numbers, "
                f"name a region as in {[*parts][-1]!r}"
            )
    if not used:
        for title in source.point_data:
            if _rank(title) == 1:
                note(
                    f"the mesh's array {title!r} is given at nodes and not in cells, so it makes "
                    "no regions"
                )
    return groups


def _rank(title: str) -> int:
    """The index of the first of ``_TITLES`` that matches, or ``len(_TITLES)`` if none does."""
    plain = re.sub("[^a-z0-9]", "", title.lower())
    matches = (rank for rank, pattern in enumerate(_TITLES) if re.fullmatch(pattern, plain))
    return next(matches, len(_TITLES))


def _integer_arrays(source: Any) -> dict[str, IndexArray]:
    """The cell arrays whose values could number the materials.

    An array whose title suggests materials, but whose values do not fit, gets a note.
    """
    count, arrays = sum(len(block.data) for block in source.cells), {}
    for title, blocks in source.cell_data.items():
        if not count or re.fullmatch(_BOOKKEEPING, title, re.IGNORECASE):
            continue
        values = np.concatenate([np.ravel(block) for block in blocks])
        is_titled = _rank(title) < len(_TITLES)
        is_whole = (
            len(values) == count
            and values.dtype.kind in ("biuf" if is_titled else "biu")
            and bool(((np.abs(values) < 2.0**53) & (values == np.rint(values))).all())
        )
        if is_whole and len(np.unique(values)) <= (MOST_NUMBERS if is_titled else _MOST_UNTITLED):
            arrays[title] = values.astype(np.intp)
        elif is_titled:
            note(
                f"the mesh's cell array {title!r} makes no regions: that takes one whole number "
                f"for each cell, and at most {MOST_NUMBERS:,} different ones"
            )
    return arrays


def _by_number(
    title: str, numbers: IndexArray, dimensions: IndexArray, names: Names
) -> Iterator[Group]:
    """A group for each number in each dimension, under the file's names for it if it has any."""
    if title == GMSH:
        numbers = np.abs(numbers)  # a negative tag reverses the orientation
    for dimension in np.unique(dimensions).tolist():
        cells = np.flatnonzero(dimensions == dimension)
        # 0 marks a cell as in no group, but many programs count the body's materials from 0.
        counts_from_zero = title != GMSH and dimension == dimensions.max()
        for number, chosen in _cells_by_number(numbers[cells]):
            if number or counts_from_zero:
                for name in dict.fromkeys([*names.get((dimension, number), []), None]):
                    yield physical_group(dimension, number, name, cells[chosen])


def _cells_by_number(numbers: IndexArray) -> Iterator[tuple[int, IndexArray]]:
    order = np.argsort(numbers, kind="stable")
    distinct, starts = np.unique(numbers[order], return_index=True)
    return zip(distinct.tolist(), np.split(order, starts[1:]), strict=True)
