"""The ways to state a phase's material, and the rules that it must meet."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from qafe2.physics.base import Physics
from qafe2.physics.crystals import (
    CRYSTAL_FORMS,
    ORTHOTROPIC,
    crystal_stiffness,
    orthotropic_stiffness,
)
from qafe2.physics.elasticity import Elasticity
from qafe2.physics.orientation import is_tilted, turned_stiffness
from qafe2_ir import InputError
from qafe2_ir.typing import FloatArray
from qafe2_ir.walsh.series import finite_array

#: A modulus; ``"void"`` or 0; a Voigt matrix; or constants such as ``young`` and ``poisson``.
#: With ``secant`` among the constants, a formula or a function of g, the phase is nonlinear.
Phase: TypeAlias = ArrayLike | Mapping[str, ArrayLike | Callable[[FloatArray], ArrayLike]]

VOID, SECANT = "void", "secant"

# A matrix copied from print is rounded, so it may be asymmetric by this share of its largest entry.
_ASYMMETRY = 1e-6
_SINGULAR = 1e-13


@contextmanager
def blaming(name: str) -> Iterator[None]:
    """Put a phase's name in front of the message of any ``InputError`` raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"for {name}, {error}") from None


def phase_table(
    phases: Sequence[Phase], names: Sequence[str], physics: Physics, members: int = 1
) -> FloatArray:
    """The phases' moduli: numbers if every phase is a number, and otherwise Voigt matrices.

    The result has shape (members, phases) or (members, phases, count, count). There is one member,
    unless a constant of some phase is a row of ``members`` numbers.
    """
    found = []
    for phase, name in zip(phases, names, strict=True):
        with blaming(name):
            found.append(_moduli(phase, physics, members))
    if any(moduli.ndim > 1 for moduli in found):
        found = [as_matrices(moduli[:, None], physics)[:, 0] for moduli in found]
    return np.stack(np.broadcast_arrays(*found), axis=1)


def solid_stiffness(phase: Phase, physics: Physics, members: int, frames: FloatArray) -> FloatArray:
    """A valid phase's Voigt stiffness in three dimensions, by member and frame.

    A phase that is stated in the plane alone gets no coupling to the third axis.
    """
    solid, selection = physics.solid, physics.selection
    try:
        stiffness = as_matrices(_moduli(phase, solid, members)[:, None], solid)
    except InputError:
        if is_tilted(frames):
            raise InputError(
                "a stiffness that is stated in the plane can turn only in the plane, with Phi = 0. "
                f"State it in three dimensions, in the order {', '.join(solid.components)}"
            ) from None
        stiffness = selection.T @ _moduli(phase, physics, members)[:, None] @ selection
    return turned_stiffness(stiffness, frames, solid)


def as_matrices(table: FloatArray, physics: Physics) -> FloatArray:
    """A table of moduli by member and phase, with each number as a multiple of the identity."""
    return table if table.ndim > 2 else table[..., None, None] * np.eye(physics.count)


def checked_stiffness(stiffness: ArrayLike, physics: Physics) -> FloatArray:
    """Voigt matrices in the physics' components, each symmetric and either positive or 0."""
    given = finite_array("an entry of stiffness", stiffness)
    is_square = given.ndim >= 2 and given.shape[-1] == given.shape[-2]
    if not is_square or physics.reduced(given).shape[-1] != physics.count:
        raise InputError(
            f"stiffness must have {physics.count} rows of {physics.count} numbers, in the order "
            f"{', '.join(physics.components)}; got shape {given.shape}"
        )
    largest = np.abs(given).max(axis=(-2, -1), keepdims=True)
    if (uneven := np.argwhere(np.abs(given - given.mT) > _ASYMMETRY * largest)).size:
        *which, row, column = uneven[0]
        raise InputError(
            f"stiffness must be symmetric; row {row + 1}, column {column + 1} is "
            f"{given[*which, row, column]:g}, and row {column + 1}, column {row + 1} is "
            f"{given[*which, column, row]:g}. Make them equal"
        )
    matrices = given / 2 + given.mT / 2
    least, largest = np.linalg.eigvalsh(matrices)[..., :1], largest[..., 0]
    if (wrong := least[(least <= _SINGULAR * largest) & (largest > 0)]).size:
        raise InputError(
            f"stiffness must be positive definite; its least eigenvalue is {wrong[0]:.4g}. Check "
            'the entries off the diagonal, or write "void" for a phase that carries no load'
        )
    return physics.reduced(matrices)


def check_takes_secant(phase: Mapping[str, Any], physics: Physics) -> None:
    """Refuse a nonlinear phase that has no one shear modulus for its secant to scale."""
    if not physics.takes_secants:
        raise InputError(
            f'secant cannot go with physics "{physics}", where the strain out of the plane is not '
            'among the components. Use "plane-strain", or "elasticity" on a 3D cell'
        )
    if len(phase) == 1 or any(key in phase for key in ("stiffness", "c11")) or _has_lists(phase):
        forms = " or ".join(f"{{ {', '.join(form)}, secant }}" for form in physics.forms)
        raise InputError(
            f"secant scales the shear modulus of an isotropic phase, so write {forms}; got "
            f"{{ {', '.join(phase)} }}"
        )


def _moduli(phase: Any, physics: Physics, members: int) -> FloatArray:
    """One phase's number or matrix for each member."""
    if not isinstance(phase, Mapping):
        if isinstance(phase, str) and phase.strip().lower() == VOID:
            phase = 0.0
        is_matrix = isinstance(phase, list | tuple) or np.ndim(phase) > 1
        if not is_matrix and not isinstance(phase, str) and np.all(np.equal(phase, 0)):
            takes_numbers = ("modulus",) in physics.forms
            return np.zeros(1 if takes_numbers else (1, physics.count, physics.count))
        phase = {"stiffness" if is_matrix else "modulus": phase}
    if set(phase) == {"stiffness"}:
        matrices = checked_stiffness(phase["stiffness"], physics)
        if matrices.shape[:-2] not in ((), (1,), (members,)):
            raise InputError(f"stiffness must be one matrix; got shape {matrices.shape}")
        return matrices.reshape(-1, physics.count, physics.count)
    is_elastic = isinstance(physics, Elasticity)
    if is_elastic and set(phase) == set(ORTHOTROPIC) and any(map(np.ndim, phase.values())):
        lists = [_listed(key, phase[key], order) for key, order in ORTHOTROPIC.items()]
        return physics.reduced(orthotropic_stiffness(*lists))[None]
    if not is_elastic and set(phase) == {"modulus"} and _has_lists(phase):
        axes = physics.dimension if len(phase["modulus"]) == physics.dimension else 3
        order = ", ".join(f"k{axis + 1}" for axis in range(axes))
        return physics.reduced(np.diag(_listed("modulus", phase["modulus"], order)))[None]
    is_crystal = is_elastic and set(phase) in map(set, CRYSTAL_FORMS)
    if not is_crystal and set(phase) not in map(set, physics.forms):
        raise InputError(_unknown_form(phase, physics))
    constants = {key: np.atleast_1d(finite_array(key, value)) for key, value in phase.items()}
    for key, values in constants.items():
        if values.shape not in ((1,), (members,)):
            raise InputError(f"{key} must be one number; got {phase[key]!r:.40}")
        _check_sign(key, values, may_vanish=key in ("modulus", "young"))
    columns = dict(zip(constants, np.broadcast_arrays(*constants.values()), strict=True))
    return physics.reduced(crystal_stiffness(columns)) if is_crystal else physics.isotropic(columns)


def _has_lists(phase: Mapping[str, Any]) -> bool:
    """Whether a constant has an entry for each axis. An array has one for each member instead."""
    return any(isinstance(phase.get(key), list | tuple) for key in ("modulus", *ORTHOTROPIC))


def _listed(key: str, given: Any, order: str) -> FloatArray:
    values = finite_array(key, given)
    if values.shape != (order.count(",") + 1,):
        raise InputError(f"{key} must list [{order}]; got {given!r:.60}")
    _check_sign(key, values, may_vanish=False)
    return values


def _check_sign(key: str, values: FloatArray, may_vanish: bool) -> None:
    is_signed = key in ("poisson", "c12", "c13", "c23")
    if not is_signed and (wrong := values[values < 0 if may_vanish else values <= 0]).size:
        remedy = '. For a pore, write "void"' if wrong[0] == 0 else ""
        raise InputError(f"{key} must be positive; got {wrong[0]:g}{remedy}")


def _unknown_form(phase: Mapping[str, Any], physics: Physics) -> str:
    forms = ", ".join(f"{{ {', '.join(form)} }}" for form in (*physics.forms, ("stiffness",)))
    got = f"{phase['modulus']!r:.40}" if set(phase) == {"modulus"} else f"{{ {', '.join(phase)} }}"
    crystals = ""
    if isinstance(physics, Elasticity):
        crystals = (
            ". A crystal has { c11, c12, c44 }, with c13 and c33 if it is hexagonal, or three each "
            "of young, shear and poisson if it is orthotropic; euler or quaternion turns it"
        )
    secant = "with secant for a nonlinear phase, " if physics.takes_secants else ""
    return (
        f'a phase of physics "{physics}" is one of {forms}, or "void"; got {got}. Give those keys, '
        f"{secant}or set physics to match{crystals}"
    )
