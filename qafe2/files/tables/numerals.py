"""Numbers as people and spreadsheets spell them."""

from __future__ import annotations

import re
from collections.abc import Collection
from functools import lru_cache

_SIGNS = str.maketrans("−–－．DdE’", "---.eee'")
_SPACED_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}([ '\u00a0\u202f\u2009]\d{3})+([.,]\d+)?")
_PLAIN = re.compile(r"[-+]?(\d+([.,]\d*)?|[.,]\d+)(e[-+]?\d+)?")
_COMMA_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d+)?")
_POINT_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}(\.\d{3})+(,\d+)?")
_MISSING = re.compile(
    r"[-+]?(nan|inf|infinity)|n/?a|<na>|null|none|missing|tb[cd]|\?+|#[A-Z/0]+[!?]|#N/A|#{3,}", re.I
)


@lru_cache(maxsize=4096)
def is_number(text: str) -> bool:
    return bool(_readings(text))


@lru_cache(maxsize=4096)
def is_meant_as_number(text: str) -> bool:
    """Whether this is a number, a mistyped one, or the mark of a missing one."""
    if is_number(text) or _MISSING.fullmatch(text):
        return True
    starts_like_one = re.match(r"[-+−(]?[oO]?[.,]?\d", text)
    return bool(starts_like_one) and not re.search(r"[^\W\d_]{3}|^\d{4}-\d\d-", text)


def parse_numbers(texts: Collection[str], separator: str) -> dict[str, float | None]:
    """The value of each text that is a number; None where the file leaves it ambiguous.

    1,234 and 1.234 each have two readings. The file's other numbers tell which mark is the decimal
    one. Failing that, a semicolon as separator suggests decimal commas, and any other points.
    """
    readings = {text: found for text in texts if (found := _readings(text))}
    marks = {next(iter(found)) for found in readings.values() if len(found) == 1} - {""}
    groups_thousands = any("," in text and "." in text for text in readings)
    values: dict[str, float | None] = {}
    for text, found in readings.items():
        own = "," if "," in text else "."
        if len(found) == 1:
            (values[text],) = found.values()
        elif not marks:
            values[text] = found[own] if (own == ",") == (separator == ";") else None
        elif len(marks) == 1 and (own in marks or groups_thousands):
            values[text] = found[next(iter(marks))]
        else:
            values[text] = None
    return values


def _readings(text: str) -> dict[str, float]:
    """The text's value for each decimal mark that it may use. The key is "" for plain digits."""
    if re.fullmatch(r"\(\d[^()]*\)", text):
        text = "-" + text[1:-1]  # a spreadsheet's accounting format
    scale = 100 if text.endswith("%") else 1
    text = text.removesuffix("%").rstrip().removeprefix("'").translate(_SIGNS)
    if _SPACED_THOUSANDS.fullmatch(text):
        text = re.sub(r"[\s']", "", text)
    found = {}
    if _PLAIN.fullmatch(text):
        found["," if "," in text else "." if "." in text else ""] = float(text.replace(",", "."))
    if _COMMA_THOUSANDS.fullmatch(text):
        found["."] = float(text.replace(",", ""))
    if _POINT_THOUSANDS.fullmatch(text):
        found[","] = float(text.replace(".", "").replace(",", "."))
    return {mark: value / scale for mark, value in found.items()}
