"""The one interface through which an analysis uses the material of a region.

``RegionMaterial`` is that interface. Its life in an analysis is: any number of trial responses,
a ``commit`` when a load step converges, and then its ``state`` for the checkpoint. The class itself
adapts a user's ``Material``; ``QuantumRegion`` adds what is known of a ``QuantumMaterial``.
``adapt`` chooses between the two, so that the solver never asks what kind a material is.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qafe2.fe2.elements.space import Space
from qafe2.fe2.materials.ensemble import Ensemble, Microstructure
from qafe2.fe2.materials.material import Material, Response
from qafe2.fe2.materials.quantum_material import QuantumMaterial
from qafe2.fe2.materials.tensors import out_of_plane
from qafe2.fe2.positions import coordinates
from qafe2.homogenisation.nonlinear.patch_error import measure_patch_error
from qafe2_ir import InputError
from qafe2_ir.messages import collect, note, warn
from qafe2_ir.typing import FloatArray, IndexArray

Arrays = dict[str, NDArray[Any]]

_NO_STIFFNESS = 1e-9  # of the tangent's greatest eigenvalue


class RegionMaterial:
    """A material at the quadrature points of one region. Every array has a row for each point.

    Attributes:
        material: The user's object, or the ``QuantumMaterial`` that was made for a cell.
        points: The numbers of the region's quadrature points in the whole body.
        linear: Whether the stress is known to be proportional to the strain. A linear material
            needs no line search, no cut load step and no integration of its energy.
        has_user_code: Whether a user wrote any of the law, which a checkpoint cannot fingerprint.
        arguments: The inputs that decide the results of the material's circuits. It is empty if
            the material runs no circuits.
    """

    def __init__(self, material: Any, space: Space, points: IndexArray) -> None:
        self.material, self._space, self.points = material, space, points
        self.name = type(material).__name__
        self.linear, self.has_user_code = False, True
        self.arguments: Mapping[str, Any] = {}
        self._has_state = all(callable(getattr(material, x, None)) for x in ("state", "restore"))

    @property
    def positions(self) -> FloatArray:
        return self._space.positions[self.points]

    def respond(self, strain: FloatArray) -> Response:
        """The response to a trial strain, which the solver may yet reject."""
        with collect():  # drop the messages of a trial strain, which may yet be rejected
            response = self.material.respond(strain, self.positions)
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

    def commit(self, strain: FloatArray) -> None:
        """Accept the strain of a converged load step. A law without history has nothing to do."""

    def state(self) -> Arrays:
        """What the material remembers between calls, for a checkpoint."""
        state = self.material.state() if self._has_state else {}
        arrays = {name: np.asarray(value) for name, value in state.items()}
        for name, array in arrays.items():
            if array.dtype.kind not in "biuf":
                raise InputError(
                    f"{self.name}.state must give arrays of real numbers; "
                    f"{name!r} holds {array.dtype}"
                )
        return arrays

    def restore(self, state: Arrays) -> None:
        """Give the material back what ``state`` returned."""
        if self._has_state:
            self.material.restore(state)

    def out_of_plane(self, strain: FloatArray, stress: FloatArray) -> FloatArray:
        """σ₃₃ in plane strain, or ε₃₃ in plane stress. NaN stands for unknown."""
        if not hasattr(self.material, "out_of_plane"):
            return np.full(len(strain), np.nan)
        given = np.asarray(self.material.out_of_plane(strain, self.positions), dtype=float)
        if given.shape != self.points.shape:
            raise InputError(
                f"{self.name}.out_of_plane must return shape {self.points.shape}; got {given.shape}"
            )
        return given

    def warn_of_mechanisms(self, tangent_at_rest: FloatArray) -> None:
        """Warn if a cell does not resist some strain. A user's law has no cell to check."""

    def patch_error(self, strain: FloatArray) -> float | None:
        """The relative error of stress that a nonlinear cell's patches leave at the peak strain.

        The error is None without a nonlinear cell, and NaN if the classical check fails.
        """
        return None


class QuantumRegion(RegionMaterial):
    """A region of a ``QuantumMaterial``, or of a user's subclass of that class."""

    def __init__(self, material: QuantumMaterial, space: Space, points: IndexArray) -> None:
        super().__init__(material, space, points)
        material.prepare(self.positions)
        self.linear, self.arguments = material.linear, material.arguments
        self.has_user_code = type(material) is not QuantumMaterial

    def out_of_plane(self, strain: FloatArray, stress: FloatArray) -> FloatArray:
        if hasattr(self.material, "out_of_plane") or not self.linear:
            return super().out_of_plane(strain, stress)
        values = out_of_plane(self.arguments["cell"], self.positions, strain, stress)
        if self._space.physics.name == "plane-strain" and np.isfinite(values).any():
            note(
                "σ33, and with it the von Mises stress, takes each phase to be isotropic out "
                "of the plane as it is in it"
            )
        return values

    def warn_of_mechanisms(self, tangent_at_rest: FloatArray) -> None:
        moduli = np.linalg.eigvalsh(tangent_at_rest + tangent_at_rest.mT)
        if (is_loose := np.abs(moduli[:, 0]) <= _NO_STIFFNESS * moduli[:, -1]).any():
            warn(
                f"the cell at {coordinates(self.positions[is_loose][0])} has no stiffness "
                "against some strain, as when voids cut right through it, so the "
                "displacements may not be unique"
            )

    def patch_error(self, strain: FloatArray) -> float | None:
        if self.linear:
            return None
        # The secant laws depend on the shear strain alone, so the peak is that of the shear.
        peak = [np.vecdot(strain @ self._space.physics.shearing, strain).argmax()]
        position = self.positions[peak]
        cells = Ensemble.at(self.arguments["cell"], position, strain[peak]).cells
        if cells.secants is None:
            return None
        with collect() as said:
            error = measure_patch_error(cells, strain[peak], self.arguments["settings"])
        for warning in said.warnings:
            warn(f"At the most strained point, {coordinates(position[0])}: {warning}")
        return math.nan if error is None else error


def adapt(material: Material, space: Space, points: IndexArray) -> RegionMaterial:
    """The material at these quadrature points, behind the interface that the solver uses."""
    if isinstance(material, QuantumMaterial):
        return QuantumRegion(material, space, points)
    return RegionMaterial(material, space, points)


def stated_physics(part: Microstructure | Material, positions: FloatArray) -> object:
    """The physics, or its name, that a cell or a material states; None if it states none."""
    if hasattr(part, "physics"):
        return part.physics
    cell = part.arguments["cell"] if isinstance(part, QuantumMaterial) else part
    if isinstance(cell, Material):
        return None
    return getattr(cell, "physics", None) or Ensemble.at(cell, positions, positions).cells.physics
