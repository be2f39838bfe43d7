"""The paper's two cells, the solvers that are compared on them, and the ranges covered."""

from __future__ import annotations

import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from qafe2.cells import Cell
from qafe2.circuits.readout.reading import AccuracyWarning
from qafe2.circuits.settings import Settings
from qafe2.homogenisation.estimation import Estimate, estimate
from qafe2.homogenisation.solution import Solution
from qafe2.homogenisation.solver import solve
from qafe2.reports.style import BLUE, GREEN, ORANGE, RED
from qafe2_ir.typing import FloatArray

MEAN_STRAIN = 0.01
REFERENCE = 1.0
EFFECTIVE_MODULUS = 0.96


@dataclass(frozen=True)
class Method:
    """A solver's settings, and how its curves look in every figure."""

    name: str
    label: str
    settings: Settings
    colour: str
    marker: str

    @property
    def line(self) -> dict[str, Any]:
        return {"color": self.colour, "marker": self.marker, "label": self.label}


_PAPER = Settings(scheme="paper", reference=REFERENCE)
PAPER = Method("paper", "paper, polynomial fits", _PAPER, RED, "o")
EXTENDED = Method(
    "paper-extended", "paper, extended domain", replace(_PAPER, encoding="extended"), ORANGE, "v"
)
PAPER_TABLE = Method(
    "paper-table", "paper, exact tables", replace(_PAPER, encoding="table"), GREEN, "^"
)
WALK = Method("walk", "walk, the default", Settings(), BLUE, "s")


@dataclass(frozen=True)
class Case:
    """One of the paper's examples. Grids are given by their points a side.

    Attributes:
        shown_steps: The step counts whose fields the paper draws. The last is used on every grid.
        steps: The step counts that are run on the finest grid.
        grids: The grids that are simulated.
        shown_grid: The one among them whose fields are drawn.
        counted: For each method, the grids on which its gates are counted.
    """

    dimension: int
    shown_steps: tuple[int, ...]
    steps: tuple[int, ...]
    grids: tuple[int, ...]
    shown_grid: int
    counted: dict[Method, tuple[int, ...]]

    @property
    def methods(self) -> tuple[Method, ...]:
        # In 1D the Green's operator is a number, so the extended domain changes nothing.
        return (
            (PAPER, EXTENDED, PAPER_TABLE, WALK)
            if self.dimension > 1
            else (PAPER, PAPER_TABLE, WALK)
        )

    @property
    def strain(self) -> FloatArray:
        return np.full(self.dimension, MEAN_STRAIN)

    def describe(self, side: int) -> str:
        return " × ".join([f"{side:,}"] * self.dimension) + " points"

    def cell(self, side: int) -> Cell:
        """μ = Π 1/(α + (1/α − α) sin² πxᵢ), with α = 3/4."""
        factors = (f"(3/4 + 7/12 * sin(pi*x{axis})**2)" for axis in range(self.dimension))
        return Cell("1 / " + " / ".join(factors), [side] * self.dimension)

    def exact_strain(self, side: int) -> FloatArray:
        """γᵢ = γ̄ᵢ (1 − 7/25 cos 2πxᵢ), with shape (d, *grid)."""
        position = np.indices([side] * self.dimension) / side
        return np.asarray(MEAN_STRAIN * (1 - 7 / 25 * np.cos(2 * np.pi * position)))

    def strain_error(self, field: FloatArray) -> float:
        """The relative L2 distance of a strain field from the exact one."""
        exact = self.exact_strain(field.shape[-1])
        return float(np.linalg.norm(field - exact) / np.linalg.norm(exact))

    def solve(self, method: Method, side: int, steps: int) -> Solution:
        # The error of the fits is what is being measured, so its warning says nothing new.
        with warnings.catch_warnings(action="ignore", category=AccuracyWarning):
            return solve(self.cell(side), self.strain, settings=method.settings, steps=steps)

    def estimate(self, method: Method, side: int, strains: FloatArray | None = None) -> Estimate:
        strains = self.strain if strains is None else strains
        steps = self.shown_steps[-1]
        return estimate(self.cell(side), strains, settings=method.settings, steps=steps)


@dataclass(frozen=True)
class Scope:
    """Everything that one reproduction covers."""

    line: Case
    plane: Case
    ensemble_grids: tuple[int, ...]
    ensemble_sizes: tuple[int, ...]


def scope(quick: bool) -> Scope:
    def powers(*exponents: int) -> tuple[int, ...]:
        return tuple(1 << exponent for exponent in exponents)

    steps = (1, 2, 3, 4, 5, 6)
    line = Case(
        dimension=1,
        shown_steps=(3, 4, 5),
        steps=steps,
        grids=powers(*range(2, 9)),
        shown_grid=256,
        counted=dict.fromkeys((PAPER, WALK), powers(*range(2, 9), *range(10, 21, 2))),
    )
    plane = Case(
        dimension=2,
        shown_steps=(3, 4, 6),
        steps=steps,
        grids=powers(*range(2, 8)),
        shown_grid=32,
        # Counting builds every rotation of a series, and the paper's scheme soon has millions.
        counted={
            PAPER: powers(*range(2, 9), 10),
            EXTENDED: powers(*range(2, 9), 10),
            WALK: powers(*range(2, 9), 10, 12, 16, 20),
        },
    )
    if not quick:
        return Scope(line, plane, powers(4, 10), powers(*range(0, 15, 2)))
    counted = {PAPER: powers(2, 8), WALK: powers(2, 8, 20)}
    return Scope(
        replace(line, steps=(3, 5), grids=(4, 256), counted=counted),
        replace(plane, steps=(3, 6), grids=(32,), counted=dict.fromkeys(plane.counted, (4, 8))),
        powers(4, 10),
        powers(0, 6),
    )
