"""The ``qafe2`` command.

Start with ``main`` below. Each command has a module of its own name, which parses its flags, makes
one call to the library and prints the result. ``options.py`` holds the flags that commands share,
``input_file.py`` and ``circuit_file.py`` open their FILE, and ``output.py`` prints.
"""

from __future__ import annotations

import gc
import sys
from collections.abc import Sequence
from typing import Annotated

import numpy as np
import typer

from qafe2.cli import output
from qafe2.cli.check import check
from qafe2.cli.decode import decode
from qafe2.cli.draw import draw
from qafe2.cli.estimate import estimate
from qafe2.cli.export import export
from qafe2.cli.fe2 import fe2
from qafe2.cli.init import init
from qafe2.cli.options import Command, Group
from qafe2.cli.reproduce import reproduce
from qafe2.cli.solve import solve
from qafe2.version import __version__
from qafe2_ir import ComputationError, InputError

__all__ = ["main"]

_KEPT_BYTES = 30 << 20  # glibc takes no account of a block above 32 MiB

app = typer.Typer(
    cls=Group, add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False
)
for command in (init, solve, estimate, export, decode, check, draw, fe2, reproduce):
    app.command(cls=Command)(command)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"qafe2 {__version__}")
        raise typer.Exit


@app.callback()
def _qafe2(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Print the version.")
    ] = False,
) -> None:
    """Quantum multiscale finite element analysis."""


def _tune_process() -> None:
    """Save time in a process that runs one command and then ends."""
    gc.freeze()  # the imported modules hold no garbage, so collections need not walk through them
    # glibc returns freed memory to the system, and then pays to fetch it again, unless a block at
    # least half as large has been freed before.
    np.empty(_KEPT_BYTES, np.uint8)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status: 2 for bad input, 1 for a failed computation."""
    if arguments is None:
        _tune_process()
    try:
        with output.long_waits_announced():
            app(arguments, prog_name="qafe2")
    except SystemExit as stop:
        return int(stop.code or 0)
    except (InputError, ComputationError) as error:
        print(f"error: {output.in_flags(str(error))}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except MemoryError:
        # Only solve is sure to hold a cell; a model gives its own advice, and a circuit has none.
        is_cell = "solve" in (sys.argv[1:] if arguments is None else arguments)[:1]
        advice = "; use a coarser grid or fewer strains" if is_cell else ""
        print(f"error: out of memory{advice}", file=sys.stderr)
        return 1
    return 0
