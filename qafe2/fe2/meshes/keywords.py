"""The keyword syntax of Abaqus input files."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from qafe2.files.text import read_text, resolve
from qafe2_ir import InputError

_MAX_INCLUDES = 200


@dataclass
class Card:
    """A keyword line and the data lines under it. Keywords and option names are in capitals."""

    keyword: str
    options: dict[str, str]
    place: str
    rows: list[list[str]] = field(default_factory=list)

    @property
    def words(self) -> list[str]:
        return [word for row in self.rows for word in row if word]


def read_cards(path: Path) -> list[Card]:
    """The cards of a file and of the files that it includes."""
    cards: list[Card] = []
    for place, line in _lines(path, []):
        if line.startswith("*"):
            cards.append(_card(line, place))
        elif cards:
            cards[-1].rows.append([word.strip().strip('"') for word in line.split(",")])
    return cards


def _card(line: str, place: str) -> Card:
    keyword, *options = line[1:].split(",")
    pairs = (option.partition("=") for option in options)
    values = {name.strip().upper(): value.strip().strip('"') for name, _, value in pairs}
    return Card(" ".join(keyword.upper().split()), values, place)


def _lines(path: Path, opened: list[Path]) -> Iterator[tuple[str, str]]:
    """Each line that matters, with its place; continued keyword lines are joined."""
    opened.append(path)
    if len(opened) > _MAX_INCLUDES:
        raise InputError(f"it includes more than {_MAX_INCLUDES} files; does one include itself?")
    pending = ""
    for number, text in enumerate(read_text(path).split("\n"), start=1):
        line, pending = pending + text.strip(), ""
        if not line or line.startswith("**"):
            continue
        place = f"line {number} of {path.name}"
        if not line.startswith("*"):
            yield place, line
        elif line.endswith(","):
            pending = line
        else:
            card = _card(line, place)
            if card.keyword != "INCLUDE":
                yield place, line
            if card.keyword in ("INCLUDE", "NODE", "ELEMENT") and "INPUT" in card.options:
                yield from _lines(resolve(card.options["INPUT"], path.parent), opened)
