"""Write plate_with_hole.msh: a square plate round a circular hole, in curved quadrilaterals."""

from pathlib import Path

import meshio
import numpy as np

HALF_SIDE, RADIUS = 1.0, 0.35
AROUND, OUTWARDS = 16, 3  # elements; a multiple of 8 around puts nodes on the plate's corners

# Rings of nodes, from the hole to the outline, closer together near the hole.
angles = np.linspace(0, 2 * np.pi, 2 * AROUND, endpoint=False)
rays = np.column_stack([np.cos(angles), np.sin(angles)])
hole, outline = RADIUS * rays, HALF_SIDE * rays / np.abs(rays).max(axis=1, keepdims=True)
outline[1::2] = (outline[::2] + np.roll(outline[::2], -1, axis=0)) / 2
blend = np.interp(
    np.arange(2 * OUTWARDS + 1) / 2, range(OUTWARDS + 1), np.linspace(0, 1, OUTWARDS + 1) ** 1.5
)
points = (hole + blend[:, None, None] * (outline - hole)).reshape(-1, 2)


def node(ring, ray):
    return ring * 2 * AROUND + ray % (2 * AROUND)


QUAD9 = [(0, 0), (2, 0), (2, 2), (0, 2), (1, 0), (2, 1), (1, 2), (0, 1), (1, 1)]
starts = range(0, 2 * AROUND, 2)
quads = [
    [node(ring + i, ray + j) for i, j in QUAD9]
    for ring in range(0, 2 * OUTWARDS, 2)
    for ray in starts
]
edges = [[node(0, ray), node(0, ray + 2), node(0, ray + 1)] for ray in starts]
tags = [[1] * len(edges), [2] * len(quads)]

mesh = meshio.Mesh(
    np.pad(points.round(6) + 0.0, [(0, 0), (0, 1)]),
    [("line3", edges), ("quad9", quads)],
    cell_data={"gmsh:physical": tags, "gmsh:geometrical": tags},
    field_data={"hole": [1, 1], "plate": [2, 2]},
)
path = Path(__file__).with_name("plate_with_hole.msh")
meshio.gmsh.write(path, mesh, fmt_version="2.2", binary=False, float_fmt=".6g")
print(f"{path.name}: {len(quads)} elements")
