"""Cells that percolate only because voxels touch at corners or along edges.

The discretisations let such voxels conduct and carry load, so a slanting crack one voxel wide does
not cut the solid.
"""

from __future__ import annotations

from collections import defaultdict

import numpy as np

from qafe2.cells.checks import MAX_SAMPLED_POINTS
from qafe2.cells.medium.medium import Medium
from qafe2_ir.messages import warn
from qafe2_ir.typing import BoolArray

# A phase 1,000 times softer than the next one counts as a void, whatever the rounding.
_VOID_CONTRAST = 999.0


def warn_of_contacts(medium: Medium) -> None:
    """Warn if a solid percolates in some direction only through corner or edge contacts."""
    dimension = len(medium.grid)
    if dimension == 1 or medium.contrast < _VOID_CONTRAST:
        return
    # The probes of a cell of boxes keep its connectivity. Other probes do not, so use every point.
    if not medium.sampling.is_boxed:
        if not medium.every_point or medium.points > MAX_SAMPLED_POINTS:
            return
        medium = Medium(medium.source.sampled())
    for is_solid in _solid_phases(medium):
        solid = is_solid[medium.labels]
        if (by_faces := spanned_directions(solid, corners=False)) == dimension:
            continue
        if (by_corners := spanned_directions(solid, corners=True)) > by_faces:
            points = "voxels" if dimension == 3 else "pixels"
            contact = "a corner or an edge" if dimension == 3 else "a corner"
            warn(
                f"The solid percolates in {by_corners} of {dimension} directions, but in only "
                f"{by_faces} without the {points} that touch just at {contact}. Those contacts "
                f"conduct and carry load. If they stand for a crack, draw it two {points} wide; "
                "if for a thin wall or strut, thicken it."
            )
            return


def spanned_directions(solid: BoolArray, corners: bool) -> int:
    """The number of independent directions in which a path through a periodic solid never ends.

    Voxels are joined by their faces and, with ``corners``, by their edges and corners too.
    """
    from scipy import ndimage

    # With the first layer of each axis repeated at its end, every contact lies inside the array.
    padded = np.pad(solid, (0, 1), mode="wrap")
    clusters, count = ndimage.label(padded, np.ones((3,) * solid.ndim) if corners else None)
    links = defaultdict(list)
    for axis, shift in enumerate(np.eye(solid.ndim, dtype=np.int64)):
        ends, starts = (clusters.take(layer, axis).astype(np.int64) for layer in (-1, 0))
        for pair in np.unique((ends * (count + 1) + starts)[ends > 0]).tolist():
            end, start = divmod(pair, count + 1)
            links[end].append((start, shift))
            links[start].append((end, -shift))
    # A cluster that is reached in two different copies of the cell repeats along their difference.
    periods, copy_of = [np.zeros(solid.ndim, dtype=np.int64)], {}
    for first in links:
        if first in copy_of:
            continue
        copy_of[first], pending = periods[0], [first]
        while pending:
            cluster = pending.pop()
            for neighbour, shift in links[cluster]:
                if neighbour in copy_of:
                    periods.append(copy_of[cluster] + shift - copy_of[neighbour])
                else:
                    copy_of[neighbour] = copy_of[cluster] + shift
                    pending.append(neighbour)
    return int(np.linalg.matrix_rank(periods))


def _solid_phases(medium: Medium) -> list[BoolArray]:
    """The distinct masks of solid phases: those stiffer than a void-like jump in some member."""
    moduli = medium.moduli.principal.mean(axis=2)
    ordered = np.sort(moduli, axis=1)
    softer, stiffer = ordered[:, :-1], ordered[:, 1:]
    members, places = np.nonzero(stiffer > _VOID_CONTRAST * softer)
    sets = moduli[members] > softer[members, places, None]
    return list({phases.tobytes(): phases for phases in sets}.values())
