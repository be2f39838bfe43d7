"""Conjugate gradients on a positive stiffness, preconditioned by algebraic multigrid.

The coarse levels are pyamg's smoothed aggregation, given the rigid motions. Quadratic elements are
first coarsened to the linear elements of the same mesh, which halves the iterations.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import pyamg
from pyamg.relaxation.smoothing import change_smoothers
from scipy import sparse

from qafe2.fe2.elements.rigid_motions import rigid_motions
from qafe2.fe2.elements.space import Space
from qafe2_ir.typing import BoolArray, FloatArray

_TOLERANCE = 1e-10
# One sweep each way keeps the cycle symmetric.
_SMOOTHERS = ("gauss_seidel", {"sweep": "forward"}), ("gauss_seidel", {"sweep": "backward"})


class Multigrid:
    """The coarse levels of a stiffness. They serve any other stiffness that is close to it.

    A stiffness here is in CSR form, with zeros in the rows and columns that are not free.
    """

    def __init__(self, space: Space, is_free: BoolArray, stiffness: Any) -> None:
        corners, unknowns = space.mesh.points, space.unknowns
        motions = rigid_motions((corners - corners.mean(axis=0)) / np.ptp(corners), unknowns)
        is_free_corner = is_free[: len(corners) * unknowns]
        quadratic = []
        if space.order == 2:
            spread = sparse.kron(space.from_corners(), sparse.eye_array(unknowns), "csr")
            level = pyamg.MultilevelSolver.Level()
            level.P = sparse.csr_array(spread * is_free[:, None] * is_free_corner)
            level.A, level.R = stiffness, level.P.T.tocsr()
            quadratic, stiffness = [level], level.R @ stiffness @ level.P
        linear = pyamg.smoothed_aggregation_solver(
            _for_pyamg(stiffness).tobsr((unknowns, unknowns), copy=True),
            motions.reshape(len(is_free_corner), -1) * is_free_corner[:, None],
            strength=("symmetric", {"theta": 0.02}),
            smooth=("jacobi", {"weighting": "local"}),  # the default draws random numbers
            improve_candidates=None,
            max_coarse=50,
        )
        self._cycle = pyamg.MultilevelSolver(quadratic + linear.levels)
        change_smoothers(self._cycle, *_SMOOTHERS)
        self._cycle.levels[0].A = None  # each solve brings its own stiffness

    def solve(
        self, stiffness: Any, force: FloatArray, start: FloatArray, negligible: float, limit: int
    ) -> FloatArray | None:
        """The displacements that a force adds to ``start``; None if ``limit`` iterations fail.

        The residual must become ``negligible``, or a tiny share of the force. A soft region hardly
        shows in the residual, so the displacements that would remove it must be tiny too.
        """
        finest = self._cycle.levels[0]
        finest.A = _for_pyamg(stiffness)
        try:
            cycle = self._cycle.aspreconditioner()
            enough = max(negligible, _TOLERANCE * float(np.linalg.norm(force)))
            update, residual = np.zeros_like(force), force.copy()
            direction = correction = cycle @ residual
            for _ in range(limit):
                settled = np.abs(correction).max() <= _TOLERANCE * np.abs(start + update).max()
                if settled and np.linalg.norm(residual) <= enough:
                    return update
                resisting = stiffness @ direction
                if not (curvature := direction @ resisting) > 0:
                    break
                length = direction @ residual / curvature
                update += length * direction
                residual -= length * resisting
                correction = cycle @ residual
                # Notay's flexible form, which bears a stiffness that is not quite symmetric.
                direction = correction - correction @ resisting / curvature * direction
            return None
        finally:
            finest.A = None


def _for_pyamg(matrix: Any) -> Any:
    """The same entries with 32-bit indices, the only kind that pyamg takes."""
    indices = (x.astype(np.int32, copy=False) for x in (matrix.indices, matrix.indptr))
    return sparse.csr_array((matrix.data, *indices), matrix.shape)
