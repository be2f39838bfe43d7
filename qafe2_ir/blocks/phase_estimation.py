"""Quantum phase estimation."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

from qafe2_ir.block import Block, as_block
from qafe2_ir.blocks.fourier import QFT, Hadamards
from qafe2_ir.checks import whole
from qafe2_ir.errors import InputError
from qafe2_ir.operations import Adjoint, Body, Controlled, Repeat
from qafe2_ir.registers import Registers


@dataclass(frozen=True, eq=False)
class PhaseEstimation(Block):
    """|ψ⟩|0⟩ → |ψ⟩|2^bits φ⟩, where ``unitary`` |ψ⟩ = exp(2πiφ) |ψ⟩.

    If 2^bits φ is not whole, the nearest integer has a probability of at least 4/π².

    Args:
        unitary: Any block that neither measures nor post-selects.
        bits: The binary digits of φ to find.

    Registers: those of ``unitary``, then ``phase`` (``bits``).

    Cost: 2^bits − 1 controlled uses of ``unitary``, which are counted without unrolling, and an
    inverse QFT. Cleve et al., arXiv:quant-ph/9708016.

    Examples:
        >>> import numpy as np
        >>> from qafe2_backends import simulate_sparse
        >>> from qafe2_ir import Circuit, gates
        >>> from qafe2_ir.blocks import PhaseEstimation
        >>> turn = Circuit("turn", {"q": 1}, gates.p(2 * np.pi * 3 / 8, 0))
        >>> (outcome,) = simulate_sparse(PhaseEstimation(turn, bits=3), {1: 1}).terms
        >>> outcome >> 1
        3
    """

    unitary: Block
    bits: int

    def __post_init__(self) -> None:
        if (unitary := as_block(self.unitary)).finished:
            raise InputError(
                f"PhaseEstimation needs a unitary block; {unitary.name!r} measures or post-selects"
            )
        self._set(unitary=unitary, bits=whole("PhaseEstimation: bits", self.bits, 1, 512))

    @property
    def registers(self) -> Registers:
        return self.unitary.registers.extended("phase", self.bits)

    @property
    def nesting(self) -> int:
        return self.unitary.nesting + 3

    def decompose(self) -> Iterator[Body]:
        once = self.unitary.on(range(self.unitary.width))
        phase = range(self.unitary.width, self.width)
        yield Hadamards(self.bits).on(phase)
        for bit, control in enumerate(phase):
            yield Repeat(2**bit, Controlled(control, once))
        yield Adjoint(QFT(self.bits).on(phase))
