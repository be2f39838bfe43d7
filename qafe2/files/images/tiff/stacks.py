"""How the pages of a TIFF file make up a stack, and how far apart its voxels are."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any
from xml.etree import ElementTree

import numpy as np

from qafe2.cells.checks import describe_grid
from qafe2.files.images.display import pixel_spacing
from qafe2.files.images.lengths import in_one_unit
from qafe2_ir import InputError
from qafe2_ir.messages import note, warn

# tifffile's letters for the axes that may be depth: Z, and those that the file does not name.
_SPACE = "ZIQXY"
_NOT_SPACE = {"C": "channels", "S": "channels", "T": "time frames"}


@dataclass(frozen=True)
class Stack:
    """The planes of a file, the last axis of ``shape`` running fastest.

    Attributes:
        pages: A page for each plane; or only the first, if the others follow it without tags.
        shape: The planes along each axis. A single picture has no axes.
        not_space: For each axis that is not depth, what it counts, such as ``"channels"``.
    """

    pages: list[Any]
    shape: tuple[int, ...]
    not_space: dict[int, str] = field(default_factory=dict)


def find_stack(file: Any) -> Stack:
    """Every plane of an open `tifffile.TiffFile`. A file with planes missing is refused."""
    pages = [page.aspage() for page in file.pages]
    file.filehandle.seek(file.pages.next_page_offset)
    if not pages or any(file.filehandle.read(file.tiff.offsetsize)):
        raise InputError(f"the file is cut short after {len(pages)} page(s). Save or copy it again")
    if any(page.subifds for page in pages if page.is_reduced):
        raise InputError("the file's pages are only previews. Save it as a plain TIFF")
    pages = [page for page in pages if not (page.is_reduced or page.is_mask)] or pages
    stack = _described(file, pages) or Stack(pages, (len(pages),))
    count, first = math.prod(stack.shape), stack.pages[0]
    if count != (announced := _announced(file, first) or count) or count < len(pages):
        raise InputError(
            f"the file's description announces {announced} picture(s), and it holds "
            f"{max(count, len(pages))}. Save or copy it again"
        )
    for number, page in enumerate(stack.pages):
        if _look(page) != _look(first) or not np.array_equal(page.colormap, first.colormap):
            other = "has another palette" if _look(page) == _look(first) else f"is {_look(page)}"
            raise InputError(
                f"the pages are not slices of one volume: page 0 is {_look(first)}, and page "
                f"{number} {other}. Save the pages that belong together"
            )
    return stack


def _described(file: Any, pages: list[Any]) -> Stack | None:
    """The stack that ImageJ's, OME's or other metadata describe, if there is any."""
    found = [each for each in file.series if any(each.keyframe.offset == p.offset for p in pages)]
    if not found or found[0].kind in ("generic", "uniform"):
        return None
    series, page = found[0], found[0].keyframe
    if len(found) > 1:
        if series.kind == "shaped" and all(each.size == each.keyframe.size for each in found):
            return None  # written one slice at a time
        raise InputError(f"the file holds {len(found)} separate images. Save one of them")
    count = series.size // page.size
    members = list(series.pages)
    if any(member is None for member in members):
        if len(pages) > 1:
            raise InputError(f"only {len(pages)} of the {count} planes are in this file. Join them")
        note(f"this file is one of the {count} planes of a data set")
        return Stack(pages, ())
    if len(members) < count and not page.is_final:
        raise InputError(f"only {len(members)} of the {count} planes can be found. Save it again")
    axes = next(n for n in range(series.ndim + 1) if math.prod(series.shape[:n]) == count)
    not_space = {
        axis: _NOT_SPACE.get(letter, f"planes along its axis {letter}")
        for axis, letter in enumerate(series.axes[:axes])
        if letter not in _SPACE
    }
    described = file.imagej_metadata or {}
    by_default = (described.get("ImageJ"), described.get("mode")) == ("1.11a", "grayscale")
    if by_default and series.axes == "CYX":
        warn(
            f"the file calls its {count} planes channels, as tifffile does with any stack that it "
            "saves for ImageJ, and they were read as the slices of a volume. Save slices with "
            "metadata={'axes': 'ZYX'}, and a channel by itself"
        )
        not_space = {}
    return Stack([member.aspage() for member in members], series.shape[:axes], not_space)


def _announced(file: Any, page: Any) -> int | None:
    """How many planes the file's description promises. tifffile ignores a wrong description."""
    if file.is_imagej:
        counts = [file.imagej_metadata.get(key, 1) for key in ("channels", "slices", "frames")]
        images = file.imagej_metadata.get("images", math.prod(counts))
        # Some writers count the samples of a planar picture as images.
        return int(images) if page.shaped[0] == 1 and images > 1 else None
    if file.is_shaped and len(shaped := file.shaped_metadata or []) == 1:
        planes = math.prod(shaped[0].get("shape", ())) / page.size
        return int(planes) if planes > 1 and planes.is_integer() else None
    return None


def _look(page: Any) -> str:
    """A page's shape, type, colour model and orientation, which all slices of a volume share."""
    kind = getattr(page.photometric, "name", page.photometric)
    turn = int(page.tags.valueof("Orientation", 1))
    look = f"{describe_grid(page.shape)} {page.dtype} {kind}"
    return f"{look} in orientation {turn}" if turn > 1 else look


def voxel_spacing(file: Any, page: Any) -> tuple[float, ...]:
    """The distance between slices, rows and columns. The first is NaN if it is not stated."""
    if file.is_ome:
        pixels = ElementTree.fromstring(file.ome_metadata).find(".//{*}Pixels")
        stated = {} if pixels is None else pixels.attrib
        if "PhysicalSizeX" in stated and "PhysicalSizeY" in stated:
            return in_one_unit(
                [float(stated.get(f"PhysicalSize{axis}", math.nan)) for axis in "ZYX"],
                [stated.get(f"PhysicalSize{axis}Unit", "µm") for axis in "ZYX"],
            )
    resolution = (page.tags.valueof(f"{axis}Resolution", 0) for axis in "XY")
    down, across = pixel_spacing(*map(_ratio, resolution)) or (1.0, 1.0)
    if not file.is_imagej:
        return math.nan, down, across
    described = file.imagej_metadata
    between = abs(float(described.get("spacing", 0))) or math.nan
    unit = described.get("unit", "")
    units = [described.get("zunit", unit), described.get("yunit", unit), unit]
    return in_one_unit([between, down, across], units)


def warn_of_imagej_spacing(file: Any, across: float) -> None:
    """Warn if a missing distance between slices may mean 1 unit, which ImageJ does not write."""
    described = {} if file.is_ome else file.imagej_metadata or {}
    unit = described.get("unit", "inch")  # inches come from a printer's dpi, not a calibration
    if "spacing" in described or unit in ("inch", "pixel") or math.isclose(across, 1):
        return
    warn(
        f"the slices were taken to be one pixel ({across:.4g} {unit}) apart, but ImageJ shows a "
        f"stack without a spacing with slices 1 {unit} apart. Set size if that is meant"
    )


def _ratio(value: Any) -> float:
    numerator, denominator = value[:2] if isinstance(value, tuple) else (value, 1)
    return float(numerator / denominator) if denominator else 0.0
