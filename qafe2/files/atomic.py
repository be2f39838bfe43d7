"""Writing a file so that it appears whole or not at all."""

from __future__ import annotations

import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from qafe2_ir import InputError


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a temporary path with the same suffix, and move it to ``path`` on success.

    Missing folders are made. On any failure the old file stays as it was.
    """
    # Write through a symbolic link rather than replace it.
    target = Path(os.path.realpath(path))
    temporary = target.parent / f".qafe2-{os.urandom(8).hex()}{target.suffix}"
    try:
        if target.exists() and not target.is_file():
            kind = "a folder" if target.is_dir() else "not an ordinary file"
            raise InputError(f"cannot write {path}: it is {kind}. Give the name of a file")
        target.parent.mkdir(parents=True, exist_ok=True)
        temporary.touch(exist_ok=False)
        yield temporary
        if target.exists():
            shutil.copymode(target, temporary)
        os.replace(temporary, target)
    except OSError as error:
        in_the_way = isinstance(error, FileExistsError | NotADirectoryError)
        reason = "a file stands where a folder is needed" if in_the_way else error.strerror
        raise InputError(f"cannot write {path}: {reason or error}. Choose another place") from None
    finally:
        with suppress(OSError):
            temporary.unlink()


def write_bytes(path: str | os.PathLike[str], data: bytes) -> None:
    with replacing(path) as temporary:
        temporary.write_bytes(data)


def write_text(path: str | os.PathLike[str], text: str) -> None:
    """Write UTF-8, with the line ends that ``text`` has."""
    # A file name that is not valid UTF-8 may be part of the text.
    write_bytes(path, text.encode("utf-8", "backslashreplace"))


def check_folder(folder: str | os.PathLike[str], names: Iterable[str]) -> None:
    """Refuse a folder that could not take these files. Nothing is left behind."""
    path = Path(os.path.realpath(folder))
    try:
        nearest = next(place for place in (path, *path.parents) if os.path.lexists(place))
        if not nearest.is_dir():
            raise InputError(f"cannot write to {folder}: {nearest} is a file. Choose a folder")
        with tempfile.TemporaryDirectory(dir=nearest) as trial:
            Path(trial, path.relative_to(nearest)).mkdir(parents=True, exist_ok=True)
        for name in names:
            if (path / name).exists() and not (path / name).is_file():
                raise InputError(
                    f"cannot write to {folder}: {name} there is no ordinary file. Choose another"
                )
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror}. Choose another") from None
