"""A sparse Walsh series."""

from __future__ import annotations

import hashlib
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from qafe2_ir.checks import whole
from qafe2_ir.errors import InputError
from qafe2_ir.typing import FloatArray, IntArray
from qafe2_ir.walsh.transform import hadamard_transform

MAX_BITS = 62
MAX_TERMS = 1 << 22
"""The most terms of a series that is found from a table, a polynomial or a function."""
MAX_TABLE_BITS = 28


class SeriesTooLargeError(InputError):
    """A series has more terms than can be held and counted."""


def check_terms(terms: int) -> None:
    """Refuse a series that is too long, before anything is allocated for it."""
    if terms > MAX_TERMS:
        raise SeriesTooLargeError(
            f"the rotation's Walsh series needs {terms:,} terms, over the limit of {MAX_TERMS:,}"
        )


class WalshSeries:
    """The function f(k) = Σⱼ coefficients[j] (−1)^(masks[j]·k) of a ``bits``-bit index k.

    Masks are distinct and kept in increasing order; zero coefficients are dropped.

    Args:
        bits: The width of k, at most 62.
        masks: For each term, the bits of k whose parity gives its sign.
        coefficients: For each term, its size.

    Examples:
        >>> from qafe2_ir import WalshSeries
        >>> series = WalshSeries.from_table([0, 1, 2, 3])
        >>> series.masks.tolist(), series.coefficients.tolist()
        ([0, 1, 2], [1.5, -0.5, -1.0])
    """

    def __init__(self, bits: int, masks: ArrayLike, coefficients: ArrayLike) -> None:
        self._bits = whole("a Walsh series' number of bits", bits, 0, MAX_BITS)
        keys, values = np.asarray(masks), finite_array("a Walsh coefficient", coefficients)
        if keys.ndim != 1 or keys.shape != values.shape:
            raise InputError(
                f"a Walsh series needs one coefficient for each mask; got shapes {keys.shape} "
                f"and {values.shape}"
            )
        if keys.size and (keys.dtype.kind not in "iu" or keys.min() < 0 or keys.max() >> bits):
            raise InputError(
                f"the masks of a {bits}-bit Walsh series are whole numbers below {1 << bits}; "
                f"got {keys.min()} to {keys.max()}"
            )
        kept = np.flatnonzero(values)
        kept = kept[np.argsort(keys[kept], kind="stable")]
        self._masks, self._coefficients = keys[kept].astype(np.int64), values[kept]
        if (twice := self._masks[1:][np.diff(self._masks) == 0]).size:
            raise InputError(f"a Walsh series has mask {twice[0]} twice")
        self._masks.flags.writeable = self._coefficients.flags.writeable = False

    @classmethod
    def from_table(cls, values: ArrayLike) -> WalshSeries:
        """The series of the function with these 2ⁿ values, exact to rounding."""
        table = finite_array("a table's value", values)
        if table.ndim != 1 or table.size.bit_count() != 1:
            raise InputError(f"a table needs 2ⁿ values in a row; got shape {table.shape}")
        coefficients = hadamard_transform(table) / table.size
        # Rounding turns exact zeros into tiny coefficients, each of which would cost a CNOT.
        masks = np.flatnonzero(np.abs(coefficients) > 2 * np.spacing(np.abs(table).max()))
        check_terms(masks.size)
        return cls(table.size.bit_length() - 1, masks, coefficients[masks])

    @property
    def bits(self) -> int:
        """The number of bits of the index."""
        return self._bits

    @property
    def masks(self) -> IntArray:
        """For each term, the index bits whose parity gives its sign."""
        return self._masks

    @property
    def coefficients(self) -> FloatArray:
        """For each term, its size."""
        return self._coefficients

    def table(self) -> FloatArray:
        """The function at every index."""
        if self.bits > MAX_TABLE_BITS:
            raise InputError(f"a table has at most {MAX_TABLE_BITS} index bits; got {self.bits}")
        dense = np.zeros(1 << self.bits)
        dense[self.masks] = self.coefficients
        return hadamard_transform(dense)

    def scaled(self, factor: float) -> WalshSeries:
        """The series of ``factor`` × f."""
        return WalshSeries(self.bits, self.masks, factor * self.coefficients)

    def with_low_bits_zero(self, count: int) -> WalshSeries:
        """The function of the remaining bits, where the lowest ``count`` are 0."""
        masks, group = np.unique(self.masks >> count, return_inverse=True)
        return WalshSeries(self.bits - count, masks, np.bincount(group, self.coefficients))

    @cached_property
    def digest(self) -> str:
        """A hash of the content."""
        content = bytes([self.bits]) + self.masks.tobytes() + self.coefficients.tobytes()
        return hashlib.blake2b(content, digest_size=16).hexdigest()

    def __len__(self) -> int:
        return len(self.masks)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, WalshSeries) and self.digest == other.digest

    def __hash__(self) -> int:
        return hash(self.digest)

    def __repr__(self) -> str:
        return f"<WalshSeries: {len(self)} terms on {self.bits} bits>"


def finite_array(place: str, values: ArrayLike) -> FloatArray:
    """``values`` as an array of floats, or an ``InputError`` that shows the first bad one."""
    try:
        array = np.asarray(values)
    except ValueError:
        raise InputError(f"{place} must be a real number; got rows of unequal length") from None
    if array.dtype.kind not in "iuf":
        raise InputError(f"{place} must be a real number; got type {array.dtype}")
    if not np.isfinite(array).all():
        raise InputError(f"{place} must be finite; got {array[~np.isfinite(array)][0]}")
    return array.astype(np.float64, copy=False)
