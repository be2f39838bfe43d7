"""What a strain is, how a phase responds to it, and how a grid differentiates it.

Start with ``base``, whose ``Physics`` is implemented by ``scalar`` and ``elasticity``. ``phases``
turns the constants that users give into a table of moduli, and ``moduli`` scales and diagonalises
that table for a circuit. ``discretisation`` gives the wave vector of each frequency.
"""

from __future__ import annotations

from qafe2.physics.base import Physics
from qafe2.physics.discretisation import DISCRETISATIONS, Discretisation
from qafe2.physics.elasticity import Elasticity, PlaneStrain, PlaneStress
from qafe2.physics.scalar import Scalar
from qafe2_ir import InputError
from qafe2_ir.checks import one_of

__all__ = ["DISCRETISATIONS", "PHYSICS", "Discretisation", "Physics", "physics_named"]

PHYSICS: dict[str, type[Physics]] = {
    kind.name: kind for kind in (Scalar, PlaneStrain, PlaneStress, Elasticity)
}


def physics_named(physics: str | Physics, dimension: int) -> Physics:
    """The physics of that name, for a cell with so many axes."""
    name = physics.name if isinstance(physics, Physics) else physics
    one_of("physics", name, PHYSICS)
    if dimension not in PHYSICS[name].dimensions:
        fitting = [other for other, kind in PHYSICS.items() if dimension in kind.dimensions]
        raise InputError(
            f'physics "{name}" needs a cell of {PHYSICS[name].dimensions[-1]} axes; this one has '
            f"{dimension}. Use {' or '.join(fitting)}, or another grid or crop"
        )
    return PHYSICS[name](dimension)
