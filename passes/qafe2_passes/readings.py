"""Which qubits and bits a circuit reports, and which it post-selects."""

from __future__ import annotations

from qafe2_ir import Accept, Block, BlockLike, Circuit, Measure, MeasureInto, PostSelect, as_block
from qafe2_passes.inlining import hoist_measurements


def explicit_readings(circuit: BlockLike) -> tuple[tuple[int, ...], dict[int, int]]:
    """The qubits of the ``Measure`` nodes in order, and the post-selected qubits' values."""
    measured: list[int] = []
    selected: dict[int, int] = {}
    for operation in hoist_measurements(as_block(circuit)).operations:
        if isinstance(operation, Measure):
            measured += operation.qubits
        elif isinstance(operation, PostSelect):
            selected.update(zip(operation.qubits, operation.values, strict=True))
    return tuple(measured), selected


def sampled_qubits(circuit: Block) -> tuple[tuple[int, ...], dict[int, int]]:
    """The qubits that a shot reports, and the post-selected qubits' values.

    A circuit with no ``Measure`` reports every qubit that it does not post-select.
    """
    measured, selected = explicit_readings(circuit)
    return measured or tuple(q for q in range(circuit.width) if q not in selected), selected


def accepted_bits(circuit: Block) -> dict[int, int]:
    """The value that each classical bit in an ``Accept`` must have at the end."""
    nodes = [node for node in hoist_measurements(circuit).operations if isinstance(node, Accept)]
    return {bit: value for node in nodes for bit, value in zip(node.bits, node.values, strict=True)}


def read_into_bits(block: Block) -> Circuit:
    """The circuit with the same outcomes in classical bits, and its post-selections at top level.

    A circuit that has no bits gains the register ``result``, for the qubits of ``sampled_qubits``.
    """
    circuit = hoist_measurements(block)
    if circuit.bits.width:
        return circuit
    measured, _ = sampled_qubits(circuit)
    body = [operation for operation in circuit.operations if not isinstance(operation, Measure)]
    body += map(MeasureInto, measured, range(len(measured)))
    bits = {"result": len(measured)}
    return Circuit(circuit.name, circuit.registers, body, circuit.scratch, bits)
