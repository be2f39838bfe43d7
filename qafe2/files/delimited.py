"""Tables of numbers in text, as people and spreadsheets save them.

Titles, headers, comments, empty rows and columns of names are set aside. Anything that could be
data and cannot be read is refused, with its line.
"""

from __future__ import annotations

import csv
import re
from collections import Counter
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qafe2.files import numerals
from qafe2_ir import InputError

# In order of preference: the earlier ones allow decimal commas. A space is any run of blanks.
_SEPARATORS = (";", "\t", "|", ",", " ")
_SAMPLED_LINES = 60
_ROW_NUMBER_TITLES = re.compile(
    r"|#|unnamed: 0|i|n|id|idx|index|no\.?|nr\.?|number|row|(load[ _]?)?(case|step)|member|point"
)

_is_number = lru_cache(maxsize=4096)(numerals.is_number)
_is_meant_as_number = lru_cache(maxsize=4096)(numerals.is_meant_as_number)


class _Row(NamedTuple):
    line: int
    cells: list[str]


@dataclass(frozen=True)
class NumberTable:
    """The numbers, of shape (rows, columns), and each column's title, which may be empty."""

    values: NDArray[np.float64]
    titles: list[str]
    has_percent_signs: bool


def parse_table(text: str) -> NumberTable:
    lines = [(number, line) for number, line in enumerate(text.split("\n"), 1) if line.strip()]
    declared = re.fullmatch(r'"?sep=(.)"?[,;\s]*', lines[0][1], re.I) if lines else None
    if declared:
        del lines[0]
    content = [(n, line.partition(" #")[0]) for n, line in lines if not _is_comment(line)]
    separator = declared[1] if declared else _find_separator([line for _, line in content])
    rows = [row for n, line in content if any((row := _Row(n, _split(line, separator))).cells)]
    start = _first_data_row(rows)
    header = rows[start - 1].cells if start else []
    data = [row for row in rows[start:] if row.cells != header]
    if not header:
        # numpy.savetxt writes the header as a comment.
        above = [line for n, line in lines if n < data[0].line and _is_comment(line)]
        header = _split(above[-1].lstrip("#%/ "), separator) if above else []
        header = header if len(header) == len(data[0].cells) else []
    elif len(header) == len(data[0].cells) - 1 > 1 and _counts_rows(data):
        header = ["", *header]  # R leaves out the title of its row names
    columns = _number_columns(data, header)
    texts = {cell for row in data for cell in row.cells[columns.start : columns.stop]}
    numbers = numerals.parse_numbers(texts, separator)
    values = np.empty((len(data), len(columns)))
    for i, row in enumerate(data):
        found = [numbers.get(cell) for cell in row.cells[columns.start : columns.stop]]
        if len(found) != len(columns) or None in found:
            raise _bad_row(row, columns, numbers)
        values[i] = found
    _refuse_numbered_columns(data[0], values)
    titles = [header[column] if column < len(header) else "" for column in columns]
    return NumberTable(values, titles, any(text.endswith("%") for text in texts))


def _is_comment(line: str) -> bool:
    first = re.split(r"[,;\s]", line.strip(), maxsplit=1)[0]
    is_column_title = re.match(r"#[,;\t]", line)
    return first.startswith(("#", "%", "//")) and not (
        is_column_title or _is_meant_as_number(first)
    )


def _split(line: str, separator: str) -> list[str]:
    """The cells of a line, without the empty ones at its end."""
    if '"' in line:
        line = " ".join(line.split()) if separator == " " else line
        try:
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except (csv.Error, ValueError):
            cells = [line]
    else:
        cells = re.split(r"[ \t]+", line.strip()) if separator == " " else line.split(separator)
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _find_separator(lines: list[str]) -> str:
    """The separator that turns the most lines into numbers."""
    sample = [line[:2000] for line in lines[:_SAMPLED_LINES]]
    if _is_one_column_with_decimal_commas(sample):
        return ";"

    def score(separator: str) -> tuple[int, int]:
        clean = numbers = 0
        for line in sample:
            cells = [cell for cell in _split(line, separator) if cell]
            cells = cells[:-1] if len(line) == 2000 else cells
            count = sum(map(_is_number, cells))
            divided = separator in line or separator == " "
            if count and divided and all(_is_number(c) or not _has_separator(c) for c in cells):
                clean += 1
                numbers += count == len(cells)
        return clean, numbers

    return max(_SEPARATORS, key=score)


def _has_separator(cell: str) -> bool:
    """Whether a cell looks like pieces of numbers that the wrong separator left joined."""
    return bool(re.search(r'[\d"][;\t|,]|[;\t|,]\s*[-+.\d"]|^[-+.\d]+ +[-+.\d]', cell))


def _is_one_column_with_decimal_commas(lines: list[str]) -> bool:
    """Whether lines such as 0,05 are single numbers: no integer is written 05, or -0."""
    numeric = [line.strip() for line in lines if _is_meant_as_number(line.strip())]
    if not all(map(_is_number, numeric)) or any(" " in line or "." in line for line in numeric):
        return False
    return any(re.search(r",0\d|^-0,", line) for line in numeric)


def _first_data_row(rows: list[_Row]) -> int:
    with_numbers = [row.cells for row in rows[:1000] if any(map(_is_number, row.cells))]
    if not with_numbers:
        seen = f"; line {rows[-1].line} has {rows[-1].cells!r:.80}" if rows else ""
        raise InputError(f"the file holds no rows of numbers{seen}")
    # Among equally common layouts the last wins, since titles come first.
    layouts = Counter((len(cells), _count_words(cells)) for cells in reversed(with_numbers))
    width, words = layouts.most_common(1)[0][0]
    for index, (_, cells) in enumerate(rows):
        filled = [cell for cell in cells if cell]
        if not any(map(_is_meant_as_number, cells)) or _is_dataframe_header(
            cells, rows[index + 1 :]
        ):
            continue
        if _is_meant_as_number(filled[0]) and _count_words(cells) <= words + 1:
            return index
        if len(cells) == width and _count_words(cells) <= words + 1:
            return index
    raise AssertionError("the commonest layout belongs to some row")


def _count_words(cells: list[str]) -> int:
    return sum(bool(cell) and not _is_meant_as_number(cell) for cell in cells)


def _is_dataframe_header(cells: list[str], below: list[_Row]) -> bool:
    """Whether this row numbers the columns, beside the empty corner above the row numbers."""
    return bool(below and below[0].cells[0]) and not cells[0] and _counts(cells[1:])


def _counts(cells: list[str]) -> bool:
    return any(cells == [str(first + i) for i in range(len(cells))] for first in (0, 1))


def _counts_rows(data: list[_Row]) -> bool:
    return _counts([row.cells[0] for row in data])


def _number_columns(data: list[_Row], header: list[str]) -> range:
    """The columns left once those of names, row numbers and remarks are cut from both sides."""
    width = max(len(row.cells) for row in data)

    def has_numbers(column: int) -> bool:
        return any(
            _is_meant_as_number(row.cells[column]) for row in data if column < len(row.cells)
        )

    first = next(filter(has_numbers, range(width)))
    last = next(filter(has_numbers, reversed(range(width))))
    titled = len(header) > last and any(header[first + 1 :])
    if titled and _ROW_NUMBER_TITLES.fullmatch(header[first].lower()):
        first += 1
    return range(first, max(first, last) + 1)


def _bad_row(row: _Row, columns: range, numbers: dict[str, float | None]) -> InputError:
    for column, cell in list(enumerate(row.cells))[columns.start : columns.stop]:
        place = f"line {row.line}, column {column + 1}"
        if not cell:
            return InputError(f"{place} is empty. Fill it in, with 0 if that is meant")
        if cell not in numbers:
            return InputError(
                f"{place}: {cell!r:.60} is not a finite number. "
                "Correct it, or start the line with # if it is a remark"
            )
        if numbers[cell] is None:
            return InputError(
                f"{place}: {cell!r} may have a decimal mark or a thousands separator. "
                "Save the file with commas between values, decimal points and no digit groups"
            )
    return InputError(
        f"line {row.line} has {max(0, len(row.cells) - columns.start)} value(s), and other lines "
        f"have {len(columns)}. Give every row the same length, and write decimals with a point"
    )


def _refuse_numbered_columns(first: _Row, values: NDArray[np.float64]) -> None:
    """Refuse a first row 0, 1, ... that is unlike the rest: pandas writes such a header."""
    width, rest = values.shape[1], values[1:]
    if width < 2 or not rest.size or first.cells != [str(i) for i in range(width)]:
        return
    if (rest != np.round(rest)).any() or (width > 3 and len(np.unique(rest)) < width / 2 + 1):
        raise InputError(
            f"line {first.line} counts 0, 1, ... and may be column numbers or data. "
            "Delete it if it is a header; if it is data, write its first value as 0.0"
        )
