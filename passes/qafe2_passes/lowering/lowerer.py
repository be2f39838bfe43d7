"""Lowering a hierarchy of blocks, each once for each context in which it is used."""

from __future__ import annotations

from collections.abc import Sequence
from weakref import WeakKeyDictionary

from qafe2_ir import Block, BlockLike, Circuit, Conjugate, Operation, gates
from qafe2_ir.block import classical_bits
from qafe2_ir.blocks import MultiplexedRotation
from qafe2_ir.checks import MAX_WIDTH, whole
from qafe2_passes.approximation import approximate
from qafe2_passes.inlining import hoist_measurements
from qafe2_passes.lowering.network import LoweredLadder
from qafe2_passes.lowering.routine import INLINED_GATES, Context, Routine
from qafe2_passes.lowering.toffoli import toffoli_tally
from qafe2_passes.lowering.writer import Writer

# Two ancillas reduce any number of controls to one; more help only where controls nest.
DEFAULT_ANCILLAS = 2

# A block's routines are kept for as long as the block itself is.
_ROUTINES: WeakKeyDictionary[Block, dict[Context, Routine]] = WeakKeyDictionary()


def lower(block: BlockLike, *, ancillas: int = DEFAULT_ANCILLAS, tolerance: float = 0.0) -> Circuit:
    """The same operator in ``cx``, ``u3`` and ``gphase``, global phase included.

    Parameters, barriers and the nodes of a dynamic circuit stay.

    Args:
        block: The circuit.
        ancillas: The qubits that lowering may add, which make gates with many controls cheaper.
        tolerance: The operator-norm error that ``approximate`` may spend first.

    Returns:
        A circuit with the same registers and hierarchy; ``flatten`` writes it out. Its ``scratch``
        holds the blocks' own scratch qubits and at most ``ancillas`` more.

    Examples:
        >>> from qafe2_ir import Circuit, gates
        >>> from qafe2_passes import flatten, lower
        >>> lowered = lower(Circuit("toffoli", {"q": 3}, gates.ccx(0, 1, 2)))
        >>> [gate.name for gate in flatten(lowered).operations].count("cx")
        6
    """
    block = approximate(block, tolerance)[0]
    routine, width = lowered_routine(block, ancillas)
    operations, scratch = routine.operations(range(width)), width - block.width
    bits = classical_bits(block)
    return Circuit(block.name, block.registers, operations, scratch, bits)


def lowered_routine(block: Block, ancillas: int) -> tuple[Routine, int]:
    """The routine of a whole circuit, and its number of wires."""
    context = Context(0, 0, whole("the number of ancillas", ancillas, 0, MAX_WIDTH))
    circuit = hoist_measurements(block)
    writer = Writer(circuit.width, circuit.scratch, context, _Lowerer().routine)
    writer.write(circuit.operations)
    writer.restore_wires(range(circuit.width + circuit.scratch))
    routine = writer.finish(block.name)
    return routine, max(max(routine.wires, default=-1) + 1, block.width)


class _Lowerer:
    """Finds the cheapest routine of each block in each context, and remembers it."""

    def __init__(self) -> None:
        self._in_use: dict[Block, dict[Context, Routine]] = {}

    def routine(self, block: Block, context: Context) -> Routine:
        if (known := self._in_use.get(block)) is None:
            known = self._in_use[block] = _ROUTINES.setdefault(block, {})
        if context not in known:
            known[context] = self._cheapest(block, context)
        return known[context]

    def _cheapest(self, block: Block, context: Context) -> Routine:
        if isinstance(block, MultiplexedRotation) and not context.controls:
            lowered = LoweredLadder(block.series, block.axis, block.flip)
            if len(block.series) + lowered.ladder.cnots > INLINED_GATES:
                return Routine.of_ladder(lowered)
        writer = Writer(block.width, block.scratch, context, self.routine)
        writer.write(_under_control(block) if context.controls else block.operations)
        options = [writer.finish(block.name, toffoli_tally(block, context.controls))]
        for claimed in range(1, min(context.clean, context.controls - 1, 2) + 1):
            writer = Writer(block.width, 0, context, self.routine)
            writer.write_with_reduced_controls(block, claimed)
            options.append(writer.finish(block.name))
        return min(options, key=lambda option: (option.cnots, max(option.wires, default=0)))


def _under_control(block: Block) -> Sequence[Operation]:
    """The block's operations, in the form that is cheapest to control."""
    if not isinstance(block, MultiplexedRotation) or not block.series.masks.any():
        return block.operations
    # Rotate by half the angle, flip the target, undo the half rotation, and flip again. The halves
    # add where the flips happen and cancel elsewhere, so only the flips need the controls. The
    # CNOTs that end the first half and start the second commute with X, and are left out.
    last_mask = int(block.ladder.toggles[-1]) ^ block.flip
    half = MultiplexedRotation(block.series.scaled(0.5), block.axis, last_mask)
    target = block.index_bits
    flips = [gates.cx(bit, target) for bit in range(target) if block.flip >> bit & 1]
    return [Conjugate(half.on(range(block.width)), gates.x(target)), gates.x(target), *flips]
