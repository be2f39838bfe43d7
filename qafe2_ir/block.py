"""Named, immutable pieces of circuit."""

from __future__ import annotations

import dataclasses
import hashlib
import re
from abc import ABC, abstractmethod
from collections.abc import Mapping
from functools import cached_property
from typing import Any

from qafe2_ir.checks import MAX_WIDTH, Qubits, whole
from qafe2_ir.errors import InputError
from qafe2_ir.gate_table import ComplexArray
from qafe2_ir.operations import Body, Call, Gate, Operation, as_operations, check_nesting, nesting
from qafe2_ir.registers import Registers


class Block(ABC):
    """A named operator on registers, defined by the one rule ``decompose``.

    A subclass is a ``@dataclass(frozen=True, eq=False)`` whose fields are its parameters. Blocks
    of one class with equal parameters are equal.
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
        """The rule that emits the block's operations. Read it through ``operations``."""

    def act(self, amplitudes: ComplexArray, inverse: bool) -> ComplexArray:
        """Optionally, the same operator (or its inverse) as a fast array operation.

        ``amplitudes`` has any leading axes, then one axis for each register, the first register
        last. The result has that shape, and the argument stays unchanged.
        """
        raise NotImplementedError

    @property
    def has_action(self) -> bool:
        """Whether the class defines ``act``."""
        return type(self).act is not Block.act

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
            elif not operation.finished:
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
        """How many levels of structure the block's author nested."""
        return 0

    def on(self, *qubits: Qubits) -> Call:
        """Apply the block to ``qubits``: numbers or registers, in the order of its own."""
        return Call(self, qubits)

    def parameters(self) -> dict[str, Any]:
        """The keyword arguments that build this block again."""
        if not dataclasses.is_dataclass(self):
            raise TypeError(f"{type(self).__name__} must be a dataclass or define parameters()")
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}

    @cached_property
    def digest(self) -> str:
        """A hash of the content, so that comparing deep hierarchies takes no time."""
        kind = f"{type(self).__module__}.{type(self).__qualname__}"
        text = kind + _fingerprint(tuple(self.parameters().items()))
        return hashlib.blake2b(text.encode(errors="backslashreplace"), digest_size=16).hexdigest()

    def _set(self, **fields: object) -> None:
        """Store checked parameters on a frozen block."""
        self.__dict__.update(fields)

    def __eq__(self, other: object) -> bool:
        return self is other or (isinstance(other, Block) and self.digest == other.digest)

    def __hash__(self) -> int:
        return hash(self.digest)


class Circuit(Block):
    """A block given by its list of operations.

    >>> from qafe2_ir import gates
    >>> bell = Circuit("bell", {"pair": 2}, [gates.h(0), gates.cx(0, 1)])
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
        return tuple(qubit for operation in self.operations for qubit in operation.finished)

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


def _fingerprint(value: object) -> str:
    if type(value) is Gate:
        return f"{value.name}{value.qubits}{[angle + 0.0 for angle in value.parameters]}"
    if isinstance(value, tuple):
        return f"({','.join(map(_fingerprint, value))})"
    if isinstance(digest := getattr(value, "digest", None), str):
        return digest
    if dataclasses.is_dataclass(value):
        fields = tuple(getattr(value, field.name) for field in dataclasses.fields(value))
        return type(value).__name__ + _fingerprint(fields)
    if isinstance(value, int | float | complex | str | Registers | None):
        return repr(value)
    raise InputError(
        f"a block's parameters must be numbers, text, tuples, series or blocks; got a "
        f"{type(value).__name__}"
    )
