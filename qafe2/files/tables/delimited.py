"""Tables of numbers in text, as people and spreadsheets save them.

Titles, headers, comments, empty rows and columns of names are set aside. Anything that could be
data and cannot be read is refused, with its line.
"""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from qafe2.files.tables.numerals import is_meant_as_number, is_number, parse_numbers
from qafe2.files.tables.separators import find_separator, is_comment, split_cells
from qafe2_ir import InputError
from qafe2_ir.typing import FloatArray

_ROW_NUMBER_TITLES = re.compile(
    r"|#|unnamed: 0|i|n|id|idx|index|no\.?|nr\.?|number|row|(load[ _]?)?(case|step)|member|point"
    r"|time|frame|increment|(node|element)( label)?"
)
_MOST_TITLE_ROWS = 4


class _Row(NamedTuple):
    line: int
    cells: list[str]


class _Gap(NamedTuple):
    line: int
    has_text: bool


@dataclass(frozen=True)
class NumberTable:
    """A table's numbers, and the words around them.

    Attributes:
        values: The numbers, of shape (rows, columns).
        titles: The title of each column; none unless the header lines up with the columns.
        preamble: Everything above the first row of numbers.
        has_percent_signs: Whether some value carried a %, which has been applied.
        title_rows: Every line above the numbers that has a cell for each column, such as one of
            names and one of units.
        headings: The lines above the numbers that are neither comments nor ``titles``.
        omissions: A phrase for each skipped line or column that may have been meant as data.
        lines: The number of each row's line.
        other_titles: The titles of the columns that were skipped.
    """

    values: FloatArray
    titles: list[str]
    preamble: str
    has_percent_signs: bool
    omissions: tuple[str, ...]
    title_rows: tuple[list[str], ...] = ()
    headings: tuple[str, ...] = ()
    lines: tuple[int, ...] = ()
    other_titles: tuple[str, ...] = ()


def parse_table(text: str, keep_row_numbers: bool = False) -> NumberTable:
    lines = [(number, line) for number, line in enumerate(text.split("\n"), 1) if line.strip()]
    declared = re.fullmatch(r'"?sep=(.)"?[,;\s]*', lines[0][1], re.I) if lines else None
    if declared:
        del lines[0]
    content = [(n, line.partition(" #")[0]) for n, line in lines if not is_comment(line)]
    separator = declared[1] if declared else find_separator([line for _, line in content])
    split = (_Row(n, split_cells(line, separator)) for n, line in content)
    rows = [row for row in split if any(row.cells)]
    start = _first_data_row(rows)
    header = rows[start - 1].cells if start else []
    data = [rows[start], *(row for row in rows[start + 1 :] if row.cells != header)]
    above = [line for n, line in lines if n < rows[start].line]
    if not header and above:
        # numpy.savetxt writes the header as a comment.
        header = split_cells(above[-1].lstrip("#%/ "), separator)
    header = _whole_titles(header, separator)
    if len(header) == len(data[0].cells) - 1 and _counts_rows(data):
        header = ["", *header]  # R leaves out the title of its row names
    _refuse_total(data[-1])
    columns = _number_columns(data, [] if keep_row_numbers else header)
    texts = {cell for row in data for cell in row.cells[columns.start : columns.stop]}
    numbers = parse_numbers(texts, separator)
    values = np.empty((len(data), len(columns)))
    for i, row in enumerate(data):
        found = [numbers.get(cell) for cell in row.cells[columns.start : columns.stop]]
        if len(found) != len(columns) or None in found:
            raise _bad_row(row, columns, numbers)
        values[i] = found
    _refuse_numbered_columns(data[0], values)
    _refuse_placeholders(rows[:start], columns)
    gaps = _gaps(text.split("\n"), data, separator, len(columns))
    if len(columns) == 1 and (emptied := [gap.line for gap in gaps if not gap.has_text]):
        raise InputError(
            f"line {emptied[0]} is empty, in a column of values. Fill it in, or delete the line"
        )
    omissions = [f"line {gap.line} holds no numbers and was skipped" for gap in gaps[:1]]
    omissions += _omitted_columns(data, header, columns, dict(content), separator)
    lined_up = columns.stop <= len(header) and (separator != " " or len(header) == columns.stop)
    titles = header[columns.start : columns.stop] if lined_up else []
    preamble = "\n".join(re.sub(r"^%+ ", "", line) for line in above)
    has_percent_signs = any(text.endswith("%") for text in texts)
    widths = {len(data[0].cells), columns.stop}
    title_rows = [
        cells[columns.start : columns.stop]
        for line in above[-_MOST_TITLE_ROWS:]
        if (cells := _title_cells(line, separator, widths))
    ]
    if titles and not title_rows:
        title_rows.append(titles)
    headed = {row.line for row in rows[: max(0, start - bool(titles))]}
    headings = tuple(line for n, line in content if n in headed)
    return NumberTable(
        values,
        titles,
        preamble,
        has_percent_signs,
        tuple(omissions),
        tuple(title_rows),
        headings=headings,
        lines=tuple(row.line for row in data),
        other_titles=(*header[: columns.start], *header[columns.stop :]) if lined_up else (),
    )


def _whole_titles(cells: list[str], separator: str) -> list[str]:
    """Titles such as "strain [%]" in one piece, where spaces have split them."""
    return re.findall(r"\S+(?: [(\[]\S*[)\]])?", " ".join(cells)) if separator == " " else cells


def _title_cells(line: str, separator: str, widths: set[int]) -> list[str]:
    """The cells of a line of titles, which may have a separator of its own; or none."""
    line = line.lstrip("#%/ ") if is_comment(line) else line
    line = re.sub(r"(?<=[(\[{][0-3xyz]), ?(?=[0-3xyz][)\]}])", "", line)  # e(1,2) is one title
    splits = (_whole_titles(split_cells(line, mark), mark) for mark in (",", separator, ";", " "))
    return next((cells for cells in splits if len(cells) in widths), [])


def _first_data_row(rows: list[_Row]) -> int:
    with_numbers = [row.cells for row in rows[:1000] if any(map(is_number, row.cells))]
    if not with_numbers:
        seen = f"; line {rows[-1].line} has {rows[-1].cells!r:.80}" if rows else ""
        raise InputError(f"the file holds no rows of numbers{seen}")
    # Among equally common layouts the last wins, since titles come first.
    layouts = Counter((len(cells), _count_words(cells)) for cells in reversed(with_numbers))
    width, words = layouts.most_common(1)[0][0]
    for index, (_, cells) in enumerate(rows):
        filled = [cell for cell in cells if cell]
        if width == 1 and re.fullmatch(r"\D{0,7}\d*[.,]\d+\D{0,12}", " ".join(cells)):
            return index  # "about 0.01" is a spoilt value rather than a title
        has_numbers = any(map(is_meant_as_number, cells))
        if not has_numbers or _is_dataframe_header(cells, rows[index + 1 :]):
            continue
        if is_meant_as_number(filled[0]) and _count_words(cells) <= words + 1:
            return index
        if len(cells) == width and _count_words(cells) <= max(words + 1, width / 2):
            return index
    raise InputError("the file holds no rows of numbers below its header")


def _count_words(cells: list[str]) -> int:
    return sum(bool(cell) and not is_meant_as_number(cell) for cell in cells)


def _is_dataframe_header(cells: list[str], below: list[_Row]) -> bool:
    """Whether this row numbers the columns, beside the empty corner above the row numbers."""
    return bool(below and below[0].cells[0]) and not cells[0] and _counts(cells[1:])


def _counts(cells: list[str]) -> bool:
    return any(cells == [str(first + i) for i in range(len(cells))] for first in (0, 1))


def _counts_rows(data: list[_Row]) -> bool:
    return len(data) > 2 and _counts([row.cells[0] for row in data])


def _number_columns(data: list[_Row], header: list[str]) -> range:
    """The columns left once those of names, row numbers and comments are cut from both sides."""
    width = max(len(row.cells) for row in data)

    def has_numbers(column: int) -> bool:
        return any(is_meant_as_number(row.cells[column]) for row in data if column < len(row.cells))

    first = next(filter(has_numbers, range(width)))
    last = next(filter(has_numbers, reversed(range(width))))
    titled = first < last < len(header) and all(header[first + 1 : last + 1])
    distinct = len({tuple(row.cells[first : first + 1]) for row in data}) == len(data)
    if titled and distinct and _ROW_NUMBER_TITLES.fullmatch(header[first].lower()):
        first += 1
    return range(first, last + 1)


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


def _refuse_placeholders(above: list[_Row], columns: range) -> None:
    """Refuse marks such as -,- in place of the first row of numbers.

    Dashes under a row of titles are allowed: they stand for no unit, or underline the titles.
    """
    cells = above[-1].cells[columns.start : columns.stop] if above else []
    marks = r"[-–—.*_x]" if len(columns) == 1 else r"[-–—]|[.…*_]+|xx+"
    is_marked = len(cells) == len(columns) and all(re.fullmatch(marks, cell) for cell in cells)
    if is_marked and cells != ["x"] and not (len(above) > 1 and cells[0] in "-–—"):
        raise InputError(
            f"line {above[-1].line} has {cells[0]!r} in place of a number. Fill it in, or delete it"
        )


def _gaps(lines: list[str], data: list[_Row], separator: str, width: int) -> list[_Gap]:
    """The lines that interrupt the rows of ``data``, or that may be a row that was emptied."""
    gaps = [
        _Gap(above.line + 1, any(line.strip(' \t",;|') for line in between))
        for above, below in pairwise(data)
        if (between := lines[above.line : below.line - 1])
    ]
    if len(gaps) == len(data) - 1 > 1 and data[-1].line - data[0].line == 2 * len(gaps):
        gaps = []  # the file is double-spaced
    # An emptied first or last row shows only by the separators or quotes that are left on its line.
    emptied = '""' if width == 1 else separator * (width - 1)
    ends = [n for n in (data[0].line - 1, data[-1].line + 1) if 0 < n <= len(lines)]
    return gaps + [_Gap(n, False) for n in ends if lines[n - 1] == emptied]


def _omitted_columns(
    data: list[_Row], header: list[str], columns: range, lines: dict[int, str], separator: str
) -> list[str]:
    """A phrase for each skipped column next to the numbers that may have been meant as data."""
    omitted = []
    for column in (columns.start - 1, columns.stop):
        cells = {"".join(row.cells[column : column + 1]) for row in data}
        is_there = 0 <= column < len(header) and separator != " " and bool(header[column])
        if separator != " " and column >= 0:
            is_there |= all(lines[row.line].count(separator) >= max(column, 1) for row in data)
        if cells == {""} and is_there:
            omitted.append(f"column {column + 1} is empty and was skipped")
        elif column >= 0 and any(cells) and (len(cells) == 1 or column == columns.stop):
            omitted.append(f"column {column + 1} holds {max(cells)!r:.40} and was skipped")
    return omitted


def _refuse_total(last: _Row) -> None:
    if re.fullmatch(r"((grand )?totals?|sum|average):?", next(filter(None, last.cells)), re.I):
        raise InputError(
            f"line {last.line} may be a summary of the rows above it. "
            "Delete it, or rename it if it is data"
        )


def _refuse_numbered_columns(first: _Row, values: FloatArray) -> None:
    """Refuse a first row 0, 1, ... that is unlike the rest: pandas writes such a header."""
    width, rest = values.shape[1], values[1:]
    if width < 2 or not rest.size or first.cells != [str(i) for i in range(width)]:
        return
    if (rest != np.round(rest)).any() or (width > 3 and len(np.unique(rest)) < width / 2 + 1):
        raise InputError(
            f"line {first.line} counts 0, 1, ... and may be column numbers or data. "
            "Delete it if it is a header; if it is data, write its first value as 0.0"
        )
