"""The materials of all regions, joined into one material for the whole body."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from qafe2.fe2.materials.material import Arrays, Response, with_prefix
from qafe2.fe2.materials.quantum_region import QuantumRegion
from qafe2.fe2.materials.regions import RegionMaterial
from qafe2.physics import Physics
from qafe2_ir import InputError
from qafe2_ir.messages import note
from qafe2_ir.typing import FloatArray


class BodyMaterial:
    """Hands each region its rows of the body's arrays, and joins the regions' answers.

    The methods are those of ``RegionMaterial``, with a row for each quadrature point of the body.

    Attributes:
        linear: Whether every region is known to be linear.
        slows_with_strain: Whether some region has nonlinear cells, whose circuits grow longer as
            they soften.
        has_history: Whether some region's stress depends on earlier load steps.
        quantum_materials: The materials that run circuits. One that serves several regions is
            listed once.
    """

    def __init__(self, regions: Sequence[RegionMaterial]) -> None:
        self.regions = regions
        self.linear = all(region.linear for region in regions)
        self.quantum_materials = list(dict.fromkeys(x.material for x in regions if x.arguments))
        self.slows_with_strain = any(x.arguments and not x.linear for x in regions)
        self.quantum_regions = [x for x in regions if isinstance(x, QuantumRegion)]
        self._count = sum(len(region.points) for region in regions)
        with_history = [region for region in regions if region.has_history]
        self.has_history = bool(with_history)
        for region in with_history:
            if sum(other.material is region.material for other in with_history) > 1:
                raise InputError(
                    f"one {region.name} serves several regions, which would share its history; "
                    "give each region its own"
                )

    @property
    def circuits_run(self) -> int:
        """The circuits that the materials have run since they were made."""
        return sum(material.circuits_run for material in self.quantum_materials)

    def start(self) -> Response:
        return self._response([region.start() for region in self.regions])

    @property
    def thermal_strain(self) -> FloatArray:
        return self._joined(lambda region: region.thermal_strain)

    @property
    def tangent_at_rest(self) -> FloatArray:
        return self._joined(lambda region: region.rest.tangent)

    def elastic_strain(self, stress: FloatArray) -> FloatArray:
        return self._joined(lambda region: region.elastic_strain(stress[region.points]))

    def respond(self, strain: FloatArray, load: float) -> Response:
        """The trial response. Its energy is NaN at the points of a material that gives none."""
        return self._response([x.respond(strain[x.points], load) for x in self.regions])

    def _response(self, parts: list[Response]) -> Response:
        count, components = self._count, parts[0].stress.shape[1]
        stress, error = np.zeros((2, count, components))
        tangent, energy = np.empty((count, components, components)), np.full(count, np.nan)
        sampled = False
        for region, response in zip(self.regions, parts, strict=True):
            points = region.points
            stress[points], tangent[points] = response.stress, response.tangent
            if response.stress_error is not None:
                error[points], sampled = response.stress_error, True
            if response.energy is not None:
                energy[points] = response.energy
        return Response(stress, tangent, error if sampled else None, energy)

    def _joined(self, part: Callable[[RegionMaterial], FloatArray]) -> FloatArray:
        """The body's array, from each region's part of that array."""
        order = np.concatenate([region.points for region in self.regions]).argsort()
        return np.concatenate([part(region) for region in self.regions])[order]

    def commit(self, strain: FloatArray, load: float) -> None:
        for region in self.regions:
            region.commit(strain[region.points], load)

    def state(self) -> Arrays:
        """The regions' states. The names, such as ``material0/draws``, are kept in checkpoints."""
        state: Arrays = {}
        for number, region in enumerate(self.regions):
            state |= {f"material{number}/{name}": x for name, x in region.state().items()}
            if region.history:
                state |= {f"history{number}/{key}": x for key, x in region.history.state().items()}
        return state

    def restore(self, state: Arrays) -> None:
        for number, region in enumerate(self.regions):
            region.restore(with_prefix(f"material{number}/", state))
            if region.history:
                region.history.restore(with_prefix(f"history{number}/", state))

    def fields(self) -> dict[str, FloatArray]:
        """The regions' fields. Each is zero in a region that lacks it."""
        fields: dict[str, FloatArray] = {}
        for region in self.regions:
            for name, values in region.fields().items():
                fields.setdefault(name, np.zeros(self._count))[region.points] = values
        return fields

    def out_of_plane(
        self, physics: Physics, strain: FloatArray, stress: FloatArray, load: float
    ) -> FloatArray:
        """Each point's σ₃₃ in plane strain or ε₃₃ in plane stress, and zero in other models."""
        if physics.name not in ("plane-strain", "plane-stress"):
            return np.zeros(len(strain))
        values = self._joined(lambda x: x.out_of_plane(strain[x.points], stress[x.points], load))
        if physics.name == "plane-strain" and (unknown := int(np.isnan(values).sum())):
            note(
                f"the in-plane response does not fix σ33 at {unknown:,} of {len(values):,} points, "
                "so it is NaN there, and the von Mises stress is the least that any σ33 would give"
            )
        return values

    def cell_errors(self, strain: FloatArray, load: float) -> dict[str, float]:
        """The largest of the regions' errors of each kind, unless a check of that kind fails."""
        found: dict[str, float] = {}
        for region in self.regions:
            for kind, error in region.cell_errors(strain[region.points], load).items():
                found[kind] = float(np.maximum(error, found.get(kind, 0.0)))
        return {kind: error for kind, error in found.items() if not np.isnan(error)}
