"""The numbers that a volume's header points to: plain, packed or text, in one file or several.

Packed data and text are decoded a chunk at a time, so memory follows the box that is read, and
never what the file unpacks to.
"""

from __future__ import annotations

import bz2
import gzip
import os
import re
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from qafe2.files.boxes import ByteSource, concatenated, read_exactly
from qafe2.files.text import opened, resolve
from qafe2_ir import InputError
from qafe2_ir.messages import collect, warn
from qafe2_ir.typing import FloatArray

AT_END = -1

_CHUNK_BYTES = 2**20
_MOST_FILES = 2**16


@dataclass(frozen=True)
class Storage:
    """Where and how an array is stored, with its first axis running fastest.

    Attributes:
        files: The files, each with an equal share of the array.
        dtype: The type of the numbers, with their byte order.
        encoding: ``raw``, ``gzip``, ``bzip2``, ``zlib``, ``hex`` or ``text``; or, for bytes,
            ``bits`` (eight values in each) or ``shares`` (text from 0 to 1, for 0 to 255).
        start: The place in each file where the encoded data starts.
        lines: The lines to skip from there.
        skip: The bytes to skip after decoding, or `AT_END` if raw data fills the end of the file.
        ends_file: Whether the array should be the last thing in each file.
    """

    files: Sequence[Path]
    dtype: np.dtype[Any]
    encoding: str = "raw"
    start: int = 0
    lines: int = 0
    skip: int = 0
    ends_file: bool = True

    @contextmanager
    def source(self, count: int) -> Iterator[ByteSource]:
        """The bytes of ``count`` numbers, to be read at increasing offsets."""
        if not self.files or count % len(self.files):
            raise InputError(f"{len(self.files)} data files cannot share {count:,} values equally")
        if min(self.start, self.lines, self.skip - AT_END * (self.encoding == "raw")) < 0:
            raise InputError(f"the header cannot skip a negative amount of {self.encoding} data")
        share = count // len(self.files) * self.dtype.itemsize
        current: dict[int, ByteSource] = {}

        def read_file(index: int, offset: int, length: int) -> bytes:
            if index not in current:
                stack.close()
                current[index] = stack.enter_context(self._file(index, share))
            return current[index](offset, length)

        with collect() as said, ExitStack() as stack:
            yield concatenated(read_file, share)
        if said.warnings:  # the files of a series are alike, so one warning stands for all
            warn(said.warnings[0])

    @contextmanager
    def _file(self, index: int, size: int) -> Iterator[ByteSource]:
        path = self.files[index]

        def cut_short(found: int) -> InputError:
            values, wanted = max(0, found) // self.dtype.itemsize, size // self.dtype.itemsize
            return InputError(
                f"the data in {path.name} is cut short: it has {values:,} of the {wanted:,} values "
                "that the header describes. Check the header, or copy the file again"
            )

        with opened(path) as file:
            file.seek(self.start)
            for _ in range(self.lines):
                if not file.readline(_CHUNK_BYTES):
                    break
            if self.encoding == "raw":
                length = os.fstat(file.fileno()).st_size
                start = file.tell() + self.skip
                start = max(file.tell(), length - size) if self.skip == AT_END else start
                if length < start + size:
                    raise cut_short(length - start)
                yield lambda offset, count: read_exactly(file, start + offset, count)
                file.seek(start + size)
                has_more = bool(file.read(_CHUNK_BYTES).strip())
            else:
                stream = _Stream(self._decoded(file, size), self.skip, cut_short)
                yield stream.read
                has_more = stream.has_more_than(size)
        if has_more and self.ends_file:
            warn(
                f"{path.name} holds more data than the header describes, and the rest was "
                "ignored. Check the header's sizes and type of number"
            )

    def _decoded(self, file: BinaryIO, size: int) -> Iterator[bytes]:
        words = read_words(file, None if self.ends_file else size // self.dtype.itemsize)
        if self.encoding == "text":
            return (_parsed(batch, self.dtype) for batch in words)
        if self.encoding == "shares":
            return (_exactly(np.rint(255 * np.array(batch, float)), self.dtype) for batch in words)
        if self.encoding == "bits":
            return (np.unpackbits(np.frombuffer(c, np.uint8)).tobytes() for c in _chunks(file.read))
        if self.encoding == "hex":
            return _from_hex(file)
        if self.encoding == "zlib":
            return _inflated(file)
        unpacked = gzip.open(file) if self.encoding == "gzip" else bz2.open(file)  # noqa: SIM115
        return _chunks(unpacked.read)


class _Stream:
    """Reads forwards in decoded chunks. Offsets count from the end of ``skip`` bytes."""

    def __init__(
        self, chunks: Iterator[bytes], skip: int, cut_short: Callable[[int], InputError]
    ) -> None:
        self._chunks, self._cut_short = chunks, cut_short
        self._held = bytearray()
        self._end = -skip  # the offset at which the held bytes end

    def read(self, offset: int, count: int) -> bytes:
        while True:
            del self._held[: max(0, len(self._held) - (self._end - offset))]
            if self._end >= offset + count:
                return bytes(self._held[:count])
            if (chunk := next(self._chunks, None)) is None:
                raise self._cut_short(self._end)
            self._held += chunk
            self._end += len(chunk)

    def has_more_than(self, size: int) -> bool:
        """Whether more than ``size`` bytes exist; False if fewer have been decoded so far.

        Reading on to the end of packed data also makes the unpacker verify its checksum.
        """
        return self._end > size or (self._end == size and any(self._chunks))


def _chunks(read: Callable[[int], bytes]) -> Iterator[bytes]:
    return iter(partial(read, _CHUNK_BYTES), b"")


def _inflated(file: BinaryIO) -> Iterator[bytes]:
    unpacker = zlib.decompressobj(zlib.MAX_WBITS | 32)  # with zlib's header or gzip's
    while not unpacker.eof:
        packed = unpacker.unconsumed_tail or file.read(_CHUNK_BYTES)
        chunk = unpacker.decompress(packed, _CHUNK_BYTES)
        if not packed and not chunk:
            raise EOFError("the packed data is cut short")
        yield chunk


def _from_hex(file: BinaryIO) -> Iterator[bytes]:
    digits = b""
    for chunk in _chunks(file.read):
        digits = digits[len(digits) // 2 * 2 :] + b"".join(chunk.split())
        yield bytes.fromhex(digits[: len(digits) // 2 * 2].decode())


def read_words(file: BinaryIO, count: int | None = None) -> Iterator[list[bytes]]:
    """Batches of up to ``count`` words in all. The file is left just after the last word."""
    while count != 0 and (chunk := file.read(_CHUNK_BYTES)):
        while not chunk[-1:].isspace() and len(chunk) < _CHUNK_BYTES + 99 and (end := file.read(1)):
            chunk += end
        words = chunk.replace(b",", b" ").split(None, min(count or _CHUNK_BYTES, _CHUNK_BYTES))
        if count is not None:
            if len(words) > count:
                file.seek(-len(words.pop()), os.SEEK_CUR)
            count -= len(words)
        yield words


def _parsed(words: list[bytes], dtype: np.dtype[Any]) -> bytes:
    try:
        return np.array(words, dtype=dtype.newbyteorder("=")).astype(dtype).tobytes()
    except (ValueError, OverflowError):
        return _exactly(np.array(words, float), dtype)  # some writers spell whole numbers as 1.0


def _exactly(numbers: FloatArray, dtype: np.dtype[Any]) -> bytes:
    with np.errstate(invalid="ignore"):
        values = numbers.astype(dtype)
    if (wrong := numbers[values != numbers]).size:
        raise InputError(f"the header promises {dtype.name}, and the data holds {wrong[0]:g}")
    return values.tobytes()


def data_files(value: str, listed: Sequence[str], folder: Path) -> list[Path]:
    """The files that a NRRD or MetaImage header names.

    ``value`` is a name, ``LIST`` for the ``listed`` names, or a pattern with its first number,
    last number and step, such as ``slice%03d.raw 1 40 1``.
    """
    pattern, *numbers = value.split() or [""]
    if pattern.upper() == "LIST":
        names = [name.strip() for name in listed if name.strip()]
    elif "%" in pattern and len(numbers) > 1:
        first, last, step = map(int, [*numbers, "1"][:3])
        indices = range(first, last + (1 if step > 0 else -1), step)
        if len(indices) > _MOST_FILES or not re.fullmatch(r"[^%]*%\d{0,2}[diu][^%]*", pattern):
            raise InputError(
                f"a series of data files is a name with one %d, for up to {_MOST_FILES:,} "
                f"numbers; got {value!r:.80}"
            )
        names = [pattern % index for index in indices]
    else:
        names = [value]
    return [resolve(name, folder) for name in names]
