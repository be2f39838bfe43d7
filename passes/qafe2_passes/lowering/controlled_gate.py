"""Any one-qubit gate under two or more controls."""

from __future__ import annotations

import math
from collections.abc import Sequence

from qafe2_ir import Body, Conjugate, gates
from qafe2_passes.lowering.controlled_phase import controlled_phase, is_half_turn
from qafe2_passes.lowering.controlled_rotation import controlled_rz, rotation_cost
from qafe2_passes.lowering.one_qubit import ROUNDING, Matrix, axis_and_angle, is_scalar
from qafe2_passes.lowering.toffoli import CORRECTION_MARK, is_toffoli, reduce_controls


def controlled_gate(
    matrix: Matrix,
    controls: Sequence[int],
    target: int,
    borrowed: Sequence[int],
    clean: Sequence[int],
) -> tuple[Body, float]:
    """The gates, and a phase that the caller must still apply where all controls are 1."""
    count = len(controls)
    polar, azimuth, angle, phase = axis_and_angle(matrix)
    if is_scalar(matrix):
        return (), phase + (math.pi if abs(angle) > math.pi else 0.0)
    to_z = [gates.rz(-azimuth, target), gates.ry(-polar, target)]
    if count > 2 and abs(phase) > ROUNDING:
        # A gate with an eigenvalue of 1 is a phase on its other eigenvector, and leaves no phase
        # for the controls.
        for sign, swap_poles in ((1, []), (-1, [gates.x(target)])):
            if abs(math.remainder(phase - sign * angle / 2, math.tau)) < ROUNDING:
                body = controlled_phase(sign * angle, [*controls, target], borrowed, clean)
                return Conjugate([to_z, swap_poles], body), 0.0
    if clean and count > 2 and 6 * count - 8 < rotation_cost(count, len(borrowed)):
        compute, pair = reduce_controls(controls, clean[:1])
        return Conjugate([to_z, compute], controlled_rz(angle, pair, target, ())), phase
    marks = [CORRECTION_MARK] if is_toffoli(angle, count) and is_half_turn(2 * phase) else []
    return [Conjugate(to_z, controlled_rz(angle, controls, target, borrowed)), marks], phase
