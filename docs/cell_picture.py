"""Draws cell.png, the README's picture: python docs/cell_picture.py"""

from __future__ import annotations

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import qafe2
from qafe2.reports.maps import MODULUS_COLOURS, Panel, draw_map
from qafe2.reports.style import Picture

DOCS = Path(__file__).parent


def main() -> None:
    cell = qafe2.load_problem(DOCS.parent / "examples" / "fibres.toml").cell
    fields = qafe2.solve(cell, [0.01, 0, 0], scheme="walk").fields
    panels = [
        Panel("Young's modulus in GPa", np.where(cell.values, 72, 3.5), MODULUS_COLOURS),
        Panel("Strain ε₁₁ in %, at a mean of 1%", 100 * fields.strain[0, 0]),
        Panel("Stress σ₁₁ in MPa", 1000 * fields.stress[0, 0], "magma"),
    ]

    def draw(figure: Figure) -> None:
        for axes, panel in zip(figure.subplots(1, 3), panels, strict=True):
            draw_map(axes, panel, cell.size)
            axes.set(xticks=[], yticks=[], xlabel="", ylabel="")

    (DOCS / "cell.png").write_bytes(Picture(draw, 8.4, 3.55).render())


if __name__ == "__main__":
    main()
