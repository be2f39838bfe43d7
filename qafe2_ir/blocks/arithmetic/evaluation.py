"""Running reversible logic on many inputs at once, each input in one bit of a long integer."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from qafe2_ir.arrays.bits import bits_of, numbers_of
from qafe2_ir.block import Block
from qafe2_ir.blocks.logic import And, RelativeToffoli
from qafe2_ir.errors import InputError
from qafe2_ir.operations import Gate
from qafe2_ir.typing import WideIntArray
from qafe2_ir.walker import Controls, Scope, Walker

_BATCH = 1 << 18


def evaluate(logic: Block, index: WideIntArray, outputs: Sequence[int]) -> WideIntArray:
    """The number that ``logic`` leaves on ``outputs``, for each value of its first register.

    The other qubits start at 0. The logic may hold only X, CNOT, Toffoli and swap gates, ANDs and
    relative Toffolis, whose signs are ignored; and it must leave its first register as it was.
    """
    inputs = len(next(iter(logic.registers.values())))
    results = []
    for start in range(0, max(len(index), 1), _BATCH):
        batch = index[start : start + _BATCH]
        packed = np.packbits(bits_of(batch, inputs), axis=1, bitorder="little")
        given = [int.from_bytes(row.tobytes(), "little") for row in packed]
        walker = _LogicWalker(logic.name, given + [0] * (logic.width - inputs), len(batch))
        wires = range(logic.width)
        walker.call(logic, wires, Scope(wires, logic.width))
        if walker.bits[:inputs] != given:
            raise InputError(f"{logic.name!r} must leave its first register as it was")
        length = packed.shape[1]
        rows = b"".join(walker.bits[qubit].to_bytes(length, "little") for qubit in outputs)
        packed = np.frombuffer(rows, np.uint8).reshape(len(outputs), length)
        bits = np.unpackbits(packed, axis=1, count=len(batch), bitorder="little")
        results.append(numbers_of(bits.view(bool)))
    return np.concatenate(results)


class _LogicWalker(Walker):
    """Runs classical gates on all inputs at once: bit i of ``bits[w]`` is wire w for input i."""

    def __init__(self, name: str, bits: list[int], inputs: int) -> None:
        self._name, self.bits, self._all_inputs = name, bits, (1 << inputs) - 1

    def gate(self, gate: Gate, scope: Scope) -> None:
        bits, wires = self.bits, scope.place(gate.qubits)
        if gate.name in ("x", "cx", "ccx"):
            flipped = self._where(scope.controls)
            for control in wires[:-1]:
                flipped &= bits[control]
            bits[wires[-1]] ^= flipped
        elif gate.name == "swap":
            differing = (bits[wires[0]] ^ bits[wires[1]]) & self._where(scope.controls)
            for wire in wires:
                bits[wire] ^= differing
        else:
            raise InputError(
                f"{self._name!r} must be reversible logic: X, CNOT, Toffoli, swap and And; "
                f"got {gate!r}"
            )

    def call(self, block: Block, wires: Sequence[int], scope: Scope) -> None:
        if isinstance(block, And | RelativeToffoli):
            values = block.values if isinstance(block, And) else (1, 1)
            controls = (*scope.controls, (wires[0], values[0]), (wires[1], values[1]))
            self.bits[wires[2]] ^= self._where(controls)
            return
        self.bits += [0] * block.scratch
        super().call(block, wires, scope)
        if any(self.bits[scope.free :]):
            raise InputError(f"{block.name!r} must return its scratch qubits to 0")
        del self.bits[scope.free :]

    def _where(self, controls: Controls) -> int:
        """A 1 for each input at which the controls hold their values."""
        where = self._all_inputs
        for wire, value in controls:
            where &= self.bits[wire] if value else self.bits[wire] ^ self._all_inputs
        return where
