"""``qafe2 decode``."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from qafe2.cli import options, output, tables
from qafe2.homogenisation import decoding


def decode(
    readout: Annotated[Path, typer.Argument(metavar="READOUT", help="From export --signed.")],
    counts: Annotated[
        Path,
        typer.Argument(metavar="COUNTS", help="JSON that maps each circuit's file to its counts."),
    ],
    as_json: options.AsJson = False,
) -> None:
    """Turn your own device's counts into stresses and a stiffness, with standard errors."""
    with output.printed_warnings():
        found = decoding.decode(readout, counts)
    output.print_notes(found.notes, found.warnings)
    if as_json:
        output.print_json(found.as_dict())
        return
    tables.print_stresses(f"Mean stress from {found.shots:,} shots", found)
    tables.print_stiffness(found)
