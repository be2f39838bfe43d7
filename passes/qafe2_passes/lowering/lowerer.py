"""Lowering a hierarchy of blocks, each once for each context in which it is used."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from weakref import WeakKeyDictionary

from qafe2_ir import Block, Circuit, Conjugate, Gate, Operation, gates
from qafe2_ir.blocks import MultiplexedRotation, RelativeToffoli
from qafe2_ir.checks import MAX_WIDTH, whole
from qafe2_ir.operations import as_operations
from qafe2_ir.rewriting import rewired
from qafe2_passes.approximation import approximate
from qafe2_passes.inlining import lift_readings
from qafe2_passes.lowering.routine import LoweredLadder, Routine
from qafe2_passes.lowering.toffoli import TOFFOLI_TALLY, gather
from qafe2_passes.lowering.writer import Context, Writer

# Two ancillas reduce any number of controls to one; more help only where controls nest.
DEFAULT_ANCILLAS = 2

# A block's routines are kept for as long as the block itself is.
_ROUTINES: WeakKeyDictionary[Block, dict[Context, Routine]] = WeakKeyDictionary()


def lower(block: Block, *, ancillas: int = DEFAULT_ANCILLAS, tolerance: float = 0.0) -> Circuit:
    """The same operator in ``cx``, ``u3`` and ``gphase``, global phase included.

    The result keeps the registers and the hierarchy; ``flatten`` writes it out. Its ``scratch``
    holds the blocks' own scratch qubits and at most ``ancillas`` more. With a ``tolerance``, the
    circuit is first passed through ``approximate``, which reports the error spent.
    """
    return lower_and_count_toffolis(approximate(block, tolerance)[0], ancillas)[0]


def lower_and_count_toffolis(block: Block, ancillas: int) -> tuple[Circuit, int]:
    """The lowered circuit, and the number of Toffoli gates that went into it."""
    context = Context(0, 0, whole("the number of ancillas", ancillas, 0, MAX_WIDTH))
    circuit = lift_readings(block)
    writer = Writer(circuit, context, _Lowerer().routine)
    writer.write(circuit.operations)
    writer.settle(range(circuit.width + circuit.scratch))
    routine = writer.finish()
    scratch = max(max(routine.wires, default=-1) + 1 - block.width, 0)
    operations = rewired(routine.gates.operations, routine.wires)
    return Circuit(block.name, block.registers, operations, scratch), routine.toffolis


class _Lowerer:
    def __init__(self) -> None:
        self._in_use: dict[Block, dict[Context, Routine]] = {}

    def routine(self, block: Block, context: Context) -> Routine:
        if block not in self._in_use:
            self._in_use[block] = _ROUTINES.setdefault(block, {})
        known = self._in_use[block]
        if context not in known:
            known[context] = self._cheapest(block, context)
        return known[context]

    def _cheapest(self, block: Block, context: Context) -> Routine:
        if isinstance(block, MultiplexedRotation) and not context.controls:
            ladder = LoweredLadder(block.series, block.axis, block.flip)
            wires = tuple(range(block.width))
            return Routine(ladder, wires, wires, ladder.ladder.cnots, 0)
        writer = Writer(block, context, self.routine)
        writer.write(_under_control(block))
        options = [writer.finish()]
        for claimed in range(1, min(context.clean, context.controls - 1, 2) + 1):
            # Compute the controls' AND once for the whole block.
            writer = Writer(block, context, self.routine)
            compute, fewer = gather(writer.controls, writer.claim_clean(claimed))
            frame = as_operations(compute)
            writer.write_wires(frame)
            writer.call(block, range(block.width), fewer)
            writer.write_wires(frame[::-1])  # each of its gates is its own inverse
            options.append(writer.finish())
        best = min(options, key=lambda option: (option.cnots, max(option.wires, default=0)))
        is_toffoli = isinstance(block, RelativeToffoli) or block is TOFFOLI_TALLY.block
        return replace(best, toffolis=best.toffolis + is_toffoli)


def _under_control(block: Block) -> Sequence[Operation]:
    """The block's operations, in the form that is cheapest to control."""
    if not isinstance(block, MultiplexedRotation) or not block.series.masks.any():
        return block.operations
    # Half the rotation, then its inverse; a Pauli gate on each side makes the second half add.
    half = MultiplexedRotation(block.series.scaled(0.5), block.axis).on(range(block.width))
    target = block.index_bits
    reverse = Gate("z" if block.axis == "y" else "x", target)
    flips = [gates.cx(bit, target) for bit in range(target) if block.flip >> bit & 1]
    return [Conjugate(half, reverse), reverse, *flips]
