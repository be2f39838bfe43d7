"""Symmetry classes, and the stiffness matrices that each allows."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import permutations, product

import numpy as np

from qafe2.physics.base import Physics
from qafe2_ir.typing import FloatArray

AUTO, NONE = "auto", "none"
#: The values of a cell's ``symmetry``: to find the class, to use none, or to assume one.
SYMMETRIES = (AUTO, NONE, "orthotropic", "cubic", "isotropic")

_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Symmetry:
    """A class of symmetry, for the components of one physics.

    Attributes:
        name: One of ``SYMMETRIES``; or, for a class that was found, ``"monoclinic"``,
            ``"trigonal"`` or ``"tetragonal"`` too. A square's symmetry is called cubic.
        forms: An orthonormal basis of the Mandel stiffness matrices that the class allows.
        is_assumed: Whether the class is the user's claim, which the cell does not meet exactly.
    """

    name: str
    forms: FloatArray
    is_assumed: bool = False

    @classmethod
    def of_turns(cls, turns: Sequence[FloatArray], physics: Physics) -> Symmetry:
        """The class of a group of ``grid_turns``."""
        return cls(_name(turns), _forms(turns, physics))

    @classmethod
    def named(cls, name: str, physics: Physics) -> Symmetry:
        """The class that a user may state. Its mirror planes are normal to the axes."""
        turns = grid_turns(physics.dimension)
        if name == NONE:
            turns = turns[:1]
        elif name == "orthotropic":
            turns = [turn for turn in turns if is_flip(turn)]
        elif name == "isotropic" and physics.dimension > 1:
            # The multiples of one radian come arbitrarily close to every angle.
            turns.append(np.eye(physics.dimension))
            turns[-1][:2, :2] = [[np.cos(1), -np.sin(1)], [np.sin(1), np.cos(1)]]
        return cls(name, _forms(turns, physics))

    @property
    def constants(self) -> int:
        """The number of independent entries of a stiffness."""
        return len(self.forms)

    @property
    def is_trivial(self) -> bool:
        """Whether the class allows every symmetric matrix."""
        count = self.forms.shape[1]
        return bool(self.constants == count * (count + 1) // 2)

    def implies(self, other: Symmetry) -> bool:
        """Whether every stiffness of this class belongs to the ``other`` class too."""
        overlaps = np.tensordot(self.forms, other.forms, ((1, 2), (1, 2)))
        return bool(np.allclose((overlaps**2).sum(axis=1), 1))

    def fit(self, physics: Physics, loading: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The unit strains that determine a stiffness of this class, and its least-squares fit.

        ``loading`` takes a Voigt strain to the components in which the stress is measured, with
        about equal noise. Entry (i, j, l, s) of the fit takes component s of the stress of unit
        strain l to the Voigt stiffness Cᵢⱼ.
        """
        forms = self.forms / np.outer(physics.weights, physics.weights)
        chosen = fewest_spanning(forms.T)
        lengths = np.linalg.norm(loading, axis=0)[chosen, None]
        responses = (forms @ np.linalg.pinv(loading))[:, chosen] / lengths
        weights = np.linalg.pinv(responses.reshape(len(forms), -1)).T.reshape(responses.shape)
        completion = np.einsum("fij,fls->ijls", forms, weights / lengths)
        return np.eye(physics.count)[chosen], without_dust(completion)


def grid_turns(dimension: int) -> list[FloatArray]:
    """The rotations and reflections that take a cubic grid to itself, from the identity on."""
    axes = np.eye(dimension)
    return [
        axes[list(order)] * signs
        for order in permutations(range(dimension))
        for signs in product((1, -1), repeat=dimension)
    ]


def fewest_spanning(responses: FloatArray) -> list[int]:
    """The first load cases that together determine a stiffness, leaving out those that add nothing.

    ``responses[case, result, form]`` is a result that the case gives if the stiffness is that form.
    """
    chosen: list[int] = []
    known = 0
    for case in range(len(responses)):
        rank = np.linalg.matrix_rank(np.vstack(list(responses[[*chosen, case]])), _ROUNDING)
        if rank > known:
            chosen, known = [*chosen, case], int(rank)
    return chosen


def without_dust(array: FloatArray) -> FloatArray:
    """The array with 0 for the entries that only rounding keeps from 0."""
    return np.where(np.abs(array) > _ROUNDING * np.abs(array).max(), array, 0.0)


def _forms(turns: Sequence[FloatArray], physics: Physics) -> FloatArray:
    """The symmetric matrices C with R C Rᵀ = C, where R turns the components, for each turn."""
    count = physics.count
    units = np.eye(count**2)
    transposing = units.reshape(count, count, -1).swapaxes(0, 1).reshape(count**2, -1)
    changes = [transposing, *(np.kron(r, r) for r in map(physics.rotation, turns))]
    misfits, matrices = np.linalg.eigh(sum((x - units).T @ (x - units) for x in changes))
    return np.asarray(matrices.T[misfits < _ROUNDING].reshape(-1, count, count))


def is_flip(turn: FloatArray) -> bool:
    """Whether a turn only reverses some axes, and exchanges none."""
    return bool(np.diag(turn).all())


def _name(turns: Sequence[FloatArray]) -> str:
    # Inversion changes no stiffness, so a turn and its negative count as one.
    distinct = {tuple(turn.ravel() * turn[0].sum() + 0.0): turn for turn in turns}.values()
    dimension, order = len(turns[0]), len(distinct)
    if order == 1:
        return NONE
    if order >= {2: 4, 3: 12}[dimension]:
        return "cubic"
    if order % 3 == 0:
        return "trigonal"
    if any(not np.array_equal(turn @ turn, np.eye(dimension)) for turn in distinct):
        return "tetragonal"
    flips = sum(map(is_flip, distinct))
    return "orthotropic" if flips == 2 ** (dimension - 1) else "monoclinic"
