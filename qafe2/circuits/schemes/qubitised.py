"""What ``walk`` and ``moments`` share: a quantum walk whose powers are Chebyshev polynomials.

Write the stiffness or the compliance as c (1 + ρD) with |D| ≤ 1. Let H be D projected on the
admissible fields: compatible strains, or stresses in equilibrium. One step W multiplies by D
through an ancilla, and reflects in the admissible fields. On those fields, Wʲ acts as Tⱼ(H).
"""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Sequence
from functools import cache, partial

import numpy as np

from qafe2.circuits.budget import MARGIN, Budget, energy_to_norm, split_tolerance, spread
from qafe2.circuits.encodings.amplitude import Amplitude
from qafe2.circuits.encodings.members import rotation_by_member
from qafe2.circuits.green import keeps_fields_real
from qafe2.circuits.grid import axis_qubits, uniform_field
from qafe2.circuits.schemes.scheme import Scheme
from qafe2.circuits.schemes.signal_processing import signal_angles
from qafe2_ir import Body, Circuit, Controlled
from qafe2_ir.typing import FloatArray

# The polynomial stays this factor below 1, where its rotations would be ill conditioned.
_HEADROOM = 1.01
_TABLE_BYTES = 128  # for each state of the grid: labels, angles and the orders of points and modes
_SERIES_BYTES = 96  # for each state of the grid and the component, in the "table" encoding


class QubitisedScheme(Scheme):
    """A scheme that applies a polynomial of the walk operator W."""

    @abstractmethod
    def _energy_error(self, contrast: float, steps: int) -> float:
        """A bound on the relative error of the energy after so many steps."""

    def _split_tolerance(self, has_bounds: bool = False) -> Budget:
        medium, remedy = self.medium, self._steps_remedy
        to_norm = cache(partial(energy_to_norm, medium))

        def steps_error(contrast: float, steps: int) -> float:
            return to_norm(contrast) * self._energy_error(contrast, steps)

        root = math.sqrt(self._widened(self.contrast))
        sensitivity = to_norm(self.contrast) * (root - 1 / root) / 4
        return split_tolerance(
            self.settings, medium, self.contrast, steps_error, sensitivity, remedy, has_bounds
        )

    def _row_bytes(self, grid: Sequence[int]) -> int:
        """The memory of one row of a compact state on this grid: real if possible, else complex."""
        error, minimise = self.budget.green_angle, self.settings.minimise
        is_real = keeps_fields_real(self.medium, grid, error, minimise)
        return (8 if is_real else 16) * math.prod(grid)

    def _table_bytes(self, grid: Sequence[int]) -> int:
        """The memory of the simulator's tables on this grid, whatever the number of loads."""
        by_state = _TABLE_BYTES
        if self.settings.chosen_encoding == "table":
            by_state += _SERIES_BYTES * self.medium.moduli.principal.shape[2]
        return by_state << sum(map(len, axis_qubits(grid)))

    def _widened(self, contrast: float) -> float:
        margin = MARGIN if self.settings.chosen_encoding == "walsh" else 0.0
        return contrast * (1 + margin * spread(contrast)) ** 2

    def _centred(self, power: int) -> Amplitude:
        """D in [−1, 1]: the scaled stiffness at power 1, or the scaled compliance at power −1."""
        least, greatest = self.medium.least, self.medium.greatest
        widening = 1 + self._margins * (greatest - least) / (greatest + least)
        low, high = np.sort([(least / widening) ** power, (greatest * widening) ** power], axis=0)
        return Amplitude((high + low) / 2, (high - low) / 2, power)

    def apply_polynomials(
        self, polynomials: FloatArray, amplitude: Amplitude, reflection: Circuit | None, name: str
    ) -> tuple[tuple[Body, Body], FloatArray]:
        """The gates that spread the load and those that apply Σ cⱼWʲ, and each member's scale.

        ``polynomials`` has a row of coefficients cⱼ for each member.
        The ancillas are the one called ``name``, and ``signal``. With one step, no ``reflection``
        is needed: the last reflection would leave every accepted state as it is.
        """
        distinct, kind = np.unique(polynomials, axis=0, return_inverse=True)
        norms = _HEADROOM * np.abs(distinct).sum(axis=1)
        angles = signal_angles(distinct / norms[:, None])[kind.ravel()]
        registers = self.registers_with(**{name: 1, "signal": 1})
        grid, member, component, ancilla, signal = registers.values()
        body = [rotation_by_member(angles[:, 0], member, signal)]
        if steps := polynomials.shape[1] - 1:
            multiplier = self.encode(amplitude, self.budget.modulus_angle)
            varying = component[: multiplier.component_bits]
            multiply = self._named(name, multiplier).on(grid, member, varying, ancilla)
            walk: list[Body] = [multiply]
            if steps > 1:
                assert reflection is not None
                reflect = Controlled(ancilla, reflection.on(grid, component), 0)
                step = Circuit("step", self.registers_with(**{name: 1}), [multiply, reflect])
                walk = [step.on(range(step.width))] * (steps - 1) + walk
            for angle, power in zip(angles.T[1:], walk, strict=True):
                body += [Controlled(signal, power), rotation_by_member(angle, member, signal)]
        return (uniform_field(self.medium.grid).on(grid), body), norms[kind.ravel()]


def chebyshev_rate(contrast: float) -> float:
    """q = (√κ − 1)/(√κ + 1), the factor by which each degree of a polynomial cuts its error."""
    return (math.sqrt(contrast) - 1) / (math.sqrt(contrast) + 1)


def inverse_polynomials(contrasts: FloatArray, degree: int) -> FloatArray:
    """For each contrast, the Chebyshev coefficients of the polynomial p of this degree with the
    least relative error against 1/(1 + ρx) on [−1, 1].

    1 − (1 + ρx) p(x) is then a multiple of the next Chebyshev polynomial.
    """
    root = np.sqrt(contrasts)[:, None]
    q, order = (root - 1) / (root + 1), np.arange(degree + 1)
    series = (-q) ** order * np.where(order, 2, 1) * (1 + q**2) / (1 - q**2)
    return np.asarray(series * (1 - q ** (2 * (degree + 1 - order))) / (1 + q ** (2 * degree + 2)))
