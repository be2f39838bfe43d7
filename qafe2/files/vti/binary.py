"""The binary form of an array in VTK's XML files: a header, then bytes that may be packed."""

from __future__ import annotations

import base64
import lzma
import re
import zlib
from collections.abc import Callable
from functools import lru_cache
from itertools import accumulate
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from qafe2.files.boxes import ByteSource, concatenated
from qafe2_ir import InputError

_MOST_BLOCK_BYTES = 2**30


def _lz4(block: bytes, size: int) -> bytes:
    import imagecodecs

    return bytes(imagecodecs.lz4_decode(block, out=size))


# Each function unpacks at most one byte more than the size that it is given.
_UNPACKERS: dict[str, Callable[[bytes, int], bytes]] = {
    "vtkZLibDataCompressor": lambda data, size: zlib.decompressobj().decompress(data, size + 1),
    "vtkLZMADataCompressor": lambda data, size: lzma.LZMADecompressor().decompress(data, size + 1),
    "vtkLZ4DataCompressor": _lz4,
}


def number_type(name: str, root: Element) -> np.dtype[Any]:
    if not re.fullmatch(r"U?Int(8|16|32|64)|Float(32|64)", name):
        raise InputError(f"arrays must hold integers or floats; one has type {name!r}")
    is_big = root.get("byte_order") == "BigEndian"
    return np.dtype(name.lower()).newbyteorder(">" if is_big else "<")


def array_bytes(stored: ByteSource, is_base64: bool, root: Element, size: int) -> ByteSource:
    """Access to any part of an array of ``size`` bytes, given access to its stored form."""
    word = number_type(root.get("header_type", "UInt32"), root)
    read = _from_base64(stored, 0) if is_base64 else stored

    def header(count: int) -> list[int]:
        return [int(n) for n in np.frombuffer(read(0, count * word.itemsize), word)]

    def after_header(count: int) -> ByteSource:
        length = count * word.itemsize
        # Some writers encode the header and the data as separate base64 texts, and others as one.
        if is_base64 and len(read(0, length + -length % 3)) == length:
            return _from_base64(stored, 4 * -(-length // 3))
        return lambda offset, count: read(length + offset, count)

    compressor = root.get("compressor")
    if compressor and compressor not in _UNPACKERS:
        raise InputError(f"the data is packed by {compressor}. Save it with zlib or uncompressed")
    if not compressor:
        if header(1) != [size]:
            raise ValueError("an array's length does not match the extent")
        return after_header(1)
    blocks, block_size, _ = header(3)
    if not block_size or blocks != -(-size // block_size):
        raise ValueError("an array's length does not match the extent")
    if min(block_size, size) > _MOST_BLOCK_BYTES:
        raise InputError(f"the data is packed in blocks of {block_size:,} bytes. Use smaller ones")
    starts = [0, *accumulate(header(3 + blocks)[3:])]
    packed = after_header(3 + blocks)

    @lru_cache(maxsize=1)
    def block(index: int) -> bytes:
        length = min(block_size, size - index * block_size)
        data = packed(starts[index], starts[index + 1] - starts[index])
        if len(data := _UNPACKERS[compressor](data, length)) != length:
            raise ValueError("an array's length does not match the extent")
        return data

    return concatenated(lambda index, start, count: block(index)[start : start + count], block_size)


def _from_base64(stored: ByteSource, start: int) -> ByteSource:
    def read(offset: int, count: int) -> bytes:
        first, last = offset // 3, -(-(offset + count) // 3)
        text = stored(start + 4 * first, 4 * (last - first))
        return base64.b64decode(text, validate=True)[offset % 3 :][:count]

    return read
