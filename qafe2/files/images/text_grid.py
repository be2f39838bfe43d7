"""A grid of numbers as text or CSV, with one line for each x0."""

from __future__ import annotations

import numpy as np

from qafe2.files.images.foreign import check_is_grid, title_lines
from qafe2.files.images.raster import Raster
from qafe2.files.images.request import ImageFormat, Request
from qafe2.files.tables.delimited import parse_table
from qafe2.files.text import MAX_TEXT_BYTES, decode
from qafe2_ir.messages import note, warn
from qafe2_ir.typing import FloatArray


def _read(request: Request) -> Raster:
    table = parse_table(decode(request.read_all(MAX_TEXT_BYTES)))
    check_is_grid(table)
    values = table.values
    # Nothing else fixes the shape of a grid, so whatever may be a row or a column is reported.
    read_as = f"the grid was read as {len(values)}×{values.shape[1]}"
    for omission in table.omissions:
        warn(f"{omission}, so {read_as}. Fill it in or delete it")
    for name, lines in (("row", values), ("column", values.T)):
        if min(values.shape) > 1 and _counts(lines[0]) and not _counts(lines[1]):
            warn(
                f"the first {name} counts {lines[0, 0]:g}, {lines[0, 1]:g}, ... and was read as "
                f"data, so {read_as}. Delete it if it only numbers the others"
            )
    is_tall = values.shape[1] in (3, 4) and len(values) > 4 * values.shape[1]
    if is_tall and all(len(np.unique(column)) > len(values) / 2 for column in values.T[:3]):
        warn(
            f"the first three columns may be the coordinates of points, but {read_as} pixels. "
            "A list of points has to be sampled on a grid first"
        )
    for line in title_lines(table):
        note(f"{line!r:.60} was skipped as a title, and {read_as}")
    return Raster(values[request.box(values.shape)])


def _counts(line: FloatArray) -> bool:
    """Whether a row or a column runs 0, 1, 2, ... or 1, 2, 3, ..."""
    return len(line) > 2 and line[0] in (0, 1) and bool((np.diff(line) == 1).all())


FORMAT = ImageFormat("text", (), b"", _read)
