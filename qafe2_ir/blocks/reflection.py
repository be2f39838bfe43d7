"""The reflection in a basis state."""

from __future__ import annotations

import math
from dataclasses import dataclass

from qafe2_ir import gates
from qafe2_ir.block import Block
from qafe2_ir.checks import MAX_WIDTH, whole
from qafe2_ir.operations import Body, Controlled
from qafe2_ir.registers import Registers


@dataclass(frozen=True, eq=False)
class Reflection(Block):
    """I − 2|state⟩⟨state|: a change of sign on one basis state.

    Args:
        size: The number of qubits n.
        state: The basis state, below 2ⁿ.

    Registers: ``index`` (n).

    Cost: one Z with n − 1 controls.

    Examples:
        >>> from qafe2_backends import simulate
        >>> from qafe2_ir.blocks import Reflection
        >>> simulate(Reflection(2, state=1), [1, 1, 1, 1]).vector().real.round(3)
        array([ 1., -1.,  1.,  1.])
    """

    size: int
    state: int = 0

    def __post_init__(self) -> None:
        size = whole("Reflection: the size", self.size, 0, MAX_WIDTH)
        self._set(size=size, state=whole("Reflection: the state", self.state, 0, 2**size - 1))

    @property
    def registers(self) -> Registers:
        return Registers(index=self.size)

    def decompose(self) -> Body:
        return Controlled(range(self.size), gates.gphase(math.pi), self.state)
