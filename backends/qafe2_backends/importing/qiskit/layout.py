"""Which qubits of a Qiskit circuit are imported, and in what order, after transpiling."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

from qafe2_backends.importing.idle import is_mostly_idle, note_left_out
from qafe2_backends.importing.recorder import swaps_to
from qafe2_ir.messages import note

_WAITING = {"barrier", "delay"}
_DEVICE_GATES = {"id", "x", "sx", "rx", "rz", "r", "cx", "cz", "ecr", "rzz", "reset", *_WAITING}


class Placement(NamedTuple):
    """Where the imported circuit's qubits lie among those of the Qiskit circuit.

    Attributes:
        wires: For each imported qubit, the Qiskit qubit on which it starts.
        names: For each imported qubit, the name of its register.
        ends: For each of ``wires``, the imported qubit that it holds at the end.
        measures: Whether the circuit measures.
    """

    wires: Sequence[int]
    names: Sequence[str]
    ends: Sequence[int]
    measures: bool = False


def placement(source: Any, from_file: bool) -> Placement:
    """The qubits to import. Those of a transpiled circuit return to their original order."""
    if source.layout is not None:
        return _by_layout(source)
    wires: Sequence[int] = range(source.num_qubits)
    # A file may have lost the layout, and keep only the device's one register.
    is_device_wide = from_file and [register.name for register in source.qregs] == ["q"]
    if is_device_wide and is_mostly_idle(len(wires), len(used := _used(source))):
        names = source.count_ops().keys()
        if "measure" in names or names <= _DEVICE_GATES:
            note_left_out(len(wires), len(used))
            wires = sorted(used)
    homes = (source.find_bit(source.qubits[wire]).registers for wire in wires)
    return Placement(wires, [home[0][0].name if home else "q" for home in homes], range(len(wires)))


def _by_layout(source: Any) -> Placement:
    layout, used = source.layout, _used(source)
    starts = layout.initial_index_layout(filter_ancillas=False)
    finishes = layout.final_index_layout(filter_ancillas=False)
    added = range(len(starts), source.num_qubits)  # after transpiling
    own = len(layout.initial_index_layout(filter_ancillas=True))
    moves = [
        (start, finish)
        for at, (start, finish) in enumerate(
            zip([*starts, *added], [*finishes, *added], strict=True)
        )
        if at < own or start != finish or start in used
    ]
    note_left_out(source.num_qubits, len(moves))
    virtual = layout.initial_layout
    registers = [*source.qregs, *virtual.get_registers()]
    name_of = {qubit: register.name for register in registers if register for qubit in register}
    names = [name_of.get(virtual[start], "q") for start, _ in moves[:own]]
    names += ["ancilla"] * (len(moves) - own)
    holder = {finish: qubit for qubit, (_, finish) in enumerate(moves)}
    wires, ends = [start for start, _ in moves], [holder[start] for start, _ in moves]
    measures = any(step.clbits and step.name not in _WAITING for step in source.data)
    if not measures and (count := len(swaps_to(range(len(ends)), ends))):
        note(
            f"the transpiler left the qubits in another order, so {count:,} "
            f"swap{' was' if count == 1 else 's were'} added to restore it; a circuit that "
            "measures needs none"
        )
    return Placement(wires, names, ends, measures)


def _used(source: Any) -> set[int]:
    qubits = {qubit for step in source.data if step.name not in _WAITING for qubit in step.qubits}
    return {source.find_bit(qubit).index for qubit in qubits}
