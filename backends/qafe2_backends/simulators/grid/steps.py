"""Turning operations into the steps that keep a state in its compact form."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from qafe2_backends.simulators.grid.state import Grid
from qafe2_ir import GATES, Adjoint, Block, Call, Conjugate, Gate, Operation
from qafe2_ir.arrays.pointwise import Matrices
from qafe2_ir.blocks import QFT
from qafe2_ir.typing import IntArray
from qafe2_ir.walker import Controls, Scope, Walker


class Pattern(NamedTuple):
    """The basis states whose bits in ``mask`` are those of ``value``."""

    mask: int
    value: int

    @classmethod
    def of(cls, controls: Controls) -> Pattern:
        return cls(sum(1 << wire for wire, _ in controls), sum(v << wire for wire, v in controls))


@dataclass(frozen=True)
class GateAtPoints:
    """A gate's matrix, at the states of the grid that its controls select."""

    matrix: tuple[tuple[complex, ...], ...]
    where: Pattern

    def pointwise(self, index: IntArray) -> Matrices:
        table = [np.eye(len(self.matrix)), np.array(self.matrix)]
        return Matrices(table, (index & self.where.mask == self.where.value).view(np.uint8))


class PointStep(NamedTuple):
    """A matrix on the ``targets`` at each point. No wire named here belongs to the grid.

    The index of ``source`` is the grid if ``reads_grid``, followed by the ``selectors``.
    """

    source: Block | GateAtPoints
    reads_grid: bool
    selectors: tuple[int, ...]
    targets: tuple[int, ...]
    controls: Pattern
    inverse: bool


class ModeSteps(NamedTuple):
    """The forward Fourier transform of every axis, some steps on the modes, and the way back."""

    steps: tuple[PointStep, ...]
    controls: Pattern


Step = PointStep | ModeSteps


def compact_steps(operations: Sequence[Operation], grid: Grid, width: int) -> list[Step] | None:
    """The steps of these operations, or None if any of them needs the full state."""
    walker = _StepWalker(grid)
    try:
        walker.walk(operations, Scope(range(width), width))
    except _NotCompactError:
        return None
    return walker.steps


class _NotCompactError(Exception):
    """An operation moves amplitudes between the grid's points."""


class _StepWalker(Walker):
    def __init__(self, grid: Grid) -> None:
        self._grid, self.steps = grid, list[Step]()

    def walk(self, operations: Sequence[Operation], scope: Scope) -> None:
        for node in reversed(operations) if scope.inverse else operations:
            if isinstance(node, Conjugate) and self._is_transform(node.outer, scope):
                inner = _StepWalker(self._grid)
                inner.walk(node.inner, scope)
                steps = tuple(step for step in inner.steps if isinstance(step, PointStep))
                if len(steps) < len(inner.steps):
                    raise _NotCompactError
                self.steps.append(ModeSteps(steps, self._off_grid(scope.controls)))
            else:
                super().walk([node], scope)

    def gate(self, gate: Gate, scope: Scope) -> None:
        wires, bits = scope.place(gate.qubits), self._grid.bits
        if gate.name == "swap" or (wires and wires[-1] < bits):
            raise _NotCompactError
        matrix = GATES[GATES[gate.name].base or gate.name].matrix(*gate.parameters)
        controls = scope.controls + tuple((wire, 1) for wire in wires[:-1])
        where = Pattern.of(tuple(control for control in controls if control[0] < bits))
        others = Pattern.of(tuple(control for control in controls if control[0] >= bits))
        source = GateAtPoints(tuple(map(tuple, matrix.tolist())), where)
        self.steps.append(PointStep(source, where.mask > 0, (), wires[-1:], others, False))

    def call(self, block: Block, wires: Sequence[int], scope: Scope) -> None:
        bits, wires = self._grid.bits, tuple(wires)
        index_bits = next(iter(block.registers.widths.values()), 0)
        start = bits if index_bits >= bits and wires[:bits] == tuple(range(bits)) else 0
        is_off_grid = min(wires[start:], default=bits) >= bits
        if is_off_grid and block.pointwise(np.zeros(1, dtype=np.int64)) is not None:
            selectors, targets = wires[start:index_bits], wires[index_bits:]
            controls = self._off_grid(scope.controls)
            self.steps.append(
                PointStep(block, start > 0, selectors, targets, controls, scope.inverse)
            )
        elif block.equivalent is not None:
            self.call(block.equivalent, wires, scope)
        elif block.scratch or (block.has_action and min(wires, default=bits) < bits):
            raise _NotCompactError
        else:
            super().call(block, wires, scope)

    def _off_grid(self, controls: Controls) -> Pattern:
        if any(wire < self._grid.bits for wire, _ in controls):
            raise _NotCompactError
        return Pattern.of(controls)

    def _is_transform(self, operations: Sequence[Operation], scope: Scope) -> bool:
        if len(operations) != len(self._grid.axes):
            return False
        start = 0
        for operation, axis in zip(operations, self._grid.axes, strict=True):
            wires = tuple(range(start, start := start + axis.width))
            match operation:
                case Adjoint((Call(block, qubits),)) if scope.place(qubits) == wires:
                    if block == axis or (isinstance(block, QFT) and 2**block.size == axis.points):
                        continue
            return False
        return True
