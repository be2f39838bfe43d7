"""Amplitude amplification."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

from qafe2_ir import gates
from qafe2_ir.block import Block
from qafe2_ir.block_encoding import BlockEncoding
from qafe2_ir.blocks.reflection import Reflection
from qafe2_ir.checks import whole
from qafe2_ir.errors import InputError
from qafe2_ir.operations import Adjoint, Body, Conjugate, Controlled, Repeat
from qafe2_ir.registers import Registers


@dataclass(frozen=True, eq=False)
class AmplitudeAmplification(Block):
    """Apply ``encoding`` to |0…0⟩, then ``rounds`` Grover iterations.

    If the accepted part of the state has norm sin θ, the iterations multiply that part by
    sin((2·rounds + 1)θ)/sin(θ). To start from another state, amplify ``encoding @
    BlockEncoding(StatePreparation(state))``.

    Args:
        encoding: Its ancillas and their accepted values mark the part to amplify.
        rounds: The number of iterations; about π/4θ − ½ is best.

    Registers: those of the encoding's block.

    Cost: 2·rounds + 1 uses of the encoding, and two reflections a round. Brassard et al.,
    arXiv:quant-ph/0005055.

    Examples:
        >>> from qafe2_backends import simulate
        >>> from qafe2_ir import BlockEncoding
        >>> from qafe2_ir.blocks import AmplitudeAmplification, Hadamards
        >>> search = BlockEncoding(Hadamards(2), ancillas=[0, 1], accept=3)  # sin θ = 1/2
        >>> abs(simulate(AmplitudeAmplification(search, rounds=1)).vector()).round(3)
        array([0., 0., 0., 1.])
    """

    encoding: BlockEncoding
    rounds: int

    def __post_init__(self) -> None:
        if not isinstance(self.encoding, BlockEncoding):
            raise InputError(f"AmplitudeAmplification needs a BlockEncoding; got {self.encoding!r}")
        self._set(rounds=whole("AmplitudeAmplification: rounds", self.rounds))

    @property
    def registers(self) -> Registers:
        return self.encoding.block.registers

    @property
    def nesting(self) -> int:
        return self.encoding.block.nesting + 4

    def decompose(self) -> Iterator[Body]:
        encoding, everything = self.encoding, range(self.width)
        forward = encoding.block.on(everything)
        mark = Controlled(encoding.ancillas, gates.gphase(math.pi), encoding.accept)
        about_start = Conjugate(Adjoint(forward), Reflection(self.width).on(everything))
        yield forward
        yield Repeat(self.rounds, [mark, about_start, gates.gphase(math.pi)])
