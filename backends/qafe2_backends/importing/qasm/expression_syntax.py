"""Parsing the tokens, types and expressions of OpenQASM 3."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import Any, NoReturn, TypeVar

from openqasm3 import ast

from qafe2_backends.naming import printable
from qafe2_ir import InputError

T = TypeVar("T")

SIZED_TYPES = {
    "bit": ast.BitType, "int": ast.IntType, "uint": ast.UintType, "float": ast.FloatType,
    "angle": ast.AngleType,
}  # fmt: skip
_PLAIN_TYPES = {"bool": ast.BoolType, "duration": ast.DurationType, "stretch": ast.StretchType}
TYPES = {*SIZED_TYPES, *_PLAIN_TYPES, "complex", "array"}
_KEYWORDS_OF_3 = TYPES | {
    "OPENQASM", "include", "defcalgrammar", "def", "cal", "defcal", "gate", "extern", "box", "let",
    "break", "continue", "if", "else", "end", "return", "for", "while", "in", "switch", "case",
    "default", "pragma", "input", "output", "const", "readonly", "mutable", "qreg", "qubit", "creg",
    "void", "gphase", "inv", "pow", "ctrl", "negctrl", "durationof", "delay", "reset", "measure",
    "barrier", "true", "false", "im",
}  # fmt: skip
_KEYWORDS = {
    2: {"include", "qreg", "creg", "gate", "opaque", "if", "measure", "reset", "barrier", "extern"},
    3: _KEYWORDS_OF_3,
}

_DIGITS = r"[0-9]+(?:_[0-9]+)*"
_TOKEN = re.compile(
    rf"""\s*(
        [^\W\d]\w* | [][(),;]
        | 0[xX][0-9a-fA-F_]+ | 0[bB][01_]+ | 0o[0-7_]+
        | (?:{_DIGITS}(?:\.(?:{_DIGITS})?)? | \.{_DIGITS}) (?:[eE][-+]?{_DIGITS})?
          (?:[ \t]*(im|dt|[nuµμm]?s)\b)?
        | \$[0-9]+ | \#[a-z]+ | "[^"\n]*" | '[^'\n]*'
        | -> | \+\+ | && | \|\| | (?:\*\*|<<|>>|[-+*/%&|^<>=!])=? | \S | \Z
    )""",
    re.VERBOSE,
)
_BINDING = {
    sign: strength
    for strength, signs in enumerate(
        ["||", "&&", "|", "^", "&", "== !=", "< <= > >=", "<< >>", "+ -", "* / %", "", "**"], 1
    )
    for sign in signs.split()
}
_UNARY_BINDING = _BINDING["**"] - 1


class ExpressionParser:
    """A recursive-descent parser of text without comments. ``token`` is the next one to take."""

    def __init__(self, code: str, version: int) -> None:
        self.code, self.version, self.keywords = code, version, _KEYWORDS[version]
        self.has_integers = True
        self.token, self.start, self.end = "", 0, 0
        self._suffix: str | None = None
        self.take()

    def take(self) -> str:
        """Return the present token, and move on to the next."""
        taken, match = self.token, _TOKEN.match(self.code, self.end)
        assert match
        self.token, self._suffix = match.groups()
        self.start, self.end = match.span(1)
        return taken

    def seek(self, position: int) -> None:
        """Go on from this position in the text."""
        self.end = position
        self.take()

    def accept(self, token: str) -> bool:
        """Take the present token if it is this one."""
        return self.token == token and bool(self.take())

    def expect(self, token: str) -> None:
        """Take the present token, which must be this one."""
        if self.token != token:
            self.unexpected(repr(token))
        self.take()

    def unexpected(self, wanted: str) -> NoReturn:
        """Refuse the present token."""
        found = repr(printable(self.token, 40)) if self.token else "end of the program"
        self.fail(f"unexpected {found}; expected {wanted}")

    def fail(self, reason: str) -> NoReturn:
        """Refuse the program at the present line."""
        line = self.code[: self.end].rstrip().count("\n") + 1
        raise InputError(f"invalid OpenQASM {self.version}: line {line}: {reason}")

    def listed(self, item: Callable[[], T], closing: str) -> list[T]:
        """Items with commas between them, up to and including the ``closing`` token."""
        items = []
        while self.token != closing:
            items.append(item())
            if not self.accept(","):
                break
        self.expect(closing)
        return items

    def at_name(self) -> bool:
        """Whether the present token is an identifier or a physical qubit."""
        token = self.token
        is_physical = token[:1] == "$" and len(token) > 1
        return is_physical or (token.isidentifier() and token not in self.keywords)

    def name(self) -> Any:
        """An identifier or a physical qubit."""
        if not self.at_name():
            self.unexpected("a name")
        return ast.Identifier(self.take())

    def enclosed(self, brackets: str) -> Any:
        """An expression between these two brackets."""
        self.expect(brackets[0])
        inside = self.expression()
        self.expect(brackets[1])
        return inside

    def size(self) -> Any:
        """A size in square brackets, or None."""
        return self.enclosed("[]") if self.token == "[" else None

    def type(self) -> Any:
        """A classical type."""
        if self.token not in TYPES:
            self.unexpected("a type")
        if (word := self.take()) in SIZED_TYPES:
            return SIZED_TYPES[word](self.size())
        if word in _PLAIN_TYPES:
            return _PLAIN_TYPES[word]()
        if word == "complex" and self.token != "[":
            return ast.ComplexType(None)
        self.expect("[")
        base = self.type()
        if word == "complex":
            self.expect("]")
            return ast.ComplexType(base)
        self.expect(",")
        if not self.accept("#dim"):
            return ast.ArrayType(base, self.listed(self.expression, "]"))
        self.expect("=")
        rank = self.expression()
        self.expect("]")
        return ast.ArrayReferenceType(base, rank)

    def index(self) -> Any:
        """A set, or a list of indices and ranges, in square brackets."""
        self.expect("[")
        if self.token == "]":
            self.unexpected("an index")
        if not self.accept("{"):
            return self.listed(self._index_or_range, "]")
        members = ast.DiscreteSet(self.listed(self.expression, "}"))
        self.expect("]")
        return members

    def _index_or_range(self) -> Any:
        start = None if self.token == ":" else self.expression()
        if not self.accept(":"):
            return start
        second = None if self.token in (":", ",", "]") else self.expression()
        if not self.accept(":"):
            return ast.RangeDefinition(start, second, None)
        end = None if self.token in (",", "]") else self.expression()
        return ast.RangeDefinition(start, end, second)

    def expression(self, weakest: int = 0) -> Any:
        """An expression whose operators bind more strongly than ``weakest``."""
        left: Any
        if self.token in ("-", "!", "~"):
            sign = self.take()
            left = ast.UnaryExpression(ast.UnaryOperator[sign], self.expression(_UNARY_BINDING))
        else:
            left = self._primary()
            while self.token == "[":
                left = ast.IndexExpression(left, self.index())
        if self.token == "^" and not self.has_integers:  # OpenQASM 2's power
            self.token = "**"
        while (strength := _BINDING.get(self.token, 0)) > weakest:
            sign = self.take()
            right = self.expression(_UNARY_BINDING if sign == "**" else strength)
            left = ast.BinaryExpression(ast.BinaryOperator[sign], left, right)
        return left

    def _primary(self) -> Any:
        token = self.token
        if token.lstrip(".")[:1].isdigit():
            return self._number()
        if self.at_name() or token == "pow":
            name = ast.Identifier(self.take())
            if not self.accept("("):
                return name
            arguments = self.listed(self.expression, ")")
            if token == "sizeof" and len(arguments) in (1, 2):
                return ast.SizeOf(*arguments)
            return ast.FunctionCall(name, arguments)
        if token in TYPES:
            return ast.Cast(self.type(), self.enclosed("()"))
        if token in ("true", "false"):
            return ast.BooleanLiteral(self.take() == "true")
        if re.fullmatch(r'"[01](_?[01])*"', token):
            digits = self.take()[1:-1].replace("_", "")
            return ast.BitstringLiteral(int(digits, 2), len(digits))
        if self.accept("durationof"):
            self.expect("(")
            timed = self.block()
            self.expect(")")
            return ast.DurationOf(timed)
        if token != "(":
            self.unexpected("a value")
        return self.enclosed("()")

    def _number(self) -> Any:
        text, suffix = self.token, self._suffix
        number: Any
        try:
            if suffix == "im":
                number = ast.ImaginaryLiteral(float(text[:-2]))
            elif suffix:
                unit = ast.TimeUnit[re.sub("[µμ]", "u", suffix)]
                number = ast.DurationLiteral(float(text.removesuffix(suffix)), unit)
            elif text[1:2] in ("x", "X", "b", "B", "o"):
                number = ast.IntegerLiteral(int(text, 0))
            elif "." in text or "e" in text or "E" in text or not self.has_integers:
                number = ast.FloatLiteral(float(text))
            else:
                number = ast.IntegerLiteral(int(text))
        except ValueError:
            self.fail(f"cannot read the number {printable(text, 40)}")
        self.take()
        return number

    def block(self) -> list[Any]:
        """Statements in braces."""
        raise NotImplementedError
