"""Moving an image of any size onto a grid of powers of two.

Each new pixel copies the old pixel under its centre. Interpolating would invent phases at the
interfaces, and raise the contrast-weighted share of one of them. The grid is never coarser than
the image, so no thin layer is lost, but one may grow thicker or thinner. That earns a warning.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qafe2.cells.checks import check_sampled, describe_grid

# The grid is refined while a phase's share drifts by more than this part of itself...
_DRIFT = 0.02
# ...but only while it stays cheap to solve.
_MOST_REFINED_POINTS = 2**14
# With more distinct values than this, an image is a continuous field rather than phases.
_MOST_PHASES = 8
# A larger change in a bound on the stiffness exceeds the solver's default tolerance.
_NEGLIGIBLE = 1e-3


class Resampled(NamedTuple):
    """An image on its new grid, with what the user should be told if it moved."""

    image: NDArray[Any]
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


def resample(
    image: NDArray[Any], names: Sequence[str] | None = None, moduli: NDArray[Any] | None = None
) -> Resampled:
    """The image on a grid of powers of two.

    ``image`` holds moduli, or indices into ``names`` and, if they are known, ``moduli``.
    """
    grid = tuple(max(2, 1 << (side - 1).bit_length()) for side in image.shape)
    if grid == image.shape:
        return Resampled(image)
    check_sampled(grid)
    distinct = np.unique(image)
    phases = distinct if len(distinct) <= _MOST_PHASES else None
    before = _summary(image, phases)
    while True:
        moved = _nearest(image, grid)
        after = _summary(moved, phases)
        finer = tuple(
            n if n % old == 0 else 2 * n for n, old in zip(grid, image.shape, strict=True)
        )
        if np.all(abs(after - before) <= _DRIFT * before) or finer == grid:
            break
        if math.prod(finer) > _MOST_REFINED_POINTS:
            break
        grid = finer

    if phases is not None:
        titles = [names[phase] if names else f"modulus {phase:g}" for phase in phases]
        change = "phase fractions: " + ", ".join(
            f"{title} {old:.2%} → {new:.2%}"
            for title, old, new in zip(titles, before, after, strict=True)
        )
    elif names:
        old, new = (np.bincount(a.ravel(), minlength=len(names)) / a.size for a in (image, moved))
        change = f"no phase fraction changed by more than {abs(new - old).max():.2%} of the cell"
    else:
        change = f"mean modulus: {before[0]:.5g} → {after[0]:.5g}"
    note = (
        f"resampled from {describe_grid(image.shape)} to {describe_grid(grid)}, "
        f"keeping the aspect ratio; {change}"
    )
    return Resampled(moved, (note,), _effect(image, moved, names, moduli))


def _effect(
    image: NDArray[Any],
    moved: NDArray[Any],
    names: Sequence[str] | None,
    moduli: NDArray[Any] | None,
) -> tuple[str, ...]:
    """A warning if the move changes the Voigt or Reuss bound, which layers attain."""
    if names and moduli is None:
        old, new = (np.bincount(a.ravel(), minlength=len(names)) / a.size for a in (image, moved))
        changes = {f"the fraction of {name}": new[i] / old[i] - 1 for i, name in enumerate(names)}
    else:
        old, new = (image, moved) if moduli is None else (moduli[image], moduli[moved])
        changes = {
            "the Reuss bound on the stiffness": np.mean(1 / old) / np.mean(1 / new) - 1,
            "the Voigt bound on the stiffness": new.mean() / old.mean() - 1,
        }
    what = max(changes, key=lambda name: abs(changes[name]))
    if abs(changes[what]) <= _NEGLIGIBLE:
        return ()
    return (
        f"resampling from {describe_grid(image.shape)} to {describe_grid(moved.shape)} changed "
        f"{what} by {100 * changes[what]:+.2g}%. The stiffness changes too, perhaps by more, and "
        "the stated error leaves that out. Sides that are powers of two are not resampled",
    )


def _nearest(image: NDArray[Any], grid: tuple[int, ...]) -> NDArray[Any]:
    sources = [
        (2 * np.arange(new) + 1) * old // (2 * new)
        for old, new in zip(image.shape, grid, strict=True)
    ]
    return image[np.ix_(*sources)]


def _summary(image: NDArray[Any], phases: NDArray[Any] | None) -> NDArray[np.float64]:
    """What resampling should keep: the phase fractions, or else the mean."""
    if phases is None:
        return np.array([image.mean()])
    return np.array([np.mean(image == phase) for phase in phases])
