"""The pieces that a lowered circuit is made of."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

from qafe2_ir import Block, Body, Gate, gates
from qafe2_ir.blocks import MultiplexedRotation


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
        return Gate._trusted("u3", (self.index_bits,), angles)


@dataclass(frozen=True)
class Routine:
    """A block, lowered for some number of controls and spare wires.

    Its wires are numbered: the block's qubits, the controls, the borrowed wires, then clean ones.

    Attributes:
        gates: The lowered block, on the wires that it really uses.
        wires: Those wires.
        exits: The wire on which each of the block's qubits ends, as swaps only relabel.
        cnots: Its CNOTs, to choose between constructions.
        toffolis: How many Toffoli gates, exact or up to a phase, went into it.
    """

    gates: Block
    wires: tuple[int, ...]
    exits: tuple[int, ...]
    cnots: int
    toffolis: int
