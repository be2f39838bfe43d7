"""Finding the turns of the grid that leave a cell as it is, about any centre."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from qafe2.cells.medium.balls import Balls
from qafe2.cells.medium.medium import Medium
from qafe2.physics.symmetry import AUTO, NONE, Symmetry, grid_turns, is_flip
from qafe2_ir.typing import FloatArray, IndexArray

_ROUNDING = 1e-11  # moduli that agree to this relative difference count as equal
_SUMMING = 1e-8  # the rounding of a mean over a slice


def symmetry_of(medium: Medium) -> Symmetry:
    """The class that the cell states, or else the class that all its members have exactly."""
    physics, stated = medium.physics, medium.source.symmetry
    if stated == NONE:
        return Symmetry.named(NONE, physics)
    exact = Symmetry.of_turns(exact_turns(medium), physics)
    if stated == AUTO:
        return exact
    claimed = Symmetry.named(stated, physics)
    return replace(claimed, is_assumed=not exact.implies(claimed))


def exact_turns(medium: Medium) -> list[FloatArray]:
    """The ``grid_turns`` that, with some shift, take each point's material to its image's.

    A smooth formula on a grid too large to hold is known only at probes, which prove nothing.
    It has only the mirrors of its boundary.
    """
    identity, *others = grid_turns(len(medium.grid))
    if medium.sampling.is_boxed:
        keeps = _boxes_test(medium)
    elif medium.balls:
        keeps = partial(_keeps_balls, medium, medium.balls)
    else:
        is_mirrored = medium.image is not medium
        return [identity, *(turn for turn in others if is_mirrored and is_flip(turn))]
    group = {_key(identity): identity}
    for turn in others:
        if _key(turn) not in group and _keeps_grid(medium, turn) and keeps(turn):
            group[_key(turn)], size = turn, 0
            while size < len(group):  # products of known symmetries need no test
                size, products = len(group), [a @ b for a in group.values() for b in group.values()]
                group = {_key(product): product for product in products}
    return list(group.values())


def _key(turn: FloatArray) -> bytes:
    return turn.astype(np.int8).tobytes()


def _sources(turn: FloatArray) -> IndexArray:
    """For each axis, the axis that the turn brings there."""
    return np.asarray(np.abs(turn).argmax(axis=1))


def _keeps_grid(medium: Medium, turn: FloatArray) -> bool:
    grid, size, sources = np.array(medium.grid), np.array(medium.size), _sources(turn)
    return np.array_equal(grid[sources], grid) and np.allclose(size[sources], size, _ROUNDING, 0)


def _signatures(medium: Medium, turn: FloatArray) -> FloatArray:
    """A number for each label's turned material, in which different materials differ.

    It is a fixed random combination of the entries of all the members' matrices.
    """
    random, table, physics = np.random.default_rng(0), medium.moduli.table, medium.physics
    mixed = np.tensordot(random.uniform(1, 2, len(table)) / medium.greatest, table, 1)
    if medium.moduli.are_numbers:
        return np.asarray(np.log(mixed + 1e-100))
    mandel, rotation = mixed * np.outer(physics.weights, physics.weights), physics.rotation(turn)
    weights = rotation.T @ random.uniform(-1, 1, rotation.shape) @ rotation
    sizes = np.trace(mandel, axis1=1, axis2=2) + 1e-100
    return np.asarray(np.log(sizes) + np.tensordot(mandel, weights, 2) / sizes)


def _keeps_materials(medium: Medium, turn: FloatArray) -> bool:
    """Whether each phase by itself has the symmetry."""
    if medium.moduli.are_numbers:
        return True
    unturned = _signatures(medium, np.eye(len(turn)))
    return np.allclose(_signatures(medium, turn), unturned, 0, _ROUNDING)


def _boxes_test(medium: Medium) -> Callable[[FloatArray], bool]:
    """The test of a turn, for a cell that is uniform in each box between its probes."""
    labels, tags = medium.labels, [np.zeros(side) for side in medium.labels.shape]
    if not medium.is_sampled:
        labels, tags = _whole_layers(medium)
    axis_weights = np.random.default_rng(1).uniform(1, 2, labels.ndim)

    def field(turn: FloatArray) -> FloatArray:
        values, weights = _signatures(medium, turn)[labels], axis_weights @ np.abs(turn)
        if not medium.is_sampled:
            values += sum(w * tag for w, tag in zip(weights, np.ix_(*tags), strict=True))
        return values

    original = field(np.eye(labels.ndim))
    profiles = _profiles(original)

    def keeps(turn: FloatArray) -> bool:
        is_same = medium.is_sampled and _keeps_materials(medium, turn)
        values = original if is_same else field(turn)
        sources, signs = _sources(turn), turn.sum(axis=1).astype(int)
        image = values.transpose(sources)[tuple(slice(None, None, sign) for sign in signs)]
        if image.shape != original.shape:
            return False
        # The means of the slices reject most turns of a scan, at far less cost than a search.
        own = profiles if is_same else _profiles(values)
        return all(
            _is_shifted(own[source][::sign], profile, _SUMMING)
            for source, sign, profile in zip(sources, signs, profiles, strict=True)
        ) and _is_shifted(image, original, _ROUNDING)

    return keeps


def _whole_layers(medium: Medium) -> tuple[IndexArray, list[FloatArray]]:
    """The labels with equal neighbouring layers merged, and a tag for each layer's thickness.

    The first and the last layer are neighbours too. Tags are equal where thicknesses are.
    """
    labels, thicknesses = medium.labels, []
    for axis, (probes, side) in enumerate(zip(medium.sampling.probes, medium.grid, strict=True)):
        layers = np.moveaxis(labels, axis, 0).reshape(len(probes), -1)
        starts = np.flatnonzero((layers != np.roll(layers, 1, axis=0)).any(axis=1)).tolist() or [0]
        labels = labels.take(starts, axis)
        thicknesses.append(np.diff(probes[starts], append=probes[starts[0]] + side))
    distinct = np.unique(np.concatenate(thicknesses))
    return labels, [np.searchsorted(distinct, each).astype(float) for each in thicknesses]


def _profiles(field: FloatArray) -> list[FloatArray]:
    axes = range(field.ndim)
    return [field.mean(axis=tuple(other for other in axes if other != axis)) for axis in axes]


def _is_shifted(image: FloatArray, field: FloatArray, rounding: float) -> bool:
    """Whether a periodic shift takes ``image`` to ``field``. Their correlation peaks there."""
    spectra = [np.fft.rfftn(values - field.mean()) for values in (field, image)]
    correlation = np.fft.irfftn(spectra[0] * spectra[1].conj(), field.shape, range(field.ndim))
    shift = np.unravel_index(correlation.argmax(), field.shape)
    moved = np.roll(image, tuple(map(int, shift)), tuple(range(field.ndim)))
    return bool(np.abs(moved - field).max() <= rounding)


def _keeps_balls(medium: Medium, balls: Balls, turn: FloatArray) -> bool:
    """Whether the turn and a shift by whole pixels take the balls to each other."""
    axes = len(balls.grid)
    if turn[:axes, axes:].any() or not _keeps_materials(medium, turn):
        return False
    images, radii = balls.centres @ turn[:axes, :axes].T, balls.rows[:, -1]

    def listed(centres: FloatArray) -> list[list[float]]:
        return sorted(np.c_[centres % balls.grid, radii].tolist())

    # Positions are compared exactly, since rounding could move a grid point across a surface.
    shifts = balls.centres[radii == radii[0]] - images[0]
    whole = shifts[~(shifts % 1).any(axis=1)]
    return any(listed(images + shift) == listed(balls.centres) for shift in whole)
