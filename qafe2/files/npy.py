"""Reading .npy arrays of numbers. The header is checked first, and nothing is unpickled."""

from __future__ import annotations

import io
import math
from tokenize import TokenError
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qafe2_ir import InputError

MAGIC = b"\x93NUMPY"


def parse_npy(data: bytes, most_values: int) -> NDArray[Any]:
    stream = io.BytesIO(data)
    try:
        if np.lib.format.read_magic(stream) == (1, 0):
            shape, fortran_order, dtype = np.lib.format.read_array_header_1_0(stream)
        else:
            shape, fortran_order, dtype = np.lib.format.read_array_header_2_0(stream)
    except (ValueError, TypeError, SyntaxError, TokenError):
        raise InputError("this is not a .npy file, or it is damaged. Use numpy.save") from None
    if dtype.kind not in "biuf":
        raise InputError(f"the array must hold real numbers; it holds {dtype}")
    count = math.prod(shape)
    if count > most_values:
        raise InputError(f"the array has shape {shape}, and the limit is {most_values:,} values")
    if min(shape, default=0) < 0 or len(data) - stream.tell() < count * dtype.itemsize:
        raise InputError(f"the file is cut short of its array of shape {shape}. Save it again")
    flat = np.frombuffer(data, dtype, count, stream.tell()).astype(dtype.newbyteorder("="))
    return flat.reshape(shape, order="F" if fortran_order else "C")
