"""The ``[cell]`` table, read into a cell or a source of graded ones."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from qafe2.cells import Cell, checks
from qafe2.cells.base import OPTIONS, checked_options
from qafe2.cells.expansions import EXPANSION
from qafe2.cells.formulas.formula import Formula
from qafe2.cells.formulas.functions import axis_names
from qafe2.cells.geometry.shapes import Geometry, Inclusions, Shape
from qafe2.cells.grains import Grains
from qafe2.cells.labelled import UserLabels
from qafe2.cells.materials import material_of, own_angles
from qafe2.cells.named import DEFAULT_MODULI, PHASE_NAMES, two_phase_cell
from qafe2.cells.secants import NONLINEAR_KEYS, is_graded
from qafe2.cells.source import CellSource, FormulaSource, GradedPhase, PhaseSource, evaluated
from qafe2.files.images import RawLayout, read_image
from qafe2.files.images.raster import Label, Raster
from qafe2.files.problem.schema import CellTable
from qafe2.files.tables.inclusions import read_inclusions
from qafe2.files.tables.orientations import read_orientations
from qafe2.files.text import located, resolve
from qafe2.physics import PHYSICS
from qafe2.physics.crystals import CRYSTAL_FORMS
from qafe2.physics.phases import SECANT, VOID
from qafe2_ir import InputError
from qafe2_ir.messages import collect, note, relay, warn
from qafe2_ir.typing import IndexArray

# Each key that can define a cell, and the further keys that it allows besides the common ones.
_KINDS = {
    "modulus": (),
    "image": ("phases", "orientations", "threshold", "field", "raw", "crop"),
    "shape": ("phases", "fraction"),
    "inclusions": ("phases",),
}
_COMMON = ("grid", "size", *OPTIONS)


def read_cell_source(
    table: CellTable, folder: str | os.PathLike[str], macro_variables: Sequence[str] = ()
) -> Cell | CellSource:
    """The cell that a table describes, or its source if it depends on the macroscale position.

    Files are looked for in ``folder``.
    """
    given = [key for key, value in table if value is not None and key not in _COMMON]
    kinds = [key for key in given if key in _KINDS]
    if len(kinds) != 1:
        got = " and ".join(kinds) or "none"
        raise InputError(f"give exactly one of modulus, image, shape and inclusions; got {got}")
    for key in given:
        if key != kinds[0] and key not in _KINDS[kinds[0]]:
            owners = " or ".join(kind for kind, keys in _KINDS.items() if key in keys)
            raise InputError(f"{key} goes with {owners}, not with {kinds[0]}. Leave it out")
    # A bad option is refused before any image is read. Only the physics depends on the axes.
    _options(table.model_copy(update={"physics": None}), 1)
    macro = tuple(macro_variables)
    if table.image is not None:
        return _from_image(table, resolve(table.image, folder), folder, macro)
    if table.grid is None:
        raise InputError(f"{kinds[0]} needs a grid, such as grid = [32, 32]")
    grid = checks.checked_grid(table.grid)
    if table.shape is not None:
        return _from_shape(table, Shape.named(table.shape, grid, table.fraction, table.size), macro)
    if table.inclusions is not None:
        balls: Any = table.inclusions
        if isinstance(balls, str):
            balls = read_inclusions(resolve(balls, folder), len(grid))
        return _from_shape(table, Inclusions.listed(balls, grid, table.size), macro)
    if isinstance(table.modulus, dict):
        uniform = Cell(0, grid, table.size, labelling=UserLabels((0,), np.zeros((), np.intp)))
        return _with_phases(table, uniform, {"the cell": table.modulus}, macro)
    return _from_formula(table, grid, macro)


def _options(table: CellTable, dimension: int) -> dict[str, Any]:
    return checked_options(dimension, **table.model_dump(include=set(OPTIONS), exclude_none=True))


def _from_formula(
    table: CellTable, grid: tuple[int, ...], macro: tuple[str, ...]
) -> Cell | CellSource:
    if not isinstance(table.modulus, str):
        checks.check_moduli(np.array([table.modulus]), lambda _: "throughout the cell")
    formula = Formula(str(table.modulus), axis_names(len(grid)) + macro)
    options = _options(table, len(grid))
    if not formula.used & set(macro):
        return Cell(formula, grid, table.size, **options)
    size = Cell(1, grid, table.size, **options).image.size
    return FormulaSource(grid=grid, size=size, macro_variables=macro, modulus=formula, **options)


def _from_shape(table: CellTable, shape: Geometry, macro: tuple[str, ...]) -> Cell | CellSource:
    options = _options(table, len(shape.grid))
    phases = dict(enumerate(DEFAULT_MODULI)) if table.phases is None else _phases(table)
    if phases.keys() != {0, 1}:
        raise InputError(
            f"a shape has phases 0 (the matrix) and 1 (the inclusion); got {list(phases)}"
        )
    pair = [_constants(phases[label], macro) for label in (0, 1)]
    if _is_graded(pair):
        named = {name: phases[label] for label, name in enumerate(PHASE_NAMES)}
        return _with_phases(table, two_phase_cell(shape, (0, 1)), named, macro)
    return two_phase_cell(shape, [evaluated(phase, {}) for phase in pair], **options)


def _with_phases(
    table: CellTable,
    geometry: Cell,
    phases: dict[str, Any],
    macro: tuple[str, ...],
    grains: Grains | None = None,
) -> Cell | CellSource:
    """The cell or source whose points have the phases or grains that ``geometry`` gives by index.

    ``geometry`` is resampled if the table asks for another ``grid``.
    """
    options = _options(table, geometry.dimension)
    constants = tuple(_constants(phase, macro) for phase in phases.values())
    if not _is_graded(constants):
        named = {name: evaluated(x, {}) for name, x in zip(phases, constants, strict=True)}
        names, index = geometry.user_labels()
        values, keywords = material_of(named, options["physics"], index, grains)
        keywords["warnings"] += geometry.warnings
        keywords |= {"notes": geometry.notes, "labelling": UserLabels.compact(names, index)}
        return Cell(values, table.grid, geometry.size, **options | keywords)
    with collect() as said:
        relay(geometry)
        for name, phase in zip(phases, constants, strict=True):
            own_angles(phase, name, has_grains=grains is not None)  # for its warnings
        if table.grid is not None and checks.checked_grid(table.grid) != geometry.grid:
            before, geometry = geometry.values, geometry.resampled(table.grid)
            after = geometry.values
            moves = [(after == p).mean() - (before == p).mean() for p in np.unique(before)]
            warn(
                f"The image was resampled from {checks.describe_grid(before.shape)} to "
                f"{checks.describe_grid(geometry.grid)}, which moves a phase's fraction by up to "
                f"{np.abs(moves).max():.2%} of the cell. Leave grid out to keep its own pixels."
            )
    return PhaseSource(
        grid=geometry.grid,
        size=geometry.size,
        macro_variables=macro,
        geometry=geometry,
        names=tuple(phases),
        phases=constants,
        grains=grains,
        **vars(said),
        **options,
    )


def _from_image(
    table: CellTable, path: os.PathLike[str], folder: str | os.PathLike[str], macro: tuple[str, ...]
) -> Cell | CellSource:
    if table.orientations is not None and (table.phases is None or table.threshold is not None):
        raise InputError(
            "orientations needs the grains' labels, with no threshold, and their crystal, as in "
            "phases = { 0 = { c11 = 168e3, c12 = 121e3, c44 = 75e3 } }"
        )
    raw = None if table.raw is None else RawLayout(**table.raw.model_dump())
    # An image one voxel thick keeps that axis if the physics, grid or size calls for it.
    physics = PHYSICS.get(table.physics or "scalar", PHYSICS["scalar"])
    listed = [len(sides) for sides in (table.grid, table.size) if isinstance(sides, list)]
    axes = max([min(physics.dimensions), *listed])
    with collect() as said:
        raster = read_image(path, table.field, raw=raw, crop=table.crop, least_axes=axes)
        with located(path):
            size = _size(table, raster)
            if table.phases is None:
                _check_holds_moduli(table, raster)
    if table.phases is None:
        with located(path):
            return Cell(raster.values, table.grid, size, **_options(table, len(size)), **vars(said))
    with collect() as said_of_labels:
        relay(said)
        labels, pixels, phases, grains = _labels(table, raster, path, folder)
    with located(path):
        labelling = UserLabels.compact(labels, pixels)
        geometry = Cell(pixels, size=size, labelling=labelling, **vars(said_of_labels))
        return _with_phases(table, geometry, phases, macro, grains)


def _labels(
    table: CellTable, raster: Raster, path: os.PathLike[str], folder: str | os.PathLike[str]
) -> tuple[Sequence[Label], IndexArray, dict[str, Any], Grains | None]:
    """The image's labels, each pixel's place among them, the phases by name, and any grains."""
    with located(path):
        phases, threshold = _phases(table), table.threshold
        if table.orientations is None:
            divided = raster if threshold is None else _divided(raster, threshold, phases)
            labels, pixels = divided.phases(phases)
            return labels, pixels, {f"label {x}": phases[x] for x in labels}, None
        if not raster.numbered:
            raise InputError("grains are whole numbers, and this picture holds colours or greys")
    orientations = read_orientations(file := resolve(table.orientations, folder))
    with located(file):
        return orientations.of_image(raster.values, phases)


def _size(table: CellTable, raster: Raster) -> tuple[float, ...]:
    """The side lengths. A note tells of pixels that are not square."""
    size = checks.checked_size(raster.size if table.size is None else table.size, raster.size)
    if raster.spacing and raster.is_stretched:
        ratio = " : ".join(f"{step / min(raster.spacing):.4g}" for step in raster.spacing)
        outcome = (
            f"so size is [{', '.join(f'{side:.4g}' for side in size)}]; set size to override that"
            if table.size is None
            else "but size overrides that"
        )
        note(f"the file gives its pixels sides in the ratio {ratio}, {outcome}")
    return size


def _check_holds_moduli(table: CellTable, raster: Raster) -> None:
    """Refuse an image without ``phases`` whose values are labels rather than moduli."""
    if table.threshold is not None:
        raise InputError("threshold needs the two moduli, such as phases = { 0 = 1.0, 1 = 10.0 }")
    whole = not raster.may_be_moduli or bool((raster.values == raster.values.round()).all())
    if not raster.may_be_moduli or (whole and raster.values.min() == 0):
        raise InputError(
            "the image holds labels, so phases must give each a positive modulus, as in "
            f"phases = {{ 0 = 1.0, 1 = 10.0 }}. {raster.describe()}"
        )
    if whole:
        note("the image's whole numbers were read as moduli; give phases if they are labels")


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


def _phases(table: CellTable) -> dict[Label, Any]:
    if not isinstance(table.phases, dict):
        return dict(enumerate(table.phases or []))
    phases: dict[Label, Any] = {}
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


def _constants(phase: Any, macro: tuple[str, ...]) -> GradedPhase | float:
    """A phase as a table of constants, with each text among them read as a formula."""
    if isinstance(phase, str) and phase.strip().lower() == VOID:
        return 0.0
    if isinstance(phase, int | float):
        return phase
    written = phase if isinstance(phase, dict) else {"modulus": phase}
    # The formula of any unknown key may use the strain g, so that a misspelt "secant" is reported
    # as an unknown key rather than for its variable.
    constants = {key for kind in PHYSICS.values() for form in kind.forms for key in form}
    constants |= {EXPANSION, *NONLINEAR_KEYS, *CRYSTAL_FORMS[-1]} - {SECANT}
    return {
        key: Formula(x, macro if key in constants else ("g", *macro)) if isinstance(x, str) else x
        for key, x in written.items()
    }


def _is_graded(phases: Sequence[GradedPhase | float]) -> bool:
    tables = (phase for phase in phases if isinstance(phase, dict))
    return any(is_graded(x) for table in tables for x in table.values())
