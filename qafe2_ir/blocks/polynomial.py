"""Rotations by a polynomial of one or several registers: the paper's U_poly."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Self

import numpy as np
from numpy.polynomial import chebyshev, polynomial

from qafe2_ir.blocks.rotation import FunctionRotation, MultiplexedRotation
from qafe2_ir.checks import whole
from qafe2_ir.errors import InputError
from qafe2_ir.operations import Body
from qafe2_ir.typing import FloatArray, IntArray
from qafe2_ir.walsh.powers import (
    along_axes,
    chebyshev_powers,
    power_series,
    power_terms,
    unit_weights,
)
from qafe2_ir.walsh.series import MAX_BITS, WalshSeries, check_terms, finite_array

_MAX_DEGREE = 20  # monomials lose about one binary digit a degree
_FIT_POINTS = 1024


@dataclass(frozen=True, eq=False)
class PolynomialRotation(FunctionRotation):
    """RY by Σ c[p, q, …] uᵖ vᑫ …, where u, v, … run from −1 to 1 as their registers count up.

    This is U_poly of the paper, arXiv:2604.06130. ``fit`` finds the coefficients for a function.

    Args:
        widths: How the index splits into variables, the first in the low bits.
        degrees: The degree in each variable, at most 20.
        coefficients: c, flattened in C order, with ``degrees[i] + 1`` entries along axis i.

    Registers: ``index`` (all widths) and ``target`` (1).

    Cost: one ``MultiplexedRotation``. A polynomial of degree p has only Walsh terms whose masks
    have at most p bits, so the cost is polylogarithmic in the grid. The series comes from the
    coefficients, with no table.

    Examples:
        >>> from qafe2_ir.blocks import PolynomialRotation
        >>> PolynomialRotation([2], [1], [0.5, 0.3]).angles().round(3)  # 0.5 + 0.3 u
        array([0.2, 0.4, 0.6, 0.8])
        >>> len(PolynomialRotation([40], [2], [0.5, 0.3, 0.1]).series)  # 1 + 40 + 40·39/2
        821
    """

    widths: tuple[int, ...]
    degrees: tuple[int, ...]
    coefficients: tuple[float, ...]

    def __post_init__(self) -> None:
        widths, degrees = _checked(self.widths, self.degrees)
        values = finite_array("a polynomial's coefficient", self.coefficients).ravel()
        if len(values) != (needed := math.prod(degree + 1 for degree in degrees)):
            raise InputError(f"degrees {degrees} need {needed} coefficients; got {len(values)}")
        check_terms(math.prod(map(power_terms, widths, degrees)))
        self._set(widths=widths, degrees=degrees, coefficients=tuple(values.tolist()))

    @classmethod
    def fit(
        cls, angle: Callable[..., FloatArray], widths: Sequence[int], degrees: Sequence[int]
    ) -> Self:
        """The least-squares fit to ``angle``, a function of one index array for each register.

        The fit uses every grid point, or 1,024 evenly spread ones along a longer axis.
        """
        widths, degrees = _checked(widths, degrees)
        degrees = tuple(min(d, 2**width - 1) for d, width in zip(degrees, widths, strict=True))
        indices = [_spread_indices(width) for width in widths]
        solvers = []
        for width, degree, index in zip(widths, degrees, indices, strict=True):
            # Solving in the Chebyshev basis keeps the fit well conditioned.
            basis = chebyshev.chebvander(cls._variable(width, index), degree)
            solvers.append((np.linalg.pinv(basis), chebyshev_powers(degree).T.copy()))
        samples = angle(*np.meshgrid(*indices, indexing="ij", sparse=True))
        fitted = np.broadcast_to(samples, [len(index) for index in indices])
        for matrices in zip(*solvers, strict=True):
            fitted = along_axes(matrices, fitted)
        return cls(widths, degrees, tuple(fitted.ravel()))

    def misfit(self, angle: Callable[..., FloatArray], also: Sequence[IntArray] = ()) -> float:
        """The largest error of the amplitude cos(θ/2), where ``angle`` gives the exact θ.

        The error is measured on the points that ``fit`` uses, and on the further indices that
        ``also`` lists for each axis.
        """
        indices = [_spread_indices(width) for width in self.widths]
        for axis, more in enumerate(also):
            indices[axis] = np.union1d(indices[axis], more)
        powers = [
            polynomial.polyvander(self._variable(width, index), degree)
            for width, degree, index in zip(self.widths, self.degrees, indices, strict=True)
        ]
        wanted = angle(*np.meshgrid(*indices, indexing="ij", sparse=True))
        return float(
            np.abs(np.cos(along_axes(powers, self._tensor) / 2) - np.cos(wanted / 2)).max()
        )

    @staticmethod
    def _weights(width: int) -> list[float]:
        return unit_weights(width)

    @classmethod
    def _variable(cls, width: int, index: IntArray) -> FloatArray:
        signs = 2 * (index[:, None] >> np.arange(width) & 1) - 1
        return np.asarray(signs @ cls._weights(width))

    @property
    def _tensor(self) -> FloatArray:
        return np.reshape(self.coefficients, [degree + 1 for degree in self.degrees])

    @property
    def index_bits(self) -> int:
        return sum(self.widths)

    @cached_property
    def series(self) -> WalshSeries:
        """The angle's Walsh series."""
        masks, rows, start = [], [], 0
        for width, degree in zip(self.widths, self.degrees, strict=True):
            axis_masks, axis_rows = power_series(self._weights(width), degree)
            masks.append(axis_masks << start)
            rows.append(axis_rows)
            start += width
        every_mask = reduce(np.bitwise_or.outer, masks)
        return WalshSeries(start, every_mask.ravel(), along_axes(rows, self._tensor).ravel())

    def angles(self) -> FloatArray:
        return self.series.table()

    def decompose(self) -> Body:
        return MultiplexedRotation(self.series).on(range(self.width))


class ExtendedPolynomialRotation(PolynomialRotation):
    """The polynomial rotation on the paper's extended domain (its appendix A).

    Each variable spans 2N points, and the upper half of its register moves to the far end: k → k +
    N for k ≥ N/2. The gap lets one polynomial follow a jump at N/2. The paper copies the top bit to
    an extra qubit; here the top bit has its own weight plus the copy's, which needs no extra qubit.

    The arguments, the registers and the cost are those of ``PolynomialRotation``.

    Examples:
        >>> from qafe2_ir.blocks import ExtendedPolynomialRotation
        >>> ExtendedPolynomialRotation([2], [1], [7, 7]).angles().round(3)  # 2k, with a gap
        array([ 0.,  2., 12., 14.])
    """

    @staticmethod
    def _weights(width: int) -> list[float]:
        *low, top, copy = unit_weights(width + 1)
        return [*low, top + copy]


def _checked(
    widths: Sequence[int], degrees: Sequence[int]
) -> tuple[tuple[int, ...], tuple[int, ...]]:
    widths = tuple(whole("a polynomial variable's width", width, 1) for width in widths)
    degrees = tuple(whole("a polynomial's degree", degree, 0, _MAX_DEGREE) for degree in degrees)
    whole("a polynomial's total width", sum(widths), 1, MAX_BITS)
    if len(widths) != len(degrees):
        raise InputError(f"a polynomial needs a degree for each width; got {degrees} and {widths}")
    return widths, degrees


def _spread_indices(width: int) -> IntArray:
    points = np.linspace(0, 2**width - 1, min(2**width, _FIT_POINTS))
    return np.round(points).astype(np.int64)
