"""The secant iteration: give each patch the modulus of its own root mean square g, and solve again.

It runs on the logarithms of the secant factors, with Anderson's acceleration. Members converge one
by one, and leave the ensemble as they do.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from qafe2.cells.patches import Patches
from qafe2.homogenisation.nonlinear.linear_cells import LinearCells
from qafe2_ir import ComputationError
from qafe2_ir.gate_table import FloatArray, IntArray

MOST_SOLVES = 100
MOST_CONTRAST = 1e5  # about 2,000 steps of the walk

_DEPTH = 5  # earlier iterates that Anderson's method combines
_RIDGE = 1e-8
_NOISE_MARGIN = 2.5  # a residual holds the noise of this solve and, magnified, of those before
_MOST_EXTRAPOLATION = 1.0  # in the logarithm of a modulus, beyond the plain step


class StrainRangeError(ComputationError):
    """A strain takes a law, or the contrast, beyond what can be solved."""


@dataclass(frozen=True, eq=False)
class SecantState:
    """The last linear solve of each member.

    Attributes:
        factors: The secant factor that each nonlinear patch had.
        shear: The root mean square g that it was found to have.
        stress: The mean stress.
        stress_error: With shots, its standard errors, those of the moduli included.
        energy: The stored energy for each unit of volume.
        solves: The number of linear solves.
        residual: The relative change that one more would make to the moduli, weighted by energy.
        is_converged: Whether that met the tolerance, or the noise of the shots.
    """

    factors: FloatArray
    shear: FloatArray
    stress: FloatArray
    stress_error: FloatArray | None
    energy: FloatArray
    solves: IntArray
    residual: FloatArray
    is_converged: np.typing.NDArray[np.bool_]

    @property
    def warnings(self) -> tuple[str, ...]:
        if self.is_converged.all():
            return ()
        return (
            f"The secant iteration did not converge in {MOST_SOLVES} linear solves for "
            f"{np.count_nonzero(~self.is_converged):,} of {len(self.solves):,} strains: the moduli "
            f"still change by up to {self.residual[~self.is_converged].max():.1e}. Use fewer "
            "patches, a law that hardens a little, or a larger tolerance.",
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
    solves, residuals, is_sampled = np.zeros(count, dtype=np.int64), np.zeros(count), False
    active, anderson = np.flatnonzero(strains.any(axis=1)), _Anderson(count, nonlinear)
    goal, done = cells.tolerance / 2, 0.0
    for _ in range(MOST_SOLVES):
        if not active.size:
            break
        part, now = patches.take(active), logarithms[active]
        found = cells(part.family(np.exp(now)), strains[active])
        stress[active], shear[active] = found.stress, np.sqrt(found.squares[:, :nonlinear])
        solves[active] += 1
        change = _target(part, shear[active], strains[active]) - now
        slopes = part.secants.slope(shear[active])
        # A relative change of a patch's modulus changes the energy by that patch's share of it.
        weights = _twice_energies(part, np.exp(now), shear[active])
        total = np.maximum(np.vecdot(found.stress, strains[active]), weights.sum(axis=1))
        weights /= np.maximum(total, 1e-300)[:, None]
        residuals[active] = size = np.sqrt(np.vecdot(weights, change**2))
        noise = np.zeros(len(active))
        is_done = size <= goal
        if found.squares_error is not None and found.stress_error is not None:
            is_sampled, deviations = True, slopes * found.squares_error[:, :nonlinear] / 2
            noise = np.sqrt(np.vecdot(weights, deviations**2))
            # The patches' noise averages out of the stress, where a common drift would not.
            drift, blur = np.vecdot(weights, change), np.linalg.norm(weights * deviations, axis=1)
            is_done = (size <= goal + _NOISE_MARGIN * noise) & (
                np.abs(drift) <= goal + _NOISE_MARGIN * blur
            )
            errors[active] = np.hypot(
                found.stress_error, np.hypot(blur, drift)[:, None] * found.stress
            )
        following = anderson.step(active, now, damping(slopes) * change, weights, noise)
        active, following = active[~is_done], following[~is_done]
        if solves.max() < MOST_SOLVES:
            logarithms[active] = following
        if progress:
            left = np.log(np.clip(size[~is_done] / goal, 1, 1 / goal)).sum() / -np.log(goal)
            progress(done := max(done, 1 - left / count))
    factors = np.exp(logarithms)
    stored = _twice_energies(
        patches, np.ones_like(factors), np.ones_like(shear)
    ) * patches.secants.energy(shear)
    energy = np.vecdot(stress, strains) / 2 + (
        stored - _twice_energies(patches, factors, shear) / 2
    ).sum(axis=1)
    is_converged = ~np.isin(np.arange(count), active)
    return SecantState(
        factors,
        shear,
        stress,
        errors if is_sampled else None,
        energy,
        solves,
        residuals,
        is_converged,
    )


def damping(slopes: FloatArray) -> FloatArray:
    """The share of a plain step to take. A whole one overshoots where a law stiffens."""
    return np.asarray(2 / (2 + slopes.clip(0)))


def _twice_energies(patches: Patches, factors: FloatArray, shear: FloatArray) -> FloatArray:
    """Twice the shear energy of each nonlinear patch, in the linear cell."""
    return np.asarray(
        patches.shares * patches.shear_moduli(factors)[:, : shear.shape[1]] * shear**2
    )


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
        raise StrainRangeError(
            f"at the strain {strains[contrast.argmax()].tolist()}, the secant moduli reach a "
            f"contrast of {contrast.max():.3g}, over the limit of {MOST_CONTRAST:g}. Check the "
            "units of the strain and of g in the secant"
        )
    return np.log(factors)


class _Anderson:
    """Each member's next iterate: the combination of its last ones with the least residual."""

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
        ridge = (
            _RIDGE * gram.diagonal(0, 1, 2)
            + (_NOISE_MARGIN * noise[:, None]) ** 2
            + 1e-4 * size[:, None]
            + 1e-100
        )
        amounts = np.linalg.solve(
            gram + ridge[..., None] * np.eye(_DEPTH), weighted @ change[..., None]
        )
        leap = (amounts.mT @ self._moves[active])[:, 0]
        leap /= np.maximum(
            np.abs(leap).max(axis=1, keepdims=True, initial=0) / _MOST_EXTRAPOLATION, 1
        )
        return np.asarray(plain - leap)
