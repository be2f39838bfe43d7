"""Finding and naming the rigid-body motions that the supports leave free."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from qafe2.fe2.elements.gradient import incidence
from qafe2.fe2.elements.space import Space
from qafe2.fe2.positions import describe
from qafe2_ir import InputError
from qafe2_ir.typing import BoolArray, FloatArray, IndexArray

# A motion is free if its restraint is below this share of the greatest. So supports that are closer
# together than a millionth of the part's size do not prevent a rotation.
_FREE = 1e-12
_ALIGNED = 1e-6
_MOST_PIECES = 200  # in one part; a part with more pieces is treated as one rigid piece


def check_supports(space: Space, fixed: BoolArray) -> None:
    """Refuse a body that can move without strain, and name the motion.

    Elements that share facets form a rigid piece, and pieces that share nodes form a part. A free
    motion moves each piece rigidly, agrees at the shared nodes, and is zero wherever ``fixed``
    is true. ``fixed`` has shape (nodes, unknowns).
    """
    mesh = space.mesh
    by_node = incidence(list(space.elements.values()), len(space.nodes))
    by_facet = incidence(list(mesh.topology.facets_of.values()), len(mesh.topology.facets))
    part_of = _connected_labels(by_node)
    piece_of = _connected_labels(by_facet) if space.unknowns > 1 else part_of
    parts = np.split(np.argsort(part_of, kind="stable"), np.bincount(part_of).cumsum()[:-1])
    for elements in parts:
        pieces = np.unique(piece_of[elements], return_inverse=True)[1]
        pieces *= pieces.max() < _MOST_PIECES
        uses = by_node[elements].tocoo()
        pairs = np.unique(uses.col.astype(np.intp) * _MOST_PIECES + pieces[uses.row])
        node, piece = np.divmod(pairs, _MOST_PIECES)
        places = space.nodes[node]
        centre, size = places.mean(axis=0), float(np.ptp(places, axis=0).max())
        rigid = rigid_motions((places - centre) / size, space.unknowns)
        free = _free_motions(rigid, node, piece, fixed)
        if not free.size:
            continue
        loosest = int(np.linalg.norm(free, axis=(1, 2)).argmax())
        motions = _in_words(free[loosest], centre, size, space.unknowns)
        if piece.any():
            place = describe(mesh.centres[elements[pieces == loosest][0]])
            raise InputError(
                f"the mesh has pieces that touch only at nodes or edges, and the one at {place} "
                f"is free to {motions}; support it, or join it along whole element sides"
            )
        if len(parts) > 1:
            raise InputError(
                f"the mesh is in {len(parts)} unconnected parts, and the one at "
                f"{describe(places[0])} is free to {motions}; fix a boundary of each part, or "
                "merge the nodes where the parts touch"
            )
        raise InputError(
            f"the body is free to {motions}; fix more components of the displacement, or more "
            "of the boundary"
        )


def _connected_labels(uses: Any) -> IndexArray:
    """The connected component of each row, where rows that share a column are connected."""
    rows, size = uses.shape[0], sum(uses.shape)
    links = uses.tocoo()
    graph = sparse.coo_array((links.data, (links.row, rows + links.col)), shape=(size, size))
    return np.asarray(connected_components(graph, directed=False)[1][:rows])


def rigid_motions(offsets: FloatArray, unknowns: int) -> FloatArray:
    """The translations and then the rotations at these points: (points, unknowns, motions)."""
    translations = np.broadcast_to(np.eye(unknowns), (len(offsets), unknowns, unknowns))
    if unknowns == 1:
        return translations
    axes = np.eye(3)[2 * (unknowns == 2) :]
    rotations = np.cross(axes, np.pad(offsets, [(0, 0), (0, 3 - unknowns)])[:, None]).mT
    return np.concatenate([translations, rotations[:, :unknowns]], axis=2)


def _free_motions(
    motions: FloatArray, node: IndexArray, piece: IndexArray, fixed: BoolArray
) -> FloatArray:
    """An orthonormal basis of the free motions, of shape (pieces, rigid motions, free motions).

    Row k of ``motions`` belongs to ``node[k]`` in ``piece[k]``, and ``node`` is in rising order.
    """
    count, unknowns, width = motions.shape
    moved = sparse.bsr_array((motions.copy(), piece, np.arange(count + 1))).tocsr()
    again = np.flatnonzero(np.repeat(node[1:] == node[:-1], unknowns))
    held, gaps = moved[np.flatnonzero(fixed[node])], moved[again + unknowns] - moved[again]
    restraint, basis = np.linalg.eigh((held.T @ held + gaps.T @ gaps).toarray())
    free = basis[:, restraint <= _FREE * restraint[-1]]
    return np.asarray(free.reshape(piece.max() + 1, width, free.shape[1]))


def _in_words(free: FloatArray, centre: FloatArray, size: float, unknowns: int) -> str:
    """The motions that the columns span, in words."""
    if unknowns == 1:
        return "move"
    free = _span(free)
    amounts = np.linalg.pinv(free[unknowns:], _ALIGNED) if _span(free[unknowns:]).size else None
    per_angle = np.zeros((len(free), len(free) - unknowns)) if amounts is None else free @ amounts
    translations = (free - per_angle @ free[unknowns:])[:unknowns]
    words = [f"move along {name}" for name, _ in _directions(translations)]
    for name, axis in _directions(free[unknowns:]):
        # The point nearest to the part's centre that lies on the axis of this rotation.
        shift = np.pad((per_angle @ axis)[:unknowns], (0, 3 - unknowns))
        pivot = np.cross(np.pad(axis, (3 - len(axis), 0)), shift)[:unknowns]
        place = describe(size * (centre / size + pivot).round(6) + 0.0)
        words.append(f"turn about {place if unknowns == 2 else f'{name} through {place}'}")
    return ", and to ".join(words)


def _span(vectors: FloatArray) -> FloatArray:
    basis, sizes, _ = np.linalg.svd(vectors, full_matrices=False)
    return np.asarray(basis[:, sizes > _ALIGNED])


def _directions(vectors: FloatArray) -> list[tuple[str, FloatArray]]:
    """Named unit vectors that span the columns: the axes among them, and then the rest."""
    basis = _span(vectors)
    is_axis = np.linalg.norm(basis, axis=1) > 1 - _ALIGNED**2 * 1e3
    found = [(f"X{axis}", np.eye(len(basis))[axis]) for axis in np.flatnonzero(is_axis)]
    for other in _span(basis * ~is_axis[:, None]).T[: basis.shape[1] - len(found)]:
        other = other * np.sign(other[np.abs(other).argmax()])
        found.append((f"({', '.join(f'{x:.3g}' for x in other.round(6) + 0.0)})", other))
    return found
