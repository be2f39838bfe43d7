"""Where nodes lie: local coordinate systems, and the placing of instances."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from qafe2.fe2.meshes.abaqus.keywords import Card, real
from qafe2_ir import InputError
from qafe2_ir.typing import FloatArray


@dataclass(frozen=True)
class Motion:
    """The rigid motion x -> rotation @ x + shift."""

    rotation: FloatArray = field(default_factory=lambda: np.eye(3))
    shift: FloatArray = field(default_factory=lambda: np.zeros(3))

    def __call__(self, points: FloatArray) -> FloatArray:
        return points @ self.rotation.T + self.shift


def node_positions(card: Card) -> FloatArray:
    """The Cartesian coordinates on the data lines of *NODE."""
    points = np.array([_reals(row[1:], 3) for row in card.rows]).reshape(-1, 3)
    system = card.options.get("SYSTEM", "R").upper()[:1]
    if system == "R":
        return points
    if system != "C":
        raise InputError(f"SYSTEM={system} is not supported; give Cartesian coordinates")
    radius, angle, height = points[:, 0], np.radians(points[:, 1]), points[:, 2]
    return np.column_stack([radius * np.cos(angle), radius * np.sin(angle), height])


def placement(card: Card) -> Motion:
    """The motion of an *INSTANCE: a translation, and then a rotation about an axis."""
    rows = card.rows
    if rows and len([word for word in rows[0] if word]) > 3:  # no translation
        rows = [[], *rows]
    if len(rows) > 2:
        raise InputError("it takes one translation and then one rotation")
    shift = np.array(_reals(rows[0] if rows else [], 3))
    *ends, degrees = _reals(rows[1] if len(rows) == 2 else [], 7)
    if not degrees:
        return Motion(shift=shift)
    origin, tip = np.reshape(ends, (2, 3))
    turn = np.cross(np.eye(3), _direction(tip - origin))  # turn @ x is axis × x
    angle = np.radians(degrees)
    rotation = np.eye(3) + np.sin(angle) * turn + (1 - np.cos(angle)) * turn @ turn
    return Motion(rotation, rotation @ (shift - origin) + origin)


def local_system(card: Card) -> Motion:
    """The axes of *SYSTEM: an origin, a point on the x axis, and a point in the x–y plane."""
    first, second, *_ = [*card.rows, [""], [""]]
    origin, on_axis = np.reshape(_reals(first, 6), (2, 3))
    if not any(first[3:]):
        return Motion(shift=origin)
    if any(second):
        x = _direction(on_axis - origin)
        z = _direction(np.cross(x, _reals(second, 3) - origin))
    else:
        x, z = _direction((on_axis - origin) * [1, 1, 0]), np.array([0.0, 0.0, 1.0])
    return Motion(np.column_stack([x, np.cross(z, x), z]), origin)


def _reals(row: list[str], count: int) -> list[float]:
    return [real(word) for word in row[:count]] + [0.0] * (count - len(row))


def _direction(vector: FloatArray) -> FloatArray:
    if not 0 < (length := float(np.linalg.norm(vector))) < np.inf:
        raise InputError("its points do not define an axis")
    return vector / length
