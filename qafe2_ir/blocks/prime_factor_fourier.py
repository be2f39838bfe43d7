"""The Fourier transform on any number of points, by the prime-factor algorithm."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from qafe2_ir.block import Block
from qafe2_ir.blocks.fourier import QFT, transform_in_place
from qafe2_ir.blocks.unitary import MAX_UNITARY_QUBITS, Unitary
from qafe2_ir.checks import whole
from qafe2_ir.errors import InputError
from qafe2_ir.operations import Body
from qafe2_ir.registers import Registers
from qafe2_ir.typing import ComplexArray, IntArray
from qafe2_ir.walsh.series import MAX_BITS, MAX_TABLE_BITS

_MAX_ODD_PART = 2**30  # keeps factorising instant


@dataclass(frozen=True, eq=False)
class Fourier(Block):
    """|x⟩ → Σₖ exp(2πi xk/N) |k⟩ / √N for any N = ``points``, on ⌈log₂ N⌉ qubits of ``index``.

    N is split into coprime ``factors`` nᵢ, each with its own qubits. A point x is stored as its
    residues x mod nᵢ, and a frequency k as the kᵢ with k = Σ kᵢ N/nᵢ mod N, so the transform is one
    DFT for each factor, with no twiddle factors (Good and Thomas). ``positions`` and
    ``frequencies`` tabulate both orders. Each DFT leaves its factor's values from nᵢ up alone, so
    unused states stay unused. For a power of two this is ``QFT``.

    Args:
        points: N.

    Cost: a QFT for the power of two, and a ``Unitary`` for each odd factor: under 4ᵇ/2 CNOTs on
    b qubits. An odd factor above 1,024 has an array action, but its gates are refused.

    Examples:
        >>> from qafe2_ir.blocks import Fourier
        >>> transform = Fourier(6)
        >>> transform.width, transform.factors
        (3, (2, 3))
        >>> transform.frequencies.tolist()
        [0, 3, 2, 5, 4, 1, -1, -1]
    """

    points: int

    def __post_init__(self) -> None:
        points = whole("Fourier: the number of points", self.points, 1, 2**MAX_BITS)
        whole("Fourier: the odd part of the points", points // (points & -points), 1, _MAX_ODD_PART)
        self._set(points=points)

    @property
    def registers(self) -> Registers:
        return Registers(index=_bits(self.points))

    @cached_property
    def factors(self) -> tuple[int, ...]:
        """The coprime factors above 1, from the low qubits up: the power of two, then odd ones.

        The odd part is split as cheaply as is possible with no extra qubit: 21 into 3 and 7, but
        15 not at all.
        """
        even = self.points & -self.points
        odd = self.points // even
        fitting = (
            parts
            for parts in _groupings(_prime_powers(odd))
            if sum(map(_bits, parts)) == _bits(odd)
        )
        best = min(fitting, key=lambda parts: sum(4 ** _bits(part) for part in parts))
        return tuple(factor for factor in (even, *sorted(best)) if factor > 1)

    @property
    def has_gates(self) -> bool:
        """Whether every odd factor is small enough for a ``Unitary``."""
        return all(n % 2 == 0 or _bits(n) <= MAX_UNITARY_QUBITS for n in self.factors)

    @cached_property
    def positions(self) -> IntArray:
        """For each basis state, the x that it stands for before the transform; −1 if unused."""
        others = [self.points // factor for factor in self.factors]
        return self._table([m * pow(m, -1, n) for m, n in zip(others, self.factors, strict=True)])

    @cached_property
    def frequencies(self) -> IntArray:
        """For each basis state, the k in [0, N) that it stands for afterwards; −1 if unused."""
        return self._table([self.points // factor for factor in self.factors])

    def _table(self, weights: list[int]) -> IntArray:
        """For each basis state, Σ weights[i] × (factor i's value) mod N; −1 if it is unused."""
        if self.width > MAX_TABLE_BITS:
            raise InputError(
                f"Fourier: at most 2^{MAX_TABLE_BITS} points can be tabulated; got {self.points:,}"
            )
        table = np.zeros(1, dtype=np.int64)
        for factor, weight in zip(self.factors, weights, strict=True):
            digits = np.arange(2 ** _bits(factor))[:, None]
            used = (digits < factor) & (table >= 0)
            table = np.where(used, (table + weight * digits) % self.points, -1).ravel()
        table.flags.writeable = False
        return table

    def decompose(self) -> Iterator[Body]:
        if not self.has_gates:
            raise InputError(
                f"the Fourier transform on {self.points:,} points needs a dense transform on "
                f"{self.factors[-1]:,}, and at most {2**MAX_UNITARY_QUBITS:,} can be turned into "
                "gates; choose a number of points with more factors of 2"
            )
        start = 0
        for factor in self.factors:
            block = _dense_transform(factor) if factor % 2 else QFT(_bits(factor))
            yield block.on(range(start, start + block.width))
            start += block.width

    def act(self, amplitudes: ComplexArray, inverse: bool) -> ComplexArray:
        return self._act_on_copy(amplitudes, inverse)

    def act_in_place(self, amplitudes: ComplexArray, inverse: bool) -> None:
        sizes = [2 ** _bits(factor) for factor in reversed(self.factors)]
        digits = amplitudes.reshape([*amplitudes.shape[:-1], *sizes])  # splitting is always a view
        for position, factor in enumerate(self.factors):
            transform_in_place(np.moveaxis(digits, -1 - position, -1)[..., :factor], inverse)


def _bits(count: int) -> int:
    return (count - 1).bit_length()


def _prime_powers(odd: int) -> list[int]:
    """The powers of distinct primes whose product is this odd number."""
    powers = []
    for prime in range(3, math.isqrt(odd) + 1, 2):
        if odd % prime == 0:
            powers.append(math.gcd(odd, prime ** odd.bit_length()))
            odd //= powers[-1]
    return powers if odd == 1 else [*powers, odd]


def _groupings(numbers: list[int]) -> Iterator[list[int]]:
    """For every partition of ``numbers`` into groups, the product of each group."""
    if not numbers:
        yield []
        return
    for groups in _groupings(numbers[1:]):
        yield [numbers[0], *groups]
        for position, product in enumerate(groups):
            yield [*groups[:position], product * numbers[0], *groups[position + 1 :]]


@lru_cache(8)  # a block keeps its gates, so axes of one size share the synthesis
def _dense_transform(points: int) -> Unitary:
    matrix = np.eye(2 ** _bits(points), dtype=np.complex128)
    turns = np.outer(range(points), range(points)) % points / points
    matrix[:points, :points] = np.exp(2j * np.pi * turns) / math.sqrt(points)
    return Unitary(matrix)
