"""Small generated meshes."""

import meshio
import numpy as np

from qafe2.fe2 import box_mesh, read_mesh, rectangle_mesh
from qafe2.fe2.elements.space import Space


def distorted_square(divisions, triangles, seed=0):
    """The unit square with its inner nodes moved, a share of its quads split, half reversed."""
    random = np.random.default_rng(seed)
    regular = rectangle_mesh([1, 1], [divisions] * 2)
    points, quads = regular.points.copy(), regular.elements["quad"].copy()
    inner = ((points > 0) & (points < 1)).all(axis=1)
    points[inner] += random.uniform(-0.2, 0.2, (inner.sum(), 2)) / divisions
    reverse, split = (random.permutation(len(quads)) < s * len(quads) for s in (0.5, triangles))
    quads[reverse] = quads[reverse, ::-1]
    halves = quads[split][:, [[0, 1, 2], [0, 2, 3]]].reshape(-1, 3)
    return read_mesh(meshio.Mesh(points, [("quad", quads[~split]), ("triangle", halves)]))


def distorted_cube(element, seed=0):
    """The unit cube in 3×3×3 divisions, its inner nodes moved and half its elements mirrored."""
    random = np.random.default_rng(seed)
    regular = box_mesh([1, 1, 1], [3, 3, 3], element)
    points, ((shape, cells),) = regular.points.copy(), regular.elements.items()
    inner = ((points > 0) & (points < 1)).all(axis=1)
    points[inner] += random.uniform(-0.05, 0.05, (inner.sum(), 3))
    mirrored = np.roll(cells, 4, axis=1) if shape == "hexahedron" else cells[:, [1, 0, 2, 3]]
    cells = np.where(random.random((len(cells), 1)) < 0.5, cells, mirrored)
    return read_mesh(meshio.Mesh(points, {shape: cells}))


def mapped(mesh, move):
    """The mesh under a smooth map of its points, in curved quadratic elements."""
    space = Space(mesh, 2)
    types = {"triangle": "triangle6", "quad": "quad9", "tetra": "tetra10"}
    cells = {types.get(shape, "hexahedron27"): nodes for shape, nodes in space.elements.items()}
    return read_mesh(meshio.Mesh(np.column_stack(move(*space.nodes.T)), cells))


def ring(kind, rings):
    """The annulus between radii 1 and 2, in curved elements."""
    around = 8 * rings
    radii, angles = np.linspace(1, 2, 2 * rings + 1), np.arange(around) * 2 * np.pi / around
    points = np.outer(radii, np.exp(1j * angles)).ravel()
    quad = [(0, 0), (2, 0), (2, 2), (0, 2), (1, 0), (2, 1), (1, 2), (0, 1), (1, 1)]
    patterns = {
        "quad9": [range(9)],
        "quad8": [range(8)],
        "triangle6": [[0, 1, 2, 4, 5, 8], [0, 2, 3, 8, 6, 7]],
    }
    cells = [
        [(i + quad[k][0]) * around + (j + quad[k][1]) % around for k in pattern]
        for i in range(0, 2 * rings, 2)
        for j in range(0, around, 2)
        for pattern in patterns[kind]
    ]
    return read_mesh(meshio.Mesh(np.column_stack([points.real, points.imag]), {kind: cells}))
