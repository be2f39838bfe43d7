"""The light form in which lowering holds gates, with no object for each one."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple, TypeVar

from qafe2_ir import Body, Gate, gates
from qafe2_ir.blocks import MultiplexedRotation
from qafe2_ir.operations import unchecked_gate

NO_WIRE = -1

Part = TypeVar("Part", bound="Network")


class Use(NamedTuple, Generic[Part]):
    """``part``, or its inverse, ``times`` over, with ``qubits`` in the place of its wires."""

    part: Part
    qubits: tuple[int, ...]
    inverse: bool = False
    times: int = 1


class Exchange(NamedTuple):
    """A swap with ``wire`` that only puts qubits back in their places."""

    wire: int


class LoweredLadder(MultiplexedRotation):
    """A multiplexed rotation in CNOT and U3. Its gates stay in arrays until it is written out."""

    @property
    def name(self) -> str:
        return "multiplexed_rotation"

    @property
    def has_action(self) -> bool:
        return False  # simulating a lowered circuit must test its gates

    def decompose(self) -> Iterator[Body]:
        yield from super().decompose()
        if self.axis == "z":
            yield gates.gphase(-self.series.coefficients.sum() / 2)

    def _rotation(self, angle: float) -> Gate:
        angles = (angle, 0.0, 0.0) if self.axis == "y" else (0.0, 0.0, angle)
        return unchecked_gate("u3", (self.index_bits,), angles)


@dataclass(eq=False)
class Network:
    """Steps on numbered wires.

    Attributes:
        wires: The wires that it really uses.
        targets: The wire that each step acts on, or ``NO_WIRE`` if the step names its own.
        steps: By exact type: an ``int`` is a CNOT from that wire, and a ``tuple`` a one-qubit
            gate. The others are a ``Use``, an ``Exchange`` or a reading.
        uses: The steps that are a ``Use``.
        ladder: A long multiplexed rotation, which stands in the place of the steps.
    """

    wires: tuple[int, ...]
    targets: Sequence[int]
    steps: Sequence[Any]
    uses: Sequence[Use[Any]]
    ladder: LoweredLadder | None

    def walk(self, inverse: bool = False) -> Iterator[tuple[int, Any]]:
        """Each target with its step, from the first or from the last."""
        if inverse:
            return zip(reversed(self.targets), reversed(self.steps), strict=False)
        return zip(self.targets, self.steps, strict=False)
