"""The expressions of OpenQASM 3."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from openqasm3 import ast

from qafe2_backends.importing.decisions import Read, equals, number
from qafe2_backends.importing.recorder import refuse_unbound
from qafe2_ir import InputError

CONSTANTS = {
    "pi": math.pi, "π": math.pi, "tau": math.tau, "τ": math.tau, "euler": math.e, "ℇ": math.e,
}  # fmt: skip
_LONGEST_INTEGER = 4096  # bits


def _divide(left: Any, right: Any) -> Any:
    if isinstance(left, int) and isinstance(right, int):  # as in C
        return abs(left) // abs(right) * (1 if (left < 0) == (right < 0) else -1)
    return left / right


def _power(base: Any, exponent: Any) -> Any:
    return base**exponent if abs(exponent) <= _LONGEST_INTEGER else math.pow(base, exponent)


_BINARY: dict[str, Callable[[Any, Any], Any]] = {
    "+": operator.add, "-": operator.sub, "*": operator.mul, "/": _divide, "%": operator.mod,
    "**": _power, "==": operator.eq, "!=": operator.ne, "<": operator.lt, "<=": operator.le,
    ">": operator.gt, ">=": operator.ge, "&": operator.and_, "|": operator.or_, "^": operator.xor,
    "<<": lambda left, right: left * _power(2, right), ">>": operator.rshift,
}  # fmt: skip
_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "sin": math.sin, "cos": math.cos, "tan": math.tan, "arcsin": math.asin, "arccos": math.acos,
    "arctan": math.atan, "exp": math.exp, "log": math.log, "sqrt": math.sqrt, "floor": math.floor,
    "ceiling": math.ceil, "mod": operator.mod, "pow": _power, "popcount": int.bit_count,
}  # fmt: skip


@dataclass(frozen=True)
class Qubits:
    """A register of qubits, or a ``single`` one."""

    items: tuple[int, ...]
    single: bool = False


@dataclass(frozen=True)
class Bits:
    """Classical bits, low bit first, whose values are known only when the circuit runs."""

    items: tuple[Hashable, ...]
    single: bool = False


@dataclass(frozen=True)
class Variable:
    """A number of a declared type, known while importing. None is one that has no value."""

    kind: Any
    value: Any


class MeasuredError(InputError):
    """A value that must be known while importing depends on classical bits."""


def _no_reading(bit: Hashable) -> int:
    raise MeasuredError("this value must be a constant; it depends on classical bits")


class Values:
    """Evaluates expressions in a scope. ``read`` gives the classical bits, where they may occur."""

    def __init__(self, scope: Mapping[str, Any], read: Read = _no_reading) -> None:
        self._scope, self._read = scope, read

    def number(self, node: Any) -> Any:
        """The value of ``node`` as an integer or a float."""
        value = self.any(node)
        if isinstance(value, Bits):
            return number(self._read, value.items)
        if isinstance(value, int) and value.bit_length() <= _LONGEST_INTEGER:
            return value
        if isinstance(value, float) and math.isfinite(value):
            return value
        raise InputError(f"expected a finite real number; got a {type(value).__name__}")

    def integer(self, node: Any, place: str, least: float = -math.inf) -> int:
        """The same, if it is a whole number."""
        if not isinstance(value := self.number(node), int) or value < least:
            bound = f" of at least {least}" if least > -math.inf else ""
            raise InputError(f"{place} must be a whole number{bound}; got {value}")
        return value

    def of_kind(self, node: Any, kind: type[Qubits | Bits]) -> Any:
        """The qubits, or the bits, that ``node`` names."""
        if not isinstance(value := self.any(node), kind):
            raise InputError(f"expected {kind.__name__.lower()}; got a {type(value).__name__}")
        return value

    def sequence(self, node: Any, length: int | None = None) -> Sequence[Any]:
        """The members of a set or a range, whose ends default to those of a register."""
        if isinstance(node, ast.DiscreteSet):
            return [self.number(value) for value in node.values]
        if not isinstance(node, ast.RangeDefinition):
            raise InputError("a loop runs over a range [a:b] or a set {a, b}")
        start, end, step = (
            None if part is None else self.integer(part, "a part of a range")
            for part in (node.start, node.end, node.step)
        )
        step = 1 if step is None else step
        if length is not None:
            first, last = (0, length - 1)[:: 1 if step > 0 else -1]
            start = first if start is None else start + length * (start < 0)
            end = last if end is None else end + length * (end < 0)
        if start is None or end is None or not step:
            raise InputError("a range needs a start, an end, and a step that is not 0")
        return range(start, end + (1 if step > 0 else -1), step)

    def cast(self, kind: Any, value: Any) -> Any:
        """``value`` as the classical type ``kind`` holds it."""
        size = None
        if getattr(kind, "size", None) is not None:
            size = min(self.integer(kind.size, "a width", 1), _LONGEST_INTEGER)
        match kind:
            case ast.BoolType():
                return int(bool(value))
            case ast.FloatType():
                return float(value)
            case ast.AngleType():
                steps = 2 ** min(size or 64, 64)
                return round(value / math.tau * steps) % steps / steps * math.tau
            case ast.IntType():
                half = 2 ** ((size or 64) - 1)
                return (int(value) + half) % (2 * half) - half
            case ast.UintType() | ast.BitType():
                return int(value) % 2 ** (size or (1 if isinstance(kind, ast.BitType) else 64))
        raise InputError(f"variables of {type(kind).__name__} are not supported")

    def any(self, node: Any) -> Any:
        """The value of ``node``: a number, ``Qubits`` or ``Bits``."""
        match node:
            case ast.Identifier(name=name):
                if name not in self._scope:
                    raise InputError(f"{name} is not declared")
                if not isinstance(value := self._scope[name], Variable):
                    return value
                if value.value is None:
                    refuse_unbound("the program", name)
                return value.value
            case ast.IntegerLiteral() | ast.FloatLiteral() | ast.BitstringLiteral():
                return node.value
            case ast.BooleanLiteral():
                return int(node.value)
            case ast.IndexExpression():
                return self._indexed(self.any(node.collection), node.index)
            case ast.IndexedIdentifier():
                value = self.any(node.name)
                for index in node.indices:
                    value = self._indexed(value, index)
                return value
            case ast.Concatenation():
                kind = Bits if isinstance(self.any(node.lhs), Bits) else Qubits
                return kind(self.of_kind(node.lhs, kind).items + self.of_kind(node.rhs, kind).items)
            case ast.Cast():
                return self.cast(node.type, self.number(node.argument))
            case ast.FunctionCall() if node.name.name in _FUNCTIONS:
                return _FUNCTIONS[node.name.name](*map(self.number, node.arguments))
            case ast.UnaryExpression():
                return self._unary(node.op.name, node.expression)
            case ast.BinaryExpression():
                return self._binary(node.op.name, node.lhs, node.rhs)
        name = node.name.name if isinstance(node, ast.FunctionCall) else type(node).__name__
        raise InputError(f"{name} is not supported in an expression")

    def _unary(self, sign: str, node: Any) -> Any:
        if sign == "~" and isinstance(bits := self.any(node), Bits):
            return self.number(node) ^ (2 ** len(bits.items) - 1)
        value = self.number(node)
        return -value if sign == "-" else int(not value) if sign == "!" else ~value

    def _binary(self, sign: str, left: Any, right: Any) -> Any:
        if sign in ("&&", "||"):
            first = bool(self.number(left))
            return int(first if first == (sign == "||") else bool(self.number(right)))
        is_name = isinstance(left, ast.Identifier)
        if sign in ("==", "!=") and is_name and isinstance(bits := self.any(left), Bits):
            return int(equals(self._read, bits.items, self.number(right)) == (sign == "=="))
        return _BINARY[sign](self.number(left), self.number(right))

    def _indexed(self, whole: Any, index: Any) -> Any:
        if isinstance(index, list):
            if len(index) != 1:
                raise InputError(f"a register takes one index; got {len(index)}")
            (index,) = index
        single = not isinstance(index, ast.RangeDefinition | ast.DiscreteSet)
        if single and isinstance(whole, int):
            return whole >> self.integer(index, "the index of a bit", 0) & 1
        if not isinstance(whole, Qubits | Bits):
            raise InputError(f"only a register can be indexed; got a {type(whole).__name__}")
        length = len(whole.items)
        picked: list[Any] = []
        for at in [self.integer(index, "an index")] if single else self.sequence(index, length):
            if not -length <= at < length:
                raise InputError(f"the index {at} is outside a register of {length}")
            picked.append(whole.items[at])
        return type(whole)(tuple(picked), single)
