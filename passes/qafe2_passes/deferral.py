"""Deferred measurement: dynamic circuits as unitary ones that are measured at the end.

An outcome stays on its qubit until something disturbs that qubit, and is then copied to a new
qubit. A condition becomes a control on the qubits that hold the outcomes. A reset moves the qubit's
state to a new qubit. The distribution of the classical bits is exactly the original's.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from functools import partial

from qafe2_ir import (
    Accept,
    Assign,
    Barrier,
    BlockLike,
    Circuit,
    Condition,
    Controlled,
    If,
    InputError,
    Measure,
    MeasureInto,
    Operation,
    PostSelect,
    Registers,
    Repeat,
    Reset,
    as_block,
    gates,
)
from qafe2_ir.operations import touched
from qafe2_ir.rewriting import rebuilt
from qafe2_passes.decision_trees import Formula, Read, Tree, cases, leaves, tree_of
from qafe2_passes.inlining import hoist_measurements
from qafe2_passes.readings import accepted_bits, explicit_readings, read_into_bits

_MAX_UNROLLED = 10**6


def defer_measurements(circuit: BlockLike) -> Circuit:
    """A dynamic circuit as a unitary one with the same outcomes, from |0…0⟩.

    Args:
        circuit: Any circuit. One that is not dynamic comes back with the same operations.

    Returns:
        A circuit whose added qubits are in a last register, ``deferred``. It ends in a
        ``PostSelect``, and in a ``Measure`` of one qubit for each classical bit, in order.

    Examples:
        >>> from qafe2_ir import Circuit, Condition, If, MeasureInto, gates
        >>> from qafe2_passes import defer_measurements
        >>> body = [gates.h(0), MeasureInto(0, 0), If(Condition.equals(0), gates.x(1))]
        >>> deferred = defer_measurements(Circuit("fix", {"q": 2}, body, bits={"c": 1}))
        >>> [type(node).__name__ for node in deferred.operations]
        ['Gate', 'Controlled', 'Measure']
    """
    if not (block := as_block(circuit)).is_dynamic:
        return hoist_measurements(block)
    source = read_into_bits(block)
    if (size := _unrolled_size(source.operations)) > len(source.operations) + _MAX_UNROLLED:
        raise InputError(
            f"deferring the measurements of {source.name!r} would write out {size:,} operations, "
            f"and its loops may add at most {_MAX_UNROLLED:,}"
        )
    registers = source.registers
    if source.scratch:
        registers = registers.extended("scratch", source.scratch)
    deferrer = Deferrer(source.name, registers)
    _replay(source.operations, deferrer)
    accept: dict[Hashable, int] = {}
    for qubit, value in explicit_readings(source)[1].items():
        deferrer.measure(qubit, ("qubit", qubit))
        accept["qubit", qubit] = value
    # An accepted bit is both post-selected and reported, so it goes under a second name too.
    for bit, value in accepted_bits(source).items():
        deferrer.assign({("bit", bit): partial(_holds, Condition.equals(bit))})
        accept["bit", bit] = value
    return deferrer.circuit(range(source.bits.width), accept)


def _unrolled_size(operations: Iterable[Operation]) -> int:
    size = 0
    for node in operations:
        if isinstance(node, Repeat) and node.is_dynamic:
            size += node.count * _unrolled_size(node.body)
        else:
            size += 1 + (_unrolled_size(node.body + node.otherwise) if type(node) is If else 0)
    return size


def _replay(operations: Iterable[Operation], to: Deferrer) -> None:
    for node in operations:
        match node:
            case MeasureInto(qubit, bit):
                to.measure(qubit, bit)
            case Reset(qubit):
                to.reset(qubit)
            case Assign(bit, value):
                to.assign({bit: partial(_holds, value)})
            case If(condition, body, otherwise):
                bodies = [partial(_replay, body, to), partial(_replay, otherwise, to)]
                to.branch(partial(_branch_of, condition), bodies)
            case Repeat(count, body) if node.is_dynamic:
                for _ in range(count):
                    _replay(body, to)
            case PostSelect() | Accept():
                pass
            case _:
                to.apply(node)


def _holds(condition: Condition | int, read: Read) -> int:
    """The condition's value. Unlike ``Condition.value`` it stops early, which keeps trees small."""
    if isinstance(condition, int):
        return read(condition)
    values = (_holds(part, read) for part in condition.operands)
    if condition.operator == "xor":
        return sum(values) % 2
    return int({"and": all, "or": any}.get(condition.operator, _none)(values))


def _none(values: Iterable[object]) -> bool:
    return not any(values)


def _branch_of(condition: Condition, read: Read) -> int:
    return 2 - _holds(condition, read)


def acted_on(operations: Iterable[Operation]) -> set[int]:
    """The qubits that ``operations`` touch with more than a barrier."""
    qubits: set[int] = set()
    for node in operations:
        if type(node) is Repeat:
            qubits |= acted_on(node.body)
        elif type(node) is not Barrier:
            qubits.update(node.qubits)
    return qubits


class Deferrer:
    """Takes a circuit that starts from |0…0⟩ one operation at a time, and defers its measurements.

    A classical bit goes by any hashable name. The importers drive this class directly.

    Attributes:
        operations: The unitary operations so far.
        causes: What has made deferral necessary, as keys in order.
    """

    def __init__(self, name: str, registers: Registers) -> None:
        self.operations: list[Operation] = []
        self.causes: dict[str, None] = {}
        self._name, self._registers, self._width = name, registers, registers.width
        self._bits: dict[Hashable, Tree] = {}
        self._holders: list[int] = []  # the qubit that holds each outcome at present
        self._held: dict[int, int] = {}  # for each measured qubit not yet disturbed, its outcome
        self._condition: Tree = 1  # where the branch that is being recorded runs; 1 is always
        self._used: set[int] = set()
        self._scanned = 0  # how many of the operations have their qubits in ``_used``

    def apply(self, *operations: Operation) -> None:
        """Append unitary operations."""
        if self._held:
            for qubit in sorted(self._held.keys() & acted_on(operations)):
                self.causes["reuse after measurement"] = None
                self._copy_out(qubit)
        if self._condition == 1:
            self.operations += operations
        elif operations:
            self._apply_if(self._condition, operations)

    def measure(self, qubit: int, bit: Hashable) -> None:
        """Measure ``qubit`` into the classical ``bit``."""
        if qubit in self._held:
            outcome = self._held[qubit]
        else:
            outcome = len(self._holders)
            if self._condition == 1:
                self._holders.append(qubit)
                self._held[qubit] = outcome
            else:
                self._holders.append(self._new_qubit())
                self._apply_if(self._condition, [gates.cx(qubit, self._holders[outcome])])
                if bit not in self._bits:  # the copy is 0 where the condition fails, like the bit
                    self._bits[bit] = (outcome, 0, 1)
                    return
        self._store({bit: (outcome, 0, 1)})

    def reset(self, qubit: int) -> None:
        """Return ``qubit`` to 0."""
        if self.is_fresh([qubit]):
            return
        self.causes["resets"] = None
        if qubit in self._held and self._condition == 1:
            spare = self._copy_out(qubit)
        else:
            self.apply(gates.cx(qubit, spare := self._new_qubit()))
        self.apply(gates.cx(spare, qubit))
        if self._condition == 1:
            self._used.discard(qubit)
            self._scanned = len(self.operations)

    def assign(self, formulas: dict[Hashable, Formula]) -> None:
        """Set each classical bit to a formula of the bits' present values."""
        self._store({bit: self._tree(formula) for bit, formula in formulas.items()})

    def branch(self, choice: Formula, bodies: Sequence[Callable[[], None]]) -> None:
        """Run ``bodies[choice - 1]``, or nothing where the formula gives 0."""
        outer, chosen = self._condition, self._tree(choice)
        if isinstance(chosen, tuple):
            self.causes["conditions"] = None

        def where_chosen(index: int) -> Tree:
            return tree_of(lambda value: value(outer) and value(chosen) == index)

        for index, body in enumerate(bodies, 1):
            self._condition = where_chosen(index)
            if self._condition:
                body()
        self._condition = outer

    def possible_values(self, bit: Hashable) -> list[int]:
        """The values that ``bit`` can have under the present condition, in increasing order.

        ``assign`` may have stored any whole number from 0 up under that name.
        """
        tree = self._bits.get(bit, 0)
        if isinstance(tree, tuple) and self._condition != 1:
            tree = tree_of(lambda value: value(self._bits[bit]) if value(self._condition) else -1)
        return sorted(leaves(tree) - {-1})

    def is_fresh(self, qubits: Iterable[int]) -> bool:
        """Whether these qubits are known to be 0."""
        self._used.update(acted_on(self.operations[self._scanned :]))
        self._scanned = len(self.operations)
        return self._used.isdisjoint(qubits)

    def is_written(self, bit: Hashable) -> bool:
        """Whether a measurement or an assignment has reached ``bit``."""
        return bit in self._bits

    def circuit(self, reported: Iterable[Hashable], accept: Mapping[Hashable, int]) -> Circuit:
        """The recorded circuit, with all its measurements at the end.

        The bits in ``accept`` are post-selected on their values, and the other ``reported`` bits
        are measured.
        """
        taken: set[int] = set()

        def qubit_of(bit: Hashable) -> int:
            match tree := self._bits.get(bit, 0):
                case (outcome, 0, 1) if self._holders[outcome] not in taken:
                    qubit = self._holders[outcome]
                case _:
                    self.causes["copied or computed bits"] = None
                    self._apply_if(tree, [gates.x(qubit := self._new_qubit())])
            taken.add(qubit)
            return qubit

        selected = PostSelect([qubit_of(bit) for bit in accept], accept.values())
        measured = Measure([qubit_of(bit) for bit in reported if bit not in accept])
        registers, added = self._registers, self._width - self._registers.width
        if added:
            registers = registers.extended("deferred", added)
        return Circuit(self._name or "circuit", registers, [self.operations, selected, measured])

    def _tree(self, formula: Formula) -> Tree:
        """The formula's tree. Where the present condition fails, the formula is not run."""
        return tree_of(
            lambda value: (
                value(self._condition) and formula(lambda bit: value(self._bits.get(bit, 0)))
            )
        )

    def _store(self, trees: Mapping[Hashable, Tree]) -> None:
        """Set bits to these trees where the present condition holds."""

        def merged(new: Tree, old: Tree) -> Tree:
            return tree_of(lambda value: value(new if value(self._condition) else old))

        for bit, tree in trees.items():
            self._bits[bit] = tree if self._condition == 1 else merged(tree, self._bits.get(bit, 0))

    def _apply_if(self, tree: Tree, operations: Sequence[Operation]) -> None:
        """Append ``operations``, controlled on each case of outcomes in which ``tree`` is not 0."""
        for case in cases(tree):
            controls = [self._holders[outcome] for outcome in case]
            body = operations
            if not set(controls).isdisjoint(touched(body)):  # only a barrier can be on a control
                body = rebuilt(body, partial(_barrier_off, controls))
            self.operations += [Controlled(controls, body, case.values())] if case else body

    def _copy_out(self, qubit: int) -> int:
        """Copy the outcome on a measured qubit to a new qubit, and return the new qubit."""
        spare = self._holders[self._held.pop(qubit)] = self._new_qubit()
        self.operations.append(gates.cx(qubit, spare))
        return spare

    def _new_qubit(self) -> int:
        self._width += 1
        return self._width - 1


def _barrier_off(qubits: Sequence[int], leaf: Operation) -> Operation:
    return Barrier([q for q in leaf.qubits if q not in qubits]) if type(leaf) is Barrier else leaf
