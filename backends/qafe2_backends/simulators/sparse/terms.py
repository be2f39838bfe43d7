"""A state as a list of basis states, and the gates on it.

A *term* is one basis state with its amplitude. Lowered logic puts a qubit in superposition for only
a few gates at a time, and three techniques keep that from doubling the number of terms.

Uncontrolled one-qubit gates are multiplied into a *pending* matrix for their wire, which is applied
only when the wire is read.

The target of the latest controlled gate may be *open*: each term then has two amplitudes, one for
each value of that wire, in place of a bit. Only one wire is open at a time.

A wire that is still in superposition when another is opened is *parked*: its pairs of amplitudes
are set aside, provided that no two terms differ in that wire alone, and so could interfere.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import TypeAlias

import numpy as np

from qafe2_backends.simulators.memory import StateTooLargeError, machine_memory
from qafe2_ir.arrays.bits import bits_of
from qafe2_ir.typing import BoolArray, ComplexArray, IntArray
from qafe2_ir.walker import Controls

Matrix: TypeAlias = tuple[complex, complex, complex, complex]

NEGLIGIBLE = 1e-13  # an amplitude that cancels to this fraction of its summands is rounding
_IDENTITY, _NOT = (1, 0, 0, 1), (0, 1, 1, 0)


class Terms:
    """Σ amplitudes[t] |bits[:, t]⟩, changed in place. Call ``resolve`` before reading a wire."""

    def __init__(
        self, wires: int, states: Sequence[int], amplitudes: Iterable[complex], limit: int
    ) -> None:
        self._limit = limit
        self.check(len(states), wires)
        self.bits = bits_of(np.array(states, dtype=object), wires)
        self.amplitudes = np.array(list(amplitudes), dtype=np.complex128)
        self._pending: dict[int, Matrix] = {}
        self._parked: dict[int, ComplexArray] = {}
        # If a wire is open, ``amplitudes`` has two rows: one for each value of that wire.
        self._open: int | None = None

    def check(self, terms: int, wires: int) -> None:
        """Refuse a list of terms too long to work on, before it is allocated."""
        if terms > (limit := min(self._limit, machine_memory() // (40 * wires + 400))):
            raise StateTooLargeError(
                f"the state is too large for the sparse simulator: it reaches {terms:,} basis "
                f"states of {wires} qubits, and the limit is {limit:,}; start from fewer basis "
                "states, or estimate the resources without simulating"
            )

    def reserve(self, wires: int) -> None:
        """Add wires in |0⟩ until there are this many."""
        if wires > len(self.bits):
            self.check(self.bits.shape[1], wires)
            self.bits = np.pad(self.bits, ((0, wires - len(self.bits)), (0, 0)))

    def gate(self, matrix: Matrix, target: int, controls: Controls) -> None:
        """Apply a 2×2 unitary where the controls hold their values."""
        if not controls:
            self._pending[target] = _product(matrix, self._pending.get(target, _IDENTITY))
            return
        self._resolve_controls(controls)
        if _keeps_basis(matrix) and self._holds_bit(target):
            self._permute(matrix, target, self._where(controls))
            return
        self._open_wire(target)
        changed = self.amplitudes[::-1] if matrix == _NOT else _applied(matrix, self.amplitudes)
        self.amplitudes = np.where(self._where(controls), changed, self.amplitudes)

    def phase(self, factor: complex, controls: Controls) -> None:
        """Multiply the terms in which the controls hold their values."""
        self._resolve_controls(controls)
        self.amplitudes = self.amplitudes * np.where(self._where(controls), factor, 1)

    def resolve(self, wires: Iterable[int]) -> None:
        """Make ``bits`` hold the true values of these wires, and leave no wire open."""
        for wire in wires:
            self._resolve(wire)
        self._close()

    def select(self, controls: Controls) -> BoolArray:
        """Which terms have the controls' values on the controls' wires."""
        self.resolve(wire for wire, _ in controls)
        return self._where(controls)

    def keep(self, kept: BoolArray) -> None:
        """Drop the terms that are not ``kept``."""
        self.bits, self.amplitudes = self.bits.compress(kept, axis=1), self.amplitudes[kept]
        self._parked = {wire: pairs[:, kept] for wire, pairs in self._parked.items()}

    def unpark(self) -> None:
        """Turn each parked wire back into plain bits, which may double the terms each time."""
        while self._parked:
            wire, pairs = self._parked.popitem()
            bit, term = np.nonzero(np.abs(pairs) > NEGLIGIBLE)
            self.check(len(term), len(self.bits))
            self.bits = self.bits.take(term, axis=1)
            self.bits[wire] = bit
            self.amplitudes = self.amplitudes[..., term] * pairs[bit, term]
            self._parked = {other: rest[:, term] for other, rest in self._parked.items()}

    def _where(self, controls: Controls) -> BoolArray:
        if len(controls) == 1 and controls[0][1]:
            only: BoolArray = self.bits[controls[0][0]]
            return only
        where = np.ones(self.bits.shape[1], dtype=bool)
        for wire, value in controls:
            where &= self.bits[wire] if value else ~self.bits[wire]
        return where

    def _holds_bit(self, wire: int) -> bool:
        """Apply the wire's pending gate if that splits no term, and say if ``bits`` is current."""
        if wire == self._open or wire in self._parked:
            return False
        if wire in self._pending and _keeps_basis(self._pending[wire]):
            self._permute(self._pending.pop(wire), wire, True)
        return wire not in self._pending

    def _permute(self, matrix: Matrix, wire: int, where: BoolArray | bool) -> None:
        """Apply a gate that takes each basis state to one other."""
        a, b, c, d = matrix
        flips = abs(a) < NEGLIGIBLE
        from_zero, from_one = (c, b) if flips else (a, d)
        if from_zero != 1 or from_one != 1:
            factors = np.where(where, np.where(self.bits[wire], from_one, from_zero), 1)
            self.amplitudes = self.amplitudes * factors
        if flips:
            self.bits[wire] ^= where

    def _resolve_controls(self, controls: Controls) -> None:
        for wire, _ in controls:
            # A diagonal pending gate commutes with the control, and can stay pending.
            turns = wire in self._pending and abs(self._pending[wire][1]) >= NEGLIGIBLE
            if turns or wire == self._open or wire in self._parked:
                self._resolve(wire)

    def _resolve(self, wire: int) -> None:
        if not self._holds_bit(wire):
            self._open_wire(wire)
            if not self._collapse(wire, self.amplitudes):
                self._split(wire)

    def _open_wire(self, wire: int) -> None:
        if self._open != wire:
            self._close()
            if (pairs := self._parked.pop(wire, None)) is None:
                matrix = np.array(self._pending.pop(wire, _IDENTITY)).reshape(2, 2)
                pairs = matrix.take(self.bits[wire], axis=1)
            self.amplitudes, self._open = pairs * self.amplitudes, wire
        if pending := self._pending.pop(wire, None):
            self.amplitudes = _applied(pending, self.amplitudes)

    def _close(self) -> None:
        """Close the open wire, without adding terms if possible.

        If one basis makes the wire a plain bit in every term, the change of basis becomes its
        pending gate. Otherwise the wire is parked, or else the terms are split.
        """
        if (wire := self._open) is None:
            return
        u, v = self.amplitudes[:, 0].tolist() if self.amplitudes.size else (1, 0)
        norm = math.hypot(abs(u), abs(v))
        u, v = (u / norm, v / norm) if norm else (1, 0)
        if self._collapse(wire, _applied((u.conjugate(), v.conjugate(), -v, u), self.amplitudes)):
            basis = (u, -v.conjugate(), v, u.conjugate())
            self._pending[wire] = _product(self._pending.get(wire, _IDENTITY), basis)
            return
        self.bits[wire] = False
        norms = np.hypot(*np.abs(self.amplitudes))
        if len(group_equal_columns(self.bits)[0]) < len(norms) or not norms.all():
            self._split(wire)
        else:
            self._parked[wire], self._open = self.amplitudes / norms, None
            self.amplitudes = norms.astype(np.complex128)

    def _collapse(self, wire: int, pairs: ComplexArray) -> bool:
        """Close the wire if each term has only one of its two amplitudes."""
        sizes = np.abs(pairs)
        present = sizes > NEGLIGIBLE * sizes[::-1]
        if np.count_nonzero(present) > pairs.shape[1]:
            return False
        self.bits[wire] = present[1]
        self.amplitudes, self._open = np.where(present[1], pairs[1], pairs[0]), None
        return True

    def _split(self, wire: int) -> None:
        """Close the wire in the computational basis. Terms that differ only there interfere."""
        self.unpark()
        self.bits[wire] = False
        first, group = group_equal_columns(self.bits)
        sums = np.zeros((2, len(first)), dtype=np.complex128)
        for total, amplitudes in zip(sums, self.amplitudes, strict=True):
            np.add.at(total, group, amplitudes)
        scale = np.bincount(group, np.abs(self.amplitudes).sum(axis=0))
        bit, term = np.nonzero(np.abs(sums) > NEGLIGIBLE * scale)
        self.check(len(term), len(self.bits))
        self.bits = self.bits.take(first[term], axis=1)
        self.bits[wire] = bit
        self.amplitudes, self._open = sums[bit, term], None


def group_equal_columns(bits: BoolArray) -> tuple[IntArray, IntArray]:
    """Group equal columns. Returns each group's first column, and each column's group."""
    packed = np.packbits(bits[bits.any(axis=1)], axis=0)
    words = np.zeros((bits.shape[1], max(8, -(-len(packed) // 8) * 8)), dtype=np.uint8)
    words[:, : len(packed)] = packed.T
    keys = words.view(np.uint64 if words.shape[1] == 8 else f"V{words.shape[1]}").ravel()
    _, first, group = np.unique(keys, return_index=True, return_inverse=True)
    return first, group


def _keeps_basis(matrix: Matrix) -> bool:
    return abs(matrix[1]) < NEGLIGIBLE or abs(matrix[0]) < NEGLIGIBLE


def _product(later: Matrix, earlier: Matrix) -> Matrix:
    (a, b, c, d), (e, f, g, h) = later, earlier
    return a * e + b * g, a * f + b * h, c * e + d * g, c * f + d * h


def _applied(matrix: Matrix, pairs: ComplexArray) -> ComplexArray:
    result: ComplexArray = np.array(matrix).reshape(2, 2).dot(pairs)
    return result
