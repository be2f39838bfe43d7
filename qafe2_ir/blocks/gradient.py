"""The reflection of a 2D vector field's Fourier modes along their wave vectors."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qafe2_ir import gates
from qafe2_ir.arrays.chunked import apply_2x2
from qafe2_ir.arrays.pointwise import Matrices
from qafe2_ir.block import Block
from qafe2_ir.blocks.normalisation import Normalisation
from qafe2_ir.blocks.reflection import Reflection
from qafe2_ir.blocks.rotation import MultiplexedRotation
from qafe2_ir.checks import finite
from qafe2_ir.errors import InputError
from qafe2_ir.operations import Adjoint, Body, Conjugate, Controlled
from qafe2_ir.registers import Registers
from qafe2_ir.typing import ComplexArray, FloatArray, IntArray
from qafe2_ir.walsh import WalshSeries, approximate_function


@dataclass(frozen=True, eq=False)
class GradientReflection(Block):
    """I − 2P(k) on ``component``, where P = ξξᵀ/|ξ|² projects a Fourier mode on gradients.

    The wave vector ξ is proportional to the frequency k along each axis. Where one frequency is
    the Nyquist frequency, ξ points along that axis. Where both are, or at k = 0, P = 0.

    The component is rotated by the direction of ξ, reflected and rotated back, so a control
    reaches only a few gates. ``fit`` builds the block for a grid.

    Args:
        widths: The widths of the two signed frequencies.
        series: Twice the direction of ξ, as a function of the index.
        normalised: Whether the series reads the index after ``Normalisation``. The direction is
            discontinuous at k = 0, but smooth after normalising.

    Registers: ``index`` (both widths) and ``component`` (1).

    Cost: two rotations by the series. If ``normalised``, two ``Normalisation`` blocks as well, and
    the total is polylogarithmic in the grid.

    Examples:
        >>> import numpy as np
        >>> from qafe2_backends import simulate
        >>> from qafe2_ir.blocks import GradientReflection
        >>> reflection = GradientReflection.fit([2, 2])
        >>> mode = 1 + (1 << 2)  # k = (1, 1): the vector (1, 0) becomes (0, −1)
        >>> state = simulate(reflection, np.eye(32)[mode]).vector()
        >>> np.allclose(state[[mode, 16 + mode]], [0, -1])
        True
    """

    widths: tuple[int, int]
    series: WalshSeries
    normalised: bool

    def __post_init__(self) -> None:
        widths = Normalisation.checked_widths(self.widths, 2 if self.normalised else 1)
        self._set(widths=widths, normalised=bool(self.normalised))
        if not isinstance(self.series, WalshSeries) or self.series.bits != sum(widths):
            raise InputError(
                f"GradientReflection needs a series on {sum(widths)} bits; got {self.series!r}"
            )

    @classmethod
    def fit(
        cls,
        widths: Sequence[int],
        spacings: Sequence[float] = (1.0, 1.0),
        tolerance: float = 0.0,
        normalised: bool = False,
    ) -> GradientReflection:
        """The reflection for a grid.

        Args:
            widths: The grid has 2^width points along each axis.
            spacings: The distance between points along each axis.
            tolerance: The error allowed in the direction at any k, in radians.
            normalised: Whether to normalise the index first, which pays on large grids.
        """
        widths = Normalisation.checked_widths(widths, 2 if normalised else 1)
        if len(spacings) != 2 or min(finite("a grid spacing", h) for h in spacings) <= 0:
            raise InputError(f"GradientReflection needs two positive spacings; got {spacings}")

        def direction(first: FloatArray, second: FloatArray) -> FloatArray:
            # The arguments are fractions of the period, in [0, 1).
            x, y = np.minimum(first, 1 - first), np.minimum(second, 1 - second)
            sign = np.where((first < 0.5) == (second < 0.5), 1.0, -1.0)
            return np.asarray(sign * np.arctan2(y / spacings[1], x / spacings[0]))

        def angle(index0: FloatArray, index1: FloatArray) -> FloatArray:
            x, y = index0 / 2 ** widths[0], index1 / 2 ** widths[1]
            if not normalised:
                return 2 * np.where(x == 0.5, 0.0, np.where(y == 0.5, np.pi / 2, direction(x, y)))
            # After normalising, no index has both frequencies within a quarter period of 0, so any
            # angle will do there. Extending the angle from the three other tiles of each quadrant
            # makes a quarter of the Walsh terms vanish.
            far_x, far_y = (v + np.where(v < 0.5, 0.25, -0.25) for v in (x, y))
            filled = direction(far_x, y) + direction(x, far_y) - direction(far_x, far_y)
            inner = ((x < 0.25) | (x >= 0.75)) & ((y < 0.25) | (y >= 0.75))
            return 2 * np.where(inner, filled, direction(x, y))

        return cls(widths, approximate_function(angle, widths, 2 * tolerance), normalised)

    @property
    def registers(self) -> Registers:
        return Registers(index=sum(self.widths), component=1)

    @property
    def scratch(self) -> int:
        return 2 + len(Normalisation(self.widths).registers["shifts"]) if self.normalised else 0

    def decompose(self) -> Body:
        index, component = self.registers.values()
        axes = index[: self.widths[0]], index[self.widths[0] :]
        turn = Adjoint(MultiplexedRotation(self.series).on(index, component))
        reflect = Reflection(1).on(component)
        if not self.normalised:
            # P = 0 at k = 0 and where both frequencies are Nyquist. After this CNOT, one pattern of
            # controls selects both modes, and a second reflection cancels the first.
            gather = gates.cx(axes[0][-1], axes[1][-1])
            undo = Controlled([axes[0][:-1], axes[1]], reflect, 0)
            return Conjugate(turn, [reflect, Conjugate(gather, undo)])
        nyquist = self.width, self.width + 1
        shifts = range(self.width + 2, self.width + self.scratch)
        flag = [
            Controlled(axis, gates.x(line), 1 << len(axis) - 1)
            for axis, line in zip(axes, nyquist, strict=True)
        ]
        # After normalising, only k = 0 has zeros in the top two bits of both frequencies.
        off_lines = [reflect, Controlled([axis[-2:] for axis in axes], reflect, 0)]
        normalise = Normalisation(self.widths).on(index, shifts)
        generic = Conjugate([normalise, turn], Controlled(nyquist, off_lines, 0))
        return Conjugate(flag, [generic, self._on_nyquist_lines(nyquist, component)])

    @staticmethod
    def _on_nyquist_lines(nyquist: tuple[int, int], component: tuple[int, ...]) -> Iterator[Body]:
        for axis, line in enumerate(nyquist):
            yield Controlled(line, Reflection(1, axis).on(component))
        yield Controlled(nyquist, gates.gphase(math.pi))  # where both hold, the two gave −I

    @cached_property
    def _matrices(self) -> tuple[FloatArray, FloatArray]:
        """The diagonal (by component and index) and the off-diagonal of each 2×2 matrix."""
        angle = self.series.table()
        corner = [1 << width - 1 for width in self.widths]
        if self.normalised:
            angle = angle[Normalisation(self.widths).table()]
            lines = angle.reshape(2 * corner[1], 2 * corner[0])
            lines[:, corner[0]], lines[corner[1], :] = 0, np.pi
        diagonal, off_diagonal = np.outer([-1, 1], np.cos(angle)), -np.sin(angle)
        null = [0, corner[0] + (corner[1] << self.widths[0])]
        diagonal[:, null], off_diagonal[null] = 1, 0
        return diagonal, off_diagonal

    def pointwise(self, index: IntArray) -> Matrices:
        (first, second), off = self._matrices
        entries = np.stack([part[index] for part in (first, off, off, second)], axis=1)
        return Matrices(entries.reshape(-1, 2, 2), np.arange(len(index)))

    def act(self, amplitudes: ComplexArray, inverse: bool) -> ComplexArray:
        return self._act_on_copy(amplitudes, inverse)

    def act_in_place(self, amplitudes: ComplexArray, inverse: bool) -> None:
        (first, second), off = self._matrices
        apply_2x2(amplitudes[..., 0, :], amplitudes[..., 1, :], first, off, off, second)
