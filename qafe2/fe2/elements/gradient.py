"""The operator B from nodal displacements to the strains at the quadrature points.

A small mesh holds B as a sparse matrix. On a large one that matrix would be larger than the
stiffness, so B is applied to a chunk of elements at a time, and only the Jacobians are held.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from qafe2_ir.typing import FloatArray, IndexArray

MOST_MATRIX_ENTRIES = 2**22
CHUNK_ENTRIES = 2**18  # of B, or of the element stiffnesses: few enough to stay in the cache

#: A function that is applied to each entry of B, such as ``abs``.
Entrywise = Callable[[Any], Any]


class Elements(NamedTuple):
    """E elements of one shape, each with n nodes and Q quadrature points."""

    nodes: IndexArray  # (E, n)
    reference: FloatArray  # ∂N/∂ξ, (Q, n, d)
    inverse_jacobians: FloatArray  # ∂ξ/∂X, (E, Q, d, d)

    @property
    def gradients(self) -> FloatArray:
        """∂N/∂X, of shape (E, Q, n, d)."""
        return self.reference @ self.inverse_jacobians


def gradient_operator(blocks: list[Elements], voigt: FloatArray, node_count: int) -> Gradient:
    """B for these elements. ``voigt`` is as in ``Space``."""
    entries = np.count_nonzero(voigt) * sum(x.nodes.size * len(x.reference) for x in blocks)
    kind = MatrixGradient if entries <= MOST_MATRIX_ENTRIES else ChunkedGradient
    return kind(blocks, voigt, node_count)


def incidence(blocks: list[IndexArray], count: int) -> Any:
    """A sparse row for each element, which marks its nodes or its facets."""
    lengths = np.concatenate([np.full(len(block), block.shape[1]) for block in blocks])
    columns = np.concatenate([block.ravel() for block in blocks])
    arrays = np.ones(len(columns), dtype=bool), columns, np.append(0, lengths.cumsum())
    return sparse.csr_array(arrays, shape=(len(lengths), count))


class MatrixGradient:
    """B as a sparse matrix."""

    def __init__(self, blocks: list[Elements], voigt: FloatArray, node_count: int) -> None:
        component, unknown, axis = np.nonzero(voigt)
        self._components, unknowns, _ = voigt.shape
        rows = []
        for block in blocks:
            entries, nodes = block.gradients.mT[:, :, axis], block.nodes
            columns = unknowns * nodes[:, None, None, :] + unknown[:, None]
            points = len(nodes) * len(block.reference)
            lengths = np.tile(np.bincount(component) * nodes.shape[1], points)
            starts = np.append(0, lengths.cumsum())
            arrays = entries.ravel(), np.broadcast_to(columns, entries.shape).ravel(), starts
            rows.append(sparse.csr_array(arrays, (len(lengths), unknowns * node_count)))
        self._matrix = sparse.vstack(rows, format="csr")
        self._matrix.sort_indices()  # else a later call may, which would change the rounding

    def apply(self, displacement: FloatArray) -> FloatArray:
        """B u, with a row for each point."""
        return np.asarray(self._matrix @ displacement.ravel()).reshape(-1, self._components)

    def transposed(self, values: FloatArray, entrywise: Entrywise | None = None) -> FloatArray:
        """Bᵀ s as a flat vector, from a row of s for each point."""
        matrix = self._matrix if entrywise is None else entrywise(self._matrix)
        return np.asarray(matrix.T @ values.ravel())

    def stiffness(self, weights: FloatArray, tangent: FloatArray) -> Any:
        """The sparse matrix Bᵀ C B, where C is the weighted tangent of each point."""
        steps = np.arange(len(tangent) + 1)
        moduli = sparse.bsr_array((weights[:, None, None] * tangent, steps[:-1], steps))
        return (self._matrix.T.tocsr() @ (moduli.tocsr() @ self._matrix)).tocsr()


class ChunkedGradient:
    """B without a matrix. The methods are those of ``MatrixGradient``."""

    def __init__(self, blocks: list[Elements], voigt: FloatArray, node_count: int) -> None:
        self._blocks, self._voigt, self._node_count = blocks, voigt, node_count
        self._unknowns = voigt.shape[1]

    def apply(self, displacement: FloatArray) -> FloatArray:
        nodal, strains = displacement.reshape(self._node_count, -1), []
        for chunk, _ in self._chunks():
            slopes = nodal[chunk.nodes].mT[:, None] @ chunk.reference @ chunk.inverse_jacobians
            strains.append(np.tensordot(slopes, self._voigt, ((2, 3), (1, 2))))
        return np.concatenate([block.reshape(-1, len(self._voigt)) for block in strains])

    def transposed(self, values: FloatArray, entrywise: Entrywise | None = None) -> FloatArray:
        force = np.zeros((self._node_count, self._unknowns))
        for chunk, points in self._chunks():
            gradients = chunk.gradients if entrywise is None else entrywise(chunk.gradients)
            tensors = np.tensordot(values[points], self._voigt, 1)
            np.add.at(force, chunk.nodes, (gradients @ tensors.mT).sum(axis=1))
        return force.ravel()

    def stiffness(self, weights: FloatArray, tangent: FloatArray) -> Any:
        """Adds the elements' matrices to a block for each pair of nodes that share an element."""
        count, unknowns = self._node_count, self._unknowns
        uses = incidence([block.nodes for block in self._blocks], count)
        pairs = (uses.T.tocsr() @ uses).sorted_indices()
        columns, starts = pairs.indices.astype(np.int32), pairs.indptr.astype(np.int32)
        places = sparse.csr_array((np.arange(pairs.nnz), columns, starts))
        entries, within = np.zeros(pairs.nnz * unknowns**2), np.arange(unknowns**2)
        for chunk, points in self._chunks():
            elements, size = chunk.nodes.shape
            # The element's B, with axes for the point, the component, the unknown and the node.
            strains = self._voigt.reshape(-1, self._voigt.shape[2]) @ chunk.gradients.mT
            strains = strains.reshape(*points.shape, len(self._voigt), -1)
            stresses = (weights[points][..., None, None] * tangent[points]) @ strains
            left, right = (x.reshape(elements, -1, unknowns * size) for x in (strains, stresses))
            local = (left.mT @ right).reshape(elements, unknowns, size, unknowns, size)
            place = places[chunk.nodes.repeat(size, 1).ravel(), np.tile(chunk.nodes, size).ravel()]
            targets = (place.reshape(-1, 1) * unknowns**2 + within).ravel()
            np.add.at(entries, targets, local.transpose(0, 2, 4, 1, 3).ravel())
        return sparse.bsr_array((entries.reshape(-1, unknowns, unknowns), columns, starts)).tocsr()

    def _chunks(self) -> Iterator[tuple[Elements, IndexArray]]:
        """A few elements at a time, with the numbers of their points, of shape (E, Q)."""
        first = 0
        for nodes, reference, inverses in self._blocks:
            step = max(1, CHUNK_ENTRIES // (nodes.shape[1] * self._unknowns) ** 2)
            for start in range(0, len(nodes), step):
                some = slice(start, start + step)
                points = np.arange(first, first := first + len(nodes[some]) * len(reference))
                chunk = Elements(nodes[some], reference, inverses[some])
                yield chunk, points.reshape(-1, len(reference))


Gradient = MatrixGradient | ChunkedGradient
