"""Oracles on a grid's indices, built from reversible arithmetic.

The index is one register with the axes side by side, axis 0 on the low qubits. ``balls`` and
``images`` flag the points of a shape. ``direction`` finds the angles of a wave vector, from
``logarithms`` and ``piecewise`` polynomials. Start with ``workspace``, in which ``balls`` and
``direction`` write their logic.
"""

from qafe2_ir.oracles.balls import ball_oracle
from qafe2_ir.oracles.direction import WaveDirection
from qafe2_ir.oracles.images import image_oracle

__all__ = ["WaveDirection", "ball_oracle", "image_oracle"]
