"""Collecting lowered gates, and tidying neighbours as they arrive."""

from __future__ import annotations

import cmath
import math
from collections import defaultdict
from collections.abc import Iterable

from qafe2_ir import Gate, Operation, gates
from qafe2_passes.lowering.one_qubit import (
    ROUNDING,
    Matrix,
    is_scalar,
    product,
    target_matrix,
    u3_angles,
)


class Tape:
    """A growing list of CNOTs, one-qubit matrices and opaque operations.

    One-qubit gates that meet are fused, equal CNOTs that meet cancel, and global phases add up.
    """

    def __init__(self) -> None:
        self._entries: list[Operation | tuple[int, Matrix] | None] = []
        self._on_wire: defaultdict[int, list[int]] = defaultdict(list)
        self._phase = 0.0

    def extend(self, operations: Iterable[Operation]) -> None:
        """Append operations whose gates are CNOTs or act on at most one qubit."""
        for operation in operations:
            if not isinstance(operation, Gate):
                self._push(operation, operation.qubits)
            elif operation.name == "cx":
                self._cnot(operation)
            elif operation.qubits:
                self._one_qubit(operation.qubits[0], target_matrix(operation))
            else:
                self._add_phase(cmath.phase(cmath.exp(1j * operation.parameters[0])))

    def operations(self) -> list[Operation]:
        """The list so far, with every matrix as a U3 and the global phase first."""
        result: list[Operation] = []
        phases = [self._phase]
        for entry in self._entries:
            if isinstance(entry, tuple):
                angles, phase = u3_angles(entry[1])
                result.append(Gate._trusted("u3", (entry[0],), angles))
                phases.append(phase)
            elif entry is not None:
                result.append(entry)
        total = math.remainder(math.fsum(phases), math.tau)
        return [gates.gphase(total), *result] if abs(total) > ROUNDING else result

    def _cnot(self, gate: Gate) -> None:
        control, target = (self._on_wire[wire] for wire in gate.qubits)
        if control and target and control[-1] == target[-1] and self._entries[target[-1]] == gate:
            control.pop()
            self._entries[target.pop()] = None
        else:
            self._push(gate, gate.qubits)

    def _one_qubit(self, wire: int, matrix: Matrix) -> None:
        earlier = self._on_wire[wire]
        if earlier and isinstance(last := self._entries[earlier[-1]], tuple):
            matrix = product(matrix, last[1])
            self._entries[earlier.pop()] = None
        if is_scalar(matrix):
            self._add_phase(cmath.phase(matrix[0]))
        else:
            self._push((wire, matrix), (wire,))

    def _add_phase(self, angle: float) -> None:
        self._phase = math.remainder(self._phase + angle, math.tau)

    def _push(self, entry: Operation | tuple[int, Matrix], wires: tuple[int, ...]) -> None:
        for wire in wires:
            self._on_wire[wire].append(len(self._entries))
        self._entries.append(entry)
