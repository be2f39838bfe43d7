"""The ``[cell]`` table, read into a source of cells."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Collection, Sequence

import numpy as np

from qafe2.cells import Cell, checks
from qafe2.cells.formula import Formula
from qafe2.cells.functions import axis_names
from qafe2.cells.named import DEFAULT_MODULI, Shape
from qafe2.cells.resampling import resample
from qafe2.cells.source import ArraySource, CellSource, FormulaSource, PhaseSource
from qafe2.files.images import RawLayout, read_image
from qafe2.files.images.raster import Label, Raster
from qafe2.files.schema import CellTable
from qafe2.files.text import located, resolve
from qafe2_ir import InputError

__all__ = ["CellSource", "read_cell_source"]

# The three ways to give a cell, and the keys that go with each besides grid and size.
_KINDS = {
    "modulus": (),
    "image": ("phases", "threshold", "field", "raw", "crop"),
    "shape": ("phases", "fraction"),
}


def read_cell_source(
    table: CellTable, folder: str | os.PathLike[str], macro_variables: Sequence[str] = ()
) -> CellSource:
    """The cells that a table describes. Images are looked for in ``folder``."""
    given = [key for key, value in table if value is not None and key not in ("grid", "size")]
    kinds = [key for key in given if key in _KINDS]
    if len(kinds) != 1:
        got = " and ".join(kinds) or "none"
        raise InputError(f"give exactly one of modulus, image and shape; got {got}")
    for key in given:
        if key != kinds[0] and key not in _KINDS[kinds[0]]:
            owners = " or ".join(kind for kind, keys in _KINDS.items() if key in keys)
            raise InputError(f"{key} goes with {owners}, not with {kinds[0]}. Leave it out")
    macro = tuple(macro_variables)
    if table.image is not None:
        return _from_image(table, resolve(table.image, folder), macro)
    if table.grid is None:
        raise InputError(f"{kinds[0]} needs a grid, such as grid = [32, 32]")
    if table.shape is not None:
        return _from_shape(
            table, Shape.named(table.shape, table.grid, table.fraction, table.size), macro
        )
    assert table.modulus is not None
    grid = checks.checked_grid(table.grid)
    size = checks.checked_size(table.size, (1.0,) * len(grid))
    formula = _formula(table.modulus, axis_names(len(grid)) + macro, "throughout the cell")
    source = FormulaSource(grid, size, macro, (), formula)
    if not source.graded:
        source.cell()  # a bad modulus is refused now, beside the name of its file
    return source


def _from_shape(table: CellTable, shape: Shape, macro: tuple[str, ...]) -> CellSource:
    phases = dict(enumerate(DEFAULT_MODULI)) if table.phases is None else _phases(table)
    if phases.keys() != {0, 1}:
        raise InputError(
            f"a shape has phases 0 (the matrix) and 1 (the inclusion); got {list(phases)}"
        )
    names = ("the matrix", "the inclusion")
    moduli = tuple(_formula(phases[i], macro, f"for {name}") for i, name in enumerate(names))
    return PhaseSource(shape.grid, shape.size, macro, shape.notes(), shape, names, moduli)


def _from_image(table: CellTable, path: os.PathLike[str], macro: tuple[str, ...]) -> CellSource:
    raw = None if table.raw is None else RawLayout(**table.raw.model_dump())
    raster = read_image(path, table.field, raw=raw, crop=table.crop)
    with located(path):
        _refuse_volume(raster)
        size, raster = _size(table, raster)
        if table.phases is None:
            source = _from_moduli(table, raster, size, macro)
        else:
            source = _from_labels(table, raster, size, macro)
        if table.grid is not None and checks.checked_grid(table.grid) != source.grid:
            raise InputError(
                f"the image gives a {checks.describe_grid(source.grid)} grid, but grid is "
                f"{table.grid}. Leave grid out"
            )
    return source


def _refuse_volume(raster: Raster) -> None:
    """The readers give up to three axes, and a cell has at most two."""
    if raster.values.ndim > checks.MAX_DIMENSION:
        raise InputError(
            f"the image is a volume of {checks.describe_grid(raster.values.shape)} voxels, and a "
            "cell has 1 or 2 axes. Take a slice, by giving one axis a single index in crop"
        )


def _size(table: CellTable, raster: Raster) -> tuple[tuple[float, ...], Raster]:
    """The side lengths, and the raster with a note if the file's pixels are not square."""
    size = checks.checked_size(raster.size if table.size is None else table.size, raster.size)
    if not raster.is_stretched:
        return size, raster
    assert raster.spacing is not None
    ratio = " : ".join(f"{step / min(raster.spacing):.4g}" for step in raster.spacing)
    outcome = (
        f"so size is [{', '.join(f'{side:.4g}' for side in size)}]; set size to override that"
        if table.size is None
        else "but size overrides that"
    )
    return size, raster.remarked(f"the file gives its pixels sides in the ratio {ratio}, {outcome}")


def _from_moduli(
    table: CellTable, raster: Raster, size: tuple[float, ...], macro: tuple[str, ...]
) -> CellSource:
    if table.threshold is not None:
        raise InputError("threshold needs the two moduli, such as phases = { 0 = 1.0, 1 = 10.0 }")
    whole = not raster.may_be_moduli or bool((raster.values == raster.values.round()).all())
    if not raster.may_be_moduli or (whole and raster.values.min() == 0):
        raise InputError(
            "the image holds labels, so phases must give each a positive modulus, as in "
            f"phases = {{ 0 = 1.0, 1 = 10.0 }}. {raster.describe()}"
        )
    cell = Cell(raster.values, size=size, notes=raster.notes, warnings=raster.warnings)
    notes = cell.notes
    if whole:
        notes += ("the image's whole numbers were read as moduli; give phases if they are labels",)
    return ArraySource(cell.grid, cell.size, macro, notes, cell.values, warnings=cell.warnings)


def _from_labels(
    table: CellTable, raster: Raster, size: tuple[float, ...], macro: tuple[str, ...]
) -> CellSource:
    phases = _phases(table)
    divided = raster if table.threshold is None else _divided(raster, table.threshold, phases)
    labels, pixels = divided.phases(phases)
    names = tuple(f"label {label}" for label in labels)
    moduli = tuple(_formula(phases[label], macro, f"for label {label}") for label in labels)
    fixed = None if any(each.used for each in moduli) else np.array([each() for each in moduli])
    pixels, notes, warnings = resample(pixels, names, fixed)
    notes, warnings = raster.notes + notes, raster.warnings + warnings
    return PhaseSource(pixels.shape, size, macro, notes, pixels, names, moduli, warnings=warnings)


def _divided(raster: Raster, threshold: float, labels: Collection[Label]) -> Raster:
    """Label 0 where the grey is below the threshold, and 1 elsewhere."""
    greys = raster.greys()
    low, high = greys.min().item(), greys.max().item()
    if not math.isfinite(threshold) or (low < high and not low < threshold <= high):
        raise InputError(
            f"threshold {threshold:g} does not divide the greys, which run from "
            f"{low:g} to {high:g}. Choose one between them"
        )
    if set(labels) != {0, 1}:
        raise InputError(
            f"with threshold the phases are 0 (below it) and 1 (the rest); got {list(labels)}"
        )
    return Raster(greys >= threshold)


def _phases(table: CellTable) -> dict[Label, float | str]:
    if not isinstance(table.phases, dict):
        return dict(enumerate(table.phases or []))
    phases: dict[Label, float | str] = {}
    for key, modulus in table.phases.items():
        label: Label = key.strip().lower()
        if re.fullmatch(r"[-+]?[0-9]{1,20}", str(label)):
            label = int(label)
        elif not re.fullmatch(r"#[0-9a-f]{6}([0-9a-f]{2})?", str(label)):
            raise InputError(f'a label in phases is a whole number or "#rrggbb"; got {key!r}')
        if label in phases:
            raise InputError(f"phases gives label {label} twice")
        phases[label] = modulus
    return phases


def _formula(modulus: float | str, variables: tuple[str, ...], place: str) -> Formula:
    if not isinstance(modulus, str):
        checks.check_moduli(np.array([modulus]), lambda _: place)
    formula = Formula(str(modulus), variables)
    if not formula.used:
        checks.check_moduli(formula().reshape(1), lambda _: place)
    return formula
