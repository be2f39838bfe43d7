"""Ripple-carry addition."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from qafe2_ir import gates
from qafe2_ir.blocks.arithmetic.carries import CarryChain, constant_carries, full_adder
from qafe2_ir.blocks.arithmetic.reversible import MAX_SIZE, MINIMISE_CHOICES
from qafe2_ir.blocks.logic import And
from qafe2_ir.checks import one_of, whole
from qafe2_ir.operations import Adjoint, Body, Conjugate
from qafe2_ir.registers import Registers
from qafe2_ir.typing import WideIntArray

_AND = And()


@dataclass(frozen=True, eq=False, init=False)
class _Adder(CarryChain):
    """The parameters that the adders share."""

    size: int
    addend_size: int
    minimise: str

    def __init__(
        self, size: int, addend_size: int | None = None, minimise: str = "toffoli"
    ) -> None:
        place = type(self).__name__
        size = whole(f"{place}: the size", size, 1, MAX_SIZE)
        addend_size = size if addend_size is None else addend_size
        one_of(f"{place}: minimise", minimise, MINIMISE_CHOICES)
        self._set(
            size=size,
            addend_size=whole(f"{place}: the addend's size", addend_size, 1, size),
            minimise=minimise,
        )

    @property
    def registers(self) -> Registers:
        return Registers(addend=self.addend_size, target=self.size)


class Add(_Adder):
    """|a⟩|b⟩ → |a⟩|b + a mod 2ⁿ⟩, on the registers ``addend`` and ``target``.

    Args:
        size: The target's width n.
        addend_size: The addend's width, if less than n. One more bit in the target catches the
            carry.
        minimise: ``"toffoli"`` for n − 1 Toffolis, 12n − 15 CNOTs and n − 1 scratch qubits; or
            ``"cnot"`` for 10n − 11 CNOTs, 2n − 4 Toffolis and one scratch qubit (n ≥ 3).

    Gidney, arXiv:1709.06648; Cuccaro et al., arXiv:quant-ph/0410184.

    Examples:
        >>> from qafe2_ir.blocks import Add
        >>> from qafe2_passes import count_resources
        >>> Add(4).apply(9, 12)
        (9, 5)
        >>> count_resources(Add(8)).toffoli
        7
    """

    def _gates(self, fresh: Iterator[int]) -> Body:
        addend, target = self.registers.values()
        return _addition(addend, target, fresh, self.minimise)

    def images(self, values: tuple[WideIntArray, ...], inverse: bool) -> tuple[WideIntArray, ...]:
        addend, target = values
        return addend, target - addend if inverse else target + addend


class Subtract(_Adder):
    """|a⟩|b⟩ → |a⟩|b − a mod 2ⁿ⟩: the inverse of ``Add``, with its arguments, registers and cost.

    Examples:
        >>> from qafe2_ir.blocks import Subtract
        >>> Subtract(4).apply(9, 5)
        (9, 12)
    """

    def _gates(self, fresh: Iterator[int]) -> Body:
        return Adjoint(Add(self.size, self.addend_size, self.minimise).on(range(self.width)))

    def images(self, values: tuple[WideIntArray, ...], inverse: bool) -> tuple[WideIntArray, ...]:
        addend, target = values
        return addend, target + addend if inverse else target - addend


class ControlledAdd(_Adder):
    """|c⟩|a⟩|b⟩ → |c⟩|a⟩|b + c·a mod 2ⁿ⟩, on the registers ``control``, ``addend`` and ``target``.

    The arguments are those of ``Add``. Cost: the addition, and one AND for each bit of the addend,
    so 2n − 1 Toffolis at best. That is far less than ``Add`` under ``Controlled``.

    Examples:
        >>> from qafe2_ir.blocks import ControlledAdd
        >>> ControlledAdd(4).apply(0, 3, 4), ControlledAdd(4).apply(1, 3, 4)
        ((0, 3, 4), (1, 3, 7))
    """

    @property
    def registers(self) -> Registers:
        return Registers(control=1, addend=self.addend_size, target=self.size)

    def _gates(self, fresh: Iterator[int]) -> Body:
        control, addend, target = self.registers.values()
        if self.size == 1:
            return gates.ccx(control, addend, target)
        masked = [next(fresh) for _ in addend]
        return Conjugate(
            [_AND.on(control, bit, copy) for bit, copy in zip(addend, masked, strict=True)],
            Add(self.size, self.addend_size, self.minimise).on(masked, target),
        )

    def images(self, values: tuple[WideIntArray, ...], inverse: bool) -> tuple[WideIntArray, ...]:
        control, addend, target = values
        return control, addend, target + (-control if inverse else control) * addend


@dataclass(frozen=True, eq=False)
class AddConstant(CarryChain):
    """|b⟩ → |b + constant mod 2ⁿ⟩, on the register ``target``.

    Args:
        size: The width n.
        constant: A whole number from −2ⁿ to 2ⁿ.

    Cost: at most n − 2 Toffolis and scratch qubits (n ≥ 2), and 7n CNOTs.

    Examples:
        >>> from qafe2_ir.blocks import AddConstant
        >>> AddConstant(4, -3).apply(1)
        (14,)
    """

    size: int
    constant: int

    def __post_init__(self) -> None:
        size = whole("AddConstant: the size", self.size, 1, MAX_SIZE)
        constant = whole("AddConstant: the constant", self.constant, -(2**size), 2**size)
        self._set(size=size, constant=constant % 2**size)

    @property
    def registers(self) -> Registers:
        return Registers(target=self.size)

    def _gates(self, fresh: Iterator[int]) -> Body:
        stages = constant_carries(self.constant, range(self.size - 1), fresh)
        body: list[Body] = [compute for compute, _ in stages]
        for bit in reversed(range(self.size)):
            if bit < len(stages) and stages[bit][0]:
                body.append(Adjoint(stages[bit][0]))
            if bit and (carry := stages[bit - 1][1]) is not None:
                body.append(gates.cx(carry, bit))
            if self.constant >> bit & 1:
                body.append(gates.x(bit))
        return body

    def images(self, values: tuple[WideIntArray, ...], inverse: bool) -> tuple[WideIntArray, ...]:
        return (values[0] + (-self.constant if inverse else self.constant),)


def _addition(
    addend: Sequence[int], target: Sequence[int], fresh: Iterator[int], minimise: str
) -> Body:
    """The gates of ``Add``. Carries are computed upwards, then undone as the sum is written."""
    *lower, top = target
    # The last carry can go straight onto the top bit, which saves CNOTs and costs three T gates.
    direct = lower.pop() if lower and minimise == "cnot" else None
    up: list[Body] = []
    down: list[Body] = []
    carry = None
    bits = iter(addend)
    for b in lower:
        forward, back, carry = full_adder(next(bits, None), b, carry, fresh, minimise)
        up.append(forward)
        down.append(back)
    if direct is not None:
        inputs = [qubit for qubit in (next(bits, None), carry) if qubit is not None]
        if len(inputs) == 1:
            up += [gates.ccx(inputs, direct, top), gates.cx(inputs, direct)]
        else:
            a, c = inputs
            up += [gates.cx(c, a), gates.cx(c, direct), gates.ccx(a, direct, top)]
            up += [gates.cx(c, top), gates.cx(c, a), gates.cx(a, direct)]
        carry = None
    up += [gates.cx(qubit, top) for qubit in (next(bits, None), carry) if qubit is not None]
    return [up, down[::-1]]
