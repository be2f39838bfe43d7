"""Evaluating the expressions of OpenQASM 3."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Sequence
from typing import Any

from openqasm3 import ast

from qafe2_backends.importing.conditions import Read, equals, number
from qafe2_backends.importing.qasm import classical
from qafe2_backends.importing.qasm.classical import BOOL, DURATION, FLOAT, INT, Type, Value
from qafe2_backends.importing.qasm.expression_syntax import SIZED_TYPES
from qafe2_backends.importing.qasm.variables import Array, Bits, BitSlice, Qubits, Scope, Variable
from qafe2_ir import InputError
from qafe2_ir.checks import MAX_WIDTH, whole

_KINDS = {node: kind for kind, node in SIZED_TYPES.items()}
_SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "dt": math.nan}
_DESCRIPTIONS = {Qubits: "qubits", Bits: "bits", Array: "an array"}


class Values:
    """Evaluates the expressions of one statement.

    Attributes:
        scope: The names that the statement sees.
        read: Gives the classical bits.
        results: What each call of a subroutine has returned, by the identity of its node. The
            calls are run beforehand, because an expression is evaluated once for each case of the
            measured bits that it reads.
    """

    __slots__ = ("read", "results", "scope")

    def __init__(self, scope: Scope, read: Read, results: dict[int, Any]) -> None:
        self.scope, self.read, self.results = scope, read, results

    def given(self, read: Read) -> Values:
        """The same evaluator, for one case of the measured bits."""
        return Values(self.scope, read, self.results)

    def value(self, node: Any) -> Value:
        """The value of a scalar expression."""
        found = self.any(node)
        return found if type(found) is Value else self.load(found)

    def load(self, found: Any) -> Value:
        """The value that a variable, or a part of one, holds."""
        match found:
            case Value():
                return found
            case Variable():
                return found.load(self.read)
            case Bits():
                return Value(found.type, number(self.read, found.items))
            case BitSlice():
                bits = self.load(found.whole).number
                picked = sum((bits >> at & 1) << place for place, at in enumerate(found.items))
                return Value(found.type, picked)
        raise InputError(f"expected a number; got {_described(found)}")

    def load_given(self, found: Any, read: Read) -> Value:
        """``load``, for one case of the measured bits."""
        return self.given(read).load(found)

    def truth(self, node: Any) -> bool:
        """Whether the expression is not zero."""
        if isinstance(found := self.any(node), Bits):
            return not equals(self.read, found.items, 0)
        return bool(classical.cast(BOOL, self.load(found)).number)

    def integer(self, node: Any, place: str) -> int:
        """The value of an expression that must be a whole number."""
        return classical.integer(self.value(node), place)

    def size(self, node: Any) -> int | None:
        """A register's size, or None if it has none."""
        if node is None:
            return None
        return whole("a register's size", self.integer(node, "a register's size"), 0, MAX_WIDTH)

    def of_kind(self, node: Any, kind: type[Qubits | Bits | Array]) -> Any:
        """The qubits, the bits or the array that ``node`` names."""
        if not isinstance(found := self.any(node), kind):
            raise InputError(f"expected {_DESCRIPTIONS[kind]}; got {_described(found)}")
        return found

    def type(self, node: Any) -> Type:
        """The scalar type that ``node`` spells."""
        match node:
            case ast.BoolType():
                return BOOL
            case ast.DurationType() | ast.StretchType():
                return DURATION
            case ast.ComplexType(base_type=None | ast.FloatType() as base):
                return Type("complex", base and self.type(base).size)
        if node.__class__ not in _KINDS:
            raise InputError("expected a scalar type; the parts of a complex number are floats")
        size = node.size and self.integer(node.size, "a width")
        widest = MAX_WIDTH if isinstance(node, ast.BitType) else classical.LONGEST_INTEGER
        return Type(_KINDS[node.__class__], node.size and whole("a width", size, 1, widest))

    def span(self, node: Any, length: int | None = None) -> range:
        """The members of a range, whose ends default to those of a register of that ``length``."""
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
        whole("the length of a range", max((end - start) // step, 0), 0, 2**62)
        return range(start, end + (1 if step > 0 else -1), step)

    def any(self, node: Any) -> Any:
        """What ``node`` stands for: a ``Value``, qubits, or a place that holds values."""
        match node:
            case ast.FloatLiteral():
                return Value(FLOAT, node.value)
            case ast.Identifier():
                if (found := self.scope.find(node.name)) is None:
                    raise InputError(f"{node.name} is not declared, or is not visible here")
                return found
            case ast.IntegerLiteral():
                return Value(INT, node.value)
            case ast.BinaryExpression():
                return self._binary(node.op.name, node.lhs, node.rhs)
            case ast.UnaryExpression():
                if (sign := node.op.name) == "!":
                    return Value(BOOL, int(not self.truth(node.expression)))
                return classical.unary(sign, self.value(node.expression))
            case ast.IndexedIdentifier():
                found = self.any(node.name)
                for index in node.indices:
                    found = self._indexed(found, index)
                return found
            case ast.IndexExpression():
                return self._indexed(self.any(node.collection), node.index)
            case ast.Cast(type=ast.BoolType()):
                return Value(BOOL, int(self.truth(node.argument)))
            case ast.Cast():
                return classical.cast(self.type(node.type), self.value(node.argument))
            case ast.FunctionCall() | ast.QuantumMeasurement() if id(node) in self.results:
                return self.results[id(node)]
            case ast.FunctionCall():
                return self._function(node.name.name, node.arguments)
            case ast.Concatenation():
                return self._joined(self.any(node.lhs), node.rhs)
            case ast.ArrayLiteral():
                items = tuple(map(self.any, node.values))
                if len({item.shape if isinstance(item, Array) else () for item in items}) > 1:
                    raise InputError("the rows of an array must have one shape")
                return Array(items)
            case ast.SizeOf():
                return self._size_of(self.any(node.target), node.index)
        return _literal(node)

    def _binary(self, sign: str, left: Any, right: Any) -> Value:
        if sign in ("&&", "||"):
            first = self.truth(left)
            return Value(BOOL, int(first if first == (sign == "||") else self.truth(right)))
        sides = self.any(left), self.any(right)
        if sign in ("==", "!="):  # comparing bit by bit keeps a wide register's decision tree small
            for bits, other in (sides, sides[::-1]):
                if isinstance(bits, Bits) and _is_natural(other):
                    are_equal = equals(self.read, bits.items, other.number)
                    return Value(BOOL, int(are_equal == (sign == "==")))
        return classical.binary(sign, self.load(sides[0]), self.load(sides[1]))

    def _function(self, name: str, arguments: Sequence[Any]) -> Value:
        if isinstance(self.scope.find(name), ast.ExternDeclaration):
            raise InputError(f"cannot import a call of {name}: an extern has no body to run")
        if name not in classical.FUNCTIONS:
            raise InputError(f"the function {name} is not defined, or is not constant")
        count, function = classical.FUNCTIONS[name]
        if len(arguments) != count:
            raise InputError(f"{name} takes {count} arguments; got {len(arguments)}")
        given = [self.value(argument) for argument in arguments]
        try:
            return classical.on_inputs(name, *given) or function(*given)
        except InputError:
            raise
        except (ValueError, OverflowError):
            numbers = ", ".join(str(value.number)[:30] for value in given)
            raise InputError(f"{name}({numbers}) has no finite real value") from None

    def _joined(self, left: Any, right: Any) -> Any:
        if not isinstance(left, Qubits | Bits | Array):
            raise InputError(f"++ joins registers or arrays; got {_described(left)}")
        items = left.items + self.of_kind(right, left.__class__).items
        if not isinstance(left, Array) and len(set(items)) < len(items):
            raise InputError("a register cannot be joined to a part of itself")
        return left.__class__(items)

    def _size_of(self, found: Any, dimension: Any) -> Value:
        if not isinstance(found, Qubits | Bits | Array):
            raise InputError(f"sizeof needs an array; got {_described(found)}")
        shape = found.shape if isinstance(found, Array) else (len(found.items),)
        at = self.integer(dimension, "a dimension") if dimension else 0
        return Value(classical.UINT, shape[whole("the dimension", at, 0, len(shape) - 1)])

    def _indexed(self, found: Any, index: Any) -> Any:
        first, *others = index if isinstance(index, list) else [index]
        if isinstance(found, Variable | Value):
            classical.pattern(Value(found.type, 0), "an index")
            found = BitSlice(found, tuple(range(found.type.width)))
        if not isinstance(found, Qubits | Bits | BitSlice | Array):
            raise InputError(f"cannot index {_described(found)}")
        if others and not (isinstance(found, Array) and len(others) < len(found.shape)):
            raise InputError(f"{len(index)} indices are too many for {_described(found)}")
        single = not isinstance(first, ast.RangeDefinition | ast.DiscreteSet)
        items: Any = tuple(found.items[at] for at in self._positions(first, len(found.items)))
        if not isinstance(found, Array):
            return dataclasses.replace(found, items=items, single=single)
        if others:
            items = tuple(self._indexed(item, others) for item in items)
        return items[0] if single else Array(items)

    def _positions(self, index: Any, length: int) -> Sequence[int]:
        positions: Sequence[int]
        if isinstance(index, ast.RangeDefinition):
            positions = self.span(index, length)
        else:
            members = index.values if isinstance(index, ast.DiscreteSet) else [index]
            positions = [self.integer(member, "an index") for member in members]
        if not positions:
            raise InputError("an index must select something; a falling range is [a:-1:b]")
        for at in positions:
            if not (0 if isinstance(positions, range) else -length) <= at < length:
                raise InputError(f"the index {at} is outside a register of {length}")
        return positions


def _is_natural(found: Any) -> bool:
    """Whether ``found`` is a constant whole number from 0 up."""
    return (
        isinstance(found, Value) and found.type.kind in ("int", "uint", "bit") and found.number >= 0
    )


def _literal(node: Any) -> Value:
    match node:
        case ast.BooleanLiteral():
            return Value(BOOL, int(node.value))
        case ast.BitstringLiteral():
            return Value(Type("bit", node.width), node.value)
        case ast.ImaginaryLiteral():
            return Value(classical.COMPLEX, node.value * 1j)
        case ast.DurationLiteral():
            return Value(DURATION, node.value * _SECONDS[node.unit.name])
        case ast.DurationOf():
            return Value(DURATION, math.nan)
    raise InputError("a measurement cannot stand here")


def _described(found: Any) -> str:
    if isinstance(found, Value | Variable | BitSlice):
        return f"a value of type {found.type}"
    return _DESCRIPTIONS.get(found.__class__, found if isinstance(found, str) else "a subroutine")
