"""The choices that turn a cell into a solver circuit."""

from __future__ import annotations

import math
from dataclasses import dataclass
from numbers import Integral, Real

from qafe2_ir import InputError

# The first encoding of each scheme is its default.
ENCODINGS = {
    "paper": ("polynomial", "extended", "table"),
    "fixed-point": ("walsh", "table"),
    "walk": ("walsh", "table"),
}
MAX_STEPS = 5000
MAX_DEGREE = 20
MIN_TOLERANCE = 1e-10


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The ``[solver]`` table of a problem file.

    Attributes:
        scheme: ``"walk"``, ``"fixed-point"`` or ``"paper"``.
        tolerance: Error of the mean stress, relative to the converged solution on the same grid.
        steps: Number of steps, in place of the number that the tolerance gives.
        reference: The reference modulus μ₀ of ``paper`` and ``fixed-point``; by default the
            midpoint of the extreme moduli. ``walk`` has none.
        encoding: How functions become rotations; by default the scheme's own choice.
        degree: Degree in each coordinate of the fitted modulus (``polynomial``, ``extended``).
        green_degrees: Degrees of the two fitted coefficients of the Green's operator.
        contrast: Plan the error budget for at least this contrast. Separate runs that share it
            use equal steps and encodings.
    """

    scheme: str = "walk"
    tolerance: float = 1e-3
    steps: int | None = None
    reference: float | None = None
    encoding: str | None = None
    degree: int | None = None
    green_degrees: tuple[int, int] | None = None
    contrast: float | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.scheme, str) or self.scheme not in ENCODINGS:
            raise InputError(f"scheme must be one of {', '.join(ENCODINGS)}; got {self.scheme!r}")
        if self.encoding is not None and self.encoding not in ENCODINGS[self.scheme]:
            raise InputError(
                f"encoding must be one of {', '.join(ENCODINGS[self.scheme])} for the "
                f"{self.scheme} scheme; got {self.encoding!r}"
            )
        if not (_is_number(self.tolerance) and MIN_TOLERANCE <= self.tolerance < 1):
            raise InputError(
                f"tolerance must be at least {MIN_TOLERANCE:g} and below 1; got {self.tolerance!r}"
            )
        if self.reference is not None and not (_is_number(self.reference) and self.reference > 0):
            raise InputError(f"reference must be a positive, finite number; got {self.reference!r}")
        if self.contrast is not None and not (_is_number(self.contrast) and self.contrast >= 1):
            raise InputError(f"contrast must be a finite number, 1 or more; got {self.contrast!r}")
        _check_count("steps", self.steps, MAX_STEPS)
        _check_count("degree", self.degree, MAX_DEGREE)
        if self.green_degrees is not None:
            if not isinstance(self.green_degrees, tuple | list) or len(self.green_degrees) != 2:
                raise InputError(f"green_degrees must be two degrees; got {self.green_degrees!r}")
            object.__setattr__(self, "green_degrees", tuple(self.green_degrees))
            for degree in self.green_degrees:
                _check_count("green_degrees", degree, MAX_DEGREE)

    @property
    def chosen_encoding(self) -> str:
        """The encoding in force: the one given, or the scheme's default."""
        return self.encoding or ENCODINGS[self.scheme][0]


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


def _check_count(name: str, value: object, most: int) -> None:
    if value is None:
        return
    if not isinstance(value, Integral) or isinstance(value, bool) or not 0 <= int(value) <= most:
        raise InputError(f"{name} must be a whole number from 0 to {most}; got {value!r}")
