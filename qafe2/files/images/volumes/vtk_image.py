"""One scalar array of a .vti file, from its cells or its points."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Protocol, TypeVar

from qafe2.files.images.raster import Raster
from qafe2.files.images.request import ImageFormat, Request, listed
from qafe2.files.vti.reading import StoredArray, VtiFile
from qafe2_ir.messages import note, warn


class NamedArray(Protocol):
    @property
    def on_cells(self) -> bool: ...
    @property
    def is_active(self) -> bool: ...


_Array = TypeVar("_Array", bound=NamedArray)


def read_chosen(
    request: Request, arrays: Mapping[str, _Array], read: Callable[[_Array], Raster]
) -> Raster:
    """The array that ``field`` names; or else the only one on cells, or else the active one."""
    on_cells = [name for name, array in arrays.items() if array.on_cells]
    active = next((name for name, array in arrays.items() if array.is_active), None)
    name = request.chosen(arrays, on_cells[0] if len(on_cells) == 1 else active)
    raster = replace(read(arrays[name]), measured=True)
    if len(arrays) == 1:
        return raster
    told = f"read the array {name!r} of {listed(arrays)}"
    if request.field is None and name != active:
        warn(f"{told}, as the only one on cells. Set field to choose")
    else:
        note(told)
    return raster


def _read(request: Request) -> Raster:
    image = VtiFile(request.file)

    def read(array: StoredArray) -> Raster:
        values = image.read(array, request.box(array.shape))[0]
        return Raster(values, spacing=image.spacing, axes=("x", "y", "z"))

    scalars = {name: array for name, array in image.arrays.items() if array.components == 1}
    return read_chosen(request, scalars, read)


# The signature is "<VTKF", with the zero bytes that UTF-16 would put between the letters.
FORMAT = ImageFormat(".vti", (".vti",), rb".{0,4000}?<\0?V\0?T\0?K\0?F", _read, has_fields=True)
