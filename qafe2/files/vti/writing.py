"""Writing fields as a .vti file, which ParaView opens."""

from __future__ import annotations

import base64
import html
import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qafe2.files.atomic import replacing
from qafe2_ir import InputError

# VTK's order for a symmetric tensor, which differs from Voigt's in the last three.
_TENSOR = ("11", "22", "33", "12", "23", "13")


def write_vti(
    path: str | os.PathLike[str],
    fields: Mapping[str, NDArray[Any]],
    size: Sequence[float],
    components: Mapping[str, Sequence[str]] | None = None,
) -> None:
    """Write fields on one grid of one to three axes, as cell data in double precision.

    Args:
        path: The file, which appears whole or not at all.
        fields: Arrays of shape grid, or (components, *grid). Without names for its components,
            the latter must be a vector, with one for each axis.
        size: The length of each side.
        components: The names of the components of some fields. The six names 11, 22, 33, 23, 13
            and 12 mark a symmetric tensor, which is written in VTK's order. The values are not
            scaled, so halve an engineering shear strain first.
    """
    dimension, names = len(size), components or {}
    shapes = {name: np.shape(field) for name, field in fields.items()}
    grid = next(iter(shapes.values()), ())[-dimension:]
    if not 1 <= len(grid) == dimension <= 3 or not all(
        shape in ([(len(names[name]), *grid)] if name in names else [grid, (dimension, *grid)])
        for name, shape in shapes.items()
    ):
        raise InputError(
            f"fields must be scalars, vectors or named components on one {dimension}D grid; "
            f"got {shapes}"
        )
    roles = {name: _role(shapes[name] == grid, names.get(name)) for name in fields}
    active = {role: name for name, role in reversed(roles.items()) if role}
    extent = " ".join(f"0 {side}" for side in (*grid, 0, 0)[:3])
    steps = [float(length) / side for length, side in zip(size, grid, strict=True)]
    spacing = " ".join(map(repr, (*steps, steps[0], steps[0])[:3]))
    with replacing(path) as temporary, temporary.open("w", encoding="utf-8", newline="") as file:
        file.write(
            '<?xml version="1.0" encoding="utf-8"?>\n'
            '<VTKFile type="ImageData" version="1.0" byte_order="LittleEndian" '
            'header_type="UInt64">\n'
            f'  <ImageData WholeExtent="{extent}" Origin="0 0 0" Spacing="{spacing}">\n'
            f'    <Piece Extent="{extent}">\n      <CellData{_attributes(active)}>\n'
        )
        for name, field in fields.items():
            array = np.asarray(field, dtype="<f8").reshape(-1, *grid)
            file.write(_data_array(name, array, roles[name], list(names.get(name, ()))))
        file.write("      </CellData>\n    </Piece>\n  </ImageData>\n</VTKFile>\n")


def _role(is_scalar: bool, names: Sequence[str] | None) -> str | None:
    if names is None:
        return "Scalars" if is_scalar else "Vectors"
    return "Tensors" if sorted(names) == sorted(_TENSOR) else None


def _data_array(name: str, array: NDArray[Any], role: str | None, names: list[str]) -> str:
    if role == "Vectors":  # ParaView takes only three components as a vector
        array = np.pad(array, [(0, 3 - len(array))] + [(0, 0)] * (array.ndim - 1))
    elif role == "Tensors":
        array, names = array[[names.index(pair) for pair in _TENSOR]], list(_TENSOR)
    attributes = {"type": "Float64", "Name": name, "NumberOfComponents": str(len(array))}
    attributes |= {f"ComponentName{index}": title for index, title in enumerate(names)}
    payload = array.nbytes.to_bytes(8, "little") + array.tobytes(order="F")
    text = base64.b64encode(payload).decode()
    return f'        <DataArray{_attributes(attributes)} format="binary">{text}</DataArray>\n'


def _attributes(values: Mapping[str, str]) -> str:
    return "".join(f' {key}="{html.escape(value)}"' for key, value in values.items())
