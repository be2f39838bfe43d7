"""A picture of the model itself: where its supports, loads and regions fell on the mesh."""

from __future__ import annotations

from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from qafe2.fe2.positions import Field, Floats, Indices, evaluate
from qafe2.fe2.space import Space
from qafe2.reports.style import BLUE, GREEN, GREY, INK, ORANGE, RED

if TYPE_CHECKING:
    from qafe2.fe2.solution import ModelSolution

# The outline of an element, by its number of nodes.
OUTLINES = {3: [0, 1, 2], 4: [0, 1, 2, 3], 6: [0, 3, 1, 4, 2, 5], 9: [0, 4, 1, 5, 2, 6, 3, 7]}
MOST_OUTLINED = 3000  # elements; the edges of more would hide what is drawn on them

_SUPPORT_COLOURS = (BLUE, GREEN, "#56b4e9", INK)
_LOAD_COLOURS = (RED, ORANGE, "#cc79a7", "#8c510a")
_PLAIN, _REGION_COLOURS = "#eef1f4", ("#f6e8b1", "#cdeadf", "#ecd5e4", "#d3e6f5", "#f7d9c4")
_MARKS_ACROSS = 12
_LONGEST_TEXT = 24


def outlines(space: Space) -> list[Floats]:
    """The polygon of each element of a plate."""
    blocks = space.elements.values()
    return [shape for nodes in blocks for shape in space.nodes[nodes[:, OUTLINES[nodes.shape[1]]]]]


def draw_model(axes: Axes, solution: ModelSolution, space: Space) -> list[Any]:
    """Draw the mesh with its regions, supports and loads, and return the legend's entries."""
    model = solution.model
    entries = _draw_regions(axes, solution, space)
    for (name, field), colour in zip(model.displacements.items(), cycle(_SUPPORT_COLOURS)):
        places = _draw_boundary(axes, space, name, colour)
        label = f"{_literal(name)}: displacement {_quoted(field)}"
        entries.append(_mark(axes, places, "^", colour, label))
    for (name, field), colour in zip(model.tractions.items(), cycle(_LOAD_COLOURS)):
        _draw_boundary(axes, space, name, colour)
        # At the middles of the sides: a traction is never asked for at a corner.
        sides = space.nodes[space.facet_nodes(space.mesh.boundary(name).facets)]
        middles = sides[:, -1] if sides.shape[1] == 3 else sides.mean(axis=1)
        label = f"{_literal(name)}: traction {_quoted(field)}"
        entries.append(_draw_load(axes, _spread(middles, space), field, colour, label))
    if model.body_load != 0:
        places = _spread(space.mesh.centres, space, _MARKS_ACROSS // 2)
        label = f"body load {_quoted(model.body_load)}"
        entries.append(_draw_load(axes, places, model.body_load, "#6b7785", label))
    return entries


def _draw_regions(axes: Axes, solution: ModelSolution, space: Space) -> list[Any]:
    colours, entries = np.full(space.mesh.element_count, _PLAIN), []
    for name, colour in zip(solution.model.regions, cycle(_REGION_COLOURS)):
        colours[space.mesh.region(name)] = colour
        entries.append(Patch(facecolor=colour, edgecolor=GREY, label=f"{_literal(name)}: region"))
    if space.mesh.dimension == 1:
        ends = space.nodes[space.elements["line"][:, [0, 1, 1, 0]], 0]
        shapes = list(np.stack([ends, np.broadcast_to([-1, -1, 1, 1], ends.shape)], axis=2))
    else:
        shapes = outlines(space)
    edges = "face" if len(shapes) > MOST_OUTLINED else GREY
    axes.add_collection(
        PolyCollection(shapes, facecolors=colours.tolist(), edgecolors=edges, linewidths=0.3)
    )
    return entries


def _draw_boundary(axes: Axes, space: Space, name: str, colour: str) -> Floats:
    """Trace the boundary's sides, and return the places for its marks."""
    nodes = space.boundary_nodes(name)
    sides: Indices = space.facet_nodes(space.mesh.boundary(name).facets)
    if space.mesh.dimension == 2:
        along = [0, 2, 1] if space.order == 2 else [0, 1]
        lines = list(space.nodes[sides[:, along]])
        axes.add_collection(LineCollection(lines, colors=colour, linewidths=2.2, clip_on=False))
    return _spread(space.nodes[nodes], space)


def _draw_load(axes: Axes, places: Floats, field: Field, colour: str, label: str) -> Line2D:
    """Mark a load by its sign: ⊙ out of the page and ⊗ into it, or an arrow along a bar."""
    try:
        signs = np.sign(evaluate(field, places, label))
    except ValueError:  # singular just here, though not at a quadrature point
        signs = np.zeros(len(places))
    symbols = (r"$\rightarrow$", r"$\leftarrow$") if places.shape[1] == 1 else ("$⊙$", "$⊗$")
    entries = []
    for sign, symbol in zip((1, -1, 0), (*symbols, "."), strict=True):
        if (chosen := places[signs == sign]).size:
            if places.shape[1] == 2:
                _mark(axes, chosen, "o", "white", "")
            entries.append(_mark(axes, chosen, symbol, colour, label))
    return entries[0]


def _mark(axes: Axes, places: Floats, symbol: str, colour: str, label: str) -> Line2D:
    x, y = np.pad(places, [(0, 0), (0, 2 - places.shape[1])]).T
    style: dict[str, Any] = {"color": colour, "markersize": 9, "markeredgewidth": 0.4}
    (line,) = axes.plot(x, y, linestyle="", marker=symbol, label=label, clip_on=False, **style)
    return line


def _spread(places: Floats, space: Space, across: int = _MARKS_ACROSS) -> Floats:
    """Some of the places: each at least a share of the body's width from those before it."""
    gap = np.ptp(space.nodes, axis=0).max() / across
    left, kept = places[np.lexsort(places.T)], []
    while len(left):
        kept.append(left[0])
        left = left[np.linalg.norm(left - left[0], axis=1) > 0.99 * gap]
    return np.array(kept)


def _quoted(field: Field) -> str:
    if isinstance(field, str):
        return _literal(field)
    return "from a function" if callable(field) else f"{field:.4g}"


def _literal(text: str) -> str:
    """A user's text, short, and safe from Matplotlib's mathematics."""
    text = " ".join(str(text).split())
    short = text if len(text) <= _LONGEST_TEXT else text[: _LONGEST_TEXT - 1] + "…"
    return short.replace("$", r"\$")
