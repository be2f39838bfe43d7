"""Named groups of qubits."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

from qafe2_ir.checks import MAX_WIDTH, whole
from qafe2_ir.errors import InputError


class Registers(Mapping[str, tuple[int, ...]]):
    """Register names mapped to their qubits, which are numbered in order of declaration.

    A register's first qubit is its least significant bit. A register may be empty.

    Args:
        widths: Each register's name and number of qubits.
        **more: Further registers, as keywords.

    Examples:
        >>> from qafe2_ir import Registers
        >>> registers = Registers(x=3, flag=1)
        >>> registers["x"], registers["flag"], registers.width
        ((0, 1, 2), (3,), 4)
    """

    def __init__(self, widths: Mapping[str, int] | None = None, /, **more: int) -> None:
        self._qubits: dict[str, tuple[int, ...]] = {}
        start = 0
        for name, width in [*(widths or {}).items(), *more.items()]:
            if not isinstance(name, str) or not name or name in self._qubits:
                raise InputError(f"a register needs a name of its own; got {name!r}")
            stop = start + whole(f"the width of register {name!r}", width, 0, MAX_WIDTH - start)
            self._qubits[name] = tuple(range(start, stop))
            start = stop
        self._width = start

    @property
    def width(self) -> int:
        """The number of qubits in all registers."""
        return self._width

    @property
    def widths(self) -> dict[str, int]:
        """Each register's number of qubits, in order."""
        return {name: len(qubits) for name, qubits in self._qubits.items()}

    def extended(self, name: str, width: int) -> Registers:
        """A copy with one more register, whose name gains underscores until it is unique."""
        while name in self._qubits:
            name += "_"
        return Registers({**self.widths, name: width})

    def __getitem__(self, name: str) -> tuple[int, ...]:
        if name not in self._qubits:
            raise KeyError(f"no register {name!r}; the registers are {', '.join(self._qubits)}")
        return self._qubits[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._qubits)

    def __len__(self) -> int:
        return len(self._qubits)

    def __hash__(self) -> int:
        return hash(frozenset(self._qubits.items()))

    def __repr__(self) -> str:
        return f"Registers({self.widths})"
