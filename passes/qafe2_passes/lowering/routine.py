"""The pieces that a lowered circuit is made of.

Lowering tries several constructions and copies small ones into their callers, so it works on these
light steps. Only what survives becomes a ``Circuit``.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypeAlias

from qafe2_ir import (
    Adjoint,
    Block,
    Body,
    Circuit,
    Gate,
    Measure,
    Operation,
    PostSelect,
    Repeat,
    gates,
)
from qafe2_ir.blocks import MultiplexedRotation
from qafe2_ir.operations import MAX_NESTING
from qafe2_ir.rewriting import Wiring, inverted
from qafe2_passes.lowering.one_qubit import ROUNDING, Matrix, u3_angles

ANONYMOUS = "(body)"
INLINED_GATES = 16  # smaller blocks are written out, so that their ends fuse with their neighbours


class Context(NamedTuple):
    """How many closed controls a block is under, and how many wires of each kind it may use."""

    controls: int
    borrowed: int
    clean: int


class Cnot(NamedTuple):
    control: int
    target: int


class OneQubit(NamedTuple):
    wire: int
    matrix: Matrix


class Use(NamedTuple):
    """``routine``, or its inverse, ``times`` over, with ``qubits`` in the place of its wires."""

    routine: Routine
    qubits: tuple[int, ...]
    inverse: bool = False
    times: int = 1


Step: TypeAlias = Cnot | OneQubit | Use | PostSelect | Measure


class LoweredLadder(MultiplexedRotation):
    """A multiplexed rotation in CNOT and U3. Its gates stay in arrays until it is written out."""

    @property
    def name(self) -> str:
        return "multiplexed_rotation"

    @property
    def has_action(self) -> bool:
        return False  # simulating a lowered circuit must test its gates

    def decompose(self) -> Iterator[Body]:
        yield from super().decompose()
        if self.axis == "z":
            yield gates.gphase(-self.series.coefficients.sum() / 2)

    def _rotation(self, angle: float) -> Gate:
        angles = (angle, 0.0, 0.0) if self.axis == "y" else (0.0, 0.0, angle)
        return Gate._trusted("u3", (self.index_bits,), angles)


@dataclass(frozen=True, eq=False)
class Routine:
    """A block, lowered for one ``Context``.

    Its wires are numbered: the block's qubits, the controls, the borrowed wires, then clean ones.

    Attributes:
        name: The block's name.
        steps: Its gates, and its uses of other routines.
        phase: Its global phase.
        wires: The wires that it really uses.
        exits: The wire on which each of the block's qubits ends, as swaps only relabel. Empty if
            it comes from no block.
        cnots: Its CNOTs, to choose between constructions.
        toffolis: How many Toffoli gates, exact or up to a phase, went into it.
        ladder: A long multiplexed rotation, which stands in the place of ``steps``.
    """

    name: str
    steps: tuple[Step, ...]
    phase: float
    wires: tuple[int, ...]
    exits: tuple[int, ...]
    cnots: int
    toffolis: int
    ladder: LoweredLadder | None = None

    @cached_property
    def nesting(self) -> int:
        """The levels of calls, adjoints and repeats below it."""
        uses = (step for step in self.steps if type(step) is Use)
        return max((use.routine.nesting + 1 + use.inverse for use in uses), default=0)

    @cached_property
    def is_inlined(self) -> bool:
        """Whether callers copy its steps, and do not call it."""
        if self.ladder is not None:
            return False
        is_small = len(self.steps) <= INLINED_GATES and not self.nesting
        # Library blocks add levels of their own, so the deepest circuits must lose some.
        return is_small or self.name == ANONYMOUS or self.nesting > MAX_NESTING - 4

    @cached_property
    def block(self) -> Block:
        """The lowered block, on ``wires``."""
        if self.ladder is not None:
            return self.ladder
        positions = {wire: position for position, wire in enumerate(self.wires)}
        return Circuit(self.name, {"wires": len(positions)}, self.operations(positions))

    def operations(self, wiring: Wiring) -> list[Operation]:
        """The steps as ``cx``, ``u3`` and calls, with the global phase first."""
        result: list[Operation] = []
        phases = [self.phase]
        for step in self.steps:
            if isinstance(step, Cnot):
                result.append(Gate._trusted("cx", (wiring[step.control], wiring[step.target]), ()))
            elif isinstance(step, OneQubit):
                angles, phase = u3_angles(step.matrix)
                result.append(Gate._trusted("u3", (wiring[step.wire],), angles))
                phases.append(phase)
            elif isinstance(step, Use):
                result.append(_use_as_operation(step, [wiring[wire] for wire in step.qubits]))
            else:
                result.append(step)  # readings are all at the top level, where no wire is renamed
        total = math.remainder(math.fsum(phases), math.tau)
        return [gates.gphase(total), *result] if abs(total) > ROUNDING else result


def _use_as_operation(use: Use, qubits: list[int]) -> Operation:
    if use.times == 1:
        call = use.routine.block.on(qubits)
        return Adjoint(call) if use.inverse else call
    body = use.routine.operations(dict(zip(use.routine.wires, qubits, strict=True)))
    return Repeat(use.times, inverted(body) if use.inverse else body)
