"""Comparing a number with another, or with a constant."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from qafe2_ir import gates
from qafe2_ir.blocks.arithmetic.carries import CarryChain, constant_carries, full_adder
from qafe2_ir.blocks.arithmetic.reversible import MAX_SIZE, MINIMISE_CHOICES
from qafe2_ir.checks import one_of, whole
from qafe2_ir.operations import Body, Conjugate
from qafe2_ir.registers import Registers
from qafe2_ir.typing import WideIntArray


@dataclass(frozen=True, eq=False)
class LessThan(CarryChain):
    """|a⟩|b⟩|f⟩ → |a⟩|b⟩|f ⊕ [a < b]⟩, on the registers ``first``, ``second`` and ``flag``.

    Args:
        size: The width n of both numbers, which are unsigned.
        minimise: ``"toffoli"`` or ``"cnot"``.

    Cost: n Toffolis and 12n − 5 CNOTs; or with ``minimise="cnot"``, 10n − 3 CNOTs and 2n − 1
    Toffolis. A control reaches only the one CNOT onto ``flag``. The carries are those of ``Add``.

    Examples:
        >>> from qafe2_ir.blocks import LessThan
        >>> LessThan(4).apply(3, 9, 0)
        (3, 9, 1)
    """

    size: int
    minimise: str = "toffoli"

    def __post_init__(self) -> None:
        self._set(size=whole("LessThan: the size", self.size, 1, MAX_SIZE))
        one_of("LessThan: minimise", self.minimise, MINIMISE_CHOICES)

    @property
    def registers(self) -> Registers:
        return Registers(first=self.size, second=self.size, flag=1)

    def _gates(self, fresh: Iterator[int]) -> Body:
        first, second, flag = self.registers.values()
        compute: list[Body] = [gates.x(qubit) for qubit in first]  # ~a + b carries where a < b
        carry = None
        for a, b in zip(first, second, strict=True):
            forward, _, carry = full_adder(a, b, carry, fresh, self.minimise)
            compute.append(forward)
        return Conjugate(compute, gates.cx(carry or 0, flag))

    def images(self, values: tuple[WideIntArray, ...], inverse: bool) -> tuple[WideIntArray, ...]:
        first, second, flag = values
        return first, second, flag ^ (first < second)


@dataclass(frozen=True, eq=False)
class LessThanConstant(CarryChain):
    """|a⟩|f⟩ → |a⟩|f ⊕ [a < constant]⟩, on the registers ``index`` and ``flag``.

    Args:
        size: The width n of a, which is unsigned.
        constant: A whole number from 0 to 2ⁿ.

    Cost: at most n − 1 Toffolis and scratch qubits, and 6n − 5 CNOTs.

    Examples:
        >>> from qafe2_ir.blocks import LessThanConstant
        >>> LessThanConstant(2, 3).apply([0, 1, 2, 3], 0)[1]
        array([1, 1, 1, 0])
    """

    size: int
    constant: int

    def __post_init__(self) -> None:
        size = whole("LessThanConstant: the size", self.size, 1, MAX_SIZE)
        constant = whole("LessThanConstant: the constant", self.constant, 0, 2**size)
        self._set(size=size, constant=constant)

    @property
    def registers(self) -> Registers:
        return Registers(index=self.size, flag=1)

    def _gates(self, fresh: Iterator[int]) -> Body:
        index, flag = self.registers.values()
        if self.constant in (0, 2**self.size):
            return [gates.x(flag)] if self.constant else []
        compute, reached = at_least(self.constant, index, fresh)
        return Conjugate(compute, [gates.cx(reached, flag), gates.x(flag)])

    def images(self, values: tuple[WideIntArray, ...], inverse: bool) -> tuple[WideIntArray, ...]:
        index, flag = values
        return index, flag ^ (index < self.constant)


def at_least(constant: int, qubits: Sequence[int], fresh: Iterator[int]) -> tuple[Body, int]:
    """Gates that test number ≥ ``constant``, and the answer's qubit. Needs 0 < constant < 2ⁿ."""
    stages = constant_carries(2 ** len(qubits) - constant, qubits, fresh)
    carry = stages[-1][1]
    assert carry is not None
    return [compute for compute, _ in stages], carry
