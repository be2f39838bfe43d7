"""What the names of an OpenQASM 3 program stand for, and variables that depend on measurements."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from qafe2_backends.importing.conditions import Read
from qafe2_backends.importing.deferral import CircuitRecorder
from qafe2_backends.importing.qasm.classical import Type, Value, cast
from qafe2_backends.importing.recorder import refuse_unbound
from qafe2_ir import InputError


@dataclass(frozen=True)
class Qubits:
    """A register of qubits, or a ``single`` one."""

    items: tuple[int, ...]
    single: bool = False


@dataclass(frozen=True)
class Bits:
    """A register of the circuit's classical bits, low bit first, or a ``single`` one."""

    items: tuple[Hashable, ...]
    single: bool = False

    @classmethod
    def fresh(cls, size: int | None) -> Bits:
        """Bits that nothing has written."""
        return cls(tuple(object() for _ in range(1 if size is None else size)), size is None)

    @property
    def type(self) -> Type:
        """The type of the value that the bits hold."""
        return Type("bit", None if self.single else len(self.items))


@dataclass(eq=False)
class Variable:
    """A scalar variable of any type but ``bit``.

    Once its value depends on measurements, ``choices`` lists the values that it may have, and the
    recorder holds, under ``key``, the index of the right choice for each case of outcomes.

    Attributes:
        depth: How many conditions on measurements surround its declaration.
        fixed: The reason why the variable may not be assigned, or "" if it may.
    """

    name: str
    type: Type
    depth: int
    choices: list[Value | None] = field(default_factory=lambda: [None])
    key: Hashable = None
    is_input: bool = False
    fixed: str = ""

    def peek(self, read: Read) -> Value | None:
        """The value, or None if the variable has none yet."""
        return self.choices[0 if self.key is None else read(self.key)]

    def load(self, read: Read) -> Value:
        """The value, which the variable must have."""
        if (value := self.peek(read)) is not None:
            return value
        if self.is_input:
            refuse_unbound("the program", self.name)
        raise InputError(f"{self.name} is used before it has a value")


@dataclass(frozen=True)
class BitSlice:
    """Some of the bits of an integer or an angle."""

    whole: Variable | Value
    items: tuple[int, ...]
    single: bool = False

    @property
    def type(self) -> Type:
        """The type of the value that the bits hold."""
        return Type("bit", None if self.single else len(self.items))


@dataclass(frozen=True)
class Array:
    """An array, or a view of part of one. Its items are scalars, or arrays of one shape."""

    items: tuple[Any, ...]

    @property
    def shape(self) -> tuple[int, ...]:
        """The length along each dimension."""
        inner = self.items[0].shape if self.items and isinstance(self.items[0], Array) else ()
        return (len(self.items), *inner)

    def scalars(self) -> list[Any]:
        """The elements, row by row."""
        rows = (item.scalars() if isinstance(item, Array) else [item] for item in self.items)
        return [scalar for row in rows for scalar in row]


class Scope:
    """The names that a block declares. A constant is a plain ``Value``."""

    def __init__(self, names: Mapping[str, Any], parent: Scope | None = None) -> None:
        self.names, self.parent = dict(names), parent
        self.is_subroutine = False
        self.readonly: tuple[str, ...] = ()

    def child(self) -> Scope:
        """The scope of an inner block."""
        return Scope({}, self)

    def find(self, name: str) -> Any:
        """What the name stands for here, or None."""
        scope: Scope | None = self
        while scope is not None:
            if name in scope.names:
                return scope.names[name]
            scope = scope.parent
        return None

    def declare(self, name: str, meaning: object) -> None:
        """Add a name, which may shadow one of an outer block."""
        if name in self.names:
            raise InputError(f"{name} is declared twice")
        self.names[name] = meaning

    def why_fixed(self, name: str) -> str:
        """Why the name may not be assigned here, or "" if it may."""
        meaning = self.find(name)
        if name not in self.names and self.parent:
            if self.is_subroutine and isinstance(meaning, Variable | Array):
                return "a subroutine changes only its own variables"
            return self.parent.why_fixed(name)
        if name in self.readonly:
            return "it is readonly"
        return "it is a constant" if isinstance(meaning, Value) else getattr(meaning, "fixed", "")


class NotConstantError(InputError):
    """A value is needed while importing, but differs with the outcomes of measurements.

    Attributes:
        half: A condition on measured values that halves the number of cases.
    """

    def __init__(self, half: Callable[[Read], bool]) -> None:
        super().__init__("this value must be a constant; it depends on a measurement")
        self.half = half


class Memory:
    """Reads and writes variables.

    Attributes:
        depth: How many conditions on measurements surround the present statement.
    """

    def __init__(self, circuit: CircuitRecorder) -> None:
        self.depth = 0
        self._circuit = circuit

    def read(self, key: Hashable) -> int:
        """The value under ``key``. If measurements leave it open, an error says how to branch."""
        possible = self._circuit.possible_values(key)
        if len(possible) > 1:
            raise NotConstantError(lambda read: read(key) < possible[len(possible) // 2])
        return possible[0]

    def store(
        self, targets: Sequence[Variable], sources: Sequence[Callable[[Read], Value]]
    ) -> None:
        """Set all the variables at once, each to its source cast to its type."""
        known, formulas = {}, {}
        for target, source in zip(targets, sources, strict=True):
            try:
                if target.depth == self.depth:
                    known[target] = cast(target.type, source(self.read))
                    continue
            except NotConstantError:
                pass
            if target.key is None:  # a new key reads 0, which is the position of the old value
                target.key = object()
            positions = {value: at for at, value in enumerate(target.choices)}
            formulas[target.key] = partial(_position, target, positions, source)
        if formulas:
            self._circuit.assign(dict(formulas))
        for target, value in known.items():
            target.choices, target.key = [value], None


def _position(
    target: Variable,
    positions: dict[Value | None, int],
    source: Callable[[Read], Value],
    read: Read,
) -> int:
    if (value := cast(target.type, source(read))) not in positions:
        positions[value] = len(target.choices)
        target.choices.append(value)
    return positions[value]
