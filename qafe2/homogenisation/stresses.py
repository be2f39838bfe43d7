"""What every run gives, whether it was simulated here or measured elsewhere."""

from __future__ import annotations

from typing import Any

import numpy as np

from qafe2.circuits.readout.reading import Loads, Reading
from qafe2_ir.typing import FloatArray


class MeanStresses:
    """The mean stresses that circuits gave, in Voigt components.

    A stiffness is one matrix, or one for each cell of a family. It is None if strains were given
    to a scheme that finds only their stresses.

    Attributes:
        stress: One row for each member.
        stress_error: Their standard errors, or None for a result read from the state.
        stiffness_error: The standard errors of ``stiffness``, or None.
        lower_bound: From exact moments, a matrix below the stiffness; None with a void.
        upper_bound: From exact moments, a matrix above it.
        shots: The shots taken, or None. With amplitude estimation, those of each circuit.
        notes: What is worth knowing about the run.

    Examples:
        >>> import qafe2
        >>> solid = qafe2.Cell({"young": 3.5, "poisson": 0.35}, (2, 2), physics="plane-stress")
        >>> result = qafe2.solve(solid)
        >>> result.components, round(result.engineering_constants["E1"], 2)
        (('11', '22', '12'), 3.5)
    """

    def __init__(self, loads: Loads, reading: Reading, shots: int | None) -> None:
        self._loads, self._reading, self._physics = loads, reading, loads.physics
        self.stress, self.stress_error = reading.stress, reading.error
        self.shots, self.notes = shots, reading.notes
        self.stiffness_error = loads.stiffness(reading.error, reading.stiffness_error)
        self.lower_bound = loads.by_cell(reading.bounds.lower if reading.bounds else None)
        self.upper_bound = loads.by_cell(reading.bounds.upper if reading.bounds else None)

    @property
    def strain(self) -> FloatArray:
        """The macroscopic strain of each member, with engineering shear."""
        return self._loads.strains

    @property
    def stiffness(self) -> FloatArray | None:
        """The matrix that takes a strain to its stress."""
        return self._loads.stiffness(self.stress, self._reading.stiffness)

    @property
    def components(self) -> tuple[str, ...]:
        """The names of a strain's components, in order. Index 1 is the axis x0."""
        return self._physics.components

    @property
    def warnings(self) -> tuple[str, ...]:
        """Reasons to doubt the result."""
        return self._reading.warnings

    @property
    def engineering_constants(self) -> dict[str, Any] | list[dict[str, Any]] | None:
        """E, G and ν by direction for an elastic stiffness, such as ``E1``, ``G12`` and ``nu12``.

        ``nu12`` is the contraction along axis 2 under a stress along axis 1. In plane strain all
        are the apparent constants in the plane.
        """
        if self.stiffness is None:
            return None
        count = self._physics.count
        each = list(
            map(self._physics.engineering_constants, self.stiffness.reshape(-1, count, count))
        )
        return None if not each[0] else each if self.stiffness.ndim > 2 else each[0]

    def as_dict(self) -> dict[str, Any]:
        """The result in types that JSON has."""
        present = (
            "strain",
            "stress",
            "stress_error",
            "stiffness",
            "stiffness_error",
            "engineering_constants",
            "shots",
        )
        result = {key: listed(x) for key in present if (x := getattr(self, key)) is not None}
        always = ("components", "lower_bound", "upper_bound", "notes", "warnings")
        return result | {key: listed(getattr(self, key)) for key in always}


def listed(value: FloatArray | Any) -> Any:
    """An array or a tuple as lists, and anything else as it is."""
    if isinstance(value, np.ndarray):
        return value.tolist()
    return list(value) if isinstance(value, tuple) else value
