"""Label images: which phases they hold, and whether each has a modulus."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qafe2_ir import InputError
from qafe2_ir.typing import IndexArray

_MOST_LISTED = 8


def index_phases(labels: NDArray[Any], known: Collection[Any]) -> tuple[list[Any], IndexArray]:
    """The labels present, and each pixel's index in that list. A label not ``known`` is refused."""
    distinct, counts = np.unique(labels, return_counts=True)
    found = [_whole(label) for label in distinct.tolist()]
    if any(label not in known for label in found):
        raise missing_labels(found, counts, known, is_file=False)
    return found, np.searchsorted(distinct, labels)


def missing_labels(
    found: Sequence[Any], counts: NDArray[Any], known: Collection[Any], is_file: bool = True
) -> InputError:
    """The error for labels that are not ``known``. For a file, it also suggests a threshold."""
    greys = ", or split greys in two with threshold" if is_file and len(found) > 2 else ""
    missing = list(dict.fromkeys(label for label in found if label not in known))
    return InputError(
        f"no modulus for label {_abridged([_name(x) for x in missing[:_MOST_LISTED]], missing)}. "
        f"{describe_labels(found, counts)}. "
        f"Give each label a modulus in phases{greys}"
    )


def describe_labels(found: Sequence[Any], counts: NDArray[Any]) -> str:
    """The commonest labels with their shares of the image."""
    commonest = np.argsort(-counts, kind="stable")[:_MOST_LISTED]
    shares = [f"{_name(found[i])} ({100 * counts[i] / counts.sum():.3g}%)" for i in commonest]
    return f"Labels found: {_abridged(shares, found)}"


def _whole(label: float) -> float:
    return int(label) if float(label).is_integer() else label


def _name(label: float | str) -> str:
    """A label as a problem file spells it."""
    return f'"{label}"' if isinstance(label, str) else str(_whole(label))


def _abridged(shown: list[str], whole: Collection[Any]) -> str:
    rest = len(whole) - len(shown)
    return ", ".join(shown) + (f" and {rest:,} more" if rest else "")
