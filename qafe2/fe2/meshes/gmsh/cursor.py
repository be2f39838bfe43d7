"""The numbers of one section, read alike from text and from binary files.

A kind of number is a letter: ``i`` for an int, ``n`` for a size_t and ``d`` for a double.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import chain, islice
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from qafe2_ir import InputError

_CHUNK = re.compile(rb".{1,1000000}\S*", re.DOTALL)  # words are split off a megabyte at a time
_TOO_FEW = "it holds fewer numbers than its counts call for"
_TOO_MANY = "it holds more numbers than its counts call for"


class Cursor(Protocol):
    """A reading position in a section. A count too large for the section's bytes is refused."""

    binary: bool

    def table(self, rows: int, kinds: str) -> list[NDArray[Any]]:
        """The columns of the next rows, each of which has a number of each of these kinds."""

    def array(self, count: int, kind: str) -> NDArray[Any]:
        """The next numbers, all of one kind."""

    def remaining_ints(self) -> NDArray[Any]:
        """The rest of the section, as ints. ``skip_ints`` must then say how many were used."""

    def skip_ints(self, count: int) -> None: ...

    def count_line(self) -> int:
        """A count on a line of its own, which is text even in a binary file."""

    def finish(self) -> None:
        """Check that the section has been read to its end."""

    def integers(self, kinds: str) -> list[int]:
        return [int(self.array(1, kind)[0]) for kind in kinds]

    def counted_ints(self) -> list[int]:
        """A size_t, and then as many ints."""
        return list(self.array(self.integers("n")[0], "i").tolist())


class TextCursor(Cursor):
    binary = False

    def __init__(self, content: bytes, start: int, end: int) -> None:
        self._content, self._start, self._end = content, start, end
        chunks = _CHUNK.finditer(content, start, end)
        self._words: Iterator[bytes] = chain.from_iterable(chunk[0].split() for chunk in chunks)
        self._unclaimed = 0

    def table(self, rows: int, kinds: str) -> list[NDArray[Any]]:
        self._check(rows * len(kinds))
        parsed = (map(float if kind == "d" else int, self._words) for kind in kinds)
        layout = np.dtype([("", float if kind == "d" else np.int64) for kind in kinds])
        found = self._collected(zip(*parsed, strict=False), layout, rows)
        return [found[name] for name in layout.names or ()]

    def array(self, count: int, kind: str) -> NDArray[Any]:
        self._check(count)
        if kind == "d":
            return self._collected(map(float, self._words), float, count)
        return self._collected(map(int, self._words), np.int64, count)

    def remaining_ints(self) -> NDArray[Any]:
        found = self._collected(map(int, self._words), np.int64, None)
        self._unclaimed = len(found)
        return found

    def skip_ints(self, count: int) -> None:
        self._unclaimed -= count

    def count_line(self) -> int:
        return self.integers("n")[0]

    def finish(self) -> None:
        if self._unclaimed or next(self._words, None):
            raise InputError(_TOO_FEW if self._unclaimed < 0 else _TOO_MANY)

    def _check(self, count: int) -> None:
        if not 0 <= count <= self._end - self._start:
            raise InputError(_TOO_FEW)

    def _collected(self, values: Iterator[Any], layout: Any, count: int | None) -> NDArray[Any]:
        try:
            found = np.fromiter(islice(values, count), layout)
        except OverflowError:
            raise InputError("it holds a whole number of more than 63 bits") from None
        except ValueError as error:
            raise InputError(self._bad_word(str(error))) from None
        if count is not None and len(found) < count:
            raise InputError(_TOO_FEW)
        return found

    def _bad_word(self, complaint: str) -> str:
        """Name the word that Python's ``int`` or ``float`` complained of, and its line."""
        word = complaint.partition(": b")[2][1:-1]
        alone = re.compile(rb"(?<!\S)" + re.escape(word.encode()) + rb"(?!\S)")
        found = alone.search(self._content, self._start, self._end) if word else None
        line = self._content.count(b"\n", 0, found.start()) + 1 if found else None
        wanted = "a number" if "float" in complaint else "a whole number"
        return f"{word[:40]!r}{f', as on line {line},' if line else ''} stands where {wanted} must"


class BinaryCursor(Cursor):
    binary = True

    def __init__(self, content: bytes, start: int, end: int, order: str, size_t: int) -> None:
        self._content, self._position, self._end = content, start, end
        self._types = {"i": f"{order}i4", "n": f"{order}u{size_t}", "d": f"{order}f8"}

    def table(self, rows: int, kinds: str) -> list[NDArray[Any]]:
        layout = np.dtype([("", self._types[kind]) for kind in kinds])
        found = self._take(rows, layout)
        return [_native(found[name]) for name in layout.names or ()]

    def array(self, count: int, kind: str) -> NDArray[Any]:
        return _native(self._take(count, np.dtype(self._types[kind])))

    def remaining_ints(self) -> NDArray[Any]:
        count = (self._end - self._position) // 4
        return np.frombuffer(self._content, self._types["i"], count, self._position).astype("i4")

    def skip_ints(self, count: int) -> None:
        self._take(count, np.dtype("i4"))

    def count_line(self) -> int:
        line = re.compile(rb"\s*(\d{1,18})[ \r]*\n").match(self._content, self._position, self._end)
        if not line:
            raise InputError("it does not start with a count")
        self._position = line.end()
        return int(line[1])

    def finish(self) -> None:
        if self._content[self._position : self._end].strip():
            raise InputError(_TOO_MANY)

    def _take(self, count: int, layout: np.dtype[Any]) -> NDArray[Any]:
        if not 0 <= count * layout.itemsize <= self._end - self._position:
            raise InputError(_TOO_FEW)
        found = np.frombuffer(self._content, layout, count, self._position)
        self._position += found.nbytes
        return found


def _native(values: NDArray[Any]) -> NDArray[Any]:
    return values.astype(float if values.dtype.kind == "f" else np.int64)
