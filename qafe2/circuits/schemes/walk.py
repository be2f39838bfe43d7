"""The ``walk`` scheme: a Chebyshev iteration on a quantum walk, with two ancillas in all.

Write the compliance as s₀(1 + ρD) with |D| ≤ 1, and let Q = I − P. The stress field solves
s₀(I + ρH)σ = γ̄ with H = QDQ. One step W of the walk multiplies by D and reflects, and the
accepted part of Wʲ is the Chebyshev polynomial Tⱼ(H). Signal processing sums those powers.
"""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from qafe2.circuits.budget import MARGIN, Budget, anisotropy, split_tolerance, spread
from qafe2.circuits.encodings.members import rotation_by_member
from qafe2.circuits.encodings.multiplier import Amplitude
from qafe2.circuits.green import projector
from qafe2.circuits.readout.circuits import FieldMap
from qafe2.circuits.schemes.scheme import FieldScheme
from qafe2.circuits.schemes.signal_processing import signal_angles
from qafe2_ir import Body, Circuit, Controlled
from qafe2_ir.blocks import Hadamards
from qafe2_ir.gate_table import FloatArray

# The polynomial stays this factor below 1, where its rotations would be ill conditioned.
_HEADROOM = 1.01


class WalkScheme(FieldScheme):
    """Steps grow as √κ, and the success probability is about (μ_eff / max μ)² whatever they are."""

    solves_for_stress = True

    @cached_property
    def budget(self) -> Budget:
        def steps_error(contrast: float, steps: int) -> float:
            root = math.sqrt(self._widened(contrast))
            decay = ((root - 1) / (root + 1)) ** (steps + 1)
            return self._energy_to_norm(contrast) * 2 * decay / (1 + decay**2)

        root = math.sqrt(self._widened(self.contrast))
        sensitivity = self._energy_to_norm(self.contrast) * (root - 1 / root) / 4
        remedy = "stiffen the softest phase, or raise the tolerance"
        return split_tolerance(
            self.settings, self.dimension, self.contrast, steps_error, sensitivity, remedy
        )

    def _widened(self, contrast: float) -> float:
        margin = MARGIN if self.settings.chosen_encoding == "walsh" else 0.0
        return contrast * (1 + margin * spread(contrast)) ** 2

    def _energy_to_norm(self, contrast: float) -> float:
        return anisotropy(contrast) if self.dimension > 1 else 1.0

    def _stress_field(self) -> FieldMap:
        body, scale = self._walk
        return self._field_map(self._registers(compliance=1, signal=1), body, scale)

    @cached_property
    def solution_field(self) -> FieldMap:
        body, scale = self._walk
        registers = self._registers(compliance=1, signal=1, equilibrium=1)
        system = registers["grid"], registers["component"]
        balance = projector(self._green_reflection, complement=True)
        body = [body, balance.on(system, registers["equilibrium"])]
        return self._field_map(registers, body, scale * balance.scale)

    @cached_property
    def _walk(self) -> tuple[Body, FloatArray]:
        medium, steps = self.medium, self.budget.steps
        widening = 1 + self._margins * (1 - 2 / (medium.greatest / medium.least + 1))
        softest, stiffest = widening / medium.least, 1 / (widening * medium.greatest)
        compliance = Amplitude((softest + stiffest) / 2, (softest - stiffest) / 2, power=-1)
        contrasts, kind = np.unique(softest / stiffest, return_inverse=True)
        polynomials = inverse_polynomials(contrasts, steps)
        norms = _HEADROOM * np.abs(polynomials).sum(axis=1)
        angles = signal_angles(polynomials / norms[:, None])[kind]

        registers = self._registers(compliance=1, signal=1)
        grid, member, component, ancilla, signal = registers.values()
        body: list[Body] = [
            Hadamards(len(grid)).on(grid),
            rotation_by_member(angles[:, 0], member, signal),
        ]
        if steps:
            multiplier = self._encode(compliance, self.budget.modulus_angle)
            multiply = self._named("compliance", multiplier).on(grid, member, ancilla)
            # The last reflection would leave every accepted state as it is.
            walk: list[Body] = [multiply]
            if steps > 1:
                reflect = Controlled(ancilla, self._green_reflection.on(grid, component), 0)
                step = Circuit("step", self._registers(compliance=1), [multiply, reflect])
                walk = [step.on(range(step.width))] * (steps - 1) + walk
            for angle, power in zip(angles.T[1:], walk, strict=True):
                body += [Controlled(signal, power), rotation_by_member(angle, member, signal)]
        return body, norms[kind] / compliance.centre


def inverse_polynomials(contrasts: FloatArray, degree: int) -> FloatArray:
    """For each contrast, the Chebyshev coefficients of the polynomial p of this degree with the
    least relative error against 1/(1 + ρx) on [−1, 1].

    1 − (1 + ρx) p(x) is then a multiple of the next Chebyshev polynomial.
    """
    root = np.sqrt(contrasts)[:, None]
    q, order = (root - 1) / (root + 1), np.arange(degree + 1)
    series = (-q) ** order * np.where(order, 2, 1) * (1 + q**2) / (1 - q**2)
    return np.asarray(series * (1 - q ** (2 * (degree + 1 - order))) / (1 + q ** (2 * degree + 2)))
