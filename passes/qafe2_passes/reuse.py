"""Running a circuit on fewer qubits, by measuring each ancilla as soon as its work is done."""

from __future__ import annotations

import heapq
from collections.abc import Mapping
from dataclasses import dataclass

from qafe2_ir import (
    Accept,
    BlockLike,
    Circuit,
    MeasureInto,
    Operation,
    Registers,
    Reset,
    as_block,
)
from qafe2_ir.rewriting import rewired
from qafe2_passes.readings import explicit_readings, read_into_bits
from qafe2_passes.staging import stages_of


@dataclass(frozen=True)
class Reuse:
    """A circuit that reuses its ancillas, and where each qubit of the original went.

    Attributes:
        circuit: The dynamic circuit. Its last register, ``reused``, serves all the post-selected
            qubits in turn. Its last classical register, ``accept``, has a bit for each of them.
        qubits: For each qubit of the original, the qubit that does its work.
        bits: For each qubit of the original that is reported or post-selected, its classical bit.
        reported: How many low bits of an outcome are an outcome of the original.
    """

    circuit: Circuit
    qubits: Mapping[int, int]
    bits: Mapping[int, int]
    reported: int

    def original_outcome(self, outcome: int) -> int:
        """What sampling the original would call an accepted outcome of ``circuit``."""
        return outcome & (1 << self.reported) - 1


def reuse_qubits(circuit: BlockLike) -> Reuse:
    """Measure each post-selected qubit after its last use, and reset it for a later one.

    The accepted outcomes keep their probabilities, if the circuit starts from |0…0⟩. The order of
    the gates stays, so the width is set by the most post-selected qubits in use at one time.

    Args:
        circuit: Any circuit. It may be dynamic, and may have parameters.

    Returns:
        The dynamic circuit, with a map from the old qubits to the new qubits and bits. Whatever
        takes a circuit takes this result too.

    Examples:
        >>> from qafe2_ir import Circuit, PostSelect, gates
        >>> from qafe2_passes import reuse_qubits
        >>> steps = [[gates.ry(0.5, flag), gates.cz(flag, 0)] for flag in (1, 2, 3)]
        >>> reuse = reuse_qubits(Circuit("c", {"x": 1, "flags": 3}, [steps, PostSelect([1, 2, 3])]))
        >>> reuse.circuit.registers.widths, reuse.bits
        ({'x': 1, 'reused': 1}, {0: 0, 1: 1, 2: 2, 3: 3})
    """
    measuring = read_into_bits(original := as_block(circuit))
    selected, reported = explicit_readings(measuring)[1], measuring.bits.width
    bits = {op.qubit: op.bit for op in measuring.operations if isinstance(op, MeasureInto)}
    bits |= {qubit: reported + position for position, qubit in enumerate(selected)}
    kept = [qubit for qubit in range(original.width) if qubit not in selected]
    place = {qubit: position for position, qubit in enumerate(kept)}
    free: list[int] = []  # a heap of the wires whose ancilla has been measured
    width = len(kept)
    steps: list[Operation] = []  # on the old qubits

    def append(operation: Operation) -> None:
        nonlocal width
        for qubit in operation.qubits:
            if qubit in selected and qubit not in place:
                if free:
                    place[qubit] = heapq.heappop(free)
                    steps.append(Reset(qubit))
                else:
                    place[qubit], width = width, width + 1
        steps.append(operation)

    for stage in stages_of(measuring):
        for operation in stage.operations:
            append(operation)
        for qubit in sorted(stage.project.keys() & selected.keys()):
            append(MeasureInto(qubit, bits[qubit]))
            append(Accept(bits[qubit], selected[qubit]))
            heapq.heappush(free, place[qubit])
    widths = {
        name: count
        for name, qubits in original.registers.items()
        if (count := sum(qubit not in selected for qubit in qubits))
    }
    registers, classical = Registers(widths), measuring.bits
    if selected:
        registers = registers.extended("reused", width - len(kept))
        classical = classical.extended("accept", len(selected))
    scratch = {original.width + offset: width + offset for offset in range(measuring.scratch)}
    # No operation holds two qubits of one wire, since their lifetimes do not overlap.
    operations = rewired(steps, place | scratch)
    result = Circuit(original.name, registers, operations, measuring.scratch, classical)
    return Reuse(result, dict(sorted(place.items())), dict(sorted(bits.items())), reported)
