"""``optimise``: cutting a circuit of any size into runs of gates, and rewriting each run."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from typing import Literal

from qafe2_ir import (
    Adjoint,
    Block,
    BlockLike,
    Call,
    Circuit,
    Conjugate,
    Controlled,
    Gate,
    If,
    InputError,
    Operation,
    Repeat,
    as_block,
    gates,
)
from qafe2_ir.blocks import And, MultiplexedRotation
from qafe2_ir.checks import one_of
from qafe2_ir.garbage import garbage_collection_paused
from qafe2_ir.operations import touched
from qafe2_ir.rewriting import inverted, rewired
from qafe2_passes.inlining import expose_scratch, flatten, hoist_measurements
from qafe2_passes.lowering import DEFAULT_ANCILLAS, lower
from qafe2_passes.optimising.cnots import reduce_cnots
from qafe2_passes.optimising.rotation_merging import merge_rotations
from qafe2_passes.resources import Resources, count_resources
from qafe2_passes.traversal import weighted_leaves

GOALS = ("cnot", "t")

_WHOLE_GATES = 50_000  # a circuit of at most this many gates is written out whole
_PART_GATES = 200  # in a larger circuit, so is a block or a repeat of at most this many
_BODY_GATES = 200_000  # but fewer, where one list of operations would otherwise grow beyond this


def optimise(
    block: BlockLike,
    *,
    minimise: Literal["cnot", "t"] | None = None,
    ancillas: int = DEFAULT_ANCILLAS,
) -> Circuit:
    """The same operator on the same qubits, global phase included, and never dearer.

    Parameters stay. No gate crosses a barrier, a measurement, a reset or a condition. A large
    circuit is optimised block by block, so that a ``Repeat`` is still counted by multiplication.
    An ``And`` keeps its free undoing, unless a controlled block needs no more T gates without it.

    Args:
        block: The circuit.
        minimise: ``"cnot"`` for CNOTs, at any price in rotations; or ``"t"`` for T gates and
            rotations together. If left out, CNOTs are minimised, and
            the whole result is written out as one list of ``cx``, ``u3`` and ``gphase``.
        ancillas: The qubits that lowering may add.

    Returns:
        A circuit with the same registers and bits. Its scratch includes the ancillas that it uses.
        If none of the gates named by ``minimise`` can be saved, it is the circuit as given.

    Examples:
        >>> from qafe2_ir import Circuit, gates
        >>> from qafe2_passes import count_resources, optimise
        >>> circuit = Circuit("fan", {"q": 3}, [gates.cx(0, 1), gates.cx(0, 2), gates.cx(0, 1)])
        >>> optimise(circuit).operations
        (Gate(name='cx', qubits=(0, 2), parameters=()),)
        >>> pair = Circuit("pair", {"q": 4}, [gates.ccx(0, 1, 2), gates.ccx(0, 1, 3)])
        >>> count_resources(pair).t_gates, count_resources(optimise(pair, minimise="t")).t_gates
        (14, 8)
    """
    if minimise is None:
        flat = flatten(lower(block, ancillas=ancillas))
        return flatten(lower(_best(flat, "cnot", 0, least_gain=0), ancillas=0))
    one_of("minimise", minimise, GOALS)
    return _best(hoist_measurements(as_block(block)), minimise, ancillas, least_gain=1)


def _best(given: Circuit, minimise: str, ancillas: int, least_gain: int) -> Circuit:
    """The rewritten circuit if it saves ``least_gain`` on no more qubits, and else ``given``."""
    optimiser = _Optimiser(minimise, ancillas, given.finished)
    with garbage_collection_paused():
        result = given.with_operations(*optimiser.rewritten(given, _WHOLE_GATES))
        before, after = (count_resources(c, ancillas=ancillas) for c in (given, result))
    # The gain can be negative: lowering a whole circuit finds what its parts hide, such as swaps
    # that undo each other.
    gain = optimiser.cost(before) - optimiser.cost(after)
    return result if gain >= least_gain and after.qubits <= before.qubits else given


def optimise_if_asked(block: Block, goal: str | None, ancillas: int, tolerance: float = 0) -> Block:
    """The block for a command or function whose ``optimise`` argument is ``goal``."""
    if goal is None:
        return block
    one_of("optimise", goal, GOALS)
    if tolerance:
        raise InputError("optimise cannot be combined with a lowering tolerance; give one of them")
    # OpenQASM loses some of what lowering saves on nested blocks. So for CNOTs the written-out form
    # wins a tie, because its counts hold in every format.
    wins_ties = goal == "cnot" and block.nesting > 1
    return _best(hoist_measurements(block), goal, ancillas, least_gain=0 if wins_ties else 1)


class _Optimiser:
    """Rewrites each distinct block once. A result has all its scratch and ancillas as plain wires.

    ``free`` is always the first wire that is clean and not in use.
    """

    def __init__(self, minimise: str, ancillas: int, finished: Sequence[int]) -> None:
        self._is_for_t = minimise == "t"
        self._rewrite_run: Callable[[Sequence[Gate]], list[Gate]] = (
            merge_rotations if self._is_for_t else reduce_cnots
        )
        self._ancillas, self._finished = ancillas, set(finished)
        self._sizes: dict[Block, int] = {}
        self._optimised: dict[Block, Block] = {}
        self._lowered: dict[Block, Block | None] = {}

    def cost(self, resources: Resources) -> int:
        """The count to be minimised."""
        return resources.t_gates + resources.rotations if self._is_for_t else resources.cnot

    def rewritten(self, block: Block, whole: int) -> tuple[list[Operation], int]:
        """A block's new operations, and how many wires they use beyond its registers."""
        operations = self._body(block.operations, block.width + block.scratch, whole)
        return operations, max(
            block.scratch, max(touched(operations), default=-1) + 1 - block.width
        )

    def _body(self, operations: Sequence[Operation], free: int, whole: int) -> list[Operation]:
        """Optimise a list, as one piece if it comes to at most ``whole`` gates."""
        is_small = self._size(operations) <= whole
        limit = math.inf if is_small else min(_PART_GATES, _BODY_GATES / len(operations))
        result: list[Operation] = []
        for run, fences in _stages(self._opened(operations, free, limit)):
            result += [*(self._rewrite_run(run) if run else ()), *fences]
        return result

    def _opened(self, body: Sequence[Operation], free: int, limit: float) -> Iterator[Operation]:
        """``body`` with parts of up to ``limit`` gates written out, and larger ones optimised."""
        for operation in body:
            match operation:
                case Gate():
                    yield operation
                case Call():
                    yield from self._called(operation, free, limit)
                case Adjoint(inner):
                    yield from inverted([*self._opened(inner, free, limit)])
                case Conjugate(outer, inner):
                    frame = [*self._opened(outer, free, limit)]
                    yield from [*frame, *self._opened(inner, free, limit), *inverted(frame)]
                case Controlled((first, second), (Gate("x", (target,)),), (1, 1)):
                    yield gates.ccx(first, second, target)
                case Controlled():
                    yield from self._controlled(operation, free, limit)
                case Repeat(count, inner) if not count or not self._size(inner):
                    pass
                case Repeat(count, inner) if count == 1 or self._size([operation]) <= limit:
                    yield from count * [*self._opened(inner, free, limit)]
                case Repeat(count, inner):
                    yield Repeat(count, self._body(inner, free, _WHOLE_GATES // 10))
                case If(condition, inner, otherwise):
                    branches = (self._body(part, free, _PART_GATES) for part in (inner, otherwise))
                    yield If(condition, *branches)
                case _:
                    yield operation

    def _called(self, call: Call, free: int, limit: float) -> Iterator[Operation]:
        block, is_small = call.block, self._size([call]) <= limit
        if type(block) is And:
            yield call
        elif is_small:
            wires = [*call.qubits, *range(free, free + block.scratch)]
            yield from self._opened(rewired(block.operations, wires), free + block.scratch, limit)
        elif isinstance(block, MultiplexedRotation):  # a long ladder has nothing to gain
            yield call
        else:
            if block not in self._optimised:
                operations, extra = self.rewritten(block, _PART_GATES)
                self._optimised[block] = Circuit(block.name, {"q": block.width + extra}, operations)
            yield _on_free_wires(self._optimised[block], call.qubits, free)

    def _controlled(self, node: Controlled, free: int, limit: float) -> Iterator[Operation]:
        """A controlled body by its lowering, unless that hides T gates or free undoings."""
        taken = self._finished.union(node.qubits)
        borrowed = islice((wire for wire in range(free) if wire not in taken), len(node.qubits))
        wires = [*node.qubits, *borrowed]
        local = rewired([node], {wire: position for position, wire in enumerate(wires)})
        block = Circuit("controlled", {"q": len(wires)}, local)
        if block not in self._lowered:
            lowered = lower(block, ancillas=self._ancillas)
            before, after = (count_resources(b, ancillas=self._ancillas) for b in (block, lowered))
            loses_ands = not self._is_for_t and before.measurements
            is_dearer = loses_ands or self.cost(after) > self.cost(before)
            self._lowered[block] = None if is_dearer else lowered
        if (chosen := self._lowered[block]) is None:
            yield _on_free_wires(expose_scratch(block), wires, free)
        else:
            wires += range(free, free + chosen.scratch)
            yield from self._opened(rewired(chosen.operations, wires), free + chosen.scratch, limit)

    def _size(self, operations: Sequence[Operation]) -> int:
        """About how many gates ``operations`` would be if written out."""
        total = 0
        for leaf, times in weighted_leaves(operations):
            if isinstance(leaf, Call) and (block := leaf.block) not in self._sizes:
                self._sizes[block] = (
                    2 * len(block.series)
                    if isinstance(block, MultiplexedRotation)
                    else self._size(block.operations)
                )
            total += times * (self._sizes[leaf.block] if isinstance(leaf, Call) else 1)
        return total


def _on_free_wires(block: Block, qubits: Sequence[int], free: int) -> Call:
    return block.on(qubits, range(free, free + block.width - len(qubits)))


def _stages(operations: Iterator[Operation]) -> Iterator[tuple[list[Gate], list[Operation]]]:
    """Runs of gates, each with the nodes that follow it. A node holds up only its own qubits."""
    stages: defaultdict[int, tuple[list[Gate], list[Operation]]] = defaultdict(lambda: ([], []))
    reached: defaultdict[int, int] = defaultdict(int)  # the earliest stage open to each qubit
    latest = 0  # the nodes keep their order, since classical bits may link them
    for operation in operations:
        stage = max([reached[qubit] for qubit in operation.qubits], default=0)
        if type(operation) is Gate:
            stages[stage][0].append(operation)
        else:
            latest = max(latest, stage)
            stages[latest][1].append(operation)
            stage = latest + 1
        reached.update(dict.fromkeys(operation.qubits, stage))
    return (stages[stage] for stage in sorted(stages))
