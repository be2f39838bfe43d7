"""Which of a PennyLane circuit's wires are imported as qubits, and in what order."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.allocation import Allocate, Deallocate, DynamicWire

from qafe2_backends.importing.idle import is_mostly_idle, note_left_out
from qafe2_ir import InputError, Registers

ALLOCATION = (Allocate, Deallocate)


def allocated(source: Any, tape: Any, wire_order: Sequence[Hashable] | None) -> Any:
    """The tape with a fixed wire for each that ``qml.allocate`` asks for.

    Declared wires that are unused are taken first, then new ones. A wire that is deallocated in its
    original state can be allocated again.
    """
    asked = [wire for op in tape.operations if isinstance(op, ALLOCATION) for wire in op.wires]
    if not asked:
        return tape
    unused = [wire for wire in _declared_wires(source, wire_order) or () if wire not in tape.wires]
    spare = [*unused, *(DynamicWire() for _ in asked)]
    # The transform takes its wires from the end of the list.
    (resolved,), _ = qml.transforms.resolve_dynamic_wires(tape, spare[::-1], allow_resets=False)
    return resolved


def order_of(
    source: Any, tape: Any, working: Sequence[Hashable], wire_order: Sequence[Hashable] | None
) -> list[Hashable]:
    """The wires in qubit order, with the allocated ones last. The gates act on ``working``."""
    wires = list(dict.fromkeys([*tape.wires, *working]))
    dynamic = [wire for wire in wires if isinstance(wire, DynamicWire)]
    used: list[Any] = [wire for wire in wires if wire not in dynamic]
    if (order := _declared_wires(source, wire_order)) is not None:
        if len(set(order)) != len(order) or not set(used) <= set(order):
            whose = "the device's wires" if wire_order is None else "wire_order"
            raise InputError(f"{whose} must list each of {used} once; got {order}")
        reads_all = any(not process.wires for process in tape.measurements)
        if wire_order is None and not reads_all and is_mostly_idle(len(order), len(used)):
            note_left_out(len(order), len(used))
            order = [wire for wire in order if wire in used]
    elif all(isinstance(wire, int | np.integer) and wire >= 0 for wire in used):
        width = max(getattr(source, "num_wires", 0) or 0, max(used, default=-1) + 1)
        order = list(range(Registers(q=width).width))
    else:
        order = used
    return [*order, *dynamic]


def _declared_wires(source: Any, wire_order: Sequence[Hashable] | None) -> list[Hashable] | None:
    if wire_order is None and isinstance(source, qml.QNode):
        wire_order = source.device.wires
    return None if wire_order is None else list(wire_order)
