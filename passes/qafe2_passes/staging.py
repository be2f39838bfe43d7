"""Cutting a circuit after each ancilla's last use, so that a simulator can drop the ancilla."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from qafe2_ir import (
    Adjoint,
    Barrier,
    Block,
    Call,
    Circuit,
    Conjugate,
    Controlled,
    InputError,
    Operation,
    PostSelect,
)
from qafe2_ir.binding import check_bound
from qafe2_ir.operations import touched
from qafe2_ir.rewriting import inverted, rewired
from qafe2_passes.inlining import hoist_measurements


@dataclass(frozen=True)
class Stage:
    """Unitary ``operations``, after which nothing touches the qubits in ``project`` again.

    ``project`` maps each such qubit to its post-selected value. Qubits numbered past the circuit's
    registers are its own scratch, which ends in 0.
    """

    operations: tuple[Operation, ...]
    project: Mapping[int, int]


def split_into_stages(block: Block) -> list[Stage]:
    """The stages in which a simulator finds a circuit's state. It must have a single one."""
    check_bound(block)
    if block.is_dynamic:
        raise InputError(
            f"{block.name!r} has classical bits or resets, so it ends in no single state; sample "
            "it on the builtin backend, take its distribution, or apply defer_measurements first"
        )
    # A barrier would make a simulator hold all the barrier's qubits at once.
    return stages_of(hoist_measurements(block), barriers=False)


def stages_of(circuit: Circuit, barriers: bool = True) -> list[Stage]:
    """Move each post-selection up to its qubit's last use, and cut the circuit there.

    That is exact, because a projector commutes with whatever leaves its qubit alone. Measurements
    are left out: they come after their qubit's last use too. All post-selections must be at the
    circuit's top level.
    """
    wanted = dict.fromkeys(range(circuit.width, circuit.width + circuit.scratch), 0)
    for measurement in circuit.operations:
        if isinstance(measurement, PostSelect):
            wanted.update(zip(measurement.qubits, measurement.values, strict=True))
    operations = [operation for operation in circuit.operations if not operation.finished]
    # One operation may contain all the uses of several ancillas, one ancilla after another.
    # Expanding the operation lets each be dropped before the next is needed.
    while True:
        if not barriers and Barrier in set(map(type, operations)):
            operations = [operation for operation in operations if type(operation) is not Barrier]
        lives = _lifetimes(operations, wanted)
        holders = {first for first, last in lives.values() if first == last}
        expanded = {at: parts for at in holders if (parts := _expanded(operations[at])) is not None}
        if not expanded:
            break
        operations = [part for at, op in enumerate(operations) for part in expanded.get(at, [op])]
    cuts: dict[int, dict[int, int]] = {len(operations): {}}
    for qubit, value in wanted.items():
        cuts.setdefault(lives[qubit][1] + 1 if qubit in lives else 0, {})[qubit] = value
    stops = sorted(cuts)
    return [
        Stage(tuple(operations[start:stop]), cuts[stop])
        for start, stop in zip([0, *stops], stops, strict=False)
    ]


def peak_width(stages: Iterable[Stage], live: Iterable[int] = ()) -> int:
    """The most qubits that any stage holds at once, if ``live`` are in use from the start."""
    held = set(live)
    peak = len(held)
    for stage in stages:
        held.update(touched(stage.operations))
        peak = max(peak, len(held))
        held.difference_update(stage.project)
    return peak


def _lifetimes(
    operations: Sequence[Operation], qubits: Mapping[int, int]
) -> dict[int, tuple[int, int]]:
    """For each of ``qubits`` that is used, the positions of its first and last operations."""
    lives: dict[int, tuple[int, int]] = {}
    for position, operation in enumerate(operations):
        for qubit in operation.qubits:
            if qubit in qubits:
                lives[qubit] = (lives.get(qubit, (position,))[0], position)
    return lives


def _expanded(operation: Operation) -> Sequence[Operation] | None:
    """The operation as a list of its parts, one level down; None if it must stay whole."""
    match operation:
        case Call(Circuit(scratch=0) as callee, qubits):
            return rewired(callee.operations, qubits)
        case Conjugate(outer, inner):
            return [*outer, *inner, *inverted(outer)]
        case Adjoint((Call() as call,)):
            return None if (parts := _expanded(call)) is None else inverted(parts)
        case Adjoint(body):
            return inverted(body)
        case Controlled(controls, (Conjugate(outer, inner),), values):
            return [*outer, Controlled(controls, inner, values), *inverted(outer)]
        case Controlled(controls, (single,), values):
            parts = _expanded(single)
            return None if parts is None else [Controlled(controls, parts, values)]
        case Controlled(controls, body, values):
            return [Controlled(controls, part, values) for part in body]
    return None
