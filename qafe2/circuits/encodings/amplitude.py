"""A function of the modulus, and the rotation that multiplies a field by it."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from qafe2.cells.medium.medium import Medium
from qafe2_ir import Adjoint, Body, Circuit, Conjugate, Registers, gates
from qafe2_ir.blocks import (
    ComputedFlag,
    FlagLabeller,
    FunctionRotation,
    LookupRotation,
    LookupUnitary,
    PhaseOracle,
    Reversible,
    SharedComputation,
)
from qafe2_ir.typing import FloatArray

_ROUNDING = 1e-14


@dataclass(frozen=True, eq=False)
class Amplitude:
    """The function (μ^power − centre) / unit, within [−1, 1], with each member's own constants.

    A member whose ``unit`` is 0 has no use for it, and accepts any value.
    """

    centre: FloatArray
    unit: FloatArray
    power: int = 1

    def of(self, moduli: FloatArray) -> FloatArray:
        """Its values, from one row of moduli a member; a single row if all members agree."""
        matters = self.unit != 0
        unit = np.where(matters, self.unit, np.inf)[:, None]
        values = (moduli**self.power - self.centre[:, None]) / unit
        # arccos magnifies rounding at ±1, which would hide the structure of a two-phase cell.
        values = np.where(np.abs(values) > 1 - _ROUNDING, np.sign(values), values)
        first = values[None, matters.argmax()]
        return first if (np.abs(values[matters] - first) < _ROUNDING).all() else values


@dataclass(frozen=True, eq=False)
class Multiplier:
    """A rotation whose ancilla, found in 0 again, has multiplied each point by an ``Amplitude``.

    Attributes:
        rotation: Its index is the grid, then the component and the member where those matter.
        origin: Its angle at the first grid point, for each member or for all.
        misfit: For a least-squares fit, the largest error of the amplitude.
        component_bits: The width of the component register, if the components' moduli differ.
        is_exact: Whether nothing was truncated or fitted.
        axes: The change from the principal axes of each point's phase, if one is anisotropic.
        is_phase: Whether one run of the ``flag`` applies it, as the sign that it is.
    """

    rotation: FunctionRotation
    origin: FloatArray
    misfit: float = 0.0
    component_bits: int = 0
    is_exact: bool = False
    axes: LookupUnitary | None = None
    is_phase: bool = False

    @property
    def flag(self) -> Reversible | None:
        """The oracle that tells two phases apart, if that is how the rotation finds them."""
        match self.rotation:
            case LookupRotation(labellers=[FlagLabeller(oracles=[oracle])]):
                return oracle
        return None

    def block(self, name: str, grid: int, member: int) -> Circuit:
        """A named block on a grid register, a member register, its components and the ancilla."""
        registers = Registers(grid=grid, member=member, component=self.component_bits, ancilla=1)
        points, members, component, ancilla = registers.values()
        if self.is_phase:
            assert self.flag is not None
            overall = gates.gphase(math.pi) if self.unflagged_sign < 0 else ()
            return Circuit(name, registers, [PhaseOracle(self.flag).on(points), overall])
        body: Body = self.rotation.on(
            (*points, *component, *members)[: self.rotation.index_bits], ancilla
        )
        if self.axes:
            index = (*points, *members)[: len(self.axes.registers["index"])]
            body = Conjugate(Adjoint(self.axes.on(index, component)), body)
        circuit = Circuit(name, registers, body)
        if not isinstance(self.flag, ComputedFlag):
            return circuit
        shared = SharedComputation(self.flag.computation, circuit)
        return Circuit(name, registers, shared.on(range(shared.width)))

    @property
    def unflagged_sign(self) -> int:
        """The amplitude where the ``flag`` stays 0, if the rotation is a sign."""
        assert isinstance(self.rotation, LookupRotation)
        return round(math.cos(self.rotation.series.table()[0] / 2))

    def amplitudes(self, medium: Medium) -> FloatArray:
        """What the gates really multiply by: shape (members, *grid), or (1, *grid) if shared."""
        table = np.cos(self.rotation.angles() / 2).reshape(-1, *medium.grid[::-1])
        return np.moveaxis(table.T, -1, 0)[: len(medium.least)]
