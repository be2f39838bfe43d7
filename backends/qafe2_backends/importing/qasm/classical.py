"""The classical types of OpenQASM 3, with their casts, operators and built-in functions."""

from __future__ import annotations

import cmath
import math
import operator
from collections.abc import Callable
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from qafe2_ir import InputError
from qafe2_ir.errors import UnboundError
from qafe2_ir.expressions import Angle, Expression, apply

LONGEST_INTEGER = 4096  # bits

# The specification leaves these widths open. A uint of 63 bits is promoted to int like any
# narrower type, so that −i and i − 1 can be negative, as they are in other tools.
_UNSTATED_WIDTHS = {"int": 64, "uint": 63, "bit": 1, "bool": 1}
_WHOLE = ("int", "uint", "bit", "bool")
_SHORT_FLOATS: dict[int | None, Any] = {16: np.float16, 32: np.float32}
_ON_INPUTS = {"+": "add", "*": "multiply", "/": "divide", "**": "power", "pow": "power"} | {
    name: {"ln": "log", "ceiling": "ceil"}.get(name, name)
    for name in (
        "sin", "cos", "tan", "arcsin", "arccos", "arctan", "exp", "log", "ln", "sqrt", "floor",
        "ceiling",
    )
}  # fmt: skip


class Type(NamedTuple):
    """``kind`` is the type's keyword, and ``size`` is None if the program states none."""

    kind: str
    size: int | None = None

    @property
    def width(self) -> int:
        """The number of bits."""
        return self.size or _UNSTATED_WIDTHS.get(self.kind, 64)

    def __str__(self) -> str:
        return f"{self.kind}[{self.size}]" if self.size else self.kind


class Value(NamedTuple):
    """A number with its type.

    An angle's ``number`` counts steps of 2π / 2^width. A duration's is in seconds, or NaN where
    only a device knows it. A float's may be an expression in the program's inputs.
    """

    type: Type
    number: Any


BOOL, BIT, INT, UINT = Type("bool"), Type("bit"), Type("int"), Type("uint")
FLOAT, COMPLEX, DURATION = Type("float"), Type("complex"), Type("duration")

CONSTANTS = {
    name: Value(FLOAT, number)
    for names, number in (("pi π", math.pi), ("tau τ", math.tau), ("euler ℇ", math.e))
    for name in names.split()
}


def real(value: Value) -> float:
    """The value as a finite float; an angle in radians."""
    kind, number = value
    if kind.kind in ("complex", "duration"):
        raise InputError(f"expected a real number; got a {kind}")
    if kind.kind == "angle":
        return float(number / 2**kind.width * math.tau)
    if not math.isfinite(number):
        raise InputError(f"expected a finite number; got {number}")
    return float(number) + 0.0


def radians(value: Value) -> Angle:
    """``real``, or the expression in the program's inputs that the value is."""
    return value.number if isinstance(value.number, Expression) else real(value)


def on_inputs(operation: str, *values: Value) -> Value | None:
    """An operator or a function of values that depend on inputs, or None if none of them does."""
    unbound = [value.number for value in values if isinstance(value.number, Expression)]
    if not unbound:
        return None
    if operation == "-":
        return Value(FLOAT, radians(values[0]) - radians(values[1]))
    if operation not in _ON_INPUTS:
        raise UnboundError.of(f"{operation} needs a number", unbound[0].names)
    return Value(FLOAT, apply(_ON_INPUTS[operation], *map(radians, values)))


def integer(value: Value, place: str) -> int:
    """The value of an integer, or of bits."""
    if value.type.kind not in _WHOLE:
        raise InputError(f"{place} must be a whole number; got a {value.type}")
    return int(value.number)


def pattern(value: Value, place: str) -> int:
    """The value's bits, as an unsigned integer."""
    if value.type.kind not in (*_WHOLE, "angle"):
        raise InputError(f"{place} needs bits, an integer or an angle; got a {value.type}")
    return int(value.number % 2**value.type.width)


def wrapped(kind: Type, number: int) -> Value:
    """The value that the low bits of ``number`` have in this type."""
    offset = 2 ** (kind.width - 1) if kind.kind == "int" else 0
    return Value(kind, (number + offset) % 2**kind.width - offset)


def cast(kind: Type, value: Value) -> Value:
    """``value`` as the type ``kind`` holds it. Rounding is to the nearest, with ties to even."""
    source, number = value
    if isinstance(number, Expression):
        if kind.kind != "float":
            raise UnboundError.of(f"a cast to {kind} needs a number", number.names)
        return value
    match kind.kind, source.kind:
        case "duration", "duration":
            return value
        case ("duration", _) | (_, "duration"):
            pass
        case "bool", _:
            return Value(kind, int(number != 0))
        case "complex", _:
            number = number if source.kind == "complex" else real(value)
            parts = _rounded(kind, number.real), _rounded(kind, number.imag)
            return Value(kind, complex(*parts))
        case _, "complex":
            pass
        case "float", _:
            return Value(kind, _rounded(kind, real(value)))
        case "angle", "angle":
            return wrapped(kind, round(Fraction(number << kind.width, 2**source.width)))
        case ("angle", "bit") | ("bit", "angle"):
            if kind.width == source.width:
                return Value(kind, number)
        case "angle", _:
            return wrapped(kind, round(Fraction(real(value) % math.tau / math.tau) * 2**kind.width))
        case "bit", "bit" if source.width > kind.width:
            pass
        case (_, "int" | "uint" | "bit" | "bool") | ("int" | "uint", "float"):
            return wrapped(kind, int(number))
    raise InputError(f"{source} cannot be cast to {kind}")


def _rounded(kind: Type, number: float) -> float:
    if kind.size not in _SHORT_FLOATS:
        return number
    with np.errstate(over="ignore"):
        return float(_SHORT_FLOATS[kind.size](number))


def unary(sign: str, value: Value) -> Value:
    """``-``, ``!`` or ``~`` of a value."""
    kind, number = value
    if sign == "!":
        return Value(BOOL, int(not number))
    if sign == "~":
        return wrapped(kind, ~pattern(value, sign))
    if kind.kind == "angle" or _stays_unsigned(kind):
        return wrapped(kind, -number)
    return Value(INT if kind.kind in _WHOLE else kind, -number)


def _quotient(left: int, right: int) -> int:
    """The integer quotient, rounded towards zero as in C."""
    return abs(left) // abs(right) * (1 if (left < 0) == (right < 0) else -1)


def _whole_power(base: int, exponent: int) -> int:
    if (abs(base).bit_length() - 1) * exponent > LONGEST_INTEGER:
        raise InputError(f"an integer may have at most {LONGEST_INTEGER:,} bits")
    return int(base**exponent)


_Operators = dict[str, Callable[[Any, Any], Any]]
_COMPARISONS: _Operators = {
    "==": operator.eq, "!=": operator.ne, "<": operator.lt, "<=": operator.le, ">": operator.gt,
    ">=": operator.ge,
}  # fmt: skip
_BITWISE: _Operators = {"&": operator.and_, "|": operator.or_, "^": operator.xor}
_RING: _Operators = {"+": operator.add, "-": operator.sub, "*": operator.mul}
_ON_COMPLEX = _RING | {"/": operator.truediv, "**": operator.pow}
_ON_FLOATS = _ON_COMPLEX | {"%": math.fmod, "**": math.pow}
_ON_INTEGERS = _RING | {
    "/": _quotient, "%": lambda a, b: a - b * _quotient(a, b), "**": _whole_power,
}  # fmt: skip


def binary(sign: str, left: Value, right: Value) -> Value:
    """Any operator between two values, but for ``&&`` and ``||``."""
    if symbolic := on_inputs(sign, left, right):
        return symbolic
    kinds = left.type.kind, right.type.kind
    if sign in ("<<", ">>"):
        return _shifted(sign, left, integer(right, "the distance of a shift"))
    if sign in _BITWISE:
        return _bitwise(sign, left, right)
    if "duration" in kinds:
        return _timed(sign, left, right)
    if "angle" in kinds:
        return _angular(sign, left, right)
    if "float" in kinds or "complex" in kinds:
        return _floating(sign, left, right)
    if sign == "**" and right.number < 0:
        return _floating(sign, cast(FLOAT, left), right)
    # As in C, a type narrower than int is promoted to int, and does not wrap until it is stored.
    widest = max(left.type, right.type, key=lambda kind: (kind.width, kind.kind != "int"))
    if is_unsigned := _stays_unsigned(widest):
        left, right = wrapped(widest, left.number), wrapped(widest, right.number)
    if sign in _COMPARISONS:
        return _compared(sign, left.number, right.number)
    number = _ON_INTEGERS[sign](left.number, right.number)
    return wrapped(widest, number) if is_unsigned else Value(INT, number)


def _stays_unsigned(kind: Type) -> bool:
    return kind.kind in ("uint", "bit") and kind.width >= INT.width


def _compared(sign: str, left: Any, right: Any) -> Value:
    return Value(BOOL, int(_COMPARISONS[sign](left, right)))


def _floating(sign: str, left: Value, right: Value) -> Value:
    is_complex = "complex" in (left.type.kind, right.type.kind)
    kind, operators = (COMPLEX, _ON_COMPLEX) if is_complex else (FLOAT, _ON_FLOATS)
    if left.type.size or right.type.size:
        size = max(side.width for side in (left.type, right.type) if side.kind not in _WHOLE)
        kind = Type(kind.kind, size)
    if sign in operators:
        result = Value(kind, operators[sign](left.number, right.number))
        return cast(kind, result) if kind.size else result
    if is_complex and sign not in ("==", "!="):
        raise InputError(f"{sign} is not defined for complex numbers")
    return _compared(sign, left.number, right.number)


def _angular(sign: str, left: Value, right: Value) -> Value:
    kinds = left.type.kind, right.type.kind
    kind = max((v.type for v in (left, right) if v.type.kind == "angle"), key=lambda t: t.width)
    if sign in _COMPARISONS or sign in ("+", "-") or (sign == "/" and kinds[0] == kinds[1]):
        first, second = cast(kind, left).number, cast(kind, right).number
        if sign in _COMPARISONS:
            return _compared(sign, first, second)
        return wrapped(
            Type("uint", kind.width) if sign == "/" else kind, _ON_INTEGERS[sign](first, second)
        )
    if (sign in ("*", "/") and kinds[1] in _WHOLE) or (sign == "*" and kinds[0] in _WHOLE):
        return wrapped(kind, _ON_INTEGERS[sign](left.number, right.number))
    # The specification defines no other operation on an angle. Programs mean it in radians.
    left, right = (cast(FLOAT, v) if v.type.kind == "angle" else v for v in (left, right))
    return _floating(sign, left, right)


def _timed(sign: str, left: Value, right: Value) -> Value:
    are_both = left.type == right.type
    if are_both and (sign == "/" or sign in _COMPARISONS):
        if math.isnan(left.number + right.number):
            raise InputError("only a device knows a dt, a stretch or a durationof")
        return _floating(sign, Value(FLOAT, left.number), Value(FLOAT, right.number))
    if sign not in (("+", "-") if are_both else ("*", "/") if left.type == DURATION else ("*",)):
        raise InputError(f"{sign} is not defined between {left.type} and {right.type}")
    return Value(DURATION, _ON_FLOATS[sign](left.number, right.number))


def _bitwise(sign: str, left: Value, right: Value) -> Value:
    for side in (left, right):
        pattern(side, sign)
    if left.type.kind == right.type.kind == "angle":
        kind = max(left.type, right.type, key=lambda kind: kind.width)
        left, right = cast(kind, left), cast(kind, right)
    number = _BITWISE[sign](left.number, right.number)
    # A plain integer that fits, such as the 1 in c & 1, takes the other side's type.
    for this, other in ((left, right), (right, left)):
        if other.type == INT and wrapped(this.type, other.number).number == other.number:
            return Value(this.type, number)
    kind = max(left.type, right.type, key=lambda kind: (kind.width, kind.kind != "int"))
    return Value(INT, number) if kind == INT else wrapped(kind, number)


def _shifted(sign: str, value: Value, distance: int) -> Value:
    pattern(value, sign)
    if distance < 0:
        raise InputError(f"the distance of a shift must not be negative; got {distance}")
    if sign == ">>":
        return Value(value.type, value.number >> distance)
    if value.type == INT:
        return Value(INT, value.number * _whole_power(2, distance))
    return wrapped(value.type, value.number << min(distance, value.type.width))


def _rotated(direction: int, value: Value, distance: Value) -> Value:
    width, bits = value.type.width, pattern(value, "a rotation")
    if value.type in (INT, UINT):
        raise InputError(f"a rotation needs a type with a stated width; got {value.type}")
    places = direction * integer(distance, "the distance of a rotation") % width
    return wrapped(value.type, bits << places | bits >> width - places)


def _elementary(
    on_floats: Callable[[float], float], on_complex: Any = None
) -> Callable[..., Value]:
    def function(value: Value) -> Value:
        if on_complex and value.type.kind == "complex":
            return Value(COMPLEX, on_complex(value.number))
        return Value(FLOAT, float(on_floats(real(value))))

    return function


# For each built-in function, its number of arguments and its implementation.
FUNCTIONS: dict[str, tuple[int, Callable[..., Value]]] = {
    **{
        name: (1, _elementary(function))
        for name, function in {
            "sin": math.sin, "cos": math.cos, "tan": math.tan, "arcsin": math.asin,
            "arccos": math.acos, "arctan": math.atan, "log": math.log, "ln": math.log,
            "floor": math.floor, "ceiling": math.ceil,
        }.items()
    },
    "exp": (1, _elementary(math.exp, cmath.exp)),
    "sqrt": (1, _elementary(math.sqrt, cmath.sqrt)),
    "real": (1, lambda value: Value(FLOAT, cast(COMPLEX, value).number.real)),
    "imag": (1, lambda value: Value(FLOAT, cast(COMPLEX, value).number.imag)),
    "popcount": (1, lambda value: Value(UINT, pattern(value, "popcount").bit_count())),
    "mod": (2, lambda left, right: binary("%", left, right)),
    "pow": (2, lambda left, right: binary("**", left, right)),
    "rotl": (2, lambda value, distance: _rotated(1, value, distance)),
    "rotr": (2, lambda value, distance: _rotated(-1, value, distance)),
}  # fmt: skip
