"""What a U3 gate asks of a fault-tolerant machine."""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np

from qafe2_ir.gate_table import FloatArray, IntArray

_EXACT = 1e-12


def classify(angles: FloatArray) -> tuple[IntArray, IntArray]:
    """For each rotation: 1 if it is a T gate up to Cliffords; and 1 if it is arbitrary."""
    eighths = np.round(angles / (math.pi / 4))
    # A tiny angle is still a rotation to synthesise, unless the user's tolerance drops it.
    exact = (np.abs(angles - eighths * math.pi / 4) < _EXACT) & ((eighths != 0) | (angles == 0))
    return (exact & (eighths % 2 == 1)).astype(np.int64), (~exact).astype(np.int64)


@lru_cache(maxsize=4096)
def u3_rotations(theta: float, phi: float, lam: float) -> tuple[int, int]:
    """The T gates and the arbitrary rotations among a U3 gate's three Euler angles."""
    angles = np.array([theta, phi, lam])
    t_gates, arbitrary = classify(angles[np.abs(angles) >= min(_EXACT, np.abs(angles).max())])
    return int(t_gates.sum()), int(arbitrary.sum())
