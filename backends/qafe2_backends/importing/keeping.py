"""Recording a dynamic circuit as it is written: ``dynamic="keep"``.

A reader gives each classical value as a formula. Its decision tree, over the circuit's bits as they
stand at that point, becomes a ``Condition``.
"""

from __future__ import annotations

from collections import ChainMap
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from functools import partial

from qafe2_backends.importing.recorder import Fill, Recorder, registers_of
from qafe2_ir import (
    Accept,
    Assign,
    Circuit,
    Condition,
    If,
    InputError,
    MeasureInto,
    Operation,
    Registers,
    Repeat,
    Reset,
)
from qafe2_passes.decision_trees import Formula, Tree, leaves, tree_of
from qafe2_passes.deferral import acted_on
from qafe2_passes.traversal import weighted_leaves

_ZERO, _EITHER = frozenset({0}), frozenset({0, 1})
_FALSE = Condition("or")
_UNREACHED = -1  # a tree's value in the cases that the surrounding conditions rule out
_TRIAL_PASSES = 3


class DynamicRecorder(Recorder):
    """Records a whole circuit that starts from |0…0⟩, with its classical bits.

    A value goes by any hashable *key*, and is a whole number from 0 up. The keys given to
    ``declare`` are the circuit's bits. Any other key is a variable. It takes as many bits as it
    needs in a last register, ``scratch``, which is cleared at the end.
    """

    def __init__(self, name: str, registers: Registers) -> None:
        super().__init__(registers.width)
        self._name, self._registers = name, registers
        self._declared: dict[Hashable, str] = {}  # each bit's register
        self._numbers: dict[tuple[Hashable, int], int] = {}  # of each key's digits, until the end
        self._possible = ChainMap[Hashable, frozenset[int]]()  # with a map for each open branch
        self._reached: Tree = 1  # what the surrounding conditions still say about the bits
        self._used: set[int] = set()

    def declare(self, register: str, bits: Iterable[Hashable]) -> None:
        for bit in bits:
            self._declared.setdefault(bit, register)
            self._number(bit)

    def apply(self, *operations: Operation) -> None:
        self.operations += operations
        self._used |= acted_on(operations)

    def measure(self, qubit: int, bit: Hashable) -> None:
        self.operations.append(MeasureInto(qubit, self._number(bit)))
        self._possible[bit] = _EITHER
        self._forget([self._number(bit)])

    def reset(self, qubit: int) -> None:
        self.operations.append(Reset(qubit))
        if len(self._possible.maps) == 1:
            self._used.discard(qubit)

    def is_fresh(self, qubits: Iterable[int]) -> bool:
        return self._used.isdisjoint(qubits)

    def assign(self, formulas: dict[Hashable, Formula]) -> None:
        values: dict[int, Condition] = {}
        for key, tree in [(key, self._tree(formula)) for key, formula in formulas.items()]:
            old, new = self._possible.get(key, _ZERO), frozenset(leaves(tree))
            if len(both := old | new) > 1:
                self._possible[key] = new
                for digit in range(max(both).bit_length()):
                    ones = {value for value in new if value >> digit & 1}
                    values[self._number(key, digit)] = _condition(tree, ones)
        if any(value.bits & values.keys() - {bit} for bit, value in values.items()):
            # The bits change at once, so the new values wait in spare bits.
            spares = {bit: self._number(DynamicRecorder, at) for at, bit in enumerate(values)}
            self.operations += [Assign(spares[bit], value) for bit, value in values.items()]
            values = {bit: Condition.equals(spare) for bit, spare in spares.items()}
        self.operations += [Assign(bit, value) for bit, value in values.items()]
        self._forget(values)

    def branch(self, choice: Formula, bodies: Sequence[Callable[[], None]]) -> None:
        try:  # a test of a whole register stays one, even if some of its bits are still 0
            chosen = self._tree(choice, as_written=True)
        except (InputError, ArithmeticError):
            chosen = self._tree(choice)
        # The choice 0 runs nothing, and so does the second choice of an if that has no else.
        cases: list[Callable[[], None]] = [lambda: None, *bodies, lambda: None]
        if isinstance(chosen, int):
            return cases[chosen]()
        outer = operations, possible, reached = self.operations, self._possible, self._reached
        recorded, stored = {}, []
        try:
            for index in sorted(leaves(chosen)):
                self.operations, self._possible = [], possible.new_child()
                self._reached = tree_of(partial(_chooses, reached, chosen, index))
                cases[index]()
                recorded[index] = self.operations
                stored.append(self._possible.maps[0])
        finally:
            self.operations, self._possible, self._reached = outer
        for key in {key for values in stored for key in values}:
            before = possible.get(key, _ZERO)
            possible[key] = frozenset().union(*(values.get(key, before) for values in stored))
        acting = [index for index, body in recorded.items() if body]
        nodes = recorded[acting.pop()] if len(acting) == len(recorded) else []
        for index in reversed(acting):
            nodes = [If(_condition(chosen, {index}), recorded[index], nodes)]
        operations += nodes
        return self._forget(bit for node in nodes for bit in node.writes)

    def possible_values(self, bit: Hashable) -> list[int]:
        """The values that a key can have under the present conditions, in increasing order."""
        possible = self._possible.get(bit, _ZERO)
        if len(possible) == 1 or self._reached == 1:
            return sorted(possible)
        return sorted(leaves(self._tree(lambda read: read(bit))))

    def finish(self, reported: Iterable[Hashable], accept: Mapping[Hashable, int] = {}) -> Circuit:
        """The circuit, with the declared bits and then any other ``reported`` ones.

        The bits in ``accept`` must have their values.
        """
        self.declare("result", [*reported, *accept])
        declared = [self._number(bit) for bit in self._declared]
        dynamic = [node for node in self.operations if node.is_dynamic]
        needed = {bit for node in dynamic for bit in node.reads}
        needed.update(op.bit for op, _ in weighted_leaves(dynamic) if isinstance(op, MeasureInto))
        scratch = sorted(needed.difference(declared))
        ending = [Assign(bit, _FALSE) for bit in scratch]
        accepted = [Accept(self._number(bit), value) for bit, value in accept.items()]
        final = {number: position for position, number in enumerate(declared + scratch)}
        body = _renumbered([*self.operations, *ending, *accepted], final)
        bits = registers_of(self._declared.values())
        if scratch:
            bits = bits.extended("scratch", len(scratch))
        return Circuit(self._name or "circuit", self._registers, body, bits=bits)

    def _repeat_measuring(self, count: int, fill: Fill, qubits: Sequence[int]) -> None:
        """A ``Repeat``, once two passes are equal and leave what is known of the bits unchanged."""
        previous = None
        for done in range(trials := min(count, _TRIAL_PASSES)):
            start, known = len(self.operations), (dict(self._possible), self._reached)
            fill(self, qubits)
            body = self.operations[start:]
            if body == previous and known == (dict(self._possible), self._reached):
                self.operations[start - len(body) :] = [Repeat(count - done + 1, body)]
                return
            previous = body
        super()._repeat_measuring(count - trials, fill, qubits)

    def _number(self, key: Hashable, digit: int = 0) -> int:
        return self._numbers.setdefault((key, digit), len(self._numbers))

    def _tree(self, formula: Formula, as_written: bool = False) -> Tree:
        """The formula's tree, in the cases that can be reached. It is run in no others."""

        def read(value: Callable[[Tree], int], key: Hashable) -> int:
            if (possible := self._possible.get(key)) is None:
                possible = _EITHER if as_written and key in self._declared else _ZERO
            digits = range(max(possible).bit_length() if len(possible) > 1 else 0)
            number = sum(value((self._number(key, at), 0, 1)) << at for at in digits)
            return number if number in possible else min(possible)

        tree = tree_of(
            lambda value: formula(partial(read, value)) if value(self._reached) else _UNREACHED
        )
        return _pruned(tree)

    def _forget(self, bits: Iterable[int]) -> None:
        """Drop what the surrounding conditions say about bits that have changed since."""
        for bit in bits if self._reached != 1 else ():
            self._reached = tree_of(partial(_holds_for_either, self._reached, bit))


def _chooses(reached: Tree, chosen: Tree, index: int, value: Callable[[Tree], int]) -> int:
    return value(reached) and value(chosen) == index


def _holds_for_either(tree: Tree, bit: int, value: Callable[[Tree], int]) -> int:
    if isinstance(tree, int):
        return tree
    sides = tree[1:] if tree[0] == bit else [tree[2] if value((tree[0], 0, 1)) else tree[1]]
    return any(_holds_for_either(side, bit, value) for side in sides)


def _pruned(tree: Tree) -> Tree:
    """The tree without the tests that only lead away from unreached cases."""
    if isinstance(tree, int):
        return tree
    low, high = _pruned(tree[1]), _pruned(tree[2])
    if _UNREACHED in (low, high) or low == high:
        return high if low == _UNREACHED else low
    return tree[0], low, high


def _indicator(tree: Tree, wanted: set[int]) -> Tree:
    """The tree that is 1 where ``tree`` has one of the ``wanted`` values, and elsewhere 0."""
    if isinstance(tree, int):
        return int(tree in wanted)
    low, high = _indicator(tree[1], wanted), _indicator(tree[2], wanted)
    return low if low == high else (tree[0], low, high)


def _condition(values: Tree, wanted: set[int]) -> Condition:
    """Whether the tree has a ``wanted`` value. An equality or a parity comes out as one."""
    if isinstance(tree := _indicator(values, wanted), int):
        return Condition("and") if tree else _FALSE
    bit, low, high = tree
    one, zero = Condition.equals(bit, 1), Condition.equals(bit, 0)
    if low == 0 or high == 0:
        return (one & _condition(high, {1})) if low == 0 else (zero & _condition(low, {1}))
    if low == 1 or high == 1:
        return (zero | _condition(high, {1})) if low == 1 else (one | _condition(low, {1}))
    if high == _indicator(low, {0}):
        return one ^ _condition(low, {1})
    return one & _condition(high, {1}) | zero & _condition(low, {1})


def _renumbered(operations: Iterable[Operation], final: Mapping[int, int]) -> list[Operation]:
    """The operations on their ``final`` bits, without the assignments to any other bit."""

    def moved(condition: Condition) -> Condition:
        def combine(name: str, *parts: Condition) -> Condition:
            return Condition(name, parts)

        return condition.fold(lambda bit: Condition.equals(final[bit]), combine)

    result: list[Operation] = []
    for node in operations:
        match node:
            case _ if not node.is_dynamic or isinstance(node, Reset):
                result.append(node)
            case MeasureInto(qubit, bit):
                result.append(MeasureInto(qubit, final[bit]))
            case Assign(bit, value) if bit in final:
                result.append(Assign(final[bit], moved(value)))
            case Accept(bits, values):
                result.append(Accept([final[bit] for bit in bits], values))
            case If(condition, body, otherwise):
                branches = _renumbered(body, final), _renumbered(otherwise, final)
                result.append(If(moved(condition), *branches))
            case Repeat(count, body):
                result.append(Repeat(count, _renumbered(body, final)))
    return result
