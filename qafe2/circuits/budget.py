"""Splitting the tolerance between steps and encodings, from the contrast alone.

docs/algorithms.md derives the bounds.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from qafe2.cells.medium.medium import Medium
from qafe2.circuits.settings import MAX_STEPS, Settings
from qafe2_ir import InputError
from qafe2_ir.walsh.approximation import CHECKED_BITS

# A smooth function is scaled to stay this far inside [−1, 1], since arccos is singular at ±1.
MARGIN = 0.05
_LARGEST_ANGLE_ERROR = 0.05  # the bounds are of first order
# With a void, |stress| × |strain| is assumed to be at most this many times the energy.
VOID_COUPLING = 100


@dataclass(frozen=True)
class Budget:
    """Bounds on the relative error of the mean stress, fixed before anything is run.

    Attributes:
        tolerance: What the user asked for.
        contrast: The ratio of the extreme moduli that was planned for.
        steps: The number of steps.
        steps_error: The bound on the error that so many steps leave.
        modulus_error: The part of the tolerance that is given to the encoding of the modulus.
        green_error: The part that is given to the encoding of the Green's operator.
        modulus_angle: The error that ``modulus_error`` allows in the modulus' rotation angle.
        green_angle: The error that ``green_error`` allows in the direction of a wave vector.
    """

    tolerance: float
    contrast: float
    steps: int
    steps_error: float
    modulus_error: float
    green_error: float
    modulus_angle: float
    green_angle: float

    @property
    def is_met(self) -> bool:
        """Whether the bounds add up to no more than the tolerance."""
        total = self.steps_error + self.modulus_error + self.green_error
        return total <= self.tolerance * (1 + 1e-12)

    def fixing(self, settings: Settings) -> Settings:
        """The settings under which a part of the ensemble gets these steps and encodings."""
        return replace(settings, steps=self.steps, contrast=self.as_dict()["contrast"])

    def as_dict(self) -> dict[str, Any]:
        """For JSON, in which a void's infinite contrast and missing bound are null."""
        return {key: value if value < math.inf else None for key, value in asdict(self).items()}


def spread(contrast: float) -> float:
    """ρ = (κ − 1)/(κ + 1): the half-range of the moduli over their midpoint."""
    return 1 - 2 / (contrast + 1)


def anisotropy(contrast: float) -> float:
    """a = (κ + 1)/(2√κ). The Voigt bound is at most a² times the Reuss bound."""
    return (math.sqrt(contrast) + 1 / math.sqrt(contrast)) / 2


def energy_to_norm(medium: Medium, contrast: float) -> float:
    """The largest ratio of the mean stress' relative error to the energy's: √cond C."""
    if medium.moduli.are_numbers:
        return anisotropy(contrast) if medium.physics.count > 1 else 1.0
    stiffest = np.linalg.eigvalsh(medium.moduli.voigt_bound(medium.shares))[:, -1]
    softest = np.linalg.eigvalsh(medium.moduli.reuss_bound(medium.shares))[:, 0]
    return float(np.sqrt(stiffest / softest).max())


def split_tolerance(
    settings: Settings,
    medium: Medium,
    contrast: float,
    steps_error: Callable[[float, int], float],
    modulus_sensitivity: float,
    remedy: Callable[[], str],
    has_bounds: bool = False,
) -> Budget:
    """Give half the tolerance to the steps, and the rest to the encodings that are truncated.

    If the scheme ``has_bounds`` on the stiffness, the encodings' errors widen both bounds, which
    must still meet the tolerance. The modulus then gets half its usual share, and steps the rest.

    ``steps_error(contrast, steps)`` is the scheme's bound. ``modulus_sensitivity`` is the relative
    error of the stress for each radian of error in the modulus' rotation. ``remedy`` words the
    advice for a contrast beyond the scheme's reach.
    """
    tolerance, truncated = settings.tolerance, settings.chosen_encoding == "walsh"
    turns = medium.physics.dimension - 1
    green_error = tolerance / 4 if truncated and turns else 0.0
    modulus_error = tolerance / 2 - green_error if truncated else 0.0
    allowed, steps = tolerance / 2, settings.steps
    if has_bounds:
        modulus_error /= 2
        allowed = tolerance - modulus_error - green_error
    if steps is None:
        enough = (s for s in range(MAX_STEPS + 1) if steps_error(contrast, s) <= allowed)
        steps = next(enough, None)
    if steps is None:
        reachable = 1.0
        while reachable < contrast and steps_error(1.1 * reachable, MAX_STEPS) <= allowed:
            reachable *= 1.1
        raise InputError(
            f"contrast {contrast:.3g} at tolerance {tolerance:g} needs more than {MAX_STEPS} steps "
            f"of the {settings.scheme} scheme, which reaches a contrast of about "
            f"{reachable / 1.1:.2g} at this tolerance; {remedy()}"
        )
    coupling = 2 * energy_to_norm(medium, contrast) * (anisotropy(contrast) - 1)
    # The second term keeps the fields as accurate as their mean at low contrast.
    green_sensitivity = max(coupling, spread(contrast)) * _turning(medium)
    return Budget(
        tolerance,
        contrast,
        steps,
        steps_error(contrast, steps),
        modulus_error,
        green_error,
        _angle(modulus_error, modulus_sensitivity),
        _angle(green_error, green_sensitivity),
    )


def void_budget(settings: Settings, medium: Medium) -> Budget:
    """The budget of a cell with a void, where the effect of an encoding's error has no bound.

    So encodings are exact, and only arithmetic, which must round, gets a share of the tolerance.
    """
    steps = MAX_STEPS if settings.steps is None else settings.steps
    may_round = settings.minimise != "qubits" or medium.bits > CHECKED_BITS
    may_round &= settings.chosen_encoding == "walsh" and len(medium.grid) > 1
    green_error = settings.tolerance / 4 if may_round else 0.0
    angle = _angle(green_error, 2 * VOID_COUPLING * _turning(medium))
    return Budget(settings.tolerance, math.inf, steps, math.inf, 0.0, green_error, 0.0, angle)


def _turning(medium: Medium) -> int:
    """The angle by which a strain's components rotate, per radian of error in each angle of ξ."""
    physics = medium.physics
    return (physics.dimension - 1) * max(physics.spins[: (physics.count + 1) // 2], default=0)


def _angle(error: float, sensitivity: float) -> float:
    return error / max(sensitivity, error / _LARGEST_ANGLE_ERROR) if error else 0.0
