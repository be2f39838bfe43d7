"""``qafe2 reproduce``."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from qafe2 import reproduction
from qafe2.cli import options, output
from qafe2.reports.progress import progress_bar


def reproduce(
    out: Annotated[Path, typer.Option(metavar="DIR", help="Write the figures and data here.")],
    quick: Annotated[bool, typer.Option("--quick", help="Keep to a few small grids.")] = False,
    as_json: options.AsJson = False,
) -> None:
    """Reproduce the paper's figures, with the default scheme beside its own."""
    from qafe2.reports.provenance import versions

    with progress_bar("Reproducing") as progress:
        found = reproduction.reproduce(out, quick=quick, progress=progress)
    output.print_notes([f"wrote {len(found.files)} files; start with {found.files[0]}"])
    if as_json:
        result = {"quick": quick, "findings": found.findings, "tables": found.tables}
        output.print_json(result | {"files": list(map(str, found.files)), "versions": versions()})
    else:
        output.print_table("The paper's results", found.findings.items())
