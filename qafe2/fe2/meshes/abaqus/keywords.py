"""The keyword syntax of Abaqus input files."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from pathlib import Path

from qafe2.files.text import located, read_text, resolve
from qafe2_ir import InputError

_MAX_INCLUDES = 200
# The keywords that make a mesh, with their parameters. A file may abbreviate either.
_PARAMETERS = {
    "NODE": ("NSET", "SYSTEM", "INPUT"),
    "ELEMENT": ("TYPE", "ELSET", "INPUT"),
    "NSET": ("NSET", "ELSET", "GENERATE", "INSTANCE", "INTERNAL", "UNSORTED", "INPUT"),
    "ELSET": ("ELSET", "GENERATE", "INSTANCE", "INTERNAL", "UNSORTED", "INPUT"),
    "SURFACE": ("NAME", "TYPE", "COMBINE", "CROP", "INTERNAL"),
    "PART": ("NAME",),
    "ASSEMBLY": ("NAME",),
    "INSTANCE": ("NAME", "PART"),
    "INCLUDE": ("INPUT",),
    "SYSTEM": (),
    "ENDPART": (),
    "ENDASSEMBLY": (),
    "ENDINSTANCE": (),
}
_FIELD = re.compile(r'(?:^|,)((?:"[^"]*"|[^,])*)')


@dataclass
class Card:
    """A keyword line and its data lines. Keyword and parameters are in capitals, with no blanks."""

    keyword: str
    options: dict[str, str]
    place: str
    rows: list[list[str]] = field(default_factory=list)

    @property
    def words(self) -> list[str]:
        return [word for row in self.rows for word in row if word]

    def required(self, parameter: str) -> str:
        if not self.options.get(parameter):
            raise InputError(f"it needs {parameter}=")
        return self.options[parameter]

    def named_in_errors(self) -> AbstractContextManager[None]:
        """Name this card in any `InputError` raised inside."""
        return located(f"*{self.keyword} at {self.place}")


def integer(word: str) -> int:
    """The number of a node or an element."""
    digits = word.removeprefix("+")
    if not digits.isdecimal() or len(digits) > 18:
        raise InputError(f"{word[:40]!r} is not a whole number of at most 18 digits")
    return int(digits)


def real(word: str) -> float:
    """A number as Fortran writes it. An empty field is zero."""
    try:
        return float(word or 0)
    except ValueError:
        spelt = re.sub(r"(?<=[\d.])(?:[dD]|(?=[+-]))", "e", word.replace(" ", ""))
    try:
        return float(spelt)
    except ValueError:
        raise InputError(f"{word[:40]!r} is not a number") from None


def read_cards(path: Path) -> list[Card]:
    """The cards of a file and of the files that it includes."""
    cards: list[Card] = []
    _add_file(path, cards, [])
    return cards


def _add_file(path: Path, cards: list[Card], opened: list[Path]) -> None:
    opened.append(path)
    if len(opened) > _MAX_INCLUDES:
        raise InputError(f"it includes more than {_MAX_INCLUDES} files; does one include itself?")
    for number, line in _lines(read_text(path)):
        if not line.startswith("*"):
            if cards:
                cards[-1].rows.append(_fields(line))
            continue
        card = _card(line, f"line {number} of {path.name}")
        if card.keyword != "INCLUDE":
            cards.append(card)
        if card.keyword == "INCLUDE" or (card.keyword in _PARAMETERS and "INPUT" in card.options):
            with card.named_in_errors():
                # Abaqus looks in the job's folder. Other tools write paths from the including file.
                name = card.required("INPUT")
                places = [resolve(name, file.parent) for file in (opened[0], path)]
            _add_file(next(filter(Path.is_file, places), places[1]), cards, opened)


def _lines(text: str) -> Iterator[tuple[int, str]]:
    """Each line but blanks and comments, with its number. Continued keyword lines are joined."""
    start, pending = 0, ""
    for number, line in enumerate(map(str.strip, text.split("\n")), start=1):
        if not line or line.startswith("**"):
            continue
        if pending and not _continues(pending, line):
            yield start, pending
            pending = ""
        start, line, pending = start if pending else number, pending + line, ""
        if line.startswith("*") and line.endswith(","):
            pending = line
        else:
            yield start, line
    if pending:
        yield start, pending


def _continues(keyword_line: str, line: str) -> bool:
    """Whether a line after a trailing comma holds parameters. Some tools put data there."""
    first = _fields(line)[0]
    known = _PARAMETERS.get(_card(keyword_line, "").keyword, ())
    return not line.startswith("*") and ("=" in first or _in_full(first, known, 3) in known)


def _card(line: str, place: str) -> Card:
    first, *options = _fields(line[1:])
    keyword = _in_full(first, _PARAMETERS, 4)
    pairs = (option.partition("=") for option in options if option)
    known = _PARAMETERS.get(keyword, ())
    return Card(keyword, {_in_full(key, known, 1): value.strip() for key, _, value in pairs}, place)


def _in_full(word: str, known: Collection[str], shortest: int) -> str:
    """The one known word that ``word`` abbreviates in ``shortest`` or more letters, or itself."""
    word = "".join(word.upper().split())
    matches = [name for name in known if name.startswith(word)]
    return matches[0] if len(matches) == 1 and len(word) >= shortest else word


def _fields(line: str) -> list[str]:
    if '"' not in line:
        return [word.strip() for word in line.split(",")]
    return [word.replace('"', "").strip() for word in _FIELD.findall(" " + line)]
