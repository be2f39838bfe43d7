"""The one place where users' files are found, opened and decoded."""

from __future__ import annotations

import codecs
import os
import re
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from qafe2_ir import InputError

MAX_TEXT_BYTES = 2**26

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# The control characters that text has no use for.
_CONTROLS = re.compile("[\0-\x08\x0e-\x19\x1c-\x1f]")
_SAMPLED_BYTES = 2**13


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put ``place`` in front of the message of any `InputError` raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


@contextmanager
def decoding(failure: str) -> Iterator[None]:
    """Turn a decoder's exception, of any type, into an `InputError` that opens with ``failure``."""
    try:
        yield
    except (InputError, ImportError):
        raise
    except Exception as error:
        reason = "no decoder accepts it" if "<_io." in str(error) else str(error) or repr(error)
        raise InputError(f"{failure} ({reason:.200}). Save it again") from None


def resolve(name: str, folder: str | os.PathLike[str]) -> Path:
    """The file that ``name`` means when it is written in a file in ``folder``."""
    if not name or any(character < " " for character in name):
        raise InputError(f"{name!r} is not a file name. Write paths with /, as in data/cell.png")
    path = Path(folder, os.path.expanduser(name))
    if os.path.exists(path):
        return path
    return Path(folder, os.path.expanduser(name.replace("\\", "/")))  # as written on Windows


@contextmanager
def opened(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """An ordinary file, open for reading. A failure to read it becomes an `InputError`."""
    try:
        if "\0" in os.fspath(path):
            raise InputError(f"{path!r} is not a file name")
        mode = os.stat(path).st_mode
        if not stat.S_ISREG(mode):
            kind = "a folder" if stat.S_ISDIR(mode) else "not an ordinary file"
            raise InputError(f"cannot read {path}: it is {kind}")
        with open(path, "rb") as file:
            yield file
    except (OSError, UnicodeEncodeError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"cannot read {path}: {reason}") from None


def read_bytes(path: str | os.PathLike[str], limit: int) -> bytes:
    """The contents of an ordinary file of at most ``limit`` bytes."""
    with opened(path) as file:
        if (size := os.fstat(file.fileno()).st_size) > limit:
            raise InputError(
                f"cannot read {path}: it has {size:,} bytes, and the limit is {limit:,}"
            )
        return file.read()


def read_text(path: str | os.PathLike[str], limit: int = MAX_TEXT_BYTES) -> str:
    """The text of a file, in any common encoding, with every line ending in a line feed."""
    data = read_bytes(path, limit)
    with located(path):
        return decode(data)


def decode(data: bytes) -> str:
    """The text of these bytes. Binary data is refused."""
    if data[:4] in (b"PK\3\4", b"\xd0\xcf\x11\xe0"):
        raise InputError("this is not a text file. Unpack an archive, or save a spreadsheet as CSV")
    if is_binary(data):
        raise InputError("this is not a text file: it holds binary data. Check the file's name")
    encoding = _encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8":
            raise InputError(f"the file is binary, or damaged {encoding} text") from None
        # Numbers and keys are ASCII in every legacy code page, so a wrong one changes no value.
        text = data.removeprefix(codecs.BOM_UTF8).decode("cp1252", "replace")
    text = text.replace("\ufeff", "").rstrip("\x1a\0")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"this is not a text file: line {line} holds binary data")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def is_binary(data: bytes) -> bool:
    """Whether the start of a file cannot be text in any encoding."""
    start = data[:_SAMPLED_BYTES].decode(_encoding(data), "replace")
    start = start.rstrip("\0") or start  # some editors pad text with zeros
    if len(start) > _SAMPLED_BYTES / 8 and "\ufffd" in start and not re.search(r"\s", start):
        return True  # a legacy code page would decode these bytes, but into one endless word
    return len(_CONTROLS.findall(start)) > len(start) / 20


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    if unmarked := re.match(rb"([\t-~]\0\0\0){4}|(\0\0\0[\t-~]){4}", data):
        return "utf-32-le" if unmarked[1] else "utf-32-be"
    # Unmarked UTF-16 that is mostly ASCII has a zero in every other byte.
    even, odd = data[0:400:2], data[1:400:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 2 > odd.count(0):
        return "utf-16-be"
    return "utf-8"
