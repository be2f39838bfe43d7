"""The results of Wang, Ortiz and Cirak, arXiv:2604.06130, section 5 and appendix A.

Start with ``runner.py``, which lists the figures and writes their report. Each figure is made by
a function that returns an ``Exhibit``, on the paper's cells in ``cases.py``.
"""

from __future__ import annotations

import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

__all__ = ["Reproduction", "reproduce"]


@dataclass(frozen=True)
class Reproduction:
    """What ``reproduce`` found and wrote.

    Attributes:
        findings: For each figure, its main numbers in a sentence.
        tables: The rows of each CSV file, by its name less the suffix.
        files: Every file written, the index page first.
    """

    findings: dict[str, str]
    tables: dict[str, list[dict[str, Any]]]
    files: tuple[Path, ...]

    def __repr__(self) -> str:
        return f"<Reproduction of {len(self.findings)} figures: {self.files[0]}>"


def reproduce(
    folder: str | os.PathLike[str],
    *,
    quick: bool = False,
    progress: Callable[[float], None] | None = None,
) -> Reproduction:
    """Write the paper's figures, their data and an index page, by running and counting circuits.

    Args:
        folder: Where to write them.
        quick: Keep to a few small grids.
        progress: Receives the share that is done.

    Returns:
        A record with each figure's ``findings`` in a sentence, the rows of its ``tables`` by name,
        and the ``files`` written, the index page first.
    """
    # Matplotlib and SciPy are slow to import.
    from qafe2.reproduction.runner import run

    return Reproduction(*run(Path(folder), quick, progress or (lambda share: None)))
