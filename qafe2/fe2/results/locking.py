"""Warnings that linear elements lock, which makes an elastic body too stiff."""

from __future__ import annotations

import numpy as np

from qafe2.fe2.elements.space import Space
from qafe2.fe2.positions import coordinates
from qafe2.physics import Physics
from qafe2_ir.messages import warn
from qafe2_ir.typing import FloatArray

_INCOMPRESSIBLE = 0.451  # a greater Poisson's ratio locks: the bulk modulus is 10 shear moduli
_SMOOTH = 1e-4  # a smaller share of spurious energy marks a field that the elements hold exactly
_MOST_SPURIOUS = 0.15


def warn_of_locking(
    space: Space, at_rest: FloatArray, strain: FloatArray, stress: FloatArray
) -> None:
    """Warn if the solution suffers from locking. ``at_rest`` are the unloaded tangents.

    In bending, the share of spurious energy is close to the error of the stiffness. Under
    volumetric locking the share can be far less, so any share that is not negligible warns.
    """
    if space.order > 1 or space.unknowns == 1:
        return
    energy = space.weights * np.vecdot(stress, strain)
    stress_error, strain_error = _recovery_error(space, stress), _recovery_error(space, strain)
    spurious = space.weights * np.vecdot(stress_error, strain_error)
    ratios = _poisson_ratios(at_rest, space.physics)
    # In plane stress the thickness takes up any change of volume.
    is_stiff = (ratios > _INCOMPRESSIBLE) & (space.physics.name != "plane-stress")
    if abs(spurious[is_stiff].sum()) > _SMOOTH * abs(energy[is_stiff].sum()):
        worst = ratios.argmax()
        warn(
            "linear elements lock in a nearly incompressible material (volumetric locking), so the "
            "body may be many times too stiff; the effective Poisson's ratio is "
            f"{ratios[worst]:.4g} at {coordinates(space.positions[worst])}. Use order = 2"
        )
    elif spurious.sum() > _MOST_SPURIOUS * energy.sum() > 0:
        warn(
            "the linear elements are too stiff for this deformation, as in bending (shear "
            f"locking): about {min(spurious.sum() / energy.sum(), 1):.0%} of the strain energy is "
            "spurious. Use order = 2, or smaller elements"
        )


def _recovery_error(space: Space, values: FloatArray) -> FloatArray:
    """What averaging at the nodes removes from a field, as in Zienkiewicz and Zhu's estimate.

    The true jumps of stress and strain between two materials do no work on each other, so such
    jumps add little to the spurious energy: the product of the errors of stress and strain.
    """
    if space.mesh.element_count == 1:  # no neighbour to average with
        return values - space.element_means(values)
    return values - space.at_points(space.nodal_means(values))


def _poisson_ratios(tangents: FloatArray, physics: Physics) -> FloatArray:
    """Poisson's ratio of the isotropic part of each Voigt tangent; 0 where there is none."""
    dimension = physics.dimension
    bulk = tangents[:, :dimension, :dimension].mean(axis=(1, 2))
    trace = tangents.diagonal(0, 1, 2) @ physics.weights**2
    shear = (trace - dimension * bulk) / (2 * physics.count - 2)
    lame = bulk - 2 * shear / dimension
    return np.asarray(lame / np.where(lame + shear > 0, 2 * (lame + shear), np.inf))
