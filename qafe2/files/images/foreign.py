"""Telling a text grid from the many other files that are rows of numbers under some text.

A grid may have comments, a title and column titles. A header that describes the numbers belongs
to some other format, whose rows are not the rows of a picture.
"""

from __future__ import annotations

import math
import re

import numpy as np

from qafe2.files.tables.delimited import NumberTable
from qafe2_ir import InputError
from qafe2_ir.typing import FloatArray

# What to call a format, its suffixes, and a line near its start. The rules below catch the others.
_KNOWN = (
    ("an Amira or Avizo file", ".am", r"# *(AmiraMesh|Avizo|HyperSurface) +(3D|ASCII|BINARY|\d)"),
    ("a Tecplot file", ".tec .plt", r"#!TDV|VARIABLES *=|ZONE\b.*="),
    ("an EBSD map", ".ang .ctf", r"Channel Text File|# *(TEM_PIXperUM|x-star|NCOLS_ODD)"),
    ("a DAMASK geometry", ".geom", r"\d+\s+header\s*$"),
    ("a Matrix Market file", ".mtx", r"%%MatrixMarket"),
    ("a list of points", ".xyz .pts .pcd", r"ITEM: |# \.PCD"),
    ("an ENVI header", "", r"\AENVI\s*$"),
    ("a DICOM file", ".dcm", r"\A[\s\S]{128}DICM"),
    ("XML", "", r"\A\s*<[?!]?[a-z]+[\s>]"),
    (
        "a mesh",
        ".msh .inp .mesh .obj .off .ply .stl .bdf .nas .node .ele .vtu",
        r"\$MeshFormat|\*(Heading|Node)\b|MeshVersionFormatted|\A(ply|OFF)\s*$|facet normal"
        r"|(v( +\S+){3}\s+){3}|BEGIN BULK",
    ),
)
_MOST_TITLE_LINES = 3
_NUMBER = r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[-+]?\d+)?"
# A keyword with numbers, as in "size 8" or "nx = 8"; and one that no title would be mistaken for.
_FIELD = rf"[a-z_][\w .-]*?[\s=:,;]+{_NUMBER}(?:[\s,;]+{_NUMBER})*"
_SURE_FIELD = (
    rf"[a-z_]\w*[\s=:]+{_NUMBER}(?:[\s,]+{_NUMBER}){{2,}}|[@*$&<\[{{][\w/].*|.*\bversion\W*\d.*"
    r"|(?:begin|end)[ _]?(?:of )?(?:header|data)?|data:?|ascii|binary"
)
# The words that stand between the sides of a grid, as in "nx = 8, ny = 8" or "8 x 8".
_SIDE_NAMES = (
    r"(?<![a-z])(?:n?_?[xyzijkabc]|n[123]|by|width|height|depth"
    r"|n?_?(?:rows|cols|columns|slices|layers)|[xyz]_?[a-z]{1,9}|[a-z]{1,9}_?[xyz])(?![a-z])\s*[=:]?"
)
_COORDINATE = r"(?:coord\w*?|pos\w*?|points?)?[ _:.]?([xyz])[ _]?(?:coord\w*|pos\w*)?"


def format_name(head: bytes, suffix: str) -> str | None:
    """The name of a well-known format that is not read as an image, if the file has one."""
    text = head.decode("latin-1").removeprefix("ï»¿")
    for name, suffixes, line in _KNOWN:
        if suffix in suffixes.split() or re.search(rf"^[ \t]*(?:{line})", text, re.I | re.M):
            return name
    return None


def title_lines(table: NumberTable) -> list[str]:
    """The lines above the numbers that are neither comments nor the titles of the columns."""
    lines = [line.strip(' \t,;|"') for line in table.headings]
    return [line for line in lines if re.search(r"\w", line)]


def check_is_grid(table: NumberTable) -> None:
    """Refuse a table that lists points, or that has a header."""
    if _has_coordinate_titles(table) or _lists_a_lattice(table.values):
        raise InputError(
            f"the columns {table.titles or 'of this file'} list points. A text grid holds the "
            "values alone, with one line for each x0 and one column for each x1"
        )
    if clue := _header_line(table) or _stated_shape(table):
        rows, columns = table.values.shape
        raise InputError(
            f"the file has a header of an unknown format, with {clue!r:.60}. If its {rows}×"
            f"{columns} numbers are a picture's rows and columns, delete the header. "
            "Otherwise save the image as TIFF, .npy, NRRD or .vti"
        )


def _header_line(table: NumberTable) -> str | None:
    lines = title_lines(table)
    fields = [line for line in lines if re.fullmatch(_FIELD, line[:200], re.I) or "=" in line]
    sure = [line for line in lines if re.fullmatch(_SURE_FIELD, line[:200], re.I)]
    counts = rf"[A-Z_]{{4,}}[\s=:]+(?:{table.values.size}|{len(table.values)})\b.*"
    sure += [line for line in lines if re.fullmatch(counts, line)]  # as in POINTS 512
    if sure or len(fields) > 1 or len(lines) > _MOST_TITLE_LINES:
        return (sure or fields or lines)[0]
    return None


def _stated_shape(table: NumberTable) -> str | None:
    """Sides that hold these numbers in another shape, in the text above or as the first row."""
    values = table.values
    first, rest = values[0], values[1:]
    is_unlike_rest = len(first) <= 3 and rest.size > 3 and not np.isin(first, rest).any()
    if is_unlike_rest and first.prod() == rest.size and (rest.size > 8 or len(first) > 1):
        return " ".join(f"{side:g}" for side in first)
    text = re.sub(_SIDE_NAMES, " ", table.preamble.lower())
    for run in re.findall(r"(?<![\w.:/-])\d{1,9}(?:[\s,;×*#%]+\d{1,9}(?![\w:/-]|\.\d))+", text):
        numbers = [int(number) for number in re.findall(r"\d+", run)]
        for start in range(len(numbers) - 1):
            # A header may count the corners of the voxels, and a voxel may fill a whole row.
            for count, corners in ((3, 0), (3, 1), (2, 0)):
                stated = numbers[start : start + count]
                sides = sorted(side - corners for side in stated if side - corners > 1)
                totals = (values.size, len(values)) if len(sides) == 3 else (values.size,)
                if len(sides) > 1 and math.prod(sides) in totals and sides != sorted(values.shape):
                    return " × ".join(map(str, stated))
    return None


def _has_coordinate_titles(table: NumberTable) -> bool:
    for row in table.title_rows:
        titles = [re.sub(r"\s*[(\[].*", "", title.lower()) for title in row]
        named = {found[1] for title in titles if (found := re.fullmatch(_COORDINATE, title))}
        is_alphabet = "w" in titles and "a" in titles  # as a spreadsheet titles its columns
        if ({"x", "y"} <= named and not is_alphabet) or {"points:0", "points:1"} <= set(titles):
            return True
    titles = table.titles
    indexed = r"(x0?|i)(,(y|x1|j)(,(z|x2|k))?)?,(?!x\d|[yz]$)[^,]+"
    return bool(re.fullmatch(indexed, ",".join(titles).lower()))


def _lists_a_lattice(values: FloatArray) -> bool:
    """Whether the first two or three columns of a tall table run through the points of a grid."""
    rows, columns = values.shape
    if rows < max(8, 2 * columns):
        return False
    for count in range(2, min(columns, 3) + 1):
        points = values[:, :count]
        sides = [len(np.unique(column)) for column in points.T]
        is_sorted = (np.diff(points, axis=0) >= 0).all(axis=0).any()
        is_full = min(sides) > 1 and math.prod(sides) == rows and is_sorted
        if is_full and len(np.unique(points, axis=0)) == rows:
            return True
    return False
