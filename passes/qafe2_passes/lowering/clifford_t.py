"""The Clifford+T view of a lowering, in which no gates are fused or cancelled.

Fusing would turn H T H T into arbitrary rotations, and only where the gates happen to meet. So each
gate is entered here as it is lowered, and the totals do not depend on how a circuit is written.
"""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from qafe2_passes.lowering.angles import classify_all
from qafe2_passes.lowering.network import NO_WIRE, Exchange, LoweredLadder, Network, Use

AND_T_GATES = 4
_COPIED_STEPS = 16

# The one-qubit steps of an account. Each opens a layer of non-Clifford gates, except that undoing
# an AND takes only a measurement and Clifford gates.
ROTATION, T_GATE, TOFFOLI, AND, UNDO = ("rotation",), ("t",), ("toffoli",), ("and",), ("undo",)
_INVERSE = {AND: UNDO, UNDO: AND}


class Tally(NamedTuple):
    """Non-Clifford costs.

    Attributes:
        t_gates: T gates, except those of ``ands``.
        rotations: Rotations that need synthesis.
        toffolis: Toffoli gates, except ``ands``.
        toffoli_t_gates: How many of ``t_gates`` make up those Toffolis.
        ands: ANDs that are computed.
        undone: ANDs that are undone. An inverse exchanges these two.
    """

    t_gates: int = 0
    rotations: int = 0
    toffolis: int = 0
    toffoli_t_gates: int = 0
    ands: int = 0
    undone: int = 0


@dataclass(eq=False)
class Account(Network):
    """A routine's costs, with the order of its non-Clifford gates.

    A Toffoli is a one-qubit step between CNOTs, which tie its other wires to the same layer.
    """

    tally: Tally

    @classmethod
    def of_ladder(cls, ladder: LoweredLadder) -> Account:
        """The account of a long multiplexed rotation."""
        t_gates, rotations = (int(flags.sum()) for flags in classify_all(ladder.ladder.angles))
        return cls(tuple(range(ladder.width)), (), (), (), ladder, Tally(t_gates, rotations))


class Ledger:
    """A growing ``Account``."""

    def __init__(self) -> None:
        self._targets: list[int] = []
        self._steps: list[Any] = []
        self._uses: list[Use[Account]] = []
        self._marks: list[tuple[int, Tally]] = []  # each Toffoli, with the number of earlier steps
        self._t_gates = self._rotations = self._toffolis = self._toffoli_t_gates = 0
        self._ands = self._undone = 0

    def cnot(self, control: int, target: int) -> None:
        """Enter a CNOT."""
        self._targets.append(target)
        self._steps.append(control)

    def turns(self, wire: int, t_gates: int, rotations: int) -> None:
        """Enter T gates and arbitrary rotations."""
        self._t_gates += t_gates
        self._rotations += rotations
        if t_gates or rotations:
            self._targets += [wire] * (t_gates + rotations)
            self._steps += [T_GATE] * t_gates + [ROTATION] * rotations

    def exchange(self, first: int, second: int) -> None:
        """Enter a swap that lowering added, so that it lengthens no chain of rotations."""
        self._targets.append(first)
        self._steps.append(Exchange(second))

    def add(self, tally: Tally) -> None:
        """Enter a Toffoli or an AND, which the T gates just before or just after it make up."""
        if any(tally):
            self._marks.append((len(self._steps), tally))
            self._total(tally)

    def _total(self, tally: Tally, inverse: bool = False, times: int = 1) -> None:
        t_gates, rotations, toffolis, toffoli_t_gates, ands, undone = tally
        self._t_gates += times * t_gates
        self._rotations += times * rotations
        self._toffolis += times * toffolis
        self._toffoli_t_gates += times * toffoli_t_gates
        self._ands += times * (undone if inverse else ands)
        self._undone += times * (ands if inverse else undone)

    def apply(
        self, account: Account, qubits: Sequence[int], inverse: bool = False, times: int = 1
    ) -> None:
        """Enter ``account`` or its inverse, with ``qubits`` in the place of its wires."""
        self._total(account.tally, inverse, times)
        if times > 1 or account.uses or account.ladder or len(account.steps) > _COPIED_STEPS:
            self._uses.append(Use(account, tuple(qubits), inverse, times))
            self._targets.append(NO_WIRE)
            self._steps.append(self._uses[-1])
            return
        place = dict(zip(account.wires, qubits, strict=True))
        for target, step in account.walk(inverse):
            self._targets.append(place[target])
            if type(step) is int:
                self._steps.append(place[step])
            elif type(step) is Exchange:
                self._steps.append(Exchange(place[step.wire]))
            else:
                self._steps.append(_INVERSE.get(step, step) if inverse else step)

    def account(self) -> Account:
        """All that was entered."""
        if self._marks:
            self._gather_toffolis()
        tally = Tally(
            self._t_gates,
            self._rotations,
            self._toffolis,
            self._toffoli_t_gates,
            self._ands,
            self._undone,
        )
        wires = set(self._targets)
        for step in set(self._steps):
            if type(step) is int:
                wires.add(step)
            elif type(step) is Use:
                wires.update(step.qubits)
            elif type(step) is Exchange:
                wires.add(step.wire)
        wires.discard(NO_WIRE)
        return Account(tuple(wires), self._targets, self._steps, self._uses, None, tally)

    def _gather_toffolis(self) -> None:
        """Put one step in the place of the T gates of each marked Toffoli."""
        targets, steps = self._targets, self._steps
        unclaimed = [position for position, step in enumerate(steps) if step is T_GATE]
        replaced: dict[int, list[tuple[int, Any]]] = {}
        for position, tally in self._marks:
            count = tally.toffoli_t_gates + AND_T_GATES * tally.ands
            first = max(bisect_left(unclaimed, position) - count, 0)
            claimed = unclaimed[first : first + count]
            del unclaimed[first : first + count]
            replaced.update((at, []) for at in claimed)
            if claimed and (tally.toffolis or tally.ands):
                span = range(claimed[0], claimed[-1])
                cnots = [at for at in span if type(steps[at]) is int and at not in replaced]
                replaced.update((at, []) for at in cnots)
                target = targets[claimed[-1]]
                wires = {wire for at in cnots for wire in (steps[at], targets[at])} - {target}
                ties = [(target, wire) for wire in sorted(wires)]
                replaced[claimed[-1]] = [*ties, (target, AND if tally.ands else TOFFOLI), *ties]
        entries = enumerate(zip(targets, steps, strict=True))
        kept = [new for at, entry in entries for new in replaced.get(at, (entry,))]
        self._targets, self._steps = [target for target, _ in kept], [step for _, step in kept]
        self._marks = []
