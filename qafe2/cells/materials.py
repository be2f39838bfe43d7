"""From the phases that a user states to the tables that a cell keeps."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qafe2.cells.expansions import EXPANSION, Expansions, expansions_of
from qafe2.cells.grains import Grains
from qafe2.cells.secants import NONLINEAR_KEYS, Secants, phase_materials
from qafe2.physics import Physics
from qafe2.physics.orientation import checked_angles, frames_of
from qafe2.physics.phases import blaming, solid_stiffness
from qafe2_ir import InputError
from qafe2_ir.messages import collect
from qafe2_ir.typing import FloatArray, IndexArray
from qafe2_ir.walsh.series import finite_array

#: The keys that turn a phase, and what each lists.
ORIENTATION_KEYS = {"euler": ("phi1", "Phi", "phi2"), "quaternion": ("q0", "q1", "q2", "q3")}


class Materials(NamedTuple):
    """By member and phase: the elastic moduli, and those further tables that the phases need."""

    table: FloatArray
    secants: Secants | None = None
    expansions: Expansions | None = None
    grains: Grains | None = None

    @property
    def keywords(self) -> dict[str, Any]:
        """The further tables, as ``Cell`` and ``CellFamily`` take them."""
        return dict(zip(self._fields[1:], self[1:], strict=True))

    def take(self, members: Any) -> Materials:
        further: list[Any] = [table and table.take(members) for table in self[1:]]
        return Materials(self.table[members], *further)

    def of_phases(self, phases: IndexArray) -> Materials:
        """The same materials, with a column for each of these phases."""
        further: list[Any] = [table and table.of_phases(phases) for table in self[1:]]
        return Materials(self.table[:, phases], *further)


def read_phases(
    phases: Sequence[Any],
    names: Sequence[str],
    physics: Physics,
    macro: Mapping[str, FloatArray] | None = None,
    grains: Grains | None = None,
) -> Materials:
    """The materials of ``phases``, or with ``grains`` those of each grain.

    ``macro`` holds the members' positions, if they are graded.
    """
    unturned = [_without(phase, EXPANSION, *ORIENTATION_KEYS) for phase in phases]
    owners = np.arange(len(phases)) if grains is None else grains.phases
    by_phase = Materials(*phase_materials(unturned, names, physics, macro))
    table, secants, _, _ = by_phase.of_phases(owners)
    members, expansions = max([1, *map(len, (macro or {}).values())]), None
    if any(isinstance(phase, Mapping) and EXPANSION in phase for phase in phases):
        expansions = Expansions.zeros(members, len(owners), physics)
        table = table.repeat(members // len(table), axis=0)
    for place, (phase, name) in enumerate(zip(phases, names, strict=True)):
        angles = own_angles(phase, name, has_grains=grains is not None)
        expands = isinstance(phase, Mapping) and EXPANSION in phase
        if angles is None and grains is None and not expands:
            continue
        columns = np.flatnonzero(owners == place)
        angles = angles if grains is None else grains.angles[columns]
        frames = np.eye(3)[None] if angles is None else frames_of(angles)
        with blaming(name):
            elastic = _without(unturned[place], *NONLINEAR_KEYS)
            stiffness = solid_stiffness(elastic, physics, members, frames)
            if expands:
                assert expansions is not None
                found = expansions_of(phase[EXPANSION], stiffness, frames, physics, members)
                expansions.solid[:, columns], expansions.apparent[:, columns] = found
        if angles is not None and table.ndim > 2:
            table[:, columns] = physics.reduced(stiffness)
    return Materials(table, secants, expansions, grains if table.ndim > 2 else None)


def material_of(
    phases: Mapping[str, Any],
    physics: Physics,
    labels: IndexArray | int,
    grains: Grains | None = None,
) -> tuple[NDArray[Any], dict[str, Any]]:
    """A ``Cell``'s ``modulus`` and its keywords for the material, from phases by their names.

    ``labels`` holds each point's index into ``phases``, or into the ``grains`` if there are any.
    The names are for error messages.
    """
    with collect() as said:
        found = read_phases(list(phases.values()), list(phases), physics, grains=grains)
    values, stiffnesses = split_table(found.table[0], labels)
    keywords = {"physics": physics, "stiffnesses": stiffnesses, "warnings": said.warnings}
    return values, keywords | found.keywords


def split_table(
    table: FloatArray, phases: IndexArray | int
) -> tuple[NDArray[Any], FloatArray | None]:
    """The arguments ``modulus`` and ``stiffnesses`` of a ``Cell``, from one member's table."""
    return (np.asarray(table[phases]), None) if table.ndim == 1 else (np.asarray(phases), table)


def own_angles(phase: Any, name: str, has_grains: bool) -> FloatArray | None:
    """One row of Bunge's angles in radians, or None if the phase states no orientation."""
    if not (
        keys := [key for key in ORIENTATION_KEYS if isinstance(phase, Mapping) and key in phase]
    ):
        return None
    if has_grains or keys[1:]:
        other = "the grains' orientations" if has_grains else keys[1]
        raise InputError(f"for {name}, {keys[0]} cannot go with {other}. Leave {keys[0]} out")
    parts, given = ORIENTATION_KEYS[keys[0]], phase[keys[0]]
    if not isinstance(given, list | tuple | np.ndarray) or len(given) != len(parts):
        raise InputError(
            f"for {name}, {keys[0]} must be a list of numbers, [{', '.join(parts)}]; got "
            f"{given!r:.60}"
        )
    row = finite_array(f"for {name}, each part of {keys[0]}", given)
    if row.ndim != 1:
        raise InputError(f"for {name}, {keys[0]} must be one row; got shape {row.shape}")
    return checked_angles(row[None], lambda _: name)


def _without(phase: Any, *keys: str) -> Any:
    if not isinstance(phase, Mapping):
        return phase
    return {key: x for key, x in phase.items() if key not in keys}
