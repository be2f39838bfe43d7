"""Numbers, formulas and callables as functions of the macroscale position X0, X1."""

from __future__ import annotations

from collections.abc import Callable
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike, NDArray

from qafe2.cells.checks import real_array
from qafe2.cells.formula import Formula
from qafe2.cells.functions import describe_position
from qafe2.files.text import located
from qafe2_ir import InputError

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]
Field = float | str | Callable[..., ArrayLike]


def macro_variables(dimension: int) -> tuple[str, ...]:
    return tuple(f"X{axis}" for axis in range(dimension))


def describe(position: Floats) -> str:
    return describe_position(position.tolist(), "X")


def evaluate(field: Field, positions: Floats, place: str) -> Floats:
    """The field's finite value at each row of ``positions``. Errors name ``place``."""
    names = macro_variables(positions.shape[1])
    with located(place):
        if isinstance(field, str):
            values = Formula(field, names)(**dict(zip(names, positions.T, strict=True)))
        elif callable(field):
            values = real_array(field(*positions.T.copy()), "the function's values")
        elif isinstance(field, Real) and not isinstance(field, bool):
            values = np.array(float(field))
        else:
            raise InputError(f"give a number or a formula in {', '.join(names)}; got {field!r:.80}")
    if values.shape not in ((), (len(positions),)):
        raise InputError(
            f"{place}: the function must return one value for each of the {len(positions)} "
            f"positions; got shape {values.shape}"
        )
    values = np.full(len(positions), values, dtype=float)
    if not (finite := np.isfinite(values)).all():
        first = np.argmin(finite)
        raise InputError(
            f"{place} must be finite; got {values[first]} at {describe(positions[first])}"
        )
    return values
