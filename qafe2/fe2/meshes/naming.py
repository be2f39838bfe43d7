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
class Places:
    """What became of a listing's nodes and cells in the mesh; −1 stands for nothing.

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


def with_names(mesh: Mesh, groups: list[Group], places: Places) -> Mesh:
    """Groups of elements become regions; groups of nodes or of lower cells become boundaries."""
    boundaries = _Names("boundary", _joined_boundaries, lambda boundary: boundary.nodes)
    regions = _Names[IndexArray]("region", joined, lambda elements: elements)
    # Of namesakes with the same nodes the first is taken, and cells know their facets exactly.
    for group in sorted(groups, key=lambda group: group.of_nodes):
        if group.of_nodes:
            nodes = _found(places.node[group.members])
            boundaries.offer(group, mesh.boundary_of(nodes, mesh.topology.spanned(nodes)))
            continue
        elements, facets, nodes = (
            _found(place[group.members]) for place in (places.element, places.facet, places.corners)
        )
        if elements.size or not nodes.size:
            regions.offer(group, elements)
        if nodes.size or not elements.size:
            corners = places.corners[group.members]
            is_line = ((corners >= 0).sum(axis=1) == 2) & (mesh.dimension == 3)
            boundaries.offer(group, Boundary(nodes, facets, corners[is_line, :2].reshape(-1, 2)))
    boundaries.settle()
    regions.settle()

    taken = {name.lower() for name in boundaries.offers}
    for name in regions.offers:
        if name.lower() in SIDES.keys() - taken and SIDES[name.lower()][0] < mesh.dimension:
            note(
                f"the mesh's {name!r} is a region; as a boundary, {name.lower()!r} is that side of "
                "the bounding box"
            )
    return replace(
        mesh,
        boundaries=boundaries.named,
        regions=regions.named,
        unusable={**boundaries.unusable, **regions.unusable},
    )


@dataclass
class _Names(Generic[_Part]):
    """The names of the boundaries, or those of the regions."""

    kind: str
    join: Callable[[list[_Part]], _Part]
    members: Callable[[_Part], IndexArray]
    offers: dict[str, list[tuple[Group, _Part]]] = field(default_factory=lambda: defaultdict(list))
    named: dict[str, _Part] = field(default_factory=dict)
    unusable: dict[tuple[str, str], str] = field(default_factory=dict)
    shared: dict[str, list[str]] = field(default_factory=dict)

    def offer(self, group: Group, part: _Part) -> None:
        for name in filter(None, (group.name, group.short_name)):
            self.offers[name].append((group, part))

    def settle(self) -> None:
        for name, offers in self.offers.items():
            offers = [(group, part) for group, part in offers if group.name == name] or offers
            if filled := [(group, part) for group, part in offers if self.members(part).size]:
                self._settle(name, filled)
            else:
                self.unusable[self.kind, name] = offers[0][0].why_empty
        if self.shared:
            (name, parts), *rest = self.shared.items()
            others = f"; so do {len(rest)} other name(s)" if rest else ""
            note(
                f"the {self.kind} {name!r} joins several sets, which can also be used alone: "
                f"{_listed(parts)}{others}"
            )

    def _settle(self, name: str, offers: list[tuple[Group, _Part]]) -> None:
        families: dict[str, list[_Part]] = defaultdict(list)
        for group, part in offers:
            families[group.family or group.label].append(part)
        first, *others = map(self.join, families.values())
        agree = all(np.array_equal(self.members(first), self.members(other)) for other in others)
        if agree:
            self.named[name] = first
            if len(offers) == len(families):
                return
        alone = [group.name for group, _ in offers]
        if len(set(alone)) < len(alone) or name in alone:
            alone = [group.label for group, _ in offers]
            self.named.update({group.label: part for group, part in offers})
        if agree:
            self.shared[name] = alone
        else:
            self.unusable[self.kind, name] = f"it may mean any of {_listed(alone)}"


def _found(numbers: IndexArray) -> IndexArray:
    return np.unique(numbers[numbers >= 0])


def _joined_boundaries(parts: list[Boundary]) -> Boundary:
    return Boundary(
        joined([part.nodes for part in parts]),
        joined([part.facets for part in parts]),
        np.concatenate([part.lines for part in parts]),
    )


def _listed(names: list[str]) -> str:
    return ", ".join(map(repr, names[:6])) + (", …" if len(names) > 6 else "")
