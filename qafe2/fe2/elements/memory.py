"""The memory that an analysis needs, known before its arrays are made."""

from __future__ import annotations

from qafe2.fe2.elements.lagrange import lagrange
from qafe2.fe2.meshes import Mesh
from qafe2.physics import Physics
from qafe2_backends.simulators.memory import machine_memory
from qafe2_ir import InputError

# The pairs of nodes that an element adds to the stiffness of a regular mesh, for each order.
_PAIRS = {
    "line": (3, 8),
    "triangle": (4, 23),
    "quad": (9, 64),
    "tetra": (3, 38),
    "hexahedron": (27, 512),
}
# Fitted to the peak memory of whole runs by multigrid.
_BYTES_PER_ENTRY = 24  # of the stiffness, with its working copies
_BYTES_PER_MODULUS = 48  # of a point's tangent, in the states that Newton's method holds
_BYTES_PER_POINT = 300


def check_fits(mesh: Mesh, order: int, physics: Physics) -> None:
    """Refuse a mesh that is too large to solve in this machine's memory."""
    needed = 0
    for shape, corners in mesh.elements.items():
        entries = _PAIRS[shape][order - 1] * physics.tensors.shape[1] ** 2
        points = len(lagrange(shape, order).stiffness_rule[1])
        at_points = points * (_BYTES_PER_POINT + _BYTES_PER_MODULUS * physics.count**2)
        needed += len(corners) * (_BYTES_PER_ENTRY * entries + at_points)
    if lack := shortfall(needed):
        remedy = "Use fewer elements" + (", or order = 1" if order == 2 else "")
        raise InputError(
            f"a model of {mesh.element_count:,} elements of order {order} {lack}. {remedy}"
        )


def shortfall(needed: float) -> str:
    """The bytes needed and those to be had, in words; empty if there are enough."""
    if needed <= (memory := machine_memory()):
        return ""
    return f"needs about {needed / 1e9:,.1f} GB of memory, and this machine has {memory / 1e9:,.1f}"
