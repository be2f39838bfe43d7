"""Permutations of basis states."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from qafe2_ir import gates
from qafe2_ir.block import Block
from qafe2_ir.checks import MAX_WIDTH, one_of, whole
from qafe2_ir.errors import InputError
from qafe2_ir.gate_table import ComplexArray
from qafe2_ir.operations import Body, Conjugate, Controlled
from qafe2_ir.registers import Registers


@dataclass(frozen=True, eq=False)
class Exchange(Block):
    """Swap the basis states ``first`` and ``second`` of ``size`` qubits: the paper's U_exch.

    For states that differ in h bits, ``method="fan"`` costs one multi-controlled X and 2(h − 1)
    CNOTs. ``"gray"`` is the paper's path (its appendix B), with 2h − 1 multi-controlled X gates.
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
            # The fan moves the state whose pivot is 1 next to the other, which stays.
            fan = [gates.cx(pivot, bit) for bit in others]
            return Conjugate(fan, self._flip(pivot, min(self.first, self.second)))
        state, path = self.first, []
        for bit in others:
            path.append(self._flip(bit, state))
            state ^= 1 << bit
        return Conjugate(path, self._flip(pivot, state))

    def _flip(self, bit: int, state: int) -> Controlled:
        controls = [qubit for qubit in range(self.size) if qubit != bit]
        return Controlled(controls, gates.x(bit), [state >> qubit & 1 for qubit in controls])

    def act(self, amplitudes: ComplexArray, inverse: bool) -> ComplexArray:
        result = amplitudes.copy()
        result[..., [self.first, self.second]] = amplitudes[..., [self.second, self.first]]
        return result


@dataclass(frozen=True, eq=False)
class Permutation(Block):
    """|k⟩ → |images[k]⟩. Cost: one exchange for each moved state, less one for each cycle."""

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

    def decompose(self) -> Iterator[Body]:
        placed = set()
        for start, image in enumerate(self.images):
            while start not in placed and image != start:
                yield Exchange(self.width, start, image).on(range(self.width))
                placed.add(image)
                image = self.images[image]

    def act(self, amplitudes: ComplexArray, inverse: bool) -> ComplexArray:
        return amplitudes[..., np.array(self.images) if inverse else np.argsort(self.images)]
