"""The circuits for controlled gates, each lowered once to a ``Routine`` and then reused."""

from __future__ import annotations

import math
import sys
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

from qafe2_ir import Block, Body, Gate
from qafe2_ir.expressions import Angle
from qafe2_ir.operations import as_operations
from qafe2_ir.walker import Scope, Walker
from qafe2_passes.lowering.angles import classify_gate
from qafe2_passes.lowering.builder import RoutineBuilder
from qafe2_passes.lowering.clifford_t import CliffordTCount, CliffordTCounter
from qafe2_passes.lowering.controlled_gate import controlled_gate, controlled_symbolic_gate
from qafe2_passes.lowering.controlled_phase import controlled_phase
from qafe2_passes.lowering.one_control import write_singly_controlled
from qafe2_passes.lowering.one_qubit import ROUNDING, matrix_of
from qafe2_passes.lowering.routine import Context, Routine
from qafe2_passes.lowering.toffoli import fredkin, reduce_controls, toffoli_tally

_REMEMBERED = 1024
_IN_PLACE = Scope(range(sys.maxsize), sys.maxsize)  # each qubit on the wire of its own number


@lru_cache(_REMEMBERED)
def gate_routine(name: str, angles: tuple[float, ...], context: Context) -> tuple[Routine, float]:
    """A controlled one-qubit gate on wire 0, and a phase that its controls must still get.

    The caller merges that phase with those of other gates. The routine's Clifford+T count includes
    the phase already, so that the count does not depend on the merging.
    """
    builder = RoutineBuilder()
    if context.controls == 1:
        phase = write_singly_controlled(builder, name, angles, 1, 0)
    else:
        controls, borrowed, clean = _wires(1, context)
        body, phase = controlled_gate(matrix_of(name, angles), controls, 0, borrowed, clean)
        _ConstructionWalker(builder).walk(as_operations(body), _IN_PLACE)
        if abs(phase := math.remainder(phase, math.tau)) > ROUNDING:
            count = phase_routine(phase, context._replace(borrowed=len(borrowed) + 1)).clifford_t
            wires = [*controls, *borrowed, 0, *clean]
            builder.counter.apply(count, [wires[wire] for wire in count.wires])
    routine = builder.routine()
    if has_special_angles(name, angles):
        by_euler = _euler_count(angles, context)
        if by_euler.tally.rotations < routine.clifford_t.tally.rotations:
            routine = replace(routine, clifford_t=by_euler)
    return routine, phase


def symbolic_gate_routine(
    name: str, angles: tuple[Angle, ...], context: Context
) -> tuple[Routine, Angle]:
    """``gate_routine`` for angles that are expressions."""
    controls, borrowed, clean = _wires(1, context)
    body, phase = controlled_symbolic_gate(name, angles, controls, 0, borrowed, clean)
    return _written(body), phase


def has_special_angles(name: str, angles: tuple[float, ...]) -> bool:
    """Whether a gate is a U3 that may need fewer arbitrary rotations as three Euler rotations."""
    return name == "u3" and classify_gate(name, angles)[1] < 3


@lru_cache(_REMEMBERED)
def phase_routine(angle: Angle, context: Context) -> Routine:
    """The routine that multiplies by exp(i·angle) where all controls are 1."""
    return _written(controlled_phase(angle, *_wires(0, context)))


@lru_cache(_REMEMBERED)
def reduce_controls_routine(context: Context) -> tuple[Routine, list[int]]:
    """``reduce_controls`` with all the context's clean wires: its routine, and the new controls."""
    controls, _, clean = _wires(0, context)
    body, fewer = reduce_controls(controls, clean)
    return _written(body), fewer


@lru_cache(1)
def fredkin_routine() -> Routine:
    """The routine that swaps wires 0 and 1 where wire 2 is 1."""
    return _written(fredkin(2, 0, 1))


def _euler_count(angles: tuple[float, ...], context: Context) -> CliffordTCount:
    """The Clifford+T count of a controlled U3, written as three controlled rotations."""
    theta, phi, lam = angles
    counter = CliffordTCounter()
    for name, angle in (("p", lam), ("ry", theta), ("p", phi)):
        count = gate_routine(name, (angle,), context)[0].clifford_t
        counter.apply(count, count.wires)
    return counter.finish()


def _wires(first: int, context: Context) -> tuple[range, range, range]:
    """The context's control, borrowed and clean wires, numbered in that order from ``first``."""
    borrowed = first + context.controls
    clean = borrowed + context.borrowed
    return range(first, borrowed), range(borrowed, clean), range(clean, clean + context.clean)


def _written(body: Body) -> Routine:
    _ConstructionWalker(builder := RoutineBuilder()).walk(as_operations(body), _IN_PLACE)
    return builder.routine()


class _ConstructionWalker(Walker):
    """Writes out a construction, which has no ``Controlled`` and calls nothing but Toffolis."""

    def __init__(self, builder: RoutineBuilder) -> None:
        self._builder = builder

    def gate(self, gate: Gate, scope: Scope) -> None:
        self._builder.gate(gate, scope.wires)

    def call(self, block: Block, wires: Sequence[int], scope: Scope) -> None:
        self._builder.counter.add(toffoli_tally(block, controls=0))
        super().call(block, wires, scope)
