"""``Routine``: one block after lowering, in the compact form of ``Network``.

Lowering tries several constructions and copies small ones into their callers, so routines must be
cheap to make. Only those that are chosen become a ``Circuit``, and counting needs no ``Circuit`` at
all.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

from qafe2_ir import Adjoint, Barrier, Block, Circuit, Condition, Gate, If, Operation, Repeat, gates
from qafe2_ir.expressions import Angle
from qafe2_ir.operations import MAX_NESTING, unchecked_gate
from qafe2_ir.rewriting import Wiring, inverted
from qafe2_passes.lowering.clifford_t import CliffordTCount
from qafe2_passes.lowering.network import Fence, LoweredLadder, Network, Use
from qafe2_passes.lowering.one_qubit import u3_angles
from qafe2_passes.lowering.symbolic import is_whole_turns

ANONYMOUS = "(body)"
BRANCH = "(if)"
INLINED_GATES = 16  # smaller blocks are written out, so that their ends fuse with their neighbours


class Context(NamedTuple):
    """How many controls a block is under, and how many borrowed and clean wires it may use."""

    controls: int
    borrowed: int
    clean: int


@dataclass(eq=False)
class Routine(Network):
    """A block, lowered for one ``Context``. Its one-qubit steps are matrices.

    Its wires are numbered: the block's qubits, the controls, the borrowed wires, then clean ones.

    Attributes:
        name: The block's name.
        phase: Its global phase.
        exits: The wire on which each of the block's qubits ends, since a swap only relabels wires.
            Empty if the routine comes from no block.
        cnots: Its CNOTs, to choose between constructions.
        clifford_t: Its Clifford+T count.
        symbolic_phase: The part of its global phase that depends on parameters.
        has_barrier: Whether a barrier stands in it, at any depth.
        condition: That of the ``If`` which it is. Its two ``uses`` are then the branches.
        nesting: The levels of calls, adjoints and repeats below it.
        is_inlined: Whether callers copy its steps, and do not call it.
    """

    name: str
    phase: float
    exits: tuple[int, ...]
    cnots: int
    clifford_t: CliffordTCount
    symbolic_phase: Angle = 0.0
    has_barrier: bool = False
    condition: Condition | None = None

    def __post_init__(self) -> None:
        levels = [use.part.nesting + 1 + use.inverse for use in self.uses]
        self.nesting: int = max(levels) if levels else 0
        is_small = len(self.steps) <= INLINED_GATES and not self.nesting
        # Library blocks add levels of their own, so a routine near the limit on nesting is inlined
        # to keep the lowered circuit within that limit.
        self.is_inlined = self.ladder is None and (
            is_small or self.name == ANONYMOUS or self.nesting > MAX_NESTING - 4
        )

    @classmethod
    def of_ladder(cls, ladder: LoweredLadder) -> Routine:
        """The routine of a long multiplexed rotation."""
        clifford_t = CliffordTCount.of_ladder(ladder)
        wires, cnots = clifford_t.wires, ladder.ladder.cnots
        return cls(wires, (), (), (), ladder, ladder.name, 0.0, wires, cnots, clifford_t)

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
        for target, step in self.walk():
            if type(step) is int:
                result.append(_cnot(wiring[step], wiring[target]))
            elif type(step) is tuple:
                angles, phase = u3_angles(step)
                result.append(unchecked_gate("u3", (wiring[target],), angles))
                phases.append(phase)
            elif type(step) is Use:
                result.append(_use_as_operation(step, wiring))
            elif type(step) is not Fence:
                result.append(unchecked_gate("u3", (wiring[target],), tuple(step)))
            elif type(step.node) is Barrier:
                result.append(Barrier([wiring[wire] for wire in step.qubits]))
            else:
                result.append(step.node)  # it is in the outermost circuit, where no wire is renamed
        total = math.remainder(math.fsum(phases), math.tau) + self.symbolic_phase
        return result if is_whole_turns(total) else [gates.gphase(total), *result]


@lru_cache(4096)
def _cnot(control: int, target: int) -> Gate:
    """Equal CNOTs share one object, which saves time and memory."""
    return unchecked_gate("cx", (control, target), ())


def _use_as_operation(use: Use[Routine], wiring: Wiring) -> Operation:
    part = use.part
    if part.condition is not None:
        return If(part.condition, *(branch.part.operations(wiring) for branch in part.uses))
    # A negative wire is a classical bit.
    place = {
        own: wiring[wire] for own, wire in zip(part.wires, use.qubits, strict=True) if own >= 0
    }
    if use.times == 1:
        call = part.block.on(list(place.values()))
        return Adjoint(call) if use.inverse else call
    body = part.operations(place)
    return Repeat(use.times, inverted(body) if use.inverse else body)
