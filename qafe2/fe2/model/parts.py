"""What a model's cells and materials say besides their stresses."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from qafe2.fe2.elements.space import Space
from qafe2.fe2.materials.ensemble import Ensemble, Microstructure
from qafe2.fe2.materials.material import Material, RegionalMaterial
from qafe2.fe2.materials.quantum_material import QuantumMaterial
from qafe2.fe2.materials.tensors import out_of_plane
from qafe2.fe2.model.model import Model
from qafe2.fe2.positions import coordinates
from qafe2.homogenisation.nonlinear.patch_error import measure_patch_error
from qafe2.physics import PHYSICS, Physics, physics_named
from qafe2_ir import InputError
from qafe2_ir.typing import FloatArray

_NO_STIFFNESS = 1e-9  # of the greatest modulus


def model_physics(model: Model, space: Space) -> Physics:
    """The one physics that the model's parts state. If none does, it is scalar."""
    stated: dict[str, str] = {}
    names = [*(f"region {name!r}" for name in model.regions), "the model's own cell"]
    for name, (part, elements) in zip(names, model.partition(), strict=False):
        if (physics := _stated(part, space.positions[space.points_of(elements)])) is not None:
            stated.setdefault(str(physics), name)
    fitting = [name for name, kind in PHYSICS.items() if model.mesh.dimension in kind.dimensions]
    for physics_name, name in stated.items():
        if physics_name not in fitting:
            raise InputError(
                f"the mesh is {model.mesh.dimension}D, so its physics is {' or '.join(fitting)}; "
                f"{name} has {physics_name!r:.40}"
            )
    if len(stated) > 1:
        listed = ", and ".join(f'{name} has "{physics}"' for physics, name in stated.items())
        raise InputError(f"a model has one physics, but {listed}; give each cell the same")
    return physics_named(next(iter(stated), "scalar"), model.mesh.dimension)


def _stated(part: Microstructure | Material, positions: FloatArray) -> object:
    if hasattr(part, "physics"):
        return part.physics
    cell = part.arguments["cell"] if isinstance(part, QuantumMaterial) else part
    if isinstance(cell, Material):
        return None
    return getattr(cell, "physics", None) or Ensemble.at(cell, positions, positions).cells.physics


def mechanisms(space: Space, body: RegionalMaterial, tangent: FloatArray) -> Iterator[str]:
    """A warning for each cell that, by its tangent at rest, does not resist some strain."""
    for part, points in body.shares:
        if isinstance(part.material, QuantumMaterial):
            moduli = np.linalg.eigvalsh(tangent[points] + tangent[points].mT)
            if (loose := points[np.abs(moduli[:, 0]) <= _NO_STIFFNESS * moduli[:, -1]]).size:
                yield (
                    f"the cell at {coordinates(space.positions[loose[0]])} has no stiffness "
                    "against some strain, as when voids cut right through it, so the "
                    "displacements may not be unique"
                )


def patch_error(
    space: Space, body: RegionalMaterial, strain: FloatArray
) -> tuple[float | None, list[str]]:
    """The largest error that patches leave at a region's most strained point, and any warnings.

    The error is None without a nonlinear cell, or if the classical check of one fails.
    """
    errors, doubts = [], []
    for part, points in body.shares:
        if part.linear or not isinstance(part.material, QuantumMaterial):
            continue
        # The laws depend on the shear strain g alone.
        squares = np.vecdot(strain[points] @ space.physics.shearing, strain[points])
        peak, given = points[[squares.argmax()]], part.material.arguments
        cells = Ensemble.at(given["cell"], space.positions[peak], strain[peak]).cells
        if cells.secants is not None:
            error, found = measure_patch_error(cells, strain[peak], given["settings"])
            errors.append(error)
            place = coordinates(space.positions[peak[0]])
            doubts += [f"At the most strained point, {place}: {doubt}" for doubt in found]
    known = [error for error in errors if error is not None]
    return max(known) if known and known == errors else None, doubts


def normal_component(
    space: Space, body: RegionalMaterial, strain: FloatArray, stress: FloatArray
) -> tuple[FloatArray | float, list[str]]:
    """σ₃₃ in plane strain or ε₃₃ in plane stress, which is NaN where unknown, and notes on it."""
    if space.unknowns != 2:
        return 0.0, []
    values, notes = np.full(len(strain), np.nan), []
    for part, points in body.shares:
        material, positions = part.material, space.positions[points]
        if hasattr(material, "out_of_plane"):
            given = np.asarray(material.out_of_plane(strain[points], positions), dtype=float)
            if given.shape != points.shape:
                raise InputError(
                    f"{part.name}.out_of_plane must return shape {points.shape}; got {given.shape}"
                )
            values[points] = given
        elif isinstance(material, QuantumMaterial) and part.linear:
            cell = material.arguments["cell"]
            values[points] = out_of_plane(cell, positions, strain[points], stress[points])
            if space.physics.name == "plane-strain" and np.isfinite(values[points]).any():
                notes.append(
                    "σ33, and with it the von Mises stress, takes each phase to be isotropic out "
                    "of the plane as it is in it"
                )
    if space.physics.name == "plane-strain" and (unknown := int(np.isnan(values).sum())):
        notes.append(
            f"the in-plane response does not fix σ33 at {unknown:,} of {len(values):,} points, so "
            "it is NaN there, and the von Mises stress is the least that any σ33 would give"
        )
    return values, notes
