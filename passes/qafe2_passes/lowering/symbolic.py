"""One-qubit gates whose angles are expressions, and so have no matrix.

Each is held as a U3. Two fuse only where the angles of the product are sums of theirs, so that a
lowered circuit stays smooth in its parameters.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from qafe2_ir.expressions import Angle, Expression
from qafe2_passes.lowering.one_qubit import ROUNDING

_QUARTER = math.pi / 2


class SymbolicU3(NamedTuple):
    """P(φ) RY(θ) P(λ). Any of the angles may be a number."""

    theta: Angle
    phi: Angle
    lam: Angle

    @classmethod
    def of(cls, name: str, angles: tuple[Angle, ...]) -> tuple[SymbolicU3, Angle]:
        """A one-qubit gate of the table that has angles, and its global phase."""
        if name == "u3":
            return cls(*angles), 0.0
        (angle,) = angles
        if name in ("rz", "p"):
            return cls(0.0, 0.0, angle), -angle / 2 if name == "rz" else 0.0
        return cls(angle, -_QUARTER, _QUARTER) if name == "rx" else cls(angle, 0.0, 0.0), 0.0

    def inverse(self) -> SymbolicU3:
        """The gate that undoes this one."""
        return SymbolicU3(-self.theta, -self.lam, -self.phi)

    def commutes(self, pauli: str) -> bool:
        """Whether the gate commutes with Pauli ``"x"`` or ``"z"``, whatever its parameters."""
        if pauli == "z":
            return is_whole_turns(self.theta / 2)
        return is_whole_turns(self.phi + self.lam) and is_whole_turns(2 * self.phi + math.pi)

    def after(self, earlier: SymbolicU3) -> SymbolicU3 | None:
        """``earlier`` and then this gate as one, with no global phase, if sums will do."""
        between = self.lam + earlier.phi
        if earlier.commutes("z"):
            return SymbolicU3(self.theta, self.phi, between + earlier.lam)
        if self.commutes("z"):
            return SymbolicU3(earlier.theta, self.phi + between, earlier.lam)
        if is_whole_turns(between):
            return SymbolicU3(earlier.theta + self.theta, self.phi, earlier.lam)
        if is_whole_turns(between - math.pi):  # RY(θ) Z = Z RY(−θ)
            return SymbolicU3(earlier.theta - self.theta, self.phi + math.pi, earlier.lam)
        return None


def is_whole_turns(angle: Angle) -> bool:
    """Whether exp(i·angle) is 1, to rounding and whatever the parameters."""
    return not isinstance(angle, Expression) and abs(math.remainder(angle, math.tau)) <= ROUNDING


def within_half_turn(angle: Angle) -> Angle:
    """A number less its whole turns. An expression stays as it is."""
    return angle if isinstance(angle, Expression) else math.remainder(angle, math.tau)
