"""Rotation by the number in a register."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

from qafe2_ir.blocks.rotation import FunctionRotation, MultiplexedRotation
from qafe2_ir.checks import finite, whole
from qafe2_ir.operations import Body
from qafe2_ir.typing import FloatArray
from qafe2_ir.walsh.series import MAX_BITS, WalshSeries


@dataclass(frozen=True, eq=False)
class RegisterRotation(FunctionRotation):
    """RY(offset + step·k), for the number k in a register. For RZ or RX, conjugate the target.

    Args:
        size: The width n of k.
        step: The angle for each unit of k, in radians.
        offset: The angle at k = 0.
        signed: Whether k is read in two's complement.

    Registers: ``index`` (n) and ``target`` (1).

    Cost: n + 1 rotations, 2n CNOTs and no Toffoli; about twice that under a control.

    Examples:
        >>> from qafe2_ir.blocks import RegisterRotation
        >>> RegisterRotation(2, step=0.5, signed=True).angles()
        array([ 0. ,  0.5, -1. , -0.5])
    """

    size: int
    step: float
    offset: float = 0.0
    signed: bool = False

    def __post_init__(self) -> None:
        self._set(
            size=whole("RegisterRotation: the size", self.size, 1, MAX_BITS),
            step=finite("RegisterRotation: the step", self.step),
            offset=finite("RegisterRotation: the offset", self.offset),
            signed=bool(self.signed),
        )

    @property
    def index_bits(self) -> int:
        return self.size

    @cached_property
    def series(self) -> WalshSeries:
        """The angle as a Walsh series, in which a bit b is (1 − (−1)ᵇ)/2."""
        halves = [self.step * 2.0 ** (bit - 1) for bit in range(self.size)]
        halves[-1] *= -1 if self.signed else 1
        masks = [0, *(1 << bit for bit in range(self.size))]
        return WalshSeries(self.size, masks, [self.offset + sum(halves), *(-h for h in halves)])

    def angles(self) -> FloatArray:
        return self.series.table()

    def decompose(self) -> Body:
        return MultiplexedRotation(self.series).on(range(self.width))
