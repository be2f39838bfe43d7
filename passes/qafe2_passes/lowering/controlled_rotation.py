"""RZ with many controls and no clean ancilla.

The controls are split in two groups. One group controls RZ(θ/2) and RZ(−θ/2), and the other flips
the target before and after the second rotation, so the halves add only where all controls are 1.
Only a diagonal gate lies between the flip and its inverse, so the flip may leave phases, and
garbage on borrowed wires. A small search picks the groups, by estimated costs that no count
reports.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cache

from qafe2_ir import Body, Conjugate, gates
from qafe2_ir.expressions import Angle
from qafe2_passes.lowering.toffoli import RELATIVE_MARK, is_toffoli, relative_toffoli, v_chain

_MULTIPLEXED_CONTROLS = 3  # up to here, the 2ᵏ CNOTs of a multiplexed rotation are the fewest
_SEARCHED_CONTROLS = 24  # with more controls, only the constructions of linear cost can win


def controlled_rz(
    angle: Angle, controls: Sequence[int], target: int, borrowed: Sequence[int]
) -> Body:
    """RZ(angle) on ``target`` where all controls are 1. ``borrowed`` wires end as they began."""
    count = len(controls)
    if count <= _MULTIPLEXED_CONTROLS:
        ladder = _gray_ladder(angle, controls, target)
        return [ladder, RELATIVE_MARK] if is_toffoli(angle, count) else ladder
    flipping = _rotation_plan(count, min(len(borrowed), count))[1]
    flippers, others = controls[:flipping], controls[flipping:]
    spare = [*flippers, *borrowed]
    return [
        controlled_rz(angle / 2, others, target, spare),
        Conjugate(
            _flip(flippers, target, borrowed, others),
            controlled_rz(-angle / 2, others, target, spare),
        ),
    ]


def rotation_cost(controls: int, borrowed: int) -> float:
    """An estimate of the CNOTs in ``controlled_rz``, with so many controls and borrowed wires."""
    return _rotation_plan(controls, min(borrowed, controls))[0]


def _gray_ladder(angle: Angle, controls: Sequence[int], target: int) -> Body:
    """A controlled RZ as one rotation for each subset of the controls, in Gray-code order."""
    share = angle * 2.0 ** -len(controls)
    if not controls:
        return gates.rz(share, target)
    turns = gates.rz(share, target), gates.rz(-share, target)
    cnots = [gates.cx(control, target) for control in controls]
    return [
        (turns[step % 2], cnots[min((step ^ step + 1).bit_length(), len(cnots)) - 1])
        for step in range(2 ** len(controls))
    ]


def _flip(
    controls: Sequence[int], target: int, may_spoil: Sequence[int], must_restore: Sequence[int]
) -> Body:
    """Flip ``target`` where all controls are 1, up to phases, for a conjugation's outer part.

    Both other lists are borrowed wires. Those in ``may_spoil`` may be left changed.
    """
    count = len(controls)
    if count == 1:
        return gates.cx(controls[0], target)
    if count == 2:
        return relative_toffoli(controls[0], controls[1], target)
    spare = [*may_spoil, *must_restore]
    axis_controls = _flip_plan(count, len(may_spoil), len(spare))[1]
    if not axis_controls:
        restore = (
            [] if len(may_spoil) >= count - 2 else v_chain(controls[:-1], spare[count - 3], spare)
        )
        return [v_chain(controls, target, spare), restore]
    # One or two controls rotate the Z axis into the X axis, and the others control RZ(π).
    hadamard = (
        Conjugate(gates.ry(math.pi / 4, target), gates.cx(controls[0], target))
        if axis_controls == 1
        else Conjugate(
            gates.ry(-math.pi / 4, target), controlled_rz(math.pi, controls[:2], target, ())
        )
    )
    spare += controls[:axis_controls]
    return Conjugate(hadamard, controlled_rz(math.pi, controls[axis_controls:], target, spare))


@cache
def _rotation_plan(controls: int, borrowed: int) -> tuple[float, int]:
    """The CNOTs of the cheapest controlled RZ, and how many of its controls flip the target."""
    if controls <= _MULTIPLEXED_CONTROLS:
        return (2**controls if controls else 0), 0
    splits = {controls, controls // 2, (controls + 1) // 2, min(controls, borrowed + 2)}
    if controls <= _SEARCHED_CONTROLS:
        splits.update(range(1, min(controls, 8)))
    else:
        splits = {split for split in splits if split >= controls // 2}
    options = []
    for flipping in splits:
        others = controls - flipping
        flip = _flip_plan(flipping, borrowed, borrowed + others)[0]
        options.append((2 * flip + 2 * rotation_cost(others, borrowed + flipping), flipping))
    return min(options)


def _flip_plan(controls: int, may_spoil: int, spare: int) -> tuple[float, int]:
    """The CNOTs of the cheapest flip, and how many controls rotate its axis (0 for a V-chain)."""
    if controls <= 2:
        return 2 * controls - 1, 0
    options = [(math.inf, 0)]
    if spare >= controls - 2:
        options.append((4 * controls - 5 if may_spoil >= controls - 2 else 8 * controls - 14, 0))
    if controls <= _SEARCHED_CONTROLS // 2:
        for axis_controls, cost in ((1, 2), (2, 8)):
            options.append(
                (
                    cost + rotation_cost(controls - axis_controls, spare + axis_controls),
                    axis_controls,
                )
            )
    return min(options)
