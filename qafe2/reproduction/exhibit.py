"""One figure of the reproduction, with its data."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, TypeAlias, TypeVar

from qafe2.reports.style import Picture

Row: TypeAlias = dict[str, Any]
Progress: TypeAlias = Callable[[float], None]
_Item = TypeVar("_Item")


@dataclass(frozen=True)
class Exhibit:
    """A figure that is drawn from ``rows``.

    Attributes:
        caption: What it shows.
        finding: Its main numbers, in a sentence.
    """

    title: str
    caption: str
    finding: str
    rows: list[Row]
    picture: Picture


def column(rows: Iterable[Row], key: str, **where: object) -> list[Any]:
    """One column of the rows that have these values."""
    return [row[key] for row in rows if where.items() <= row.items()]


def rows_of(columns: dict[str, Any]) -> list[Row]:
    """The rows of a table whose columns are arrays of one size."""
    lists = (values.ravel().tolist() for values in columns.values())
    return [dict(zip(columns, row, strict=True)) for row in zip(*lists, strict=True)]


def tracked(items: Iterable[_Item], progress: Progress) -> Iterator[_Item]:
    """The items, with the share done reported after each."""
    listed = list(items)
    for done, item in enumerate(listed, 1):
        yield item
        progress(done / len(listed))
