"""Lowering one block's operations, under one set of controls."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from itertools import islice
from typing import NamedTuple

from qafe2_ir import (
    GATES,
    Adjoint,
    Block,
    Body,
    Call,
    Circuit,
    Conjugate,
    Controlled,
    Gate,
    Operation,
    Repeat,
    gates,
)
from qafe2_ir.operations import as_operations, touched
from qafe2_ir.rewriting import inverted, rewired
from qafe2_passes.lowering.controlled_gate import controlled_gate
from qafe2_passes.lowering.controlled_phase import controlled_phase
from qafe2_passes.lowering.one_qubit import ROUNDING, target_matrix
from qafe2_passes.lowering.routine import LoweredLadder, Routine
from qafe2_passes.lowering.tape import Tape

ANONYMOUS = "(body)"
_INLINED_GATES = 16  # smaller blocks are written out, so that their ends fuse with their neighbours


class Context(NamedTuple):
    """How many closed controls a block is under, and how many wires of each kind it may use."""

    controls: int
    borrowed: int
    clean: int


class Writer:
    """Writes the ``Routine`` of one block in one context; ``routine_of`` supplies its parts'."""

    def __init__(
        self, block: Block, context: Context, routine_of: Callable[[Block, Context], Routine]
    ) -> None:
        self._block, self._routine_of = block, routine_of
        pool = block.width + context.controls + context.borrowed
        self.controls = list(range(block.width, block.width + context.controls))
        self._homes = [*range(block.width), *range(pool, pool + block.scratch)]
        self._place = list(self._homes)  # the wire that now holds each qubit
        self._first_clean, self._clean = pool + block.scratch, context.clean
        self._finished: set[int] = set()
        self._tape = Tape()
        self._phase = 0.0  # gathered from all controlled gates, and put on the controls once
        self._called_cnots = self.toffolis = 0

    def write(self, operations: Iterable[Operation]) -> None:
        """Lower operations on the block's qubits."""
        for operation in operations:
            match operation:
                case Gate():
                    self._gate(operation)
                case Call(block, qubits):
                    self.call(block, qubits, self.controls)
                case Controlled(controls, body, values):
                    self._controlled(controls, values, body)
                case Adjoint((Call(block, qubits),)):
                    self.call(block, qubits, self.controls, inverse=True)
                case Adjoint(body):
                    self.write(inverted(body))
                case Repeat(count, body) if count > 1:
                    self.call(*_enclosed(body), self.controls, count=count)
                case Repeat(count, body):
                    self.write(body * count)
                case Conjugate(outer, inner):
                    frame, qubits = _enclosed(outer)
                    self.call(frame, qubits, [])
                    self.write(inner)
                    self.call(frame, qubits, [], inverse=True)
                case _:
                    self.settle(operation.qubits)
                    self._finished.update(operation.qubits)
                    self._tape.extend([operation])

    def call(
        self,
        block: Block,
        qubits: Sequence[int],
        controls: Sequence[int],
        inverse: bool = False,
        count: int = 1,
    ) -> None:
        """Apply ``block`` to ``qubits``, under the wires ``controls``."""
        entries = [self._place[qubit] for qubit in qubits]
        borrowed = self._idle([*entries, *controls])
        routine = self._routine_of(block, Context(len(controls), len(borrowed), self._clean))
        exits = routine.exits
        if inverse:
            entries = [entries[qubit] for qubit in sorted(range(len(exits)), key=exits.__getitem__)]
        given = [*entries, *controls, *borrowed]
        shift = self._first_clean - len(given)
        wires = [given[wire] if wire < len(given) else wire + shift for wire in routine.wires]
        for position, qubit in enumerate(qubits):
            self._place[qubit] = entries[position if inverse else exits[position]]
        self.toffolis += count * routine.toffolis
        if count > 1:
            # Every pass must find the qubits on the same wires.
            swaps = self._swaps_to(dict(zip(qubits, entries, strict=True)))
            self._tape.extend([Repeat(count, [routine.gates.on(wires), swaps])])
            self._called_cnots += count * (routine.cnots + len(swaps))
        elif block.name == ANONYMOUS or _is_small(routine.gates):
            body = rewired(routine.gates.operations, wires)
            self._tape.extend(inverted(body) if inverse else body)
            self._called_cnots += routine.cnots - _cnots(body)
        else:
            call = routine.gates.on(wires)
            self._tape.extend([Adjoint(call) if inverse else call])
            self._called_cnots += routine.cnots

    def write_wires(self, body: Body) -> None:
        """Lower a construction that is already on wires, with no control."""
        place, controls = self._place, self.controls
        operations = as_operations(body)
        self._place, self.controls = list(range(max(touched(operations), default=0) + 1)), []
        self.write(operations)
        self._place, self.controls = place, controls

    def claim_clean(self, count: int) -> list[int]:
        """Take clean wires for the rest of this block."""
        self._first_clean, self._clean = self._first_clean + count, self._clean - count
        return list(range(self._first_clean - count, self._first_clean))

    def settle(self, qubits: Iterable[int]) -> None:
        """Swap qubits back to the wires that they started on."""
        self._tape.extend(self._swaps_to({qubit: self._homes[qubit] for qubit in qubits}))

    def finish(self) -> Routine:
        """The routine of all that was written."""
        block = self._block
        if abs(phase := math.remainder(self._phase, math.tau)) > ROUNDING:
            spare = self._idle(self.controls), self._clean_wires()
            self.write_wires(controlled_phase(phase, self.controls, *spare))
        if self._place[block.width :] != self._homes[block.width :]:
            self.settle(range(len(self._homes)))
        operations = self._tape.operations()
        wires = touched(operations)
        body = rewired(operations, {wire: position for position, wire in enumerate(wires)})
        circuit = Circuit(block.name, {"wires": len(wires)}, body)
        cnots = self._called_cnots + _cnots(operations)
        return Routine(circuit, wires, tuple(self._place[: block.width]), cnots, self.toffolis)

    def _gate(self, gate: Gate) -> None:
        wires = [self._place[qubit] for qubit in gate.qubits]
        if not self.controls and (len(wires) <= 1 or gate.name == "cx"):
            self._tape.extend([Gate._trusted(gate.name, tuple(wires), gate.parameters)])
        elif gate.name == "gphase":
            self._phase += math.atan2(math.sin(gate.parameters[0]), math.cos(gate.parameters[0]))
        elif gate.name == "swap" and not self.controls:
            self._place[gate.qubits[0]], self._place[gate.qubits[1]] = wires[::-1]
        elif gate.name == "swap":
            self.write([Conjugate(gates.cx(*gate.qubits[::-1]), gates.cx(*gate.qubits))])
        elif base := GATES[gate.name].base:
            inner = Gate(base, gate.qubits[-1], gate.parameters)
            self._controlled(gate.qubits[:-1], [1] * (len(wires) - 1), [inner])
        else:
            spare = self._idle([*self.controls, *wires]), self._clean_wires()
            body, phase = controlled_gate(target_matrix(gate), self.controls, wires[0], *spare)
            self.write_wires(body)
            self._phase += phase

    def _controlled(
        self, controls: Sequence[int], values: Sequence[int], body: Sequence[Operation]
    ) -> None:
        wires = [self._place[qubit] for qubit in controls]
        flips = [gates.x(wire) for wire, value in zip(wires, values, strict=True) if not value]
        self._tape.extend(flips)
        self.call(*_enclosed(body), [*self.controls, *wires])
        self._tape.extend(flips)

    def _idle(self, busy: Sequence[int]) -> list[int]:
        """Wires that a gate on ``busy`` may borrow; it never needs more than it has itself."""
        taken = self._finished.union(busy)
        return list(islice((w for w in range(self._first_clean) if w not in taken), len(busy)))

    def _clean_wires(self) -> range:
        return range(self._first_clean, self._first_clean + min(self._clean, 2))

    def _swaps_to(self, destinations: dict[int, int]) -> list[Gate]:
        swaps = []
        for qubit, wire in destinations.items():
            if (here := self._place[qubit]) != wire:
                swaps += [gates.cx(here, wire), gates.cx(wire, here), gates.cx(here, wire)]
                self._place[self._place.index(wire)], self._place[qubit] = here, wire
        return swaps


def _enclosed(body: Sequence[Operation]) -> tuple[Block, tuple[int, ...]]:
    """A body as a block on the qubits that it touches, so that its lowering is remembered."""
    if len(body) == 1 and isinstance(body[0], Call):
        return body[0].block, body[0].qubits
    qubits = touched(body)
    local = rewired(body, {qubit: position for position, qubit in enumerate(qubits)})
    return Circuit(ANONYMOUS, {"qubits": len(qubits)}, local), qubits


def _is_small(lowered: Block) -> bool:
    if isinstance(lowered, LoweredLadder):
        return len(lowered.series) + lowered.ladder.cnots <= _INLINED_GATES
    return len(lowered.operations) <= _INLINED_GATES and lowered.nesting == 0


def _cnots(operations: Iterable[Operation]) -> int:
    return sum(isinstance(gate, Gate) and gate.name == "cx" for gate in operations)
