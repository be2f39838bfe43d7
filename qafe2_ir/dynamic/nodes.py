"""The nodes that measure in mid-circuit, reset, or work on classical bits.

A classical bit is its number in the ``bits`` of the circuit, and starts at 0. ``If``, which holds
other nodes, is in ``operations``.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

from qafe2_ir.checks import Qubits, bit_values, distinct_qubits
from qafe2_ir.dynamic.conditions import Condition, checked_condition
from qafe2_ir.errors import InputError
from qafe2_ir.node import Node


class _Dynamic(Node):
    @property
    def qubits(self) -> tuple[int, ...]:
        """The qubits that this node touches."""
        return ()

    @property
    def is_dynamic(self) -> bool:
        return True


@dataclass(frozen=True, init=False)
class MeasureInto(_Dynamic):
    """Measure ``qubit`` into the classical ``bit``. The qubit may be used again.

    Args:
        qubit: What to measure, in the computational basis.
        bit: Where the outcome goes, in place of the bit's earlier value.

    Examples:
        >>> from qafe2_backends import get_backend
        >>> from qafe2_ir import Circuit, MeasureInto, gates
        >>> body = [MeasureInto(0, 0), gates.x(0), MeasureInto(0, 1)]
        >>> get_backend().sample(Circuit("twice", {"q": 1}, body, bits={"c": 2}), 10).counts
        {2: 10}
    """

    qubit: int
    bit: int

    def __init__(self, qubit: Qubits, bit: Qubits) -> None:
        self._set(qubit=_one("MeasureInto", "qubit", qubit), bit=_one("MeasureInto", "bit", bit))

    @property
    def qubits(self) -> tuple[int, ...]:
        """The one qubit."""
        return (self.qubit,)

    @property
    def writes(self) -> frozenset[int]:
        return frozenset([self.bit])


@dataclass(frozen=True, init=False)
class Reset(_Dynamic):
    """Put ``qubit`` in |0⟩: measure it, forget the outcome, and flip it if that was 1.

    Args:
        qubit: What to reset.

    Examples:
        >>> from qafe2_backends import get_backend
        >>> from qafe2_ir import Circuit, Reset, gates
        >>> get_backend().sample(Circuit("clear", {"q": 1}, [gates.h(0), Reset(0)]), 10).counts
        {0: 10}
    """

    qubit: int

    def __init__(self, qubit: Qubits) -> None:
        self._set(qubit=_one("Reset", "qubit", qubit))

    @property
    def qubits(self) -> tuple[int, ...]:
        """The one qubit."""
        return (self.qubit,)


@dataclass(frozen=True, init=False)
class Assign(_Dynamic):
    """Set a classical bit to a function of the bits.

    Args:
        bit: What to set.
        value: Its new value, which may depend on its old one.

    Examples:
        >>> from qafe2_backends import get_backend
        >>> from qafe2_ir import Assign, Circuit, Condition
        >>> invert = Assign(1, Condition.equals(0, 0))
        >>> get_backend().sample(Circuit("logic", {"q": 1}, invert, bits={"c": 2}), 10).counts
        {2: 10}
    """

    bit: int
    value: Condition

    def __init__(self, bit: Qubits, value: Condition) -> None:
        self._set(bit=_one("Assign", "bit", bit), value=checked_condition("Assign", value))

    @property
    def reads(self) -> frozenset[int]:
        return self.value.bits

    @property
    def writes(self) -> frozenset[int]:
        return frozenset([self.bit])


@dataclass(frozen=True, init=False)
class Accept(_Dynamic):
    """Keep only the shots in which the classical ``bits`` hold ``values``.

    It is to bits what ``PostSelect`` is to qubits. Nothing may change the bits afterwards, so an
    export can discard the shots at the end instead.

    Args:
        bits: The bits to test.
        values: A value for each bit, or an integer read low bit first.

    Examples:
        >>> from qafe2_backends import distribution
        >>> from qafe2_ir import Accept, Circuit, MeasureInto, gates
        >>> body = [gates.h(0), MeasureInto(0, 0), Accept(0, 1)]
        >>> round(distribution(Circuit("half", {"q": 1}, body, bits={"c": 1}))[1], 3)
        0.5
    """

    bits: tuple[int, ...]
    values: tuple[int, ...]

    def __init__(self, bits: Qubits, values: int | Iterable[int] = 0) -> None:
        numbers = distinct_qubits("Accept", bits)
        self._set(bits=numbers, values=bit_values("Accept", values, len(numbers)))

    @property
    def reads(self) -> frozenset[int]:
        return frozenset(self.bits)


def _one(place: str, noun: str, given: Qubits) -> int:
    """A number, from itself or from a register of one."""
    try:
        (number,) = distinct_qubits(place, given)
    except ValueError:
        raise InputError(f"{place} takes the number of one {noun}; got {given!r:.80}") from None
    return number
