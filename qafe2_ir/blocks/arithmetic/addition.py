"""Ripple-carry addition and comparison.

Each comes in two forms. ``minimise="toffoli"`` keeps every carry in an AND that a measurement can
undo (Gidney, arXiv:1709.06648). ``"cnot"`` keeps it on the addend's own qubit, and needs hardly any
scratch (Cuccaro et al., arXiv:quant-ph/0410184).
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import count

from qafe2_ir import gates
from qafe2_ir.bits import Numbers
from qafe2_ir.blocks.arithmetic.reversible import GOALS, MAX_SIZE, Reversible
from qafe2_ir.blocks.logic import And, RelativeToffoli
from qafe2_ir.checks import one_of, whole
from qafe2_ir.operations import Adjoint, Body, Conjugate, Operation, as_operations, touched
from qafe2_ir.registers import Registers

_AND, _TOFFOLI = And(), RelativeToffoli()
_NOR = And((0, 0))


class _Rippling(Reversible):
    """A block that takes scratch qubits as its gates need them."""

    def _gates(self, fresh: Iterator[int]) -> Body:
        raise NotImplementedError

    @cached_property
    def _body(self) -> tuple[Operation, ...]:
        return as_operations(self._gates(count(self.width)))

    @cached_property
    def scratch(self) -> int:
        return max(0, max(touched(self._body), default=0) + 1 - self.width)

    def decompose(self) -> Body:
        return self._body


@dataclass(frozen=True, eq=False, init=False)
class _Adder(_Rippling):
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
        one_of(f"{place}: minimise", minimise, GOALS)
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
        addend_size: The addend's, if it is narrower. One more bit in the target catches the carry.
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

    def images(self, values: tuple[Numbers, ...], inverse: bool) -> tuple[Numbers, ...]:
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

    def images(self, values: tuple[Numbers, ...], inverse: bool) -> tuple[Numbers, ...]:
        addend, target = values
        return addend, target + addend if inverse else target - addend


class ControlledAdd(_Adder):
    """|c⟩|a⟩|b⟩ → |c⟩|a⟩|b + c·a mod 2ⁿ⟩, on the registers ``control``, ``addend`` and ``target``.

    The arguments are those of ``Add``. Cost: one AND for each bit of the addend beside the
    addition, so 2n − 1 Toffolis at best. That is far less than ``Add`` under ``Controlled``.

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

    def images(self, values: tuple[Numbers, ...], inverse: bool) -> tuple[Numbers, ...]:
        control, addend, target = values
        return control, addend, target + (-control if inverse else control) * addend


@dataclass(frozen=True, eq=False)
class AddConstant(_Rippling):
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
        stages = _constant_carries(self.constant, range(self.size - 1), fresh)
        body: list[Body] = [compute for compute, _ in stages]
        for bit in reversed(range(self.size)):
            if bit < len(stages) and stages[bit][0]:
                body.append(Adjoint(stages[bit][0]))
            if bit and (carry := stages[bit - 1][1]) is not None:
                body.append(gates.cx(carry, bit))
            if self.constant >> bit & 1:
                body.append(gates.x(bit))
        return body

    def images(self, values: tuple[Numbers, ...], inverse: bool) -> tuple[Numbers, ...]:
        return (values[0] + (-self.constant if inverse else self.constant),)


@dataclass(frozen=True, eq=False)
class LessThan(_Rippling):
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
        one_of("LessThan: minimise", self.minimise, GOALS)

    @property
    def registers(self) -> Registers:
        return Registers(first=self.size, second=self.size, flag=1)

    def _gates(self, fresh: Iterator[int]) -> Body:
        first, second, flag = self.registers.values()
        compute: list[Body] = [gates.x(qubit) for qubit in first]  # ~a + b carries where a < b
        carry = None
        for a, b in zip(first, second, strict=True):
            forward, _, carry = _full_adder(a, b, carry, fresh, self.minimise)
            compute.append(forward)
        return Conjugate(compute, gates.cx(carry or 0, flag))

    def images(self, values: tuple[Numbers, ...], inverse: bool) -> tuple[Numbers, ...]:
        first, second, flag = values
        return first, second, flag ^ (first < second)


@dataclass(frozen=True, eq=False)
class LessThanConstant(_Rippling):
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

    def images(self, values: tuple[Numbers, ...], inverse: bool) -> tuple[Numbers, ...]:
        index, flag = values
        return index, flag ^ (index < self.constant)


def at_least(constant: int, qubits: Sequence[int], fresh: Iterator[int]) -> tuple[Body, int]:
    """ANDs that test an n-bit number against 0 < ``constant`` < 2ⁿ, and the answer's qubit."""
    stages = _constant_carries(2 ** len(qubits) - constant, qubits, fresh)
    carry = stages[-1][1]
    assert carry is not None
    return [compute for compute, _ in stages], carry


def _addition(
    addend: Sequence[int], target: Sequence[int], fresh: Iterator[int], minimise: str
) -> Body:
    """Carries ripple up, and are undone on the way down as the sum's bits are written."""
    *lower, top = target
    # The last carry can go straight onto the top bit, which saves CNOTs and costs three T gates.
    direct = lower.pop() if lower and minimise == "cnot" else None
    up: list[Body] = []
    down: list[Body] = []
    carry = None
    bits = iter(addend)
    for b in lower:
        forward, back, carry = _full_adder(next(bits, None), b, carry, fresh, minimise)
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


def _full_adder(
    a: int | None, b: int, c: int | None, fresh: Iterator[int], minimise: str
) -> tuple[Body, Body, int]:
    """Gates that find the carry of up to three bits; gates that undo them but leave the sum on
    ``b``; and the qubit that holds the carry between."""
    cx = gates.cx
    if a is None or c is None:
        (other,) = (qubit for qubit in (a, c) if qubit is not None)
        both = _AND.on(other, b, carry := next(fresh))
        return both, [Adjoint(both), cx(other, b)], carry
    if minimise == "cnot":
        majority = _TOFFOLI.on(c, b, a)  # its sign cancels, as the three bits wait unchanged
        return [cx(a, b), cx(a, c), majority], [majority, cx(a, c), cx(c, b)], a
    both = _AND.on(a, b, carry := next(fresh))
    forward = [cx(c, a), cx(c, b), both, cx(c, carry)]
    return forward, [cx(c, carry), Adjoint(both), cx(c, a), cx(a, b)], carry


def _constant_carries(
    constant: int, qubits: Sequence[int], fresh: Iterator[int]
) -> list[tuple[Body, int | None]]:
    """For each bit of a sum with a constant, the gates for its carry, and the qubit that holds it:
    none where it is always 0."""
    stages: list[tuple[Body, int | None]] = []
    carry = None
    for bit, qubit in enumerate(qubits):
        compute: Body = []
        if carry is None:
            carry = qubit if constant >> bit & 1 else None
        elif constant >> bit & 1:
            compute = [_NOR.on(carry, qubit, carry := next(fresh)), gates.x(carry)]
        else:
            compute = _AND.on(carry, qubit, carry := next(fresh))
        stages.append((compute, carry))
    return stages
