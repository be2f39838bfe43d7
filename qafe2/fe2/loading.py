"""Boundary conditions and the body load, and the forces that answer them."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from qafe2.fe2.positions import Field, Floats, Indices, describe, evaluate
from qafe2.fe2.space import Space
from qafe2.fe2.surface import Surface
from qafe2_ir import InputError


class Loading:
    """The conditions of a model, on the nodes of a space.

    Attributes:
        fixed: The nodes whose displacement is given.
        free: The other nodes.
        displacement: The given displacement at each node, and zero at the free ones.
        force: The external force at each node.
    """

    def __init__(
        self,
        space: Space,
        displacements: Mapping[str, Field],
        tractions: Mapping[str, Field],
        body_load: Field,
    ) -> None:
        self._space = space
        self.notes: list[str] = []
        self._supports = {name: space.boundary_nodes(name) for name in displacements}
        applied = {name: self._applied_force(name, field) for name, field in tractions.items()}
        self._applied = {name: float(force.sum()) for name, force in applied.items()}
        body = np.zeros(len(space.nodes)) if body_load == 0 else space.body_force(body_load)
        self.force: Floats = sum(applied.values(), body)

        self._holders = np.zeros(len(space.nodes))  # how many supports hold each node
        for nodes in self._supports.values():
            self._holders[nodes] += 1
        self.fixed: Indices = np.flatnonzero(self._holders)
        self.free: Indices = np.flatnonzero(self._holders == 0)
        self._check_held()
        self.displacement = self._prescribed(displacements)
        for name in tractions:
            self._note_lost_traction(name)

    def reactions(self, stress: Floats, load: float = 1.0) -> dict[str, float]:
        """The total force on the body through each boundary that has a condition.

        ``load`` is the share of the full load that ``stress`` balances.

        Where supports meet, each takes the force that the stress beside it carries through its
        own facets, and an equal share of the rest. That is exact for a uniform stress.
        """
        space, topology = self._space, self._space.mesh.topology
        means = space.element_means(stress)
        carried = {}
        for name in self._supports:
            facets = space.mesh.boundary(name).facets
            facets = facets[topology.outer[facets]]
            surface = Surface(space, facets)
            traction = np.einsum("fqd,fd->fq", surface.normals, means[topology.owner[facets]])
            carried[name] = surface.force(traction)
        rest = space.internal_force(stress) - load * self.force - sum(carried.values())
        supported = {
            name: float(carried[name].sum() + (rest[nodes] / self._holders[nodes]).sum())
            for name, nodes in self._supports.items()
        }
        return supported | {name: load * force for name, force in self._applied.items()}

    def _note_lost_traction(self, name: str) -> None:
        """Say where a traction does nothing to the body."""
        space, boundary = self._space, self._space.mesh.boundary(name)
        loaded = space.facet_nodes(boundary.facets)
        if (held := int(self._holders[loaded].all(axis=1).sum())) > 0:
            self.notes.append(
                f"the traction on {name!r} goes straight into a support on {held} of its "
                f"{len(loaded)} element side(s), and moves nothing there"
            )
        if (lone := np.setdiff1d(boundary.nodes, loaded)).size:
            self.notes.append(
                f"the traction on {name!r} leaves out {lone.size} of its nodes, which are on no "
                f"whole side of it, such as the one at {describe(space.nodes[lone[0]])}"
            )

    def _applied_force(self, name: str, traction: Field) -> Floats:
        mesh = self._space.mesh
        facets = mesh.boundary(name).facets
        if not facets.size:
            raise InputError(
                f"boundary {name!r} holds no whole edge of the mesh, so it cannot carry a "
                "traction; include both ends of each loaded edge"
            )
        surface = Surface(self._space, facets)
        positions = surface.positions.reshape(-1, mesh.dimension)
        return surface.force(evaluate(traction, positions, f"the traction on {name!r}"))

    def _prescribed(self, displacements: Mapping[str, Field]) -> Floats:
        """The displacements. Where supports meet and disagree, the node takes their mean."""
        positions = self._space.nodes
        values = {
            name: evaluate(displacements[name], positions[nodes], f"the displacement on {name!r}")
            for name, nodes in self._supports.items()
        }
        mean = np.zeros(len(positions))
        for name, nodes in self._supports.items():
            mean[nodes] += values[name] / self._holders[nodes]
        tolerance = 1e-6 * max(np.abs(given).max() for given in values.values())
        disputed = {
            name: nodes[np.abs(values[name] - mean[nodes]) > tolerance]
            for name, nodes in self._supports.items()
        }
        if names := ", ".join(repr(name) for name, nodes in disputed.items() if nodes.size):
            nodes = np.unique(np.concatenate(list(disputed.values())))
            place = describe(positions[nodes[0]])
            if self._share_a_facet(nodes):
                raise InputError(
                    f"boundaries {names} overlap and give different displacements, as at "
                    f"{place}; make them agree, or keep them apart"
                )
            self.notes.append(
                f"boundaries {names} give different displacements where they meet, as at {place}; "
                "the mean is used there, and the reactions grow as the mesh is refined"
            )
        return mean

    def _share_a_facet(self, nodes: Indices) -> bool:
        """Whether two supports hold a whole facet between these nodes."""
        mesh = self._space.mesh
        facets = np.concatenate([mesh.boundary(name).facets for name in self._supports])
        facets = facets[mesh.topology.covered(nodes)[facets]]
        return len(np.unique(facets)) < len(facets)

    def _check_held(self) -> None:
        """Refuse a loose part of the body, which could move as a whole."""
        mesh = self._space.mesh
        links = mesh.elements["line"] if mesh.dimension == 1 else mesh.topology.facets
        size = len(mesh.points)
        graph = sparse.coo_array((np.ones(len(links)), tuple(links.T)), shape=(size, size))
        count, part = connected_components(graph, directed=False)
        loose = np.setdiff1d(np.arange(count), part[self.fixed[self.fixed < size]])
        if loose.size:
            raise InputError(
                f"the mesh is in {count} unconnected parts, and nothing is fixed in {loose.size} "
                f"of them, such as the one at {describe(mesh.points[part == loose[0]][0])}; "
                "fix a boundary of each part, or merge the nodes where the parts touch"
            )
