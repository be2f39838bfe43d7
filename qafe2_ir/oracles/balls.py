"""Flagging the grid points inside periodic discs, spheres and fibres."""

from __future__ import annotations

import math
from collections.abc import Sequence, Sized
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import count

import numpy as np

from qafe2_ir import gates
from qafe2_ir.arrays.bits import signed_digits
from qafe2_ir.blocks import AddConstant, ComputedFlag, FlagUnion, Reversible
from qafe2_ir.blocks.arithmetic.comparison import at_least
from qafe2_ir.blocks.arithmetic.rows import Row, RowSum, square_rows
from qafe2_ir.checks import finite
from qafe2_ir.errors import InputError
from qafe2_ir.operations import Adjoint
from qafe2_ir.oracles.workspace import Workspace, checked_grid

MAX_BALLS = 10_000


def ball_oracle(
    points: Sequence[int],
    balls: Sequence[Sequence[float | None]],
    lengths: Sequence[float] | None = None,
    *,
    tolerance: float = 1e-6,
    minimise: str = "toffoli",
) -> Reversible:
    """A block that flips ``flag`` where the grid point in ``index`` lies inside any of ``balls``.

    Point k of N lies at (k + ½)L/N, and is inside if it is nearer than the radius to the centre or
    to one of its periodic images. Balls may overlap. The test is a sum of squares in whole numbers.

    Args:
        points: The grid's sides, each a power of two.
        balls: For each ball, the centre's coordinates and then the radius. A coordinate of None
            makes a fibre along that axis.
        lengths: The period L along each axis; 1 by default.
        tolerance: How far rounding the centres and the pixel's shape to whole numbers may move a
            surface, in units of the pixel's shortest side. Square pixels with a centre on a pixel's
            corner or middle need no rounding, and are the cheapest.
        minimise: ``"cnot"`` or ``"toffoli"``.

    Returns:
        A ``ComputedFlag`` for one ball, otherwise a ``FlagUnion``. A ball 2ᵐ pixels across takes
        about m² Toffolis for each axis, and twice that if it overlaps another.

    Examples:
        >>> import numpy as np
        >>> from qafe2_ir.oracles import ball_oracle
        >>> oracle = ball_oracle((4, 4), [(0.5, 0.5, 0.3)])
        >>> oracle.apply(np.arange(16), 0)[1].reshape(4, 4)
        array([[0, 0, 0, 0],
               [0, 1, 1, 0],
               [0, 1, 1, 0],
               [0, 0, 0, 0]])
    """
    points, lengths = checked_grid(points, lengths)
    if any(side < 2 or side.bit_count() > 1 for side in points):
        raise InputError(
            f"balls need sides that are powers of two from 2 up; got {points}. Use image_oracle"
        )
    if not finite("the tolerance", tolerance) >= 1e-12:
        raise InputError(f"the tolerance must be at least 1e-12 pixels; got {tolerance:g}")
    if not 0 < len(balls) <= MAX_BALLS:
        raise InputError(f"the list must have 1 to {MAX_BALLS:,} balls; got {len(balls):,}")
    rows = [_checked_ball(number, ball, len(points)) for number, ball in enumerate(balls)]
    pixel = [Fraction(length) / side for length, side in zip(lengths, points, strict=True)]
    oracles = tuple(_ball(points, pixel, row, Fraction(tolerance), minimise) for row in rows)
    if len(oracles) == 1:
        return oracles[0]
    margin = 2 * tolerance * float(min(pixel)) + 1e-12 * max(lengths)
    return FlagUnion(oracles, _groups(rows, lengths, margin))


def _checked_ball(number: int, ball: Sequence[float | None], axes: int) -> list[float]:
    """The centre's coordinates and then the radius, with NaN for the axis of a fibre."""
    if not isinstance(ball, Sized) or len(ball) != axes + 1:
        raise InputError(f"ball {number} needs {axes} coordinates and a radius; got {ball!r}")
    *centre, radius = ball
    if (size := finite(f"ball {number}: the radius", radius)) <= 0:
        raise InputError(f"ball {number}: the radius must be above 0; got {radius}")
    if all(x is None for x in centre):
        raise InputError(f"ball {number} needs a coordinate on some axis; got {ball!r}")
    place = f"ball {number}: a coordinate"
    return [*(math.nan if x is None else finite(place, x) for x in centre), size]


def _groups(balls: list[list[float]], lengths: Sequence[float], margin: float) -> tuple[int, ...]:
    """Each ball's group for ``FlagUnion``: 0 if it touches no other. Two that may touch differ."""
    table = np.array(balls)
    centres, radii = table[:, :-1] % lengths, table[:, -1]
    groups = np.zeros(len(balls), dtype=int)
    for number, (centre, radius) in enumerate(zip(centres, radii, strict=True)):
        apart = np.abs(centres - centre)
        distances = np.sqrt(np.nansum(np.minimum(apart, lengths - apart) ** 2, axis=1))
        if (near := distances <= radii + radius + margin).sum() > 1:
            taken = set(groups[near].tolist())
            groups[number] = next(group for group in count(1) if group not in taken)
    return tuple(groups.tolist())


@dataclass(frozen=True)
class _Term:
    """One axis's part of the squared distance, in half pixels: weight·(y + offset)².

    Adding ``shift`` to the axis's index moves the ball into the first 2^bits points. The number u
    on the low ``bits`` then stands for y = 2u + 1 − 2^bits, the position relative to the middle of
    those points.
    """

    axis: int
    shift: int
    bits: int
    weight: Fraction
    offset: Fraction


def _ball(
    points: Sequence[int],
    pixel: Sequence[Fraction],
    ball: Sequence[float],
    tolerance: Fraction,
    minimise: str,
) -> ComputedFlag:
    space = Workspace([side.bit_length() - 1 for side in points], minimise)
    radius = Fraction(ball[-1])
    terms = []
    for axis, (x, h) in enumerate(zip(ball, pixel, strict=False)):
        if not math.isnan(x):
            nearest = round(centre := Fraction(x) / h)
            bits = min((math.ceil(radius / h) - 1).bit_length() + 1, len(space.axes[axis]))
            shift = (2 ** (bits - 1) - nearest) % points[axis]
            terms.append(_Term(axis, shift, bits, (h / min(pixel)) ** 2, 2 * (nearest - centre)))
    shifts = [
        AddConstant(len(space.axes[term.axis]), term.shift).on(space.axes[term.axis])
        for term in terms
        if term.shift
    ]
    space.write(shifts)
    conditions = [(qubit, 0) for term in terms for qubit in space.axes[term.axis][term.bits :]]
    inside = _is_within(space, terms, 2 * radius / min(pixel), 2 * tolerance)
    output = space.conjunction([(inside, 1), *conditions]) if conditions else inside
    space.write(map(Adjoint, shifts))
    return ComputedFlag(space.circuit("ball"), output)


def _is_within(space: Workspace, terms: list[_Term], radius: Fraction, tolerance: Fraction) -> int:
    """Write the test, and return a qubit that is 1 where the terms sum to under ``radius``²."""
    scale = _scale(terms, tolerance * radius)
    # ``square_rows`` sums D, where y² = (2ᵐ − 1)² − 4D. So the point is inside where the rows' sum
    # exceeds this limit.
    limit = -scale * (radius**2 - sum(term.weight * term.offset**2 for term in terms))
    rows: list[Row] = []
    for term in terms:
        window, top = space.axes[term.axis][: term.bits], 2**term.bits - 1
        square, linear = round(scale * term.weight), round(2 * scale * term.weight * term.offset)
        limit += square * top**2 - linear * top
        multiples = [(window, -2 * linear)]
        if square.bit_count() == 1:
            places = (4 * square).bit_length() - 1
            rows += [replace(row, shift=row.shift + places) for row in square_rows(window)]
        else:
            multiples.append((space.total(RowSum(square_rows(window))), 4 * square))
        for qubits, multiple in multiples:
            for power, negative in signed_digits(multiple):
                rows.append(Row(power, qubits, complement=negative))
                limit += rows[-1].largest * negative
    zeros = min((row.shift for row in rows), default=0)
    total = space.total(RowSum(row.without(zeros) for row in rows))
    least = (math.floor(limit) >> zeros) + 1
    if not 0 < least < 2 ** len(total):
        (constant,) = space.fresh(1)
        space.write([gates.x(constant)] if least <= 0 else [])
        return constant
    comparison, inside = at_least(least, total, (space.fresh(1)[0] for _ in count()))
    space.write(comparison)
    return inside


def _scale(terms: list[_Term], allowed: Fraction) -> int:
    """A small factor after which rounding the coefficients moves the sum by at most ``allowed``."""

    def error(scale: int) -> Fraction:
        total = Fraction(0)
        for term in terms:
            for power, exact in ((2, term.weight), (1, 2 * term.weight * term.offset)):
                rounded = Fraction(round(scale * exact), scale)
                total += abs(exact - rounded) * 2 ** (power * term.bits)
        return total

    simple = math.lcm(*(term.weight.limit_denominator(256).denominator for term in terms))
    scales = (base << power for power in count() for base in (1, simple))
    return next(scale for scale in scales if error(scale) <= allowed)
