"""NumPy's .npy arrays. Nothing is unpickled."""

from __future__ import annotations

from qafe2.files import npy
from qafe2.files.images.raster import Raster
from qafe2.files.images.request import ImageFormat, Request


def _read_npy(request: Request) -> Raster:
    header = npy.read_header(request.file, request.length)
    return Raster(header.read(request.file, request.box(header.shape or (1,))))


NPY = ImageFormat(".npy", (".npy",), npy.MAGIC, _read_npy)
