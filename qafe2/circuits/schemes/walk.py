"""The ``walk`` scheme: a Chebyshev iteration on a quantum walk, with two ancillas in all.

Write the compliance as s₀(1 + ρD), and let Q = I − P. The stress field solves s₀(I + ρH)σ = ε̄
with H = QDQ. Signal processing sums the walk's powers into a polynomial close to that inverse.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property

from qafe2.circuits.budget import Budget
from qafe2.circuits.green import projector
from qafe2.circuits.readout.circuits import FieldMap
from qafe2.circuits.schemes.field import FieldScheme
from qafe2.circuits.schemes.qubitised import QubitisedScheme, chebyshev_rate, inverse_polynomials
from qafe2_backends.simulators.grid.simulator import FEWEST_POINTS
from qafe2_ir import Body
from qafe2_ir.typing import FloatArray
from qafe2_ir.walsh.series import MAX_TERMS

_ROWS = 8  # a component's: four states of the ancillas, before and after an operation
_TABLE_BYTES = 128  # for each state of the grid: labels, angles and the orders of points and modes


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
        states = 1 << sum((side - 1).bit_length() for side in grid)
        at_once = min(self.members, self.batch_size)
        rows = self.medium.physics.count * (_ROWS * at_once + self.dimension)
        # Rounded wave vectors make the state complex. A volume's are exact if their series fits.
        is_real = self.dimension == 3 and states <= MAX_TERMS and self.settings.minimise == "qubits"
        return (8 if is_real else 16) * rows * math.prod(grid) + _TABLE_BYTES * states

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
        system = registers["grid"], registers["component"]
        balance = projector(self._green_reflection, complement=True)
        body = [body, balance.on(system, registers["equilibrium"])]
        return self.post_selected(registers, body, scale * balance.scale)

    @cached_property
    def _walk(self) -> tuple[Body, FloatArray]:
        compliance, steps = self._centred(-1), self.budget.steps
        contrasts = (compliance.centre + compliance.unit) / (compliance.centre - compliance.unit)
        reflection = self._green_reflection if steps > 1 else None
        polynomials = inverse_polynomials(contrasts, steps)
        body, norms = self.apply_polynomials(polynomials, compliance, reflection, "compliance")
        return body, norms / compliance.centre
