"""Reversible logic for use inside conjugations."""

from __future__ import annotations

import math
from dataclasses import dataclass

from qafe2_ir import gates
from qafe2_ir.block import Block
from qafe2_ir.checks import bit_values
from qafe2_ir.operations import Body, Conjugate
from qafe2_ir.registers import Registers


@dataclass(frozen=True, eq=False)
class RelativeToffoli(Block):
    """A Toffoli gate, except that it negates |controls = (1, 0), target = 1⟩.

    It is its own inverse. The sign cancels in a conjugation whose inner part leaves these three
    qubits' values alone.

    Registers: ``controls`` (2) and ``target`` (1).

    Cost: 3 CNOTs, where the true gate costs 6. Maslov, arXiv:1508.03273.

    Examples:
        >>> from qafe2_backends import simulate_sparse
        >>> from qafe2_ir.blocks import RelativeToffoli
        >>> round(simulate_sparse(RelativeToffoli(), {0b101: 1}).terms[0b101].real)
        -1
    """

    @property
    def registers(self) -> Registers:
        return Registers(controls=2, target=1)

    def decompose(self) -> Body:
        eighth = gates.ry(math.pi / 4, 2)
        return Conjugate([eighth, gates.cx(1, 2), eighth], gates.cx(0, 2))


@dataclass(frozen=True, eq=False)
class And(Block):
    """|a, b⟩|0⟩ → |a, b⟩|a ∧ b⟩, exactly. Its adjoint is counted as uncomputing that AND.

    The caller promises that the target is 0 before the block, and holds the AND before its adjoint.
    A fault-tolerant machine can then undo it by measuring the target in the X basis and correcting
    with a CZ. The gates stay unitary, and are those of ``RelativeToffoli``; only the count changes.

    Args:
        values: The bits that the two controls must hold for the target to become 1.

    Registers: ``controls`` (2) and ``target`` (1).

    Cost: 3 CNOTs each way. One Toffoli of 4 T gates to compute, and one measurement to undo.
    Gidney, arXiv:1709.06648.

    Examples:
        >>> from qafe2_ir import Circuit, Conjugate, gates
        >>> from qafe2_ir.blocks import And
        >>> from qafe2_passes import count_resources
        >>> flip = Conjugate(And().on(0, 1, 3), gates.cx(3, 2))
        >>> cost = count_resources(Circuit("toffoli", {"q": 3}, flip, scratch=1))
        >>> cost.toffoli, cost.t_gates, cost.measurements
        (1, 4, 1)
    """

    values: tuple[int, ...] = (1, 1)

    def __post_init__(self) -> None:
        self._set(values=bit_values("And", self.values, 2))

    @property
    def registers(self) -> Registers:
        return Registers(controls=2, target=1)

    def decompose(self) -> Body:
        opened = [gates.x(qubit) for qubit, value in enumerate(self.values) if not value]
        toffoli = RelativeToffoli().decompose()
        return Conjugate(opened, toffoli) if opened else toffoli
