"""The linear equations of a Newton step, and the choice between LU and multigrid for them."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from qafe2.fe2.elements.memory import shortfall
from qafe2.fe2.elements.space import Space
from qafe2.fe2.errors import DivergenceError, OutOfMemoryError
from qafe2_ir.messages import note
from qafe2_ir.typing import FloatArray, IndexArray

if TYPE_CHECKING:
    from qafe2.fe2.solver.multigrid import Multigrid

# LU is as quick as multigrid with fewer unknowns than these, for each dimension of the mesh, or in
# a body with fewer unknowns in its cross-section.
FEWEST_UNKNOWNS = {1: math.inf, 2: 100_000, 3: 10_000}
NARROWEST = 400
FEWEST_ITERATIONS = 300  # before multigrid gives way to LU; a wide body gets more

_MOST_SKEW = 0.2  # the skew part of a tangent, relative to its symmetric part
_SOFTEST = 1e-10  # a strain with a smaller share of a tangent's trace counts as unresisted
_MOST_DRIFT = 2.0  # coarse levels serve until some strain is this much stiffer or softer
_CHUNK = 2**14  # tangents
# LU's factors take about this times √(unknowns in a cross-section) bytes for each unknown.
_FACTOR_BYTES = {1: 60, 2: 60, 3: 240}


class Equations:
    """The stiffness of a body at its latest tangent, and a solver for its free rows and columns.

    Attributes:
        stiffness: The sparse matrix of all rows and columns, after ``linearise``.
    """

    def __init__(self, space: Space, free: IndexArray) -> None:
        self._space, self._free = space, free
        self._is_free = np.zeros(space.degrees_of_freedom, dtype=bool)
        self._is_free[free] = True
        self._is_large = (
            free.size >= FEWEST_UNKNOWNS[space.mesh.dimension] and self._width >= NARROWEST
        )
        self.stiffness: Any = None
        self._tangent = self._multigrid_tangent = np.empty(0)
        self._factors: Callable[[FloatArray], FloatArray] | None = None
        self._multigrid: Multigrid | None = None
        # Why a large model goes to LU: its tangent does not suit multigrid, or multigrid failed.
        self._obstacle = self._failure = ""

    def forget(self) -> None:
        """Drop whatever depends on earlier solves, which a resumed run would not have."""
        self._multigrid, self._failure = None, ""

    def linearise(self, tangent: FloatArray) -> None:
        """Take this tangent, which must not change later. An equal one keeps the factors."""
        if not np.array_equal(self._tangent, tangent):
            self.stiffness = self._factors = None  # frees their memory first
            self.stiffness, self._tangent = self._space.stiffness(tangent), tangent
            self._obstacle = _obstacle(tangent) if self._is_large else ""

    def solve(self, force: FloatArray, start: FloatArray, negligible: float) -> FloatArray | None:
        """The free displacements that a force adds to ``start``; None if the stiffness is singular.

        An iterative solve may leave a force of size ``negligible`` unbalanced.
        """
        if self._is_large and not (self._obstacle or self._failure):
            if not math.isfinite(np.linalg.norm(force)):
                raise DivergenceError("the forces overflow")
            limit = max(FEWEST_ITERATIONS, self._width // 10)  # LU's cost grows with the width
            if (update := self._iterated(force, start, negligible, limit)) is not None:
                return update[self._free]
            self._failure = (
                f"multigrid did not converge in {limit:,} iterations, as with a nearly "
                "incompressible material, a very high contrast or very flat elements"
            )
        if self._factors is None:
            self._factors = self._factorised()
        return None if self._factors is None else self._factors(force[self._free])

    def _iterated(
        self, force: FloatArray, start: FloatArray, negligible: float, limit: int
    ) -> FloatArray | None:
        from qafe2.fe2.solver.multigrid import Multigrid  # pyamg is slow to import

        whole, is_free = self.stiffness, self._is_free
        kept = is_free[whole.indices] & is_free.repeat(np.diff(whole.indptr))
        held = sparse.csr_array((whole.data * kept, whole.indices, whole.indptr), whole.shape)
        if self._multigrid is None or not _are_close(self._multigrid_tangent, self._tangent):
            self._multigrid = Multigrid(self._space, is_free, held)
            self._multigrid_tangent = self._tangent
        return self._multigrid.solve(held, force * is_free, start, negligible, limit)

    def _factorised(self) -> Callable[[FloatArray], FloatArray] | None:
        """The solver of the LU factors; None if the stiffness is singular."""
        if reason := self._obstacle or self._failure:
            each = _FACTOR_BYTES[self._space.mesh.dimension] * math.sqrt(self._width)
            if lack := shortfall(each * self._free.size):
                raise OutOfMemoryError(
                    f"{reason}; and LU, for {self._free.size:,} unknowns, {lack}. Change "
                    "that, or use fewer elements"
                )
            note(f"the macroscale is solved by LU, which is slow at this size: {reason}")
        try:  # pivots off the diagonal would spoil the ordering, and are seldom needed
            solve: Callable[[FloatArray], FloatArray] = splu(
                self.stiffness[self._free][:, self._free].tocsc(),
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

    @cached_property
    def _width(self) -> int:
        return self._space.unknowns * self._space.cross_section()


def _obstacle(tangent: FloatArray) -> str:
    """Why conjugate gradients do not suit these tangents; empty if they do.

    A supported body whose tangents are all positive has a positive stiffness, and so one solution.
    A circuit's tangent is symmetric only to its tolerance or its noise, so some skew is allowed.
    """
    floor = _SOFTEST * np.eye(tangent.shape[1])
    for part in _chunks(tangent):
        if not _are_positive(part - np.trace(part, axis1=1, axis2=2)[:, None, None] * floor):
            return "a material's tangent is singular or negative, so some strain is not resisted"
        if not _are_positive(_MOST_SKEW * part + 1j * part):
            return "a material's tangent is far from symmetric"
    return ""


def _are_close(old: FloatArray, new: FloatArray) -> bool:
    """Whether every strain at every point has nearly the same energy under both tangents."""
    return all(
        _are_positive(_MOST_DRIFT * first - second) and _are_positive(_MOST_DRIFT * second - first)
        for first, second in zip(_chunks(old), _chunks(new), strict=True)
    )


def _are_positive(matrices: Any) -> bool:
    """Whether the Hermitian part of each matrix is positive definite."""
    try:
        np.linalg.cholesky(matrices + matrices.mT.conj())
    except np.linalg.LinAlgError:
        return False
    return True


def _chunks(tangent: FloatArray) -> list[FloatArray]:
    return np.split(tangent, range(_CHUNK, len(tangent), _CHUNK))
