"""Squares and products, whole or with only their top bits."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

from qafe2_ir import gates
from qafe2_ir.blocks.arithmetic.reversible import MINIMISE_CHOICES, Reversible
from qafe2_ir.blocks.arithmetic.rows import Row, RowSum, square_rows
from qafe2_ir.checks import one_of, whole
from qafe2_ir.operations import Body
from qafe2_ir.registers import Registers
from qafe2_ir.typing import WideIntArray

_MAX_FACTOR = 256  # bits; the gates grow as the square


class _Product(Reversible):
    """A product as a sum of partial products, ``_rows``, without its ``dropped`` lowest bits."""

    dropped: int
    minimise: str

    def _check(self, bits: int) -> None:
        place = type(self).__name__
        self._set(dropped=whole(f"{place}: the dropped bits", self.dropped, 0, bits - 1))
        one_of(f"{place}: minimise", self.minimise, MINIMISE_CHOICES)

    @property
    def _rows(self) -> list[Row]:
        raise NotImplementedError

    @property
    def _complemented(self) -> bool:
        """Whether the result is the complement of the rows' sum."""
        return False

    def _summed(self, rows: list[Row]) -> RowSum:
        return RowSum((row.without(self.dropped) for row in rows), len(self.registers["result"]))

    @cached_property
    def _sum(self) -> RowSum:
        return self._summed(self._rows)

    @property
    def error(self) -> float:
        """A bound on the result's error, in units of the result's lowest bit."""
        unit = 1 << self.dropped
        lost = sum(row.largest - row.without(self.dropped).largest * unit for row in self._rows)
        return lost / unit

    @property
    def scratch(self) -> int:
        return self._sum.scratch

    def decompose(self) -> Body:
        result, scratch = self.registers["result"], range(self.width, self.width + self.scratch)
        flips = [gates.x(qubit) for qubit in result] if self._complemented else []
        return [self._sum.gates(result, self.minimise, scratch), flips]

    def images(self, values: tuple[WideIntArray, ...], inverse: bool) -> tuple[WideIntArray, ...]:
        *factors, result = values
        if self.width + self.dropped > 60:
            *factors, result = (value.astype(object) for value in values)
        starts = [qubits[0] for qubits in self.registers.values()]
        state = sum((f << start for f, start in zip(factors, starts, strict=False)), 0 * result)
        flip = (1 << len(self.registers["result"])) - 1 if self._complemented else 0
        if inverse:
            return *factors, self._sum.added(state, result ^ flip, True)
        return *factors, self._sum.added(state, result, False) ^ flip


@dataclass(frozen=True, eq=False)
class Multiply(_Product):
    """|a⟩|b⟩|0⟩ → |a⟩|b⟩|ab⟩ for unsigned ``first`` and ``second``, into ``result``.

    A result that does not start at 0 ends as ``apply`` says, which is not the sum.

    Args:
        first_size: The width n of a.
        second_size: The width m of b.
        dropped: How many low bits of the n + m to leave out. The partial products below them are
            never formed, so the result is ab/2^dropped less at most ``error``, which is below m.
        minimise: ``"toffoli"`` or ``"cnot"``, as for ``Add``.

    Cost: 2n² − n Toffolis for n = m, and n² − n − 1 with n bits dropped.

    Examples:
        >>> from qafe2_ir.blocks import Multiply
        >>> Multiply(4, 4).apply(13, 11, 0)
        (13, 11, 143)
    """

    first_size: int
    second_size: int
    dropped: int = 0
    minimise: str = "toffoli"

    def __post_init__(self) -> None:
        self._set(
            first_size=whole("Multiply: the first size", self.first_size, 1, _MAX_FACTOR),
            second_size=whole("Multiply: the second size", self.second_size, 1, _MAX_FACTOR),
        )
        self._check(self.first_size + self.second_size)

    @property
    def registers(self) -> Registers:
        result = self.first_size + self.second_size - self.dropped
        return Registers(first=self.first_size, second=self.second_size, result=result)

    @property
    def _rows(self) -> list[Row]:
        second = self.registers["second"]
        return [Row(j, range(self.first_size), mask=qubit) for j, qubit in enumerate(second)]


@dataclass(frozen=True, eq=False)
class Square(_Product):
    """|a⟩|0⟩ → |a⟩|a²⟩ for an unsigned ``index``, into ``result``.

    A result that does not start at 0 ends as ``apply`` says, which is not the sum.

    Args:
        size: The width n of a.
        dropped: How many low bits of the 2n to leave out. The result is then a²/2^dropped to within
            ``error``, which is at most n, on either side; it never wraps round.
        minimise: ``"toffoli"`` or ``"cnot"``, as for ``Add``.

    Cost: about n²/2 + 3n Toffolis, and n²/4 + n with n bits dropped. That is half the schoolbook
    count, because the partial products are XORs of digits ±1.

    Examples:
        >>> from qafe2_ir.blocks import Square
        >>> Square(12).apply(1000, 0)
        (1000, 1000000)
    """

    size: int
    dropped: int = 0
    minimise: str = "toffoli"

    def __post_init__(self) -> None:
        self._set(size=whole("Square: the size", self.size, 1, _MAX_FACTOR))
        self._check(2 * self.size)

    @property
    def registers(self) -> Registers:
        return Registers(index=self.size, result=2 * self.size - self.dropped)

    @property
    def _signed_rows(self) -> list[Row]:
        """Rows that sum to 4ⁿ − 1 − a², from (2a + 1)² in the digits of ``square_rows``."""
        n, index = self.size, range(self.size)
        top = Row(n, index, complement=True)
        return [*square_rows(index), top, Row(0, index), Row(0, constant=2**n - 1)]

    @property
    def _schoolbook_rows(self) -> list[Row]:
        index = range(self.size)
        crosses = [Row(j + 1, index[:j], mask=j) for j in index]
        return [*(Row(2 * j, index[j : j + 1]) for j in index), *crosses]

    @cached_property
    def _complemented(self) -> bool:
        signed, schoolbook = map(self._summed, (self._signed_rows, self._schoolbook_rows))
        return signed.toffolis < schoolbook.toffolis

    @property
    def _rows(self) -> list[Row]:
        return self._signed_rows if self._complemented else self._schoolbook_rows
