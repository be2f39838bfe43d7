"""The recorders of a whole circuit, which take measurements too: one for each ``dynamic``."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping
from functools import partial
from typing import TypeAlias

from qafe2_backends.importing.conditions import number
from qafe2_backends.importing.keeping import DynamicRecorder
from qafe2_backends.importing.recorder import Recorder
from qafe2_ir import Barrier, Circuit, InputError, Registers
from qafe2_ir.messages import collect, note
from qafe2_passes.deferral import Deferrer


class Deferral(Deferrer, Recorder):
    """Records a whole circuit that starts from |0…0⟩, and defers its measurements as they come."""

    def __init__(self, name: str, registers: Registers) -> None:
        Recorder.__init__(self, registers.width)
        Deferrer.__init__(self, name, registers)

    def finish(self, reported: Iterable[Hashable], accept: Mapping[Hashable, int] = {}) -> Circuit:
        """The circuit, which measures those ``reported`` bits that were written.

        The bits in ``accept`` are post-selected on their values.
        """
        if Barrier in set(map(type, self.operations)):
            self._drop_outer_barriers()
        circuit = self.circuit([bit for bit in reported if self.is_written(bit)], accept)
        if self.causes:
            added = circuit.width - self.width
            note(
                f"{' and '.join(self.causes)} came in by deferred measurement: every measurement "
                f"is now at the end, and {added} qubit{' was' if added == 1 else 's were'} added. "
                "Outcomes keep their probabilities; resource counts are those of this form"
            )
        return circuit

    def _drop_outer_barriers(self) -> None:
        """Drop the barriers before the first gate and after the last, which keep nothing apart."""
        nodes = list(enumerate(self.operations))
        acting = [at for at, node in nodes if node.qubits and type(node) is not Barrier]
        between = range(acting[0], acting[-1]) if acting else ()
        self.operations = [node for at, node in nodes if type(node) is not Barrier or at in between]


class _Static(Deferral):
    """Records a circuit only if all its measurements are at the end already."""

    def finish(self, reported: Iterable[Hashable], accept: Mapping[Hashable, int] = {}) -> Circuit:
        with collect():
            circuit = super().finish(reported, accept)
        if self.causes:
            raise InputError(f"the circuit has {' and '.join(self.causes)}")
        return circuit


CircuitRecorder: TypeAlias = Deferral | DynamicRecorder


def accept_reported(to: CircuitRecorder, values: Mapping[Hashable, int]) -> dict[Hashable, int]:
    """The ``accept`` of ``finish`` for bits that must hold ``values``, and are still reported."""
    if isinstance(to, DynamicRecorder):
        return dict(values)
    to.assign({("accepted", bit): partial(number, bits=[bit]) for bit in values})
    return {("accepted", bit): value for bit, value in values.items()}


def circuit_recorder(name: str, registers: Registers, dynamic: str) -> CircuitRecorder:
    """The recorder that will ``"defer"``, ``"keep"`` or ``"refuse"`` a dynamic circuit."""
    kinds: dict[str, type[CircuitRecorder]] = {
        "defer": Deferral, "keep": DynamicRecorder, "refuse": _Static,
    }  # fmt: skip
    return kinds[dynamic](name, registers)
