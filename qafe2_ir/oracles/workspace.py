"""Writing a computation, with fresh qubits for each step."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import accumulate

import numpy as np

from qafe2_ir import gates
from qafe2_ir.arrays.bits import set_bits
from qafe2_ir.block import Circuit
from qafe2_ir.blocks import Add, And
from qafe2_ir.blocks.arithmetic.evaluation import evaluate
from qafe2_ir.blocks.arithmetic.reversible import MINIMISE_CHOICES
from qafe2_ir.blocks.arithmetic.rows import RowSum
from qafe2_ir.checks import finite, one_of, whole
from qafe2_ir.errors import InputError
from qafe2_ir.operations import Adjoint, Body, Operation, as_operations

MAX_SIDE = 2**40


class Workspace:
    """Collects reversible logic on an index whose ``axes`` have these widths.

    No work qubit is cleared here: the block that uses the result undoes the whole computation.
    """

    def __init__(self, widths: Sequence[int], minimise: str) -> None:
        one_of("minimise", minimise, MINIMISE_CHOICES)
        self.minimise = minimise
        stops = list(accumulate(widths))
        self.axes = [range(stop - width, stop) for stop, width in zip(stops, widths, strict=True)]
        self._index_bits = self._width = sum(widths)
        self.operations: list[Operation] = []

    def fresh(self, count: int) -> range:
        """Take ``count`` new qubits, which are in |0⟩."""
        self._width += count
        return range(self._width - count, self._width)

    def write(self, body: Body) -> None:
        """Append operations."""
        self.operations += as_operations(body)

    def add(self, addend: Sequence[int], target: Sequence[int], sign: int = 1) -> None:
        """Add an unsigned number to another, or subtract it, modulo the target's range."""
        if addend := addend[: len(target)]:
            call = Add(len(target), len(addend), self.minimise).on(addend, target)
            self.write(call if sign > 0 else Adjoint(call))

    def total(self, rows: RowSum) -> range:
        """Sum rows, none of which has a mask, and return the fresh qubits that hold the sum."""
        total = self.fresh(rows.width)
        self.write(rows.gates(total, self.minimise))
        return total

    def conjunction(self, conditions: Sequence[tuple[int, int]]) -> int:
        """A fresh qubit that is 1 where each of these qubits has its value."""
        (result, value), *others = conditions
        if not others:
            (copy,) = self.fresh(1)
            self.write([gates.cx(result, copy), [] if value else gates.x(copy)])
            return copy
        for (qubit, wanted), new in zip(others, self.fresh(len(others)), strict=True):
            self.write(And((value, wanted)).on(result, qubit, new))
            result, value = new, 1
        return result

    def overwrite(self, register: Sequence[int], value: int, flag: int, example: int) -> None:
        """Set ``register`` to ``value`` where ``flag`` is 1.

        Wherever the flag is 1, the register must hold the number that it holds for the index
        ``example``. CNOTs from the flag then suffice.
        """
        (held,) = evaluate(self.circuit("so far"), np.array([example], dtype=object), register)
        change = (int(held) ^ value) % 2 ** len(register)
        self.write(gates.cx(flag, register[bit]) for bit in set_bits(change))

    def circuit(self, name: str) -> Circuit:
        """The computation so far, on the registers ``index`` and ``work``."""
        registers = {"index": self._index_bits, "work": self._width - self._index_bits}
        return Circuit(name, registers, self.operations)


def checked_grid(
    points: Sequence[int], lengths: Sequence[float] | None
) -> tuple[tuple[int, ...], tuple[float, ...]]:
    """A grid's points and lengths along each axis. The lengths are 1 by default."""
    if np.ndim(points) != 1 or not len(points):
        raise InputError(f"the points must be a number for each axis; got {points!r}")
    sides = tuple(whole("the points along an axis", side, 1, MAX_SIDE) for side in points)
    lengths = (1.0,) * len(sides) if lengths is None else lengths
    if np.shape(lengths) != (len(sides),) or min(finite("a length", x) for x in lengths) <= 0:
        raise InputError(f"the lengths must be {len(sides)} positive numbers; got {lengths!r}")
    return sides, tuple(map(float, lengths))
