"""Checks of single values, shared by the nodes and the blocks."""

from __future__ import annotations

import math
from collections.abc import Iterable
from numbers import Integral, Real
from typing import Any, TypeAlias

from qafe2_ir.errors import InputError

Qubits: TypeAlias = int | Iterable["Qubits"]

MAX_WIDTH = 100_000
_PLAIN = (tuple, list)


def whole(place: str, value: object, least: int = 0, most: int | None = None) -> int:
    """``value`` as an int from ``least`` to ``most``, or an ``InputError`` that names ``place``."""
    if type(value) is int or (isinstance(value, Integral) and not isinstance(value, bool)):
        number = int(value)
        if least <= number and (most is None or number <= most):
            return number
    span = f"of at least {least}" if most is None else f"from {least} to {most}"
    raise InputError(f"{place} must be a whole number {span}; got {value!r}")


def finite(place: str, value: object) -> float:
    """``value`` as a finite float, or an ``InputError`` that names ``place``."""
    if isinstance(value, float | Real) and not isinstance(value, bool):
        try:
            number = float(value)
        except OverflowError:
            raise InputError(f"{place} must be a finite real number; got one past ±1e308") from None
        if math.isfinite(number):
            return number + 0.0  # -0.0 becomes 0.0, so that equal angles look equal
    raise InputError(f"{place} must be a finite real number; got {value!r}")


def one_of(place: str, value: object, choices: Iterable[str]) -> None:
    """Refuse a value that is not among ``choices``."""
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{place} must be one of {', '.join(choices)}; got {value!r}")


def distinct_qubits(place: str, qubits: Qubits) -> tuple[int, ...]:
    """Flatten nested qubits, and refuse one that is used twice."""
    if type(qubits) is int and qubits >= 0:
        return (qubits,)
    flat: tuple[Any, ...] = tuple(qubits) if isinstance(qubits, _PLAIN) else (qubits,)
    for qubit in flat:
        if type(qubit) is not int or qubit < 0:
            flat = tuple(_flatten(place, flat))
            break
    if len(set(flat)) != len(flat):
        twice = next(qubit for qubit in flat if flat.count(qubit) > 1)
        raise InputError(f"{place}: qubit {twice} is used twice in {flat}")
    return flat


def bit_values(place: str, values: int | Iterable[int], count: int) -> tuple[int, ...]:
    """One bit for each of ``count`` qubits, from a list or from an integer, low bit first."""
    if not isinstance(values, Iterable):
        number = whole(f"{place}: the value of {count} qubits", values, 0, 2**count - 1)
        return tuple(number >> position & 1 for position in range(count))
    bits = tuple(whole(f"{place}: a qubit's value", value, 0, 1) for value in values)
    if len(bits) != count:
        raise InputError(f"{place}: {count} qubits need {count} values; got {bits}")
    return bits


def _flatten(place: str, qubits: Qubits) -> Iterable[int]:
    if type(qubits) is int and qubits >= 0:
        yield qubits
    elif type(qubits) is tuple or (isinstance(qubits, Iterable) and not isinstance(qubits, str)):
        for item in qubits:
            if type(item) is int and item >= 0:
                yield item
            else:
                yield from _flatten(place, item)
    else:
        yield whole(f"{place}: a qubit", qubits)
