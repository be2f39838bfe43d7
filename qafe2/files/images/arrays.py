"""NumPy's .npy arrays and .npz archives of them. Nothing is unpickled."""

from __future__ import annotations

from functools import partial
from typing import IO

from qafe2.files import npy
from qafe2.files.boxes import read_box, read_exactly
from qafe2.files.images.raster import Raster
from qafe2.files.images.request import ImageFormat, Request
from qafe2_ir import InputError
from qafe2_ir.messages import warn


def _read_array(request: Request, file: IO[bytes], length: int) -> Raster:
    shape, fortran_order, dtype, offset = npy.read_header(file, length)
    *sides, last = shape = shape or (1,)
    source, box = partial(read_exactly, file), request.box(shape)
    raster = Raster(read_box(source, offset, shape, dtype, box, first_axis_fastest=fortran_order))
    looks_coloured = len(sides) == 2 and last in (3, 4) and min(sides) > 4 * last
    if looks_coloured and raster.values.shape[-1] == last:  # unless crop has picked among them
        warn(
            f"the array of shape {shape} was read as a volume {last} voxels thick. "
            "If its last axis holds colours, save it as PNG, or pick one of them with crop"
        )
    return raster


def _read_npy(request: Request) -> Raster:
    return _read_array(request, request.file, request.length)


def _read_npz(request: Request) -> Raster:
    import zipfile

    with zipfile.ZipFile(request.file) as archive:
        members = {
            member.filename.removesuffix(".npy"): member
            for member in archive.infolist()
            if member.filename.endswith(".npy")
        }
        if not members:
            raise InputError(
                "this zip archive holds no .npy array. Unpack it, or save a spreadsheet as CSV"
            )
        member = members[request.chosen(members)]
        with archive.open(member) as file:
            return _read_array(request, file, member.file_size)


NPY = ImageFormat(".npy", (".npy",), npy.MAGIC, _read_npy)
_ZIP = rb"PK(\x03\x04|\x05\x06)"
NPZ = ImageFormat(".npz", (".npz",), _ZIP, _read_npz, has_fields=True, noun="archive")
