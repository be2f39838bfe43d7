"""Running reversible logic on many inputs at once, with one bit of a long integer for each."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from qafe2_ir.bits import Numbers, bits_of, numbers_of
from qafe2_ir.block import Block
from qafe2_ir.blocks.logic import And, RelativeToffoli
from qafe2_ir.errors import InputError
from qafe2_ir.operations import Adjoint, Call, Conjugate, Controlled, Gate, Operation, Repeat

_BATCH = 1 << 18


def evaluate(logic: Block, index: Numbers, outputs: Sequence[int]) -> Numbers:
    """The number that ``logic`` leaves on ``outputs``, for each value of its first register.

    Its other qubits start at 0. It may hold only X, CNOT, Toffoli and swap gates, ANDs and relative
    Toffolis, whose signs are ignored; and it must leave its first register as it was.
    """
    inputs = len(next(iter(logic.registers.values())))
    results = []
    for start in range(0, max(len(index), 1), _BATCH):
        batch = index[start : start + _BATCH]
        packed = np.packbits(bits_of(batch, inputs), axis=1, bitorder="little")
        given = [int.from_bytes(row.tobytes(), "little") for row in packed]
        machine = _Machine(logic.name, given + [0] * (logic.width - inputs), len(batch))
        machine.call(logic, range(logic.width), machine.everywhere, False)
        if machine.wires[:inputs] != given:
            raise InputError(f"{logic.name!r} must leave its first register as it was")
        length = packed.shape[1]
        rows = b"".join(machine.wires[qubit].to_bytes(length, "little") for qubit in outputs)
        packed = np.frombuffer(rows, np.uint8).reshape(len(outputs), length)
        bits = np.unpackbits(packed, axis=1, count=len(batch), bitorder="little")
        results.append(numbers_of(bits.view(bool)))
    return np.concatenate(results)


class _Machine:
    def __init__(self, name: str, wires: list[int], inputs: int) -> None:
        self._name, self.wires, self.everywhere = name, wires, (1 << inputs) - 1

    def call(self, block: Block, wires: Sequence[int], where: int, inverse: bool) -> None:
        """Apply a block to the inputs in ``where``."""
        if isinstance(block, And | RelativeToffoli):
            values = block.values if isinstance(block, And) else (1, 1)
            self.wires[wires[2]] ^= self._where(wires[:2], values, where)
            return
        first = len(self.wires)
        self.wires += [0] * block.scratch
        self._apply(block.operations, [*wires, *range(first, len(self.wires))], where, inverse)
        if any(self.wires[first:]):
            raise InputError(f"{block.name!r} must return its scratch qubits to 0")
        del self.wires[first:]

    def _where(self, wires: Sequence[int], values: Sequence[int], where: int) -> int:
        for wire, value in zip(wires, values, strict=True):
            where &= self.wires[wire] if value else self.wires[wire] ^ self.everywhere
        return where

    def _apply(
        self, operations: Sequence[Operation], wires: Sequence[int], where: int, inverse: bool
    ) -> None:
        for operation in reversed(operations) if inverse else operations:
            match operation:
                case Gate("x" | "cx" | "ccx", qubits):
                    *controls, target = [wires[qubit] for qubit in qubits]
                    self.wires[target] ^= self._where(controls, [1] * len(controls), where)
                case Gate("swap", (first, second)):
                    differ = (self.wires[wires[first]] ^ self.wires[wires[second]]) & where
                    self.wires[wires[first]] ^= differ
                    self.wires[wires[second]] ^= differ
                case Call(block, qubits):
                    self.call(block, [wires[qubit] for qubit in qubits], where, inverse)
                case Controlled(qubits, body, values):
                    fewer = self._where([wires[qubit] for qubit in qubits], values, where)
                    self._apply(body, wires, fewer, inverse)
                case Adjoint(body):
                    self._apply(body, wires, where, not inverse)
                case Repeat(count, body):
                    for _ in range(count):
                        self._apply(body, wires, where, inverse)
                case Conjugate(outer, inner):
                    self._apply(outer, wires, self.everywhere, False)
                    self._apply(inner, wires, where, inverse)
                    self._apply(outer, wires, self.everywhere, True)
                case _:
                    raise InputError(
                        f"{self._name!r} must be reversible logic: X, CNOT, Toffoli, swap and And; "
                        f"got {operation!r}"
                    )
