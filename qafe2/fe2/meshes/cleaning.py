"""From what a file lists to a mesh that can be solved on. No cell is dropped without a word."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from qafe2.fe2.meshes.listing import Listing
from qafe2.fe2.meshes.mesh import Boundary, Mesh
from qafe2.fe2.meshes.structured import MAX_ELEMENTS
from qafe2.fe2.meshes.topology import LOCAL_FACETS
from qafe2.fe2.positions import Floats, Indices, describe
from qafe2_ir import InputError

# meshio's cell type -> (shape, nodes).
_CELL_TYPES = {
    "vertex": ("vertex", 1), "line": ("line", 2), "line3": ("line", 3),
    "triangle": ("triangle", 3), "triangle6": ("triangle", 6),
    "quad": ("quad", 4), "quad8": ("quad", 8), "quad9": ("quad", 9),
}  # fmt: skip
_CORNERS = {"vertex": 1, "line": 2, "triangle": 3, "quad": 4}
_FLATNESS = 1e-6


@dataclass(frozen=True)
class _Cells:
    """Cells of one shape. ``numbers`` are their places in the listing."""

    shape: str
    corners: Indices
    middles: Indices  # the midside nodes of a plane cell; −1 where an edge has none
    numbers: Indices


def clean(listing: Listing) -> Mesh:
    """The mesh of the listing's cells of the highest dimension; the others mark boundaries."""
    cells = [part for block in _checked_blocks(listing) for part in _uncollapsed(block)]
    found = {part.shape for part in cells}
    shapes = sorted(found & {"triangle", "quad"}, reverse=True) or ["line"]
    if shapes[0] not in found:
        raise InputError(
            "it has no line, triangle or quadrilateral elements. "
            "In Gmsh, mesh the surface and put it in a Physical Surface"
        )
    body = [_joined([part for part in cells if part.shape == shape]) for shape in shapes]
    used = np.unique(np.concatenate([part.corners.ravel() for part in body]))
    node_of = np.full(len(listing.points), -1)
    node_of[used] = np.arange(len(used))
    coordinates = _flattened(listing.points, used, dimension=1 if shapes == ["line"] else 2)

    elements: dict[str, Indices] = {}
    midsides = {}
    element_of = np.full(sum(len(part.numbers) for part in cells), -1)
    for part in body:
        kept, element = _distinct(part.corners)
        element_of[part.numbers] = element + sum(map(len, elements.values()))
        elements[part.shape] = node_of[part.corners[kept]]
        _check_sizes(part.shape, coordinates[part.corners[kept]])
        if part.shape != "line" and (part.middles >= 0).any():
            midsides[part.shape] = _midsides(part, coordinates)[kept]

    regions = {name: np.unique(element_of[chosen]) for name, chosen in listing.cell_sets.items()}
    mesh = Mesh(
        coordinates[used],
        elements,
        regions={name: chosen[chosen >= 0] for name, chosen in regions.items() if any(chosen >= 0)},
        order=2 if any((part.middles >= 0).any() for part in body) else 1,
        midsides=midsides,
        notes=tuple(listing.notes),
    )
    if repeats := int((element_of >= 0).sum()) - mesh.element_count:
        note = f"{repeats} element(s) of the mesh are listed more than once; each counts once"
        mesh = replace(mesh, notes=(*mesh.notes, note))
    markers = [part for part in cells if part.shape not in shapes]
    return _with_boundaries(mesh, listing, markers, node_of)


def _checked_blocks(listing: Listing) -> Iterator[_Cells]:
    if (total := sum(len(nodes) for _, nodes in listing.blocks)) > MAX_ELEMENTS:
        raise InputError(f"it has {total:,} cells; the limit is {MAX_ELEMENTS:,}")
    start = 0
    for cell_type, listed in listing.blocks:
        if len(listed) == 0:
            continue
        if cell_type not in _CELL_TYPES:
            raise InputError(
                f"it has {len(listed)} cell(s) of type {cell_type}. Only lines, triangles and "
                "quadrilaterals, linear or quadratic, can be used; mesh it in 1D or 2D"
            )
        shape, width = _CELL_TYPES[cell_type]
        nodes = np.asarray(listed, dtype=np.intp)
        if nodes.shape[1:] != (width,) or nodes.min() < 0 or nodes.max() >= len(listing.points):
            raise InputError(f"its {cell_type} cells are cut short, or use nodes that it lacks")
        count = _CORNERS[shape]
        middles = np.full((len(nodes), count), -1)
        middles[:, : width - count] = nodes[:, count : 2 * count]
        yield _Cells(shape, nodes[:, :count], middles, start + np.arange(len(nodes)))
        start += len(nodes)


def _uncollapsed(cells: _Cells) -> Iterator[_Cells]:
    """Quadrilaterals with one edge collapsed to a point become the triangles that they are."""
    collapsed = np.zeros(len(cells.numbers), dtype=bool)
    if cells.shape == "quad":
        kept = cells.corners != np.roll(cells.corners, -1, axis=1)
        collapsed = kept.sum(axis=1) == 3
        if collapsed.any():
            corners, middles = (
                nodes[kept & collapsed[:, None]].reshape(-1, 3)
                for nodes in (cells.corners, cells.middles)
            )
            yield _Cells("triangle", corners, middles, cells.numbers[collapsed])
    if (rest := ~collapsed).any():
        yield _Cells(cells.shape, cells.corners[rest], cells.middles[rest], cells.numbers[rest])


def _joined(parts: list[_Cells]) -> _Cells:
    return _Cells(
        parts[0].shape,
        np.concatenate([part.corners for part in parts]),
        np.concatenate([part.middles for part in parts]),
        np.concatenate([part.numbers for part in parts]),
    )


def _distinct(corners: Indices) -> tuple[Indices, Indices]:
    """The first listing of each element, and the element of each listing.

    Gmsh 2.2 lists an element once for each physical group that holds it.
    """
    _, first, inverse = np.unique(np.sort(corners), axis=0, return_index=True, return_inverse=True)
    kept = np.sort(first)
    return kept, np.searchsorted(kept, first[inverse.ravel()])


def _flattened(points: Floats, used: Indices, dimension: int) -> Floats:
    if points.ndim != 2 or points.shape[1] < dimension or not np.isfinite(points[used]).all():
        raise InputError(f"each of its nodes must have at least {dimension} finite coordinate(s)")
    extents = np.ptp(points[used], axis=0)
    if (extents[dimension:] > _FLATNESS * extents.max()).any():
        spans = ", ".join(
            f"{extent:g} in {axis}" for extent, axis in zip(extents, "xyz", strict=False)
        )
        if dimension == 2:
            raise InputError(f"it must lie in a plane of constant z, but it spans {spans}")
        raise InputError(
            f"it has only line elements, so it must lie along x, but it spans {spans}. "
            "In Gmsh, mesh the surface and put it in a Physical Surface"
        )
    return points[:, :dimension]


def _check_sizes(shape: str, corners: Floats) -> None:
    x = corners - corners[:, :1]
    if shape == "line":
        flat = x[:, 1, 0] == 0
    else:
        ahead = np.roll(x, -1, axis=1)
        area = (x[..., 0] * ahead[..., 1] - x[..., 1] * ahead[..., 0]).sum(axis=1) / 2
        flat = np.abs(area) <= 1e-12 * (x**2).sum(axis=(1, 2))
    if flat.any():
        raise InputError(
            f"{flat.sum()} of its {shape} elements have no size, or their corners are out of "
            f"order; the first is at {describe(corners[flat][0].mean(axis=0))}. Mesh it again"
        )


def _midsides(cells: _Cells, coordinates: Floats) -> Floats:
    straight = coordinates[cells.corners[:, LOCAL_FACETS[cells.shape]]].mean(axis=2)
    middles = np.where(cells.middles[..., None] >= 0, coordinates[cells.middles], straight)
    if not np.isfinite(middles).all():
        raise InputError("each of its midside nodes must have finite coordinates")
    return middles


def _with_boundaries(mesh: Mesh, listing: Listing, markers: list[_Cells], node_of: Indices) -> Mesh:
    """Node sets, and sets of cells below the mesh's dimension, become its boundaries."""
    topology = mesh.topology
    no_facets = np.empty(0, dtype=np.intp)
    parts: dict[str, list[Boundary]] = {}
    for name, listed in listing.node_sets.items():
        nodes = np.setdiff1d(node_of[listed], [-1])
        parts[name] = [Boundary(nodes, topology.spanned(nodes))]
    strays = 0
    for cells in markers:
        corners = node_of[cells.corners]
        are_facets = corners.shape[1] == mesh.dimension
        found = topology.find(corners) if are_facets else corners[:, 0]
        strays += int((found < 0).sum()) if cells.shape == "line" else 0
        for name, numbers in listing.cell_sets.items():
            chosen = np.isin(cells.numbers, numbers) & (found >= 0)
            facets = found[chosen] if are_facets else no_facets
            parts.setdefault(name, []).append(Boundary(corners[chosen].ravel(), facets))
    boundaries = {
        name: Boundary(nodes, np.unique(np.concatenate([piece.facets for piece in pieces])))
        for name, pieces in parts.items()
        if (nodes := np.unique(np.concatenate([piece.nodes for piece in pieces]))).size
    }
    note = f"{strays} line element(s) are not edges of the plane elements, and are left out"
    return replace(mesh, boundaries=boundaries, notes=(*mesh.notes, note) if strays else mesh.notes)
