"""Blocks that compute a function of the index, use it, and undo the computation.

A *computation* is a block of reversible logic. Its first register is the index, which it leaves as
it was. Its other qubits start at 0, and may end as anything, with any sign: undoing it clears both.
These blocks' actions run that same logic on classical bits, so they round exactly as the gates do.
"""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np
from numpy.typing import ArrayLike

from qafe2_ir import gates
from qafe2_ir.bits import Numbers, checked_numbers
from qafe2_ir.block import Block, Circuit
from qafe2_ir.blocks.arithmetic.evaluation import evaluate
from qafe2_ir.blocks.arithmetic.flags import FlagLabeller
from qafe2_ir.blocks.arithmetic.reversible import Reversible
from qafe2_ir.blocks.lookup import LookupRotation, LookupUnitary
from qafe2_ir.blocks.rotation import FunctionRotation, MultiplexedRotation
from qafe2_ir.blocks.turned_reflection import TurnedReflection
from qafe2_ir.checks import distinct_qubits, whole
from qafe2_ir.errors import InputError
from qafe2_ir.gate_table import FloatArray
from qafe2_ir.operations import (
    Adjoint,
    Body,
    Call,
    Conjugate,
    Controlled,
    Operation,
    Repeat,
)
from qafe2_ir.registers import Registers
from qafe2_ir.rewriting import rewired
from qafe2_ir.walsh.series import MAX_TABLE_BITS, WalshSeries

# The blocks in which a shared computation is looked for.
_HOLDERS = Circuit, FlagLabeller, LookupRotation, LookupUnitary, TurnedReflection


class _Computed(Block):
    """A block on the index and one more qubit, with the computation's other qubits as scratch."""

    computation: Block

    @property
    def index_bits(self) -> int:
        """The width of the index register."""
        return _index_bits(self.computation)

    @property
    def scratch(self) -> int:
        return self.computation.width - self.index_bits

    @property
    def nesting(self) -> int:
        return self.computation.nesting + 1

    @abstractmethod
    def use(self, wires: Sequence[int], target: int) -> Body:
        """What the block does to ``target`` once the computation has run on ``wires``."""

    def decompose(self) -> Body:
        wires = [*range(self.index_bits), *range(self.width, self.width + self.scratch)]
        return Conjugate(self.computation.on(wires), self.use(wires, self.index_bits))


@dataclass(frozen=True, eq=False)
class ComputedFlag(_Computed, Reversible):
    """|k⟩|f⟩ → |k⟩|f ⊕ g(k)⟩: compute g(k), copy it, and undo the computation.

    Args:
        computation: A block of reversible logic. Its first register is the index, which it must
            leave as it was. Its other qubits start at 0, and may end as anything, with any sign.
        output: The qubit of the computation that then holds g(k).

    Registers: ``index`` and ``flag`` (1).

    Cost: the computation, its undoing and one CNOT, which is all that a control reaches.

    Examples:
        >>> from qafe2_ir import Circuit, gates
        >>> from qafe2_ir.blocks import ComputedFlag
        >>> both = Circuit("both", {"index": 2, "work": 1}, gates.ccx(0, 1, 2))
        >>> ComputedFlag(both, output=2).apply([0, 1, 2, 3], 0)[1]
        array([0, 0, 0, 1])
    """

    computation: Block
    output: int

    def __post_init__(self) -> None:
        _index_bits(self.computation)
        self._set(
            output=whole("ComputedFlag: the output", self.output, 0, self.computation.width - 1)
        )

    @property
    def registers(self) -> Registers:
        return Registers(index=self.index_bits, flag=1)

    def use(self, wires: Sequence[int], target: int) -> Body:
        return gates.cx(wires[self.output], target)

    def images(self, values: tuple[Numbers, ...], inverse: bool) -> tuple[Numbers, ...]:
        index, flag = values
        return index, flag ^ evaluate(self.computation, index, [self.output])


@dataclass(frozen=True, eq=False)
class ComputedRotation(_Computed, FunctionRotation):
    """RY by a function of a number that is computed from the index, and then cleared.

    Args:
        computation: A block of reversible logic, as for ``ComputedFlag``.
        outputs: The qubits of the computation that hold the number, low bit first.
        series: The angle as a function of that number.

    Registers: ``index`` and ``target`` (1).

    Cost: the computation, its undoing, and a ``MultiplexedRotation``, which is all that a control
    reaches.

    Examples:
        >>> from qafe2_ir import Circuit, WalshSeries, gates
        >>> from qafe2_ir.blocks import ComputedRotation
        >>> both = Circuit("both", {"index": 2, "work": 1}, gates.ccx(0, 1, 2))
        >>> ComputedRotation(both, [2], WalshSeries.from_table([0.5, 2.0])).angles()
        array([0.5, 0.5, 0.5, 2. ])
    """

    computation: Block
    outputs: tuple[int, ...]
    series: WalshSeries

    def __post_init__(self) -> None:
        _index_bits(self.computation)
        self._set(outputs=distinct_qubits("ComputedRotation", self.outputs))
        whole(
            "ComputedRotation: an output",
            max(self.outputs, default=0),
            0,
            self.computation.width - 1,
        )
        if not isinstance(self.series, WalshSeries) or self.series.bits != len(self.outputs):
            raise InputError(
                f"ComputedRotation needs a series on {len(self.outputs)} bits; got {self.series!r}"
            )

    def use(self, wires: Sequence[int], target: int) -> Body:
        return MultiplexedRotation(self.series).on([wires[qubit] for qubit in self.outputs], target)

    def scaled(self, factor: float) -> ComputedRotation:
        return ComputedRotation(self.computation, self.outputs, self.series.scaled(factor))

    def angles_at(self, index: ArrayLike) -> FloatArray:
        """θ(k) at these values of the index, however wide it is."""
        given = checked_numbers(f"{self.name!r}: the index", index, self.index_bits)
        flat = given.ravel().astype(np.int64 if self.index_bits < 63 else object)
        return self._angles(evaluate(self.computation, flat, self.outputs)).reshape(given.shape)

    def angles(self) -> FloatArray:
        whole(f"{self.name!r}: the index bits of a table", self.index_bits, 0, MAX_TABLE_BITS)
        return self._angles(_tabulated(self.computation, self.outputs))

    def _angles(self, outputs: Numbers) -> FloatArray:
        angles = np.zeros(len(outputs))
        for mask, coefficient in zip(self.series.masks, self.series.coefficients, strict=True):
            angles += np.where(np.bitwise_count(outputs & mask) & 1, -coefficient, coefficient)
        return angles


@dataclass(frozen=True, eq=False)
class SharedComputation(Block):
    """The same operator as ``body``, with ``computation`` run once before it and undone once after.

    Each ``ComputedFlag`` and ``ComputedRotation`` of this computation on the index, in the body or
    in any ``Circuit``, lookup or ``TurnedReflection`` inside it, reads the shared result. The
    caller promises that the index holds its first value at each of them, and at the end;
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
        bits = _index_bits(self.computation)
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
        return self.computation.width - _index_bits(self.computation)

    @property
    def nesting(self) -> int:
        return max(self.computation.nesting, self.body.nesting) + 1

    @property
    def equivalent(self) -> Block:
        return self.body

    def decompose(self) -> Body:
        index = tuple(range(_index_bits(self.computation)))
        work = range(self.width, self.width + self.scratch)
        (inner,) = _Sharing(self.computation).rewritten(
            [self.body.on(range(self.width))], index, work
        )
        return Conjugate(self.computation.on(index, work), inner)


class _Sharing:
    """Hands a computation's finished qubits down to the blocks that would compute them."""

    def __init__(self, computation: Block) -> None:
        self._computation = computation
        self._widened = cache(self._widen)

    def rewritten(
        self, operations: Sequence[Operation], index: tuple[int, ...], work: range
    ) -> list[Body]:
        """One entry for each operation."""

        def rewrite(operation: Operation) -> Body:
            match operation:
                case Call(_Computed(computation=self._computation) as block, qubits):
                    if qubits[:-1] == index:
                        return block.use([*index, *work], qubits[-1])
                case Call(block, qubits) if isinstance(block, _HOLDERS) and {*index} <= {*qubits}:
                    if wider := self._widened(block, tuple(map(qubits.index, index)), len(work)):
                        return wider.on(qubits, work)
                case Controlled(controls, body, values):
                    return Controlled(controls, map(rewrite, body), values)
                case Adjoint(body):
                    return Adjoint(map(rewrite, body))
                case Repeat(count, body):
                    return Repeat(count, map(rewrite, body))
                case Conjugate(outer, inner):
                    return Conjugate(map(rewrite, outer), map(rewrite, inner))
            return operation

        return list(map(rewrite, operations))

    def _widen(self, block: Block, index: tuple[int, ...], extra: int) -> Circuit | None:
        """The circuit with a last register for the finished qubits, if it reads them."""
        work = range(block.width, block.width + extra)
        moved = rewired(
            block.operations, [*range(block.width), *range(work.stop, work.stop + block.scratch)]
        )
        body = self.rewritten(moved, index, work)
        if body == list(moved):
            return None
        return Circuit(block.name, block.registers.extended("computed", extra), body, block.scratch)


def _index_bits(computation: object) -> int:
    if not isinstance(computation, Block) or not computation.registers or computation.finished:
        raise InputError(
            "a computation must be a unitary block whose first register is the index; got "
            f"{computation!r}"
        )
    return len(next(iter(computation.registers.values())))


@lru_cache(2)  # the turns of one step read the same two angles
def _tabulated(computation: Block, outputs: tuple[int, ...]) -> Numbers:
    return evaluate(computation, np.arange(2 ** _index_bits(computation)), outputs)
