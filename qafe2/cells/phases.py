"""Label images: which phases they hold, and whether each has a modulus."""

from __future__ import annotations

from collections.abc import Callable, Collection
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qafe2_ir import InputError

_MOST_LISTED = 8


def index_phases(
    labels: NDArray[Any], known: Collection[Any], name: Callable[[Any], str] = str
) -> tuple[list[Any], NDArray[np.intp]]:
    """The labels present, and each pixel's place in that list.

    A label outside ``known`` is refused, with the labels found, as ``name`` spells them.
    """
    distinct, counts = np.unique(labels, return_counts=True)
    found = [int(label) if float(label).is_integer() else label for label in distinct.tolist()]
    missing = [label for label in found if label not in known]
    if missing:
        raise InputError(
            f"no modulus for label {_abridged([name(x) for x in missing[:_MOST_LISTED]], missing)}"
            f". {describe_labels(distinct, counts, name)}. "
            "Give each label a modulus in phases, or split greys in two with threshold"
        )
    return found, np.searchsorted(distinct, labels)


def describe_labels(
    distinct: NDArray[Any], counts: NDArray[Any], name: Callable[[Any], str] = str
) -> str:
    """The commonest labels with their shares of the image."""
    shares = []
    for i in np.argsort(-counts, kind="stable")[:_MOST_LISTED]:
        label = distinct[i].item()
        label = int(label) if float(label).is_integer() else label
        shares.append(f"{name(label)} ({100 * counts[i] / counts.sum():.3g}%)")
    return f"Labels found: {_abridged(shares, distinct)}"


def _abridged(shown: list[str], whole: Collection[Any]) -> str:
    rest = len(whole) - len(shown)
    return ", ".join(shown) + (f" and {rest:,} more" if rest else "")
