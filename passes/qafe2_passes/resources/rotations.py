"""What a U3 gate asks of a fault-tolerant machine."""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np

from qafe2_ir.gate_table import FloatArray, IntArray

_EXACT = 1e-12
_EIGHTH = math.pi / 4


def classify(angles: FloatArray) -> tuple[IntArray, IntArray]:
    """For each rotation: 1 if it is a T gate up to Cliffords; and 1 if it is arbitrary."""
    eighths = np.round(angles / _EIGHTH)
    # A tiny angle is still a rotation to synthesise, unless the user's tolerance drops it.
    exact = (np.abs(angles - eighths * _EIGHTH) < _EXACT) & ((eighths != 0) | (angles == 0))
    return (exact & (eighths % 2 == 1)).astype(np.int64), (~exact).astype(np.int64)


@lru_cache(maxsize=4096)
def u3_rotations(theta: float, phi: float, lam: float) -> tuple[int, int]:
    """The T gates and the arbitrary rotations among a U3 gate's three Euler angles."""
    if abs(theta) < _EXACT and abs(math.remainder(phi + lam, math.tau)) >= _EXACT:
        angles = [phi + lam]  # θ is rounding noise, which leaves φ and λ apart undetermined
    elif abs(theta) < _EXACT:
        angles = [theta or phi + lam]
    elif abs(abs(theta) - math.pi) < _EXACT:
        angles = [angle for angle in (phi - lam,) if abs(angle) >= _EXACT]
    else:
        angles = [angle for angle in (theta, phi, lam) if abs(angle) >= _EXACT]
    t_gates = arbitrary = 0
    for angle in angles:
        eighths = round(angle / _EIGHTH)
        if angle and (not eighths or abs(angle - eighths * _EIGHTH) >= _EXACT):
            arbitrary += 1
        else:
            t_gates += eighths % 2
    return t_gates, arbitrary
