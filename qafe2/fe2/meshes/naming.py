"""From a file's groups to the names of boundaries and regions. No name is settled by a guess."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Generic, TypeVar

import numpy as np

from qafe2.fe2.meshes.listing import Group, joined
from qafe2.fe2.meshes.mesh import SIDES, Boundary, Mesh
from qafe2_ir.messages import note
from qafe2_ir.typing import IndexArray

_Part = TypeVar("_Part")


@dataclass(frozen=True)
class IndexMaps:
    """The index in the mesh of each node and cell of a listing; −1 if it has none.

    Attributes:
        node: The corner node that each listed node is.
        element: The element that each listed cell is.
        facet: The facet that each listed cell is.
        corners: The corner nodes of each listed cell that marks a boundary, padded with −1.
    """

    node: IndexArray
    element: IndexArray
    facet: IndexArray
    corners: IndexArray


def with_names(mesh: Mesh, groups: list[Group], indices: IndexMaps) -> Mesh:
    """Groups of elements become regions; groups of nodes or of lower cells become boundaries."""
    boundaries = _Names("boundary", _joined_boundaries, lambda boundary: boundary.nodes)
    regions = _Names[IndexArray]("region", joined, lambda elements: elements)
    # Of two groups with the same name and nodes, the first is used. Groups of cells go first,
    # because they give their facets exactly, while a group of nodes only implies them.
    for group in sorted(groups, key=lambda group: group.of_nodes):
        if group.of_nodes:
            nodes = _present(indices.node[group.members])
            boundaries.add(group, mesh.boundary_of(nodes, mesh.topology.spanned(nodes)))
            continue
        elements, facets, nodes = (
            _present(place[group.members])
            for place in (indices.element, indices.facet, indices.corners)
        )
        if elements.size or not nodes.size:
            regions.add(group, elements)
        if nodes.size or not elements.size:
            corners = indices.corners[group.members]
            is_line = ((corners >= 0).sum(axis=1) == 2) & (mesh.dimension == 3)
            boundaries.add(group, Boundary(nodes, facets, corners[is_line, :2].reshape(-1, 2)))
    boundaries.resolve()
    regions.resolve()

    taken = {name.lower() for name in boundaries.candidates}
    for name in regions.candidates:
        if name.lower() in SIDES.keys() - taken and SIDES[name.lower()][0] < mesh.dimension:
            note(
                f"the mesh's {name!r} is a region; as a boundary, {name.lower()!r} is that side of "
                "the bounding box"
            )
    unusable = boundaries.unusable | regions.unusable
    return replace(mesh, boundaries=boundaries.named, regions=regions.named, unusable=unusable)


@dataclass
class _Names(Generic[_Part]):
    """Decides which part of the mesh each boundary name, or each region name, stands for.

    Attributes:
        kind: ``"boundary"`` or ``"region"``.
        join: Makes one part of several.
        members: The nodes or elements of a part, by which parts are compared.
        candidates: For each name, the groups that have the name, each with its part.
        named: The part that each resolved name stands for.
        unusable: Why a name is empty or ambiguous, as for ``Mesh.unusable``.
        shared: For a name that joins several groups, the names that select each group alone.
    """

    kind: str
    join: Callable[[list[_Part]], _Part]
    members: Callable[[_Part], IndexArray]
    candidates: dict[str, list[tuple[Group, _Part]]] = field(
        default_factory=lambda: defaultdict(list)
    )
    named: dict[str, _Part] = field(default_factory=dict)
    unusable: dict[tuple[str, str], str] = field(default_factory=dict)
    shared: dict[str, list[str]] = field(default_factory=dict)

    def add(self, group: Group, part: _Part) -> None:
        for name in filter(None, (group.name, group.short_name)):
            self.candidates[name].append((group, part))

    def resolve(self) -> None:
        for name, candidates in self.candidates.items():
            candidates = [x for x in candidates if x[0].name == name] or candidates
            if filled := [(group, part) for group, part in candidates if self.members(part).size]:
                self._resolve_name(name, filled)
            else:
                self.unusable[self.kind, name] = candidates[0][0].why_empty
        if self.shared:
            (name, parts), *rest = self.shared.items()
            others = f"; so do {len(rest)} other name(s)" if rest else ""
            note(
                f"the {self.kind} {name!r} joins several sets, which can also be used alone: "
                f"{_listed(parts)}{others}"
            )

    def _resolve_name(self, name: str, candidates: list[tuple[Group, _Part]]) -> None:
        """Join the groups of each family. The name is ambiguous if the families then differ."""
        families: dict[str, list[_Part]] = defaultdict(list)
        for group, part in candidates:
            families[group.family or group.label].append(part)
        first, *others = map(self.join, families.values())
        agree = all(np.array_equal(self.members(first), self.members(other)) for other in others)
        if agree:
            self.named[name] = first
            if len(candidates) == len(families):
                return
        alone = [group.name for group, _ in candidates]
        if len(set(alone)) < len(alone) or name in alone:
            alone = [group.label for group, _ in candidates]
            self.named.update({group.label: part for group, part in candidates})
        if agree:
            self.shared[name] = alone
        else:
            self.unusable[self.kind, name] = f"it may mean any of {_listed(alone)}"


def _present(numbers: IndexArray) -> IndexArray:
    return np.unique(numbers[numbers >= 0])


def _joined_boundaries(parts: list[Boundary]) -> Boundary:
    nodes, facets = joined([x.nodes for x in parts]), joined([x.facets for x in parts])
    return Boundary(nodes, facets, np.concatenate([x.lines for x in parts]))


def _listed(names: list[str]) -> str:
    return ", ".join(map(repr, names[:6])) + (", …" if len(names) > 6 else "")
