"""The fault-tolerant cost of a one-qubit gate: nothing, T gates, or rotations to synthesise."""

from __future__ import annotations

import math

import numpy as np

from qafe2_ir import GATES
from qafe2_ir.typing import BoolArray, FloatArray
from qafe2_passes.lowering.one_qubit import ROUNDING, matrix_of, u3_angles

_EXACT = 1e-12
_EIGHTH = math.pi / 4
# A tiny angle is still a rotation to synthesise, unless lowering cannot tell it from rounding.
_NOISE = 2 * ROUNDING


def classify(angle: float) -> tuple[int, int]:
    """The numbers of T gates and of arbitrary rotations in a rotation about X, Y or Z."""
    eighths = round(angle / _EIGHTH)
    if abs(angle - eighths * _EIGHTH) < (_EXACT if eighths else _NOISE):
        return eighths % 2, 0
    return 0, 1


def classify_all(angles: FloatArray) -> tuple[BoolArray, BoolArray]:
    """For each angle, whether it takes a T gate, and whether it is an arbitrary rotation."""
    eighths = np.round(angles / _EIGHTH)
    exact = np.abs(angles - eighths * _EIGHTH) < np.where(eighths, _EXACT, _NOISE)
    return exact & (eighths % 2 == 1), ~exact


def classify_gate(name: str, angles: tuple[float, ...]) -> tuple[int, int]:
    """The numbers of T gates and of arbitrary rotations in a one-qubit gate of ``GATES``."""
    if not angles:
        return _FIXED[name]
    return classify(angles[0]) if len(angles) == 1 else _classify_u3(*angles)


def _classify_u3(theta: float, phi: float, lam: float) -> tuple[int, int]:
    tilt = abs(math.remainder(theta, math.tau))
    if tilt < _EXACT:  # the two RZs merge, and a tiny θ beside them is rounding
        turns = [phi + lam if abs(phi + lam) >= _EXACT or tilt < _NOISE else tilt]
    elif math.pi - tilt < _EXACT:
        turns = [turn for turn in (phi - lam,) if abs(turn) >= _EXACT]
    else:
        turns = [turn for turn in (theta, phi, lam) if abs(turn) >= _EXACT]
    t_gates = rotations = 0
    for is_t, is_arbitrary in map(classify, turns):
        t_gates, rotations = t_gates + is_t, rotations + is_arbitrary
    return t_gates, rotations


_FIXED = {
    name: _classify_u3(*u3_angles(matrix_of(name, ()))[0])
    for name, kind in GATES.items()
    if kind.qubits == 1 and not kind.parameters
}
