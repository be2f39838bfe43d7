"""The ``moments`` scheme: its form, its budget, and the walks that its members share."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from qafe2.circuits.budget import VOID_COUPLING, Budget, void_budget
from qafe2.circuits.encodings.amplitude import Amplitude
from qafe2.circuits.green import projector
from qafe2.circuits.readout.circuits import FieldMap
from qafe2.circuits.readout.experiment import Experiment
from qafe2.circuits.readout.reading import Loads
from qafe2.circuits.schemes.moments.circuits import Walk, keeping_the_mean
from qafe2.circuits.schemes.moments.decoder import MomentsDecoder
from qafe2.circuits.schemes.moments.experiment import MomentsExperiment
from qafe2.circuits.schemes.moments.geometry import prefers_stiffness
from qafe2.circuits.schemes.moments.load_cases import LoadCases
from qafe2.circuits.schemes.moments.simulation import MOST_SIDE_BY_SIDE
from qafe2.circuits.schemes.qubitised import QubitisedScheme, chebyshev_rate
from qafe2_backends.simulators import memory
from qafe2_ir import Circuit, InputError
from qafe2_ir.messages import note
from qafe2_ir.typing import FloatArray, IntArray

_FULL_STATE_BYTES = 512  # for each state of the grid, with the working copies of a full state
_USABLE_MEMORY = 0.9  # the rest is left to the interpreter and the system
_DIGITS = 11  # members whose D agrees to these share their moments


class MomentsScheme(QubitisedScheme):
    """Half the steps of ``walk``, no control and no post-selection; and voids.

    The primal form walks on the stiffness and keeps the compatible strains and the mean. The dual
    form walks on the compliance and keeps the stresses in equilibrium.
    """

    name = "moments"
    takes_voids = True
    finds_stiffness = True

    @property
    def sets_of_moments(self) -> int:
        """How many distinct sets of moments the members need."""
        return len(self._kinds[0])

    @cached_property
    def cases(self) -> LoadCases:
        """The loads that the cell's symmetry leaves."""
        return LoadCases.of(self.symmetry, self.medium.physics)

    @property
    def own_settings(self) -> set[str]:
        return {"form"}

    def note_choices(self) -> None:
        super().note_choices()
        if self.medium.has_void and (angle := self.budget.green_angle):
            note(
                f"The wave vectors' angles are rounded by up to {angle:.1e}. With a void nothing "
                "bounds the effect; it is within the budget if the norms of the stress and strain "
                f"fields multiply to at most {VOID_COUPLING} times the energy."
            )

    @property
    def facts(self) -> dict[str, str]:
        return {"form": "primal" if self.power > 0 else "dual"}

    @cached_property
    def power(self) -> int:
        """1 in the primal form, and −1 in the dual one."""
        form = self.settings.form
        if self.medium.has_void and form == "dual":
            raise InputError('a void has no compliance, so form must be "primal"; got "dual"')
        if form is None:
            return 1 if self.medium.has_void or prefers_stiffness(self.medium) else -1
        return 1 if form == "primal" else -1

    @cached_property
    def budget(self) -> Budget:
        if self.medium.has_void:
            return void_budget(self.settings, self.medium)
        return self._split_tolerance(has_bounds=True)

    def _energy_error(self, contrast: float, steps: int) -> float:
        # Gauss quadrature errs on one side only, which doubles the best polynomial's error. The
        # quadrature adapts to the spectrum, so the encoding's margin does not widen the contrast.
        decay = chebyshev_rate(contrast) ** (2 * steps + 2)
        return 4 * decay / (1 - decay) ** 2

    def memory_needed(self, grid: Sequence[int]) -> int:
        return self.bytes_needed(2, grid)  # the unit loads, a row each, take as much as a second

    @property
    def loads_fit(self) -> bool:
        """Whether the states of all the unit loads fit in memory together."""
        count = len(self.cases.units)
        # Loads that move on side by side each hold a second state; ``bytes_needed`` allows for one.
        held = 2 * count - 1 if self.medium.points <= MOST_SIDE_BY_SIDE else count
        needed = self.bytes_needed(held)
        return needed <= _USABLE_MEMORY * memory.free_memory()

    def bytes_needed(self, loads: int, grid: Sequence[int] | None = None) -> int:
        """The most memory that the built-in simulator takes to advance so many loads together."""
        medium, moduli, count = self.medium, self.medium.moduli, self.medium.physics.count
        grid = grid or medium.grid
        # A component fills the ancilla's other branch unless D is ±1 on it at every point.
        branched = count
        if moduli.principal.shape[2] > 1 and moduli.axes is None:
            sizes = np.abs(self.amplitude.of(moduli.principal.reshape(len(medium.least), -1)))
            inside = (sizes != 1).reshape(-1, moduli.principal.shape[2])[:, :count]
            branched = int(inside.any(axis=0).sum())
        tables = self._table_bytes(grid) + 8 * math.prod(grid) * count * self.dimension
        if self.dimension == 1:  # the reflection is no Fourier transform, so it expands the state
            tables += _FULL_STATE_BYTES << (grid[0] - 1).bit_length()
        # One more state is held while a load moves on.
        return int((loads + 1) * (count + branched) * self._row_bytes(grid) + tables)

    @property
    def register_qubits(self) -> int:
        return self.system.width - len(self.system["member"]) + 2

    @property
    def batch_size(self) -> int:
        return 1 << 62  # members share their moments, so splitting them would only repeat work

    def experiment(self, loads: Loads) -> Experiment:
        return MomentsExperiment(self, loads, self.settings.steps)

    @property
    def _margins(self) -> FloatArray:
        return super()._margins * (not self.medium.has_void)

    @cached_property
    def amplitude(self) -> Amplitude:
        """D, with the sign that makes it start high, whichever phase is the stiffer."""
        centred = self._centred(self.power)
        first = self.medium.moduli.principal[:, 0, 0] ** self.power
        return replace(centred, unit=np.where(first < centred.centre, -centred.unit, centred.unit))

    @cached_property
    def _kinds(self) -> tuple[IntArray, IntArray]:
        """One member for each distinct D, and each member's place among those."""
        moduli, members = self.medium.moduli, len(self.medium.least)
        rows = self.amplitude.of(moduli.principal.reshape(members, -1)).round(_DIGITS) + 0.0
        rows = np.broadcast_to(rows, (members, rows.shape[1]))
        if moduli.axes is not None:
            rows = np.hstack([rows, moduli.axes.reshape(members, -1).round(_DIGITS) + 0.0])
        # A uniform member has ρ = 0, so any moments serve it.
        varied = np.flatnonzero(self.amplitude.unit) if self.amplitude.unit.any() else np.arange(1)
        kinds = np.zeros(members, dtype=np.int64)
        _, first, kinds[varied] = np.unique(
            rows[varied], axis=0, return_index=True, return_inverse=True
        )
        return varied[first], kinds

    @cached_property
    def decoder(self) -> MomentsDecoder:
        (chosen, kinds), amplitude, medium = self._kinds, self.amplitude, self.medium
        size = medium.physics.count
        first = []
        for member in chosen:
            part = medium.moduli.take(slice(member, member + 1))
            material = np.linalg.matrix_power(part.encoded[0], self.power)
            mean = np.tensordot(medium.shares, material, 1) - amplitude.centre[member] * np.eye(
                size
            )
            first.append(mean / (amplitude.unit[member] or np.inf))
        by_member = (amplitude.centre, amplitude.unit / amplitude.centre, kinds.astype(float))
        centres, spreads, numbers = (np.broadcast_to(x, self.members) for x in by_member)
        basis = medium.moduli.loading[:size]
        means = self.cases.imposed(np.array(first))
        assembly = None if self.cases.are_all else self.cases.matrices
        return MomentsDecoder(
            np.array(self.power), centres, spreads, numbers, means, basis, assembly
        )

    @cached_property
    def _reflection(self) -> Circuit:
        reflection = self._green_reflection
        return keeping_the_mean(reflection) if self.power > 0 else reflection

    def walk(self, kind: int) -> Walk:
        """The walk of the members of one kind."""
        alone = self._representative(kind)
        with self._remedies():
            multiplier = alone.encode(alone.amplitude, self.budget.modulus_angle)
        principal = alone.medium.moduli.principal
        is_sign = principal.shape[2] == 1 and len(np.unique(principal)) == 2
        is_sign = is_sign and multiplier.is_exact and self.medium.physics.qubits > 0
        return Walk(self.medium.grid, multiplier, self._reflection, is_sign)

    def field_map(self, kind: int, polynomial: FloatArray) -> FieldMap:
        """The circuit that applies a polynomial of that walk to a load, and projects the result."""
        alone = self._representative(kind)
        body, scale = alone.apply_polynomials(
            polynomial[None], alone.amplitude, self._reflection, "modulus"
        )
        registers = alone.registers_with(modulus=1, signal=1, kept=1)
        keep = projector(self._reflection, complement=True)
        project = keep.on([registers["grid"], registers["component"]], registers["kept"])
        return alone.post_selected(registers, [body, project], scale * keep.scale)

    def _representative(self, kind: int) -> MomentsScheme:
        member = int(self._kinds[0][kind])
        alone = self.part(range(member, member + 1))
        alone.power = self.power
        return alone
