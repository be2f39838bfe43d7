"""The linear solver of a Newton step. Newton's method sees only a function from force to update."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from scipy.sparse.linalg import splu

from qafe2_ir.typing import FloatArray, IndexArray

#: Takes the forces on the free degrees of freedom to the displacements that they cause.
LinearSolver = Callable[[FloatArray], FloatArray]


def linear_solver(stiffness: Any, free: IndexArray) -> LinearSolver | None:
    """An LU solver for the free rows and columns of a stiffness; None if they are singular."""
    try:  # pivots off the diagonal would spoil the ordering, and are seldom needed
        solve: LinearSolver = splu(
            stiffness[free][:, free].tocsc(),
            permc_spec="MMD_AT_PLUS_A",
            diag_pivot_thresh=0.01,
            options={"SymmetricMode": True},
        ).solve
    except (RuntimeError, SystemError) as failure:
        if "singular" in str(failure):
            return None
        # SuperLU's other failures are failed allocations, which it does not report as such.
        raise MemoryError(str(failure)) from None
    return solve
