"""Macroscopic strains from CSV, text and .npy files: one strain a row."""

from __future__ import annotations

import os
import re

import numpy as np
from numpy.typing import NDArray

from qafe2.files import npy
from qafe2.files.delimited import NumberTable, parse_table
from qafe2.files.text import MAX_TEXT_BYTES, decode, located, read_bytes
from qafe2.physics import Physics
from qafe2_ir import InputError

MAX_STRAINS = 2**20

# Each unit's spellings, and how many of it make a strain of 1. "30% fibre" names no unit.
_UNITS = {
    r"(?<![\d ])%|(?<!\d) %|[a-zα-ω_]\d+ ?%|per ?cent|pct": 1e2,
    r"‰|mm/m\b": 1e3,
    r"micro-?strain|[µμ]ε|[µμu]m/m\b": 1e6,
}


def read_strains(path: str | os.PathLike[str], physics: Physics) -> NDArray[np.float64]:
    """The strains in a file, of shape (M, components)."""
    data, count = read_bytes(path, MAX_TEXT_BYTES), physics.count
    with located(path):
        if data.startswith(npy.MAGIC):
            strains = npy.parse_npy(data, MAX_STRAINS * count).astype(float)
            # A flat array is a column in 1D, and a single strain otherwise.
            strains = strains.reshape(-1, 1) if count == 1 and strains.ndim < 2 else strains
            return checked_strains(np.atleast_2d(strains), physics)
        table = parse_table(decode(data))
        if (columns := table.values.shape[1]) != count:
            raise InputError(
                f"a {physics.dimension}D cell takes one strain a row, in {count} column(s) of "
                f"numbers; the file has {columns}. Title a column of row numbers 'id', remove "
                "other columns, and write decimals with a point"
            )
        return checked_strains(_by_titles(table, physics), physics)


def checked_strains(strains: NDArray[np.float64], physics: Physics) -> NDArray[np.float64]:
    """A read-only copy of a finite array of shape (M, components)."""
    count = physics.count
    if strains.size == 0:
        raise InputError("there must be at least one strain; got none")
    if strains.ndim != 2:
        raise InputError(f"strains must have shape (M, {count}); got {strains.shape}")
    if strains.shape[1] != count:
        remedy = f"{[0.01] + [0.0] * (count - 1)}, in the order {', '.join(physics.components)}"
        raise InputError(
            f"a strain of a {physics.dimension}D cell has {count} component(s); got "
            f'{strains.shape[1]}. In physics "{physics}", write it as '
            + ("[0.01], or [[0.01], [0.02]] for several" if count == 1 else remedy)
        )
    if len(strains) > MAX_STRAINS:
        raise InputError(f"there are {len(strains):,} strains, and the limit is {MAX_STRAINS:,}")
    finite = np.isfinite(strains).all(axis=1)
    if not finite.all():
        row = int(np.argmin(finite))
        raise InputError(f"strains must be finite; strain {row + 1} is {strains[row].tolist()}")
    strains = np.array(strains, dtype=float, order="C")
    strains.flags.writeable = False
    return strains


def _by_titles(table: NumberTable, physics: Physics) -> NDArray[np.float64]:
    """The values in the unit and the order of axes that the column titles state."""
    titles = [title.lower() for title in table.titles]
    strains = table.values
    if not table.has_percent_signs and _units(table.preamble.lower()):
        units = {_units(title) for title in titles}
        if len(units) != 1 or len(unit := units.pop()) != 1:
            raise InputError(
                "the text above the numbers names a unit such as %, but not for every column. "
                "Put one unit in each column's title, as in 'gamma0 [%]', or remove it"
            )
        strains = strains / unit[0]
    if len(titles) == 2 and len(titles[0]) == len(titles[1]):
        differences = {pair for pair in zip(*titles, strict=True) if pair[0] != pair[1]}
        if differences in ({("1", "0")}, {("2", "1")}, {("y", "x")}):
            return strains[:, ::-1]
    rank = len(physics.components[0])
    found = [re.findall(rf"[0-3]{{{rank}}}|[xyz]{{{rank}}}", title) for title in titles]
    for axes in ("xyz", "123", "012") if found and all(found) else ():
        names = [
            "".join(sorted(marks[-1].translate(str.maketrans(axes, "123")))) for marks in found
        ]
        if sorted(names) == sorted(physics.components):
            return strains[:, [names.index(name) for name in physics.components]]
    return strains


def _units(text: str) -> tuple[float, ...]:
    return tuple(count for spellings, count in _UNITS.items() if re.search(spellings, text))
