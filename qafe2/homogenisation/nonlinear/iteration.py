"""The secant iteration: give each patch the modulus of its own root mean square g, and solve again.

It runs on the logarithms of the secant factors, with Anderson's acceleration. Members converge one
by one, and leave the ensemble as they do.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from qafe2.cells.patches import Patches
from qafe2.circuits.advice import any_of
from qafe2.homogenisation.nonlinear.linear_cells import LinearCells
from qafe2_ir import ComputationError
from qafe2_ir.messages import warn
from qafe2_ir.typing import FloatArray, IntArray

MOST_SOLVES = 100
MOST_CONTRAST = 1e5  # about 2,000 steps of the walk

_DEPTH = 5  # earlier iterates that Anderson's method combines
_RIDGE = 1e-4  # times the squared residual: regularises the fit when iterates are nearly equal
_NOISE_MARGIN = 2.5  # a residual holds this solve's shot noise, and that of earlier ones magnified
_MOST_NOISE = 0.1  # a greater relative standard error of the moduli earns a warning
_MOST_EXTRAPOLATION = 1.0  # in the logarithm of a modulus, beyond the unaccelerated step


class StrainRangeError(ComputationError):
    """A strain takes a law, or the contrast, beyond what can be solved."""


@dataclass(frozen=True, eq=False)
class SecantState:
    """The last linear solve of each member.

    Attributes:
        factors: The secant factor that each nonlinear patch had.
        shear: The root mean square shear strain g that the solve found in each such patch.
        stress: The mean stress.
        stress_error: With shots, the standard errors of ``stress``, with the moduli's noise.
        energy: The stored energy for each unit of volume.
        solves: The number of linear solves.
        unsettled: The relative change that one more solve would make to the moduli, if that
            exceeds both the tolerance and the noise; otherwise 0. Patches count by their energy.
        noise: The relative standard error of the moduli, weighted in the same way.
    """

    factors: FloatArray
    shear: FloatArray
    stress: FloatArray
    stress_error: FloatArray | None
    energy: FloatArray
    solves: IntArray
    unsettled: FloatArray
    noise: FloatArray

    def take(self, members: IntArray) -> SecantState:
        arrays = {name: x[members] for name, x in vars(self).items() if x is not None}
        return replace(self, **arrays)


def warn_of_iteration(unsettled: FloatArray, noise: FloatArray, patches: int | None) -> None:
    """Warn of moduli that have not converged or are noisy, by the arrays of a ``SecantState``."""
    fewer_patches = {"fewer patches": patches != 1}
    if unsettled.any():
        always = {"a law that hardens more": True, "a larger tolerance": True}
        warn(
            f"The secant iteration did not converge in {MOST_SOLVES} linear solves for "
            f"{np.count_nonzero(unsettled):,} of {len(unsettled):,} strains: the moduli still "
            f"change by up to {unsettled.max():.1e}. Use {any_of(fewer_patches | always)}."
        )
    if noise.max() > _MOST_NOISE:
        remedy = any_of({"more shots": True} | fewer_patches)
        warn(
            f"Too few shots: the patches' moduli are uncertain by up to {noise.max():.0%}, so the "
            f"stress is biased and its standard errors are rough. Take {remedy}."
        )


def iterate(
    patches: Patches,
    strains: FloatArray,
    cells: LinearCells,
    guess: FloatArray | None = None,
    progress: Callable[[float], None] | None = None,
) -> SecantState:
    """Solve each member at its strain, from a ``guess`` of each patch's g or else a uniform one."""
    shear = patches.uniform_shear(strains) if guess is None else guess.copy()
    logarithms = _target(patches, shear, strains)
    count, nonlinear = shear.shape
    stress, errors = np.zeros((2, *strains.shape))
    solves, (unsettled, noise) = np.zeros(count, dtype=np.int64), np.zeros((2, count))
    active, anderson = np.flatnonzero(strains.any(axis=1)), _Anderson(count, nonlinear)
    goal, done = cells.tolerance / 2, 0.0
    while active.size:
        part, now = patches.take(active), logarithms[active]
        found = cells(part.family(np.exp(now)), strains[active])
        stress[active], shear[active] = found.stress, np.sqrt(found.squares[:, :nonlinear])
        solves[active] += 1
        change = _target(part, shear[active], strains[active]) - now
        slopes = part.secants.slope(shear[active])
        # A relative change of a patch's modulus changes the energy by that patch's share of it.
        weights = part.shear_weights(np.exp(now)) * shear[active] ** 2
        total = np.maximum(np.vecdot(found.stress, strains[active]), weights.sum(axis=1))
        weights /= np.maximum(total, 1e-300)[:, None]
        size = np.sqrt(np.vecdot(weights, change**2))
        is_done = size <= goal
        if found.squares_error is not None and found.stress_error is not None:
            deviations = slopes * found.squares_error[:, :nonlinear] / 2
            noise[active] = np.sqrt(np.vecdot(weights, deviations**2))
            # Independent noise of the patches averages out of the stress, but a common drift does
            # not.
            drift, blur = np.vecdot(weights, change), np.linalg.norm(weights * deviations, axis=1)
            is_done = size <= goal + _NOISE_MARGIN * noise[active]
            is_done &= np.abs(drift) <= goal + _NOISE_MARGIN * blur
            from_moduli = np.hypot(blur, drift)[:, None] * found.stress
            errors[active] = np.hypot(found.stress_error, from_moduli)
        unsettled[active] = size * ~is_done
        if solves.max() == MOST_SOLVES:
            break
        following = anderson.step(active, now, damping(slopes) * change, weights, noise[active])
        active = active[~is_done]
        logarithms[active] = following[~is_done]
        if progress:
            left = np.log(np.clip(unsettled / goal, 1, 1 / goal)).mean() / -np.log(goal)
            progress(done := max(done, 1 - left))
    factors = np.exp(logarithms)
    # The linear cell's energy, with each patch's share of it replaced by what its law stores.
    excess = patches.secants.energy(shear) / factors - shear**2 / 2
    energy = np.vecdot(stress, strains) / 2 + np.vecdot(patches.shear_weights(factors), excess)
    sampled = errors if cells.is_sampled else None
    return SecantState(factors, shear, stress, sampled, energy, solves, unsettled, noise)


def damping(slopes: FloatArray) -> FloatArray:
    """The damping factor of a fixed-point step. A full step overshoots where a law stiffens."""
    return np.asarray(2 / (2 + slopes.clip(0)))


def _target(patches: Patches, shear: FloatArray, strains: FloatArray) -> FloatArray:
    """The logarithms of the secant factors at these g."""
    factors = patches.secants.factor(shear)
    if (wrong := np.argwhere(~(np.isfinite(factors) & (factors > 0)))).size:
        member, patch = wrong[0]
        raise StrainRangeError(
            f"at the strain {strains[member].tolist()}, a secant is {factors[member, patch]:g} at "
            f"g = {shear[member, patch]:.4g}; it must be positive and finite"
        )
    moduli = patches.shear_moduli(factors)
    if (contrast := moduli.max(axis=1) / moduli.min(axis=1)).max() > MOST_CONTRAST:
        remedy = "Check the units of the strain and of g in the secant"
        at_rest = patches.shear_moduli(patches.secants.factor(0 * shear))[contrast.argmax()]
        if at_rest.max() > MOST_CONTRAST * at_rest.min():
            remedy = "The phases exceed it even at rest, so bring their moduli closer"
        raise StrainRangeError(
            f"at the strain {strains[contrast.argmax()].tolist()}, the secant moduli reach a "
            f"contrast of {contrast.max():.3g}, over the limit of {MOST_CONTRAST:g}. {remedy}"
        )
    return np.log(factors)


class _Anderson:
    """Anderson's acceleration: each member's last iterates, combined for the least residual."""

    def __init__(self, members: int, size: int) -> None:
        self._moves, self._changes = np.zeros((2, members, _DEPTH, size))
        self._last = np.zeros((2, members, size))
        self._steps = 0

    def step(
        self,
        active: IntArray,
        now: FloatArray,
        change: FloatArray,
        weights: FloatArray,
        noise: FloatArray,
    ) -> FloatArray:
        plain, (before, earlier) = now + change, self._last[:, active]
        self._last[:, active] = plain, change
        self._steps += 1
        if self._steps == 1:
            return plain
        self._moves[active, self._steps % _DEPTH] = plain - before
        self._changes[active, self._steps % _DEPTH] = change - earlier
        size = np.vecdot(weights, change**2)
        # A residual that has grown shows that the history misleads, as across a kink.
        worse = active[size > 1.5 * np.vecdot(weights, earlier**2)]
        self._moves[worse] = self._changes[worse] = 0
        changes = self._changes[active]
        weighted = changes * weights[:, None]
        gram = weighted @ changes.mT
        ridge = _RIDGE * size + (_NOISE_MARGIN * noise) ** 2 + 1e-100
        gram += (ridge[:, None] + _RIDGE**2 * gram.diagonal(0, 1, 2))[..., None] * np.eye(_DEPTH)
        amounts = np.linalg.solve(gram, weighted @ change[..., None])
        leap = (amounts.mT @ self._moves[active])[:, 0]
        longest = np.abs(leap).max(axis=1, keepdims=True, initial=0)
        return np.asarray(plain - leap / np.maximum(longest / _MOST_EXTRAPOLATION, 1))
