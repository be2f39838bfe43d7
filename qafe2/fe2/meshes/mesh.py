"""A mesh in one to three dimensions, with named boundaries and regions."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TypeVar

import numpy as np

from qafe2.fe2.meshes.element_types import SHAPES
from qafe2.fe2.meshes.topology import Topology
from qafe2.fe2.positions import Field, evaluate
from qafe2_ir import InputError
from qafe2_ir.typing import FloatArray, IndexArray

SIDES = {
    "left": (0, np.min),
    "right": (0, np.max),
    "bottom": (1, np.min),
    "top": (1, np.max),
    "back": (2, np.min),
    "front": (2, np.max),
}
_SIDE_TOLERANCE = 1e-6  # of the mesh's extent; some formats keep only seven digits
_WHERE_DIGITS = 9

_Named = TypeVar("_Named")


@dataclass(frozen=True, eq=False)
class Boundary:
    """Corner nodes, and the facets (faces in 3D, edges in 2D, points in 1D) that they cover.

    In a solid, ``lines`` holds the two end nodes of each further edge that is in the boundary.
    """

    nodes: IndexArray
    facets: IndexArray
    lines: IndexArray = field(default_factory=lambda: np.empty((0, 2), dtype=np.intp))


@dataclass(frozen=True, eq=False, repr=False)
class Mesh:
    """The macroscale body. Make one with ``read_mesh``, ``rectangle_mesh`` or their like.

    Attributes:
        points: The corner nodes, of shape (nodes, d).
        elements: For each of ``"line"``, ``"triangle"``, ``"quad"``, ``"tetra"`` and
            ``"hexahedron"`` that occurs, the corners of each element. Elements are numbered
            through the shapes in this order.
        boundaries: The boundaries that the mesh names itself.
        regions: The elements of each named region.
        order: 2 if the file held quadratic elements, else 1.
        midsides: For curved elements, the middle of each edge, of shape (elements, edges, d).
        notes: What the user should be told about this mesh.
        unusable: Why a name that the file defines cannot be used, under ``("boundary", name)`` or
            ``("region", name)``. Asking for such a name is an error, even if a side has it.

    Examples:
        >>> from qafe2.fe2 import rectangle_mesh
        >>> mesh = rectangle_mesh((2, 1), (4, 2)).with_region("core", "X0 < 1")
        >>> mesh.element_count, len(mesh.region("core"))
        (8, 4)
    """

    points: FloatArray
    elements: Mapping[str, IndexArray]
    boundaries: Mapping[str, Boundary] = field(default_factory=dict)
    regions: Mapping[str, IndexArray] = field(default_factory=dict)
    order: int = 1
    midsides: Mapping[str, FloatArray] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    unusable: Mapping[tuple[str, str], str] = field(default_factory=dict)

    @property
    def dimension(self) -> int:
        """The number of coordinates of a node."""
        return int(self.points.shape[1])

    @property
    def element_count(self) -> int:
        """The number of elements, of all shapes."""
        return sum(map(len, self.elements.values()))

    @cached_property
    def topology(self) -> Topology:
        """How the elements join, and which of their sides form the outline."""
        return Topology(self.elements, len(self.points))

    @cached_property
    def edges(self) -> Topology:
        """The topology whose facets are the edges."""
        if self.dimension == 2:
            return self.topology
        return Topology(self.elements, len(self.points), edges=True)

    @property
    def facet_shape(self) -> str:
        """The shape of the elements' sides."""
        return SHAPES[next(iter(self.elements))].facet_shape

    @cached_property
    def centres(self) -> FloatArray:
        """The mean of each element's corners."""
        return np.concatenate([self.points[nodes].mean(axis=1) for nodes in self.elements.values()])

    def boundary(self, name: str) -> Boundary:
        """The mesh's boundary of this name, or else that side of the bounding box."""
        taken = {known.lower() for known in (*self.boundaries, *self._unusable("boundary"))}
        sides = {side: found for side, found in self._sides().items() if side not in taken}
        return self._look_up("boundary", name, {**self.boundaries, **sides}, "nodes")

    def region(self, name: str) -> IndexArray:
        """The elements of the region of this name."""
        return self._look_up("region", name, self.regions, "elements")

    def with_boundary(self, name: str, where: Field) -> Mesh:
        """This mesh, with a name for the nodes on its outline at which ``where`` holds."""
        outline = self.topology.outline_nodes
        nodes = outline[self._holds(where, self.points[outline], f"boundary {name!r}", "node")]
        return replace(self, boundaries={**self.boundaries, name: self._on_outline(nodes)})

    def with_region(self, name: str, where: Field) -> Mesh:
        """This mesh, with a name for the elements at whose centres ``where`` holds."""
        elements = self._holds(where, self.centres, f"region {name!r}", "element centre")
        return replace(self, regions={**self.regions, name: elements})

    def boundary_of(self, nodes: IndexArray, facets: IndexArray) -> Boundary:
        """The boundary of these nodes and facets. In a solid, nodes off the facets form lines."""
        lone = np.setdiff1d(nodes, self.topology.facets[facets])
        if self.dimension < 3 or not lone.size:
            return Boundary(nodes, facets)
        lines = self.edges.facets[self.edges.covered(nodes)]
        return Boundary(nodes, facets, lines[np.isin(lines, lone).any(axis=1)])

    def _unusable(self, kind: str) -> dict[str, str]:
        return {name: reason for (role, name), reason in self.unusable.items() if role == kind}

    def _look_up(self, kind: str, name: str, known: Mapping[str, _Named], parts: str) -> _Named:
        remedy = f'or pick its {parts} with where = "a condition on the position"'
        unusable = self._unusable(kind)
        # Abaqus ignores case, and writes names in capitals.
        similar = {other for other in (*known, *unusable) if other.lower() == str(name).lower()}
        meant = similar.pop() if len(similar) == 1 else name
        if meant in known:
            return known[meant]
        if meant in unusable:
            raise InputError(
                f"the mesh file defines {meant!r}, but it cannot be used as a {kind}: "
                f"{unusable[meant]}. Use another name, {remedy}"
            )
        names = ", ".join(map(repr, sorted(known))) or "none"
        raise InputError(
            f"the mesh has no {kind} {name!r}; it has {names}. Use one of its names, {remedy}"
        )

    def _holds(self, where: Field, positions: FloatArray, place: str, what: str) -> IndexArray:
        # Rounded, so that `X0 == 0.3` holds at a node stored as 0.30000000000000004.
        digits = _WHERE_DIGITS - math.floor(math.log10(np.ptp(self.points, axis=0).max()))
        chosen = np.flatnonzero(evaluate(where, positions.round(digits), f"{place}: where"))
        if not chosen.size:
            spans = ", ".join(
                f"X{axis} from {x.min():g} to {x.max():g}" for axis, x in enumerate(positions.T)
            )
            raise InputError(f"{place}: where = {where!r} holds at no {what}; they span {spans}")
        return chosen

    def _on_outline(self, nodes: IndexArray) -> Boundary:
        facets = np.flatnonzero(self.topology.covered(nodes) & self.topology.outer)
        return self.boundary_of(nodes, facets)

    def _sides(self) -> dict[str, Boundary]:
        """The sides of the bounding box along which the outline runs."""
        sides = {}
        for name, (axis, extreme) in SIDES.items():
            if axis < self.dimension:
                x = self.points[:, axis]
                near = np.abs(x - extreme(x)) <= _SIDE_TOLERANCE * np.ptp(x)
                if (side := self._on_outline(np.flatnonzero(near))).facets.size:
                    sides[name] = side
        return sides

    def __repr__(self) -> str:
        counts = ", ".join(f"{len(nodes)} {shape}s" for shape, nodes in self.elements.items())
        return f"Mesh(<{len(self.points)} nodes, {counts}>)"
