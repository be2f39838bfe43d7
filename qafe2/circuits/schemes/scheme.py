"""What the schemes share."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar, Self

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
from qafe2.circuits.readout.circuits import FieldMap
from qafe2.circuits.readout.experiment import Experiment
from qafe2.circuits.readout.field_experiment import FieldExperiment
from qafe2.physics.discretisation import SPECTRAL
from qafe2_backends.memory import check_state_fits
from qafe2_ir import BlockEncoding, Body, Circuit, InputError, Registers
from qafe2_ir.gate_table import FloatArray
from qafe2_ir.walsh import SeriesTooLargeError

if TYPE_CHECKING:
    from qafe2.circuits.settings import Settings

_MAX_CONTRAST = 1e12


class Scheme(ABC):
    """A solver for one medium, with room for ``members`` strains.

    Its circuits start with the registers ``grid`` (x0 in the low bits), ``member`` and
    ``component``; all others are ancillas.
    """

    #: The encodings that it takes. The first is its default.
    encodings: ClassVar[tuple[str, ...]] = ("walsh", "table")
    discretisation = SPECTRAL
    #: Each member's μ₀, if the scheme takes the steps of Moulinec and Suquet.
    reference: FloatArray | None = None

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
            grid=medium.bits, member=(members - 1).bit_length(), component=medium.physics.qubits
        )

    @property
    @abstractmethod
    def budget(self) -> Budget:
        """How the tolerance is split, and the number of steps."""

    @abstractmethod
    def experiment(self, strains: FloatArray) -> Experiment:
        """The circuits for one strain a member, and how to read them."""

    @property
    def own_settings(self) -> set[str]:
        """Those that it uses, of the settings that not every scheme does."""
        return set()

    @property
    def notes(self) -> tuple[str, ...]:
        """The settings that were given and have no effect."""
        settings, notes = self.settings, []
        if unused := [name for name in settings.specialised if name not in self.own_settings]:
            notes.append(
                f"The {settings.scheme} scheme with the {settings.chosen_encoding} encoding has no "
                f"use for {' or '.join(unused)} on this cell, so what was given is not used."
            )
        if (settings.contrast or np.inf) < self.contrast * (1 - 1e-9):
            notes.append(
                f"contrast = {settings.contrast:g} is not used: the cell's is {self.contrast:.4g}."
            )
        return tuple(notes)

    @property
    def live_qubits(self) -> int:
        """The widest state that a staged simulation holds."""
        return self.system.width + 2

    def check_simulable(self, extra_qubits: int = 0) -> None:
        fewer = " or fewer strains at a time" if self.members > 1 else ""
        check_state_fits(self.live_qubits + extra_qubits, f"use a coarser grid{fewer}")

    def alone(self, member: int) -> Self:
        """One member's own solver, with the same steps and encodings."""
        settings = replace(self.settings, steps=self.budget.steps, contrast=self.budget.contrast)
        return type(self)(self.medium.take(slice(member, member + 1)), 1, settings)

    def misfits(self) -> dict[str, float]:
        """The largest error of each function that is fitted with no regard to the tolerance."""
        return {}

    def fitted_functions(self) -> tuple[FloatArray, FloatArray, FloatArray | None] | None:
        """(μ₀ − μ)/μ₀, μ and P as such fits apply them; P is None where it is exact."""
        return None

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

    @contextmanager
    def _remedies(self) -> Iterator[None]:
        try:
            yield
        except SeriesTooLargeError as error:
            encoding = self.settings.chosen_encoding
            remedy = (
                "An arbitrary image costs a term a pixel: use a coarser grid, a larger tolerance "
                "or fewer members, or describe the cell by a smooth formula or by layers and boxes"
                if encoding == "walsh"
                else 'Use encoding "walsh" with the walk or fixed-point scheme, whose cost levels '
                "off on a smooth cell"
            )
            raise SeriesTooLargeError(f'with encoding "{encoding}", {error}. {remedy}') from None


class FieldScheme(Scheme):
    """A scheme that prepares the whole field in one post-selected circuit."""

    #: Whether ``solution_field`` is the stress. Otherwise it is the strain.
    solves_for_stress: ClassVar[bool] = False

    def experiment(self, strains: FloatArray) -> Experiment:
        return FieldExperiment(self, strains)

    @cached_property
    def stress_field(self) -> FieldMap:
        """A field whose mean is the mean stress."""
        with self._remedies():
            return self._stress_field()

    @property
    @abstractmethod
    def solution_field(self) -> FieldMap:
        """The strain field or the stress field, right at every point."""

    @abstractmethod
    def _stress_field(self) -> FieldMap: ...

    def _field_map(
        self, registers: Registers, body: Body, scale: FloatArray, accept: int = 0
    ) -> FieldMap:
        circuit = Circuit(self.settings.scheme.replace("-", "_"), registers, body)
        ancillas = range(self.system.width, registers.width)
        return FieldMap(BlockEncoding(circuit, 1.0, ancillas, accept), scale)
