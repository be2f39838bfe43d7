"""Nonlinear phases: a shear modulus that is the linear one times a function of the shear strain g.

g is |γ| in a scalar cell, and √2 |dev ε| in an elastic one. A phase then stores the energy
∫₀ᵍ μ s(t) t dt in shear, and its bulk modulus stays linear. A plastic phase is one more such law,
which depends on its history too: see ``plasticity.py``.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from qafe2.cells.formulas.formula import Formula
from qafe2.cells.plasticity import PLASTIC_KEYS, Plastic, check_takes_yield, plastic_laws
from qafe2.physics import Physics
from qafe2.physics.phases import SECANT, as_matrices, blaming, check_takes_secant, phase_table
from qafe2_ir import InputError
from qafe2_ir.typing import FloatArray, IntArray

Law: TypeAlias = Formula | Callable[[FloatArray], ArrayLike]

#: The keys of a phase that make it nonlinear.
NONLINEAR_KEYS = (SECANT, *PLASTIC_KEYS)
LINEAR = -1
#: A smaller g counts as this one, so that a law such as tanh(g)/g has its limit at rest.
LEAST_STRAIN = 1e-9

_AXES = 3
_CHECKED_STRAINS = np.geomspace(LEAST_STRAIN, 1e9, 1801)
_CHECKED_AT_ONCE = 512  # positions
_FALL = 1e-6  # a smaller relative fall of the stress counts as rounding on a plateau
_NUDGE = 1e-4  # the step in log g of the finite difference for a slope
_NODES = 48  # of the Gauss–Legendre rule for the energy


@dataclass(frozen=True, eq=False)
class Secants:
    """The secant factor s(g) of every phase in every member.

    Attributes:
        laws: Formulas in ``g`` and then the macroscale position, functions of an array g, or
            the constants of plastic phases.
        which: By member and phase, the place in ``laws``, or ``LINEAR``.
        positions: Each member's macroscale position, padded to three axes.

    A table with one row serves any number of members. The methods take g with a row for each
    member and a column for each phase.
    """

    laws: tuple[Law | Plastic, ...]
    which: IntArray
    positions: FloatArray

    @classmethod
    def stacked(cls, parts: Sequence[Secants | None], phases: int) -> Secants | None:
        """The laws of several members, joined in one table. None stands for a linear member."""
        laws = list(dict.fromkeys(law for part in parts if part for law in part.laws))
        which, positions = np.full((len(parts), phases), LINEAR), np.zeros((len(parts), _AXES))
        for member, part in enumerate(parts):
            if part:
                which[member] = np.array([*map(laws.index, part.laws), LINEAR])[part.which[0]]
                positions[member] = part.positions[0]
        return cls(tuple(laws), which, positions) if laws else None

    def take(self, members: Any) -> Secants:
        if len(self.which) == 1:
            return self
        return Secants(self.laws, self.which[members], self.positions[members])

    def of_phases(self, phases: IntArray) -> Secants:
        """The same laws, with a column for each of these phases."""
        return replace(self, which=self.which[:, phases])

    @cached_property
    def plastic(self) -> Plastic:
        """The plastic constants by member and phase, which are 0 where a phase is not plastic."""
        rows = [law if isinstance(law, Plastic) else (0, 0, 0) for law in (*self.laws, None)]
        return Plastic(*np.array(rows, dtype=float).T[:, self.which])

    @property
    def has_history(self) -> bool:
        """Whether any phase is plastic."""
        return any(isinstance(law, Plastic) for law in self.laws)

    def factor(self, g: FloatArray) -> FloatArray:
        """s(g), for g of shape (members, phases, ...). It is 1 where a phase is plastic."""
        g = np.maximum(g, LEAST_STRAIN)
        factors, which = np.ones(g.shape), np.broadcast_to(self.which, g.shape[:2])
        positions = np.broadcast_to(self.positions, (len(g), _AXES))
        for number, law in enumerate(self.laws):
            if not isinstance(law, Plastic):
                members, phases = np.nonzero(which == number)
                factors[members, phases] = _evaluate(law, g[members, phases], positions[members])
        return factors

    def energy(self, g: FloatArray) -> FloatArray:
        """∫₀ᵍ s(t) t dt."""
        # t = g u² crowds the samples near rest, where a law that yields early does its bending.
        nodes, weights = np.polynomial.legendre.leggauss(_NODES)
        terms = zip((nodes + 1) / 2, weights, strict=True)
        return np.asarray(g**2 * sum(self.factor(g * u**2) * weight * u**3 for u, weight in terms))


def log_slope(factor: Callable[[FloatArray], FloatArray], g: FloatArray) -> FloatArray:
    """d log s / d log g for a secant ``factor``: 0 if it is linear, and −1 at a level stress."""
    more, less = (factor(g * np.exp(change)) for change in (_NUDGE, -_NUDGE))
    return np.asarray(np.maximum(np.log(more / less) / (2 * _NUDGE), -1))


def phase_materials(
    phases: Sequence[Any],
    names: Sequence[str],
    physics: Physics,
    macro: Mapping[str, FloatArray] | None = None,
) -> tuple[FloatArray, Secants | None]:
    """The result of ``phase_table``, and the laws; None if no phase has a secant or a yield stress.

    With laws, the table holds matrices, so that phases with equal moduli keep separate labels.
    ``macro`` holds the members' positions, for formulas that use them.
    """
    given = list((macro or {}).values())
    positions = np.zeros((len(given[0]) if given else 1, _AXES))
    positions[:, : len(given)] = np.transpose(given)
    linear, laws = list(phases), dict[Law | Plastic, int]()
    which = np.full((len(positions), len(phases)), LINEAR)
    for place, (phase, name) in enumerate(zip(phases, names, strict=True)):
        if not isinstance(phase, Mapping) or phase.keys().isdisjoint(NONLINEAR_KEYS):
            continue
        linear[place] = {key: x for key, x in phase.items() if key not in NONLINEAR_KEYS}
        own: Sequence[Law | Plastic]
        if phase.keys().isdisjoint(PLASTIC_KEYS):
            with blaming(name):
                check_takes_secant(phase, physics)
                own = [law := _parsed(phase[SECANT])]
                if law not in laws:
                    _check(law, positions if is_graded(law) else positions[:1])
        else:
            with blaming(name):
                check_takes_yield(phase, physics)
            shear = phase_table([linear[place]], [name], physics, len(positions))[:, 0, -1, -1]
            with blaming(name):
                own = plastic_laws(phase, shear, len(positions))
        which[:, place] = [laws.setdefault(each, len(laws)) for each in own]
    table = phase_table(linear, names, physics, len(positions))
    if not laws:
        return table, None
    rows = len(positions) if any(map(is_graded, laws)) or (which != which[0]).any() else 1
    table = as_matrices(table, physics)
    table = np.broadcast_to(table, (max(len(table), rows), *table.shape[1:]))
    return table, Secants(tuple(laws), which[:rows], positions[:rows])


def is_graded(law: object) -> bool:
    return isinstance(law, Formula) and bool(law.used - {"g"})


def _parsed(law: Any) -> Law:
    if isinstance(law, str):
        return Formula(law, ["g"])
    if isinstance(law, int | float) and not isinstance(law, bool):
        return Formula(repr(float(law)), ["g"])
    if not callable(law):
        raise InputError(
            f'secant must be a formula in g, such as "(1 + g^2)^(-0.4)"; got {law!r:.60}'
        )
    function: Law = law
    return function


def _evaluate(law: Law, g: FloatArray, positions: FloatArray) -> FloatArray:
    """The law at g, whose rows lie at these positions."""
    if isinstance(law, Formula):
        axes = (x.reshape(-1, *[1] * (g.ndim - 1)) for x in positions.T)
        return law(g=g, **dict(zip(law.variables[1:], axes, strict=False)))
    with np.errstate(all="ignore"):
        return np.broadcast_to(np.asarray(law(g), dtype=float), g.shape)


def _check(law: Law, positions: FloatArray) -> None:
    """Refuse a law with no modulus at zero strain, or with a falling stress.

    A stress that falls as the strain grows leaves a cell without a unique solution.
    """
    text = f"secant {law.text!r:.80}" if isinstance(law, Formula) else "the secant function"
    for start in range(0, len(positions), _CHECKED_AT_ONCE):
        some = positions[start : start + _CHECKED_AT_ONCE]
        try:
            values = _evaluate(law, np.tile(np.r_[0, _CHECKED_STRAINS], (len(some), 1)), some)
        except (TypeError, ValueError) as error:
            raise InputError(f"{text} must take and give a NumPy array; got {error}") from None
        at_rest = np.where(np.isnan(values[:, 0]), values[:, 1], values[:, 0])
        if (wrong := at_rest[~(np.isfinite(at_rest) & (at_rest > 0))]).size:
            raise InputError(
                f"{text} must be positive and finite at g = 0; got {wrong[0]:g}. Give a power law "
                'a linear start, as in "(1 + (g/0.001)^2)^(-0.4)"'
            )
        with np.errstate(over="ignore"):
            stress = values[:, 1:] * _CHECKED_STRAINS
        falls = stress < (1 - _FALL) * np.fmax.accumulate(stress, axis=1)
        if falls.any():
            raise InputError(
                f"{text} makes the stress, g × secant, fall with the strain from about g = "
                f"{_CHECKED_STRAINS[falls.any(axis=0).argmax() - 1]:.2g}. A cell then has no one "
                'solution. Let the stress level off instead, as in "1 / sqrt(1 + g^2)"'
            )
