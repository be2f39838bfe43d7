"""The energy that a body stores: the work ∫ σ · dγ from rest, summed over its points."""

from __future__ import annotations

import numpy as np

from qafe2.fe2.elements.space import Space
from qafe2.fe2.materials.material import Material, RegionalMaterial, Response
from qafe2.fe2.solver.newton import State
from qafe2_ir.typing import FloatArray, IndexArray

_TOLERANCE = 1e-9
_MOST_INTERVALS = 25  # of 21 calls of the material each; only a law with kinks needs many
_DOUBTFUL = 1e-4


def stored_energy(
    space: Space, material: RegionalMaterial, rest: State, state: State
) -> tuple[float, list[str]]:
    """The energy of ``state``, and any warning about its accuracy.

    A material is asked again only if it is nonlinear and did not give its energy itself.
    """
    strain, response = space.strain(state.displacement), state.response
    total, warnings = 0.0, []
    for part, points in material.shares:
        weights = space.weights[points]
        if response.energy is not None and not np.isnan(response.energy[points]).any():
            total += float(weights @ response.energy[points])
        elif part.linear or _stayed_straight(rest.response, response, strain, points):
            mean = (rest.response.stress[points] + response.stress[points]) / 2
            total += float(weights @ (mean * strain[points]).sum(axis=1))
        else:
            work = weights[:, None] * strain[points]
            errors = response.stress_error
            noise = 0.0 if errors is None else float(np.linalg.norm(work * errors[points]))
            energy, error = _work(part, strain[points], space.positions[points], work, noise)
            total += energy
            if not error <= max(_DOUBTFUL * abs(energy), 10 * noise):
                warnings.append(
                    f"the energy of {part.name}, {energy:.6g}, is uncertain by {error:.2g}, as its "
                    "stress is rough or not finite on the way from rest; give Response an energy"
                )
    return total, warnings


def _stayed_straight(rest: Response, now: Response, strain: FloatArray, points: IndexArray) -> bool:
    """Whether every point has the stress and the tangent that its tangent at rest predicts."""
    tangent = rest.tangent[points]
    line = rest.stress[points] + np.einsum("mij,mj->mi", tangent, strain[points])
    return _agree(now.tangent[points], tangent) and _agree(now.stress[points], line)


def _agree(found: FloatArray, expected: FloatArray) -> bool:
    gap, size = (np.abs(x).reshape(len(x), -1).max(axis=1) for x in (found - expected, expected))
    return bool((gap <= _TOLERANCE * np.maximum(size, 1e-6 * size.max())).all())


def _work(
    material: Material, strain: FloatArray, positions: FloatArray, work: FloatArray, noise: float
) -> tuple[float, float]:
    """∫₀¹ σ(tγ) · γ dt over the points, and its error, by adaptive quadrature."""
    from scipy.integrate import quad

    def power(root: float) -> float:
        # t = root² crowds the samples near rest, where a law that yields early does its bending.
        stress = material.respond(root**2 * strain, positions).stress
        return 2 * root * float((stress * work).sum())

    energy, error, *_ = quad(
        power, 0, 1, epsabs=10 * noise, epsrel=_TOLERANCE, limit=_MOST_INTERVALS, full_output=True
    )
    return float(energy), float(error)
