"""The ``paper`` scheme: sections 2 and 3 of Wang, Ortiz and Cirak, arXiv:2604.06130.

A ``copy`` register indexes the working field and the S copies of the macroscopic strain. Copies
wait at the first grid point, where the polarisation is a known rotation that is cheap to undo, and
are spread out before each Fourier transform so that they arrive in its zero mode. Neither the
polarisation nor the transforms then need a control.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from qafe2.circuits.encodings.amplitude import Amplitude, Multiplier
from qafe2.circuits.encodings.members import rotation_by_member
from qafe2.circuits.encodings.multiplier import polynomial_multiplier
from qafe2.circuits.grid import fourier_transform
from qafe2.circuits.readout.circuits import FieldMap
from qafe2.circuits.schemes.iteration import IterationScheme
from qafe2.circuits.schemes.paper_green import FIT_MARGIN, PaperGreen
from qafe2.physics.discretisation import PAPER, Discretisation
from qafe2_ir import BlockEncoding, Body, Circuit, Conjugate, Controlled, InputError
from qafe2_ir.blocks import Exchange, Hadamards
from qafe2_ir.typing import FloatArray

_DEGREES = {1: 8, 2: 4}  # of the modulus, by dimension
_MOST_DECADES = 100
_FAINTEST = 1e-11  # rounding would take over below this amplitude


class PaperScheme(IterationScheme):
    """Four fresh ancillas a step in 2D; one in 1D, where the Green's operator is a number."""

    name = "paper"

    @property
    def discretisation(self) -> Discretisation:
        return PAPER

    @property
    def own_settings(self) -> set[str]:
        fitted = {"degree", "green_degrees"} if self.dimension > 1 else {"degree"}
        is_exact = self.settings.chosen_encoding == "table"
        return {"reference", "exchange"} | (set() if is_exact else fitted)

    @property
    def live_qubits(self) -> int:
        return self.system.width + self.budget.steps.bit_length() + (3 if self.dimension > 1 else 1)

    def check_simulable(self, extra_qubits: int | None = None) -> None:
        super().check_simulable(extra_qubits)
        if (amplitude := (self.medium.greatest / self.stress_field.scale).min()) < _FAINTEST:
            raise InputError(
                f"{self.budget.steps} steps of the paper scheme leave an amplitude of at most "
                f"{amplitude:.0e}, which is lost in rounding; use fewer steps, or the walk scheme"
            )

    @property
    def _margins(self) -> FloatArray:
        is_exact = self.settings.chosen_encoding == "table"
        return np.full_like(self.rates, 0 if is_exact else FIT_MARGIN)

    @property
    def _encoded_rates(self) -> FloatArray:
        return self.rates * (1 + self._margins)

    def encode(self, amplitude: Amplitude, angle_error: float) -> Multiplier:
        if self.settings.chosen_encoding == "table":
            return super().encode(amplitude, angle_error)
        degree = _DEGREES[self.dimension] if self.settings.degree is None else self.settings.degree
        return polynomial_multiplier(self.medium, amplitude, degree)

    @cached_property
    def _coefficients(self) -> PaperGreen | None:
        return PaperGreen(self.medium, self.settings) if self.dimension > 1 else None

    @cached_property
    def _green(self) -> BlockEncoding:
        if self._coefficients:
            return self._coefficients.encoding()
        return BlockEncoding(Circuit("green_operator", {"grid": self.medium.bits}))

    @cached_property
    def solution_field(self) -> FieldMap:
        steps, each = self.budget.steps, 1 + len(self._green.ancillas)
        registers = self.registers_with(copy=steps.bit_length(), ancillas=each * steps)
        grid, member, _, copy, ancillas = registers.values()
        # A step divides the field's amplitude by `shrink`, so the copy that it takes in must be
        # smaller by as much. Amplitudes shrink^slot form a product state, which costs no CNOT.
        shrink = self._encoded_rates * self._green.scale
        if steps * np.log10(max(shrink.max(), 1)) > _MOST_DECADES:
            raise InputError(
                f"{steps} steps of the paper scheme, each shrinking the amplitude by "
                f"{shrink.max():.3g}, leave less than 1e-{_MOST_DECADES}; use the walk scheme"
            )
        last = 2 ** len(copy) - 1 - steps if shrink.min() > 1 else 0  # leave the lightest unused
        working = last + steps
        body: list[Body] = []
        amplitude = np.ones_like(shrink)
        for bit, qubit in enumerate(copy):
            ratio = shrink ** (2**bit)
            body.append(rotation_by_member(2 * np.arctan(ratio), member, qubit))
            amplitude *= (ratio if last >> bit & 1 else 1) / np.hypot(1, ratio)
        body.append(Controlled(copy, Hadamards(len(grid)).on(grid), working))
        for done in range(steps):
            step = self._step(len(copy), working, working - 1 - done)
            body.append(step.on(range(ancillas[0]), ancillas[each * done : each * (done + 1)]))
        return self.post_selected(registers, body, 1 / amplitude, accept=working)

    def _step(self, copy_bits: int, working: int, slot: int) -> Circuit:
        """U_IRVE: substeps S1 to S5."""
        registers = self.registers_with(
            copy=copy_bits, polarisation=1, green=len(self._green.ancillas)
        )
        grid, member, component, copy, ancilla, green_ancillas = registers.values()
        origin, spread = self._polarisation.origin, Hadamards(len(grid)).on(grid)
        polarise = [
            self._polarisation_block.on(grid, member, ancilla),
            rotation_by_member(-origin, member, ancilla),
            Controlled(copy, rotation_by_member(origin, member, ancilla), working),
        ]
        transform = [spread, Controlled(copy, spread, working), fourier_transform(self.medium.grid)]
        green = Controlled(copy, self._green.on([grid, component], green_ancillas), working)
        zero_modes = working << len(grid), slot << len(grid)
        exchange = Exchange(len(grid) + copy_bits, *zero_modes, self.settings.exchange)
        in_fourier_space = Conjugate(transform, [green, exchange.on(grid, copy)])
        return Circuit("step", registers, [polarise, in_fourier_space])

    @cached_property
    def _polarisation_block(self) -> Circuit:
        return self._named("polarisation", self._polarisation)

    def misfits(self) -> dict[str, float]:
        if self.settings.chosen_encoding == "table":
            return {}
        polarisation = self._polarisation.misfit * (self._encoded_rates * self.reference)
        worst = np.maximum(polarisation, self._modulus.misfit * self._stiffest)
        misfits = {"modulus": float((worst / self.medium.least).max())}
        return misfits | ({"green": self._coefficients.misfit} if self._coefficients else {})

    def fitted_functions(self) -> tuple[FloatArray, FloatArray, FloatArray | None] | None:
        if self.settings.chosen_encoding == "table":
            return None
        by_member = (-1,) + (1,) * self.dimension
        return (
            self._polarisation.amplitudes(self.medium) * self._encoded_rates.reshape(by_member),
            self._modulus.amplitudes(self.medium) * self._stiffest.reshape(by_member),
            self._coefficients.matrices() if self._coefficients else None,
        )
