"""One scalar array of a .vti file, from its cells or its points."""

from __future__ import annotations

from qafe2.files.images.raster import Raster
from qafe2.files.images.request import ImageFormat, Request, listed
from qafe2.files.vti.reading import VtiFile


def _read(request: Request) -> Raster:
    image = VtiFile(request.file)
    scalars = {name: array for name, array in image.arrays.items() if array.components == 1}
    on_cells = [name for name, array in scalars.items() if array.on_cells]
    active = next((name for name, array in scalars.items() if array.is_active), None)
    name = request.chosen(scalars, on_cells[0] if len(on_cells) == 1 else active)
    array = scalars[name]
    values = image.read(array, request.box(array.shape))[0]
    raster = Raster(values, spacing=image.spacing, measured=True)
    if len(scalars) == 1:
        return raster
    told = f"read the array {name!r} of {listed(scalars)}"
    if request.field is None and name != active:
        return raster.remarked(warning=f"{told}, as the only one on cells. Set field to choose")
    return raster.remarked(told)


# The zero bytes are those of UTF-16.
FORMAT = ImageFormat(".vti", (".vti",), rb".{0,4000}?<\0?V\0?T\0?K\0?F", _read, has_fields=True)
