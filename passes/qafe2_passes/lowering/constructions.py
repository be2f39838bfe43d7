"""The constructions for controlled gates as routines, each written once and then copied."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache

from qafe2_ir import Body, Call, Conjugate, Gate, Operation
from qafe2_ir.operations import as_operations
from qafe2_passes.lowering.controlled_gate import controlled_gate
from qafe2_passes.lowering.controlled_phase import controlled_phase
from qafe2_passes.lowering.one_qubit import Matrix
from qafe2_passes.lowering.routine import Context, Routine
from qafe2_passes.lowering.tape import Tape
from qafe2_passes.lowering.toffoli import fredkin, gather

_REMEMBERED = 1024


@lru_cache(_REMEMBERED)
def gate_routine(matrix: Matrix, context: Context) -> tuple[Routine, float]:
    """A one-qubit gate on wire 0, and a phase that must still be applied to its controls."""
    controls, borrowed, clean = _wires(1, context)
    body, phase = controlled_gate(matrix, controls, 0, borrowed, clean)
    return _written(body), phase


@lru_cache(_REMEMBERED)
def phase_routine(angle: float, context: Context) -> Routine:
    """A phase where all controls are 1."""
    return _written(controlled_phase(angle, *_wires(0, context)))


@lru_cache(_REMEMBERED)
def gather_routine(context: Context) -> tuple[Routine, list[int]]:
    """Reduces the controls through all the clean wires, to the wires that it returns too."""
    controls, _, clean = _wires(0, context)
    body, fewer = gather(controls, clean)
    return _written(body), fewer


@lru_cache(1)
def fredkin_routine() -> Routine:
    """Swaps wires 0 and 1 where wire 2 is 1."""
    return _written(fredkin(2, 0, 1))


def _wires(first: int, context: Context) -> tuple[range, range, range]:
    borrowed = first + context.controls
    clean = borrowed + context.borrowed
    return range(first, borrowed), range(borrowed, clean), range(clean, clean + context.clean)


def _written(body: Body) -> Routine:
    tape = Tape()

    def write(operations: Sequence[Operation], wires: Sequence[int], inverse: bool) -> None:
        for operation in reversed(operations) if inverse else operations:
            if isinstance(operation, Conjugate):
                write(operation.outer, wires, False)
                write(operation.inner, wires, inverse)
                write(operation.outer, wires, True)
                continue
            qubits = [wires[qubit] for qubit in operation.qubits] if wires else operation.qubits
            if isinstance(operation, Gate):
                tape.gate(operation.inverse() if inverse else operation, qubits)
            else:
                assert isinstance(operation, Call)  # constructions call nothing but Toffolis
                tape.toffolis += 1
                write(operation.block.operations, qubits, inverse)

    write(as_operations(body), (), False)
    return tape.routine()
