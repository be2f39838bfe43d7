"""Running a computation once for all the blocks that read its result."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

from qafe2_ir.block import Block, Circuit
from qafe2_ir.blocks.arithmetic.computed import Computed, index_width
from qafe2_ir.blocks.arithmetic.flags import FlagLabeller
from qafe2_ir.blocks.lookup import LookupRotation, LookupUnitary
from qafe2_ir.blocks.turned_reflection import TurnedReflection
from qafe2_ir.errors import InputError
from qafe2_ir.operations import Body, Call, Conjugate, Operation
from qafe2_ir.registers import Registers
from qafe2_ir.rewriting import rebuilt, rewired

# The blocks in which a shared computation is looked for.
_SEARCHED = Circuit, FlagLabeller, LookupRotation, LookupUnitary, TurnedReflection


@dataclass(frozen=True, eq=False)
class SharedComputation(Block):
    """The same operator as ``body``, with ``computation`` run once before it and undone once after.

    Each ``ComputedFlag`` and ``ComputedRotation`` of this computation on the index, in the body or
    in any ``Circuit``, lookup or ``TurnedReflection`` inside it, reads the shared result. The
    caller promises that the index holds its initial value at each of those blocks, and at the end;
    ``cross_validate`` catches a body that breaks the promise.

    Args:
        computation: A block of reversible logic, as for ``ComputedFlag``.
        body: A unitary block whose first qubits are the index.

    Registers: the body's.

    Cost: the computation and its undoing once, however often it is read. A control reaches neither.

    Examples:
        >>> from qafe2_ir import Circuit
        >>> from qafe2_ir.blocks import And, ComputedFlag, SharedComputation
        >>> from qafe2_passes import count_resources
        >>> both = Circuit("both", {"index": 2, "work": 1}, And().on(0, 1, 2))
        >>> flag = ComputedFlag(both, output=2)
        >>> body = Circuit("twice", {"q": 4}, [flag.on(0, 1, 2), flag.on(0, 1, 3)])
        >>> count_resources(body).toffoli, count_resources(SharedComputation(both, body)).toffoli
        (2, 1)
    """

    computation: Block
    body: Block

    def __post_init__(self) -> None:
        bits = index_width(self.computation)
        if not isinstance(self.body, Block) or self.body.finished or self.body.width < bits:
            raise InputError(
                f"SharedComputation needs a unitary block that starts with the {bits} qubits of "
                f"the index; got {self.body!r}"
            )

    @property
    def name(self) -> str:
        return self.body.name

    @property
    def registers(self) -> Registers:
        return self.body.registers

    @property
    def scratch(self) -> int:
        return self.computation.width - index_width(self.computation)

    @property
    def nesting(self) -> int:
        return max(self.computation.nesting, self.body.nesting) + 1

    @property
    def equivalent(self) -> Block:
        return self.body

    def decompose(self) -> Body:
        index = tuple(range(index_width(self.computation)))
        work = range(self.width, self.width + self.scratch)
        call = self.body.on(range(self.width))
        inner = _Sharing(self.computation).rewritten([call], index, work)
        return Conjugate(self.computation.on(index, work), inner)


class _Sharing:
    """Rewrites blocks to read a computation's result from given qubits, and not compute it."""

    def __init__(self, computation: Block) -> None:
        self._computation = computation
        self._widened = cache(self._widen)

    def rewritten(
        self, operations: Sequence[Operation], index: tuple[int, ...], work: range
    ) -> tuple[Operation, ...]:
        """``operations``, changed to read the result for ``index`` from the qubits ``work``."""

        def rewrite(leaf: Operation) -> Body:
            match leaf:
                case Call(Computed(computation=self._computation) as block, qubits):
                    if qubits[:-1] == index:
                        return block.use([*index, *work], qubits[-1])
                case Call(block, qubits) if isinstance(block, _SEARCHED) and {*index} <= {*qubits}:
                    if wider := self._widened(block, tuple(map(qubits.index, index)), len(work)):
                        return wider.on(qubits, work)
            return leaf

        return rebuilt(operations, rewrite)

    def _widen(self, block: Block, index: tuple[int, ...], extra: int) -> Circuit | None:
        """``block`` with a last register for the result; None if it never reads the result."""
        work = range(block.width, block.width + extra)
        scratch = range(work.stop, work.stop + block.scratch)
        moved = rewired(block.operations, [*range(block.width), *scratch])
        body = self.rewritten(moved, index, work)
        if body == moved:
            return None
        return Circuit(block.name, block.registers.extended("computed", extra), body, block.scratch)
