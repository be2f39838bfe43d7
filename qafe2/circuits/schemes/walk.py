"""The ``walk`` scheme: a Chebyshev iteration on a quantum walk, with two ancillas in all.

Write the compliance as s₀(1 + ρD), and let Q = I − P. The stress field solves s₀(I + ρH)σ = ε̄
with H = QDQ. Signal processing sums the walk's powers into a polynomial close to that inverse.
An eigenstrain ε*(x) changes only the load, from ε̄ to Q(ε̄ − ε*).
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from qafe2.circuits.budget import Budget
from qafe2.circuits.green import projector
from qafe2.circuits.readout.circuits import FieldMap, LoadedField, load_table
from qafe2.circuits.schemes.field import FieldScheme
from qafe2.circuits.schemes.qubitised import QubitisedScheme, chebyshev_rate, inverse_polynomials
from qafe2_backends.simulators.grid.simulator import FEWEST_POINTS
from qafe2_ir import Body, Registers
from qafe2_ir.typing import FloatArray

_ROWS = 8  # a component's: four states of the ancillas, before and after an operation


class WalkScheme(QubitisedScheme, FieldScheme):
    """Steps grow as √κ for contrast κ. The chance of success stays about (μ_eff / max μ)²."""

    name = "walk"
    solves_for_stress = True
    stays_compact = True
    modulus_controls = 1

    @cached_property
    def budget(self) -> Budget:
        return self._split_tolerance()

    def memory_needed(self, grid: Sequence[int]) -> int:
        if math.prod(grid) < FEWEST_POINTS or self.dimension == 1:
            return super().memory_needed(grid)
        at_once = min(self.members, self.batch_size)
        rows = self.medium.physics.count * (_ROWS * at_once + self.dimension)
        return rows * self._row_bytes(grid) + self._table_bytes(grid)

    def _energy_error(self, contrast: float, steps: int) -> float:
        decay = chebyshev_rate(self._widened(contrast)) ** (steps + 1)
        return 2 * decay / (1 + decay**2)

    def _stress_field(self) -> FieldMap:
        body, scale = self._walk
        return self.post_selected(self.registers_with(compliance=1, signal=1), body, scale)

    @cached_property
    def solution_field(self) -> FieldMap:
        body, scale = self._walk
        registers = self.registers_with(compliance=1, signal=1, equilibrium=1)
        balance = self._projection(registers, "equilibrium")
        return self.post_selected(registers, [body, balance], scale)

    def loaded_field(self, strains: FloatArray, eigenstrains: FloatArray | None) -> LoadedField:
        """The stress field, given each member's mean strain, and its eigenstrain in each label."""
        if eigenstrains is None:
            return self.solution_field.under(strains)
        loads = (strains[:, None] - eigenstrains) @ self.medium.moduli.loading.T
        longest = np.hypot.reduce(np.abs(loads), axis=2).max(axis=1)
        loads /= np.where(longest, longest, 1)[:, None, None]
        (spread, polynomial), scale = self._walk
        registers = self.registers_with(compliance=1, signal=1, equilibrium=1, load=1, admitted=1)
        load = load_table(loads, self.medium, len(registers["member"]))
        body = [
            spread,
            load.on(range(self.system.width), registers["load"]),
            self._projection(registers, "admitted"),
            polynomial,
            self._projection(registers, "equilibrium"),
        ]
        accept = dict.fromkeys(range(self.system.width, registers.width), 0)
        return LoadedField(registers, body, accept, scale * longest, self.medium)

    def _projection(self, registers: Registers, ancilla: str) -> Body:
        """Q, at scale 1, where this ancilla is found in 0 again."""
        system = registers["grid"], registers["component"]
        return projector(self._green_reflection, complement=True).on(system, registers[ancilla])

    @cached_property
    def _walk(self) -> tuple[tuple[Body, Body], FloatArray]:
        compliance, steps = self._centred(-1), self.budget.steps
        contrasts = (compliance.centre + compliance.unit) / (compliance.centre - compliance.unit)
        reflection = self._green_reflection if steps > 1 else None
        polynomials = inverse_polynomials(contrasts, steps)
        body, norms = self.apply_polynomials(polynomials, compliance, reflection, "compliance")
        return body, norms / compliance.centre
