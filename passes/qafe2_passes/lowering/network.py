"""The compact form in which lowering holds gates: plain lists, with no ``Gate`` objects."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple, TypeVar

from qafe2_ir import Body, Gate, Operation, gates
from qafe2_ir.blocks import MultiplexedRotation
from qafe2_ir.operations import unchecked_gate

NO_WIRE = -1

Part = TypeVar("Part", bound="Network")


class Use(NamedTuple, Generic[Part]):
    """A call of ``part`` or its inverse, ``times`` over, with its wires placed on ``qubits``."""

    part: Part
    qubits: tuple[int, ...]
    inverse: bool = False
    times: int = 1


class Exchange(NamedTuple):
    """A swap with ``wire`` that lowering added, to move a relabelled qubit back to its own wire."""

    wire: int


class Fence(NamedTuple):
    """A node that is no gate, such as a barrier or a measurement. No gate passes it on ``qubits``.

    Those include the ``bit_wires`` of the classical bits that the node uses.
    """

    node: Operation
    qubits: tuple[int, ...]


def bit_wires(bits: Iterable[int]) -> list[int]:
    """Negative wires for classical bits, so that depth follows an outcome to where it is used."""
    return [NO_WIRE - 1 - bit for bit in sorted(bits)]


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
    """A list of steps on numbered wires: the base of a lowered block and of its Clifford+T count.

    Attributes:
        wires: The wires that some step touches.
        targets: The wire that each step acts on, or ``NO_WIRE`` if the step lists its own qubits.
        steps: By exact type: an ``int`` is a CNOT from that wire, and a ``tuple`` a one-qubit gate.
            The others are a ``Use``, an ``Exchange``, a ``Fence`` or a ``SymbolicU3``.
        uses: The steps that are a ``Use``.
        ladder: A long multiplexed rotation, if the network is one. It then has no steps.
    """

    wires: tuple[int, ...]
    targets: Sequence[int]
    steps: Sequence[Any]
    uses: Sequence[Use[Any]]
    ladder: LoweredLadder | None

    def walk(self, inverse: bool = False) -> Iterator[tuple[int, Any]]:
        """Each step's target wire and the step, in order, or backwards if ``inverse``."""
        if inverse:
            return zip(reversed(self.targets), reversed(self.steps), strict=False)
        return zip(self.targets, self.steps, strict=False)
