"""Lagrange finite elements on a mesh, as sparse operators on the nodal displacements.

scikit-fem holds one element shape in a mesh, so each shape gets its own basis, and their degrees
of freedom are mapped to one numbering: corners, then midsides, then centres.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import skfem
from scipy import sparse
from skfem.quadrature import get_quadrature

from qafe2.fe2.meshes import Mesh
from qafe2.fe2.positions import Field, Floats, Indices, describe, evaluate
from qafe2_ir import InputError

_ELEMENTS = {
    "line": (skfem.ElementLineP1, skfem.ElementLineP2),
    "triangle": (skfem.ElementTriP1, skfem.ElementTriP2),
    "quad": (skfem.ElementQuad1, skfem.ElementQuad2),
}
_MESHES = {"line": skfem.MeshLine1, "triangle": skfem.MeshTri1, "quad": skfem.MeshQuad1}
_CURVED_MESHES = {"triangle": skfem.MeshTri2, "quad": skfem.MeshQuad2}
_LOAD_DEGREE = 6  # loads cost no circuit, so they are integrated generously


class Space:
    """The displacements of polynomial degree ``order`` on a mesh.

    Attributes:
        nodes: The position of each degree of freedom.
        elements: For each shape, the nodes of each element in VTK's order.
        positions: The quadrature points, of shape (M, d).
        weights: The volume that each stands for.
        owner: The element of each.
        gradient: The sparse matrix from nodal displacements to the M·d strain components.
    """

    def __init__(self, mesh: Mesh, order: int) -> None:
        self.mesh = mesh
        self.order = order
        self.nodes, self.elements = _quadratic(mesh) if order == 2 else (mesh.points, mesh.elements)
        gradients, positions, weights, counts = [], [], [], []
        for shape, nodes in self.elements.items():
            basis = self._basis(shape, _stiffness_quadrature(shape, order))
            positions.append(_positions(basis))
            weights.append(basis.dx.ravel())
            counts.append(np.full(len(nodes), basis.dx.shape[1]))
            slopes = np.array([function[0].grad for function in basis.basis])
            gradients.append(self._operator(slopes.transpose(2, 3, 1, 0), nodes))
        self.positions: Floats = np.concatenate(positions)
        self.weights: Floats = np.concatenate(weights)
        self.owner: Indices = np.repeat(np.arange(mesh.element_count), np.concatenate(counts))
        self.gradient = sparse.vstack(gradients, format="csr")

    def points_of(self, elements: Indices) -> Indices:
        """The quadrature points in these elements."""
        return np.flatnonzero(np.isin(self.owner, elements))

    def strain(self, displacement: Floats) -> Floats:
        return np.asarray(self.gradient @ displacement).reshape(self.positions.shape)

    def internal_force(self, stress: Floats) -> Floats:
        """∫ ∇N · σ for each shape function N."""
        return np.asarray(self.gradient.T @ (self.weights[:, None] * stress).ravel())

    def stiffness(self, tangent: Floats) -> Any:
        """The sparse matrix of ∫ ∇N · C ∇N′."""
        steps = np.arange(len(tangent) + 1)
        moduli = sparse.bsr_array((self.weights[:, None, None] * tangent, steps[:-1], steps))
        return (self.gradient.T @ moduli.tocsr() @ self.gradient).tocsr()

    def element_means(self, values: Floats) -> Floats:
        """The mean over each element of values of shape (M, k)."""
        sums = [np.bincount(self.owner, self.weights * column) for column in values.T]
        return np.column_stack(sums) / np.bincount(self.owner, self.weights)[:, None]

    def body_force(self, load: Field) -> Floats:
        """∫ N f for each shape function N."""
        force = np.zeros(len(self.nodes))
        for shape, nodes in self.elements.items():
            basis = self._basis(shape, get_quadrature(_ELEMENTS[shape][0].refdom, _LOAD_DEGREE))
            density = evaluate(load, _positions(basis), "the body load").reshape(basis.dx.shape)
            form = skfem.LinearForm(lambda v, w: w.density * v)
            local = form.assemble(basis, density=density)
            force[self._numbering(basis, nodes)] += local
        return force

    def facet_nodes(self, facets: Indices) -> Indices:
        """The nodes of each facet: its corners, then its midside node if it has one."""
        corners = self.mesh.topology.facets[facets]
        if self.order == 1 or self.mesh.dimension == 1:
            return corners
        return np.column_stack([corners, len(self.mesh.points) + facets])

    def boundary_nodes(self, name: str) -> Indices:
        """The nodes of a named boundary, with those in the middle of its facets."""
        boundary = self.mesh.boundary(name)
        return np.union1d(boundary.nodes, self.facet_nodes(boundary.facets))

    def _basis(self, shape: str, quadrature: tuple[Floats, Floats]) -> Any:
        corners = self.mesh.elements[shape]
        used, local = np.unique(corners, return_inverse=True)
        arrays = self.mesh.points[used].T.copy(), local.reshape(corners.shape).T.copy()
        mesh = _MESHES[shape](*arrays, sort_t=False)
        element = _ELEMENTS[shape][self.order - 1]()
        if self.order == 2 and self.mesh.midsides:
            mesh = _CURVED_MESHES[shape].from_mesh(mesh)
            numbering = self._numbering(mesh.dofs, self.elements[shape])
            mesh = replace(mesh, doflocs=self.nodes[numbering].T.copy())
        basis = skfem.CellBasis(mesh, element, quadrature=quadrature, disable_doflocs=True)
        # Either orientation is good, but not both in one element.
        signs = np.sign(basis.mapping.detDF(basis.X))
        if (tangled := (signs != signs[:, :1]).any(axis=1)).any():
            centre = self.mesh.points[corners[tangled][0]].mean(axis=0)
            raise InputError(
                f"{tangled.sum()} {shape} element(s) of the mesh fold over themselves; the first "
                f"is at {describe(centre)}. Check the order of its nodes, or mesh it again"
            )
        return basis

    @staticmethod
    def _numbering(dofs: Any, nodes: Indices) -> Indices:
        """Our number for each of scikit-fem's degrees of freedom on one shape."""
        numbering = np.empty(dofs.N, dtype=np.intp)
        numbering[dofs.element_dofs] = nodes.T
        return numbering

    def _operator(self, entries: Floats, nodes: Indices) -> Any:
        """The matrix with a row for each (element, point, component) of ``entries``."""
        columns = np.broadcast_to(nodes[:, None, None, :], entries.shape).ravel()
        starts = np.arange(0, entries.size + 1, nodes.shape[1])
        shape = len(starts) - 1, len(self.nodes)
        return sparse.csr_array((entries.ravel(), columns, starts), shape=shape)


def _stiffness_quadrature(shape: str, order: int) -> tuple[Floats, Floats]:
    """The fewest points that leave no mode without energy: each one costs a cell in the circuit."""
    if shape == "triangle" and order == 1:
        return np.full((2, 1), 1 / 3), np.array([0.5])
    if shape == "line" and order == 1:
        return np.array([[0.5]]), np.array([1.0])
    points, weights = get_quadrature(
        _ELEMENTS[shape][0].refdom, 2 * order if shape == "quad" else 2
    )
    return points, weights


def _positions(basis: Any) -> Floats:
    coordinates = np.asarray(basis.global_coordinates())
    return coordinates.reshape(len(coordinates), -1).T


def _quadratic(mesh: Mesh) -> tuple[Floats, dict[str, Indices]]:
    """The nodes and elements of the mesh with midside and centre nodes added."""
    points, topology = mesh.points, mesh.topology
    if mesh.dimension == 1:
        middles = len(points) + np.arange(mesh.element_count)
        lines = np.column_stack([mesh.elements["line"], middles])
        return np.concatenate([points, mesh.centres]), {"line": lines}
    midsides = points[topology.facets].mean(axis=1)
    for shape, curved in mesh.midsides.items():
        midsides[topology.facets_of[shape]] = curved
    nodes = np.concatenate([points, midsides])
    elements = {
        shape: np.column_stack([corners, len(points) + topology.facets_of[shape]])
        for shape, corners in mesh.elements.items()
    }
    if (quads := elements.get("quad")) is not None:
        centres = nodes[quads[:, 4:]].sum(axis=1) / 2 - nodes[quads[:, :4]].sum(axis=1) / 4
        elements["quad"] = np.column_stack([quads, len(nodes) + np.arange(len(quads))])
        nodes = np.concatenate([nodes, centres])
    return nodes, elements
