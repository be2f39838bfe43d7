"""The FILE of the commands that take either a problem or a saved circuit."""

from __future__ import annotations

from pathlib import Path

from qafe2.cli.options import Overrides
from qafe2.files.problem import Problem, load_problem
from qafe2.files.text import located, read_text
from qafe2_backends import from_json
from qafe2_backends.formats.json_writer import MAX_CHARACTERS
from qafe2_ir import Block, InputError

MAX_CIRCUIT_BYTES = 2 * MAX_CHARACTERS  # it may have been saved again as UTF-16


def is_saved_circuit(path: Path) -> bool:
    """By its name or, failing that, by its first character, which no TOML file starts with."""
    if path.suffix.lower() in (".json", ".toml"):
        return path.suffix.lower() == ".json"
    return read_text(path, MAX_CIRCUIT_BYTES).lstrip().startswith("{")


def load_subject(path: Path, overrides: Overrides) -> Problem | Block:
    """A problem under the solver flags, or a saved circuit, to which none can apply."""
    if not is_saved_circuit(path):
        return load_problem(path, **overrides)
    if overrides:
        flag = "--" + next(iter(overrides)).replace("_", "-")
        raise InputError(f"{path} is a saved circuit, so {flag} cannot change it; leave it out")
    text = read_text(path, MAX_CIRCUIT_BYTES)
    with located(str(path)):
        return from_json(text)
