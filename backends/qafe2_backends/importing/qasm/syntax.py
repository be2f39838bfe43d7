"""The syntax tree of an OpenQASM 3 program, before any of it is evaluated."""

from __future__ import annotations

import contextlib
import dataclasses
import io
import re
from collections.abc import Iterator
from typing import Any

import openqasm3
from openqasm3 import ast

from qafe2_backends.naming import printable
from qafe2_ir import InputError


def parse(code: str) -> Any:
    """The program's syntax tree, or an `InputError` with the line at fault."""
    try:
        with contextlib.redirect_stderr(io.StringIO()):  # ANTLR prints what it also raises
            return openqasm3.parse(code)
    except openqasm3.parser.QASM3ParsingError as error:
        cause = next(iter(getattr(error.__cause__, "args", ())), None)
        token = getattr(cause, "offendingToken", None)
        reason = f"line {token.line}: unexpected {token.text!r}" if token else str(error)
        reason = re.sub(r"^L(\d+)(:C\d+)?", r"line \1", reason)
        raise InputError(f"invalid OpenQASM 3: {printable(reason, 300)}") from None
    except ValueError as error:  # a literal of thousands of digits
        raise InputError(f"invalid OpenQASM 3: {printable(str(error), 300)}") from None


def passes_may_differ(loop: Any) -> bool:
    """Whether the body of a ``for`` loop reads its variable, or assigns anything."""
    return any(
        isinstance(node, ast.ClassicalAssignment)
        or (isinstance(node, ast.Identifier) and node.name == loop.identifier.name)
        for node in _descendants(loop.block)
    )


def _descendants(node: Any) -> Iterator[Any]:
    if isinstance(node, ast.QASMNode):
        yield node
        node = [getattr(node, field.name) for field in dataclasses.fields(node)]
    if isinstance(node, list | tuple):
        for part in node:
            yield from _descendants(part)
