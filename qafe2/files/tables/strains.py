"""Macroscopic strains from CSV, text and .npy files: one strain a row."""

from __future__ import annotations

import os

import numpy as np

from qafe2.cells.checks import read_only
from qafe2.files import npy
from qafe2.files.tables.delimited import parse_table
from qafe2.files.tables.strain_titles import by_titles
from qafe2.files.text import MAX_TEXT_BYTES, decode, located, read_bytes
from qafe2.physics import Physics
from qafe2_ir import InputError
from qafe2_ir.messages import collect, note
from qafe2_ir.typing import FloatArray

MAX_STRAINS = 2**20


def read_strains(path: str | os.PathLike[str], physics: Physics) -> FloatArray:
    """The strains in a file, of shape (M, components). Notes tell how its titles were read."""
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
        with collect() as said:
            strains = by_titles(table, physics)
        for text in said.notes:
            note(f"{os.path.basename(path)}: {text}")
        return checked_strains(strains, physics)


def checked_strains(strains: FloatArray, physics: Physics) -> FloatArray:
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
    if not (finite := np.isfinite(strains).all(axis=1)).all():
        row = int(np.argmin(finite))
        raise InputError(f"strains must be finite; strain {row + 1} is {strains[row].tolist()}")
    return read_only(np.array(strains, dtype=float, order="C"))
