"""What a strain is, and how a grid differentiates it."""

from qafe2.physics.discretisation import Discretisation
from qafe2.physics.scalar import Physics

__all__ = ["Discretisation", "Physics"]
