"""A dynamic outline as one flat list, for targets that have neither loops nor nested conditions.

tket and OpenQASM 2 put a test of bits on each step: ``guarded_steps``. Cirq and PennyLane have no
bits, only the outcomes of measurements: ``Records``.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import TypeAlias

from qafe2_backends.outline import Branch, ControlledGate, Loop, Outline, Step, Use, check_runnable
from qafe2_ir import Accept, Assign, Barrier, Condition, MeasureInto, Reset

Guard: TypeAlias = Mapping[int, int]
"""The values that some bits must hold for a step to run."""

_WIDEST_GUARD = 32  # tket's limit
_LONGEST_VALUE = 64  # terms
_FLIP = ControlledGate("x", (), (), ())
_TRUE, _FALSE = Condition("and"), Condition("or")


def guarded_steps(form: Outline, widest: int = _WIDEST_GUARD) -> Iterator[tuple[Guard, Step]]:
    """The steps on the outline's own qubits, with no ``Branch``, ``Accept`` or dynamic ``Loop``.

    A condition that no guard on ``widest`` bits can state is first assigned to a spare bit, whose
    number follows the circuit's own bits. Phases are left out, as no outcome shows them.
    """
    check_runnable(form)

    def walk(
        part: Outline, wires: Sequence[int], guard: Guard, spare: int
    ) -> Iterator[tuple[Guard, Step]]:
        for step in part.steps:
            placed = tuple(wires[qubit] for qubit in step.qubits)
            match step:
                case Branch(condition, body, otherwise):
                    tested = _as_guard(step)
                    if tested is None or len(tested) + len(guard) > widest:
                        outer = Condition.equals(list(guard), list(guard.values()))
                        yield {}, Assign(spare, outer & condition)
                        yield {}, Assign(spare + 1, outer & ~condition)
                        cases: list[tuple[Outline, Guard]]
                        cases = [(body, {spare: 1}), (otherwise, {spare + 1: 1})]
                    else:
                        cases = [(body, tested), (otherwise, {b: 1 - v for b, v in tested.items()})]
                        cases = [
                            (inner, {**guard, **values})
                            for inner, values in cases
                            if all(guard.get(bit, value) == value for bit, value in values.items())
                        ]
                    for inner, values in cases:
                        yield from walk(inner, placed, values, spare + 2)
                case Use(inner) | Loop(inner) if inner.is_dynamic:
                    for _ in range(step.times if isinstance(step, Loop) else 1):
                        yield from walk(inner, placed, guard, spare)
                case ControlledGate() | Use() | Loop():
                    yield guard, step._replace(qubits=placed)
                case MeasureInto(_, bit):
                    yield guard, MeasureInto(placed, bit)
                case Reset():
                    yield guard, Reset(placed)
                case Barrier():
                    yield {}, Barrier(placed)
                case _ if not isinstance(step, Accept):
                    yield guard, step

    return walk(form, range(form.width), {}, form.bits.width)


def _as_guard(branch: Branch) -> Guard | None:
    """The branch's condition as a guard, if testing it again at each step changes nothing."""
    required = branch.condition.required_values()
    if required is None or (branch.otherwise.steps and len(required) != 1):
        return None
    match branch.body.steps, branch.otherwise.steps:
        case [MeasureInto()], []:
            return required
    nodes = (*branch.body.block.operations, *branch.otherwise.block.operations)
    return required if all(node.writes.isdisjoint(required) for node in nodes) else None


class Records:
    """A dynamic outline in which each measurement makes a new *record*, numbered from 0.

    Measurements and resets are unconditional. A conditional one acts on a spare qubit, after a
    conditional CNOT or swap. A bit is also read there if it does not end as a record of its own, or
    if its value in terms of records grows long.

    Attributes:
        steps: Each step with its condition on records, or None. There is no ``Assign``.
        bits: For each classical bit, the record that holds its last value.
        width: The number of qubits, with the spare one if it is needed.
    """

    def __init__(self, form: Outline) -> None:
        self.steps: list[tuple[Condition | None, Step]] = []
        self.width = self._spare = form.width
        self._count = 0
        self._values: dict[int, Condition] = {}
        for guard, step in guarded_steps(form):
            self._add(self._on_records(Condition.equals(list(guard), list(guard.values()))), step)
        owners: dict[int, int] = {}
        for bit in range(form.bits.width):
            value = self._values.get(bit, _FALSE)
            match list((value.required_values() or {}).items()):
                case [(record, 1)] if record not in owners:
                    owners[record] = bit
                case _:
                    owners[self._read_spare(value, _FLIP)] = bit
        self.bits = list(owners)

    def _add(self, when: Condition, step: Step) -> None:
        if when == _FALSE:
            return
        if isinstance(step, Assign):
            self._set(when, step.bit, self._on_records(step.value))
        elif isinstance(step, MeasureInto):
            copy = ControlledGate("x", (), (1,), step.qubits)
            record = self._measure(step.qubit) if when == _TRUE else self._read_spare(when, copy)
            self._set(when, step.bit, Condition.equals(record))
        elif isinstance(step, Reset) and when != _TRUE:
            self._onto_spare(when, ControlledGate("swap", (), (), step.qubits))
            self._add(_TRUE, Reset(self._spare))
        else:
            self.steps.append((None if when == _TRUE else when, step))

    def _set(self, when: Condition, bit: int, value: Condition) -> None:
        kept = _combined("and", _combined("not", when), self._values.get(bit, _FALSE))
        value = _combined("or", _combined("and", when, value), kept)
        if value.extent[1] > _LONGEST_VALUE:  # feedback could double its length at each step
            value = Condition.equals(self._read_spare(value, _FLIP))
        self._values[bit] = value

    def _on_records(self, condition: Condition) -> Condition:
        return condition.fold(lambda bit: self._values.get(bit, _FALSE), _combined)

    def _measure(self, qubit: int) -> int:
        self.steps.append((None, MeasureInto(qubit, self._count)))
        self._count += 1
        return self._count - 1

    def _onto_spare(self, when: Condition, gate: ControlledGate) -> None:
        self.width = self._spare + 1
        self._add(when, gate._replace(qubits=(*gate.qubits, self._spare)))

    def _read_spare(self, when: Condition, gate: ControlledGate) -> int:
        """Apply ``gate`` to the spare qubit, measure that qubit, and return it to 0."""
        self._onto_spare(when, gate)
        record = self._measure(self._spare)
        if when != _FALSE:
            self._onto_spare(Condition.equals(record), _FLIP)
        return record


def _combined(operator: str, *parts: Condition) -> Condition:
    """The condition, with no constant among its operands."""
    if operator == "xor":
        rest = [part for part in parts if part.operands]
        parity = Condition("xor", rest) if rest else _FALSE
        return _combined("not", parity) if parts.count(_TRUE) % 2 else parity
    if operator == "not":
        return ~parts[0] if parts[0].operands else _FALSE if parts[0] == _TRUE else _TRUE
    if (decisive := _FALSE if operator == "and" else _TRUE) in parts:
        return decisive
    rest = [part for part in parts if part.operands]
    return rest[0] if len(rest) == 1 else Condition(operator, rest)
