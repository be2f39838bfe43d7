"""``qafe2 init``."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from qafe2.cli import options, output
from qafe2.files.atomic import write_text
from qafe2.files.problem.problem_file import PROBLEM_TEMPLATE
from qafe2_ir import InputError


def init(
    file: Annotated[Path, typer.Argument(help="The file to write.")] = Path("problem.toml"),
    as_json: options.AsJson = False,
) -> None:
    """Write a commented problem file to start from."""
    if file.exists():
        raise InputError(f"{file} already exists, and was left as it is; give another name")
    write_text(file, PROBLEM_TEMPLATE)
    if as_json:
        output.print_json({"file": str(file)})
    else:
        print(f"Wrote {file}. Edit it, then run: qafe2 solve {file}")
