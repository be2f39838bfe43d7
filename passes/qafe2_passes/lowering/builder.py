"""Collecting lowered gates, and simplifying neighbours as they arrive."""

from __future__ import annotations

import cmath
import math
from array import array
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import partial
from itertools import compress, repeat
from operator import is_not
from typing import Any

from qafe2_ir import GATES, Barrier, Condition, Gate, Operation
from qafe2_ir.errors import UnboundError
from qafe2_ir.expressions import Angle, is_symbolic, total
from qafe2_ir.rewriting import Wiring
from qafe2_passes.lowering.angles import classify, classify_gate
from qafe2_passes.lowering.clifford_t import CliffordTCounter
from qafe2_passes.lowering.network import NO_WIRE, Fence, Use, bit_wires
from qafe2_passes.lowering.one_qubit import (
    ROUNDING,
    Matrix,
    adjoint,
    commutes,
    is_scalar,
    matrix_of,
    product,
    u3_angles,
)
from qafe2_passes.lowering.routine import ANONYMOUS, BRANCH, Routine
from qafe2_passes.lowering.symbolic import SymbolicU3

_LOOK_BACK = 16  # how far back to look for an equal CNOT, so that appending takes constant time
_positions = partial(array, "I")
# The matrix and the number of T gates of each one-qubit gate that has no angle.
_FIXED_GATES = {
    name: (matrix_of(name, ()), classify_gate(name, ())[0])
    for name, kind in GATES.items()
    if kind.qubits == 1 and not kind.parameters
}


class RoutineBuilder:
    """Builds a ``Routine``, one gate at a time.

    One-qubit gates that meet are fused, and global phases add up. Equal CNOTs cancel if the gates
    between commute with them. The methods ``gate`` and ``repeat`` also add to the Clifford+T count
    in ``counter``. After any other method, the caller must add to it.
    """

    def __init__(self) -> None:
        self.counter = CliffordTCounter()
        self._targets: list[int] = []
        self._steps: list[Any] = []  # None where a step was taken out
        self._uses: list[Use[Routine]] = []
        self._on_wire: defaultdict[int, array[int]] = defaultdict(_positions)
        self._phase = 0.0
        self._symbolic_phases: list[Angle] = []
        self._cnots = 0
        self._has_symbols = False
        self.has_barrier = False

    def gate(self, gate: Gate, wiring: Wiring) -> None:
        """Append a CNOT, a one-qubit gate or a global phase, with qubit q on ``wiring[q]``."""
        qubits, name = gate.qubits, gate.name
        angles: tuple[Any, ...] = gate.parameters
        if len(qubits) == 2:
            control, target = wiring[qubits[0]], wiring[qubits[1]]
            self.cnot(control, target)
            self.counter.cnot(control, target)
        elif not angles:
            matrix, t_gates = _FIXED_GATES[name]
            self.one_qubit(wire := wiring[qubits[0]], matrix)
            if t_gates:
                self.counter.one_qubit(wire, t_gates, 0)
        elif qubits:
            wire = wiring[qubits[0]]
            try:  # testing every gate for expressions would slow all circuits
                self.one_qubit(wire, matrix_of(name, angles))
            except UnboundError:
                step, phase = SymbolicU3.of(name, angles)
                self._symbolic(wire, step)
                self._symbolic_phases.append(phase)
                return
            t_gates, rotations = (
                classify(angles[0]) if len(angles) == 1 else classify_gate(name, angles)
            )
            if t_gates or rotations:
                self.counter.one_qubit(wire, t_gates, rotations)
        elif is_symbolic(angles):
            self._symbolic_phases += angles
        else:
            self.add_phase(cmath.phase(cmath.exp(1j * angles[0])))

    def cnot(self, control: int, target: int) -> None:
        """Append a CNOT."""
        above, below, steps = self._on_wire[control], self._on_wire[target], self._steps
        # A quick test first: most CNOTs follow a gate on their target that does not commute with X,
        # and so cannot cancel.
        last = steps[below[-1]] if below else None
        if type(last) is tuple:
            may_cancel = abs(last[0] - last[3]) < ROUNDING and abs(last[1] - last[2]) < ROUNDING
        elif type(last) is int:
            may_cancel = self._targets[below[-1]] == target
        else:
            may_cancel = type(last) is SymbolicU3
        if may_cancel:
            twin = self._reachable(control, target, target)
            if twin is not None and twin == self._reachable(control, target, control):
                self._remove(twin, (control, target))
                self._cnots -= 1
                return
        above.append(position := len(steps))
        below.append(position)
        steps.append(control)
        self._targets.append(target)
        self._cnots += 1

    def one_qubit(self, wire: int, matrix: Matrix) -> None:
        """Append a 2×2 unitary."""
        earlier, steps = self._on_wire[wire], self._steps
        if earlier and type(last := steps[earlier[-1]]) is tuple:
            steps[earlier[-1]] = matrix = product(matrix, last)
        elif self._has_symbols and earlier and self._fused_with_symbolic(wire, matrix):
            return
        else:
            earlier.append(len(steps))
            steps.append(matrix)
            self._targets.append(wire)
        if abs(matrix[1]) < ROUNDING and abs(matrix[0] - matrix[3]) < ROUNDING:  # is_scalar
            self.add_phase(cmath.phase(matrix[0]))
            steps[earlier.pop()] = None

    def _symbolic(self, wire: int, gate: SymbolicU3) -> None:
        """Append a U3, fused with the gates before it where sums of angles will do."""
        self._has_symbols = True
        earlier, steps = self._on_wire[wire], self._steps
        while earlier and isinstance(last := steps[earlier[-1]], tuple) and is_symbolic(gate):
            angles, phase = u3_angles(last) if type(last) is tuple else (last, 0.0)
            if type(last) in (Use, Fence) or not (fused := gate.after(SymbolicU3(*angles))):
                break
            self.add_phase(phase)
            gate, steps[earlier.pop()] = fused, None
        if is_symbolic(gate):
            earlier.append(len(steps))
            steps.append(gate)
            self._targets.append(wire)
        else:
            self.one_qubit(wire, matrix_of("u3", tuple(map(float, gate))))

    def _fused_with_symbolic(self, wire: int, matrix: Matrix) -> bool:
        """Fuse ``matrix`` into a symbolic gate just before it, and say whether that worked."""
        if type(last := self._steps[self._on_wire[wire][-1]]) is not SymbolicU3:
            return False
        angles, phase = u3_angles(matrix)
        if fused := SymbolicU3(*angles).after(last):
            self._steps[self._on_wire[wire].pop()] = None
            self.add_phase(phase)
            self._symbolic(wire, fused)
        return fused is not None

    def add_phase(self, angle: float) -> None:
        """Add to the global phase."""
        self._phase = math.remainder(self._phase + angle, math.tau)

    def apply(self, routine: Routine, qubits: Iterable[int], inverse: bool = False) -> None:
        """Append ``routine`` or its inverse, with ``qubits`` in the place of its wires."""
        self.has_barrier |= routine.has_barrier
        if not routine.is_inlined:
            self._use(Use(routine, tuple(qubits), inverse))
            return
        place = dict(zip(routine.wires, qubits, strict=True))
        self.add_phase(-routine.phase if inverse else routine.phase)
        if routine.symbolic_phase:
            self._symbolic_phases.append(routine.symbolic_phase * (-1 if inverse else 1))
        for target, step in routine.walk(inverse):
            if type(step) is int:
                self.cnot(place[step], place[target])
            elif type(step) is tuple:
                self.one_qubit(place[target], adjoint(step) if inverse else step)
            elif type(step) is SymbolicU3:
                self._symbolic(place[target], step.inverse() if inverse else step)
            elif type(step) is Fence:
                self._push(Fence(step.node, tuple([place[wire] for wire in step.qubits])))
            else:
                moved = tuple([place[wire] for wire in step.qubits])
                self._use(Use(step.part, moved, step.inverse != inverse, step.times))

    def repeat(self, routine: Routine, times: int) -> None:
        """Append ``routine`` so many times over, on its own wires, without copying its steps."""
        self.has_barrier |= routine.has_barrier
        self.counter.apply(routine.clifford_t, routine.clifford_t.wires, False, times)
        self._use(Use(routine, routine.wires, False, times))

    def fence(self, node: Operation, wires: Sequence[int]) -> None:
        """Append a node that is no gate and has no body, with its qubits on ``wires``."""
        self.has_barrier |= type(node) is Barrier
        self._push(fence := Fence(node, (*wires, *bit_wires(node.reads | node.writes))))
        if node.is_dynamic:
            self._tie(fence.qubits)

    def branch(self, condition: Condition, body: Routine, otherwise: Routine) -> None:
        """Append an ``If``, on its routines' own wires. The gates of both routines count."""
        both = RoutineBuilder()
        wires = tuple({*bit_wires(condition.bits), *body.wires, *otherwise.wires})
        both._push(Fence(Barrier(()), wires))  # the gates wait for the bits
        both._tie(wires)
        both.repeat(body, 1)
        both.repeat(otherwise, 1)
        (routine := both.routine(BRANCH)).condition = condition
        self.repeat(routine, 1)

    def _tie(self, wires: tuple[int, ...]) -> None:
        """Make ``wires`` wait for each other in the Clifford+T count."""
        for wire in 2 * wires[1:]:
            self.counter.cnot(wire, wires[0])

    def routine(self, name: str = ANONYMOUS, exits: Iterable[int] = ()) -> Routine:
        """The routine of all that was appended. The builder cannot be used afterwards."""
        wires = tuple(sorted([wire for wire, used in self._on_wire.items() if used]))
        self._on_wire.clear()
        if None in self._steps:
            kept = bytes(map(is_not, self._steps, repeat(None)))
            self._steps = list(compress(self._steps, kept))
            self._targets = list(compress(self._targets, kept))
        network = wires, self._targets, self._steps, self._uses, None
        routine = Routine(
            *network, name, self._phase, tuple(exits), self._cnots, self.counter.finish()
        )
        routine.has_barrier = self.has_barrier
        if self._symbolic_phases:
            routine.symbolic_phase = total(self._symbolic_phases)
        return routine

    def _reachable(self, control: int, target: int, wire: int) -> int | None:
        """The position of an equal CNOT, if all that follows it on ``wire`` commutes with it."""
        is_target = wire == target
        for position in self._on_wire[wire][: -_LOOK_BACK - 1 : -1]:
            step = self._steps[position]
            if type(step) is int:
                if (self._targets[position] == wire) != is_target:
                    break
                if step == control and self._targets[position] == target:
                    return position
            elif type(step) is SymbolicU3:
                if not step.commutes("x" if is_target else "z"):
                    break
            elif type(step) is not tuple or not commutes(step, "x" if is_target else "z"):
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
                if type(earlier) is tuple and type(later) is tuple:
                    steps[used.pop(at)] = None
                    if is_scalar(matrix := product(later, earlier)):
                        self.add_phase(cmath.phase(matrix[0]))
                        steps[used.pop(at - 1)] = None
                    else:
                        steps[used[at - 1]] = matrix

    def _use(self, use: Use[Routine]) -> None:
        self._cnots += use.times * use.part.cnots
        self._uses.append(use)
        self._push(use)

    def _push(self, step: Use[Routine] | Fence) -> None:
        for wire in step.qubits:
            self._on_wire[wire].append(len(self._steps))
        self._steps.append(step)
        self._targets.append(NO_WIRE)
