"""Results go to standard output; progress, notes and errors to standard error.

Nothing here interprets markup, so users' text stays text.
"""

from __future__ import annotations

import json
import sys
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from qafe2.circuits.readout.reading import AccuracyWarning
from qafe2.reports.phrases import readable
from qafe2_backends.hardware.noise import LongWaitWarning

if TYPE_CHECKING:
    from rich.console import Console

# The library advises in Python's words. These are the same pieces of advice for a command.
_ADVICE = {
    "give values with bind": "give values with --set NAME=VALUE",
    "Export with signed,": "Export with --signed,",
    "signed results need a problem, or what qafe2.build returns": "--signed needs a problem",
    "noise, or defer_measurements": "noise",
    "measure is for OpenQASM": "--measure is for OpenQASM",
}


def in_flags(message: str) -> str:
    """A message of the library, with flags in the place of Python's functions and keywords."""
    for in_python, in_command in _ADVICE.items():
        message = message.replace(in_python, in_command)
    return message


def console(stderr: bool = False) -> Console:
    """A console that prints text as it is, and folds no table that goes to a file."""
    from rich.console import Console

    width = None if (sys.stderr if stderr else sys.stdout).isatty() else 200
    return Console(stderr=stderr, markup=False, highlight=False, emoji=False, width=width)


def print_json(result: dict[str, Any]) -> None:
    print(json.dumps(result, allow_nan=False))


def print_table(
    title: str, rows: Iterable[Sequence[object]], header: Sequence[str] | None = None
) -> None:
    """A table whose first column names the rows. Numbers are formatted for reading."""
    from rich import box
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, show_header=header is not None, show_edge=False)
    for position, name in enumerate(header or ("", "")):
        justify: Any = "right" if position and header else "left"
        table.add_column(Text(name), justify=justify, overflow="fold")
    for row in rows:
        table.add_row(*(Text(readable(value)) for value in row))
    screen = console()
    screen.print(title, style="bold")
    screen.print(table)
    screen.print()


def print_notes(notes: Iterable[str], warnings: Iterable[str] = ()) -> None:
    for label, messages in (("note", notes), ("warning", warnings)):
        for message in messages:
            print(f"{label}: {in_flags(message)}", file=sys.stderr)


def note_unused(where: str, **is_unused: bool) -> None:
    """A note on each flag that was given in vain."""
    flags = (name.replace("_", "-") for name, unused in is_unused.items() if unused)
    print_notes(f"--{flag} is not used {where}." for flag in flags)


@contextmanager
def long_waits_announced() -> Iterator[None]:
    """Print Python's warning of a long wait in the form of a command's own warnings."""
    with warnings.catch_warnings():
        show_as_usual = warnings.showwarning

        def show(message: Warning | str, *where: Any, **options: Any) -> None:
            if isinstance(message, LongWaitWarning):
                print_notes((), [str(message)])
            else:
                show_as_usual(message, *where, **options)

        warnings.showwarning = show
        yield


@contextmanager
def printed_warnings() -> Iterator[None]:
    """Silence Python's form of the warnings that a command prints from its result."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AccuracyWarning)
        yield
