"""Reading .npy arrays of numbers. The header is checked first, and nothing is unpickled."""

from __future__ import annotations

import io
import math
from functools import partial
from tokenize import TokenError
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qafe2.files.boxes import Box, check_real, read_box, read_exactly
from qafe2_ir import InputError

MAGIC = b"\x93NUMPY"


class Header(NamedTuple):
    """How an array is stored, and the offset of its first value."""

    shape: tuple[int, ...]
    fortran_order: bool
    dtype: np.dtype[Any]
    offset: int

    def read(self, file: IO[bytes], box: Box) -> NDArray[Any]:
        source, shape = partial(read_exactly, file), self.shape or (1,)
        return read_box(
            source, self.offset, shape, self.dtype, box, first_axis_fastest=self.fortran_order
        )


def read_header(file: IO[bytes], length: int) -> Header:
    """The header of a file of ``length`` bytes, which is known to hold all its numbers."""
    file.seek(0)
    try:
        if np.lib.format.read_magic(file) == (1, 0):
            shape, fortran_order, dtype = np.lib.format.read_array_header_1_0(file)
        else:
            shape, fortran_order, dtype = np.lib.format.read_array_header_2_0(file)
    except (ValueError, TypeError, SyntaxError, TokenError):
        raise InputError("this is not a .npy file, or it is damaged. Use numpy.save") from None
    check_real(dtype)
    end = file.tell() + math.prod(shape) * dtype.itemsize
    if min(shape, default=0) < 0 or length < end:
        raise InputError(f"the file is cut short of its array of shape {shape}. Save it again")
    header = Header(shape, fortran_order, dtype, file.tell())
    if length >= end + len(MAGIC) and read_exactly(file, end, len(MAGIC)) == MAGIC:
        raise InputError("the file holds several arrays in a row. Stack them, and save that once")
    return header


def parse_npy(data: bytes, most_values: int) -> NDArray[Any]:
    shape, fortran_order, dtype, offset = read_header(io.BytesIO(data), len(data))
    if (count := math.prod(shape)) > most_values:
        raise InputError(f"the array has shape {shape}, and the limit is {most_values:,} values")
    flat = np.frombuffer(data, dtype, count, offset).astype(dtype.newbyteorder("="))
    return flat.reshape(shape, order="F" if fortran_order else "C")
