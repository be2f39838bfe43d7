"""Draws cell.png, the README's picture: python docs/cell_picture.py"""

from __future__ import annotations

import io
from dataclasses import replace
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from PIL import Image

import qafe2
from qafe2.reports.maps import MODULUS_COLOURS, Panel, draw_map
from qafe2.reports.style import Picture
from qafe2.reproduction.cases import PAPER, WALK, scope
from qafe2.reproduction.gate_counts import count_gates, draw_counts

SIDE, FIBRES, GAP = 256, 16, 0.025


def fibre_composite() -> qafe2.Cell:
    """Fibres ten times as stiff as their matrix, dropped at random where they do not touch."""
    random = np.random.default_rng(3)
    position = np.indices((SIDE, SIDE)) / SIDE
    clearance = np.full((SIDE, SIDE), np.inf)  # the distance to the nearest fibre
    for radius in np.linspace(0.115, 0.055, FIBRES):
        centre = random.choice(position[:, clearance > radius + GAP], axis=1)
        offset = (position - centre[:, None, None] + 0.5) % 1 - 0.5
        clearance = np.minimum(clearance, np.hypot(*offset) - radius)
    return qafe2.Cell(np.where(clearance < 0, 10.0, 1.0))


def main() -> None:
    cell = fibre_composite()
    fields = qafe2.solve(cell, [0, 1]).fields
    panels = [
        Panel("A fibre composite: modulus", cell.values, MODULUS_COLOURS),
        Panel("Strain γ₁, from the circuit", fields.strain[0, 1]),
        Panel("Stress σ₁, from the circuit", fields.stress[0, 1], "magma"),
    ]
    case = scope(quick=False).plane
    case = replace(case, counted={method: case.counted[method] for method in (PAPER, WALK)})
    rows = count_gates(case, lambda share: None)

    def draw(figure: Figure) -> None:
        halves = figure.add_gridspec(1, 2, width_ratios=(2.3, 1))
        left, right = (figure.add_subfigure(halves[side]) for side in (0, 1))
        for axes, panel in zip(left.subplots(1, 3), panels, strict=True):
            draw_map(axes, panel, cell.size)
            axes.set(xticks=[], yticks=[])
        counts = right.subplots()
        draw_counts(counts, case, rows, "cnot")
        counts.set_title("CNOTs for the paper's smooth cell")
        counts.legend(loc="lower right")

    png = Picture(draw, 11, 3.2).render()
    palette = Image.open(io.BytesIO(png)).convert("RGB").quantize(160, kmeans=1)
    palette.save(Path(__file__).with_name("cell.png"), optimize=True)


if __name__ == "__main__":
    main()
