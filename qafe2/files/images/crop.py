"""The ``crop`` key: a range or one index for each axis of an image."""

from __future__ import annotations

from collections.abc import Collection, Sequence

from qafe2.files.boxes import Box
from qafe2_ir import InputError

# For each axis, [start, stop] with the stop left out, or one index.
Crop = Sequence[int | Sequence[int]]


def cropped(shape: Sequence[int], crop: Crop | None) -> Box:
    """The box that ``crop`` takes from an array. It need not list axes of length one."""
    box = [slice(0, side) for side in shape]
    if crop is None:
        return tuple(box)
    axes = [axis for axis, side in enumerate(shape) if side > 1 or len(crop) == len(shape)]
    if len(crop) != len(axes):
        raise InputError(
            f"the image has shape {[shape[axis] for axis in axes]}, so crop needs {len(axes)} "
            f"range(s) or indices, as in {example(shape)}; got {list(crop)}"
        )
    for number, (axis, entry) in enumerate(zip(axes, crop, strict=True)):
        ends = list(entry) if isinstance(entry, Sequence) else [entry, entry + 1]
        if len(ends) != 2 or not 0 <= ends[0] < ends[1] <= shape[axis]:
            raise InputError(
                f"axis {number} of the image has {shape[axis]} points, so crop takes an index "
                f"from 0 to {shape[axis] - 1} there, or [start, stop] within [0, {shape[axis]}]; "
                f"got {entry}"
            )
        box[axis] = slice(*ends)
    return tuple(box)


def example(shape: Sequence[int], indexed: Collection[int] = (), longest: int | None = None) -> str:
    """A crop for a message to suggest, with one index on the ``indexed`` axes."""
    entries = [
        0 if axis in indexed else [0, min(side, longest or side)]
        for axis, side in enumerate(shape)
        if side > 1
    ]
    return f"crop = {entries}"
