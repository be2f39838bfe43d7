"""Reversible logic for use inside conjugations."""

from __future__ import annotations

import math
from dataclasses import dataclass

from qafe2_ir import gates
from qafe2_ir.block import Block
from qafe2_ir.operations import Body, Conjugate
from qafe2_ir.registers import Registers


@dataclass(frozen=True, eq=False)
class RelativeToffoli(Block):
    """A Toffoli gate, except that it negates |controls = (1, 0), target = 1⟩.

    It is its own inverse, and costs 3 CNOTs where the true gate costs 6. The sign cancels in a
    conjugation whose inner part leaves these three qubits' values alone. Maslov, arXiv:1508.03273.
    """

    @property
    def registers(self) -> Registers:
        return Registers(controls=2, target=1)

    def decompose(self) -> Body:
        eighth = gates.ry(math.pi / 4, 2)
        return Conjugate([eighth, gates.cx(1, 2), eighth], gates.cx(0, 2))
