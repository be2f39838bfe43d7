"""The error that patches leave, measured classically against the law at every pixel."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from qafe2.cells.family import Cells
from qafe2.cells.patches import Patches
from qafe2.circuits.readout.circuits import strain_norms
from qafe2.circuits.settings import Settings
from qafe2.classical import full_field_stress
from qafe2.homogenisation.check import CHECK_SHARE, Check
from qafe2.homogenisation.nonlinear.iteration import iterate
from qafe2.homogenisation.nonlinear.linear_cells import ClassicalCells
from qafe2_ir.messages import relay, warn
from qafe2_ir.typing import FloatArray

MOST_PATCH_ERROR = 0.02
_LEAST_TOLERANCE = 1e-10  # that the classical secant iteration can meet


def classical_stresses(
    cell: Cells,
    strains: FloatArray,
    settings: Settings,
    progress: Callable[[float], None] | None = None,
) -> FloatArray:
    """Two stacked sets of classical mean stresses: on the patches, and of the full field."""
    tolerance = max(CHECK_SHARE * settings.tolerance, _LEAST_TOLERANCE)
    patched = iterate(Patches(cell, settings.patches), strains, ClassicalCells(tolerance)).stress
    full = full_field_stress(cell, strains, residual=min(tolerance, 1e-6), progress=progress)
    return np.stack([patched, full])


def measure_patch_error(cell: Cells, strain: FloatArray, settings: Settings) -> float | None:
    """The relative patch error at one Voigt strain, with a warning if it is large.

    No circuit is run. A family must have one member. If a classical solver fails, the error is
    None, with a warning.
    """
    check = Check(partial(classical_stresses, cell, np.atleast_2d(strain), settings))
    if (stresses := check.result()) is None:
        relay(check)
        return None
    patched, full = stresses
    error = float(strain_norms(patched - full)[0] / (strain_norms(full)[0] or 1))
    warn_of_patches(error, Patches(cell, settings.patches))
    return error


def warn_of_patches(error: float, patches: Patches) -> None:
    """Warn, with the remedy, if the patches leave too large a relative error."""
    finest = max(patches.labels.shape)
    if error > MOST_PATCH_ERROR and patches.count != finest:
        warn(
            f"The patches leave an error of {error:.1%} in the stress, against the classical "
            f"solution with the law at every pixel. Raise patches from {patches.count}: at "
            f"patches = {finest} every pixel has its own modulus, and this error vanishes."
        )
