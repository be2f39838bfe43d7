"""What the schemes share."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar, Self

import numpy as np

from qafe2.cells import Cell
from qafe2.cells.medium import Medium
from qafe2.circuits.budget import MARGIN, Budget
from qafe2.circuits.encodings.amplitude import Amplitude, Multiplier
from qafe2.circuits.encodings.multiplier import table_multiplier, walsh_multiplier
from qafe2.circuits.encodings.oracles import rounding_notes
from qafe2.circuits.goal import Goal
from qafe2.circuits.green import green_reflection
from qafe2.circuits.grid import nearest_grid
from qafe2.circuits.readout.circuits import FieldMap
from qafe2.circuits.readout.experiment import Experiment
from qafe2.circuits.readout.field_experiment import FieldExperiment
from qafe2.circuits.readout.reading import Fields, Loads
from qafe2.circuits.readout.runner import BATCH_QUBITS
from qafe2.physics import Discretisation
from qafe2.physics.discretisation import ROTATED
from qafe2_backends.memory import check_state_fits
from qafe2_ir import BlockEncoding, Body, Circuit, InputError, Registers
from qafe2_ir.gate_table import ComplexArray, FloatArray
from qafe2_ir.walsh import SeriesTooLargeError
from qafe2_passes.lowering import DEFAULT_ANCILLAS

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
    takes_voids: ClassVar[bool] = False
    #: Whether a run finds the whole stiffness, whatever the strains are.
    finds_stiffness: ClassVar[bool] = False
    #: The controls under which its steps multiply by the modulus.
    modulus_controls: ClassVar[int] = 0
    #: Each member's μ₀, if the scheme takes the steps of Moulinec and Suquet.
    reference: FloatArray | None = None

    def __init__(self, medium: Medium, members: int, settings: Settings) -> None:
        self.medium, self.members, self.settings = medium, members, settings
        self.dimension = len(medium.grid)
        self.contrast = max(medium.contrast, settings.contrast or 1.0)
        if medium.has_void and not self.takes_voids:
            raise InputError(
                f"the cell has a void, whose contrast is infinite, so the {settings.scheme} scheme "
                'cannot converge on it. Use scheme = "moments", or a soft phase in its place'
            )
        if self.contrast > _MAX_CONTRAST and not medium.has_void:
            raise InputError(
                f"the contrast can be at most {_MAX_CONTRAST:g}; got {self.contrast:.3g}. Write "
                '"void" for a pore, and give a rigid phase about 1e3 times the modulus of the rest'
            )
        self._multipliers: dict[object, Multiplier] = {}
        self.system = Registers(
            grid=medium.bits, member=(members - 1).bit_length(), component=medium.physics.qubits
        )

    @classmethod
    def nearest_grid(cls, medium: Medium) -> tuple[tuple[int, ...], str]:
        """The grid on which it can solve this medium, and the rule that forces any other.

        A medium that no grid would help is refused.
        """
        return nearest_grid(medium.grid), "takes no side with an odd factor above 1,024"

    @property
    def discretisation(self) -> Discretisation:
        return self.medium.discretisation

    @property
    @abstractmethod
    def budget(self) -> Budget:
        """How the tolerance is split, and the number of steps."""

    @abstractmethod
    def experiment(self, loads: Loads) -> Experiment:
        """The circuits for one strain a member, and how to read them."""

    @property
    def own_settings(self) -> set[str]:
        """Those that it uses, of the settings that not every scheme does."""
        return set()

    @property
    def notes(self) -> tuple[str, ...]:
        """The settings that were given and have no effect."""
        settings, notes = self.settings, []
        used = self.own_settings | ({"minimise"} if settings.chosen_encoding == "walsh" else set())
        if unused := [name for name in settings.specialised if name not in used]:
            notes.append(
                f"The {settings.scheme} scheme with the {settings.chosen_encoding} encoding has no "
                f"use for {' or '.join(unused)} on this cell, so what was given is not used."
            )
        if (settings.contrast or np.inf) < self.contrast * (1 - 1e-9):
            notes.append(
                f"contrast = {settings.contrast:g} is not used: the cell's is {self.contrast:.4g}."
            )
        return (*notes, *rounding_notes(self.medium))

    @property
    def warnings(self) -> tuple[str, ...]:
        """What the samples of a large cell may miss, and a discretisation that does not suit it."""
        if not self.medium.has_void or self.discretisation == ROTATED:
            return self.medium.survey.warnings
        return (
            *self.medium.survey.warnings,
            f"The {self.discretisation.name} discretisation converges slowly with a void, and may "
            'be several per cent too soft. Use discretisation = "rotated".',
        )

    @property
    def facts(self) -> dict[str, str]:
        """The choices that it made for itself, for a result's JSON."""
        return {}

    @property
    def live_qubits(self) -> int:
        """The widest state that a staged simulation holds."""
        return self.system.width + 2

    @property
    def register_qubits(self) -> int:
        """The most qubits in the registers of any circuit that it measures."""
        return self.system.width + 4

    @property
    def _goal(self) -> Goal:
        most = self.settings.max_qubits or math.inf
        return Goal(self.settings.minimise, max(most - self.register_qubits - DEFAULT_ANCILLAS, 0))

    @property
    def batch_size(self) -> int:
        """The number of members that simulates fastest in one circuit."""
        return 1 << max(BATCH_QUBITS - self.live_qubits + len(self.system["member"]), 0)

    def fields_from(self, found: ComplexArray, are_stresses: bool) -> Fields:
        """The local fields, from the strains or the stresses on the component register."""
        moduli, labels = self.medium.moduli, self.medium.labels
        if isinstance(cell := self.medium.source, Cell) and not self.medium.is_sampled:
            moduli, labels = (whole := Medium(cell.sampled())).moduli, whole.labels
        back = moduli.loading.T if are_stresses else np.linalg.pinv(moduli.loading)
        field = np.einsum("cs,ms...->mc...", back, found)
        strain = moduli.strain(labels, field) if are_stresses else field
        return Fields(strain.real, moduli.stress(labels, strain.real), strain.imag)

    def check_simulable(self, extra_qubits: int = 0) -> None:
        fewer = ", or fewer strains at a time" if self.members > 1 else ""
        check_state_fits(self.live_qubits + extra_qubits, f"use a coarser grid or crop{fewer}")

    def part(self, members: range) -> Self:
        """The solver of some members by themselves, with the same steps and encodings."""
        medium = self.medium.take(slice(members.start, members.stop))
        part = type(self)(medium, len(members), self.budget.fixing(self.settings))
        if medium is self.medium:
            part._multipliers = self._multipliers
        vars(part)["budget"] = self.budget
        return part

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
        key = amplitude.centre.tobytes(), amplitude.unit.tobytes(), amplitude.power, angle_error
        if key not in self._multipliers:
            goal = replace(self._goal, controls=self.modulus_controls)
            self._multipliers[key] = (
                table_multiplier(self.medium, amplitude)
                if self.settings.chosen_encoding == "table"
                else walsh_multiplier(self.medium, amplitude, angle_error, goal)
            )
        return self._multipliers[key]

    def _named(self, name: str, multiplier: Multiplier) -> Circuit:
        return multiplier.block(name, len(self.system["grid"]), len(self.system["member"]))

    @cached_property
    def _green_reflection(self) -> Circuit:
        return green_reflection(self.medium, self.budget.green_angle, self._goal)

    def _registers(self, **ancillas: int) -> Registers:
        return Registers(self.system.widths, **ancillas)

    def _field_map(
        self, registers: Registers, body: Body, scale: FloatArray, accept: int = 0
    ) -> FieldMap:
        circuit = Circuit(self.settings.scheme.replace("-", "_"), registers, body)
        ancillas = range(self.system.width, registers.width)
        return FieldMap(BlockEncoding(circuit, 1.0, ancillas, accept), scale, self.medium)

    @contextmanager
    def _remedies(self) -> Iterator[None]:
        try:
            yield
        except SeriesTooLargeError as error:
            encoding = self.settings.chosen_encoding
            remedy = (
                "An arbitrary image costs a term a pixel: use a coarser grid, a larger tolerance "
                "or fewer members, or describe the cell by a smooth formula, by layers and boxes "
                "or by inclusions"
                if encoding == "walsh"
                else 'Use encoding "walsh" with the walk or fixed-point scheme, whose cost levels '
                "off on a smooth cell"
            )
            raise SeriesTooLargeError(f'with encoding "{encoding}", {error}. {remedy}') from None


class FieldScheme(Scheme):
    """A scheme that prepares the whole field in one post-selected circuit."""

    #: Whether ``solution_field`` is the stress. Otherwise it is the strain.
    solves_for_stress: ClassVar[bool] = False

    def experiment(self, loads: Loads) -> Experiment:
        return FieldExperiment(self, loads)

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
