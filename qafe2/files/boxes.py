"""Reading a box (a range along each axis) out of a stored array, without holding the rest."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from qafe2_ir import InputError

# One slice for each axis, with its start and stop filled in.
Box = tuple[slice, ...]
# A function ``read(offset, count)`` that gives ``count`` bytes from ``offset`` on.
ByteSource = Callable[[int, int], bytes]

_SLAB_BYTES = 2**22


def box_shape(box: Box) -> tuple[int, ...]:
    return tuple(part.stop - part.start for part in box)


def overlap(box: Box, corner: Sequence[int], shape: Sequence[int]) -> tuple[Box, Box] | None:
    """What a box shares with a tile at ``corner``: its place in the box, and in the tile."""
    in_box, in_tile = [], []
    for part, first, side in zip(box, corner, shape, strict=True):
        start, stop = max(part.start, first), min(part.stop, first + side)
        if start >= stop:
            return None
        in_box.append(slice(start - part.start, stop - part.start))
        in_tile.append(slice(start - first, stop - first))
    return tuple(in_box), tuple(in_tile)


def check_real(dtype: np.dtype[Any]) -> None:
    if dtype.kind not in "biuf":
        raise InputError(f"the array must hold real numbers; it holds {dtype}")


def read_exactly(file: IO[bytes], offset: int, count: int) -> bytes:
    file.seek(offset)
    data = file.read(count)
    if len(data) != count:
        raise InputError("the file is cut short. Save or copy it again")
    return data


def concatenated(read_part: Callable[[int, int, int], bytes], size: int) -> ByteSource:
    """One source from parts of ``size`` bytes each, given ``read_part(index, offset, count)``."""

    def read(offset: int, count: int) -> bytes:
        starts = range(offset - offset % size, offset + count, size)
        spans = ((max(start, offset), min(start + size, offset + count)) for start in starts)
        return b"".join(read_part(*divmod(first, size), last - first) for first, last in spans)

    return read


def read_box(
    read: ByteSource,
    offset: int,
    shape: Sequence[int],
    dtype: np.dtype[Any],
    box: Box,
    *,
    first_axis_fastest: bool = False,
) -> NDArray[Any]:
    """``array[box]`` in native byte order, for the array stored at ``offset``.

    Offsets only increase, so ``read`` may be a stream that is being unpacked.
    """
    if first_axis_fastest:
        return read_box(read, offset, shape[::-1], dtype, box[::-1]).T
    result = np.empty(box_shape(box), dtype.newbyteorder("="))
    stride = math.prod(shape[1:]) * dtype.itemsize
    start, stop = box[0].start, box[0].stop
    if stride > _SLAB_BYTES:
        for index, at in enumerate(range(start, stop)):
            result[index] = read_box(read, offset + at * stride, shape[1:], dtype, box[1:])
        return result
    for first in range(start, stop, _SLAB_BYTES // stride):
        count = min(_SLAB_BYTES // stride, stop - first)
        slab = np.frombuffer(read(offset + first * stride, count * stride), dtype)
        rest = (slice(None), *box[1:])
        result[first - start : first - start + count] = slab.reshape(count, *shape[1:])[rest]
    return result
