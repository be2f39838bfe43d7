"""Permutations of basis states."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from qafe2_ir import gates
from qafe2_ir.block import Block
from qafe2_ir.blocks.rotation import MultiplexedRotation, diagonal_phases
from qafe2_ir.checks import MAX_WIDTH, one_of, whole
from qafe2_ir.errors import InputError
from qafe2_ir.operations import Body, Conjugate, Controlled
from qafe2_ir.registers import Registers
from qafe2_ir.typing import ComplexArray, IntArray


@dataclass(frozen=True, eq=False)
class Exchange(Block):
    """Swap two basis states, and leave all others: U_exch of the paper, arXiv:2604.06130.

    Args:
        size: The number of qubits n.
        first: A basis state, below 2ⁿ.
        second: The basis state to swap it with.
        method: ``"fan"`` for CNOTs from one qubit onto the other differing bits, or ``"gray"`` for
            the Gray-code path of the paper's appendix B.

    Registers: ``index`` (n).

    Cost: for states that differ in h bits, the fan takes one multi-controlled X and 2(h − 1) CNOTs,
    and the path 2h − 1 multi-controlled X gates.

    Examples:
        >>> from qafe2_backends import simulate
        >>> from qafe2_ir.blocks import Exchange
        >>> simulate(Exchange(2, 0, 3), [1, 2, 3, 4]).vector().real
        array([4., 2., 3., 1.])
    """

    size: int
    first: int
    second: int
    method: str = "fan"

    def __post_init__(self) -> None:
        size = whole("Exchange: the size", self.size, 1, MAX_WIDTH)
        one_of("Exchange: the method", self.method, ("fan", "gray"))
        self._set(
            size=size,
            first=whole("Exchange: a basis state", self.first, 0, 2**size - 1),
            second=whole("Exchange: a basis state", self.second, 0, 2**size - 1),
        )

    @property
    def registers(self) -> Registers:
        return Registers(index=self.size)

    def decompose(self) -> Body:
        differing = [bit for bit in range(self.size) if (self.first ^ self.second) >> bit & 1]
        if not differing:
            return ()
        *others, pivot = differing
        if self.method == "fan":
            # These CNOTs change only the state whose pivot bit is 1, after which the two states
            # differ in the pivot alone.
            fan = [gates.cx(pivot, bit) for bit in others]
            return Conjugate(fan, self._flip(pivot, min(self.first, self.second)))
        state, path = self.first, []
        for bit in others:
            path.append(self._flip(bit, state))
            state ^= 1 << bit
        return Conjugate(path, self._flip(pivot, state))

    def _flip(self, bit: int, state: int) -> Controlled:
        controls = [qubit for qubit in range(self.size) if qubit != bit]
        if self.method == "gray":
            # Neighbouring flips then begin with the same controls, and that work cancels.
            controls.sort(key=lambda qubit: -(qubit ^ bit).bit_length())
        return Controlled(controls, gates.x(bit), [state >> qubit & 1 for qubit in controls])

    def act(self, amplitudes: ComplexArray, inverse: bool) -> ComplexArray:
        result = amplitudes.copy()
        result[..., [self.first, self.second]] = amplitudes[..., [self.second, self.first]]
        return result


@dataclass(frozen=True, eq=False)
class Permutation(Block):
    """|k⟩ → |images[k]⟩.

    Args:
        images: Each of the 2ⁿ basis states once.

    Registers: ``index`` (n).

    Cost: one ``Exchange`` for each moved state, less one for each cycle. Where that would cost
    more, multiplexed rotations are used, in at most (2n + 1) 2ⁿ⁻¹ CNOTs.

    Examples:
        >>> from qafe2_backends import simulate
        >>> from qafe2_ir.blocks import Permutation
        >>> simulate(Permutation([1, 2, 3, 0]), [1, 2, 3, 4]).vector().real
        array([4., 1., 2., 3.])
    """

    images: tuple[int, ...]

    def __post_init__(self) -> None:
        count = len(self.images)
        if count < 2 or count.bit_count() != 1:
            raise InputError(f"Permutation needs 2, 4, 8, … images; got {count}")
        images = tuple(whole("Permutation: an image", k, 0, count - 1) for k in self.images)
        if missing := set(range(count)).difference(images):
            raise InputError(f"Permutation must reach every state; none goes to {min(missing)}")
        self._set(images=images)

    @property
    def registers(self) -> Registers:
        return Registers(index=len(self.images).bit_length() - 1)

    def decompose(self) -> Body:
        size, exchanges = self.width, list(self._exchanges())
        each = 7 * size - 13  # about an exchange's CNOTs, given an ancilla
        if len(exchanges) * each > (2 * size + 1) << size - 1:
            return _by_multiplexors(np.array(self.images), size)
        # Written out, not called, so that neighbouring exchanges' outer CNOTs cancel.
        return [exchange.operations for exchange in exchanges]

    def _exchanges(self) -> Iterator[Exchange]:
        placed = set()
        for start, image in enumerate(self.images):
            while start not in placed and image != start:
                yield Exchange(self.width, start, image)
                placed.add(image)
                image = self.images[image]

    def act(self, amplitudes: ComplexArray, inverse: bool) -> ComplexArray:
        return amplitudes[..., np.array(self.images) if inverse else np.argsort(self.images)]


def _by_multiplexors(images: IntArray, size: int) -> Iterator[Body]:
    """The permutation as multiplexed RY(π) flips, then a diagonal that corrects their signs."""
    states = np.arange(len(images))
    place, signs = states, np.zeros_like(states)
    for bit, flips in _flip_layers(images, size):
        others = [qubit for qubit in range(size) if qubit != bit]
        angles = math.pi * flips[states >> bit & 1 == 0]
        yield MultiplexedRotation.from_table(angles).on(others, bit)
        signs ^= flips[place] & place >> bit
        place = place ^ flips[place] << bit
    yield diagonal_phases(np.where(signs[np.argsort(place)], math.pi, 0.0))


def _flip_layers(images: IntArray, size: int) -> list[tuple[int, IntArray]]:
    """The permutation as a Beneš network: layers that each flip one bit in some of the states.

    A layer is the bit, and a 0 or 1 for each state. The first and last layers flip bit 0, so that
    the permutation between them keeps that bit. The next two flip bit 1, and so on inwards.
    """
    states = np.arange(len(images))
    before, after = [], []
    for bit in range(size):
        sources, mask = np.argsort(images), 1 << bit
        # The bit's value between the layers must differ within each pair of inputs or of outputs.
        middle = np.full_like(states, -1)
        for start in range(len(images)):
            state = start
            while middle[state] < 0:
                middle[state], middle[state ^ mask] = 0, 1
                state = sources[images[state ^ mask] ^ mask]
        first, last = middle ^ states >> bit & 1, middle[sources] ^ states >> bit & 1
        before.append((bit, first))
        after.append((bit, last))
        images = (images ^ last[images] << bit)[states ^ first << bit]
    return before + after[::-1]
