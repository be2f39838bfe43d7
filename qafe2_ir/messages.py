"""Notes and warnings for the user, collected while a result is made.

A *note* tells what was assumed or left unused. A *warning* gives a reason to doubt the result. Code
at any depth calls ``note`` or ``warn``. The function that makes the result opens ``collect``, and
stores what was said in the result's ``notes`` and ``warnings``:

    >>> from qafe2_ir.messages import collect, note
    >>> with collect() as said:
    ...     note("the first row is taken for titles")
    >>> said.notes, said.warnings
    (('the first row is taken for titles',), ())

``keeps_messages`` does the same for a function that returns a dataclass with those two fields.

Only the innermost collector hears a message, so the messages of a trial that is thrown away never
reach the user. ``relay`` hands on the messages of a value that is kept. A thread or a worker
process does not share its parent's collector: a task opens its own, and returns what it heard.
A cached function runs only once, so it too must keep its messages in the value that it returns.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from functools import wraps
from typing import Any, ParamSpec, TypeVar

Arguments = ParamSpec("Arguments")
Value = TypeVar("Value")


@dataclass
class Messages:
    """The notes and the warnings that a collector heard: each once, in the order of first use."""

    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


_collector: ContextVar[Messages | None] = ContextVar("collector", default=None)


@contextmanager
def collect() -> Iterator[Messages]:
    """Gather the notes and the warnings that are given inside the ``with`` block."""
    token = _collector.set(said := Messages())
    try:
        yield said
    finally:
        _collector.reset(token)


def note(text: str) -> None:
    """Tell the user what was assumed or left unused. With no collector, nobody is listening."""
    if (said := _collector.get()) is not None and text not in said.notes:
        said.notes += (text,)


def warn(text: str) -> None:
    """Give the user a reason to doubt the result. With no collector, nobody is listening."""
    if (said := _collector.get()) is not None and text not in said.warnings:
        said.warnings += (text,)


def relay(*values: object) -> None:
    """Repeat the ``notes`` and the ``warnings`` that these values hold, if they hold any."""
    for value in values:
        for text in getattr(value, "notes", ()):
            note(text)
        for text in getattr(value, "warnings", ()):
            warn(text)


def keeps_messages(make: Callable[Arguments, Value]) -> Callable[Arguments, Value]:
    """Store what a function says in the ``notes`` and ``warnings`` of the dataclass it returns.

    The messages replace any that the dataclass held, so the function must ``relay`` those to keep.
    """

    @wraps(make)
    def make_with_messages(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Value:
        with collect() as said:
            value: Any = make(*args, **kwargs)
        kept: Value = replace(value, notes=said.notes, warnings=said.warnings)
        return kept

    return make_with_messages
