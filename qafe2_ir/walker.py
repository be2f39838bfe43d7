"""The walk through a circuit's controls, adjoints, repeats, conjugations and calls.

The simulators, the exporters and the drawings all need each gate in the order of execution, on its
final wires, under all the controls round it, and inverted inside an adjoint. ``Walker`` works that
out, so that each of them says only what to do with a gate.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from typing import NamedTuple, TypeAlias, assert_never

from qafe2_ir.block import Block
from qafe2_ir.errors import InputError
from qafe2_ir.operations import (
    Adjoint,
    Barrier,
    Call,
    Conjugate,
    Controlled,
    Dynamic,
    Gate,
    Measure,
    Operation,
    PostSelect,
    Repeat,
)
from qafe2_ir.rewriting import Wiring

Controls: TypeAlias = tuple[tuple[int, int], ...]  # each control's wire, and the bit it must hold

_MAX_REPEATS = 10**6


class Scope(NamedTuple):
    """What the nodes round an operation do to it.

    A *qubit* is numbered within one block, and a *wire* within the whole walk.

    Attributes:
        wires: The wire of each qubit of the block that holds the operation.
        free: The first wire that no enclosing block uses. A called block's scratch starts here.
        controls: All the controls that apply, outermost first.
        inverse: Whether the operation runs backwards.
    """

    wires: Wiring
    free: int
    controls: Controls = ()
    inverse: bool = False

    def place(self, qubits: Iterable[int]) -> tuple[int, ...]:
        """The wires of these qubits."""
        wires = self.wires
        return tuple([wires[qubit] for qubit in qubits])


class Walker(ABC):
    """Visits gates in the order of execution.

    A subclass defines ``gate``. It overrides ``call``, ``controlled`` or ``repeat`` where it has a
    short cut for the whole node, and otherwise leaves the node to this class.
    """

    def walk(self, operations: Sequence[Operation], scope: Scope) -> None:
        """Visit ``operations``, from the last to the first if the scope is inverted."""
        wires, free, controls, inverse = scope
        for node in reversed(operations) if inverse else operations:
            # A ``match`` that unpacks the nodes is slower, and this loop sees every gate.
            if isinstance(node, Gate):
                self.gate(node.inverse() if inverse else node, scope)
            elif isinstance(node, Call):
                self.call(node.block, scope.place(node.qubits), scope)
            elif isinstance(node, Controlled):
                added = tuple(zip(scope.place(node.controls), node.values, strict=True))
                self.controlled(added, node.body, scope)
            elif isinstance(node, Conjugate):
                # Where a control is off the two outer parts cancel, so they need no control.
                # An outer part on no qubits is a global phase, which cancels everywhere.
                outer = node.outer if any(part.qubits for part in node.outer) else ()
                self.walk(outer, Scope(wires, free))
                self.walk(node.inner, scope)
                self.walk(outer, Scope(wires, free, inverse=True))
            elif isinstance(node, Adjoint):
                self.walk(node.body, Scope(wires, free, controls, not inverse))
            elif isinstance(node, Repeat):
                self.repeat(node.count, node.body, scope)
            elif isinstance(node, PostSelect | Measure):
                self.measure(node, scope)
            elif isinstance(node, Barrier):
                self.barrier(scope.place(node.qubits))
            elif isinstance(node, Dynamic):
                self.dynamic(node, scope)
            else:
                assert_never(node)

    @abstractmethod
    def gate(self, gate: Gate, scope: Scope) -> None:
        """Visit a gate. It is inverted already; the scope's wires and controls still apply."""

    def call(self, block: Block, wires: Sequence[int], scope: Scope) -> None:
        """Visit the operations of ``block`` on ``wires``, with its scratch on free wires."""
        free = scope.free + block.scratch
        if block.scratch:
            wires = (*wires, *range(scope.free, free))
        self.walk(block.operations, Scope(wires, free, scope.controls, scope.inverse))

    def controlled(self, controls: Controls, body: Sequence[Operation], scope: Scope) -> None:
        """Visit ``body`` under these controls as well as the scope's."""
        self.walk(body, Scope(scope.wires, scope.free, scope.controls + controls, scope.inverse))

    def repeat(self, count: int, body: Sequence[Operation], scope: Scope) -> None:
        """Visit ``body`` ``count`` times, unless that is too many to simulate."""
        if count > _MAX_REPEATS:
            raise InputError(
                f"at most {_MAX_REPEATS:,} repeats can be simulated; got {count:,}. "
                "The estimator counts any number"
            )
        for _ in range(count):
            self.walk(body, scope)

    def measure(self, node: PostSelect | Measure, scope: Scope) -> None:
        """Visit a post-selection or a measurement. By default only the unitary part is walked."""
        return

    def barrier(self, wires: tuple[int, ...]) -> None:
        """Visit a barrier. It is the identity, so no control applies to it."""
        return

    def dynamic(self, node: Dynamic, scope: Scope) -> None:
        """Visit a node of a dynamic circuit. The scope has no controls, and is not inverted."""
        raise InputError(f"only a unitary circuit will do here; got {node!r:.80}")
