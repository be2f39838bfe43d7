"""Reading TOML, with errors that show the line and the likely slip."""

from __future__ import annotations

import os
import re
import tomllib
from typing import Any

from qafe2.files.text import read_text
from qafe2_ir import InputError

MAX_TOML_BYTES = 2**24

# Spaces that come with text pasted from a web page, and that nobody can see.
_ODD_SPACES = re.compile("[\u00a0\u2009\u202f\u200b]")
_QUOTED = re.compile(r"""("(?:[^"\\\n]|\\.)*"|'[^'\n]*')""")
_HINTS = (
    (r"[“”‘’„]", 'Use straight quotes, "like these"'),
    (r"\\", "Write paths with /, as in data/cell.png"),
    (r"(^|[{,])\s*#[0-9a-fA-F]{6}\s*=", 'Put a colour in quotes, as in "#ff0000" = 1.0'),
    (r"=\s*-?\d+,\d|\d,0\d", "Write decimals with a point, as in 0.01"),
    (r"[=\[,]\s*-?(\.\d|\d+\.(?!\d))", "A number needs a digit on each side of its point"),
    (r"^\s*\w+\s*:|\{[^=]*:", "Write key = value"),
    (r"=\s*\(.*,", "Write a list in square brackets, as in [32, 32]"),
    (r"""=\s*[^"'\[{]*[A-Za-df-z*/][^"']*$""", 'Put text and formulas in quotes: key = "text"'),
)


def read_toml(path: str | os.PathLike[str]) -> dict[str, Any]:
    """The tables of a TOML file."""
    text = read_text(path, MAX_TOML_BYTES)
    if _ODD_SPACES.search(text):
        parts = _QUOTED.split(text)
        parts[::2] = [_ODD_SPACES.sub(" ", part) for part in parts[::2]]
        text = "".join(parts)
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}, {_explain(str(error), text)}") from None
    except (RecursionError, ValueError):
        raise InputError(f"{path}: a value is too long or nested too deeply") from None


def _explain(message: str, text: str) -> str:
    lines = text.rstrip().split("\n")
    place = re.search(r"\(at line (\d+)", message)
    number = min(int(place[1]), len(lines)) if place else len(lines)
    line = lines[number - 1].strip()
    reason = re.sub(r" \(at [^()]*\)$", "", message)
    hint = next((hint for pattern, hint in _HINTS if re.search(pattern, line[:200])), "")
    if "overwrite" in reason or "twice" in reason or "Duplicate" in reason:
        hint = "Give each key and each table once"
    return f"line {number}: not valid TOML ({reason}): {line[:100]!r}" + (hint and f". {hint}")
