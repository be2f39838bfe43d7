"""Deferred measurement: dynamic circuits as unitary ones that are measured at the end.

An outcome stays on its qubit until something disturbs that qubit, and is then copied to a new
qubit. A condition becomes a control on the qubits that hold the outcomes. A reset moves the qubit's
state to a new qubit. The distribution of the classical bits is exactly the original's.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from itertools import groupby

from qafe2_backends.importing.conditions import Formula, Tree, cases, leaves, tree_of
from qafe2_backends.importing.recorder import Recorder
from qafe2_ir import Circuit, Controlled, Measure, Operation, PostSelect, Registers, gates
from qafe2_ir.messages import note
from qafe2_ir.operations import touched


def registers_of(names: Iterable[str]) -> Registers:
    """Registers from each qubit's register name, in order. A name that recurs gains a ``_``."""
    widths: dict[str, int] = {}
    for name, run in groupby(names):
        while not name or name in widths:
            name += "_"
        widths[name] = sum(1 for _ in run)
    return Registers(widths)


class Deferral(Recorder):
    """Records a whole circuit that starts from |0…0⟩, measurements and conditions included."""

    def __init__(self, name: str, registers: Registers) -> None:
        super().__init__()
        self._name, self._registers, self._width = name, registers, registers.width
        self._bits: dict[Hashable, Tree] = {}
        self._holders: list[int] = []  # the qubit that holds each outcome at present
        self._held: dict[int, int] = {}  # for each measured qubit not yet disturbed, its outcome
        self._condition: Tree = 1  # where the branch that is being recorded runs; 1 is always
        self._used: set[int] = set()
        self._scanned = 0  # how many of the operations have their qubits in ``_used``
        self._causes: dict[str, None] = {}  # what made deferral necessary, in order, for the note

    def apply(self, *operations: Operation) -> None:
        if self._held:
            for qubit in sorted(self._held.keys() & set(touched(operations))):
                self._causes["reuse after measurement"] = None
                self._copy_out(qubit)
        if self._condition == 1:
            self.operations += operations
        elif operations:
            self._apply_if(self._condition, operations)

    def measure(self, qubit: int, bit: Hashable) -> None:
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
        if self.is_fresh([qubit]):
            return
        self._causes["resets"] = None
        if qubit in self._held and self._condition == 1:
            spare = self._copy_out(qubit)
        else:
            self.apply(gates.cx(qubit, spare := self._new_qubit()))
        self.apply(gates.cx(spare, qubit))
        if self._condition == 1:
            self._used.discard(qubit)
            self._scanned = len(self.operations)

    def assign(self, formulas: dict[Hashable, Formula]) -> None:
        self._store({bit: self._tree(formula) for bit, formula in formulas.items()})

    def branch(self, choice: Formula, bodies: Sequence[Callable[[], None]]) -> None:
        outer, chosen = self._condition, self._tree(choice)
        if isinstance(chosen, tuple):
            self._causes["conditions"] = None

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
        self._used.update(touched(self.operations[self._scanned :]))
        self._scanned = len(self.operations)
        return self._used.isdisjoint(qubits)

    def finish(self, reported: Iterable[Hashable], accept: Mapping[Hashable, int] = {}) -> Circuit:
        """The recorded circuit, with all its measurements at the end.

        Those ``reported`` bits that were written are measured. The bits in ``accept`` are
        post-selected on their values.
        """
        taken: set[int] = set()

        def qubit_of(bit: Hashable) -> int:
            match tree := self._bits.get(bit, 0):
                case (outcome, 0, 1) if self._holders[outcome] not in taken:
                    qubit = self._holders[outcome]
                case _:
                    self._causes["copied or computed bits"] = None
                    self._apply_if(tree, [gates.x(qubit := self._new_qubit())])
            taken.add(qubit)
            return qubit

        selected = PostSelect([qubit_of(bit) for bit in accept], accept.values())
        measured = Measure([qubit_of(b) for b in reported if b in self._bits and b not in accept])
        registers, added = self._registers, self._width - self._registers.width
        if added:
            registers = registers.extended("deferred", added)
        circuit = Circuit(self._name or "circuit", registers, [self.operations, selected, measured])
        if self._causes:
            note(
                f"{' and '.join(self._causes)} came in by deferred measurement: every measurement "
                f"is now at the end, and {added} qubit{' was' if added == 1 else 's were'} added. "
                "Outcomes keep their probabilities; resource counts are those of this form"
            )
        return circuit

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
            self.operations += (
                [Controlled(controls, operations, case.values())] if case else operations
            )

    def _copy_out(self, qubit: int) -> int:
        """Copy the outcome on a measured qubit to a new qubit, and return the new qubit."""
        spare = self._holders[self._held.pop(qubit)] = self._new_qubit()
        self.operations.append(gates.cx(qubit, spare))
        return spare

    def _new_qubit(self) -> int:
        self._width += 1
        return self._width - 1
