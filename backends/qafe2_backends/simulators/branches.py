"""Many states at once: one for each history of outcomes that a dynamic circuit can have."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qafe2_backends.outline import ControlledGate
from qafe2_backends.simulators.dense import TensorWalker
from qafe2_backends.simulators.memory import check_state_fits
from qafe2_backends.simulators.pauli import transfer_matrices
from qafe2_ir import Gate, Operation
from qafe2_ir.typing import FloatArray
from qafe2_ir.walker import Scope

_SAME_STATE = 12  # decimals


class Model(ABC):
    """How states are stored. A tensor's first axis is the branch, and wire w is axis −1 − w.

    Attributes:
        basis: The entries of |0⟩ and of |1⟩ along a qubit's axis.
        negligible: A probability below this is rounding.
    """

    basis: NDArray[Any]
    negligible: float

    @abstractmethod
    def apply(self, operations: Sequence[Operation], tensor: Any, wires: dict[int, int]) -> Any:
        """The tensor after unitary operations. It may be changed in place."""

    @abstractmethod
    def norms(self, rows: NDArray[Any]) -> tuple[FloatArray, FloatArray]:
        """The probability in each row of entries, and the divisor that would normalise the row."""


class Pure(Model):
    """State vectors."""

    basis = np.eye(2, dtype=np.complex128)
    negligible = 1e-24

    def __init__(self, actions: bool = True) -> None:
        self._actions = actions

    def apply(self, operations: Sequence[Operation], tensor: Any, wires: dict[int, int]) -> Any:
        # The branches take the axis of one wire, so scratch qubits start after it.
        TensorWalker(tensor, self._actions).walk(operations, Scope(wires, len(wires) + 1))
        return tensor

    def norms(self, rows: NDArray[Any]) -> tuple[FloatArray, FloatArray]:
        lengths = np.linalg.norm(rows, axis=1)
        return lengths**2, lengths


class Depolarised(Model):
    """Density matrices on Pauli strings, as in ``pauli``, for lowered gates with noisy CNOTs."""

    basis = np.array([[1.0, 0, 0, 1], [1, 0, 0, -1]])
    negligible = 1e-14

    def __init__(self, probability: float) -> None:
        self._probability = probability

    def apply(self, operations: Sequence[Operation], tensor: Any, wires: dict[int, int]) -> Any:
        steps = [
            ControlledGate(gate.name, gate.parameters, (1,) * (len(gate.qubits) - 1), gate.qubits)
            for gate in operations
            if isinstance(gate, Gate) and gate.qubits
        ]
        for qubits, transfer in transfer_matrices(steps, self._probability):
            axes, last = [-1 - wires[qubit] for qubit in qubits], range(-len(qubits), 0)
            moved = np.moveaxis(tensor, axes, last)
            rows = moved.reshape(-1, len(transfer)) @ transfer.T
            tensor = np.moveaxis(rows.reshape(moved.shape), last, axes)
        return tensor

    def norms(self, rows: NDArray[Any]) -> tuple[FloatArray, FloatArray]:
        return rows[:, 0], rows[:, 0]


@dataclass(frozen=True)
class Branches:
    """Normalised states with their classical bits. Each array has a row for each branch.

    Attributes:
        model: How the states are stored.
        stored: The qubit on each wire of ``tensor``. A measured qubit leaves until its next use.
        tensor: The states of those qubits.
        settled: The value of every other qubit, and 0 for the stored ones.
        bits: The classical bits.
        weights: Each branch's probability, or its number of shots.
    """

    model: Model
    stored: tuple[int, ...]
    tensor: NDArray[Any]
    settled: NDArray[np.uint8]
    bits: NDArray[np.uint8]
    weights: NDArray[Any]

    @classmethod
    def start(cls, model: Model, qubits: int, bits: int, weight: float) -> Branches:
        """One branch, in which every qubit and bit is 0."""
        settled, classical = np.zeros((1, qubits), np.uint8), np.zeros((1, bits), np.uint8)
        return cls(model, (), np.ones(1, model.basis.dtype), settled, classical, np.array([weight]))

    def __len__(self) -> int:
        return len(self.weights)

    def __getitem__(self, rows: Any) -> Branches:
        arrays = self.tensor, self.settled, self.bits, self.weights
        return Branches(self.model, self.stored, *(array[rows] for array in arrays))

    def entries_with(self, qubits: Iterable[int]) -> int:
        """The size of the tensor, if it stored ``qubits`` too."""
        per_branch: int = self.model.basis.shape[1] ** len({*self.stored, *qubits})
        return len(self) * per_branch

    def including(self, qubits: Iterable[int]) -> Branches:
        """The same states, stored on ``qubits`` too."""
        if not (added := sorted(set(qubits).difference(self.stored))):
            return self
        check_state_fits(self.entries_with(added).bit_length() - 1)
        rows = self.tensor.reshape(len(self), -1)
        for qubit in added:
            own = self.model.basis[self.settled[:, qubit]]
            rows = (own[:, :, None] * rows[:, None, :]).reshape(len(self), -1)
        stored = (*self.stored, *added)
        self.settled[:, added] = 0
        shape = (len(self), *self.model.basis.shape[1:] * len(stored))
        return replace(self, stored=stored, tensor=rows.reshape(shape))

    def measured(self, qubit: int, random: np.random.Generator | None) -> Branches:
        """Each branch split by the outcome of ``qubit``, which is then settled.

        With ``random`` the shots are split, and without it the probability.
        """
        if qubit not in self.stored:
            return self
        basis, count = self.model.basis, len(self)
        projectors = basis / np.sum(basis[0] ** 2)
        parts = np.tensordot(projectors, self.tensor, (1, -1 - self.stored.index(qubit)))
        chances, divisors = self.model.norms(rows := parts.reshape(2 * count, -1))
        zero, one = np.where(chances > self.model.negligible, chances, 0).reshape(2, count)
        if random is None:
            weights = np.concatenate([zero, one]) * np.tile(self.weights / (zero + one), 2)
        else:
            ones = random.binomial(self.weights, one / (zero + one))
            weights = np.concatenate([self.weights - ones, ones])
        outcomes, parents = np.divmod(kept := np.flatnonzero(weights), count)
        (settled := self.settled[parents])[:, qubit] = outcomes
        tensor = (rows[kept] / divisors[kept, None]).reshape(len(kept), *parts.shape[2:])
        stored = tuple(other for other in self.stored if other != qubit)
        return Branches(self.model, stored, tensor, settled, self.bits[parents], weights[kept])

    def joined(self, other: Branches) -> Branches:
        """The branches of both."""
        if not (len(self) and len(other)):
            return self if len(self) else other
        first, second = self.including(other.stored), other.including(self.stored)
        axes = [len(first.stored) - second.stored.index(qubit) for qubit in reversed(first.stored)]
        return Branches(
            self.model,
            first.stored,
            np.concatenate([first.tensor, second.tensor.transpose(0, *axes)]),
            np.concatenate([first.settled, second.settled]),
            np.concatenate([first.bits, second.bits]),
            np.concatenate([first.weights, second.weights]),
        )

    def merged(self) -> Branches:
        """The branches with equal bits, and equal states up to a phase, each made one."""
        rows = self.tensor.reshape(len(self), -1)
        if np.iscomplexobj(rows):
            overlaps = rows @ np.exp(1j * np.sqrt(np.arange(rows.shape[1])))
            rows = rows * np.exp(-1j * np.angle(overlaps))[:, None]
        rounded = np.ascontiguousarray(rows.round(_SAME_STATE) + 0.0).view(np.uint8)
        table = np.ascontiguousarray(np.hstack([self.bits, self.settled, rounded]))
        keys = table.view(f"V{table.shape[1]}").ravel()
        _, firsts, groups = np.unique(keys, return_index=True, return_inverse=True)
        weights = np.zeros(len(firsts), self.weights.dtype)
        np.add.at(weights, groups, self.weights)
        return replace(self[firsts], weights=weights)
