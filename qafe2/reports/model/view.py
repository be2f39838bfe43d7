"""A plate from above, or the skin of a solid from one corner, as polygons in the plane."""

from __future__ import annotations

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection

from qafe2.fe2.elements.lagrange import lagrange
from qafe2.fe2.elements.space import Space
from qafe2.fe2.elements.surface import Surface
from qafe2.reports.phrases import AXES
from qafe2.reports.style import INK
from qafe2_ir.typing import FloatArray, IndexArray

MOST_OUTLINED = 3000  # element sides; the edges of more would hide what is drawn on them

_MOST_TILES, _FINEST = 6000, 6  # the most tiles in a view, and along an element's side
_EDGE = (0.35, 0.35, 0.35, 0.6)
_AZIMUTH, _ELEVATION = math.radians(35), math.radians(24)
_TOWARDS = np.array([math.sin(_AZIMUTH), math.tan(_ELEVATION), math.cos(_AZIMUTH)])
_RIGHT = np.array([math.cos(_AZIMUTH), 0, -math.sin(_AZIMUTH)])
_CAMERA = np.array([_RIGHT, np.cross(_TOWARDS, _RIGHT) * math.cos(_ELEVATION)])
_LIGHT = np.array([0.2, 0.8, 0.56])


def projected(points: FloatArray) -> FloatArray:
    """Where points fall on the page. y is up, and a solid shows its right, top and front."""
    if points.shape[-1] == 3:
        return np.asarray(points @ _CAMERA.T)
    return np.concatenate([points, np.zeros_like(points)], axis=-1)[..., :2]


class Skin:
    """The elements of a plate, or the outer faces of a solid, as patches of small tiles.

    Attributes:
        owner: The element of each patch.
        facets: In a solid, the facet that each patch is.
    """

    def __init__(self, space: Space) -> None:
        self._space, mesh = space, space.mesh
        self.facets: IndexArray = np.flatnonzero(mesh.topology.outer)
        self._blocks, self.owner = space.elements, np.arange(mesh.element_count)
        self._shade = np.ones(mesh.element_count)
        if mesh.dimension == 3:
            self._blocks = {mesh.facet_shape: space.facet_nodes(self.facets)}
            self.owner = mesh.topology.owner[self.facets]
            self._shade = 0.86 + 0.14 * Surface(space, self.facets).normals.mean(axis=1) @ _LIGHT
        self._cuts = int(np.clip(math.isqrt(_MOST_TILES // len(self.owner)), space.order, _FINEST))

    def tile_means(self, values: FloatArray) -> FloatArray:
        """A nodal field in the middle of each tile, of shape (patches, tiles)."""
        return np.asarray(_tiles(self._sampled(values[:, None])).mean(axis=(2, 3)))

    def draw(self, axes: Axes, nodes: FloatArray, colours: FloatArray) -> None:
        """Paint from back to front. ``colours`` is RGBA, of shape (patches, tiles or 1, 4)."""
        lattice = self._sampled(nodes)
        order = np.arange(len(lattice))
        if nodes.shape[1] == 3:
            order = np.argsort(lattice.mean(axis=(1, 2)) @ _TOWARDS)
        lattice = projected(lattice[order])
        tiles = _tiles(lattice)
        faces = np.broadcast_to(colours[order], (*tiles.shape[:2], 4)).copy()
        faces[..., :3] *= self._shade[order, None, None]
        polygons, edges = list(tiles.reshape(-1, 4, 2)), faces
        if len(order) <= MOST_OUTLINED:  # each outline follows its own tiles, to be hidden alike
            bottom, right = lattice[:, :-1, 0], lattice[:, -1, :-1]
            top, left = lattice[:, :0:-1, -1], lattice[:, 0, :0:-1]
            rims = np.concatenate([bottom, right, top, left], axis=1)
            polygons = [x for own, rim in zip(tiles, rims, strict=True) for x in (*own, rim)]
            edges = np.concatenate([faces, np.tile(_EDGE, (len(order), 1, 1))], axis=1)
            faces = np.pad(faces, [(0, 0), (0, 1), (0, 0)])
        fill, line = faces.reshape(-1, 4), edges.reshape(-1, 4)
        axes.add_collection(
            PolyCollection(polygons, facecolors=fill, edgecolors=line, linewidths=0.4)
        )

    def _sampled(self, values: FloatArray) -> FloatArray:
        """Nodal values interpolated on a square lattice over each patch.

        On a triangle, one side of the lattice collapses to a point.
        """
        steps = np.linspace(0, 1, self._cuts + 1)
        u, v = (x.ravel() for x in np.meshgrid(steps, steps, indexing="ij"))
        parts = []
        for shape, nodes in self._blocks.items():
            points = np.column_stack([u * (1 - v) if shape == "triangle" else u, v])
            parts.append(lagrange(shape, self._space.order).at(points)[0] @ values[nodes])
        return np.concatenate(parts).reshape(len(self.owner), len(steps), len(steps), -1)


def _tiles(lattice: FloatArray) -> FloatArray:
    corners = lattice[:, :-1, :-1], lattice[:, 1:, :-1], lattice[:, 1:, 1:], lattice[:, :-1, 1:]
    return np.stack(corners, axis=3).reshape(len(lattice), -1, 4, lattice.shape[-1])


def creases(space: Space) -> FloatArray:
    """The outline of a plate, or the sharp edges of a solid, as lines on the page."""
    mesh = space.mesh
    outer = np.flatnonzero(mesh.topology.outer)
    nodes = space.facet_nodes(outer)
    if mesh.dimension == 2:
        return space.nodes[nodes[:, [0, 2, 1] if space.order == 2 else [0, 1]]]
    corners = nodes[:, : mesh.topology.facets.shape[1]]
    ends = np.stack([corners, np.roll(corners, -1, axis=1)], axis=2).reshape(-1, 2)
    normals = np.repeat(Surface(space, outer).normals.mean(axis=1), corners.shape[1], axis=0)
    edges, which, uses = np.unique(np.sort(ends), axis=0, return_inverse=True, return_counts=True)
    mean = np.column_stack([np.bincount(which.ravel(), x) / uses for x in normals.T])
    sharp = edges[np.linalg.norm(mean, axis=1) < 0.9]
    if space.order == 2:
        sharp = np.insert(sharp, 1, len(mesh.points) + mesh.edges.find(sharp), axis=1)
    return projected(space.nodes[sharp])


def draw_triad(axes: Axes) -> None:
    """The directions of a solid's axes, in the lower left corner."""
    inset = axes.inset_axes((-0.04, -0.04, 0.24, 0.24), xlim=(-1.4, 1.4), ylim=(-1.2, 1.6))
    inset.set(aspect="equal", anchor="SW")
    inset.set_axis_off()
    for axis, (x, y) in enumerate(_CAMERA.T):
        inset.plot([0, x], [0, y], color=INK, linewidth=0.9)
        inset.text(1.5 * x, 1.5 * y, AXES[axis], ha="center", va="center", size=8)
