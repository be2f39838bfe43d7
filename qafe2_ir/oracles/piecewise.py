"""A smooth function of a register, in fixed point.

The top bits of the argument look up a polynomial's coefficients. The other bits, read as digits ±1,
are a number t in (−1, 1), and Horner's rule multiplies by t with one truncated addition a digit.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import TypeAlias

import numpy as np
from numpy.polynomial import chebyshev

from qafe2_ir.blocks import Lookup
from qafe2_ir.blocks.arithmetic.rows import Row, RowSum
from qafe2_ir.oracles.workspace import Workspace
from qafe2_ir.typing import FloatArray, IntArray
from qafe2_ir.walsh.powers import chebyshev_powers

Function: TypeAlias = Callable[[FloatArray], FloatArray]

_MAX_DEGREE = 6
_MAX_PIECES = 4096
# Each piece is expanded to this many Chebyshev terms. The functions are analytic, so where a low
# degree nearly fits, the last terms are mere rounding, and the sum of the terms that are cut off
# bounds the error.
_TERMS = 24
_NODES = chebyshev.chebpts1(_TERMS)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, _TERMS - 1)).T


class Approximator:
    """Finds cheap circuits for ``function``, which must be analytic on [−½, 2^size − ½].

    The function's argument has a last axis of length 1. The result may have 2ⁿ entries along that
    axis: variants of the function, among which n further qubits choose.
    """

    def __init__(self, function: Function, size: int) -> None:
        self._function, self._size = function, size
        self._expansions: dict[int, FloatArray] = {}

    def fit(self, tolerance: float, unit: float, minimise: str) -> Piecewise | None:
        """The cheapest fit whose output, times ``unit``, is within ``tolerance``, if any is."""
        options = []
        for degree in range(_MAX_DEGREE + 1):
            fitting = []
            for table_bits in range(self._size + (degree == 0)):
                if len(series := self._expansion(table_bits)) > _MAX_PIECES:
                    break
                if (cut := np.abs(series[:, degree + 1 :]).sum(axis=1).max()) < tolerance:
                    powers = series[:, : degree + 1] @ chebyshev_powers(degree) / unit
                    option = Piecewise(self._size - table_bits, powers, float(cut) / unit)
                    if option.error * unit <= tolerance:
                        fitting.append(option)
                    if len(fitting) == 2:  # a longer table may pay for itself in shorter products
                        break
            options += fitting
        return min(options, key=lambda option: option.cost(minimise), default=None)

    def _expansion(self, table_bits: int) -> FloatArray:
        """Each piece's Chebyshev coefficients. A set bit is the digit −1, so t falls as x rises."""
        if table_bits not in self._expansions:
            length = 2.0 ** (self._size - table_bits)
            centres = np.arange(2**table_bits)[:, None] * length + (length - 1) / 2
            offsets = _NODES * (length / 2 if length > 1 else 0)
            values = self._function((centres - offsets)[..., None])
            # Variants of one piece are neighbours in the table, where equal words cost nothing.
            self._expansions[table_bits] = values.swapaxes(1, 2).reshape(-1, _TERMS) @ _TO_SERIES
        return self._expansions[table_bits]


@dataclass(frozen=True, eq=False)
class Piecewise:
    """One polynomial in t for each piece, in units of the result's lowest bit.

    Attributes:
        digits: How many low bits of the argument make up t.
        powers: For each piece, the coefficients of 1, t, t², ….
        misfit: The most by which the exact polynomials miss the function.
    """

    digits: int
    powers: FloatArray
    misfit: float

    @cached_property
    def _widths(self) -> list[int]:
        """The widths of Horner's partial results that t multiplies, the last one first.

        In w bits, u stands for u − (2ʷ − 1)/2, so that inverting its bits negates it.
        """
        widths: list[int] = []
        bound = np.zeros(len(self.powers))
        for coefficients in self.powers.T[:0:-1]:
            bound += np.abs(coefficients) + 0.5 + (self._rounding(widths[0]) if widths else 0)
            widths.insert(0, math.ceil(math.log2(2 * bound.max() + 1)))
        return widths

    def _rows(self, width: int) -> range:
        """The digits of t whose partial product with a factor of ``width`` bits is not empty."""
        return range(1, min(self.digits, width - 1) + 1)

    def _rounding(self, width: int) -> float:
        """A product's error: under ½ unit for each partial product, and 1 for all those omitted."""
        rows = self._rows(width)
        return math.fsum(0.5 - 0.5 ** (row + 1) for row in rows) + (self.digits > len(rows))

    @property
    def error(self) -> float:
        """A bound on the result's distance from the function. As |t| < 1, errors only add up."""
        return self.misfit + 0.5 * len(self.powers.T) + sum(map(self._rounding, self._widths))

    @cached_property
    def span(self) -> tuple[int, int]:
        """A lower and an upper bound on the result."""
        reach = np.abs(self.powers[:, 1:]).sum(axis=1) + self.error
        middle = self.powers[:, 0]
        return math.floor((middle - reach).min()), math.ceil((middle + reach).max())

    @property
    def bias(self) -> int:
        """The constant to add to the result so that it is never negative."""
        return -self.span[0]

    @cached_property
    def _table(self) -> IntArray:
        """The coefficients to look up, corrected for the offsets that unsigned products add."""
        centres = [0.0, *((2**width - 1) / 2 for width in self._widths)]
        excess = [sum((2 ** (w - row) - 1) / 2 for row in self._rows(w)) for w in self._widths]
        table: IntArray = np.floor(self.powers + centres - [*excess, 0] + 0.5).astype(np.int64)
        return table

    def cost(self, minimise: str) -> float:
        """About how many CNOTs or Toffolis the circuit takes."""
        widths = [(self.span[1] - self.span[0]).bit_length(), *self._widths]
        changes = (self._table[1:] ^ self._table[:-1]) & (1 << np.array(widths)) - 1
        steps = int(changes.any(axis=1).sum())
        added = sum(total + sum(w - row for row in self._rows(w)) for total, w in pairwise(widths))
        if minimise == "toffoli":
            return steps + added
        return 8 * steps + int(np.bitwise_count(changes).sum()) + 11 * added

    def write(
        self, space: Workspace, argument: Sequence[int], variant: Sequence[int] = (), width: int = 0
    ) -> range:
        """Write the logic, and return the fresh qubits that hold the result.

        With a ``width`` the result is modulo 2^width. Otherwise it has ``bias`` added.
        """
        bias = 0 if width else self.bias
        widths = [width or (self.span[1] + bias).bit_length(), *self._widths]
        registers = [space.fresh(bits) for bits in widths]
        words = []
        for constant, *others in self._table.tolist():
            word = 0
            for value, register in zip([constant + bias, *others], registers, strict=True):
                word |= (value % 2 ** len(register)) << (register.start - registers[0].start)
            words.append(word)
        lookup = Lookup(words, sum(widths))
        space.write(lookup.on(variant, argument[self.digits :], registers))
        for total, factor in reversed(list(pairwise(registers))):
            rows = [
                Row(0, factor[row:], toggle=argument[self.digits - row])
                for row in self._rows(len(factor))
            ]
            space.add(space.total(RowSum(rows)), total)
        return registers[0]
