"""Running one circuit on several backends, and comparing their states."""

from __future__ import annotations

import math
import time
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qafe2_backends.backend import Backend, BuiltinBackend, Progress
from qafe2_backends.divergence import first_divergence
from qafe2_backends.naming import printable
from qafe2_backends.outline import LEVELS, Level, check_runnable, outline
from qafe2_backends.registry import backend_names, get_backend
from qafe2_backends.sdk_backend import MissingSDKError, SDKBackend
from qafe2_backends.state import State
from qafe2_ir import Block, BlockLike, Circuit, InputError, as_block, gates
from qafe2_ir.checks import finite, one_of

# A state that post-selection has all but emptied is mostly rounding, so its norm is no measure.
_SMALLEST_SCALE = 1e-4


@dataclass(frozen=True)
class Comparison:
    """One backend's result beside the built-in simulator's.

    Attributes:
        deviation: The norm of the states' difference, global phase included, relative to the
            norm of the reference. None if the backend failed.
        location: On disagreement, the nested blocks down to the operation at which they part.
        error: What the backend raised, if it failed.
    """

    backend: str
    agrees: bool
    deviation: float | None
    seconds: float
    location: tuple[str, ...] = ()
    error: str | None = None

    @property
    def verdict(self) -> str:
        """The outcome in words."""
        if self.error is not None:
            return f"failed: {self.error}"
        if self.agrees:
            return "agrees"
        place = " > ".join(printable(name, 80) for name in self.location)
        return f"differs at {place}" if place else "differs"


@dataclass(frozen=True)
class CrossValidation:
    """What ``cross_validate`` found. It is true if every backend agrees, and prints as a table.

    ``skipped`` maps each backend that is not installed to its install command.
    """

    circuit: str
    tolerance: float
    comparisons: tuple[Comparison, ...]
    skipped: dict[str, str]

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
        """The same as plain data, fit for JSON."""
        return {
            "circuit": self.circuit,
            "agrees": self.agrees,
            "tolerance": self.tolerance,
            "backends": [asdict(comparison) for comparison in self.comparisons],
            "skipped": self.skipped,
        }

    def __bool__(self) -> bool:
        return self.agrees

    def __str__(self) -> str:
        rows = [("backend", "deviation", "seconds", "result"), *self.rows()]
        width = max(len(row[0]) for row in rows)
        return "\n".join(f"{a:<{width}}  {b:>9}  {c:>8}  {d}" for a, b, c, d in rows)


def cross_validate(
    circuit: BlockLike,
    backends: Iterable[str | Backend] | None = None,
    *,
    initial_state: ArrayLike | None = None,
    level: Level | None = None,
    tolerance: float = 1e-10,
    locate: bool = True,
    progress: Progress = None,
) -> CrossValidation:
    """Run ``circuit`` on ``backends``, by default every installed one, and compare the states.

    The reference is the built-in simulator. Its own row runs gate by gate, and so checks the
    blocks' array actions. ``level`` applies to the SDKs given by name. With ``locate``, a
    disagreement is traced to its block, which takes further runs. ``progress`` is told the share.
    """
    circuit = as_block(circuit)
    if finite("the tolerance", tolerance) <= 0:
        raise InputError(f"the tolerance must be above 0; got {tolerance}")
    chosen, skipped = _choose(backends, level)
    check_runnable(outline(circuit, loops=True))  # before any simulator starts on it
    reference = BuiltinBackend()
    expected = reference.run(circuit, initial_state)
    scale = math.sqrt(State.initial(circuit.width, initial_state).success_probability)

    def compare(position: int, backend: Backend) -> Comparison:
        def report(share: float) -> None:
            if progress:
                progress((position + share) / len(chosen))

        def differs(part: Block, start: ArrayLike | None) -> bool:
            states = reference.run(part, start), backend.run(part, start)
            return not _deviation(*states, scale) <= tolerance

        started = time.perf_counter()
        try:
            backend.run(Circuit("warm_up", {"q": 1}, gates.h(0)))  # keeps imports out of the time
            started = time.perf_counter()
            state = backend.run(circuit, initial_state, progress=report if progress else None)
            seconds, deviation = time.perf_counter() - started, _deviation(expected, state, scale)
            agrees = deviation <= tolerance
            location: tuple[str, ...] = ()
            if locate and not agrees:
                location = first_divergence(circuit, initial_state, differs)
        except Exception as error:  # one SDK's crash must not hide the others' results
            message = f"{type(error).__name__}: {error}"
            return Comparison(backend.name, False, None, time.perf_counter() - started, (), message)
        known = deviation if math.isfinite(deviation) else None
        return Comparison(backend.name, agrees, known, seconds, location)

    comparisons = tuple(compare(position, backend) for position, backend in enumerate(chosen))
    return CrossValidation(circuit.name, tolerance, comparisons, skipped)


def _choose(
    backends: Iterable[str | Backend] | None, level: Level | None
) -> tuple[list[Backend], dict[str, str]]:
    if level is not None:
        one_of("the level", level, LEVELS)
    wanted = [backends] if isinstance(backends, str | Backend) else backends
    chosen, skipped = [], {}
    for backend in backend_names() if wanted is None else wanted:
        try:
            made = BuiltinBackend(actions=False) if backend == "builtin" else get_backend(backend)
        except MissingSDKError as error:
            if wanted is not None:
                raise
            skipped[str(backend)] = str(error)
            continue
        if level and isinstance(backend, str) and isinstance(made, SDKBackend):
            made.level = level
        chosen.append(made)
    if not chosen:
        raise InputError("cross_validate needs at least one backend; got none")
    return chosen, skipped


def _deviation(expected: State, state: State, initial_norm: float) -> float:
    # Two backends may store different qubits, or disagree about a settled one.
    settled = {*expected.fixed, *state.fixed}
    unequal = {q for q in settled if expected.fixed.get(q, 0) != state.fixed.get(q, 0)}
    qubits = {*expected.qubits, *state.qubits, *unequal}
    wanted, got = (each.including(qubits).amplitudes for each in (expected, state))
    scale = max(float(np.linalg.norm(wanted)), _SMALLEST_SCALE * initial_norm)
    return float(np.linalg.norm(got - wanted)) / scale
