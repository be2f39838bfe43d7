"""What the two Moulinec–Suquet schemes share: γ ← γ̄ + P (μ₀ − μ)/μ₀ γ, then σ = μγ."""

from __future__ import annotations

import math
from abc import abstractmethod
from dataclasses import replace
from functools import cached_property

import numpy as np

from qafe2.cells.checks import has_binary_sides
from qafe2.cells.geometry.resampling import binary_grid
from qafe2.cells.medium.medium import Medium
from qafe2.circuits.budget import MARGIN, Budget, anisotropy, split_tolerance, spread
from qafe2.circuits.encodings.amplitude import Amplitude, Multiplier
from qafe2.circuits.readout.circuits import FieldMap
from qafe2.circuits.schemes.field import FieldScheme
from qafe2.circuits.schemes.walk import WalkScheme
from qafe2.circuits.settings import Settings
from qafe2.physics.discretisation import SPECTRAL
from qafe2.physics.scalar import Scalar
from qafe2_ir import Body, InputError
from qafe2_ir.typing import FloatArray

# The last multiplication by μ runs only once, so it can afford the smaller share of the error.
_LAST_SHARE = 0.2


def with_margin(rates: FloatArray, margins: FloatArray) -> FloatArray:
    """The rates plus a margin, kept below 1 so that the success probability does not decay."""
    return rates + np.minimum(margins * rates, (1 - rates) / 5)


class IterationScheme(FieldScheme):
    """A fixed number of steps of the basic scheme, from the uniform strain.

    Attributes:
        reference: Each member's μ₀.
        rates: Each member's max |μ − μ₀| / μ₀, the factor by which a step shrinks the error.
    """

    def __init__(self, medium: Medium, members: int, settings: Settings) -> None:
        super().__init__(medium, members, settings)
        midpoint = medium.least / 2 + medium.greatest / 2
        given = settings.reference
        self.reference: FloatArray = midpoint if given is None else np.full_like(midpoint, given)
        furthest = np.maximum(medium.greatest - self.reference, self.reference - medium.least)
        self.rates: FloatArray = furthest / self.reference
        if self.rates.max() >= 1:
            worst = self.rates.argmax()
            raise InputError(
                f"reference {self.reference[worst]:g} cannot converge: it must exceed half the "
                f"largest modulus, {medium.greatest[worst] / 2:g}, and lie near the moduli. "
                f"Leave it out to use their midpoint, {midpoint[worst]:g}"
            )

    @classmethod
    def nearest_grid(cls, medium: Medium) -> tuple[tuple[int, ...], str]:
        beyond = {
            f'physics "{medium.physics}"': medium.physics.name != Scalar.name,
            "three dimensions": len(medium.grid) > 2,
            "anisotropic phases": not medium.moduli.are_numbers,
            "a void": medium.has_void,
            f'discretisation "{medium.discretisation.name}"': medium.discretisation != SPECTRAL,
        }
        if refused := [what for what, applies in beyond.items() if applies]:
            raise InputError(
                "the paper and fixed-point schemes are baselines for scalar cells in 1D and 2D, "
                f"and do not take {refused[0]}. Use the moments scheme"
                + ("" if medium.has_void else " or walk")
            )
        rule = "takes only sides that are powers of two; the walk scheme takes any"
        if has_binary_sides(medium.grid):
            return medium.grid, rule
        source = medium.source
        return binary_grid(medium.labels if source.is_family else source.values), rule

    @property
    def own_settings(self) -> set[str]:
        return {"reference"}

    @cached_property
    def budget(self) -> Budget:
        def rate(contrast: float) -> float:
            return max(spread(contrast), self.rates.max() if self.settings.reference else 0.0)

        def steps_error(contrast: float, steps: int) -> float:
            a = anisotropy(contrast)
            return float((a if self.dimension > 1 else 1) * (a * a - 1) * rate(contrast) ** steps)

        worst = float(with_margin(np.array(rate(self.contrast)), np.array(MARGIN)))
        # The error counts twice: in the strain, and against the modulus that then multiplies it.
        sensitivity = anisotropy(self.contrast) * worst / math.sqrt(1 - worst**2)
        sensitivity /= 1 - _LAST_SHARE
        return split_tolerance(
            self.settings, self.medium, self.contrast, steps_error, sensitivity, self._steps_remedy
        )

    def _steps_remedy(self) -> str:
        as_walk = replace(self.settings, scheme="walk", encoding=None)
        try:
            _ = WalkScheme(self.medium, 1, as_walk).budget
        except InputError:
            return super()._steps_remedy()
        return "use the walk scheme" + (", or no reference" if self.settings.reference else "")

    @property
    @abstractmethod
    def _encoded_rates(self) -> FloatArray:
        """The rates with their margin: the scale at which (μ₀ − μ)/μ₀ is encoded."""

    @cached_property
    def _polarisation(self) -> Multiplier:
        amplitude = Amplitude(self.reference, -self._encoded_rates * self.reference)
        return self.encode(amplitude, self.budget.modulus_angle)

    @property
    def _stiffest(self) -> FloatArray:
        return (1 + self._margins) * self.medium.greatest

    @cached_property
    def _modulus(self) -> Multiplier:
        sensitivity = anisotropy(self.contrast) * (1 + MARGIN) * self.contrast / 2
        angle_error = _LAST_SHARE * self.budget.modulus_error / sensitivity
        return self.encode(Amplitude(np.zeros_like(self._stiffest), self._stiffest), angle_error)

    def _stress_field(self) -> FieldMap:
        strain = self.solution_field.encoding
        registers = strain.block.registers.extended("modulus", 1)
        multiply = self._named("modulus", self._modulus)
        body: Body = [
            strain.block.operations,
            multiply.on(registers["grid"], registers["member"], registers["modulus"]),
        ]
        accept = sum(bit << position for position, bit in enumerate(strain.accept))
        scale = self.solution_field.scale * self._stiffest
        return self.post_selected(registers, body, scale, accept)
