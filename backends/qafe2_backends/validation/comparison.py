"""What a cross-validation found, as records, a table and plain data."""

from __future__ import annotations

from dataclasses import asdict, dataclass, field
from typing import Any

from qafe2_backends.naming import printable
from qafe2_backends.validation.distributions import FALSE_ALARMS


@dataclass(frozen=True)
class Comparison:
    """One backend's result beside the reference's: a row of a ``CrossValidation``.

    Attributes:
        backend: The backend's name.
        agrees: Whether it ran, and its deviation is within the tolerance.
        deviation: The norm of the states' difference, global phase included, relative to the norm
            of the reference. From samples, the difference in the frequency of the most telling
            event. None if the backend failed.
        seconds: The time of its run.
        location: On disagreement, the nested blocks down to the operation where it begins.
            From samples, the event whose frequency differs.
        error: What the backend raised, if it failed.
        shots: The backend's shots, or None if states were compared.
        p_value: From samples, a bound on the chance that a right backend does as badly.
        reference: The name of the backend that gave the reference's samples.
    """

    backend: str
    agrees: bool
    deviation: float | None
    seconds: float
    location: tuple[str, ...] = ()
    error: str | None = None
    shots: int | None = None
    p_value: float | None = None
    reference: str | None = None

    @classmethod
    def failed(cls, backend: str, error: Exception, seconds: float) -> Comparison:
        """The row of a backend that raised ``error``."""
        return cls(backend, False, None, seconds, (), f"{type(error).__name__}: {error}")

    @property
    def verdict(self) -> str:
        """The outcome in words."""
        if self.error is not None:
            return f"failed: {self.error}"
        if self.agrees:
            return (
                f"agrees with {self.reference} in {self.shots:,} shots" if self.shots else "agrees"
            )
        place = " > ".join(printable(name, 80) for name in self.location)
        if self.shots:
            return f"differs from {self.reference}: {place}"
        return f"differs at {place}" if place else "differs"


@dataclass(frozen=True)
class CrossValidation:
    """What ``cross_validate`` found. It is true if every backend agrees, and prints as a table.

    Attributes:
        circuit: The circuit's name.
        tolerance: The largest deviation that counts as agreement.
        comparisons: One for each backend that was run.
        skipped: Each backend that is not installed, or has no room for the state, with the remedy.
        values: The seeded random value that each unbound parameter was given.
    """

    circuit: str
    tolerance: float
    comparisons: tuple[Comparison, ...]
    skipped: dict[str, str]
    values: dict[str, float] = field(default_factory=dict)

    @property
    def agrees(self) -> bool:
        """Whether every backend that was run agrees."""
        return all(comparison.agrees for comparison in self.comparisons)

    def rows(self) -> list[tuple[str, str, str, str]]:
        """The table's text: backend, deviation, seconds and verdict."""
        rows = []
        for one in self.comparisons:
            deviation = "" if one.deviation is None else f"{one.deviation:.1e}"
            rows.append((one.backend, deviation, f"{one.seconds:.3f}", one.verdict))
        return rows + [(name, "", "", f"skipped: {why}") for name, why in self.skipped.items()]

    def as_dict(self) -> dict[str, Any]:
        """The report as plain data, fit for JSON."""
        return {
            "circuit": self.circuit,
            "agrees": self.agrees,
            "tolerance": self.tolerance,
            "backends": [asdict(comparison) for comparison in self.comparisons],
            "skipped": self.skipped,
            "values": self.values,
            "false_alarms": FALSE_ALARMS,
        }

    def __bool__(self) -> bool:
        return self.agrees

    def __str__(self) -> str:
        rows = [("backend", "deviation", "seconds", "result"), *self.rows()]
        width = max(len(row[0]) for row in rows)
        lines = [f"{a:<{width}}  {b:>9}  {c:>8}  {d}" for a, b, c, d in rows]
        if self.values:
            lines.append("Each unbound parameter had a seeded random value.")
        if any(one.shots for one in self.comparisons):
            lines.append(f"By shots, a right backend fails with a chance below {FALSE_ALARMS:g}.")
        return "\n".join(lines)
