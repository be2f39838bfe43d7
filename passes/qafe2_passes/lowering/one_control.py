"""A one-qubit gate under one control.

Flat circuits are full of these, each with an angle of its own. So they go straight to the builder,
without the cost of making nodes or a routine for each.
"""

from __future__ import annotations

import math
from functools import lru_cache
from typing import NamedTuple

from qafe2_passes.lowering.angles import classify
from qafe2_passes.lowering.builder import RoutineBuilder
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

_HADAMARD = matrix_of("h", ())


class _Plan(NamedTuple):
    """How to write a controlled gate with 0, 1 or 2 CNOTs.

    The change of ``basis`` comes before the CNOTs, and is undone after them. Each cost is a number
    of T gates and a number of arbitrary rotations. ``phase`` is left for the control.
    """

    basis: Matrix | None
    basis_cost: tuple[int, int] | None
    cnots: int
    half_rz: Matrix | None  # an RZ before the first CNOT, undone before the second
    half_cost: tuple[int, int]
    phase: float


def write_singly_controlled(
    builder: RoutineBuilder, name: str, angles: tuple[float, ...], control: int, target: int
) -> float:
    """Write the gate, and return a phase that the caller must still apply to the control.

    The Clifford+T count includes that phase already.
    """
    basis, basis_cost, cnots, half_rz, half_cost, phase = _plan(name, angles)
    counter = builder.counter
    if basis:
        builder.one_qubit(target, basis)
    if basis_cost:
        counter.one_qubit(target, *basis_cost)
    for done in range(cnots):
        if half_rz:
            builder.one_qubit(target, (half_rz[3], 0j, 0j, half_rz[0]) if done else half_rz)
            counter.one_qubit(target, *half_cost)
        builder.cnot(control, target)
        counter.cnot(control, target)
    if basis:
        builder.one_qubit(target, basis if basis is _HADAMARD else adjoint(basis))
    if basis_cost:
        counter.one_qubit(target, *basis_cost)
    if phase:
        counter.one_qubit(control, *classify(phase))
    return phase


@lru_cache(1024)
def _plan(name: str, angles: tuple[float, ...]) -> _Plan:
    matrix = matrix_of(name, angles)
    polar, azimuth, angle, phase = axis_and_angle(matrix)
    if is_scalar(matrix):
        phase += math.pi if abs(angle) > math.pi else 0.0
        return _Plan(None, None, 0, None, (0, 0), math.remainder(phase, math.tau))
    basis, cost = None, None
    if polar:
        basis = product(ry(-polar), rz(-azimuth))
        first, second = classify(polar), classify(azimuth)
        cost = first[0] + second[0], first[1] + second[1]
    if is_half_turn(angle):
        basis = product(_HADAMARD, basis) if basis else _HADAMARD
        return _Plan(basis, cost, 1, None, (0, 0), math.remainder(phase - angle / 2, math.tau))
    return _Plan(basis, cost, 2, rz(angle / 2), classify(angle / 2), phase)
