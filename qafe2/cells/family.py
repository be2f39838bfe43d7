"""Many cells that share one geometry and differ in the moduli of its phases."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Literal, TypeAlias, Unpack

import numpy as np
from numpy.typing import ArrayLike, NDArray

from qafe2.cells import checks
from qafe2.cells.base import OPTIONS, TABLES, CellBase, FurtherOptions, Keywords
from qafe2.cells.cell import Cell
from qafe2.cells.checks import Grid, Size
from qafe2.cells.expansions import Expansions
from qafe2.cells.geometry.mirror import MIRROR, doubled, folded
from qafe2.cells.geometry.resampling import resample
from qafe2.cells.grains import Grains
from qafe2.cells.labelled import Labelled, UserLabels
from qafe2.cells.materials import Materials, read_phases, split_table
from qafe2.cells.mirror_images import with_mirror_images
from qafe2.cells.secants import Secants
from qafe2.physics import Physics, physics_named
from qafe2.physics.discretisation import ROTATED
from qafe2.physics.phases import Phase, as_matrices, checked_stiffness, phase_table
from qafe2_ir import InputError
from qafe2_ir.messages import collect
from qafe2_ir.typing import FloatArray, IndexArray

_CHUNK_VALUES = 2**20


@dataclass(frozen=True, init=False, eq=False, repr=False)
class CellFamily(CellBase):
    """M cells on one geometry: the modulus field of member m is ``moduli[m][labels]``.

    Args:
        labels: The phase, 0 to P − 1, of each grid point. Its shape is the grid.
        moduli: The modulus of each phase in each member, of shape (M, P); or Voigt matrices, of
            shape (M, P, n, n); or M lists of phases, as ``Cell.from_phases`` takes them.
        size: The length of each side; by default square pixels.
        physics: As for ``Cell``.
        discretisation: As for ``Cell``. All members share it.
        secants: The laws of nonlinear phases. Lists of phases and ``from_cells`` fill them in.
        **keywords: ``symmetry`` and ``boundary``, as for ``Cell``. The class of symmetry is the
            one that all members share.

    Examples:
        >>> import qafe2
        >>> len(qafe2.CellFamily([[0, 0], [0, 1]], [[1, 2], [1, 5], [1, "void"]]))
        3
    """

    labels: IndexArray
    moduli: FloatArray
    is_family: ClassVar[Literal[True]] = True
    is_formula: ClassVar[Literal[False]] = False
    original: ClassVar[None] = None

    def __init__(
        self,
        labels: ArrayLike,
        moduli: ArrayLike | Sequence[Sequence[Phase]],
        size: Size = None,
        *,
        physics: str | Physics = "scalar",
        discretisation: str | None = None,
        secants: Secants | None = None,
        **keywords: Unpack[Keywords],
    ) -> None:
        phases = checks.real_array(labels, "labels")
        grid = checks.checked_grid(phases.shape)
        checks.check_sampled(grid, "Crop the labels")
        physics = physics_named(physics, phases.ndim)
        with collect() as said:
            found = _checked_table(moduli, physics)
        table = found.table
        good = (phases >= 0) & (phases < table.shape[1]) & (phases == np.floor(phases))
        if not good.all():
            raise InputError(
                f"labels must be whole numbers from 0 to {table.shape[1] - 1}, one for each "
                f"column of moduli; got {phases[~good][0]}"
            )
        # Fix the default here, or a subset of members without a void would get another one.
        if discretisation is None and not table.reshape(*table.shape[:2], -1).any(axis=2).all():
            discretisation = ROTATED.name
        given = {key: x for key, x in {"secants": secants, **keywords}.items() if x is not None}
        options: dict[str, Any] = {"physics": physics, "discretisation": discretisation}
        options.update(found.keywords, **given)
        boundary = self._set_keywords(phases.ndim, **options)
        vars(self).update(
            warnings=said.warnings,
            labels=checks.read_only(np.array(np.broadcast_to(phases, grid), np.intp, order="C")),
            moduli=checks.read_only(np.array(table, dtype=float, order="C")),
            size=checks.checked_size(size, checks.square_pixels(phases.shape)),
        )
        if boundary == MIRROR:
            vars(self).update(vars(self.mirrored()))

    @classmethod
    def from_cells(cls, cells: Iterable[Cell]) -> CellFamily:
        """The family of these cells, which must share a grid and a size."""
        members = list(cells)
        if not members:
            raise InputError("a family needs at least one cell")
        first = members[0]
        for number, cell in enumerate(members):
            if not isinstance(cell, Cell):
                raise InputError(f"member {number} must be a Cell; got {cell!r:.80}")
            if (cell.grid, cell.size) != (first.grid, first.size):
                raise InputError(
                    f"cells in one family must share a grid and a size; member 0 has "
                    f"{first.grid} and {first.size}, member {number} {cell.grid} and {cell.size}"
                )
            if any(getattr(cell, key) != getattr(first, key) for key in OPTIONS):
                raise InputError(
                    f"cells in one family must share a physics and a discretisation, and one "
                    f"choice of symmetry and boundary; member {number} differs from member 0"
                )
        if first.boundary == MIRROR:
            return cls.from_cells(cell.image for cell in members).mirrored()
        rows = np.stack([cell.values.ravel() for cell in members])
        labels, representatives = _group_equal_columns(rows)
        table = rows[:, representatives]
        if any(cell.stiffnesses is not None for cell in members):
            each = map(Cell.labelled, members, table)
            table = np.stack([as_matrices(own[:, at], first.physics)[0] for at, own in each])
        own = list(zip(members, rows[:, representatives].astype(np.intp), strict=True))
        laws, thermal, grains = (
            [getattr(cell, key) and getattr(cell, key).of_phases(phases) for cell, phases in own]
            for key in TABLES
        )
        shared = {key: getattr(first, key) for key in OPTIONS}
        shared["secants"] = Secants.stacked(laws, len(representatives))
        shared |= {"expansions": Expansions.stacked(thermal), "grains": Grains.stacked(grains)}
        # The first member's labels serve if each of them lies within one phase of the family.
        names, index = first.user_labels()
        pairs = np.unique(index.ravel() * len(labels) + labels)
        if not isinstance(names[0], float) and len(pairs) == len(np.unique(index)):
            shared["labelling"] = UserLabels.compact(names, index)
        family = cls(labels.reshape(first.grid), table, first.size, **shared)
        warnings = dict.fromkeys(text for cell in members for text in cell.warnings)
        vars(family).update(warnings=tuple(warnings))
        return family

    @classmethod
    def from_values(
        cls,
        values: ArrayLike,
        size: Size = None,
        *,
        discretisation: str | None = None,
        **options: Unpack[FurtherOptions],
    ) -> CellFamily:
        """The family of the fields ``values[m]``, with as few phases as possible."""
        fields = checks.real_array(values, "moduli")
        if fields.ndim < 2 or len(fields) == 0:
            raise InputError(f"values must have shape (members, *grid); got {fields.shape}")
        grid = fields.shape[1:]
        checks.checked_grid(grid)
        checks.check_moduli(fields, lambda i: f"at index {list(i[1:])} of member {i[0]}")
        rows = fields.reshape(len(fields), -1)
        labels, representatives = _group_equal_columns(rows)
        table = rows[:, representatives]
        return cls(labels.reshape(grid), table, size, discretisation=discretisation, **options)

    @property
    def grid(self) -> tuple[int, ...]:
        """The points along each axis."""
        return tuple(self.labels.shape)

    @property
    def members(self) -> int:
        """The number of cells."""
        return len(self.moduli)

    def labelled(self) -> Labelled:
        """The labels and the table of moduli, as a pair."""
        return Labelled(self.labels, self.moduli)

    def sampled(self) -> CellFamily:
        """The family itself, which holds arrays already."""
        return self

    def take(self, indices: ArrayLike | slice) -> CellFamily:
        """The family of the chosen members, in the order given."""
        chosen = indices if isinstance(indices, slice) else np.atleast_1d(indices)
        found = self._materials(self.moduli).take(chosen)
        if not len(found.table):
            raise InputError("a family needs at least one cell")
        image = self._image and self._image.take(chosen)
        return self._with(moduli=checks.read_only(found.table), _image=image, **found.keywords)

    def resampled(self, grid: Grid) -> CellFamily:
        """The family on another grid. Each new pixel copies the old pixel under its centre."""
        if self._image is not None and (halves := checks.halved(grid)):
            return self._image.resampled(halves).mirrored()
        labels = resample(self.labels, checks.checked_grid(grid))
        return CellFamily(labels, self.moduli, self.size, **self._keywords(labels.shape))

    def mirrored(self) -> CellFamily:
        if self._image is not None:
            return self
        grid = checks.doubled_grid(self.grid, is_held=True)
        found, seen = with_mirror_images(self._materials(self.moduli), self.physics)
        _, parts = folded(np.indices(grid, sparse=True), self.grid)
        labels, moduli = map(checks.read_only, (seen[parts, doubled(self.labels)], found.table))
        return self._doubled(self.notes, labels=labels, moduli=moduli, **found.keywords)

    def __len__(self) -> int:
        return len(self.moduli)

    def __getitem__(self, member: int) -> Cell:
        if self._image is not None:
            return self._image[member].mirrored()
        values, stiffnesses = split_table(self.moduli[member], self.labels)
        return Cell(
            values, size=self.size, stiffnesses=stiffnesses, **self._keywords(members=[member])
        )

    def __iter__(self) -> Iterator[Cell]:
        return (self[member] for member in range(len(self)))

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        checks.read_only(self.labels)
        checks.read_only(self.moduli)

    def __repr__(self) -> str:
        return f"CellFamily(<{len(self)} members, {self.moduli.shape[1]} phases>, grid={self.grid})"


#: What the solvers take. Both classes have a ``grid``, a ``size``, a ``physics``, a number of
#: ``members`` and the methods ``labelled``, ``take``, ``sampled`` and ``resampled``, so no solver
#: needs to ask which of the two it has.
Cells: TypeAlias = Cell | CellFamily


def members_of(cells: Cells, chosen: slice) -> Cells:
    """The cells of the chosen members of an ensemble. A single cell serves all the members."""
    return cells.take(chosen) if cells.members > 1 else cells


def _checked_table(moduli: Any, physics: Physics) -> Materials:
    rows = moduli if isinstance(moduli, list | tuple) else ()
    if all(isinstance(row, list | tuple) and len(row) == len(rows[0]) for row in rows) and any(
        isinstance(phase, Mapping | str) for row in rows for phase in row
    ):
        names = [f"phase {p} of member {m}" for m, row in enumerate(rows) for p in range(len(row))]
        table, laws, thermal, _ = read_phases([x for row in rows for x in row], names, physics)
        if laws is not None:
            positions = np.repeat(laws.positions, len(rows), axis=0)
            laws = Secants(laws.laws, laws.which.reshape(len(rows), -1), positions)
        if thermal is not None:
            thermal = Expansions(
                *(x.reshape(len(rows), -1, x.shape[2]) for x in vars(thermal).values())
            )
        return Materials(table.reshape(len(rows), -1, *table.shape[2:]), laws, thermal)
    table = checks.real_array(moduli, "moduli")
    if table.ndim not in (2, 4) or 0 in table.shape:
        raise InputError(
            f"moduli must have shape (members, phases), or a matrix for each; got {table.shape}"
        )
    if table.ndim == 4:
        return Materials(checked_stiffness(table, physics))
    phase_table([1.0], ["a family that is given by numbers"], physics)
    checks.check_moduli(table, lambda index: f"for phase {index[1]} of member {index[0]}")
    return Materials(table)


def _group_equal_columns(rows: NDArray[Any]) -> tuple[IndexArray, IndexArray]:
    """A label for each column, shared by equal columns, and one column of each label.

    Groups are split by a row that tells their columns apart, until no row does. Comparisons are
    exact, and most families need one split.
    """
    labels = np.zeros(rows.shape[1], dtype=np.intp)
    representatives = np.zeros(1, dtype=np.intp)
    step = max(1, _CHUNK_VALUES // rows.shape[1])
    for start in range(0, len(rows), step):
        pending = rows[start : start + step]
        while len(pending := pending[(pending != pending[:, representatives[labels]]).any(axis=1)]):
            ranks = np.unique(pending[0], return_inverse=True)[1]
            _, representatives, labels = np.unique(
                labels * rows.shape[1] + ranks, return_index=True, return_inverse=True
            )
    return labels, representatives
