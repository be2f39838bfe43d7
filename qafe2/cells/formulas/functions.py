"""Numbers, formulas and Python callables as one thing: a vectorised function of position."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qafe2.cells.checks import real_array
from qafe2.cells.formulas.formula import Formula
from qafe2.cells.formulas.intervals import Interval, enclose
from qafe2_ir import InputError
from qafe2_ir.typing import FloatArray

PositionFunction = Callable[..., Any]


class BoundedFunction(ABC):
    """A function of position that can also bound its values over boxes."""

    @abstractmethod
    def __call__(self, *position: FloatArray) -> Any: ...

    @abstractmethod
    def bounds(self, *ranges: Interval) -> Interval:
        """An interval that holds every value, given the range of the position along each axis."""

    def on_grid(self, grid: tuple[int, ...]) -> BoundedFunction:
        """The function to sample on another grid."""
        return self


def axis_names(dimension: int) -> tuple[str, ...]:
    return tuple(f"x{axis}" for axis in range(dimension))


def describe_position(position: Sequence[float], symbol: str = "x") -> str:
    return ", ".join(f"{symbol}{axis} = {x:g}" for axis, x in enumerate(position))


def position_function(modulus: Any, probes: Sequence[FloatArray]) -> PositionFunction:
    """``modulus`` as a function that takes an array of coordinates for each axis.

    A Python function is tried at the points ``probes``, to learn whether it works on arrays.
    """
    if isinstance(modulus, BoundedFunction):
        return modulus
    if isinstance(modulus, Formula):
        modulus = modulus.text
    if isinstance(modulus, str):
        return _OfFormula(Formula(modulus, axis_names(len(probes))))
    if not callable(modulus):
        return _Constant(float(real_array(modulus, "moduli")))
    on_arrays, by_point = _OnArrays(modulus), _ByPoint(modulus)
    try:
        together = on_arrays(*probes)
    except Exception:  # `if`, math.sin and the like; a real fault shows again point by point
        return by_point
    # A call such as np.max([x0, x1]) accepts arrays, but mixes up their points.
    if together.shape != np.broadcast_shapes(*(x.shape for x in probes)):
        return by_point
    try:
        apart = by_point(*probes)
    except InputError:
        return on_arrays
    return on_arrays if np.allclose(together, apart, atol=0, equal_nan=True) else by_point


@dataclass(frozen=True)
class _Constant(BoundedFunction):
    value: float

    def __call__(self, *position: FloatArray) -> float:
        return self.value

    def bounds(self, *ranges: Interval) -> Interval:
        return Interval(np.array(self.value), np.array(self.value))


@dataclass(frozen=True)
class _OfFormula(BoundedFunction):
    formula: Formula

    def __call__(self, *position: FloatArray) -> FloatArray:
        return self.formula(**dict(zip(self.formula.variables, position, strict=True)))

    def bounds(self, *ranges: Interval) -> Interval:
        return enclose(self.formula, dict(zip(self.formula.variables, ranges, strict=True)))


@dataclass(frozen=True)
class _OnArrays:
    function: PositionFunction

    def __call__(self, *position: FloatArray) -> NDArray[Any]:
        # Full copies, since the function may index one with another or work in place.
        arrays = [np.array(x, ndmin=1) for x in np.broadcast_arrays(*position)]
        with np.errstate(all="ignore"):
            moduli = real_array(self.function(*arrays), "moduli")
        return moduli.reshape(()) if all(x.ndim == 0 for x in position) else moduli


@dataclass(frozen=True)
class _ByPoint:
    function: PositionFunction

    def __call__(self, *position: FloatArray) -> NDArray[Any]:
        points = np.broadcast(*position)
        with np.errstate(all="ignore"):
            moduli = real_array([self._at(*map(float, point)) for point in points], "moduli")
        if moduli.size != points.size:
            raise InputError("the modulus function must return one number for each point")
        return moduli.reshape(points.shape)

    def _at(self, *point: float) -> Any:
        try:
            return self.function(*point)
        except Exception as error:
            raise InputError(
                f"the modulus function f({', '.join(axis_names(len(point)))}) failed at "
                f"{describe_position(point)}: {type(error).__name__}: {error}"
            ) from error
