"""Adding up rows of bits, as in long multiplication."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache

from qafe2_ir import gates
from qafe2_ir.blocks.arithmetic.addition import Add, AddConstant
from qafe2_ir.blocks.logic import And
from qafe2_ir.operations import Body, Conjugate
from qafe2_ir.typing import WideIntArray

_AND = And()


@dataclass(frozen=True)
class Row:
    """A partial product: the number on the consecutive ``qubits``, times 2^shift.

    Before the shift, the number's bits are inverted where the qubit ``toggle`` is 1, and again if
    ``complement``. A row with a ``mask`` qubit is zero unless that qubit is 1. A toggled row costs
    half the Toffolis of a masked one. With no qubits, the number is ``constant``.
    """

    shift: int
    qubits: range = range(0)
    toggle: int | None = None
    complement: bool = False
    mask: int | None = None
    constant: int = 0

    @property
    def largest(self) -> int:
        """The row's largest possible value."""
        return (self.constant or (1 << len(self.qubits)) - 1) << self.shift

    def without(self, bits: int) -> Row:
        """The row divided by 2^bits, with the bits that fall off left out."""
        lost = max(bits - self.shift, 0)
        shift = max(self.shift - bits, 0)
        return replace(self, shift=shift, qubits=self.qubits[lost:], constant=self.constant >> lost)

    def value(self, state: WideIntArray) -> WideIntArray:
        """The row's number before its shift, in each of these basis states."""
        ones = (1 << len(self.qubits)) - 1
        number = state >> self.qubits.start & ones | self.constant
        if self.toggle is not None:
            number = number ^ ones * (state >> self.toggle & 1)
        if self.mask is not None:
            number = number * (state >> self.mask & 1)
        return number ^ ones * self.complement


class RowSum:
    """The sum of some rows, into a register that starts at 0.

    The rows are added from the smallest up, and each addition stops at the highest bit that the sum
    so far can reach. If ``limit`` is given, the sum is taken modulo 2^limit.
    """

    def __init__(self, rows: Iterable[Row], limit: int | None = None) -> None:
        # Each row, the bit at which its addition stops, and whether the sum's bits there are still
        # 0, so that the row can be copied with no adder.
        self._steps: list[tuple[Row, int, bool]] = []
        self.largest = 0
        for row in sorted(rows, key=lambda row: row.largest):
            if row.largest and (limit is None or row.shift < limit):
                fills = not self.largest >> row.shift
                self.largest += row.largest
                stop = min(self.largest.bit_length(), limit or self.largest.bit_length())
                self._steps.append(
                    (replace(row, qubits=row.qubits[: stop - row.shift]), stop, fills)
                )
        self.width = max((stop for _, stop, _ in self._steps), default=0)

    @property
    def scratch(self) -> int:
        """The number of scratch qubits that masked rows need."""
        masked = (row for row, _, fills in self._steps if row.mask is not None and not fills)
        return max((len(row.qubits) for row in masked), default=0)

    @property
    def toffolis(self) -> int:
        """About how many Toffolis the sum takes, to choose between ways of writing it."""
        return sum(
            (0 if fills else stop - row.shift - 1) + (row.mask is not None) * len(row.qubits)
            for row, stop, fills in self._steps
        )

    def gates(
        self, total: Sequence[int], minimise: str, scratch: Sequence[int] = ()
    ) -> Iterator[Body]:
        """The operations that write the sum on ``total``. The rows' qubits end unchanged."""
        toggles = _Toggles()
        for row, stop, fills in self._steps:
            window = total[row.shift : stop]
            if row.constant:
                constant = row.constant % 2 ** len(window)
                ones = [gates.x(qubit) for bit, qubit in enumerate(window) if constant >> bit & 1]
                yield ones if fills else AddConstant(len(window), constant).on(window)
                continue
            yield toggles.set(row.qubits, row.toggle, row.mask)
            pairs = list(zip(row.qubits, window, strict=False))
            add = _adder(len(window), len(row.qubits), minimise)
            body: Body
            if row.mask is None:
                body = [gates.cx(*pair) for pair in pairs] if fills else add.on(row.qubits, window)
            elif fills:
                body = [gates.ccx(row.mask, *pair) for pair in pairs]
            else:
                masked = scratch[: len(row.qubits)]
                ands = [_AND.on(row.mask, *pair) for pair in zip(row.qubits, masked, strict=True)]
                body = Conjugate(ands, add.on(masked, window))
            yield Conjugate(map(gates.x, row.qubits), body) if row.complement else body
        yield toggles.clear()

    def added(self, state: WideIntArray, total: WideIntArray, inverse: bool) -> WideIntArray:
        """The value of ``total`` after the gates or their inverse, in these basis states."""
        for row, stop, fills in reversed(self._steps) if inverse else self._steps:
            window, value = (1 << stop) - (1 << row.shift), row.value(state) << row.shift
            if fills:
                changed = total ^ value
            elif inverse:
                changed = total - value
            else:
                changed = total + value
            total = (total & ~window) | (changed & window)
        return total


@cache
def _adder(size: int, addend_size: int, minimise: str) -> Add:
    return Add(size, addend_size, minimise)


class _Toggles:
    """Tracks which qubits are at present XORed with a row's toggle qubit.

    Going straight from one toggle to the next takes one CNOT a qubit, where undoing the first and
    applying the second would take two.
    """

    def __init__(self) -> None:
        self._by: dict[int, int] = {}

    def set(self, qubits: Sequence[int], toggle: int | None, mask: int | None) -> list[Body]:
        """Gates that XOR ``qubits`` with ``toggle`` alone, and restore ``toggle`` and ``mask``."""
        body = self._move([q for q in (toggle, mask) if q in self._by and q is not None], None)
        body += self._move([qubit for qubit in qubits if qubit in self._by], toggle)
        if toggle is not None:
            fresh = [qubit for qubit in qubits if qubit not in self._by]
            body += self._move([qubit for qubit, by in self._by.items() if by in fresh], None)
            body += [gates.cx(toggle, qubit) for qubit in fresh]
            self._by.update(dict.fromkeys(fresh, toggle))
        return body

    def clear(self) -> list[Body]:
        """Gates that restore every qubit."""
        return self._move(list(self._by), None)

    def _move(self, qubits: Sequence[int], toggle: int | None) -> list[Body]:
        groups: dict[int, list[int]] = {}
        for qubit in qubits:
            if self._by[qubit] != toggle:
                groups.setdefault(self._by.pop(qubit), []).append(qubit)
        body: list[Body] = []
        for old, group in groups.items():
            if toggle is None:
                body.append([gates.cx(old, qubit) for qubit in group])
                continue
            if len(group) > 2:
                body.append(Conjugate(gates.cx(old, toggle), [gates.cx(toggle, q) for q in group]))
            else:
                body.append([gates.cx(by, qubit) for qubit in group for by in (old, toggle)])
            self._by.update(dict.fromkeys(group, toggle))
        return body


def square_rows(qubits: range) -> list[Row]:
    """Rows of D(u) = Σ (uᵢ ⊕ uⱼ) 2^(i+j) over i < j, for the n-bit number u on ``qubits``.

    Read as digits ±1, the bits stand for the odd number y = 2u + 1 − 2ⁿ, and a product of two
    digits is an XOR. So y² = (2ⁿ − 1)² − 4D, with no AND outside the adders.
    """
    return [Row(j, qubits[:j], toggle=qubits[j]) for j in range(1, len(qubits))]
