"""What an analysis knows of a region whose material is a ``QuantumMaterial``."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from qafe2.cells.family import Cells
from qafe2.cells.patches import DEFAULT_PATCHES, squared_shear
from qafe2.circuits.settings import Settings
from qafe2.classical import effective_stiffness
from qafe2.fe2.elements.space import Space
from qafe2.fe2.materials.ensemble import Ensemble, Microstructure
from qafe2.fe2.materials.material import Material
from qafe2.fe2.materials.plastic_points import PlasticPoints
from qafe2.fe2.materials.quantum_material import QuantumMaterial
from qafe2.fe2.materials.regions import RegionMaterial
from qafe2.fe2.materials.tensors import out_of_plane
from qafe2.fe2.positions import coordinates
from qafe2.homogenisation.check import CHECK_SHARE, Check
from qafe2.homogenisation.nonlinear.clusters import partition
from qafe2.homogenisation.nonlinear.patch_error import measure_patch_error
from qafe2.physics.loading import Loading
from qafe2_ir.messages import collect, note, relay, warn
from qafe2_ir.typing import FloatArray, IndexArray

_NO_STIFFNESS = 1e-9  # of the tangent's greatest eigenvalue


class PointCell(NamedTuple):
    """The cell of one quadrature point, with all that is needed to solve it again by itself."""

    position: FloatArray
    cells: Cells
    path: Loading
    settings: Settings


class QuantumRegion(RegionMaterial):
    """A region of a ``QuantumMaterial``, or of a user's subclass of that class."""

    def __init__(
        self, material: QuantumMaterial, space: Space, points: IndexArray, temperature: FloatArray
    ) -> None:
        material.prepare(space.positions[points])
        super().__init__(material, space, points, temperature)
        self.linear, self.arguments = material.linear and not self.has_history, material.arguments
        self.has_user_code = type(material) is not QuantumMaterial
        self.settings: Settings = self.arguments["settings"]
        if self.expands and not self.has_user_code:
            self.expands = self._members.cells.expansions is not None

    def use_tiles(self) -> None:
        """Cut nonlinear cells as release 0.2.0 did by default, for a checkpoint of that release."""
        if points := self.material.nonlinear_points:
            self.settings = replace(self.settings, patches=DEFAULT_PATCHES)
            points.patches = partition(points.cells, self.settings)

    @cached_property
    def _members(self) -> Ensemble:
        return Ensemble.at(self.arguments["cell"], self.positions, self.positions)

    def cell_at(self, point: int, strain: FloatArray, load: float) -> PointCell:
        """The cell of one point, and its way to the point's ``strain``: one row without history."""
        path = [(strain, load)]
        if self.history:
            path = [(strains[point], multiple) for strains, multiple in self.history.path]
        strains, loads = map(np.array, zip(*path, strict=True))
        temperature = loads * self.temperature[point] * self.expands
        cell = self._members.cells.take(self._members.which[[point]])
        loading = replace(Loading.of_strains(strains), temperature=temperature)
        return PointCell(self.positions[point], cell, loading, self.settings)

    def out_of_plane(self, strain: FloatArray, stress: FloatArray, load: float) -> FloatArray:
        points, is_own = self.material.nonlinear_points, not self._has("out_of_plane")
        if is_own and isinstance(points, PlasticPoints):
            values = points.memory["out_of_plane"].copy()
        elif is_own and self.linear:
            values = out_of_plane(self._members, strain, stress, load * self.temperature)
        else:
            return super().out_of_plane(strain, stress, load)
        if self._space.physics.name == "plane-strain" and np.isfinite(values).any():
            note(
                "σ33, and with it the von Mises stress, takes each phase to be isotropic out "
                "of the plane as it is in it"
            )
        return values

    def warn_of_mechanisms(self) -> None:
        moduli = np.linalg.eigvalsh(self.rest.tangent + self.rest.tangent.mT)
        if (is_loose := np.abs(moduli[:, 0]) <= _NO_STIFFNESS * moduli[:, -1]).any():
            warn(
                f"the cell at {coordinates(self.positions[is_loose][0])} has no stiffness "
                "against some strain, as when voids cut right through it, so the "
                "displacements may not be unique"
            )

    def cell_errors(self, strain: FloatArray, load: float) -> dict[str, float]:
        # The nonlinear laws depend on the shear strain alone, so the peak is that of the shear.
        peak = int(squared_shear(self._space.physics, strain).argmax())
        if self.history and self.history.dissipation.any():  # a path may end where it began
            peak = int(self.history.dissipation.argmax())
        position, cells, path, settings = self.cell_at(peak, strain[peak], load)
        symmetry = self.material.symmetry
        errors: dict[str, float | None] = {}
        with collect() as said:
            if cells.secants is not None:
                errors["patch"] = measure_patch_error(cells, path, settings)
            elif symmetry and symmetry.is_assumed:
                errors["symmetry"] = self._symmetry_error(cells, self.rest.tangent[peak])
        for warning in said.warnings:
            warn(f"At the most strained point, {coordinates(position)}: {warning}")
        return {kind: math.nan if error is None else error for kind, error in errors.items()}

    def _symmetry_error(self, cells: Cells, stiffness: FloatArray) -> float | None:
        """The greatest relative error that a cell's stiffness gives the stress of a unit strain."""
        tolerance = self.settings.tolerance
        check = Check(partial(effective_stiffness, cells, accuracy=CHECK_SHARE * tolerance))
        if (true := check.result()) is None:
            relay(check)
            return None
        misses, sizes = (np.linalg.norm(x, axis=-2) for x in (stiffness - true, true))
        if (error := float((misses / np.maximum(sizes, 1e-9 * sizes.max())).max())) > tolerance:
            warn(
                f"Assuming that the cell is {self.material.symmetry.name} leaves an error of "
                f'{error:.2%} in its stiffness. With symmetry = "auto" the cell is taken as it is.'
            )
        return error


def adapt(
    material: Material, space: Space, points: IndexArray, temperature: FloatArray
) -> RegionMaterial:
    """The material at these quadrature points, behind the interface that the solver uses."""
    if isinstance(material, QuantumMaterial):
        return QuantumRegion(material, space, points, temperature)
    return RegionMaterial(material, space, points, temperature)


def stated_physics(part: Microstructure | Material, positions: FloatArray) -> object:
    """The physics, or its name, that a cell or a material states; None if it states none."""
    if hasattr(part, "physics"):
        return part.physics
    cell = part.arguments["cell"] if isinstance(part, QuantumMaterial) else part
    if isinstance(cell, Material):
        return None
    return getattr(cell, "physics", None) or Ensemble.at(cell, positions, positions).cells.physics
