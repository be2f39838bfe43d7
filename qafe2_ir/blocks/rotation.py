"""Rotations of one qubit by an angle that depends on a register."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from qafe2_ir import gates
from qafe2_ir.arrays.chunked import apply_2x2, apply_2x2_along, long_contiguous_axis
from qafe2_ir.arrays.pointwise import Matrices, Pointwise
from qafe2_ir.block import Block
from qafe2_ir.checks import one_of, whole
from qafe2_ir.errors import InputError
from qafe2_ir.operations import Body, Gate, unchecked_gate
from qafe2_ir.registers import Registers
from qafe2_ir.typing import ComplexArray, FloatArray, IntArray
from qafe2_ir.walsh.ladder import ROTATION, Ladder, shortest_ladder
from qafe2_ir.walsh.series import WalshSeries


class FunctionRotation(Block):
    """|k⟩|t⟩ → |k⟩ RY(θ(k)) |t⟩, on the registers ``index`` and ``target``.

    With the target starting and ending in |0⟩, it multiplies |k⟩ by cos(θ(k)/2).

    This is the base of the rotations by a function. A subclass defines ``index_bits``, ``angles``
    and ``decompose``, and its array action follows.

    Examples:
        >>> from qafe2_ir.blocks import FunctionRotation, MultiplexedRotation
        >>> rotation = MultiplexedRotation.from_table([0.5, 1.5])
        >>> isinstance(rotation, FunctionRotation), rotation.scaled(2).angles()
        (True, array([1., 3.]))
    """

    @property
    @abstractmethod
    def index_bits(self) -> int:
        """The width of the index register."""

    @abstractmethod
    def angles(self) -> FloatArray:
        """θ(k) for every k, as the emitted gates give it."""

    @property
    def registers(self) -> Registers:
        return Registers(index=self.index_bits, target=1)

    def scaled(self, factor: float) -> FunctionRotation:
        """The rotation by ``factor`` × θ(k)."""
        return MultiplexedRotation.from_table(factor * self.angles())

    def pointwise(self, index: IntArray) -> Pointwise | None:
        cos, sin = self._cos_sin
        if len(index) < len(cos):
            cos, sin, index = cos[index], sin[index], np.arange(len(index))
        return Matrices(_ry_matrices(cos, sin), index)

    @cached_property
    def _cos_sin(self) -> tuple[FloatArray, FloatArray]:
        half = self.angles() / 2
        return np.cos(half), np.sin(half)

    @cached_property
    def _minus_sin(self) -> FloatArray:
        return -self._cos_sin[1]

    @cached_property
    def _is_sign(self) -> bool:
        """Whether every angle is a whole number of turns, to rounding."""
        return bool(np.abs(self._cos_sin[1]).max() < 1e-14)

    def act(self, amplitudes: ComplexArray, inverse: bool) -> ComplexArray:
        return self._act_on_copy(amplitudes, inverse)

    def act_in_place(self, amplitudes: ComplexArray, inverse: bool) -> None:
        cos, sin = self._cos_sin
        if self._is_sign:
            amplitudes *= cos
            return
        b, c = (sin, self._minus_sin) if inverse else (self._minus_sin, sin)
        axis = long_contiguous_axis(amplitudes)
        if axis is not None:  # as when the index is a high register
            apply_2x2_along(amplitudes, _ry_matrices(cos, c), axis)
        else:
            apply_2x2(amplitudes[..., 0, :], amplitudes[..., 1, :], cos, b, c, cos)


@dataclass(frozen=True, eq=False)
class MultiplexedRotation(FunctionRotation):
    """|k⟩|t⟩ → |k⟩ R(θ(k)) |t⟩, where R is RY or RZ and θ is a Walsh series.

    Each term of the series is one rotation. CNOTs from the bits in the term's mask give the
    rotation its sign.

    Args:
        series: θ. ``from_table`` takes a list of angles instead.
        axis: ``"y"`` or ``"z"``.
        flip: A mask of index bits. After the rotation, the target is flipped where their parity is
            odd. A caller that can allow for the flip saves the last CNOTs.

    Registers: ``index`` (n, the series' bits) and ``target`` (1).

    Cost: 2ⁿ CNOTs for a full table, and typically one or two a term for a sparse series; a control
    doubles the terms. Möttönen et al., arXiv:quant-ph/0407010.

    Examples:
        >>> import numpy as np
        >>> from qafe2_backends import simulate
        >>> from qafe2_ir.blocks import MultiplexedRotation
        >>> rotation = MultiplexedRotation.from_table(2 * np.arccos([0.6, 0.8]))
        >>> simulate(rotation, [1, 1, 0, 0]).vector().real.round(3)
        array([0.6, 0.8, 0.8, 0.6])
    """

    series: WalshSeries
    axis: str = "y"
    flip: int = 0

    def __post_init__(self) -> None:
        if not isinstance(self.series, WalshSeries):
            raise InputError(
                f"MultiplexedRotation needs a WalshSeries; got a {type(self.series).__name__}. "
                "For a list of angles, use MultiplexedRotation.from_table"
            )
        one_of("MultiplexedRotation: the axis", self.axis, ("y", "z"))
        self._set(flip=whole("MultiplexedRotation: flip", self.flip, 0, 2**self.series.bits - 1))

    @classmethod
    def from_table(cls, angles: ArrayLike, axis: str = "y") -> MultiplexedRotation:
        """The rotation by ``angles[k]``."""
        return cls(WalshSeries.from_table(angles), axis)

    @property
    def index_bits(self) -> int:
        return self.series.bits

    @cached_property
    def ladder(self) -> Ladder:
        """The rotations and CNOTs in order, held as arrays."""
        return shortest_ladder(self.series, self.flip)

    def angles(self) -> FloatArray:
        return self.series.table()

    def scaled(self, factor: float) -> FunctionRotation:
        return MultiplexedRotation(self.series.scaled(factor), self.axis, self.flip)

    def decompose(self) -> Iterator[Body]:
        cnots = [gates.cx(bit, self.index_bits) for bit in range(self.index_bits)]
        angles = iter(self.ladder.angles.tolist())
        for step in self.ladder.steps.tolist():
            yield self._rotation(next(angles)) if step == ROTATION else cnots[step]

    def _rotation(self, angle: float) -> Gate:
        return unchecked_gate(f"r{self.axis}", (self.index_bits,), (angle,))

    def act(self, amplitudes: ComplexArray, inverse: bool) -> ComplexArray:
        return self._act_on_copy(amplitudes, inverse)

    def act_in_place(self, amplitudes: ComplexArray, inverse: bool) -> None:
        if inverse:
            self._flip(amplitudes)
        if self.axis == "y":
            super().act_in_place(amplitudes, inverse)
        else:
            cos, sin = self._cos_sin
            amplitudes *= cos + np.outer([1j, -1j] if inverse else [-1j, 1j], sin)
        if not inverse:
            self._flip(amplitudes)

    def pointwise(self, index: IntArray) -> Pointwise | None:
        return super().pointwise(index) if self.axis == "y" and not self.flip else None

    def _flip(self, amplitudes: ComplexArray) -> None:
        if self.flip:
            odd = np.bitwise_count(np.arange(amplitudes.shape[-1]) & self.flip) & 1
            amplitudes[...] = np.where(odd, amplitudes[..., ::-1, :], amplitudes)


def _ry_matrices(cos: FloatArray, sin: FloatArray) -> FloatArray:
    return np.stack([cos, -sin, sin, cos], axis=1).reshape(-1, 2, 2)


def diagonal_phases(phases: FloatArray) -> Iterator[Body]:
    """|k⟩ → exp(i phases[k]) |k⟩ on the lowest qubits, in at most 2ⁿ − 2 CNOTs."""
    size = len(phases).bit_length() - 1
    for qubit in range(size):
        rotation = MultiplexedRotation.from_table(phases[1::2] - phases[::2], "z")
        yield rotation.on(range(qubit + 1, size), qubit)
        phases = (phases[1::2] + phases[::2]) / 2
    yield gates.gphase(phases[0])
