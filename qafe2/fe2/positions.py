"""Numbers, formulas and callables as functions of the macroscale position X0, X1, X2."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qafe2.cells.checks import real_array
from qafe2.cells.formulas.formula import Formula
from qafe2.cells.formulas.functions import describe_position
from qafe2.files.text import located
from qafe2.physics import Physics
from qafe2_ir import InputError
from qafe2_ir.typing import FloatArray

Field = float | str | Callable[..., ArrayLike]
#: A field for each component. A displacement may name only some components, as in ``{"u0": 0}``.
VectorField = Field | Sequence[Field] | FloatArray | Mapping[str, Field]
#: The field of each component that is given, by the component's number.
Components = dict[int, Field]


def macro_variables(dimension: int) -> tuple[str, ...]:
    return tuple(f"X{axis}" for axis in range(dimension))


def describe(position: FloatArray) -> str:
    """A position with the names of its coordinates, for an error message."""
    return describe_position(position.tolist(), "X")


def coordinates(position: FloatArray) -> str:
    """A position such as ``(0.5, 1)``, for notes in which X1 could be mistaken for a component."""
    return f"({', '.join(f'{x:.6g}' for x in position)})"


def evaluate(field: Field, positions: FloatArray, place: str) -> FloatArray:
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


def evaluate_all(fields: Components, positions: FloatArray, place: str) -> FloatArray:
    """The fields' values, of shape (..., fields), at positions of shape (..., d)."""
    rows = positions.reshape(-1, positions.shape[-1])
    values = [evaluate(field, rows, place) for field in fields.values()]
    return np.column_stack(values).reshape(*positions.shape[:-1], len(fields))


def is_zero(field: VectorField) -> bool:
    """Whether the field is the number 0, which also stands for the zero vector."""
    return isinstance(field, Real) and not isinstance(field, bool) and field == 0


def components(
    field: VectorField, physics: Physics, place: str, partly: bool = False
) -> Components:
    """Split a vector field into components. ``partly`` allows a table of only some components."""
    count = physics.tensors.shape[1]
    given: Any = field.tolist() if isinstance(field, np.ndarray) else field
    if count == 1:
        if isinstance(given, list | tuple | Mapping):
            raise InputError(
                f"{place} must be a number, or a formula, as the model is scalar; got "
                f"{given!r:.80}. For an elastic model, set the physics of its cell or material"
            )
        return {0: given}
    if is_zero(given):
        given = [0.0] * count
    if isinstance(given, list | tuple) and len(given) == count:
        return dict(enumerate(given))
    names = [f"u{axis}" for axis in range(count)]
    if partly and isinstance(given, Mapping) and given and given.keys() <= set(names):
        return {axis: given[name] for axis, name in enumerate(names) if name in given}
    table = f", or a table of some of {', '.join(names)}" if partly else ""
    raise InputError(
        f"{place} must be a list of {count} numbers or formulas{table}, as the physics is "
        f'"{physics}"; got {given!r:.80}'
    )
