"""A picture of the macroscale fields, and of the cell at the most stressed point."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.tri import Triangulation

from qafe2.cells import Cell
from qafe2.fe2.ensemble import Ensemble
from qafe2.fe2.material import Material
from qafe2.fe2.positions import Floats
from qafe2.fe2.solution import ModelSolution
from qafe2.fe2.space import Space
from qafe2.files.atomic import replacing
from qafe2.homogenisation.solver import solve

# By the number of nodes in an element: its outline, and triangles that tile it.
_OUTLINES = {3: [0, 1, 2], 4: [0, 1, 2, 3], 6: [0, 3, 1, 4, 2, 5], 9: [0, 4, 1, 5, 2, 6, 3, 7]}
_TILES = {
    3: [[0, 1, 2]],
    4: [[0, 1, 2], [0, 2, 3]],
    6: [[0, 3, 5], [3, 1, 4], [5, 4, 2], [3, 4, 5]],
    9: [[8, _OUTLINES[9][k - 1], _OUTLINES[9][k]] for k in range(8)],
}
_MARKER: dict[str, Any] = {"marker": "o", "s": 90, "facecolors": "none", "edgecolors": "tab:cyan"}
_MOST_OUTLINED = 3000  # elements; the edges of more would hide the field
_STRESS_COLOURS = "magma"


def write_picture(path: Path, solution: ModelSolution, space: Space) -> None:
    micro = microscale(solution, space)
    heights = [_height(np.ptp(space.nodes, axis=0))]
    heights += [] if micro is None else [_height(np.array(micro[0].size))]
    figure = Figure(figsize=(11, sum(heights)), layout="constrained")
    rows = figure.subfigures(len(heights), squeeze=False, height_ratios=heights)[:, 0]
    rows[0].suptitle("Macroscale", fontweight="bold")
    draw = _draw_bar if space.mesh.dimension == 1 else _draw_plate
    draw(rows[0].subplots(1, 2), solution, space)
    if micro is not None:
        place = ", ".join(f"{x:.3g}" for x in solution.positions[solution.most_stressed])
        title = f"Microscale at the most stressed point, X = ({place})"
        rows[1].suptitle(title, fontweight="bold")
        _draw_cell(rows[1].subplots(1, 2), *micro)
    with replacing(path) as temporary:
        figure.savefig(temporary, dpi=130)


def microscale(solution: ModelSolution, space: Space) -> tuple[Cell, Floats] | None:
    """The cell at the most stressed point, and its stress field from the field circuit."""
    peak = [solution.most_stressed]
    for microstructure, elements in solution.model.partition():
        if space.owner[peak[0]] in elements and not isinstance(microstructure, Material):
            member = Ensemble.at(microstructure, solution.positions[peak], solution.strain[peak])
            cell = member.cells if isinstance(member.cells, Cell) else member.cells[0]
            fields = solve(cell, member.strains, settings=solution.model.settings).fields
            return cell, fields.stress[0]
    return None


def _height(extents: Floats) -> float:
    """The inches for a row of two panels of this shape, with their titles and labels."""
    aspect = extents[1] / extents[0] if len(extents) == 2 else 0.6
    return 1.2 + 3.7 * float(np.clip(aspect, 0.2, 1))


def _draw_plate(axes: Any, solution: ModelSolution, space: Space) -> None:
    blocks = list(space.elements.values())
    tiles = np.concatenate([nodes[:, _TILES[nodes.shape[1]]].reshape(-1, 3) for nodes in blocks])
    surface = Triangulation(space.nodes[:, 0], space.nodes[:, 1], tiles)
    bands = axes[0].tricontourf(surface, solution.displacement, levels=16)
    _finish(axes[0], bands, "Displacement $u$", "X")

    polygons = [p for nodes in blocks for p in space.nodes[nodes[:, _OUTLINES[nodes.shape[1]]]]]
    magnitude = np.linalg.norm(space.element_means(solution.stress), axis=1)
    edges = "face" if len(polygons) > _MOST_OUTLINED else (0.5, 0.5, 0.5, 0.6)
    patches = PolyCollection(
        polygons, array=magnitude, cmap=_STRESS_COLOURS, edgecolors=edges, linewidths=0.3
    )
    greatest = magnitude.max() or 1
    patches.set_clim(min(magnitude.min(), 0.95 * greatest), greatest)  # uniform must look uniform
    axes[1].add_collection(patches)
    peak = solution.positions[solution.most_stressed]
    axes[1].scatter(*peak, linewidths=2, clip_on=False, zorder=3, **_MARKER)
    axes[1].set(xlim=axes[0].get_xlim(), ylim=axes[0].get_ylim())
    _finish(axes[1], patches, r"Stress $|\sigma|$, mean of each element", "X")


def _draw_bar(axes: Any, solution: ModelSolution, space: Space) -> None:
    _plot(axes[0], space.nodes[:, 0], solution.displacement, "Displacement $u$", "X")
    _plot(axes[1], solution.positions[:, 0], solution.stress[:, 0], r"Stress $\sigma$", "X")
    peak = solution.most_stressed
    axes[1].scatter(solution.positions[peak], solution.stress[peak], linewidths=2, **_MARKER)


def _draw_cell(axes: Any, cell: Cell, stress: Floats) -> None:
    if cell.dimension == 1:
        x = np.arange(cell.points) * cell.size[0] / cell.points
        _plot(axes[0], x, cell.values, r"Modulus $\mu$", "x")
        _plot(axes[1], x, stress[0] / cell.values, r"Strain $\gamma$, from the circuit", "x")
        return
    panels = [
        (cell.values, "cividis", r"Modulus $\mu$"),
        (np.linalg.norm(stress, axis=0), _STRESS_COLOURS, r"Stress $|\sigma|$, from the circuit"),
    ]
    for axis, (values, colours, title) in zip(axes, panels, strict=True):
        extent = 0, cell.size[0], 0, cell.size[1]
        image = axis.imshow(values.T, origin="lower", extent=extent, cmap=colours, vmin=0)
        _finish(axis, image, title, "x")


def _plot(axis: Any, x: Floats, values: Floats, title: str, symbol: str) -> None:
    order = np.argsort(x)
    axis.plot(x[order], values[order], marker="." if len(x) <= 100 else None)
    axis.axhline(0, color="grey", linewidth=0.5)  # keeps rounding from filling the frame
    axis.set(title=title, xlabel=f"${symbol}_0$")


def _finish(axis: Any, colours: Any, title: str, symbol: str) -> None:
    axis.set(title=title, xlabel=f"${symbol}_0$", ylabel=f"${symbol}_1$", aspect="equal")
    axis.figure.colorbar(colours, cax=axis.inset_axes([1.04, 0, 0.04, 1]))
