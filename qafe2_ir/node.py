"""What all the nodes of the IR have in common."""

from __future__ import annotations


class Node:
    """The base of all nodes. Every node also has ``qubits``: all the qubits that it touches."""

    __slots__ = ()

    def _set(self, **fields: object) -> None:
        for name, value in fields.items():  # going through __dict__ would double a node's size
            object.__setattr__(self, name, value)

    @property
    def finished(self) -> tuple[int, ...]:
        """The qubits of the ``PostSelect`` and ``Measure`` nodes here, which nothing uses again."""
        return ()

    @property
    def nesting(self) -> int:
        """How many levels of other nodes are nested inside this node."""
        return 0

    @property
    def is_dynamic(self) -> bool:
        """Whether this node resets a qubit or uses a classical bit."""
        return False

    @property
    def reads(self) -> frozenset[int]:
        """The classical bits that this node may read."""
        return frozenset()

    @property
    def writes(self) -> frozenset[int]:
        """The classical bits that this node may change."""
        return frozenset()
