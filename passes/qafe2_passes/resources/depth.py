"""Exact depth from tables of longest paths.

A block's table gives the longest path from each input wire to each output wire. Tables compose by
the (max, +) product, so a block is walked once however often it is used, and a repeat is a power.
Arrays have the axes (output wire, measure, input); the measures are gates and arbitrary rotations.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from qafe2_ir import Adjoint, Block, Call, Circuit, Gate, Operation, Repeat
from qafe2_ir.walsh.ladder import ROTATION
from qafe2_passes.lowering.routine import LoweredLadder
from qafe2_passes.resources.rotations import classify, u3_rotations
from qafe2_passes.traversal import weighted_leaves

Paths: TypeAlias = NDArray[Any]

_WIDEST_TABLE = 1024  # a table's size is quadratic in the width; a wider block is walked each time


def depths(lowered: Circuit, gate_count: int) -> tuple[int, int]:
    """The depth, and the depth in arbitrary rotations, of a lowered circuit."""
    finder = _PathFinder(lowered, gate_count)
    width = lowered.width + lowered.scratch
    arrival = np.zeros((width, 2, 1), dtype=finder.dtype)
    finder.advance(arrival, lowered.operations, range(width), False)
    depth, rotation_depth = arrival.max(axis=(0, 2), initial=0)
    return int(depth), int(rotation_depth)


class _PathFinder:
    def __init__(self, root: Block, gate_count: int) -> None:
        # "No path" is a length so negative that no real path can lift it to zero.
        self._none = -4 * gate_count - 4
        self.dtype = np.dtype(np.int64 if gate_count < 2**58 else object)
        self._tables: dict[int, Paths] = {}  # by the block's identity
        self._sites: Counter[int] = Counter()
        self._count_sites(root)

    def advance(
        self, paths: Paths, operations: Sequence[Operation], wires: Sequence[int], inverse: bool
    ) -> None:
        """Extend ``paths`` in place through ``operations``, whose qubit q is ``wires[q]``."""
        for operation in reversed(operations) if inverse else operations:
            rows = [wires[qubit] for qubit in operation.qubits]
            match operation:
                case Gate("cx"):
                    joined = np.maximum(paths[rows[0]], paths[rows[1]])
                    joined[0] += 1
                    paths[rows[0]] = paths[rows[1]] = joined
                case Gate("u3", _, angles):
                    paths[rows[0], 0] += 1
                    if arbitrary := u3_rotations(*angles)[1]:
                        paths[rows[0], 1] += arbitrary
                case Adjoint(body):
                    self.advance(paths, body, wires, not inverse)
                case Call(block) if self._has_table(block):
                    table = self._table(block)
                    paths[rows] = self._product(table.T if inverse else table, paths[rows])
                case Call(block):
                    self.advance(paths, block.operations, rows, inverse)
                case Repeat(count, body) if rows:
                    power = self._identity(len(rows))
                    local = dict(zip(operation.qubits, range(len(rows)), strict=True))
                    self.advance(power, body, [local.get(q, 0) for q in range(len(wires))], inverse)
                    for bit in range(count.bit_length()):
                        if bit:
                            power = self._product(power, power)
                        if count >> bit & 1:
                            paths[rows] = self._product(power, paths[rows])

    def _has_table(self, block: Block) -> bool:
        is_shared = self._sites[id(block)] > 1 and block.width <= _WIDEST_TABLE
        return is_shared or isinstance(block, LoweredLadder)

    def _count_sites(self, block: Block) -> None:
        for callee in _callees(block.operations):
            self._sites[id(callee)] += 1
            if self._sites[id(callee)] == 1 and not isinstance(callee, LoweredLadder):
                self._count_sites(callee)

    def _identity(self, width: int) -> Paths:
        table = np.full((width, 2, width), self._none, dtype=self.dtype)
        table[range(width), :, range(width)] = 0
        return table

    def _product(self, later: Paths, earlier: Paths) -> Paths:
        result = np.full((len(later), *earlier.shape[1:]), self._none, dtype=self.dtype)
        for wire, row in enumerate(earlier):
            np.maximum(result, later[:, :, wire, None] + row, out=result)
        return result

    def _table(self, block: Block) -> Paths:
        if id(block) not in self._tables:
            table = self._tables[id(block)] = self._identity(block.width)
            if isinstance(block, LoweredLadder):
                _fill_ladder(table, block)
            else:
                self.advance(table, block.operations, range(block.width), False)
        return self._tables[id(block)]


def _callees(operations: Iterable[Operation]) -> list[Block]:
    return [leaf.block for leaf, _ in weighted_leaves(operations) if isinstance(leaf, Call)]


def _fill_ladder(table: Paths, block: LoweredLadder) -> None:
    """Every gate of a ladder touches its target, so each path is a stretch of the gate list."""
    steps = block.ladder.steps
    if not len(steps):
        return
    first, last = np.full(block.width, len(steps)), np.full(block.width, -1)
    np.minimum.at(first, steps, np.arange(len(steps)))
    np.maximum.at(last, steps, np.arange(len(steps)))
    first[-1], last[-1] = 0, len(steps) - 1
    arbitrary = np.zeros(len(steps) + 1, dtype=np.int64)
    arbitrary[1:][steps == ROTATION] = classify(block.ladder.angles)[1]
    before = np.cumsum(arbitrary)
    outputs, inputs = np.nonzero(last[:, None] >= first)
    table[outputs, 0, inputs] = (last[outputs] + 1 - first[inputs]).tolist()
    table[outputs, 1, inputs] = (before[last[outputs] + 1] - before[first[inputs]]).tolist()
