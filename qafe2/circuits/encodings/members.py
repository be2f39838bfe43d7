"""Walsh series over an ensemble's member register."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from qafe2_ir import Body, WalshSeries, gates
from qafe2_ir.blocks import MultiplexedRotation
from qafe2_ir.checks import Qubits
from qafe2_ir.typing import FloatArray, IntArray
from qafe2_ir.walsh.series import check_terms
from qafe2_ir.walsh.transform import hadamard_transform


def padded(rows: FloatArray) -> FloatArray:
    """``rows``, with the last repeated up to a power of two. The extra states are never filled."""
    return rows[np.minimum(np.arange(2 ** (len(rows) - 1).bit_length()), len(rows) - 1)]


def rotation_by_member(angles: ArrayLike, member: tuple[int, ...], target: Qubits) -> Body:
    """RY by each member's angle, or by the one angle that they all share."""
    values = np.atleast_1d(angles)
    if (values == values[0]).all():
        return gates.ry(values[0], target) if values[0] else ()
    return MultiplexedRotation.from_table(padded(values)).on(member, target)


def series_by_member(bits: int, masks: IntArray, coefficients: FloatArray) -> WalshSeries:
    """The series on ``bits`` bits and then the member's, from one row of coefficients a member."""
    used = coefficients.any(axis=0)
    rows = padded(coefficients[:, used])
    joint = hadamard_transform(rows.T) / len(rows)
    dust = 2 * np.spacing(np.abs(rows).max(axis=0, initial=0))
    term, member_mask = np.nonzero(np.abs(joint) > dust[:, None])
    check_terms(len(term))
    every_mask = masks[used][term] | member_mask << bits
    return WalshSeries(bits + len(rows).bit_length() - 1, every_mask, joint[term, member_mask])
