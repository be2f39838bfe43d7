"""A periodic unit cell: a modulus at each point of a regular grid."""

from __future__ import annotations

from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from numbers import Number
from typing import Any, ClassVar, Literal, Unpack

import numpy as np
from numpy.typing import ArrayLike, NDArray

from qafe2.cells import checks
from qafe2.cells.base import CellBase, FurtherOptions, Keywords
from qafe2.cells.checks import Grid, Size
from qafe2.cells.formulas.functions import (
    BoundedFunction,
    PositionFunction,
    describe_position,
    position_function,
)
from qafe2.cells.formulas.intervals import Interval
from qafe2.cells.geometry.labels import index_phases
from qafe2.cells.geometry.mirror import MIRROR, folded
from qafe2.cells.geometry.resampling import resample
from qafe2.cells.geometry.shapes import Geometry
from qafe2.cells.grains import Orientations
from qafe2.cells.labelled import Labelled, UserLabels
from qafe2.cells.materials import material_of
from qafe2.cells.mirror_images import with_mirror_images
from qafe2.cells.secants import Secants
from qafe2.physics import Physics, physics_named
from qafe2.physics.phases import Phase, checked_stiffness, phase_table
from qafe2_ir import InputError
from qafe2_ir.messages import collect
from qafe2_ir.typing import FloatArray, IndexArray, IntArray

_PROBES_PER_AXIS = 16


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Cell(CellBase):
    """A periodic cell in one to three dimensions, sampled at x = k L/N.

    Args:
        modulus: A number; a formula in ``x0``, ``x1``, ``x2``; a function ``f(x0, ...)``; or an
            array whose axis 0 is x0. It is 0 in a void. An array gives the grid. The others are
            sampled only on demand, so their grid may be huge. Elastic constants, such as
            ``{"young": 3.5, "poisson": 0.35}``, give a uniform cell.
        grid: The points along each axis. A single number means one dimension. An axis of one
            point gets two. An array is resampled to this grid, and results warn of the effect.
        size: The length of each side. By default the unit cell, or square pixels for an array.
        physics: ``"scalar"``, ``"plane-strain"``, ``"plane-stress"`` or ``"elasticity"``.
        discretisation: ``"spectral"`` or ``"rotated"``. By default rotated only if there is a void.
        stiffnesses: A Voigt matrix for each phase. ``modulus`` then gives each point's phase,
            counted from 0. ``from_phases`` and the named shapes fill these in.
        secants: The secant laws of the nonlinear phases. The same functions fill them in.
        notes: What the user should be told about this cell.
        warnings: Reasons to doubt that this is the cell that was meant. Every result repeats them.
        **keywords: ``symmetry`` and ``boundary``. The default symmetry, ``"auto"``, saves the load
            cases that the cell's exact symmetry makes needless, and ``"none"`` runs them all.
            ``"orthotropic"``, ``"cubic"`` or ``"isotropic"`` assumes that class, whether or not the
            cell has it. The boundary is ``"periodic"``, or ``"mirror"`` to join the cell to its
            mirror image in each axis. ``grid`` and ``size`` are given for the cell alone, and the
            attributes and the results' fields are those of the doubled cell.

    Attributes:
        original: The cell on the array's own grid, if ``grid`` resampled it.

    Examples:
        >>> import qafe2
        >>> qafe2.Cell("1 + x0", grid=4).values.tolist()
        [1.0, 1.25, 1.5, 1.75]
    """

    grid: tuple[int, ...]
    stiffnesses: FloatArray | None
    original: Cell | None
    _function: PositionFunction | None
    # In a mirrored cell of matrices: the phase seen in each part, for each phase of the image.
    _seen: IndexArray | None = None
    is_family: ClassVar[Literal[False]] = False
    members: ClassVar[int] = 1

    def __init__(
        self,
        modulus: Phase | PositionFunction,
        grid: Grid | None = None,
        size: Size = None,
        *,
        physics: str | Physics = "scalar",
        discretisation: str | None = None,
        stiffnesses: ArrayLike | None = None,
        secants: Secants | None = None,
        notes: tuple[str, ...] = (),
        warnings: tuple[str, ...] = (),
        **keywords: Unpack[Keywords],
    ) -> None:
        given: dict[str, Any] = {"physics": physics, "secants": secants, **keywords}
        if isinstance(modulus, Mapping):
            axes = len(checks.checked_grid(2 if grid is None else grid))
            modulus, found = material_of({"the cell": modulus}, physics_named(physics, axes), 0)
            stiffnesses, warnings = found.pop("stiffnesses"), (*warnings, *found.pop("warnings"))
            given |= found
        vars(self).update(notes=tuple(notes), warnings=tuple(warnings))
        vars(self).update(original=None, _function=None)
        scalar_array = getattr(modulus, "shape", None) == ()
        if callable(modulus) or isinstance(modulus, str | Number) or scalar_array:
            self._set_function(modulus, grid, size)
        else:
            self._set_array(checks.real_array(modulus, "moduli"), size)
        boundary = self._set_keywords(self.dimension, discretisation=discretisation, **given)
        self._set_stiffnesses(stiffnesses)
        is_resampled = grid is not None and checks.checked_grid(grid) != self.grid
        cell = self.resampled(grid) if grid is not None and is_resampled else self
        state = dict(vars(cell.mirrored() if boundary == MIRROR else cell))
        vars(self).clear()
        vars(self).update(state)

    @classmethod
    def from_phases(
        cls,
        labels: ArrayLike,
        moduli: Mapping[int, Phase],
        size: Size = None,
        *,
        physics: str | Physics = "scalar",
        discretisation: str | None = None,
        orientations: Orientations | ArrayLike | Mapping[int, ArrayLike] | None = None,
        **options: Unpack[FurtherOptions],
    ) -> Cell:
        """The cell whose material is ``moduli[label]`` at each pixel of a label image.

        Args:
            labels: A picture or a volume of whole numbers.
            moduli: For each label a modulus, ``"void"``, a Voigt matrix, or a table of constants
                with the keys of a problem file, such as ``young`` and ``poisson``. A table with
                ``secant``, such as ``{"modulus": 1, "secant": "(1 + g^2)^(-0.4)"}``, is nonlinear.
            size: The length of each side; by default square pixels.
            physics: As for ``Cell``.
            discretisation: As for ``Cell``.
            orientations: Makes the labels grains, and the keys of ``moduli`` their phases. Plain
                rows of Euler angles or quaternions, as ``Orientations`` takes them, are of phase 0.
            **options: ``symmetry`` and ``boundary``, as for ``Cell``.

        Examples:
            >>> import qafe2
            >>> phases = {0: {"young": 3.5, "poisson": 0.35}, 1: "void"}
            >>> cell = qafe2.Cell.from_phases([[0, 0], [0, 1]], phases, physics="plane-stress")
            >>> cell.physics.components
            ('11', '22', '12')
            >>> grains, angles = [[0, 0], [0, 1]], [[0, 0, 0], [90, 0, 0]]
            >>> cell = qafe2.Cell.from_phases(grains, {0: {"modulus": [1, 5]}}, orientations=angles)
            >>> cell.stiffnesses.round(9).diagonal(axis1=1, axis2=2).tolist()
            [[1.0, 5.0], [5.0, 1.0]]
        """
        image = checks.real_array(labels, "labels")
        checks.check_field_shape(image.shape, "the array of labels")
        if not isinstance(moduli, Mapping):
            raise InputError(f"moduli must map labels to moduli, like {{0: 1.0}}; got {moduli!r}")
        with collect() as said:
            if orientations is None:
                (found, index), grains = index_phases(image, moduli), None
                named = {f"label {label}": moduli[label] for label in found}
            else:
                if not isinstance(orientations, Orientations):
                    orientations = Orientations(orientations)
                found, index, named, grains = orientations.of_image(image, moduli)
        values, keywords = material_of(named, physics_named(physics, image.ndim), index, grains)
        keywords["warnings"] += said.warnings
        keywords |= {"notes": said.notes, "labelling": UserLabels.compact(found, index), **options}
        return cls(values, None, size, discretisation=discretisation, **keywords)

    @property
    def is_formula(self) -> bool:
        """Whether the modulus is known between the grid points too."""
        return self._function is not None if self._image is None else self._image.is_formula

    @property
    def has_bounds(self) -> bool:
        """Whether ``bounds`` works: it does for a number, a formula and a named shape."""
        return isinstance(self._function, BoundedFunction)

    @property
    def matrix_modulus(self) -> float | None:
        """The modulus of a named shape's matrix, or None for any other cell."""
        if self._image is not None:
            return self._image.matrix_modulus
        return getattr(self._function, "matrix", None)

    @property
    def geometry(self) -> Geometry | None:
        """The geometry of a named shape or a list of inclusions, or None for any other cell."""
        return getattr(self._function, "geometry", None)

    @cached_property
    def values(self) -> FloatArray:
        """The modulus at each grid point, read-only. With ``stiffnesses``, the phase's number."""
        checks.check_sampled(self.grid)
        return checks.read_only(self.at(*np.indices(self.grid, sparse=True)))

    def at(self, *indices: ArrayLike) -> FloatArray:
        """The modulus at grid indices: one array for each axis, broadcast together.

        Indices may be fractional if ``is_formula``.
        """
        if len(indices) != self.dimension:
            raise InputError(
                f"a {self.dimension}D cell takes one index an axis; got {len(indices)}"
            )
        if self._image is not None:
            inside, parts = folded(list(map(np.asarray, indices)), self._image.grid)
            values = self._image.at(*inside)
            if self._seen is None:
                return values
            return np.asarray(self._seen[parts, self._image.labelled(values).labels], dtype=float)
        if self._function is None:
            whole = tuple(np.asarray(index).astype(np.intp) for index in indices)
            if not all(map(np.array_equal, whole, indices)):
                raise InputError("a cell made from an array has moduli at whole indices only")
            return np.asarray(self.values[whole])
        position = self._position(indices)
        moduli = np.empty(np.broadcast_shapes(*(x.shape for x in position)))
        moduli[...] = self._function(*position)
        checks.check_moduli(
            moduli,
            lambda i: "at " + describe_position([x[i] for x in np.broadcast_arrays(*position)]),
        )
        return moduli

    def labelled(self, values: FloatArray | None = None) -> Labelled:
        """The labels and the table of all the grid points, or of some ``values`` from ``at``."""
        values = self.values if values is None else values
        if self.stiffnesses is None:
            distinct = np.unique(values)
            return Labelled(np.searchsorted(distinct, values), distinct[None])
        labels = values.clip(0, len(self.stiffnesses) - 1).astype(np.intp)
        if not np.array_equal(labels, values):
            raise InputError(
                f"with {len(self.stiffnesses)} stiffnesses, each point's phase must be a whole "
                f"number from 0 to {len(self.stiffnesses) - 1}; got values up to {values.max():g}"
            )
        return Labelled(labels, self.stiffnesses[None, : labels.max() + 1])

    def take(self, indices: ArrayLike | slice) -> Cell:
        """The cell itself: a single cell serves every member of an ensemble."""
        return self

    def bounds(self, first: IntArray, last: IntArray) -> Interval:
        """Bounds on the modulus over boxes of grid points, found without visiting them.

        Args:
            first: The lowest indices of each box, with shape (axes, ...).
            last: The highest indices, in the same shape.

        Returns:
            The arrays ``low`` and ``high``, with an entry for each box: ``nan`` if none is known.
        """
        if not isinstance(self._function, BoundedFunction):
            raise InputError("only a number, a formula or a named shape has bounds over boxes")
        ranges = map(Interval, self._position(tuple(first)), self._position(tuple(last)))
        low, high = self._function.bounds(*ranges)
        return Interval(*(np.broadcast_to(end, first.shape[1:]) for end in (low, high)))

    def on_grid(self, grid: Grid) -> Cell:
        """The same formula or function, sampled on another grid."""
        if not self.is_formula:
            raise InputError("a cell made from an array or an image has only its own grid")
        if self._image is not None:
            if (halves := checks.halved(grid)) is None:
                raise InputError(f"a mirrored cell's grid needs even sides from 4 up; got {grid!r}")
            return self._image.on_grid(halves).mirrored()
        function: Any = self._function
        if isinstance(function, BoundedFunction):
            function = function.on_grid(checks.checked_grid(grid))
        return Cell(function, grid, self.size, stiffnesses=self.stiffnesses, **self._keywords())

    def sampled(self) -> Cell:
        """The same cell as an array."""
        image = self._image and self._image.sampled()
        return self._with(values=self.values, _function=None, _image=image)

    def resampled(self, grid: Grid) -> Cell:
        """The cell on another grid. Each new pixel copies the old pixel under its centre."""
        if self._image is not None and (halves := checks.halved(grid)):
            return self._image.resampled(halves).mirrored()
        values = resample(self.values, checks.checked_grid(grid))
        keywords: dict[str, Any] = {**self._keywords(values.shape), "warnings": self.warnings}
        moved = Cell(values, None, self.size, stiffnesses=self.stiffnesses, **keywords)
        vars(moved).update(original=self.original or copy(self), notes=self._lasting_notes)
        return moved

    def mirrored(self) -> Cell:
        if self._image is not None:
            return self
        grid = checks.doubled_grid(self.grid, is_held=not self.is_formula)
        original = self.original and self.original.mirrored()
        cell = self._doubled(self._lasting_notes, grid=grid, original=original, _function=None)
        vars(cell).pop("values", None)
        if self.stiffnesses is not None:
            found, seen = with_mirror_images(self._materials(self.stiffnesses[None]), self.physics)
            stiffnesses = checks.read_only(found.table[0])
            vars(cell).update(found.keywords, stiffnesses=stiffnesses, _seen=seen)
        return cell

    @property
    def _lasting_notes(self) -> tuple[str, ...]:
        """The notes that hold on any grid."""
        return tuple(note for note in self.notes if note != _own_pixels(self.grid))

    def _stated_labels(self) -> UserLabels | None:
        if self.geometry is None:
            return self._labelling
        checks.check_sampled(self.grid)
        is_inside = self.geometry.contains(*np.indices(self.grid, float, sparse=True))
        return UserLabels((0, 1), is_inside.astype(np.intp))

    def _set_stiffnesses(self, stiffnesses: ArrayLike | None) -> None:
        physics, matrices = self.physics, None
        if stiffnesses is None:
            phase_table([1.0], ["a cell that is given by its modulus"], physics)
        else:
            matrices = checked_stiffness(stiffnesses, physics)
            matrices = checks.read_only(matrices.reshape(-1, physics.count, physics.count))
        vars(self).update(stiffnesses=matrices)

    def _position(self, indices: tuple[ArrayLike, ...]) -> list[FloatArray]:
        return [
            np.asarray(np.asarray(index, dtype=float) * (length / side))
            for index, length, side in zip(indices, self.size, self.grid, strict=True)
        ]

    def _set_function(self, modulus: object, grid: Grid | None, size: Size) -> None:
        if grid is None:
            raise InputError("a modulus that is not an array needs a grid, such as [32, 32]")
        sides = checks.checked_grid(grid)
        vars(self).update(grid=sides, size=checks.checked_size(size, (1.0,) * len(sides)))
        probes = np.ix_(*(np.arange(0, n, max(1, n // _PROBES_PER_AXIS)) for n in sides))
        vars(self).update(_function=position_function(modulus, self._position(probes)))
        self.at(*probes)

    def _set_array(self, array: NDArray[Any], size: Size) -> None:
        checks.check_field_shape(array.shape, "an array of moduli")
        checks.check_moduli(array, lambda index: f"at index {list(index)}")
        grid = checks.checked_grid(array.shape)  # repeating an axis' one pixel changes nothing
        needs_no_note = checks.has_binary_sides(array.shape) and grid == array.shape
        needs_no_note |= _own_pixels(grid) in self.notes
        vars(self).update(
            grid=grid,
            size=checks.checked_size(size, checks.square_pixels(array.shape)),
            notes=self.notes + (() if needs_no_note else (_own_pixels(grid),)),
            values=checks.read_only(np.array(np.broadcast_to(array, grid), dtype=float, order="C")),
        )

    def __getstate__(self) -> dict[str, Any]:
        cache = "values" if self.is_formula else None
        return {name: value for name, value in vars(self).items() if name != cache}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if "values" in state:
            checks.read_only(self.values)

    def __repr__(self) -> str:
        kind = "formula" if self.is_formula else "array"
        if self.secants is not None:
            kind += ", nonlinear"
        if self._image is not None:
            kind += ", mirrored"
        physics = "" if self.stiffnesses is None else f", physics={self.physics.name!r}"
        return f"Cell(<{kind}>, grid={self.grid}, size={self.size}{physics})"


def _own_pixels(grid: tuple[int, ...]) -> str:
    return f"the image is solved on its own pixels, a grid of {checks.describe_grid(grid)}"
