"""Fewer T gates and rotations, by merging those that turn about the same Pauli operator.

Seen from the start of a circuit, through the Clifford gates before it, each rotation turns about a
product of Pauli operators. Two rotations about one product merge if all the rotations between them
commute with that product. Zhang and Chen, arXiv:1903.12456.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from qafe2_ir import Gate, gates
from qafe2_ir.expressions import Angle, is_symbolic, total
from qafe2_ir.operations import unchecked_gate
from qafe2_passes.lowering.angles import classify
from qafe2_passes.tableau import Step, Tableau, steps_of

# Each row of the tableau has a bit for each rotation. Starting afresh after so many rotations keeps
# the time linear.
_MAX_ROTATIONS = 2**17
_CANCELLED = 1e-12  # a sum this much smaller than its terms is their rounding error
_PHASE_GATES = {1: "t", 2: "s", 4: "z", 6: "sdg", 7: "tdg"}  # by eighths of a turn


class _Rotation(NamedTuple):
    """A rotation that a later one may absorb."""

    position: int  # among the steps
    number: int  # of its mark in the tableau
    phase: int  # of its Pauli operator


def merge_rotations(run: Iterable[Gate]) -> list[Gate]:
    """The same unitary, global phase included, with no more T gates, rotations or CNOTs.

    Only angles change, and they may be symbolic. A gate is kept as it is unless one of its
    rotations merges, and then it is written as CNOTs and rotations. Fusing the result's one-qubit
    gates would hide its T gates.

    Args:
        run: Any gates of the table, in the order in which they act.

    Examples:
        >>> from qafe2_ir import gates
        >>> from qafe2_passes.optimising.rotation_merging import merge_rotations
        >>> run = [gates.t(0), gates.cx(0, 1), gates.t(0)]
        >>> [gate.name for gate in merge_rotations(run)]
        ['cx', 's']
    """
    split = [(gate, *steps_of(gate)) for gate in run]
    merged = _merged([step for _, steps, _ in split for step in steps])
    result: list[Gate] = []
    phases: list[Angle] = []
    end = 0
    for gate, steps, phase in split:
        start, end = end, end + len(steps)
        if merged[start:end] == steps:
            result.append(gate)
            continue
        phases.append(phase)
        for old, new in zip(steps, merged[start:end], strict=True):
            result += _written(new)
            if old.name == "p" and old is not new:  # P(θ) is exp(iθ/2) RZ(θ)
                phases += [old.angle / 2, -new.angle / 2]
    if phase := total(phases) if is_symbolic(phases) else math.fsum(map(float, phases)):
        result.append(gates.gphase(phase))
    return result


def _merged(steps: list[Step]) -> list[Step]:
    """The steps, with each rotation's angle moved on to the last rotation that it can reach."""
    width = 1 + max((max(step.qubits) for step in steps), default=0)
    frame, count = Tableau(width), 0
    about: dict[tuple[int, int], list[_Rotation]] = {}
    for position, step in enumerate(steps):
        if step.is_clifford:
            frame.append(step)
            continue
        if count == _MAX_ROTATIONS:
            frame, count, about = Tableau(width), 0, {}
        axis, qubit = step.axis, step.qubits[0]
        x, z, phase, marks = frame.row(axis, qubit)
        earlier = about.setdefault((x, z), [])
        if not earlier or marks.bit_length() > earlier[-1].number:
            earlier.append(_Rotation(position, count, phase))
            frame.mark(axis, qubit, count)
            count += 1
            continue
        partner = earlier.pop()
        moved = steps[partner.position]
        angle = _sum(step.angle, moved.angle if partner.phase == phase else -moved.angle)
        steps[partner.position] = Step(moved.name, moved.qubits, 0.0)
        steps[position] = step = Step(step.name, step.qubits, angle)
        if step.is_clifford:
            frame.mark(axis, qubit, partner.number)
            frame.append(step)
        else:
            earlier.append(_Rotation(position, partner.number, phase))
    return steps


def _sum(first: Angle, second: Angle) -> Angle:
    angle = first + second
    if isinstance(first, float) and isinstance(angle, float):
        return 0.0 if abs(angle) < _CANCELLED * min(abs(first), 1) else angle
    return angle


def _written(step: Step) -> Iterator[Gate]:
    """The gate of a step, if it does anything. A phase gate goes by its name if it has one."""
    name, qubits, angle = step
    if name == "cx":
        yield unchecked_gate(name, qubits, ())
        return
    if name == "p" and isinstance(angle, float) and not classify(angle)[1]:
        eighths = round(angle / (math.pi / 4)) % 8
        if eighths in _PHASE_GATES:
            yield unchecked_gate(_PHASE_GATES[eighths], qubits, ())
            return
        angle = eighths * math.pi / 4
    if angle:
        yield unchecked_gate(name, qubits, (angle,))
