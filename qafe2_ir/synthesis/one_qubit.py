"""Any gate on one qubit, as a U3 and a global phase."""

from __future__ import annotations

import cmath
import math
from collections.abc import Sequence

from qafe2_ir.operations import Gate, unchecked_gate
from qafe2_ir.typing import ComplexArray

NEGLIGIBLE = 1e-13  # an entry or an angle below this is rounding, and is not worth a gate


def euler_angles(
    entries: Sequence[complex], rounding: float
) -> tuple[tuple[float, float, float], float]:
    """(θ, φ, λ) and α, for the unitary exp(iα) U3(θ, φ, λ) with these four entries, row by row.

    An entry below ``rounding`` counts as 0.
    """
    a, b, c, d = entries
    if abs(c) < rounding:
        return (0.0, 0.0, cmath.phase(d / a)), cmath.phase(a)
    if abs(a) < rounding:
        return (math.pi, 0.0, cmath.phase(-b / c)), cmath.phase(c)
    # The phases of small entries are noisy, so the two large ones are matched exactly.
    lam = cmath.phase(d / c) if abs(a) > abs(c) else cmath.phase(-b / a)
    return (2 * math.atan2(abs(c), abs(a)), cmath.phase(c / a), lam), cmath.phase(a)


def one_qubit_gate(matrix: ComplexArray, qubit: int) -> tuple[list[Gate], float]:
    """A U3 gate, or none, and the global phase that together make this 2×2 unitary."""
    angles, phase = euler_angles(matrix.ravel().tolist(), NEGLIGIBLE)
    if angles[0] == 0 and abs(angles[2]) < NEGLIGIBLE:
        return [], phase
    return [unchecked_gate("u3", (qubit,), angles)], phase
