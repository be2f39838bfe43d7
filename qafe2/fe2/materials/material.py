"""The constitutive interface: strains in; stresses and tangents out."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol, runtime_checkable

import numpy as np

from qafe2_ir import InputError
from qafe2_ir.typing import FloatArray, IndexArray


@dataclass(frozen=True, eq=False)
class Response:
    """What a material gives for M strains.

    Attributes:
        stress: Of shape (M, n), for a strain of n components.
        tangent: ``tangent[m, i, j]`` is ∂σᵢ/∂γⱼ at point m.
        stress_error: The standard errors of ``stress`` if it was sampled, else None.
        energy: The stored energy for each unit of volume, of shape (M,), if the material knows
            it. Otherwise an analysis integrates the stress.
    """

    stress: FloatArray
    tangent: FloatArray
    stress_error: FloatArray | None = None
    energy: FloatArray | None = None


@runtime_checkable
class Material(Protocol):
    """A constitutive law, linear or not.

    It may have any of these besides:

    - ``physics``: ``"plane-strain"``, ``"plane-stress"``, ``"elasticity"`` or ``"scalar"``. Without
      it, that of the model's other parts holds, or else scalar.
    - ``out_of_plane(strain, positions)``: each σ₃₃ in plane strain, or ε₃₃ in plane stress.
    - ``state()``, a dictionary of arrays, and ``restore(state)``: what a checkpoint must keep,
      such as a starting guess. A law can have no history, since trial strains are asked for too.

    Examples:
        >>> from qafe2.fe2 import Model, Response, line_mesh, solve_model
        >>> class Stiffening:  # σ = γ + γ³, in a bar
        ...     def respond(self, strain, positions):
        ...         return Response(strain + strain**3, (1 + 3 * strain**2)[:, :, None])
        >>> model = Model(line_mesh(1.0, 2), Stiffening(), displacements={"left": 0, "right": 2})
        >>> round(solve_model(model).reactions["right"], 6)
        10.0
    """

    def respond(self, strain: FloatArray, positions: FloatArray) -> Response:
        """The response to Voigt strains of shape (M, n), at macroscale positions (M, d)."""
        ...


@dataclass(frozen=True)
class CheckedMaterial:
    """A material whose answers are held to their shapes.

    Attributes:
        material: The material.
        linear: Whether it is known to be linear, which spares it every further call that a line
            search, a cut load step or the energy would make.
    """

    material: Material
    linear: bool = False

    @property
    def name(self) -> str:
        return type(self.material).__name__

    def respond(self, strain: FloatArray, positions: FloatArray) -> Response:
        response = self.material.respond(strain, positions)
        count, components = strain.shape
        shapes = np.shape(response.stress), np.shape(response.tangent)
        wanted = strain.shape, (count, components, components)
        if shapes != wanted:
            raise InputError(
                f"{self.name}.respond must return a stress and a tangent of "
                f"shapes {wanted[0]} and {wanted[1]}; got {shapes[0]} and {shapes[1]}"
            )
        energy = getattr(response, "energy", None)
        if energy is not None and np.shape(energy) != (count,):
            raise InputError(
                f"{self.name}.respond must return an energy of shape {(count,)}, or none; "
                f"got {np.shape(energy)}"
            )
        return Response(response.stress, response.tangent, response.stress_error, energy)


@dataclass(frozen=True)
class RegionalMaterial:
    """Several materials, each for its own share of the points.

    The energy in its response is NaN at the points of a material that gives none.
    """

    shares: Sequence[tuple[CheckedMaterial, IndexArray]]

    @property
    def linear(self) -> bool:
        return all(material.linear for material, _ in self.shares)

    def respond(self, strain: FloatArray, positions: FloatArray) -> Response:
        count, components = strain.shape
        stress, error = np.empty_like(strain), np.zeros_like(strain)
        tangent, energy = np.empty((count, components, components)), np.full(count, np.nan)
        sampled = False
        for material, points in self.shares:
            response = material.respond(strain[points], positions[points])
            stress[points], tangent[points] = response.stress, response.tangent
            if response.stress_error is not None:
                error[points], sampled = response.stress_error, True
            if response.energy is not None:
                energy[points] = response.energy
        return Response(stress, tangent, error if sampled else None, energy)
