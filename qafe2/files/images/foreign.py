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

_MESH_SUFFIXES = ".msh .inp .mesh .obj .off .ply .stl .bdf .nas .node .ele .vtu"
# A line that marks each mesh format.
_MESH_LINES = (
    r"\$MeshFormat",  # Gmsh
    r"\*(Heading|Node)\b",  # Abaqus
    r"MeshVersionFormatted",  # Medit
    r"\A(ply|OFF)\s*$",  # PLY and OFF
    r"facet normal",  # STL
    r"(v( +\S+){3}\s+){3}",  # OBJ: three lines such as "v 0 1 0"
    r"BEGIN BULK",  # Nastran
)
# Each well-known format's name in messages, its suffixes, and a line near the start of its files.
# `check_is_grid` catches other formats by their headers.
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
    ("a mesh", _MESH_SUFFIXES, "|".join(_MESH_LINES)),
)
_MOST_TITLE_LINES = 3
_NUMBER = r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[-+]?\d+)?"  # 8, -.5, 1.0e-3

# Words followed by numbers, as in "size 8" or "nx = 8". One such line may be a title: "Sample 3".
_FIELD = rf"[a-z_][\w .-]*?[\s=:,;]+{_NUMBER}(?:[\s,;]+{_NUMBER})*"
# Lines that belong to a header, and that nobody would write as a title.
_SURE_FIELDS = (
    rf"[a-z_]\w*[\s=:]+{_NUMBER}(?:[\s,]+{_NUMBER}){{2,}}",  # origin 0 0 0
    r"[@*$&<\[{][\w/].*",  # *NODE, <grid>, [header]
    r".*\bversion\W*\d.*",  # format version 2
    r"(?:begin|end)[ _]?(?:of )?(?:header|data)?",  # end_header, begin data
    r"data:?|ascii|binary",
)

# The words that stand between the sides of a grid, as in "nx = 8, ny = 8" or "8 by 8".
_SIDE_WORDS = (
    r"n?_?[xyzijkabc]|n[123]",  # x, nx, n_i, n1
    r"by|width|height|depth",
    r"n?_?(?:rows|cols|columns|slices|layers)",  # rows, ncols
    r"[xyz]_?[a-z]{1,9}|[a-z]{1,9}_?[xyz]",  # xsize, dim_y
)
_SIDE_NAME = rf"(?<![a-z])(?:{'|'.join(_SIDE_WORDS)})(?![a-z])\s*[=:]?"
# Whole numbers in a row, as in "8 8 4" or "8×8", but not the parts of a date, a time or a decimal.
_RUN_OF_SIDES = r"(?<![\w.:/-])\d{1,9}(?:[\s,;×*#%]+\d{1,9}(?![\w:/-]|\.\d))+"

# The title of a coordinate, as in "x", "pos_y" or "z coord". The group is the axis.
_COORDINATE = r"(?:coord\w*?|pos\w*?|points?)?[ _:.]?([xyz])[ _]?(?:coord\w*|pos\w*)?"
# All titles joined by commas: up to three indices and then one value, as in "i,j,phase" or "x,mu".
_INDICES_AND_VALUE = r"(x0?|i)(,(y|x1|j)(,(z|x2|k))?)?,(?!x\d|[yz]$)[^,]+"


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
    """A line above the numbers that shows them to have a header, if there is one."""
    lines = title_lines(table)
    fields = [line for line in lines if re.fullmatch(_FIELD, line[:200], re.I) or "=" in line]
    sure = [line for line in lines if re.fullmatch("|".join(_SURE_FIELDS), line[:200], re.I)]
    counts = rf"[A-Z_]{{4,}}[\s=:]+(?:{table.values.size}|{len(table.values)})\b.*"
    sure += [line for line in lines if re.fullmatch(counts, line)]  # as in POINTS 512
    if sure or len(fields) > 1 or len(lines) > _MOST_TITLE_LINES:
        return (sure or fields or lines)[0]
    return None


def _stated_shape(table: NumberTable) -> str | None:
    """Sides that the file states for its numbers, if they differ from the table's own shape.

    The sides may stand in the text above the numbers, or be the first row: "4 4 4" over 64 values.
    """
    values = table.values
    first, rest = values[0], values[1:]
    is_unlike_rest = len(first) <= 3 and rest.size > 3 and not np.isin(first, rest).any()
    if is_unlike_rest and first.prod() == rest.size and (rest.size > 8 or len(first) > 1):
        return " ".join(f"{side:g}" for side in first)
    text = re.sub(_SIDE_NAME, " ", table.preamble.lower())
    for run in re.findall(_RUN_OF_SIDES, text):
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
    return bool(re.fullmatch(_INDICES_AND_VALUE, ",".join(table.titles).lower()))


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
