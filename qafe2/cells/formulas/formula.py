"""Formulas that users type, parsed into NumPy operations and never passed to ``eval``."""

from __future__ import annotations

import ast
import math
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import partial, reduce
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qafe2_ir import InputError
from qafe2_ir.typing import FloatArray

MAX_LENGTH = 10_000
MAX_DEPTH = 200

# ``apply(function, *operands)`` evaluates a NumPy function on floats, or on intervals.
Arithmetic = Callable[..., Any]
_Term = Callable[[Arithmetic, Mapping[str, Any]], Any]
_Operation = Callable[..., Any]  # called with an arithmetic's ``apply``, and then the operands

_CONSTANTS = {"pi": math.pi, "e": math.e}
_SIGNS = str.maketrans({"^": "**", "−": "-", "×": "*", "·": "*", "π": "pi", "≤": "<=", "≥": ">="})
_OPERATORS: dict[type[ast.AST], Callable[..., Any]] = {
    ast.Add: np.add, ast.Sub: np.subtract, ast.Mult: np.multiply, ast.Div: np.divide,
    ast.FloorDiv: np.floor_divide, ast.Mod: np.mod, ast.Pow: np.power,
    ast.UAdd: np.positive, ast.USub: np.negative,
    ast.Not: np.logical_not, ast.And: np.logical_and, ast.Or: np.logical_or,
    ast.Lt: np.less, ast.LtE: np.less_equal, ast.Gt: np.greater, ast.GtE: np.greater_equal,
    ast.Eq: np.equal, ast.NotEq: np.not_equal,
}  # fmt: skip
_ONE_ARGUMENT: dict[str, Callable[..., Any]] = {
    "sin": np.sin, "cos": np.cos, "tan": np.tan, "sinh": np.sinh, "cosh": np.cosh, "tanh": np.tanh,
    "asin": np.arcsin, "acos": np.arccos, "atan": np.arctan,
    "arcsin": np.arcsin, "arccos": np.arccos, "arctan": np.arctan,
    "exp": np.exp, "log": np.log, "ln": np.log, "log2": np.log2, "log10": np.log10,
    "sqrt": np.sqrt, "abs": np.abs, "sign": np.sign,
    "floor": np.floor, "ceil": np.ceil, "round": np.round,
}  # fmt: skip
# Name -> (function, number of arguments); None folds the function over two or more.
_FUNCTIONS: dict[str, tuple[Callable[..., Any], int | None]] = {
    **{name: (function, 1) for name, function in _ONE_ARGUMENT.items()},
    "atan2": (np.arctan2, 2), "arctan2": (np.arctan2, 2), "hypot": (np.hypot, 2),
    "mod": (np.mod, 2), "pow": (np.power, 2), "where": (np.where, 3), "clip": (np.clip, 3),
    "min": (np.minimum, None), "max": (np.maximum, None),
}  # fmt: skip


@dataclass(frozen=True, init=False)
class Formula:
    """An arithmetic expression in named variables, evaluated over NumPy arrays.

    Every value is a float, and a condition is 1 where it holds and 0 elsewhere. Overflow and
    undefined operations give ``inf`` and ``nan`` without a warning, for the caller to judge.

    Attributes:
        text: The formula as typed.
        variables: The names that it may use.
        used: The names that it does use.
    """

    text: str
    variables: tuple[str, ...]
    used: frozenset[str] = field(compare=False, repr=False)
    _term: _Term = field(compare=False, repr=False)

    def __init__(self, text: str, variables: Iterable[str]) -> None:
        if not isinstance(text, str):
            raise InputError(f"a formula must be text; got {text!r}")
        parser = _Parser(text, tuple(variables))
        term = parser.parse()
        vars(self).update(
            text=text, variables=parser.variables, used=frozenset(parser.used), _term=term
        )

    def __call__(self, **values: ArrayLike) -> FloatArray:
        """The formula's value, in the shape that all the arguments broadcast to."""
        if missing := sorted(self.used - values.keys()):
            raise InputError(f"formula {self.text!r} needs a value for {', '.join(missing)}")
        arrays = {name: np.asarray(value, dtype=float) for name, value in values.items()}
        result = np.empty(np.broadcast_shapes(*(array.shape for array in arrays.values())))
        with np.errstate(all="ignore"):
            result[...] = self.interpret(_in_floats, arrays)
        return result

    def interpret(self, apply: Arithmetic, values: Mapping[str, Any]) -> Any:
        """The formula's value in another arithmetic, such as that of intervals.

        ``apply(function, *operands)`` replaces each call of a NumPy function. An operand is one of
        ``values``, a float, or an earlier result of ``apply``.
        """
        return self._term(apply, values)

    def __reduce__(self) -> tuple[Any, ...]:
        return Formula, (self.text, self.variables)


class _Parser:
    """Turns the allowed nodes of Python's expression grammar into nested NumPy calls."""

    def __init__(self, text: str, variables: tuple[str, ...]) -> None:
        self.text = text
        self.variables = variables
        self.used: set[str] = set()

    def parse(self) -> _Term:
        if len(self.text) > MAX_LENGTH:
            raise self.error(f"it has {len(self.text):,} characters; the limit is {MAX_LENGTH:,}")
        # Comments are removed before the lines are joined, or one would swallow the lines after it.
        code = " ".join(line.partition("#")[0] for line in self.text.splitlines())
        code = " ".join(code.translate(_SIGNS).split())
        if not code:
            raise self.error("it is empty")
        try:
            with warnings.catch_warnings(action="ignore"):
                tree = ast.parse(code, mode="eval")
        except (SyntaxError, ValueError) as error:
            raise self.error(
                f"{getattr(error, 'msg', error)}; check the brackets, and write products with *"
            ) from None
        except (RecursionError, MemoryError):
            raise self.error(f"it is nested more than {MAX_DEPTH} deep") from None
        return self.term(tree.body, 0)

    def term(self, node: ast.expr, depth: int) -> _Term:
        if depth > MAX_DEPTH:
            raise self.error(f"it is nested more than {MAX_DEPTH} deep")
        match node:
            case ast.Constant(value=int() | float() as value):
                number = float(value) if value < 1e308 else math.inf
                return lambda apply, values: number
            case ast.Name(id=name):
                return self.name(name)
        operation, operands = self.operation(node)
        terms = [self.term(operand, depth + 1) for operand in operands]
        return lambda apply, values: operation(apply, *[term(apply, values) for term in terms])

    def name(self, name: str) -> _Term:
        if name in self.variables:
            self.used.add(name)
            return lambda apply, values: values[name]
        if name in _CONSTANTS:
            return lambda apply, values: _CONSTANTS[name]
        if name in _FUNCTIONS:
            raise self.error(f"{name} is a function; write {name}(...)")
        known = ", ".join([*self.variables, *_CONSTANTS])
        raise self.error(f"unknown name {name!r}; the known names are {known}")

    def operation(self, node: ast.expr) -> tuple[_Operation, list[ast.expr]]:
        match node:
            case ast.BinOp(left, op, right) if type(op) in _OPERATORS:
                return _once(_OPERATORS[type(op)]), [left, right]
            case ast.UnaryOp(op, operand) if type(op) in _OPERATORS:
                return _once(_OPERATORS[type(op)]), [operand]
            case ast.BoolOp(op, operands):
                return _folded(_OPERATORS[type(op)]), operands
            case ast.Compare(left, ops, rights) if all(type(op) in _OPERATORS for op in ops):
                return _chained([_OPERATORS[type(op)] for op in ops]), [left, *rights]
            case ast.IfExp(test, body, otherwise):
                return _once(np.where), [test, body, otherwise]
            case ast.Call(ast.Name(id=name), arguments, []):
                return self.function(name, len(arguments)), arguments
            case ast.Call(ast.Attribute(attr=name)) | ast.Attribute(attr=name):
                raise self.error(f"names take no prefix; write {name} alone")
            case ast.BinOp(op=ast.BitAnd() | ast.BitOr()) | ast.UnaryOp(op=ast.Invert()):
                raise self.error("write and, or, not in place of &, |, ~")
            case ast.Tuple():
                raise self.error("a comma only separates arguments; write decimals with a point")
        raise self.error("only numbers, names, arithmetic, conditions and functions are allowed")

    def function(self, name: str, given: int) -> _Operation:
        if name not in _FUNCTIONS:
            known = ", ".join(sorted(_FUNCTIONS))
            raise self.error(f"unknown function {name!r}; the known functions are {known}")
        function, count = _FUNCTIONS[name]
        if given != (count or max(given, 2)):
            raise self.error(f"{name} takes {count or '2 or more'} argument(s); got {given}")
        return _once(function) if count else _folded(function)

    def error(self, reason: str) -> InputError:
        shown = self.text if len(self.text) <= 80 else self.text[:77] + "..."
        return InputError(f"formula {shown!r}: {reason}")


def _in_floats(function: Callable[..., Any], *operands: Any) -> FloatArray:
    return np.asarray(function(*operands), dtype=float)


def _once(function: Callable[..., Any]) -> _Operation:
    return lambda apply, *operands: apply(function, *operands)


def _folded(function: Callable[..., Any]) -> _Operation:
    return lambda apply, *operands: reduce(partial(apply, function), operands)


def _chained(comparisons: list[Callable[..., Any]]) -> _Operation:
    return lambda apply, *operands: reduce(
        partial(apply, np.logical_and),
        [apply(compare, *operands[i : i + 2]) for i, compare in enumerate(comparisons)],
    )
