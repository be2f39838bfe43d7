"""The Clifford+T count of a lowering, in which no gates are fused or cancelled.

Fusing would turn H T H T into arbitrary rotations, and only where the gates happen to meet. So each
gate is counted as it is lowered, and the totals do not depend on how a circuit is written.
"""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from qafe2_passes.lowering.angles import classify_all
from qafe2_passes.lowering.network import NO_WIRE, Exchange, LoweredLadder, Network, Use

AND_T_GATES = 4
_COPIED_STEPS = 16  # a callee with at most this many steps is copied into its caller

# The one-qubit steps of a ``CliffordTCount``. Each takes a layer of non-Clifford gates, except
# UNDO: undoing an AND takes only a measurement and Clifford gates.
ROTATION, T_GATE, TOFFOLI, AND, UNDO = ("rotation",), ("t",), ("toffoli",), ("and",), ("undo",)
_INVERSE = {AND: UNDO, UNDO: AND}


class Tally(NamedTuple):
    """The numbers of non-Clifford gates of each kind.

    Attributes:
        t_gates: T gates, except those of ``ands``.
        rotations: Rotations that need synthesis.
        toffolis: Toffoli gates, except ``ands``.
        toffoli_t_gates: How many of ``t_gates`` make up those Toffolis.
        ands: ANDs that are computed.
        undone: ANDs that are undone. Inverting a circuit exchanges ``ands`` and ``undone``.
    """

    t_gates: int = 0
    rotations: int = 0
    toffolis: int = 0
    toffoli_t_gates: int = 0
    ands: int = 0
    undone: int = 0


@dataclass(eq=False)
class CliffordTCount(Network):
    """A routine's non-Clifford gates: their numbers, and their order, from which depths follow.

    A Toffoli is held as a one-qubit step on its target, between CNOTs from its controls. The CNOTs
    only make the three wires wait for each other.
    """

    tally: Tally

    @classmethod
    def of_ladder(cls, ladder: LoweredLadder) -> CliffordTCount:
        """The count of a long multiplexed rotation."""
        t_gates, rotations = (int(flags.sum()) for flags in classify_all(ladder.ladder.angles))
        return cls(tuple(range(ladder.width)), (), (), (), ladder, Tally(t_gates, rotations))


class CliffordTCounter:
    """Builds a ``CliffordTCount``, one gate at a time."""

    def __init__(self) -> None:
        self._targets: list[int] = []
        self._steps: list[Any] = []
        self._uses: list[Use[CliffordTCount]] = []
        self._marks: list[tuple[int, Tally]] = []  # each Toffoli, with the number of earlier steps
        self._t_gates = self._rotations = self._toffolis = self._toffoli_t_gates = 0
        self._ands = self._undone = 0

    def cnot(self, control: int, target: int) -> None:
        """Record a CNOT, which costs no T gate but makes its two wires wait for each other."""
        self._targets.append(target)
        self._steps.append(control)

    def one_qubit(self, wire: int, t_gates: int, rotations: int) -> None:
        """Count the T gates and the arbitrary rotations of a gate on ``wire``."""
        self._t_gates += t_gates
        self._rotations += rotations
        if t_gates + rotations == 1:  # the usual case needs no lists
            self._targets.append(wire)
            self._steps.append(T_GATE if t_gates else ROTATION)
        else:
            self._targets += [wire] * (t_gates + rotations)
            self._steps += [T_GATE] * t_gates + [ROTATION] * rotations

    def exchange(self, first: int, second: int) -> None:
        """Record a swap that lowering added. Unlike three CNOTs, it joins no chains of gates."""
        self._targets.append(first)
        self._steps.append(Exchange(second))

    def add(self, tally: Tally) -> None:
        """Count a Toffoli or an AND, made up of the T gates recorded just before or just after."""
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
        self, count: CliffordTCount, qubits: Sequence[int], inverse: bool = False, times: int = 1
    ) -> None:
        """Add a callee's ``count`` or its inverse, with ``qubits`` in the place of its wires."""
        self._total(count.tally, inverse, times)
        if times > 1 or count.uses or count.ladder or len(count.steps) > _COPIED_STEPS:
            self._uses.append(Use(count, tuple(qubits), inverse, times))
            self._targets.append(NO_WIRE)
            self._steps.append(self._uses[-1])
            return
        place = dict(zip(count.wires, qubits, strict=True))
        for target, step in count.walk(inverse):
            self._targets.append(place[target])
            if type(step) is int:
                self._steps.append(place[step])
            elif type(step) is Exchange:
                self._steps.append(Exchange(place[step.wire]))
            else:
                self._steps.append(_INVERSE.get(step, step) if inverse else step)

    def finish(self) -> CliffordTCount:
        """The count of all the gates that were recorded."""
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
        return CliffordTCount(tuple(wires), self._targets, self._steps, self._uses, None, tally)

    def _gather_toffolis(self) -> None:
        """Replace the T gates and CNOTs that make up each Toffoli or AND by a single step."""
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
