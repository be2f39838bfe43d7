"""The carry chains that addition and comparison share.

They come in two forms. ``minimise="toffoli"`` keeps every carry in an AND that a measurement can
undo (Gidney, arXiv:1709.06648). ``"cnot"`` keeps each carry on the addend's own qubit, and needs
hardly any scratch (Cuccaro et al., arXiv:quant-ph/0410184).
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import count

from qafe2_ir import gates
from qafe2_ir.blocks.arithmetic.reversible import Reversible
from qafe2_ir.blocks.logic import And, RelativeToffoli
from qafe2_ir.operations import Adjoint, Body, Operation, as_operations, touched

_AND, _NOR, _TOFFOLI = And(), And((0, 0)), RelativeToffoli()


class CarryChain(Reversible):
    """A block whose carries take scratch qubits one by one. ``scratch`` counts those taken."""

    def _gates(self, fresh: Iterator[int]) -> Body:
        """The block's operations. ``fresh`` yields unused scratch qubits."""
        raise NotImplementedError

    @cached_property
    def _body(self) -> tuple[Operation, ...]:
        return as_operations(self._gates(count(self.width)))

    @cached_property
    def scratch(self) -> int:
        return max(0, max(touched(self._body), default=0) + 1 - self.width)

    def decompose(self) -> Body:
        return self._body


def full_adder(
    a: int | None, b: int, c: int | None, fresh: Iterator[int], minimise: str
) -> tuple[Body, Body, int]:
    """One stage of an adder, on the bits ``a`` and ``b`` and the carry ``c``.

    Either ``a`` or ``c`` may be None, which stands for 0. The result is the gates that compute the
    next carry, the gates that undo that carry and leave the sum on ``b``, and the carry's qubit.
    """
    cx = gates.cx
    if a is None or c is None:
        (other,) = (qubit for qubit in (a, c) if qubit is not None)
        both = _AND.on(other, b, carry := next(fresh))
        return both, [Adjoint(both), cx(other, b)], carry
    if minimise == "cnot":
        majority = _TOFFOLI.on(c, b, a)  # its sign cancels when it is undone
        return [cx(a, b), cx(a, c), majority], [majority, cx(a, c), cx(c, b)], a
    both = _AND.on(a, b, carry := next(fresh))
    forward = [cx(c, a), cx(c, b), both, cx(c, carry)]
    return forward, [cx(c, carry), Adjoint(both), cx(c, a), cx(a, b)], carry


def constant_carries(
    constant: int, qubits: Sequence[int], fresh: Iterator[int]
) -> list[tuple[Body, int | None]]:
    """The carry chain of ``constant`` plus the number on ``qubits``.

    Each stage is the gates that compute one bit's carry, and the qubit that then holds the carry.
    The qubit is None where the carry is always 0.
    """
    stages: list[tuple[Body, int | None]] = []
    carry = None
    for bit, qubit in enumerate(qubits):
        compute: Body = []
        if carry is None:
            carry = qubit if constant >> bit & 1 else None
        elif constant >> bit & 1:
            below, carry = carry, next(fresh)
            compute = [_NOR.on(below, qubit, carry), gates.x(carry)]
        else:
            below, carry = carry, next(fresh)
            compute = _AND.on(below, qubit, carry)
        stages.append((compute, carry))
    return stages
