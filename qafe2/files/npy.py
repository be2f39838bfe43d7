"""Reading .npy arrays of numbers. The header is checked first, and nothing is unpickled."""

from __future__ import annotations

import io
import math
from tokenize import TokenError
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from qafe2.files.boxes import check_real, read_exactly
from qafe2_ir import InputError

MAGIC = b"\x93NUMPY"


def read_header(file: IO[bytes], length: int) -> tuple[tuple[int, ...], bool, np.dtype[Any], int]:
    """The array's shape, whether it is in Fortran order, its type, and its first value's offset.

    A file of ``length`` bytes that cannot hold the whole array is refused.
    """
    file.seek(0)
    try:
        if np.lib.format.read_magic(file) == (1, 0):
            shape, fortran_order, dtype = np.lib.format.read_array_header_1_0(file)
        else:
            shape, fortran_order, dtype = np.lib.format.read_array_header_2_0(file)
    except (ValueError, TypeError, SyntaxError, TokenError):
        raise InputError("this is not a .npy file, or it is damaged. Use numpy.save") from None
    check_real(dtype)
    offset = file.tell()
    end = offset + math.prod(shape) * dtype.itemsize
    if min(shape, default=0) < 0 or length < end:
        raise InputError(f"the file is cut short of its array of shape {shape}. Save it again")
    if length >= end + len(MAGIC) and read_exactly(file, end, len(MAGIC)) == MAGIC:
        raise InputError("the file holds several arrays in a row. Stack them, and save that once")
    return shape, fortran_order, dtype, offset


def parse_npy(data: bytes, most_values: int) -> NDArray[Any]:
    shape, fortran_order, dtype, offset = read_header(io.BytesIO(data), len(data))
    if (count := math.prod(shape)) > most_values:
        raise InputError(f"the array has shape {shape}, and the limit is {most_values:,} values")
    flat = np.frombuffer(data, dtype, count, offset).astype(dtype.newbyteorder("="))
    return flat.reshape(shape, order="F" if fortran_order else "C")
