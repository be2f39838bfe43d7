"""Reading a classical table at an index in superposition."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence, Sized
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise

import numpy as np
from numpy.typing import ArrayLike

from qafe2_ir import gates
from qafe2_ir.arrays.bits import checked_numbers, set_bits
from qafe2_ir.blocks.arithmetic.reversible import MAX_SIZE, Reversible
from qafe2_ir.blocks.logic import And
from qafe2_ir.checks import whole
from qafe2_ir.errors import InputError
from qafe2_ir.operations import Adjoint, Body, Controlled
from qafe2_ir.registers import Registers
from qafe2_ir.typing import WideIntArray

MAX_WORDS = 1 << 20
_AND, _AND_NOT = And(), And((0, 1))


def iterate_words(
    words: Sequence[int],
    index: Sequence[int],
    scratch: Sequence[int],
    write: Callable[[int, int], Body],
    control: int | None = None,
) -> Iterator[Body]:
    """Unary iteration over 2ⁿ ``words``: a walk down through the binary tree of the index's values.

    As the walk passes k, one qubit holds [index ≥ k] and controls the writing of words[k] ⊕ words[k
    − 1], so a run of equal words costs nothing. ``write(qubit, word)`` gives gates that act where
    the qubit is 1, and writing two words must equal writing their XOR. The walk takes n + 1
    ``scratch`` qubits, or one fewer with no ``control``.
    """
    changes = list(accumulate((a != b for a, b in pairwise(words)), initial=0))
    reached = scratch[0]

    def flip(qubit: int, where: int | None) -> Body:
        return gates.x(qubit) if where is None else gates.cx(where, qubit)

    def node(start: int, level: int, inside: int | None, free: int) -> Iterator[Body]:
        if changes[start] == changes[start + (1 << level) - 1]:
            yield flip(reached, inside)
            return
        level, bit = level - 1, index[level - 1]
        middle = start + (1 << level)
        half = bit if inside is None else scratch[free]
        free += inside is not None
        if inside is not None:
            yield _AND.on(inside, bit, half)
        yield from node(middle, level, half, free)
        if change := words[middle] ^ words[middle - 1]:
            yield write(reached, change)
        yield flip(half, inside)
        yield from node(start, level, half, free)
        yield gates.x(bit) if inside is None else Adjoint(_AND_NOT.on(bit, inside, half))

    yield from node(0, len(index), control, 1)
    yield [write(reached, words[0]) if words[0] else [], flip(reached, control)]


@dataclass(frozen=True, eq=False, init=False)
class Lookup(Reversible):
    """|k⟩|w⟩ → |k⟩|w ⊕ words[k]⟩ by unary iteration, on the registers ``index`` and ``word``.

    Args:
        words: N unsigned whole numbers. The indices from N up read 0.
        bits: The width of a word; by default that of the largest.

    Cost: at most N − 2 Toffolis for N a power of two, and about 8N CNOTs plus one for each bit in
    which neighbouring words differ. Runs of equal words cost almost nothing. Babbush et al.,
    arXiv:1805.03662.

    Examples:
        >>> from qafe2_ir.blocks import Lookup
        >>> Lookup([5, 0, 7]).apply([0, 1, 2, 3], 0)[1]
        array([5, 0, 7, 0])
    """

    words: tuple[int, ...]
    bits: int

    def __init__(self, words: ArrayLike, bits: int | None = None) -> None:
        place = type(self).__name__
        if not isinstance(words, Sized) or not 0 < (count := len(words)) <= MAX_WORDS:
            got = f"{len(words):,}" if isinstance(words, Sized) else repr(words)
            raise InputError(f"{place} needs a row of 1 to {MAX_WORDS:,} words; got {got}")
        most = MAX_SIZE if bits is None else whole(f"{place}: the bits", bits, 1, MAX_SIZE)
        array = checked_numbers(f"{place}: a word", words, most)
        if array.shape != (count,):
            raise InputError(f"{place} needs a row of words; got shape {array.shape}")
        bits = max(int(array.max()).bit_length(), 1) if bits is None else most
        self._set(words=tuple(map(int, array.tolist())), bits=bits)

    @property
    def _index_bits(self) -> int:
        return (len(self.words) - 1).bit_length()

    @cached_property
    def _padded(self) -> tuple[int, ...]:
        return self.words + (0,) * ((1 << self._index_bits) - len(self.words))

    @property
    def registers(self) -> Registers:
        return Registers(index=self._index_bits, word=self.bits)

    @property
    def scratch(self) -> int:
        return max(self._index_bits, 1)

    def decompose(self) -> Body:
        index, target = self.registers.values()

        def write(control: int, word: int) -> Body:
            return [gates.cx(control, target[bit]) for bit in set_bits(word)]

        # The first word needs no control.
        first, scratch = self.words[0], range(self.width, self.width + self.scratch)
        rest = iterate_words([word ^ first for word in self._padded], index, scratch, write)
        return [[gates.x(target[bit]) for bit in set_bits(first)], rest]

    def images(self, values: tuple[WideIntArray, ...], inverse: bool) -> tuple[WideIntArray, ...]:
        index, word = values
        return index, word ^ np.array(self._padded, dtype=word.dtype)[index.astype(np.int64)]

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {len(self.words)} words of {self.bits} bits>"


@dataclass(frozen=True, eq=False, init=False)
class SelectSwapLookup(Lookup):
    """|k⟩|0⟩|0⟩ → |k⟩|words[k]⟩|junk(k)⟩, on the registers ``index``, ``word`` and ``junk``.

    The high bits of k look up 2ˢ words at once, and the low s bits swap the wanted word to the
    front. The other words stay in ``junk`` until the block is undone, so use it as the outer part
    of a ``Conjugate``.

    Args:
        words: N unsigned whole numbers. The indices from N up read 0.
        bits: The width b of a word; by default that of the largest.
        swap_bits: The number s of low bits; by default the one that gives the fewest Toffolis.

    Cost: about N/2ˢ + b(2ˢ − 1) Toffolis, or 2√(Nb) at best. Low, Kliuchnikov and Schaeffer,
    arXiv:1812.00954.

    Examples:
        >>> from qafe2_ir.blocks import SelectSwapLookup
        >>> index, word, junk = SelectSwapLookup([5, 0, 7, 2], swap_bits=1).apply(3, 0, 0)
        >>> word, junk
        (2, 7)
    """

    swap_bits: int

    def __init__(
        self, words: ArrayLike, bits: int | None = None, swap_bits: int | None = None
    ) -> None:
        super().__init__(words, bits)
        most = min(self._index_bits, (MAX_SIZE // self.bits).bit_length() - 1)
        if swap_bits is None:
            swap_bits = min(
                range(most + 1), key=lambda s: (len(self.words) >> s) + (self.bits << s)
            )
        self._set(swap_bits=whole("SelectSwapLookup: swap_bits", swap_bits, 0, most))

    @property
    def registers(self) -> Registers:
        return super().registers.extended("junk", (self.bits << self.swap_bits) - self.bits)

    @property
    def scratch(self) -> int:
        return 0

    @cached_property
    def _select(self) -> Lookup:
        group = 1 << self.swap_bits
        groups = (self._padded[at : at + group] for at in range(0, len(self._padded), group))
        joined = [sum(word << at * self.bits for at, word in enumerate(some)) for some in groups]
        return Lookup(joined, self.bits * group)

    def decompose(self) -> Iterator[Body]:
        index, word, junk = self.registers.values()
        slots = word + junk
        yield self._select.on(index[self.swap_bits :], slots)
        for level in reversed(range(self.swap_bits)):
            half = self.bits << level
            for pair in zip(slots[:half], slots[half:], strict=False):
                yield Controlled(index[level], gates.swap(*pair))

    def images(self, values: tuple[WideIntArray, ...], inverse: bool) -> tuple[WideIntArray, ...]:
        index, word, junk = (value.astype(object) for value in values)
        _, looked_up = self._select.apply(index >> self.swap_bits, 0)
        slots = (word | junk << self.bits) ^ (0 if inverse else looked_up)
        for level in range(self.swap_bits)[:: 1 if inverse else -1]:
            half = self.bits << level
            differences = ((slots ^ slots >> half) & (1 << half) - 1) * (index >> level & 1)
            slots = slots ^ differences ^ differences << half
        slots = slots ^ (looked_up if inverse else 0)
        return index, slots, slots >> self.bits
