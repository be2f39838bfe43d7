"""A one-qubit gate under one control.

Flat circuits are full of these, each with an angle of its own. So they go straight onto the tape,
with no IR and no routine between.
"""

from __future__ import annotations

import math
from functools import lru_cache
from typing import NamedTuple

from qafe2_passes.lowering.angles import classify
from qafe2_passes.lowering.controlled_phase import is_half_turn
from qafe2_passes.lowering.one_qubit import (
    Matrix,
    adjoint,
    axis_and_angle,
    is_scalar,
    matrix_of,
    product,
    ry,
    rz,
)
from qafe2_passes.lowering.tape import Tape

_HADAMARD = matrix_of("h", ())


class _Plan(NamedTuple):
    """``frame`` turns the gate's axis to where CNOTs act, and is undone after them."""

    frame: Matrix | None
    frame_cost: tuple[int, int] | None
    cnots: int
    turn: Matrix | None  # before the first of two CNOTs, and undone before the second
    turn_cost: tuple[int, int]
    phase: float


def write_singly_controlled(
    tape: Tape, name: str, angles: tuple[float, ...], control: int, target: int
) -> float:
    """Write the gate, and return a phase for the control, which only the ledger has so far."""
    frame, frame_cost, cnots, turn, turn_cost, phase = _plan(name, angles)
    ledger = tape.ledger
    if frame:
        tape.one_qubit(target, frame)
    if frame_cost:
        ledger.turns(target, *frame_cost)
    for done in range(cnots):
        if turn:
            tape.one_qubit(target, (turn[3], 0j, 0j, turn[0]) if done else turn)
            ledger.turns(target, *turn_cost)
        tape.cnot(control, target)
        ledger.cnot(control, target)
    if frame:
        tape.one_qubit(target, frame if frame is _HADAMARD else adjoint(frame))
    if frame_cost:
        ledger.turns(target, *frame_cost)
    if phase:
        ledger.turns(control, *classify(phase))
    return phase


@lru_cache(1024)
def _plan(name: str, angles: tuple[float, ...]) -> _Plan:
    matrix = matrix_of(name, angles)
    polar, azimuth, angle, phase = axis_and_angle(matrix)
    if is_scalar(matrix):
        phase += math.pi if abs(angle) > math.pi else 0.0
        return _Plan(None, None, 0, None, (0, 0), math.remainder(phase, math.tau))
    frame, cost = None, None
    if polar:
        frame = product(ry(-polar), rz(-azimuth))
        first, second = classify(polar), classify(azimuth)
        cost = first[0] + second[0], first[1] + second[1]
    if is_half_turn(angle):
        frame = product(_HADAMARD, frame) if frame else _HADAMARD
        return _Plan(frame, cost, 1, None, (0, 0), math.remainder(phase - angle / 2, math.tau))
    return _Plan(frame, cost, 2, rz(angle / 2), classify(angle / 2), phase)
