"""The materials of all regions, joined into one material for the whole body."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from qafe2.fe2.materials.material import Response
from qafe2.fe2.materials.regions import Arrays, RegionMaterial
from qafe2.physics import Physics
from qafe2_ir.messages import note
from qafe2_ir.typing import FloatArray


class BodyMaterial:
    """Hands each region its rows of the body's arrays, and joins the regions' answers.

    The methods are those of ``RegionMaterial``, with a row for each quadrature point of the body.

    Attributes:
        linear: Whether every region is known to be linear.
        quantum_materials: The materials that run circuits. One that serves several regions is
            listed once.
    """

    def __init__(self, regions: Sequence[RegionMaterial]) -> None:
        self.regions = regions
        self.linear = all(region.linear for region in regions)
        self.quantum_materials = list(dict.fromkeys(x.material for x in regions if x.arguments))

    @property
    def circuits_run(self) -> int:
        """The circuits that the materials have run since they were made."""
        return sum(material.circuits_run for material in self.quantum_materials)

    def respond(self, strain: FloatArray) -> Response:
        """The trial response. Its energy is NaN at the points of a material that gives none."""
        count, components = strain.shape
        stress, error = np.empty_like(strain), np.zeros_like(strain)
        tangent, energy = np.empty((count, components, components)), np.full(count, np.nan)
        sampled = False
        for region in self.regions:
            response = region.respond(strain[points := region.points])
            stress[points], tangent[points] = response.stress, response.tangent
            if response.stress_error is not None:
                error[points], sampled = response.stress_error, True
            if response.energy is not None:
                energy[points] = response.energy
        return Response(stress, tangent, error if sampled else None, energy)

    def commit(self, strain: FloatArray) -> None:
        for region in self.regions:
            region.commit(strain[region.points])

    def state(self) -> Arrays:
        """The regions' states. The names, such as ``material0/draws``, are kept in checkpoints."""
        return {
            f"material{number}/{name}": array
            for number, region in enumerate(self.regions)
            for name, array in region.state().items()
        }

    def restore(self, state: Arrays) -> None:
        for number, region in enumerate(self.regions):
            region.restore(with_prefix(f"material{number}/", state))

    def out_of_plane(self, physics: Physics, strain: FloatArray, stress: FloatArray) -> FloatArray:
        values = np.empty(len(strain))
        for region in self.regions:
            points = region.points
            values[points] = region.out_of_plane(strain[points], stress[points])
        if physics.name == "plane-strain" and (unknown := int(np.isnan(values).sum())):
            note(
                f"the in-plane response does not fix σ33 at {unknown:,} of {len(values):,} points, "
                "so it is NaN there, and the von Mises stress is the least that any σ33 would give"
            )
        return values

    def patch_error(self, strain: FloatArray) -> float | None:
        """The largest of the regions' errors. None if no region has one, or if a check fails."""
        found = (region.patch_error(strain[region.points]) for region in self.regions)
        errors = [error for error in found if error is not None]
        return max(errors) if errors and not np.isnan(errors).any() else None


def with_prefix(prefix: str, arrays: Arrays) -> Arrays:
    """The arrays whose names start with the prefix, under the rest of their names."""
    return {name.removeprefix(prefix): x for name, x in arrays.items() if name.startswith(prefix)}
