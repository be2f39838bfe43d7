"""Expressions as each target's own symbols, and SymPy's as expressions. No text is ever parsed."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from functools import reduce
from typing import Any

from qafe2_ir import InputError, Parameter
from qafe2_ir.expressions import ARITHMETIC, FUNCTIONS, Angle, Expression, apply

# Exact rules for a target that lacks a function. Each is written with one other function, ``f``.
_REWRITES: dict[str, tuple[str, Callable[..., Any]]] = {
    "sqrt": ("power", lambda f, x: f(x, 0.5)),
    "abs": ("sqrt", lambda f, x: f(x * x)),
    "sinh": ("exp", lambda f, x: (f(x) - f(-x)) / 2),
    "cosh": ("exp", lambda f, x: (f(x) + f(-x)) / 2),
    "tanh": ("exp", lambda f, x: 1 - 2 / (f(2 * x) + 1)),
    "arcsinh": ("log", lambda f, x: f(x + (x * x + 1) ** 0.5)),
    "arccosh": ("log", lambda f, x: f(x + (x * x - 1) ** 0.5)),
    "arctanh": ("log", lambda f, x: f((1 + x) / (1 - x)) / 2),
    "mod": ("floor", lambda f, x, y: x - y * f(x / y)),
}
NAMED = tuple(name for name in FUNCTIONS if name not in ARITHMETIC)
_SYMPY = {name: name.replace("arc", "a") for name in NAMED} | {
    "abs": "Abs", "ceil": "ceiling", "mod": "Mod",
}  # fmt: skip
_FROM_SYMPY = {theirs: ours for ours, theirs in _SYMPY.items()} | {"Add": "add", "Pow": "power"}


class Symbols:
    """Turns angles into one target's symbols. A number stays as it is.

    Args:
        target: The target's name, for errors.
        parameter: Gives the symbol of a name.
        functions: The target's functions, by the names in ``FUNCTIONS``. Python's operators stand
            in for those of ``ARITHMETIC``.
    """

    def __init__(
        self,
        target: str,
        parameter: Callable[[str], Any],
        functions: Mapping[str, Callable[..., Any]],
    ) -> None:
        self._target, self._parameter = target, parameter
        self._functions = {**ARITHMETIC, **functions}

    def __call__(self, angle: Angle) -> Any:
        """The angle in the target's terms."""
        if not isinstance(angle, Expression):
            return angle
        rewritten = angle.fold(Parameter, self._rewritten)
        if not isinstance(rewritten, Expression):
            return rewritten
        return rewritten.fold(self._parameter, lambda name, *parts: self._functions[name](*parts))

    def _rewritten(self, name: str, *operands: Angle) -> Any:
        if name in self._functions:
            return apply(name, *operands)
        if name not in _REWRITES or _REWRITES[name][0] not in self._functions:
            raise InputError(
                f"{self._target} has no function {name}, which the angle "
                f"{apply(name, *operands)!r:.80} needs; give values with bind"
            )
        other, rule = _REWRITES[name]
        return rule(lambda *parts: apply(other, *parts), *operands)


def sympy_symbols(target: str, lacking: Collection[str] = ()) -> Symbols:
    """Turns angles into SymPy's expressions, without the ``lacking`` functions."""
    import sympy  # both SDKs that take its expressions have imported it already

    functions = {name: getattr(sympy, _SYMPY[name]) for name in NAMED if name not in lacking}
    return Symbols(target, sympy.Symbol, functions | {"add": sympy.Add})


def from_sympy(node: Any) -> Angle:
    """A SymPy expression as an angle. Its symbols are taken to be real."""
    if node.is_Symbol:
        return Parameter(node.name)
    if node.is_number:
        if (number := complex(node)).imag:
            raise InputError(f"an angle must be real; got the number {number}")
        return number.real
    kind, parts = type(node).__name__, map(from_sympy, node.args)
    if kind == "Mul":
        return reduce(lambda left, right: apply("multiply", left, right), parts)
    if kind in ("re", "conjugate", "im"):
        return 0.0 if kind == "im" else next(parts)
    if kind not in _FROM_SYMPY:
        raise InputError(f"an angle cannot use the function {kind}")
    return apply(_FROM_SYMPY[kind], *parts)
