"""What the schemes share."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from qafe2.cells.medium import Medium
from qafe2.circuits.budget import MARGIN, Budget
from qafe2.circuits.encodings.multiplier import (
    Amplitude,
    Multiplier,
    table_multiplier,
    walsh_multiplier,
)
from qafe2.circuits.green import green_reflection
from qafe2.circuits.settings import Settings
from qafe2_ir import BlockEncoding, Body, Circuit, InputError, Registers
from qafe2_ir.gate_table import FloatArray

_MAX_CONTRAST = 1e12


@dataclass(frozen=True, eq=False)
class FieldMap:
    """A circuit that turns |x = 0⟩|member⟩|unit strain⟩ into a field over the grid.

    The field is ``scale[member]`` × √points × the accepted amplitudes.
    """

    encoding: BlockEncoding
    scale: FloatArray


class Scheme(ABC):
    """A solver for one medium, with room for ``members`` strains.

    Its circuits start with the registers ``grid`` (x0 in the low bits), ``member`` and
    ``component``; all others are ancillas.
    """

    #: Whether ``solution_field`` is the stress. Otherwise it is the strain.
    solves_for_stress: ClassVar[bool] = False
    #: Whether the Nyquist frequency is treated as the paper does, or by the axis rule.
    paper_nyquist: ClassVar[bool] = False

    def __init__(self, medium: Medium, members: int, settings: Settings) -> None:
        self.medium, self.members, self.settings = medium, members, settings
        self.dimension = len(medium.grid)
        self.contrast = max(medium.contrast, settings.contrast or 1.0)
        if self.contrast > _MAX_CONTRAST:
            raise InputError(
                f"the contrast can be at most {_MAX_CONTRAST:g}; got {self.contrast:.3g}. Model a "
                "void or a rigid phase by a modulus within a factor 1e3 of the others"
            )
        self.system = Registers(
            grid=medium.bits, member=(members - 1).bit_length(), component=self.dimension - 1
        )

    @cached_property
    def budget(self) -> Budget:
        """How the tolerance is split, and the number of steps."""
        return self._plan()

    @abstractmethod
    def _plan(self) -> Budget: ...

    @property
    @abstractmethod
    def live_ancillas(self) -> int:
        """The most ancillas that a staged simulation holds at once."""

    @abstractmethod
    def stress_field(self) -> FieldMap:
        """A field whose mean is the mean stress."""

    @abstractmethod
    def solution_field(self) -> FieldMap:
        """The strain field or the stress field, right at every point."""

    def misfits(self) -> dict[str, float]:
        """The largest error of each function that is fitted with no regard to the tolerance."""
        return {}

    @property
    def _margins(self) -> FloatArray:
        """How far inside its range each member's amplitude stays."""
        is_exact = self.medium.has_few_phases | (self.settings.chosen_encoding == "table")
        return np.where(is_exact, 0.0, MARGIN)

    def _encode(self, amplitude: Amplitude, angle_error: float) -> Multiplier:
        if self.settings.chosen_encoding == "table":
            return table_multiplier(self.medium, amplitude)
        return walsh_multiplier(self.medium, amplitude, angle_error)

    def _named(self, name: str, multiplier: Multiplier) -> Circuit:
        return multiplier.block(name, len(self.system["grid"]), len(self.system["member"]))

    @cached_property
    def _green_reflection(self) -> Circuit:
        return green_reflection(self.medium, self.budget.green_angle)

    def _registers(self, **ancillas: int) -> Registers:
        return Registers(self.system.widths, **ancillas)

    def _field_map(
        self, registers: Registers, body: Body, scale: FloatArray, accept: int = 0
    ) -> FieldMap:
        circuit = Circuit(self.settings.scheme.replace("-", "_"), registers, body)
        ancillas = range(self.system.width, registers.width)
        return FieldMap(BlockEncoding(circuit, 1.0, ancillas, accept), scale)
