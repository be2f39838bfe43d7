"""The question that each method of comparing two circuits is asked, and its answer."""

from __future__ import annotations

import cmath
from dataclasses import asdict, dataclass
from typing import Any, Literal, NamedTuple

from numpy.typing import ArrayLike

from qafe2_backends.naming import printable
from qafe2_ir import Block
from qafe2_passes.readings import explicit_readings

Verdict = Literal["equal", "different", "undecided"]

_LONGEST_NAME = 60  # Qiskit names a Clifford circuit by its whole tableau


@dataclass(frozen=True)
class Equivalence:
    """Whether two circuits are the same operator. It is true only if they were shown to be equal.

    Attributes:
        verdict: ``"equal"``, ``"different"`` or ``"undecided"``.
        method: ``"states"``, ``"tableau"`` or ``"qcec"``; ``"structure"`` if none was needed, and
            ``"none"`` if undecided.
        explanation: What was found and how, in words.

    Examples:
        >>> from qafe2_backends import check_equivalence
        >>> from qafe2_ir.blocks import QFT
        >>> answer = check_equivalence(QFT(3), QFT(4))
        >>> bool(answer), answer.verdict, answer.method
        (False, 'different', 'structure')
    """

    verdict: Verdict
    method: str
    explanation: str

    def __bool__(self) -> bool:
        return self.verdict == "equal"

    def __str__(self) -> str:
        return self.explanation

    def as_dict(self) -> dict[str, Any]:
        """The answer for JSON."""
        return asdict(self)


class UndecidedError(Exception):
    """A method cannot decide. The message says why."""


class Question(NamedTuple):
    """Two circuits, and the options of ``check_equivalence``."""

    one: Block
    other: Block
    up_to_phase: bool
    initial_state: ArrayLike | None
    tolerance: float
    timeout: float

    def answer(self, verdict: Verdict, method: str, finding: str) -> Equivalence:
        """An answer whose explanation is the circuits' names, and then ``finding``."""
        one, other = (printable(block.name, _LONGEST_NAME) for block in (self.one, self.other))
        return Equivalence(verdict, method, f"{one!r} and {other!r} {finding}")

    def undecided(self, reason: str) -> Equivalence:
        """The answer when no method can decide."""
        return self.answer("undecided", "none", f"are undecided: {reason}")

    def equal(self, method: str, how: str) -> Equivalence:
        """The answer for circuits that are equal in the sense that was asked for."""
        phase = " up to a global phase" if self.up_to_phase else ", global phase included"
        return self.answer("equal", method, f"are equal{phase}, {how}")

    def equal_but_for(self, phase: float, method: str, how: str) -> Equivalence:
        """The answer for circuits that are equal but for the factor exp(i·phase)."""
        if (gap := abs(cmath.exp(1j * phase) - 1)) <= self.tolerance:
            return self.equal(method, how)
        return self.answer(
            "different", method, f"differ by {gap:.2g}, in a global phase alone, {how}"
        )

    def different(self, method: str, how: str) -> Equivalence:
        """The answer for circuits whose gates, without the readings, are different operators."""
        if explicit_readings(self.one)[1] or explicit_readings(self.other)[1]:
            raise UndecidedError(f"their gates differ, {how}, but post-selection may hide that")
        return self.answer("different", method, f"differ, {how}")
