"""Lists of discs or spheres from CSV, text and .npy files: a centre and a radius in each row."""

from __future__ import annotations

import os
import re

import numpy as np

from qafe2.files import npy
from qafe2.files.tables.delimited import NumberTable, parse_table
from qafe2.files.text import MAX_TEXT_BYTES, decode, located, read_bytes
from qafe2_ir import InputError
from qafe2_ir.typing import FloatArray

MAX_INCLUSIONS = 2**20

_UNIT = r"[(\[](.*)[)\]]"
_RADIUS, _DIAMETER = r"r|rad|.*radi(us|i).*", r"d|dia|diam|.*diameter.*"
_CENTRE = r"cent(er|re|roid)|pos(ition)?|coord(inate)?|[^a-z0-9]|^c|c$"
_AXES = (["x", "y", "z"], ["x0", "x1", "x2"], ["x1", "x2", "x3"])


def read_inclusions(path: str | os.PathLike[str], dimension: int) -> FloatArray:
    """Read discs or spheres from a table of numbers, by the rules of strain files.

    Args:
        path: The file. Titles such as ``r, x, y`` give the order of its columns, and a column
            titled ``diameter`` or ``d`` is halved.
        dimension: The number of coordinates of a centre.

    Returns:
        Finite rows of shape (M, dimension + 1): the centre, then the radius, which is positive.
    """
    data = read_bytes(path, MAX_TEXT_BYTES)
    with located(path):
        table = None if data.startswith(npy.MAGIC) else parse_table(decode(data))
        most = MAX_INCLUSIONS * (dimension + 1)
        rows = np.atleast_2d(table.values if table else npy.parse_npy(data, most)).astype(float)
        if rows.shape[1:] != (dimension + 1,) or not 0 < rows.size <= most:
            raise InputError(
                f"a {dimension}D cell takes 1 to {MAX_INCLUSIONS:,} inclusions, each a row of "
                f"{dimension + 1} numbers: its centre, then its radius. The file has shape "
                f"{rows.shape}. Title a column of row numbers 'id', and remove other columns"
            )
        rows = _by_titles(table) if table and table.titles else rows
        good = np.isfinite(rows).all(axis=1) & (rows[:, -1] > 0)
        if not good.all():
            row = int(np.argmin(good))
            raise InputError(
                "an inclusion needs a finite centre and a positive radius; "
                f"inclusion {row + 1} is {rows[row].tolist()}"
            )
        return rows


def _by_titles(table: NumberTable) -> FloatArray:
    """The columns as centre and radius, whatever order and measure their titles state."""
    if len({unit for title in table.titles for unit in re.findall(_UNIT, title)}) > 1:
        raise InputError(f"the columns {table.titles} are in different units. Use one for all")
    titles = [re.sub(_UNIT, "", title).strip().lower() for title in table.titles]
    sizes = [i for i, title in enumerate(titles) if re.fullmatch(f"{_RADIUS}|{_DIAMETER}", title)]
    size = sizes[0] if sizes else len(titles) - 1
    axes = [re.sub(_CENTRE, "", title) for title in titles]
    if len(sizes) > 1 or any(axes[size] in names for names in _AXES):
        raise InputError(f"exactly one of the columns {table.titles} must be the radius")
    centre = [i for i in range(len(titles)) if i != size]
    if any(sorted(axes[i] for i in centre) == names[: len(centre)] for names in _AXES):
        centre.sort(key=axes.__getitem__)
    rows = table.values[:, [*centre, size]]
    if re.fullmatch(_DIAMETER, titles[size]):
        rows[:, -1] /= 2
    return rows
