"""Splitting lines of text into cells, and finding the separator that does it."""

from __future__ import annotations

import csv
import re

from qafe2.files.tables.numerals import is_meant_as_number, is_number

# In order of preference: the earlier ones allow decimal commas. A space is any run of blanks.
_SEPARATORS = (";", "\t", "|", ",", " ")
_SAMPLED_LINES = 60
_SAMPLED_CHARACTERS = 2000


def is_comment(line: str) -> bool:
    first = re.split(r"[,;\s]", line.strip(), maxsplit=1)[0]
    is_column_title = re.match(r"[#%][,;\t]", line)
    return first.startswith(("#", "%", "//", "```")) and not (
        is_column_title or is_meant_as_number(first)
    )


def split_cells(line: str, separator: str) -> list[str]:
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


def find_separator(lines: list[str]) -> str:
    """The separator that turns the most lines into numbers."""
    sample = [line[:_SAMPLED_CHARACTERS] for line in lines[:_SAMPLED_LINES]]
    if _is_one_column_with_decimal_commas(sample):
        return ";"

    def score(separator: str) -> tuple[int, int]:
        clean = numbers = 0
        for line in sample:
            cells = [cell for cell in split_cells(line, separator) if cell]
            cells = cells[:-1] if len(line) == _SAMPLED_CHARACTERS else cells
            count = sum(map(is_number, cells))
            divided = separator in line or separator == " "
            if count and divided and all(is_number(c) or not _has_separator(c) for c in cells):
                clean += 1
                numbers += count == len(cells)
        return clean, numbers

    return max(_SEPARATORS, key=score)


def _has_separator(cell: str) -> bool:
    """Whether a cell looks like pieces of numbers that the wrong separator left joined."""
    return bool(re.search(r'[\d"][;\t|,]|[;\t|,]\s*[-+.\d"]|^[-+.\d]+ +[-+.\d]', cell))


def _is_one_column_with_decimal_commas(lines: list[str]) -> bool:
    """Whether lines such as 0,05 are single numbers: no integer is written 05, or -0."""
    numeric = [line.strip() for line in lines if is_meant_as_number(line.strip())]
    if not all(map(is_number, numeric)) or any(" " in line or "." in line for line in numeric):
        return False
    return any(re.search(r",0\d|^-0,", line) for line in numeric)
