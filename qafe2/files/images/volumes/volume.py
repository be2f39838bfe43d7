"""The path that all volumes with a header share: from axes and storage to a raster."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, BinaryIO, NamedTuple, NoReturn, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from qafe2.files.boxes import read_box
from qafe2.files.images import display
from qafe2.files.images.raster import Raster
from qafe2.files.images.request import Request, listed
from qafe2.files.images.volumes.stored import Storage
from qafe2_ir import InputError

COLOURS = "colour channels"

_Meaning = TypeVar("_Meaning")
_MOST_LINE_BYTES = 2**20
# Headers round their directions, so cosines this close to 0 are right angles.
_RIGHT_ANGLE = 1e-3


class Axis(NamedTuple):
    """An axis of a stored array.

    Attributes:
        length: Its number of points.
        name: Its direction in the file, such as ``z``; or what it counts, if it is not in space.
        step: The distance between its points, or NaN if the file states none.
        is_space: Whether it may be an axis of the cell.
    """

    length: int
    name: str
    step: float = math.nan
    is_space: bool = False


def space_axes(
    lengths: Sequence[int], steps: Sequence[float], directions: ArrayLike | None = None
) -> list[Axis]:
    """Axes named by where they point. ``directions`` has a row for each, and defaults to x, y, z.

    A negative step reverses its direction.
    """
    if len(steps) != len(lengths):
        raise InputError(f"the header gives {len(steps)} spacings for {len(lengths)} axes")
    rows = np.eye(len(lengths)) if directions is None else np.asarray(directions, dtype=float)
    norms = np.linalg.norm(rows, axis=1, keepdims=True)
    units = rows / np.where(norms > 0, norms, 1) * np.where(np.less(steps, 0), -1, 1)[:, None]
    used = units[np.greater(lengths, 1)]
    if not np.allclose(used @ used.T, np.eye(len(used)), atol=_RIGHT_ANGLE):
        raise InputError(
            f"the voxels must be boxes, and the axes {rows.round(4).tolist()} are not at right "
            "angles. Resample the image on a rectangular grid"
        )
    return [
        Axis(int(length), _direction_name(unit.tolist()), abs(float(step)), is_space=True)
        for length, step, unit in zip(lengths, steps, units, strict=True)
    ]


def _direction_name(unit: list[float]) -> str:
    along = [axis for axis, cosine in enumerate(unit) if abs(cosine) > _RIGHT_ANGLE]
    if len(along) != 1:
        return f"direction ({', '.join(f'{round(cosine, 3) + 0:g}' for cosine in unit)})"
    name = "xyz"[along[0]] if along[0] < 3 else f"axis {along[0]}"
    return name if unit[along[0]] > 0 else f"-{name}"


def read_volume(request: Request, axes: Sequence[Axis], storage: Storage) -> Raster:
    """The part that ``request`` asks for. ``axes`` start with the one that runs fastest."""
    shape = [axis.length for axis in axes]
    has_colours = axes[0].name == COLOURS and shape[0] in (3, 4) and storage.dtype == np.uint8
    kept = axes[1:] if has_colours else axes
    not_space = {index: axis.name for index, axis in enumerate(kept) if not axis.is_space}
    box = request.box([axis.length for axis in kept], not_space)
    box = (slice(0, shape[0]), *box) if has_colours else box
    with storage.source(math.prod(shape)) as source:
        values = read_box(source, 0, shape, storage.dtype, box, first_axis_fastest=True)
    raster = display.of_channels(np.moveaxis(values, 0, -1)) if has_colours else Raster(values)
    steps, names = tuple(axis.step for axis in kept), tuple(axis.name for axis in kept)
    return replace(raster, spacing=None if all(map(math.isnan, steps)) else steps, axes=names)


def header_lines(file: BinaryIO) -> Iterator[str]:
    """The stripped lines from here on. A caller that stops leaves the file at the next line."""
    while line := file.readline(_MOST_LINE_BYTES):
        yield line.decode("utf-8-sig", "surrogateescape").strip()


class Fields(dict[str, Any]):
    """The fields of a header. Asking for one that is missing raises an `InputError`."""

    def __missing__(self, key: str) -> NoReturn:
        raise InputError(f"the header lacks the field {key!r}")

    def choice(self, key: str, meanings: Mapping[str, _Meaning]) -> _Meaning:
        """What ``meanings`` gives for the value of the field ``key``, whatever its case."""
        if (value := self[key].lower()) not in meanings:
            raise InputError(f"{key} must be one of {listed(meanings)}; got {self[key]!r:.60}")
        return meanings[value]
