"""The classical check of a result, which may fail or be left out without harming the result."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from qafe2_ir import ComputationError, InputError
from qafe2_ir.typing import FloatArray

#: The ways in which a classical solver can fail on a cell that the circuits have solved.
FAILURES = (ComputationError, InputError, MemoryError, np.linalg.LinAlgError)
#: The share of the tolerance that a classical solver's own error may take.
CHECK_SHARE = 0.03


class Check:
    """A classical solver, run at most once and only when its result is asked for.

    Args:
        solver: Takes ``progress`` and returns the classical values. None leaves the check out.

    Attributes:
        warnings: Why the solver failed, if it did.
    """

    def __init__(self, solver: Callable[..., FloatArray] | None) -> None:
        self._solver = solver
        self._result: FloatArray | None = None
        self.warnings: tuple[str, ...] = ()

    @property
    def is_pending(self) -> bool:
        """Whether asking for the result would run the solver."""
        return self._solver is not None

    @property
    def is_absent(self) -> bool:
        """Whether the solver was left out or has failed."""
        return self._solver is None and self._result is None

    def result(self, progress: Callable[[float], None] | None = None) -> FloatArray | None:
        """The classical values, or None if the check failed or was left out."""
        if self._solver is not None:
            try:
                found = self._solver(progress=progress)
                if not np.isfinite(found).all():
                    raise ComputationError("its result is not finite")
                self._result = found
            except FAILURES as failure:
                reason = "it ran out of memory" if isinstance(failure, MemoryError) else failure
                self.warnings = (
                    f"The classical check failed: {reason}. The circuits' result stands, with no "
                    "classical value to compare it with.",
                )
            self._solver = None
        return self._result
