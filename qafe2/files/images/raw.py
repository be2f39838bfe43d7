"""Bare numbers with no header, laid out as the problem file says."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from qafe2.files.boxes import read_box
from qafe2.files.images.raster import Raster
from qafe2.files.images.request import Request
from qafe2_ir import InputError
from qafe2_ir.messages import note

SUFFIX = ".raw"
EXAMPLE = 'raw = { shape = [100, 100, 100], dtype = "uint8" }'

_TYPES = r"bool|u?int(8|16|32|64)|float(16|32|64)|[<>|]?([ui][1248]|f[248])"
_BYTE_ORDERS = {"little": "<", "big": ">"}


@dataclass(frozen=True)
class RawLayout:
    """How a file without a header holds its array.

    Attributes:
        shape: The points along each axis. The last axis runs fastest in the file.
        dtype: NumPy's name for the type of the numbers, such as ``"uint16"`` or ``">u2"``.
        byte_order: ``"little"`` or ``"big"``. By default that of ``dtype``, or else little.
        offset: The bytes to skip at the start.
    """

    shape: Sequence[int]
    dtype: str
    byte_order: str | None = None
    offset: int = 0

    def read(self, request: Request) -> Raster:
        dtype, shape = self._number_type(), list(self.shape)
        if min(shape, default=0) < 1 or self.offset < 0:
            raise InputError(
                "raw needs a shape of positive sides, and an offset of 0 or more; "
                f"got {shape} and {self.offset}"
            )
        needed = self.offset + math.prod(shape) * dtype.itemsize
        if needed != request.length:
            after = f" after an offset of {self.offset:,}" if self.offset else ""
            raise InputError(
                f"the file has {request.length:,} bytes, but shape {shape} of {self.dtype}{after} "
                f"takes {needed:,}. Correct shape or dtype in raw, or skip a header with offset"
            )
        axes = [f"axis {axis}" for axis in range(len(shape))]
        if len(shape) > 2:
            axes[0], axes[-1] = f"{axes[0]} (slowest)", f"{axes[-1]} (fastest)"
        values = read_box(request.read, self.offset, shape, dtype, request.box(shape))
        if dtype.itemsize > 1 and not self.byte_order and self.dtype[0] not in "<>":
            note('the file was read as little-endian; raw takes byte_order = "big"')
        return Raster(values, axes=tuple(axes))

    def _number_type(self) -> np.dtype[Any]:
        if not re.fullmatch(_TYPES, self.dtype):
            raise InputError(
                'the dtype of raw must be a type with its size, such as "uint8", "int16" or '
                f'"float32"; got {self.dtype!r}'
            )
        marked = self.dtype[0] if self.dtype[0] in "<>" else None
        order = (marked or "<") if self.byte_order is None else _BYTE_ORDERS.get(self.byte_order)
        if order is None or marked not in (None, order):
            raise InputError(
                'the byte_order of raw must be "little" or "big", and agree with dtype; '
                f"got {self.byte_order!r} with {self.dtype!r}"
            )
        return np.dtype(self.dtype).newbyteorder(">" if order == ">" else "<")
