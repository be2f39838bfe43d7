"""All the fields of a .vti file at once, through the reader that images use."""

from dataclasses import dataclass

import numpy as np

from qafe2.cells.checks import check_sampled
from qafe2.files.text import located, opened
from qafe2.files.vti.reading import VtiFile


@dataclass(frozen=True)
class ImageData:
    """Fields of shape grid or (components, *grid), and the side lengths."""

    fields: dict
    size: tuple[float, ...]


def read_vti(path):
    """The cell data of a file, or its point data if it has no cell data.

    Axes of length one are left out, and so are a vector's components along them if they are 0.
    """
    with opened(path) as file, located(path):
        image = VtiFile(file)
        first = next(iter(image.arrays.values()))
        check_sampled(first.shape)
        axes = [axis for axis in range(3) if first.shape[axis] > 1] or [0]
        fields = {}
        for name, array in image.arrays.items():
            if array.on_cells == first.on_cells:
                check_sampled((array.components // 9 or 1, *array.shape))
                field = image.read(array, tuple(slice(0, side) for side in array.shape))
                field = field.reshape(-1, *(array.shape[axis] for axis in axes))
                if array.components == 3 and not np.delete(field, axes, axis=0).any():
                    field = field[axes]
                fields[name] = field[0] if array.components == 1 else field
        return ImageData(fields, tuple(image.spacing[axis] * first.shape[axis] for axis in axes))
