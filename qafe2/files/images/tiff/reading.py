"""TIFF pictures and stacks, decoded by tifffile. Only the strips or tiles in the box are read."""

from __future__ import annotations

import itertools
import logging
import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qafe2.files.boxes import Box, box_shape, check_real, overlap, read_box
from qafe2.files.images.display import Orientation
from qafe2.files.images.raster import STACK_AXES, Raster
from qafe2.files.images.request import ImageFormat, Request
from qafe2.files.images.tiff import colours as tiff_colours
from qafe2.files.images.tiff.stacks import Stack, find_stack, voxel_spacing, warn_of_imagej_spacing
from qafe2_ir import InputError
from qafe2_ir.messages import collect, relay

_MOST_SEGMENT_BYTES = 2**30


def _read(request: Request) -> Raster:
    import tifffile

    # Without _multifile=False, OME metadata would make tifffile open other files.
    with _quiet(), tifffile.TiffFile(request.file, _multifile=False) as file:
        with collect() as about_stack:  # the messages about the colours go first
            stack = find_stack(file)
        page = stack.pages[0]
        if page.dtype is None:
            raise InputError(f"cannot decode samples of {page.bitspersample} bits in this format")
        check_real(page.dtype)
        turn = Orientation.of(page.tags.valueof("Orientation"))
        channels = tiff_colours.separate_channels(page)
        height, width = page.imagelength, page.imagewidth
        shape = (*stack.shape, page.imagedepth, *turn.order(height, width), channels)
        *planes, depth, down, across, channel = request.box(
            shape, {**stack.not_space, len(shape) - 1: "channels"}
        )
        wanted = channel if channels > 1 else slice(0, tiff_colours.used_samples(page))
        box = (depth, *turn.stored((down, across), height, width), wanted)
        numbers = np.arange(math.prod(stack.shape)).reshape(stack.shape)[tuple(planes)]
        samples = np.empty((*numbers.shape, *box_shape(box)), page.dtype)
        for index, number in np.ndenumerate(numbers):
            samples[index] = _read_plane(request, stack, int(number), box)
        raster = tiff_colours.shown(page, samples)
        relay(about_stack)
        between, *in_plane = voxel_spacing(file, page)
        spacing = (*[between] * (len(stack.shape) + 1), *in_plane)
        depths = [stack.not_space.get(axis, STACK_AXES[0]) for axis in range(len(stack.shape))]
        if numbers.size > 1:
            warn_of_imagej_spacing(file, in_plane[-1])
        return turn.shown(replace(raster, spacing=spacing, axes=(*depths, *STACK_AXES)))


def _read_plane(request: Request, stack: Stack, number: int, box: Box) -> NDArray[Any]:
    """A box of one plane, with the axes depth, row, column and sample."""
    is_packed = len(stack.pages) < math.prod(stack.shape)
    page = stack.pages[0 if is_packed else number]
    # tifffile gives a page five axes, with its samples in either the first or the last.
    is_planar = page.shaped[0] > 1
    box = (box[3], *box[:3], slice(0, 1)) if is_planar else (slice(0, 1), *box)
    if page.is_final and not tiff_colours.is_subsampled(page):
        dtype = page.dtype.newbyteorder(page.parent.byteorder)
        offset = page.dataoffsets[0] + is_packed * number * page.nbytes
        samples = read_box(request.read, offset, page.shaped, dtype, box)
    else:
        samples = _read_segments(request, page, box)
    return np.moveaxis(samples[..., 0], 0, -1) if is_planar else samples[0]


def _read_segments(request: Request, page: Any, box: Box) -> NDArray[Any]:
    if (size := math.prod(page.chunks) * page.dtype.itemsize) > _MOST_SEGMENT_BYTES:
        raise InputError(
            f"one strip or tile unpacks to {size:,} bytes, and the limit is "
            f"{_MOST_SEGMENT_BYTES:,}. Save the file in tiles, or uncompressed"
        )
    width, samples = page.shaped[3:]
    tile = (
        (1, page.tiledepth, page.tilelength, page.tilewidth, samples)
        if page.is_tiled
        else (1, 1, page.rowsperstrip, width, samples)
    )
    counts = [-(-side // step) for side, step in zip(page.shaped, tile, strict=True)]
    if min(len(page.dataoffsets), len(page.databytecounts)) < math.prod(counts):
        raise InputError("some strips or tiles are missing. Save the file again")
    result = np.full(box_shape(box), page.nodata, page.dtype)
    touched = [range(p.start // n, -(-p.stop // n)) for p, n in zip(box, tile, strict=True)]
    for place in itertools.product(*touched):
        index = int(np.ravel_multi_index(place, counts))
        offset, length = page.dataoffsets[index], page.databytecounts[index]
        if not offset and not length:
            continue  # a sparse file leaves out its empty tiles
        data = request.read(offset, min(length, request.length))
        if tiff_colours.is_subsampled(page):
            segment = tiff_colours.upsampled(page, data, tile[3])
        else:
            segment = page.decode(data, index, jpegtables=page.jpegtables)[0]
        shared = overlap(box, [i * n for i, n in zip(place, tile, strict=True)], tile)
        assert shared is not None
        part = segment[None][shared[1]]
        result[shared[0]] = part.reshape(box_shape(shared[0]))
    return result


@contextmanager
def _quiet() -> Iterator[None]:
    """Silence tifffile's messages about odd tags. This reader checks the tags that it uses."""

    def drop(record: logging.LogRecord) -> bool:
        return False

    logger = logging.getLogger("tifffile")
    logger.addFilter(drop)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        logger.removeFilter(drop)


FORMAT = ImageFormat("TIFF", (".tif", ".tiff"), rb"II[*+]\0|MM\0[*+]", _read, noun="TIFF")
