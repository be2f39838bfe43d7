"""Users' names, made safe for SDKs, parsers and terminals."""

from __future__ import annotations

import re


class Names:
    """Hands out distinct identifiers of the form ``[a-z][a-z0-9_]*``, each after ``prefix``."""

    def __init__(self, prefix: str) -> None:
        self._prefix = prefix
        self._taken: dict[str, int] = {}

    def new(self, wish: str) -> str:
        """An unused identifier that resembles ``wish``."""
        words = re.findall("[a-z0-9]+", wish.lower().replace("†", " dg"))
        name = stem = "_".join([self._prefix, *words])[:60]
        while name in self._taken:
            self._taken[stem] += 1
            name = f"{stem}_{self._taken[stem]}"
        self._taken[name] = 1
        return name


def printable(text: str, longest: int = 40) -> str:
    """``text``, cut to ``longest``, with "?" for each character that is not printable."""
    plain = "".join(character if character.isprintable() else "?" for character in text)
    return plain if len(plain) <= longest else plain[: longest - 1] + "…"
