"""What the layers of a cell tell about its stiffness before anything is run."""

from __future__ import annotations

import numpy as np

from qafe2.cells.medium.medium import Medium
from qafe2_ir.typing import FloatArray

_MOST_LAYERED = 16  # members whose layers are looked at


def prefers_stiffness(medium: Medium) -> bool:
    """Whether the cell seems nearer its softest phase, as with stiff inclusions.

    The resolvent of the stiffness is then the larger one, and takes fewer shots.
    """
    member = int(np.argmax(medium.greatest / medium.least))
    moduli = medium.moduli.principal[member].mean(axis=1)
    logarithms = [np.log(_across_layers(medium, moduli, power)).mean() for power in (1, -1)]
    return bool(logarithms[0] - logarithms[1] <= np.log(moduli.min()) + np.log(moduli.max()) + 1e-9)


def largest_effective(medium: Medium, power: int) -> FloatArray:
    """A bound on the eigenvalues of each member's stiffness, or compliance at power −1."""
    values = medium.moduli.principal**power
    bound = values.max(axis=2) @ medium.shares
    if medium.moduli.are_numbers and len(bound) <= _MOST_LAYERED:
        for member, moduli in enumerate(medium.moduli.table):
            # Each axis's trial field points along it, so a sum of them has no mixed energy.
            bound[member] = min(bound[member], _across_layers(medium, moduli, power).max())
    return np.asarray(bound)


def _across_layers(medium: Medium, moduli: FloatArray, power: int) -> FloatArray:
    """Upper bounds on the diagonal of the stiffness, or of the compliance at power −1.

    They are the energies of a strain that varies only along its own axis, and of a stress that
    varies only across it.
    """
    field, bounds = moduli[medium.labels] ** power, []
    weights = [
        np.diff(p, append=n) / n for p, n in zip(medium.sampling.probes, medium.grid, strict=True)
    ]

    def mean(values: FloatArray, axes: list[int]) -> FloatArray:
        for axis in axes:
            values = np.average(values, axis, weights[axis], keepdims=True)
        return values

    for axis in range(field.ndim):
        others = [other for other in range(field.ndim) if other != axis]
        first, then = (others, [axis]) if power > 0 else ([axis], others)
        with np.errstate(divide="ignore"):
            bounds.append(1 / mean(1 / mean(field, first), then).item())
    return np.array(bounds)
