"""What a format's reader is given: an open file, and the part of it that is wanted."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from qafe2.cells.checks import MAX_SAMPLED_POINTS, describe_grid
from qafe2.files.boxes import Box, box_shape, read_exactly
from qafe2.files.images.crop import Crop, cropped, example
from qafe2.files.images.raster import Raster
from qafe2_ir import InputError

_MOST_AXES = 3
_MOST_LISTED = 12


@dataclass(frozen=True)
class ImageFormat:
    """A file format: how to recognise it, and how to read it.

    Attributes:
        name: What messages call it.
        suffixes: Endings that promise this format, so that other contents are refused.
        signature: A regular expression that the first bytes of such a file match.
        read: The reader, which is given the file at its start. It asks `Request.box` what to read
            before it allocates anything, and keeps axes of length one.
        has_fields: Whether a file holds named arrays, of which ``field`` picks one.
        noun: If given, any failure of the reader is reported as "cannot decode the NOUN".
    """

    name: str
    suffixes: tuple[str, ...]
    signature: bytes
    read: Callable[[Request], Raster]
    has_fields: bool = False
    noun: str | None = None


@dataclass(frozen=True)
class Request:
    """An open image file, and the keys of ``[cell]`` that say what to take from it."""

    file: BinaryIO
    field: str | None = None
    crop: Crop | None = None

    @property
    def path(self) -> Path:
        return Path(self.file.name)

    @property
    def length(self) -> int:
        return os.fstat(self.file.fileno()).st_size

    def read(self, offset: int, count: int) -> bytes:
        return read_exactly(self.file, offset, count)

    def read_all(self, limit: int) -> bytes:
        """The whole file, for a format that cannot be read in part."""
        if self.length > limit:
            raise InputError(
                f"the file has {self.length:,} bytes, and the limit for its format is {limit:,}. "
                "Save it as TIFF or .npy"
            )
        return self.read(0, self.length)

    def box(self, shape: Sequence[int], not_space: Mapping[int, str] | None = None) -> Box:
        """The part to read of an array of this shape, once it is known to fit in memory.

        ``not_space`` names the axes that count something else, such as ``{0: "channels"}``.
        """
        if min(shape, default=0) < 1:
            raise InputError(f"the array must have axes, none of them empty; got {tuple(shape)}")
        box = cropped(shape, self.crop)
        kept = box_shape(box)
        for axis, name in (not_space or {}).items():
            if kept[axis] > 1:
                raise InputError(
                    f"the file holds {shape[axis]} {name}, which are not an axis of the cell. "
                    f"Pick one by its index, as in {example(shape, not_space or ())}"
                )
        sides = [side for side in kept if side > 1]
        if len(sides) > _MOST_AXES:
            raise InputError(
                f"the array has shape {tuple(sides)}, and a cell at most three axes. Give the "
                "others one index in crop"
            )
        if math.prod(sides) > MAX_SAMPLED_POINTS:
            single = [axis for axis, side in enumerate(kept) if side == 1]
            longest = round(MAX_SAMPLED_POINTS ** (1 / len(sides))) // 2
            raise InputError(
                f"the {'cropped ' if self.crop else ''}image has {describe_grid(sides)} = "
                f"{math.prod(sides):,} points, and at most {MAX_SAMPLED_POINTS:,} can be held in "
                f"memory. Take a part, as in {example(shape, single, longest)}"
            )
        return box

    def chosen(self, names: Collection[str], default: str | None = None) -> str:
        """The name of the array to read: ``field``, or the only name, or else ``default``."""
        if not names:
            raise InputError("the file holds no array with one number at each point")
        name = self.field
        if name is None:
            name = next(iter(names)) if len(names) == 1 else default
        if name is None or name not in names:
            raise InputError(
                f"set field to the name of one scalar array; the file has {listed(names)}"
                + (f", and not {self.field!r}" if self.field is not None else "")
            )
        return name


def listed(names: Collection[str]) -> str:
    rest = len(names) - _MOST_LISTED
    return str(list(names)[:_MOST_LISTED]) + (f" and {rest:,} more" if rest > 0 else "")
