"""NIfTI 1 and 2, and Analyze 7.5: one file or a .hdr with its .img, gzipped or not.

nibabel parses the header.
"""

from __future__ import annotations

import gzip
import math
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from qafe2.files.boxes import check_real
from qafe2.files.images.raster import Raster
from qafe2.files.images.request import ImageFormat, Request
from qafe2.files.images.volumes.stored import Storage
from qafe2.files.images.volumes.volume import COLOURS, Axis, read_volume, space_axes
from qafe2.files.text import opened
from qafe2_ir import InputError
from qafe2_ir.messages import note, warn

_GZIP = b"\x1f\x8b\x08"
# A header starts with its own length, 348 or 540, in either byte order.
_VERSION_1, _VERSION_2 = rb"\x5c\x01\0\0|\0\0\x01\x5c", rb"\x1c\x02\0\0|\0\0\x02\x1c"


def _read(request: Request) -> Raster:
    header, path = _header(request), request.path
    axes, dtype, skip = _axes(header), header.get_data_dtype(), header.get_data_offset()
    if dtype.names:  # RGB or RGBA
        axes, dtype = [Axis(len(dtype.names), COLOURS), *axes], np.dtype("u1")
    check_real(dtype)
    if header.get("magic") in (b"n+1", b"n+2"):
        skip = max(skip, header.single_vox_offset)
    elif (path := _companion(request.path, ".hdr", ".img")) == request.path:
        raise InputError("the header needs its data beside it, in a .img file of the same name")
    with opened(path) as file:
        # The voxels of a plain .img file may happen to start as gzip does.
        may_be_packed = path.suffix.lower() != ".img"
        encoding = "gzip" if may_be_packed and file.read(len(_GZIP)) == _GZIP else "raw"
    raster = read_volume(request, axes, Storage([path], dtype, encoding, skip=skip))
    _warn_of_conflicting_spacing(header, axes)
    return _scaled(raster, header)


def header_file(path: Path) -> Path:
    """The .hdr file beside a .img file, or else the path itself."""
    return _companion(path, ".img", ".hdr")


def _companion(path: Path, own: str, other: str) -> Path:
    """The other file of a pair, gzipped or not; or the path itself if there is none."""
    named = re.fullmatch(rf"(.*)\{own}(\.gz)?", path.name, re.I)
    endings = (other, f"{other}.gz", other.upper(), f"{other}.gz".upper())
    found = [path.with_name(named[1] + ending) for ending in endings] if named else []
    return next((each for each in found if each.is_file()), path)


def _header(request: Request) -> Any:
    from nibabel import nifti1, nifti2, spm2analyze

    is_packed = request.read(0, len(_GZIP)) == _GZIP
    request.file.seek(0)
    start = (gzip.GzipFile(fileobj=request.file) if is_packed else request.file).read(540)
    if re.match(_VERSION_2, start):
        return nifti2.Nifti2Header(start, check=False)
    if not re.match(_VERSION_1, start):
        raise InputError("the file is gzipped, and only NIfTI is read that way. Unpack it")
    if start[344:348] in (b"n+1\0", b"ni1\0"):
        return nifti1.Nifti1Header(start[:348], check=False)
    return spm2analyze.Spm2AnalyzeHeader(start[:348], check=False)


def _axes(header: Any) -> list[Axis]:
    shape = header.get_data_shape()
    count = min(len(shape), 3)
    steps = [abs(float(step)) or math.nan for step in header["pixdim"][1 : count + 1]]
    has_place = header.get("sform_code") or header.get("qform_code")
    if has_place:
        header["pixdim"][0] = header["pixdim"][0] or 1  # the standard reads a handedness 0 as 1
    directions = header.get_best_affine()[:3, :count].T if has_place else None
    others = [Axis(n, "components" if i else "time frames") for i, n in enumerate(shape[3:])]
    return space_axes(shape[:count], steps, directions) + others


def _warn_of_conflicting_spacing(header: Any, axes: list[Axis]) -> None:
    """Warn if the voxels have one shape in ``pixdim`` and another in the ``sform`` matrix."""
    if not header.get("sform_code"):
        return
    space = [axis for axis in axes if axis.is_space]
    sides = np.linalg.norm(header.get_sform()[:3, : len(space)], axis=0)
    ratios = [side / axis.step for side, axis in zip(sides, space, strict=True) if axis.length > 1]
    if not np.allclose(ratios, ratios[:1], rtol=1e-3, atol=0):
        warn(
            f"the voxels' sides were read from pixdim, but the file's sform makes them "
            f"{' : '.join(f'{side:.4g}' for side in sides)}. Set size if sform is right"
        )


def _scaled(raster: Raster, header: Any) -> Raster:
    slope, intercept = header.get_slope_inter()
    if slope is None or (slope == 1 and not intercept) or raster.palette is not None:
        return raster
    intercept = intercept or 0.0
    note(f"the stored numbers were scaled to {slope:g} × value + {intercept:g}, as the header asks")
    return replace(raster, values=raster.values.astype(float) * slope + intercept)


_SIGNATURE = b"|".join((_VERSION_1, _VERSION_2, _GZIP))
FORMAT = ImageFormat("NIfTI", (".nii",), _SIGNATURE, _read, noun="NIfTI file")
