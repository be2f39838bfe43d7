"""The constitutive interface: strains in; stresses and tangents out."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol, runtime_checkable

import numpy as np

from qafe2.fe2.positions import Floats, Indices
from qafe2_ir import InputError


@dataclass(frozen=True, eq=False)
class Response:
    """What a material gives for M strains.

    Attributes:
        stress: Of shape (M, d).
        tangent: ``tangent[m, i, j]`` is ∂σᵢ/∂γⱼ at point m.
        stress_error: The standard errors of ``stress`` if it was sampled, else None.
    """

    stress: Floats
    tangent: Floats
    stress_error: Floats | None = None


@runtime_checkable
class Material(Protocol):
    """A constitutive law for antiplane shear, linear or not."""

    def respond(self, strain: Floats, positions: Floats) -> Response:
        """The response to the strains at the macroscale positions, both of shape (M, d)."""
        ...


@dataclass(frozen=True)
class RegionalMaterial:
    """Several materials, each for its own share of the points."""

    shares: Sequence[tuple[Material, Indices]]

    def respond(self, strain: Floats, positions: Floats) -> Response:
        count, dimension = strain.shape
        stress, error = np.empty_like(strain), np.zeros_like(strain)
        tangent = np.empty((count, dimension, dimension))
        sampled = False
        for material, points in self.shares:
            response = material.respond(strain[points], positions[points])
            shapes = np.shape(response.stress), np.shape(response.tangent)
            wanted = (len(points), dimension), (len(points), dimension, dimension)
            if shapes != wanted:
                raise InputError(
                    f"{type(material).__name__}.respond must return a stress and a tangent of "
                    f"shapes {wanted[0]} and {wanted[1]}; got {shapes[0]} and {shapes[1]}"
                )
            stress[points], tangent[points] = response.stress, response.tangent
            if response.stress_error is not None:
                error[points], sampled = response.stress_error, True
        return Response(stress, tangent, error if sampled else None)
