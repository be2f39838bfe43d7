"""A phase on the state in which many wires are all 1. Between Hadamards, it is a controlled X."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence

from qafe2_ir import Body, Conjugate, gates
from qafe2_ir.expressions import Angle, Expression
from qafe2_passes.lowering.controlled_rotation import controlled_rz, rotation_cost
from qafe2_passes.lowering.toffoli import (
    CORRECTION_MARK,
    conditionally_clean_and,
    is_toffoli,
    reduce_controls,
    relative_toffoli,
)


def is_half_turn(angle: Angle) -> bool:
    """Whether exp(i·angle) is −1, to rounding."""
    if isinstance(angle, Expression):
        return False
    return abs(abs(math.remainder(angle, math.tau)) - math.pi) < 4e-15


def controlled_phase(
    angle: Angle, wires: Sequence[int], borrowed: Sequence[int] = (), clean: Sequence[int] = ()
) -> Body:
    """Multiply by exp(i·angle) where all ``wires`` are 1, by the cheapest construction at hand."""
    if not wires:
        return gates.gphase(angle)
    *controls, target = wires
    count, is_sign = len(controls), is_half_turn(angle)
    if count == 1 and is_sign:
        return Conjugate(gates.h(target), gates.cx(controls[0], target))
    if count <= 2:
        return _by_rotations(angle, wires, ())
    if clean:
        compute, pair = reduce_controls(controls, clean[:1])
        return Conjugate(compute, _by_rotations(angle, [*pair, target], ()))
    rotations = sum(rotation_cost(count - done, len(borrowed) + done) for done in range(count))
    options: list[tuple[float, Callable[[], Body]]] = [
        (rotations, lambda: _by_rotations(angle, wires, borrowed)),
        (4 * count * (count - 1), lambda: _by_increment(angle, controls, target)),
    ]
    if is_sign and borrowed:
        options += [
            (12 * count - 18, lambda: _by_toggling(controls, target, borrowed[0])),
            # A full turn about Z is −1, whatever state the borrowed wire is in.
            (
                rotation_cost(count + 1, len(borrowed) - 1),
                lambda: controlled_rz(math.tau, wires, borrowed[0], borrowed[1:]),
            ),
        ]
    return min(options, key=lambda option: option[0])[1]()


def _by_rotations(angle: Angle, wires: Sequence[int], borrowed: Sequence[int]) -> Iterator[Body]:
    """One controlled RZ on each wire: P(θ) = exp(iθ/2) RZ(θ) leaves half the phase to the rest."""
    for last in reversed(range(len(wires))):
        yield controlled_rz(angle, wires[:last], wires[last], [*wires[last + 1 :], *borrowed])
        if is_toffoli(angle, last):
            yield CORRECTION_MARK
        angle /= 2
    yield gates.gphase(angle)


def _by_toggling(controls: Sequence[int], target: int, borrowed: int) -> Body:
    """A Z with k controls and one borrowed wire, in 12k − 18 CNOTs.

    The circuit for a clean ancilla runs twice, with the borrowed wire toggled in between, so that
    the wire's unknown value cancels.
    """
    compute, rest = conditionally_clean_and(controls[:2], controls[2:])
    core = Conjugate(compute, _by_rotations(math.pi, [borrowed, rest, target], ()))
    return [Conjugate(relative_toffoli(controls[0], controls[1], borrowed), core), core]


def _by_increment(angle: Angle, controls: Sequence[int], target: int) -> Body:
    """A phase with k controls and no spare wire at all, in 4k² − 4k CNOTs.

    Read the controls as a number x. Adding 1 raises it by 1, except that all ones wraps to 0. So a
    phase proportional to x, less the same phase after the increment, singles that state out.
    """
    lowest, *upper = controls
    unit = angle * 2.0 ** -len(controls)

    def gradient(sign: int) -> list[Body]:
        return [
            controlled_phase(sign * angle * 2.0 ** (bit - len(upper)), [wire, target])
            for bit, wire in enumerate(upper)
        ]

    fourier: list[Body] = []
    for high in reversed(range(len(upper))):
        fourier.append(gates.h(upper[high]))
        fourier += [
            controlled_phase(math.ldexp(math.pi, low - high), [upper[low], upper[high]])
            for low in range(high)
        ]
    carry = [
        controlled_phase(math.ldexp(math.pi, -bit), [lowest, wire])
        for bit, wire in enumerate(upper)
    ]
    # The increment only flips the lowest bit, so one controlled phase covers that bit's part.
    return [
        controlled_phase(2 * unit, [lowest, target]),
        gradient(1),
        Conjugate(Conjugate(fourier, carry), gradient(-1)),
    ]
