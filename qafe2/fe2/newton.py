"""Newton's method for the macroscale equilibrium ∫ ∇N · σ(∇u) = f."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse.linalg import splu

from qafe2.fe2.loading import Loading
from qafe2.fe2.material import Material, Response
from qafe2.fe2.positions import Floats, describe
from qafe2.fe2.space import Space
from qafe2_ir import ComputationError

MAX_STEPS = 25
TOLERANCE = 1e-9

_ROUNDING = 100 * float(np.finfo(float).eps)
# A residual holds this step's noise and, through the last update, that of the step before: √2
# times the noise of one step on average.
_NOISE_MARGIN = 2.0


@dataclass(frozen=True, eq=False)
class Equilibrium:
    """Where Newton's method stopped.

    Attributes:
        residuals: The unbalanced force in each step, relative to the forces in the body. The
            first step starts from rest, with the whole load unbalanced.
        noise: The root-mean-square standard error of the stresses, relative to their size, if
            they were sampled.
    """

    displacement: Floats
    stress: Floats
    residuals: tuple[float, ...]
    noise: float | None


def find_equilibrium(space: Space, loading: Loading, material: Material) -> Equilibrium:
    """Iterate from rest until the residual is negligible, or no larger than its sampling noise."""
    free = loading.free
    magnitudes = abs(space.gradient).T
    displacement = np.zeros(len(space.nodes))
    residuals: list[float] = []
    for step in range(MAX_STEPS):
        response = material.respond(space.strain(displacement), space.positions)
        _check(response, space)
        stiffness = space.stiffness(response.tangent)
        residual = loading.force - space.internal_force(response.stress)
        update = _update(stiffness, residual, loading, displacement)

        size = _norm(residual[free])
        forces = _norm(magnitudes @ np.abs(space.weights[:, None] * response.stress).ravel())
        rounding = _ROUNDING * _norm(abs(stiffness) @ np.abs(displacement))
        noise = _residual_noise(space, response)[free]
        residuals.append(size / max(forces, rounding, size) if step and size else float(step == 0))
        displacement = displacement + update
        if step and size <= max(TOLERANCE * forces, rounding, _NOISE_MARGIN * _norm(noise)):
            # The last update costs no circuit, and makes the reactions balance even under noise.
            change = np.einsum("mij,mj->mi", response.tangent, space.strain(update))
            level = _noise_level(space, response)
            return Equilibrium(displacement, response.stress + change, tuple(residuals), level)
    raise ComputationError(
        f"Newton's method did not converge in {MAX_STEPS} steps; the relative residual is "
        f"{residuals[-1]:.1e}. Use more shots if the stresses are sampled; otherwise check that "
        "the material's tangent is the derivative of its stress"
    )


def _update(stiffness: Any, residual: Floats, loading: Loading, displacement: Floats) -> Floats:
    """The change that meets the given displacements and removes the linearised residual."""
    update = np.zeros_like(displacement)
    fixed, free = loading.fixed, loading.free
    update[fixed] = loading.displacement[fixed] - displacement[fixed]
    if free.size:
        try:
            factors = splu(stiffness[free][:, free].tocsc(), permc_spec="MMD_AT_PLUS_A")
        except RuntimeError:
            raise ComputationError(
                "the macroscale stiffness is singular; the material's tangent must be positive"
            ) from None
        update[free] = factors.solve((residual - stiffness @ update)[free])
    return update


def _check(response: Response, space: Space) -> None:
    good = np.isfinite(response.stress).all(axis=1) & np.isfinite(response.tangent).all(axis=(1, 2))
    if not good.all():
        place = describe(space.positions[np.argmin(good)])
        raise ComputationError(f"the material's stress or tangent is not finite at {place}")
    if response.stress_error is not None:
        softest = np.linalg.eigvalsh(response.tangent + response.tangent.mT)[:, 0]
        if softest.min() <= 0:
            place = describe(space.positions[np.argmin(softest)])
            raise ComputationError(
                f"sampling noise has made the tangent at {place} lose its stiffness; "
                "use at least ten times as many shots"
            )


def _residual_noise(space: Space, response: Response) -> Floats:
    """The standard error of the internal force at each node."""
    if response.stress_error is None:
        return np.zeros(len(space.nodes))
    variances = (space.weights[:, None] * response.stress_error).ravel() ** 2
    return np.asarray(np.sqrt(space.gradient.power(2).T @ variances))


def _noise_level(space: Space, response: Response) -> float | None:
    if response.stress_error is None:
        return None
    root = np.sqrt(space.weights)[:, None]
    return _norm(root * response.stress_error) / (_norm(root * response.stress) or 1.0)


def _norm(values: Floats) -> float:
    return float(np.linalg.norm(values))
