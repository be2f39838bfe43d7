"""The result of a two-scale analysis."""

from __future__ import annotations

import json
import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from qafe2.fe2.model import Model
from qafe2.fe2.positions import Floats
from qafe2.files.atomic import write_text

if TYPE_CHECKING:
    from qafe2.fe2.space import Space

FILES = ("result.json", "fields.vtu", "fields.png")


@dataclass(frozen=True, eq=False, kw_only=True)
class ModelSolution:
    """The equilibrium of a model.

    Attributes:
        model: The model, with the settings that were used.
        displacement: The displacement at each of ``nodes``.
        stress: The homogenised stress at each of ``positions``, of shape (M, d).
        reactions: The total force on the body through each boundary that has a condition.
        residuals: The relative unbalanced force in each Newton step.
        noise: With shots, the relative standard error of a stress, as a root mean square.
        circuits_run: The ensemble circuits that were run, each batch counting as one.
        notes: What the user should be told.
        warnings: Reasons to doubt the accuracy.
    """

    model: Model = field(repr=False)
    displacement: Floats = field(repr=False)
    stress: Floats = field(repr=False)
    reactions: dict[str, float]
    residuals: tuple[float, ...]
    noise: float | None
    circuits_run: int
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    _space: Space = field(repr=False)

    @property
    def nodes(self) -> Floats:
        """The positions of the nodes: the mesh's points, then any midside and centre nodes."""
        return self._space.nodes

    @property
    def positions(self) -> Floats:
        """The positions of the quadrature points, of shape (M, d)."""
        return self._space.positions

    @property
    def weights(self) -> Floats:
        """The volume that each quadrature point stands for."""
        return self._space.weights

    @property
    def quadrature_points(self) -> int:
        return len(self.weights)

    @property
    def strain(self) -> Floats:
        """The macroscopic strain ∇u at each of ``positions``."""
        return self._space.strain(self.displacement)

    @property
    def energy(self) -> float:
        """½ ∫ σ·γ, which is the stored energy of a linear material."""
        return float(self.weights @ (self.stress * self.strain).sum(axis=1)) / 2

    @property
    def most_stressed(self) -> int:
        """The quadrature point with the largest |σ|."""
        return int(np.linalg.norm(self.stress, axis=1).argmax())

    def as_dict(self) -> dict[str, Any]:
        """The headline results, in types that JSON has."""
        peak = self.most_stressed
        return {
            "reactions": self.reactions,
            "energy": self.energy,
            "quadrature_points": self.quadrature_points,
            "circuits_run": self.circuits_run,
            "elements": self.model.mesh.element_count,
            "nodes": len(self.nodes),
            "newton_steps": len(self.residuals),
            "residuals": list(self.residuals),
            "noise": self.noise,
            "most_stressed": {
                "position": self.positions[peak].tolist(),
                "strain": self.strain[peak].tolist(),
                "stress": self.stress[peak].tolist(),
            },
            "notes": list(self.notes),
            "warnings": list(self.warnings),
        }

    def save(self, folder: str | os.PathLike[str]) -> list[Path]:
        """Write ``result.json``, ``fields.vtu`` and ``fields.png``, and return their paths."""
        from qafe2.fe2.picture import write_picture
        from qafe2.fe2.vtu import write_vtu

        paths = [Path(folder, name) for name in FILES]
        record = {**self.as_dict(), "settings": vars(self.model.settings)}
        write_text(paths[0], json.dumps(record, indent=2) + "\n")
        write_vtu(paths[1], self, self._space)
        write_picture(paths[2], self, self._space)
        return paths
