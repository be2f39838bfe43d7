"""The projector P on gradient fields. The Green's operator is −P/μ₀."""

from __future__ import annotations

import math
from functools import lru_cache

from qafe2.cells.medium import Medium
from qafe2_ir import (
    Adjoint,
    BlockEncoding,
    Body,
    Circuit,
    Conjugate,
    InputError,
    Registers,
    gates,
    lcu,
)
from qafe2_ir.blocks import QFT, GradientReflection, Hadamards, Reflection
from qafe2_ir.walsh import SeriesTooLargeError
from qafe2_passes import count_resources

# Between these numbers of index bits, either the table or the normalised series may be cheaper.
_CONTESTED_BITS = range(8, 15)


def fourier_transform(widths: tuple[int, ...]) -> Body:
    """The forward transform, exp(−iξ·x), on a grid register that starts at qubit 0."""
    starts = [sum(widths[:axis]) for axis in range(len(widths))]
    return [
        Adjoint(QFT(width).on(range(start, start + width)))
        for start, width in zip(starts, widths, strict=True)
    ]


def green_reflection(medium: Medium, angle_error: float) -> Circuit:
    """I − 2P in real space, on the registers ``grid`` and ``component``."""
    spacings = medium.spacings
    try:
        return _reflection(medium.widths, tuple(h / spacings[0] for h in spacings), angle_error)
    except SeriesTooLargeError:
        raise InputError(
            f"the Green's operator needs too many terms on the grid {list(medium.grid)}, whose "
            f"pixels are {max(spacings) / min(spacings):.3g} times as long as wide. Use nearly "
            'square pixels, 4 or more points a side, encoding "walsh" or a larger tolerance'
        ) from None


def projector(reflection: Circuit, complement: bool = False) -> BlockEncoding:
    """P, or I − P, from the reflection: one ancilla, at scale 1."""
    identity = Circuit("identity", reflection.registers)
    return lcu([0.5, 0.5 if complement else -0.5], [identity, reflection], "projector")


@lru_cache(maxsize=8)
def _reflection(widths: tuple[int, ...], spacings: tuple[float, ...], error: float) -> Circuit:
    bits = sum(widths)
    registers = Registers(grid=bits, component=len(widths) - 1)
    grid, component = registers.values()
    if len(widths) == 1:
        # Every mode but the mean is a gradient, and Hadamards single the mean out as a QFT would.
        body = Conjugate(
            Hadamards(bits).on(grid), [Reflection(bits).on(grid), gates.gphase(math.pi)]
        )
        return Circuit("green_reflection", registers, body)
    can_normalise = error > 0 and min(widths) > 1 and bits >= _CONTESTED_BITS.start
    forms = [False, True] if can_normalise and bits in _CONTESTED_BITS else [can_normalise]
    options = [GradientReflection.fit(widths, spacings, error, normalised) for normalised in forms]
    best = (
        min(options, key=lambda block: count_resources(block).cnot) if options[1:] else options[0]
    )
    body = Conjugate(fourier_transform(widths), best.on(grid, component))
    return Circuit("green_reflection", registers, body)
