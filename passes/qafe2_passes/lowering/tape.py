"""Collecting lowered gates, and tidying neighbours as they arrive."""

from __future__ import annotations

import cmath
import math
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Sequence

from qafe2_ir import Gate, Measure, PostSelect
from qafe2_passes.lowering.one_qubit import (
    Matrix,
    adjoint,
    commutes,
    is_scalar,
    product,
    target_matrix,
)
from qafe2_passes.lowering.routine import ANONYMOUS, Cnot, OneQubit, Routine, Step, Use

_LOOK_BACK = 16  # keeps appending a constant-time step


class Tape:
    """A growing list of steps.

    One-qubit gates that meet are fused, and global phases add up. Equal CNOTs cancel if the gates
    between commute with them.
    """

    def __init__(self) -> None:
        self._steps: list[Step | None] = []
        self._on_wire: defaultdict[int, list[int]] = defaultdict(list)
        self._phase = 0.0
        self._cnots = self.toffolis = 0

    def gate(self, gate: Gate, wires: Sequence[int]) -> None:
        """Append a CNOT, a one-qubit gate or a global phase, on ``wires``."""
        if len(wires) == 2:
            self.cnot(wires[0], wires[1])
        elif wires:
            self.one_qubit(wires[0], target_matrix(gate))
        else:
            self._add_phase(cmath.phase(cmath.exp(1j * gate.parameters[0])))

    def cnot(self, control: int, target: int) -> None:
        """Append a CNOT."""
        above, below, steps = self._on_wire[control], self._on_wire[target], self._steps
        twin = self._reachable(control, target, target)
        if twin is not None and twin == self._reachable(control, target, control):
            self._remove(twin, (control, target))
            self._cnots -= 1
        else:
            above.append(len(steps))
            below.append(len(steps))
            steps.append(Cnot(control, target))
            self._cnots += 1

    def one_qubit(self, wire: int, matrix: Matrix) -> None:
        """Append a 2×2 unitary."""
        earlier, steps = self._on_wire[wire], self._steps
        if earlier and type(last := steps[earlier[-1]]) is OneQubit:
            matrix = product(matrix, last.matrix)
            steps[earlier.pop()] = None
        if is_scalar(matrix):
            self._add_phase(cmath.phase(matrix[0]))
        else:
            earlier.append(len(steps))
            steps.append(OneQubit(wire, matrix))

    def apply(self, routine: Routine, qubits: Iterable[int], inverse: bool = False) -> None:
        """Append ``routine`` or its inverse, with ``qubits`` in the place of its wires."""
        self.toffolis += routine.toffolis
        if not routine.is_inlined:
            self._use(Use(routine, tuple(qubits), inverse))
            return
        place = dict(zip(routine.wires, qubits, strict=True))
        self._add_phase(-routine.phase if inverse else routine.phase)
        for step in reversed(routine.steps) if inverse else routine.steps:
            if type(step) is Cnot:
                self.cnot(place[step.control], place[step.target])
            elif type(step) is OneQubit:
                self.one_qubit(place[step.wire], adjoint(step.matrix) if inverse else step.matrix)
            else:
                assert type(step) is Use
                moved = tuple([place[wire] for wire in step.qubits])
                self._use(Use(step.routine, moved, step.inverse != inverse, step.times))

    def repeat(self, routine: Routine, times: int) -> None:
        """Append ``routine`` two or more times over, on its own wires."""
        self.toffolis += times * routine.toffolis
        self._use(Use(routine, routine.wires, False, times))

    def read(self, reading: PostSelect | Measure) -> None:
        """Append a post-selection or a measurement."""
        self._push(reading)

    def routine(self, name: str = ANONYMOUS, exits: Iterable[int] = ()) -> Routine:
        """All that was appended."""
        steps = tuple([step for step in self._steps if step is not None])
        wires = tuple(sorted([wire for wire, used in self._on_wire.items() if used]))
        return Routine(name, steps, self._phase, wires, tuple(exits), self._cnots, self.toffolis)

    def _reachable(self, control: int, target: int, wire: int) -> int | None:
        """The position of an equal CNOT, if all that follows it on ``wire`` commutes with it."""
        is_target = wire == target
        for position in reversed(self._on_wire[wire][-_LOOK_BACK:]):
            step = self._steps[position]
            if type(step) is Cnot:
                if step == (control, target):
                    return position
                if (step.target == wire) != is_target:
                    break
            elif type(step) is not OneQubit or not commutes(step.matrix, "x" if is_target else "z"):
                break
        return None

    def _remove(self, position: int, wires: Iterable[int]) -> None:
        """Take a step out, and fuse the one-qubit gates that it kept apart."""
        steps = self._steps
        steps[position] = None
        for wire in wires:
            used = self._on_wire[wire]
            del used[at := bisect_left(used, position)]
            if 0 < at < len(used):
                earlier, later = steps[used[at - 1]], steps[used[at]]
                if type(earlier) is OneQubit and type(later) is OneQubit:
                    steps[used.pop(at)] = None
                    if is_scalar(matrix := product(later.matrix, earlier.matrix)):
                        self._add_phase(cmath.phase(matrix[0]))
                        steps[used.pop(at - 1)] = None
                    else:
                        steps[used[at - 1]] = OneQubit(wire, matrix)

    def _add_phase(self, angle: float) -> None:
        self._phase = math.remainder(self._phase + angle, math.tau)

    def _use(self, use: Use) -> None:
        self._cnots += use.times * use.routine.cnots
        self._push(use)

    def _push(self, step: Use | PostSelect | Measure) -> None:
        for wire in step.qubits:
            self._on_wire[wire].append(len(self._steps))
        self._steps.append(step)
