"""Lowering one block's operations, under one set of controls."""

from __future__ import annotations

import cmath
from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache
from itertools import filterfalse, islice
from typing import Any, cast

from qafe2_ir import (
    GATES,
    Adjoint,
    Block,
    Call,
    Circuit,
    Conjugate,
    Controlled,
    Gate,
    If,
    Operation,
    Repeat,
    gates,
)
from qafe2_ir.expressions import Angle, Expression, is_symbolic
from qafe2_ir.operations import touched, unchecked_gate
from qafe2_ir.rewriting import inverted, rewired
from qafe2_passes.lowering import constructions
from qafe2_passes.lowering.angles import classify
from qafe2_passes.lowering.builder import RoutineBuilder
from qafe2_passes.lowering.clifford_t import CliffordTCount, Tally
from qafe2_passes.lowering.one_control import write_singly_controlled
from qafe2_passes.lowering.one_qubit import ROUNDING, matrix_of, phase_gate
from qafe2_passes.lowering.pairing import paired_ands
from qafe2_passes.lowering.routine import ANONYMOUS, BRANCH, Context, Routine
from qafe2_passes.lowering.symbolic import is_whole_turns, within_half_turn
from qafe2_passes.traversal import holds_barrier

_BASIC = {"cx", *(name for name, kind in GATES.items() if kind.qubits <= 1)}
_NOT = matrix_of("x", ())


class Writer:
    """Writes the ``Routine`` of one block in one context.

    ``routine_of`` supplies the routines of the blocks that this block calls. An uncontrolled swap
    costs no gate: it only changes which wire holds which qubit.
    """

    def __init__(
        self,
        width: int,
        scratch: int,
        context: Context,
        routine_of: Callable[[Block, Context], Routine],
    ) -> None:
        self._width, self._routine_of = width, routine_of
        pool = width + context.controls + context.borrowed
        self._controls = list(range(width, width + context.controls))
        self._homes = [*range(width), *range(pool, pool + scratch)]
        self._place = list(self._homes)  # the wire that now holds each qubit
        self._first_clean, self._clean = pool + scratch, context.clean
        self._finished: set[int] = set()
        self._builder = RoutineBuilder()
        self._phase: Angle = 0.0  # the gates' leftover phases, for ``finish`` to control

    def write(self, operations: Sequence[Operation]) -> None:
        """Lower operations on the block's qubits."""
        free = paired_ands(operations) if self._controls else ()
        for position, operation in enumerate(operations):
            if type(operation) is Gate:
                if self._controls or operation.name not in _BASIC:
                    self._gate(operation, self._controls)
                else:
                    self._builder.gate(operation, self._place)
                continue
            match operation:
                case Conjugate():
                    self._conjugate(operation.outer, operation.inner)
                case Call(block, qubits):
                    self._call(block, qubits, () if position in free else self._controls)
                case Controlled(controls, body, values):
                    self._controlled(controls, values, body, self._controls)
                case Adjoint((Call(block, qubits),)):
                    self._call(block, qubits, () if position in free else self._controls, True)
                case Adjoint(body):
                    self.write(inverted(body))
                case Repeat(count, body) if count > 1:
                    if operation.is_dynamic:
                        self.restore_wires(operation.qubits)
                        self._builder.repeat(self._apart(body, ANONYMOUS), count)
                    else:
                        self._pay_swaps_before(body)
                        self._repeat(count, *_as_block(body))
                case Repeat(count, body):
                    self.write(body * count)
                case If(condition, body, otherwise):
                    self.restore_wires(operation.qubits)
                    branches = self._apart(body, BRANCH), self._apart(otherwise, BRANCH)
                    self._builder.branch(condition, *branches)
                case _:
                    self.restore_wires(operation.qubits)
                    self._finished.update(operation.finished)
                    self._builder.fence(operation, [self._place[q] for q in operation.qubits])

    def write_with_reduced_controls(self, block: Block, claimed: int) -> None:
        """Write ``block`` under fewer controls, after reducing them on ``claimed`` clean wires."""
        frame, fewer = constructions.reduce_controls_routine(
            Context(len(self._controls), 0, claimed)
        )
        given = [*self._controls, *range(self._first_clean, self._first_clean + claimed)]
        self._first_clean, self._clean = self._first_clean + claimed, self._clean - claimed
        self._apply(frame, given)
        self._call(block, range(block.width), [given[wire] for wire in fewer])
        self._apply(frame, given, inverse=True)

    def restore_wires(self, qubits: Iterable[int]) -> None:
        """Swap qubits back to the wires that they started on."""
        self._move({qubit: self._homes[qubit] for qubit in qubits})

    def finish(self, name: str, tally: Tally | None = None) -> Routine:
        """The routine of all that was written, with ``tally`` added to its Clifford+T count."""
        if self._phase and not is_whole_turns(phase := within_half_turn(self._phase)):
            routine, given = self._phase_routine(phase)  # already counted, gate by gate
            self._builder.apply(routine, self._callee_wires(routine.wires, given))
        # A caller that took over the swaps could cancel them across a barrier.
        if self._builder.has_barrier or self._place[self._width :] != self._homes[self._width :]:
            self.restore_wires(range(len(self._homes)))
        if tally:
            self._builder.counter.add(tally)
        return self._builder.routine(name, self._place[: self._width])

    def _gate(self, gate: Gate, controls: Sequence[int]) -> None:
        """Write a gate that is controlled, or is on several qubits and is no CNOT."""
        angles: tuple[Any, ...] = gate.parameters
        # First a short cut for the commonest.
        if not controls and (gate.name == "cz" or (gate.name == "cp" and type(angles[0]) is float)):
            control, target = self._place[gate.qubits[0]], self._place[gate.qubits[1]]
            phase = write_singly_controlled(self._builder, gate.name[1:], angles, control, target)
            if abs(phase) > ROUNDING:
                self._builder.one_qubit(control, phase_gate(phase))
        elif gate.name == "gphase":
            self._phase += (turn := _wrapped_angle(angles[0]))
            if not is_whole_turns(turn):
                routine, given = self._phase_routine(turn)
                self._count(routine.clifford_t, given)
        elif gate.name == "swap" and not controls:
            first, second = gate.qubits
            self._place[first], self._place[second] = self._place[second], self._place[first]
        elif gate.name == "swap" and len(controls) == 1:
            wires = [self._place[qubit] for qubit in gate.qubits]
            self._apply(constructions.fredkin_routine(), [*wires, *controls])
        elif gate.name == "swap":
            self._conjugate([gates.cx(*gate.qubits[::-1])], [gates.cx(*gate.qubits)])
        elif base := GATES[gate.name].base:
            inner = unchecked_gate(base, gate.qubits[-1:], gate.parameters)
            self._write_under_controls(
                [*controls, *map(self._place.__getitem__, gate.qubits[:-1])], (inner,)
            )
        else:
            self._phase += self._controlled_gate(gate, controls)

    def _controlled_gate(self, gate: Gate, controls: Sequence[int]) -> Angle:
        """Write a one-qubit gate, and return the phase that its controls still need."""
        wire = self._place[gate.qubits[0]]
        name, angles = gate.name, cast("tuple[float, ...]", gate.parameters)
        if angles and is_symbolic(angles):
            context, given = self._context([wire], controls, most_clean=1)
            routine, left = constructions.symbolic_gate_routine(name, gate.parameters, context)
            self._apply(routine, given)
            return left
        if len(controls) == 1 and not constructions.has_special_angles(name, angles):
            return write_singly_controlled(self._builder, name, angles, controls[0], wire)
        context, given = self._context([wire], controls, most_clean=1)
        routine, phase = constructions.gate_routine(name, angles, context)
        self._apply(routine, given)
        return phase

    def _phase_routine(self, phase: Angle) -> tuple[Routine, list[int]]:
        context, given = self._context([], self._controls, most_clean=1)
        return constructions.phase_routine(phase, context), given

    def _controlled(
        self,
        qubits: Sequence[int],
        values: Sequence[int],
        body: Sequence[Operation],
        outer_controls: Sequence[int],
    ) -> None:
        if len(body) != 1 or type(body[0]) is not Gate:
            self._pay_swaps_before(body)  # now, since a swap may move a control
        wires = [self._place[qubit] for qubit in qubits]
        open_controls = (
            () if all(values) else [w for w, on in zip(wires, values, strict=True) if not on]
        )
        for wire in open_controls:
            self._builder.one_qubit(wire, _NOT)
        self._write_under_controls([*outer_controls, *wires], body)
        for wire in open_controls:
            self._builder.one_qubit(wire, _NOT)

    def _write_under_controls(self, controls: Sequence[int], body: Sequence[Operation]) -> None:
        """Write ``body`` where all the wires in ``controls`` are 1."""
        single = _single_gate(body) if len(controls) == 1 else None
        if single is None:
            self._call(*_as_block(body), controls)
            return
        phase = self._controlled_gate(single, controls)
        for extra in body[1:]:
            assert isinstance(extra, Gate)
            phase += (angle := _wrapped_angle(extra.parameters[0]))
            if not isinstance(angle, Expression):
                self._builder.counter.one_qubit(controls[0], *classify(angle))
        if isinstance(phase, Expression):
            self._builder.gate(gates.p(phase, 0), controls)
        elif abs(phase) > ROUNDING:
            self._builder.one_qubit(controls[0], phase_gate(phase))

    def _conjugate(self, outer: Sequence[Operation], inner: Sequence[Operation]) -> None:
        plain = [gate for gate in outer if type(gate) is Gate and gate.name in _BASIC]
        if len(plain) == len(outer):
            for gate in plain:
                self._builder.gate(gate, self._place)
            self.write(inner)
            for gate in reversed(plain):
                self._builder.gate(gate.inverse(), self._place)
        else:
            frame, qubits = _as_block(outer)
            self._call(frame, qubits, ())
            self.write(inner)
            self._call(frame, qubits, (), inverse=True)

    def _repeat(self, count: int, block: Block, qubits: Sequence[int]) -> None:
        whole, self._builder = self._builder, RoutineBuilder()
        entries = {qubit: self._place[qubit] for qubit in qubits}
        self._call(block, qubits, self._controls)
        self._move(entries)  # every pass must find the qubits on the same wires
        whole.repeat(self._builder.routine(), count)
        self._builder = whole

    def _pay_swaps_before(self, body: Sequence[Operation]) -> None:
        """Make the swaps that are still owed, if they would cross a barrier in ``body``."""
        if self._place != self._homes and holds_barrier(body):
            self.restore_wires(touched(body))

    def _apart(self, body: Sequence[Operation], name: str) -> Routine:
        """A dynamic loop's body, or a branch, as a routine that leaves each qubit on its wire."""
        whole, self._builder = self._builder, RoutineBuilder()
        self.write(body)
        self.restore_wires(touched(body))
        routine, self._builder = self._builder.routine(name), whole
        return routine

    def _call(
        self, block: Block, qubits: Sequence[int], controls: Sequence[int], inverse: bool = False
    ) -> None:
        entries = [self._place[qubit] for qubit in qubits]
        context, given = self._context(entries, controls, self._clean)
        routine = self._routine_of(block, context)
        if routine.has_barrier and entries != [self._homes[qubit] for qubit in qubits]:
            self.restore_wires(qubits)
            self._call(block, qubits, controls, inverse)
            return
        exits = routine.exits
        if inverse:
            entries = [entries[qubit] for qubit in sorted(range(len(exits)), key=exits.__getitem__)]
            given[: len(entries)] = entries
        for position, qubit in enumerate(qubits):
            self._place[qubit] = entries[position if inverse else exits[position]]
        self._apply(routine, given, inverse)

    def _apply(self, routine: Routine, given: Sequence[int], inverse: bool = False) -> None:
        self._builder.apply(routine, self._callee_wires(routine.wires, given), inverse)
        self._count(routine.clifford_t, given, inverse)

    def _count(self, count: CliffordTCount, given: Sequence[int], inverse: bool = False) -> None:
        """Add a called routine's costs to the Clifford+T count."""
        self._builder.counter.apply(count, self._callee_wires(count.wires, given), inverse)

    def _callee_wires(self, wires: Iterable[int], given: Sequence[int]) -> list[int]:
        """Where a called routine's ``wires`` lie here: on those ``given``, then on clean ones."""
        count = len(given)
        return [given[w] if w < count else w - count + self._first_clean for w in wires]

    def _context(
        self, wires: Sequence[int], controls: Sequence[int], most_clean: int
    ) -> tuple[Context, list[int]]:
        """The context of an operation on ``wires``, and its own, control and borrowed wires."""
        given = [*wires, *controls]
        taken = self._finished.union(given)
        # An operation never needs to borrow more wires than it has itself.
        idle = [*islice(filterfalse(taken.__contains__, range(self._first_clean)), len(given))]
        return Context(len(controls), len(idle), min(self._clean, most_clean)), given + idle

    def _move(self, destinations: dict[int, int]) -> None:
        """Swap each qubit onto the wire that ``destinations`` gives it, in 3 CNOTs a swap."""
        for qubit, wire in destinations.items():
            if (here := self._place[qubit]) != wire:
                for control, target in ((here, wire), (wire, here), (here, wire)):
                    self._builder.cnot(control, target)
                self._builder.counter.exchange(here, wire)
                self._place[self._place.index(wire)], self._place[qubit] = here, wire


def _single_gate(body: Sequence[Operation]) -> Gate | None:
    """The one-qubit gate that ``body`` is, with perhaps a global phase after it."""
    if not body or type(gate := body[0]) is not Gate or len(gate.qubits) != 1:
        return None
    is_alone = len(body) == 1 or (len(body) == 2 and type(body[1]) is Gate and not body[1].qubits)
    return gate if is_alone else None


def _wrapped_angle(angle: Angle) -> Angle:
    return angle if isinstance(angle, Expression) else cmath.phase(cmath.exp(1j * angle))


def _as_block(body: Sequence[Operation]) -> tuple[Block, tuple[int, ...]]:
    """A body as a block on the qubits that it touches, so that its lowering is remembered."""
    match body:
        case [Call(block, qubits)]:
            return block, qubits
        case [Gate(name, qubits, angles)]:
            return _gate_block(name, angles), qubits
    qubits = touched(body)
    local = rewired(body, {qubit: position for position, qubit in enumerate(qubits)})
    return Circuit(ANONYMOUS, {"qubits": len(qubits)}, local), qubits


@lru_cache(1024)
def _gate_block(name: str, angles: tuple[Angle, ...]) -> Block:
    width = GATES[name].qubits
    return Circuit(ANONYMOUS, {"qubits": width}, Gate(name, range(width), angles))
