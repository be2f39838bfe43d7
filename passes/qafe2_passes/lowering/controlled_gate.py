"""Any one-qubit gate under two or more controls, and a symbolic one under any number."""

from __future__ import annotations

import math
from collections.abc import Sequence

from qafe2_ir import Body, Conjugate, gates
from qafe2_ir.expressions import Angle
from qafe2_passes.lowering.controlled_phase import controlled_phase, is_half_turn
from qafe2_passes.lowering.controlled_rotation import controlled_rz, rotation_cost
from qafe2_passes.lowering.one_qubit import ROUNDING, Matrix, axis_and_angle, is_scalar
from qafe2_passes.lowering.symbolic import is_whole_turns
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
    marks = [CORRECTION_MARK] if is_toffoli(angle, count) and is_half_turn(2 * phase) else []
    return [_rotation(to_z, angle, controls, target, borrowed, clean), marks], phase


def controlled_symbolic_gate(
    name: str,
    angles: Sequence[Angle],
    controls: Sequence[int],
    target: int,
    borrowed: Sequence[int],
    clean: Sequence[int],
) -> tuple[Body, Angle]:
    """``controlled_gate`` for a gate of the table whose angles may be expressions."""
    wires = controls, target, borrowed, clean
    if name == "u3":
        theta, phi, lam = angles
        if len(controls) == 1:  # Barenco et al., arXiv:quant-ph/9503016, lemma 5.1
            flip = gates.cx(controls[0], target)
            middle = gates.u3(-theta / 2, 0, -(phi + lam) / 2, target)
            first, last = gates.p((lam - phi) / 2, target), gates.u3(theta / 2, phi, 0, target)
            return [first, flip, middle, flip, last], (phi + lam) / 2
        # The axis of a U3 is not linear in its angles, so it takes two rotations.
        turn, phase = controlled_symbolic_gate("p", [phi + lam], *wires)
        tilt = controlled_symbolic_gate("ry", [theta], *wires)[0]
        return [turn, Conjugate(gates.p(-phi, target), tilt)], phase
    (angle,) = angles
    if is_whole_turns(angle / 2):
        return (), 0.0
    if name == "p" and len(controls) > 2:
        return controlled_phase(angle, [*controls, target], borrowed, clean), 0.0
    to_z = {"rx": [gates.h(target)], "ry": [gates.sx(target)]}.get(name, [])
    return _rotation(to_z, angle, *wires), angle / 2 if name == "p" else 0.0


def _rotation(
    to_z: Body,
    angle: Angle,
    controls: Sequence[int],
    target: int,
    borrowed: Sequence[int],
    clean: Sequence[int],
) -> Body:
    """The controlled rotation about the axis that the gates ``to_z`` take to Z."""
    count = len(controls)
    if clean and count > 2 and 6 * count - 8 < rotation_cost(count, len(borrowed)):
        compute, pair = reduce_controls(controls, clean[:1])
        return Conjugate([to_z, compute], controlled_rz(angle, pair, target, ()))
    return Conjugate(to_z, controlled_rz(angle, controls, target, borrowed))
