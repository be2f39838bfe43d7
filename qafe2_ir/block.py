"""Named, immutable pieces of circuit."""

from __future__ import annotations

import dataclasses
import hashlib
import re
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Mapping
from functools import cached_property
from typing import Any, Protocol, TypeAlias
from weakref import WeakKeyDictionary

import numpy as np

from qafe2_ir.checks import MAX_WIDTH, Qubits, whole
from qafe2_ir.errors import InputError
from qafe2_ir.operations import (
    Body,
    Call,
    Gate,
    Node,
    Operation,
    as_operations,
    check_nesting,
    nesting,
)
from qafe2_ir.registers import Registers
from qafe2_ir.typing import ComplexArray


class Block(ABC):
    """A named operator on registers, defined by the operations that its ``decompose`` emits.

    A subclass is a ``@dataclass(frozen=True, eq=False)`` whose fields are its parameters, and
    defines ``registers`` and ``decompose``. Lowering, counting, exporting and drawing follow from
    those two members. Blocks of one class with equal parameters are equal.

    Examples:
        >>> from qafe2_ir import Block, Registers, gates
        >>> from dataclasses import dataclass
        >>> @dataclass(frozen=True, eq=False)
        ... class Parity(Block):
        ...     size: int
        ...
        ...     @property
        ...     def registers(self):
        ...         return Registers(index=self.size, flag=1)
        ...
        ...     def decompose(self):
        ...         return [gates.cx(bit, self.size) for bit in range(self.size)]
        >>> Parity(3).name, Parity(3).width, len(Parity(3).operations)
        ('parity', 4, 3)
    """

    @property
    def name(self) -> str:
        """What drawings and cost trees call the block."""
        return re.sub(r"(?<=[a-z])(?=[A-Z])", "_", type(self).__name__).lower()

    @property
    @abstractmethod
    def registers(self) -> Registers:
        """The qubits that a caller supplies."""

    @property
    def scratch(self) -> int:
        """Further qubits, numbered after the registers, that start and must end in |0⟩."""
        return 0

    @abstractmethod
    def decompose(self) -> Body:
        """Emit the block's operations. Callers read ``operations``, which checks and keeps them."""

    def act(self, amplitudes: ComplexArray, inverse: bool) -> ComplexArray:
        """Optionally, the same operator (or its inverse) as a fast array operation.

        ``amplitudes`` has any leading axes, then one axis for each register, the first register
        last. The result has that shape, and the argument stays unchanged.
        """
        raise NotImplementedError

    def act_in_place(self, amplitudes: ComplexArray, inverse: bool) -> None:
        """``act``, overwriting its argument. A block may define both, to spare a copy."""
        amplitudes[...] = self.act(amplitudes, inverse)

    def _act_on_copy(self, amplitudes: ComplexArray, inverse: bool) -> ComplexArray:
        """An implementation of ``act`` for a block that defines ``act_in_place``."""
        result = amplitudes.astype(complex)
        self.act_in_place(result, inverse)
        return result

    @property
    def has_action(self) -> bool:
        """Whether the class defines ``act``."""
        return type(self).act is not Block.act

    @property
    def equivalent(self) -> Block | None:
        """Optionally, a block with the same operator that is quicker to simulate than this one."""
        return None

    @cached_property
    def width(self) -> int:
        """The number of qubits in the registers."""
        return self.registers.width

    @cached_property
    def operations(self) -> tuple[Operation, ...]:
        """The checked result of ``decompose``."""
        operations = as_operations(self.decompose())
        limit = self.width + self.scratch
        finished: set[int] = set()
        for position, operation in enumerate(operations):
            qubits = operation.qubits
            if qubits and max(qubits) >= limit:
                problem = f"it has only {limit} qubits; got qubit {max(qubits)}"
            elif finished and not finished.isdisjoint(qubits):
                problem = (
                    f"qubit {min(finished.intersection(qubits))} is used after it was "
                    "post-selected or measured; use a fresh qubit"
                )
            elif type(operation) is Gate or not operation.finished:
                continue
            elif max(operation.finished) >= self.width:
                problem = f"scratch qubit {max(operation.finished)} cannot be read"
            elif not isinstance(self, Circuit):
                problem = "only a Circuit may post-select or measure"
            else:
                finished.update(operation.finished)
                continue
            raise InputError(f"{self.name!r}, operation {position}: {problem}")
        return operations

    @property
    def finished(self) -> tuple[int, ...]:
        """The qubits that the block post-selects or measures; none if it is unitary."""
        return ()

    @property
    def nesting(self) -> int:
        """How many levels of calls and other nodes lie inside, if the user supplied the parts."""
        return 0

    def on(self, *qubits: Qubits) -> Call:
        """Apply the block to ``qubits``: numbers or registers, in the order of its registers."""
        return Call(self, qubits)

    def parameters(self) -> dict[str, Any]:
        """The keyword arguments that build this block again."""
        if not dataclasses.is_dataclass(self):
            raise TypeError(f"{type(self).__name__} must be a dataclass or define parameters()")
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}

    @cached_property
    def digest(self) -> str:
        """A hash of the content, so that comparing deep hierarchies takes no time."""
        text = _class_label(type(self)) + _fingerprint(tuple(self.parameters().items()))
        return hashlib.blake2b(text.encode(errors="backslashreplace"), digest_size=16).hexdigest()

    def _set(self, **fields: object) -> None:
        """Store checked parameters on a frozen block."""
        self.__dict__.update(fields)

    def __getstate__(self) -> dict[str, Any]:
        """Pickle no cached value: the class may have changed by the time the pickle is loaded."""
        return {
            name: value
            for name, value in self.__dict__.items()
            if not isinstance(getattr(type(self), name, None), cached_property)
        }

    def __eq__(self, other: object) -> bool:
        return self is other or (isinstance(other, Block) and self.digest == other.digest)

    def __hash__(self) -> int:
        return hash(self.digest)


class Circuit(Block):
    """A block given by its list of operations. Only a circuit may post-select or measure.

    Args:
        name: What drawings, exports and cost trees call it.
        registers: Each register's name and width. Qubits are numbered from 0 in that order.
        operations: Gates and other nodes, in lists that may nest.
        scratch: Further qubits, numbered after the registers, that start and must end in |0⟩.

    Examples:
        >>> from qafe2_backends import simulate
        >>> from qafe2_ir import Circuit, gates
        >>> bell = Circuit("bell", {"pair": 2}, [gates.h(0), gates.cx(0, 1)])
        >>> simulate(bell).vector().real.round(3)
        array([0.707, 0.   , 0.   , 0.707])
    """

    _name: str
    _registers: Registers
    _body: tuple[Operation, ...]
    _scratch: int

    def __init__(
        self,
        name: str,
        registers: Registers | Mapping[str, int],
        operations: Body = (),
        scratch: int = 0,
    ) -> None:
        if not isinstance(name, str) or not name:
            raise InputError(f"a circuit's name must be some text; got {name!r}")
        if not isinstance(registers, Mapping):
            raise InputError(f"{name!r}: registers must map names to widths; got {registers!r}")
        self._set(
            _name=name,
            _registers=registers if isinstance(registers, Registers) else Registers(registers),
            _body=as_operations(operations),
            _scratch=whole(f"{name!r}: scratch", scratch, 0, MAX_WIDTH),
        )
        check_nesting(repr(name), self.nesting)

    @property
    def name(self) -> str:
        return self._name

    @property
    def registers(self) -> Registers:
        return self._registers

    @property
    def scratch(self) -> int:
        return self._scratch

    def decompose(self) -> Body:
        return self._body

    @cached_property
    def finished(self) -> tuple[int, ...]:
        others = [operation for operation in self.operations if type(operation) is not Gate]
        return tuple(qubit for operation in others for qubit in operation.finished)

    @cached_property
    def nesting(self) -> int:
        return nesting(self.operations)

    def parameters(self) -> dict[str, Any]:
        return {
            "name": self.name,
            "registers": self.registers,
            "operations": self.operations,
            "scratch": self.scratch,
        }

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"a Circuit is immutable; cannot set {name!r}")

    def __repr__(self) -> str:
        return f"<Circuit {self.name!r}: {self.registers.widths}, {len(self._body)} operations>"


class _HasCircuit(Protocol):
    @property
    def circuit(self) -> Block: ...


BlockLike: TypeAlias = Block | _HasCircuit
"""A block, or anything whose ``circuit`` is one. ``as_block`` takes the block out."""


def as_block(value: object) -> Block:
    """The block that ``value`` is or holds. Passes and exporters read their argument through this.

    Args:
        value: A ``Block``, or anything whose ``circuit`` is one: a ``BlockEncoding`` gives its
            unitary block, with no post-selection, and the result of ``qafe2.build`` its circuit.

    Raises:
        InputError: For anything else.

    Examples:
        >>> from qafe2_ir import BlockEncoding, as_block
        >>> from qafe2_ir.blocks import QFT
        >>> as_block(BlockEncoding(QFT(2), scale=3))
        QFT(size=2)
    """
    block = value if isinstance(value, Block) else getattr(value, "circuit", None)
    if isinstance(block, Block):
        return block
    advice = ""
    if isinstance(value, Node | list | tuple):
        advice = ". Wrap operations in Circuit(name, registers, operations)"
    elif isinstance(value, type) and issubclass(value, Block):
        advice = f". Make an instance of it: {value.__name__}(...)"
    raise InputError(
        "expected a Circuit, a Block, a BlockEncoding or the result of qafe2.build; got a "
        f"{type(value).__name__}{advice}"
    )


_LABELS: WeakKeyDictionary[type, str] = WeakKeyDictionary()
_DEFINITIONS: Counter[str] = Counter()


def _class_label(kind: type) -> str:
    """A label that is unique to a class, even if another has the same name.

    Editing a notebook's cell and running it again makes such a pair of classes.
    """
    if (label := _LABELS.get(kind)) is None:
        name = f"{kind.__module__}.{kind.__qualname__}"
        _DEFINITIONS[name] += 1
        label = _LABELS.setdefault(kind, f"{name}#{_DEFINITIONS[name]}")
    return label


def _fingerprint(value: object) -> str:
    """Text that is equal for equal parameters, from which a block's digest is made."""
    if type(value) is Gate:
        return f"{value.name}{value.qubits}{[angle + 0.0 for angle in value.parameters]}"
    if isinstance(value, tuple):
        if len(value) > 64 and set(map(type, value)) == {int}:  # a table, with millions of entries
            return f"({','.join(map(str, value))})"
        return f"({','.join(map(_fingerprint, value))})"
    if type(value) is str or type(value) is int:
        return repr(value)
    if isinstance(digest := getattr(value, "digest", None), str):
        return digest
    if dataclasses.is_dataclass(value):
        fields = tuple(getattr(value, field.name) for field in dataclasses.fields(value))
        return _class_label(type(value)) + _fingerprint(fields)
    if isinstance(value, np.str_ | np.float64 | np.complex128):  # a saved circuit holds Python's
        return repr(value.item())
    if isinstance(value, int | float | complex | str | Registers | None):
        return repr(value)
    raise InputError(
        f"a block's parameters must be numbers, text, tuples, series or blocks; got a "
        f"{type(value).__name__}"
    )
