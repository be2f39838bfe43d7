"""Boolean functions of a circuit's classical bits."""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import reduce
from typing import Any, NoReturn, TypeVar

from qafe2_ir.checks import Qubits, bit_values, distinct_qubits, one_of, whole
from qafe2_ir.errors import InputError

_T = TypeVar("_T")

_MAX_DEPTH = 48
_MAX_SIZE = 10**6
_SIGNS = {"and": " & ", "or": " | ", "xor": " ^ "}


@dataclass(frozen=True, init=False, repr=False)
class Condition:
    """A Boolean function of classical bits. Build one from ``equals`` with ``& | ^ ~``.

    Args:
        operator: ``"not"`` of one operand, or ``"and"``, ``"or"`` or ``"xor"`` of any number.
            With no operands, ``"and"`` is true and the other two are false.
        operands: Conditions, and the numbers of bits. A bit is true if it is 1.

    Examples:
        >>> from qafe2_ir import Condition
        >>> parity = Condition("xor", [0, 1, 2])
        >>> parity & ~Condition.equals([3, 4], 2)
        (b0 ^ b1 ^ b2) & ~(~b3 & b4)
    """

    operator: str
    operands: tuple[Condition | int, ...]

    def __init__(self, operator: str, operands: Iterable[Condition | int] = ()) -> None:
        one_of("a condition's operator", operator, ("not", *_SIGNS))
        parts: list[Condition | int] = []
        for given in operands:
            part = given if isinstance(given, Condition) else whole("a condition's bit", given)
            if isinstance(part, Condition) and part.operator != "not" and len(part.operands) == 1:
                (part,) = part.operands
            if isinstance(part, Condition) and part.operator == operator != "not":
                parts += part.operands
            else:
                parts.append(part)
        if operator == "not" and len(parts) != 1:
            raise InputError(f"a condition's not takes one operand; got {len(parts)}")
        inner = [part.extent for part in parts if isinstance(part, Condition)]
        depth = 1 + max((levels for levels, _ in inner), default=0)
        size = len(parts) + sum(count for _, count in inner)
        if depth > _MAX_DEPTH or size > _MAX_SIZE:
            raise InputError(
                f"a condition may nest {_MAX_DEPTH} levels and have {_MAX_SIZE:,} terms; got "
                f"{depth} and {size:,}"
            )
        self.__dict__.update(operator=operator, operands=tuple(parts), extent=(depth, size))

    @property
    def extent(self) -> tuple[int, int]:
        """The levels that nest, and the number of operands at all levels."""
        extent: tuple[int, int] = self.__dict__["extent"]
        return extent

    @classmethod
    def equals(cls, bits: Qubits, values: int | Iterable[int] = 1) -> Condition:
        """Whether a bit or a register holds ``values``: an integer, low bit first, or a list."""
        numbers = distinct_qubits("Condition.equals", bits)
        pairs = zip(numbers, bit_values("Condition.equals", values, len(numbers)), strict=True)
        return cls("and", [bit if value else cls("not", [bit]) for bit, value in pairs])

    @property
    def bits(self) -> frozenset[int]:
        """The bits that the condition reads."""
        return self.fold(lambda bit: frozenset([bit]), lambda _, *sets: frozenset().union(*sets))

    def required_values(self) -> dict[int, int] | None:
        """Each bit's value, if the condition says only that some bits hold given values."""
        required: dict[int, int] = {}
        for part in self.operands if self.operator == "and" else (self,):
            match part:
                case int(bit) if required.setdefault(bit, 1) == 1:
                    continue
                case Condition("not", (int(bit),)) if required.setdefault(bit, 0) == 0:
                    continue
            return None
        return required

    def fold(self, bit: Callable[[int], _T], combine: Callable[..., _T]) -> _T:
        """Build the condition again from other things, such as an SDK's expressions, or text.

        Args:
            bit: Gives what stands for the bit of a number.
            combine: Called with an operator's name and then the results for its operands.
        """
        parts = [
            bit(one) if isinstance(one, int) else one.fold(bit, combine) for one in self.operands
        ]
        return combine(self.operator, *parts)

    def value(self, read: Callable[[int], Any]) -> Any:
        """1 or 0, if ``read`` gives each bit as 1 or 0. Arrays of bits give an array."""

        def combine(name: str, *parts: Any) -> Any:
            if name == "not":
                return parts[0] ^ 1
            return reduce(getattr(operator, f"__{name}__"), parts, int(name == "and"))

        return self.fold(read, combine)

    def text(self, name_of: Callable[[int], str]) -> str:
        """The condition for people to read, with each bit under its name."""

        def write(name: str, *parts: tuple[str, bool]) -> tuple[str, bool]:
            """The text, and whether it needs brackets as an operand."""
            if name != "not" and len(parts) == 1:
                return parts[0]
            texts = [f"({text})" if is_loose else text for text, is_loose in parts]
            if name == "not":
                return f"~{texts[0]}", False
            return _SIGNS[name].join(texts) or str(int(name == "and")), bool(texts)

        return self.fold(lambda bit: (name_of(bit), False), write)[0]

    def __and__(self, other: Condition) -> Condition:
        return Condition("and", [self, other])

    def __or__(self, other: Condition) -> Condition:
        return Condition("or", [self, other])

    def __xor__(self, other: Condition) -> Condition:
        return Condition("xor", [self, other])

    def __invert__(self) -> Condition:
        return Condition("not", [self])

    def __bool__(self) -> NoReturn:
        raise InputError("a condition has no value until the circuit runs; use & | ^ ~ and If")

    def __repr__(self) -> str:
        return self.text("b{}".format)


def checked_condition(place: str, value: object) -> Condition:
    """``value``, or an ``InputError`` that names ``place`` if it is no condition."""
    if not isinstance(value, Condition):
        raise InputError(
            f"{place} needs a Condition, such as Condition.equals(bits, 1); got {value!r:.80}"
        )
    return value
