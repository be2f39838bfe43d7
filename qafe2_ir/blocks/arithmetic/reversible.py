"""Blocks that take each basis state to one other."""

from __future__ import annotations

from abc import abstractmethod
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qafe2_ir.arrays.bits import checked_numbers
from qafe2_ir.block import Block
from qafe2_ir.errors import InputError
from qafe2_ir.typing import ComplexArray, IntArray, WideIntArray

MINIMISE_CHOICES = ("cnot", "toffoli")
MAX_SIZE = 4096  # the widest register of an arithmetic block


class Reversible(Block):
    """A permutation of basis states, with no phases, known as a function of the registers' values.

    A subclass defines ``images`` beside its gates. The array action follows from ``images``. The
    sparse simulator uses ``images`` at any width, so ``cross_validate`` can compare that function
    with the gates.

    Examples:
        >>> from qafe2_ir.blocks import Add, Reversible
        >>> adder = Add(100)
        >>> isinstance(adder, Reversible), adder.apply(2**80, 1) == (2**80, 2**80 + 1)
        (True, True)
    """

    @abstractmethod
    def images(self, values: tuple[WideIntArray, ...], inverse: bool) -> tuple[WideIntArray, ...]:
        """Each register's values after the block, from those before. ``apply`` wraps them."""

    def apply(self, *values: ArrayLike, inverse: bool = False) -> tuple[Any, ...]:
        """The registers' values after the block, with no gate run.

        Args:
            *values: For each register, an unsigned whole number or an array of them.
            inverse: Whether to apply the block's inverse.

        Returns:
            For each register, a number, or an array if any of the values was one.
        """
        widths = self.registers.widths
        if len(values) != len(widths):
            raise InputError(f"{self.name!r} needs a value for each of {widths}; got {len(values)}")
        given = [
            checked_numbers(f"{self.name!r}, register {name!r}", value, width)
            for (name, width), value in zip(widths.items(), values, strict=True)
        ]
        kind = np.int64 if max(widths.values(), default=0) <= 60 else object
        shape = np.broadcast_shapes(*(array.shape for array in given))
        rows = tuple(np.broadcast_to(array, shape).astype(kind).ravel() for array in given)
        results = [
            (image & (1 << width) - 1).astype(kind).reshape(shape)
            for image, width in zip(self.images(rows, inverse), widths.values(), strict=True)
        ]
        return tuple(results) if shape else tuple(int(result) for result in results)

    @cached_property
    def _permutation(self) -> IntArray:
        states = np.arange(2**self.width)
        places = [(qubits[0] if qubits else 0, len(qubits)) for qubits in self.registers.values()]
        images = self.apply(*(states >> start & (1 << width) - 1 for start, width in places))
        shifted = (image << start for image, (start, _) in zip(images, places, strict=True))
        return sum(shifted, 0 * states)

    def act(self, amplitudes: ComplexArray, inverse: bool) -> ComplexArray:
        rows = amplitudes.reshape(-1, 2**self.width)
        if inverse:
            return rows[:, self._permutation].reshape(amplitudes.shape)
        result = np.zeros_like(rows)
        result[:, self._permutation] = rows
        return result.reshape(amplitudes.shape)
