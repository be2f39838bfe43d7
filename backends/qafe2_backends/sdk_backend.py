"""The base class of the backends that run on an SDK.

``sdk_stages`` runs a circuit to its state, and ``sdk_jobs`` divides its shots into jobs.
"""

from __future__ import annotations

import time
from abc import abstractmethod
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from qafe2_backends.dependencies import MissingSDKError as MissingSDKError
from qafe2_backends.dependencies import require
from qafe2_backends.outline import (
    LEVELS,
    Level,
    Outline,
    check_runnable,
    check_supported,
    outline_prepared,
    prepare,
)
from qafe2_backends.sdk_jobs import Draw, Sendable, accepted_counts, all_in_bits, split_into_jobs
from qafe2_backends.sdk_jobs import count_rows as count_rows
from qafe2_backends.sdk_stages import run_in_stages, stage_circuits
from qafe2_backends.simulators.backend import (
    MAX_SHOTS,
    Backend,
    Progress,
    Sampling,
    paired_with_bindings,
    with_shots_and_seeds,
)
from qafe2_backends.simulators.dense import check_scratch
from qafe2_backends.simulators.memory import check_state_fits, widest_state
from qafe2_backends.simulators.samples import Samples, draw_counts, sampled_qubits
from qafe2_backends.simulators.state import State
from qafe2_ir import Block, BlockLike, Circuit, InputError, MeasureInto, Parameter, as_block, bind
from qafe2_ir.binding import check_bound
from qafe2_ir.checks import one_of, whole
from qafe2_ir.typing import ComplexArray
from qafe2_passes import defer_measurements
from qafe2_passes.staging import split_into_stages

__all__ = ["SDKBackend"]

MAX_SDK_SHOTS = 10**8
_MAX_SHOTS_PER_JOB = 2**21  # most SDKs return a row of bits for each shot


class SDKBackend(Backend):
    """A backend whose SDK applies every gate. This class only post-selects, between stages.

    A subclass defines ``translate``, ``evolve`` and ``draw``.

    Args:
        simulator: The SDK's own simulator or device object, in place of the default.
        level: ``"native"`` or ``"lowered"``; by default, the faster on this SDK.
        ancillas: The extra qubits that lowering may use. Each doubles the state.
        widest_sample: The widest circuit to hand whole to the SDK's sampler. A wider circuit is
            run in stages if that takes fewer qubits, and its shots are drawn from the final state.
        max_shots: The most shots that a circuit may take in one job. More go out in further jobs.
            By default, the limit that the device states.

    Attributes:
        sdk_seconds: The time spent so far inside ``evolve`` and ``draw``.
    """

    packages: ClassVar[Mapping[str, str]] = {}
    default_level: ClassVar[Level] = "native"
    keeps_loops: ClassVar[bool] = False  # whether ``translate`` understands a ``Loop`` step
    supports: ClassVar[tuple[type, ...]] = ()  # what ``translate`` takes: see ``check_supported``
    shots_are_free: ClassVar[bool] = False  # whether ``draw`` costs the same for any shot count
    reruns_each_shot: ClassVar[bool] = False  # whether each shot of a dynamic circuit is a slow run

    def __init__(
        self,
        simulator: Any = None,
        level: Level | None = None,
        *,
        ancillas: int = 0,
        widest_sample: int = 20,
        max_shots: int | None = None,
    ) -> None:
        require(f"the {self.name} backend", self.packages)
        if isinstance(simulator, str):
            raise InputError(
                f"{type(self).__name__} takes the SDK's simulator object first, then the level; "
                f"got {simulator!r}"
            )
        self.simulator = simulator
        self.level = self.default_level if level is None else level
        one_of("the level", self.level, LEVELS)
        self.ancillas = whole("ancillas", ancillas)
        self.widest_sample = whole("widest_sample", widest_sample)
        self.max_shots = None if max_shots is None else whole("max_shots", max_shots, 1)
        self.sdk_seconds = 0.0

    @abstractmethod
    def translate(self, circuit: Outline) -> Any:
        """The SDK's object for ``circuit``."""

    @abstractmethod
    def evolve(self, exported: Any, amplitudes: ComplexArray) -> ComplexArray:
        """Apply the SDK's object to a unit vector. Qubit 0 is the low bit, in and out."""

    @abstractmethod
    def draw(self, exported: Any, width: int, shots: int, seed: int) -> Mapping[int, int]:
        """Run the SDK's object from |0…0⟩ and count the outcomes of all ``width`` qubits.

        If the backend ``runs_dynamic``, a dynamic circuit has ``width`` bits to count instead.
        """

    def draw_many(self, draws: Sequence[Draw]) -> list[Mapping[int, int]]:
        """``draw`` for several circuits. A backend that ``batches`` sends them together."""
        return [self.draw(*draw) for draw in draws]

    @property
    def noisy(self) -> bool:
        """Whether the simulator adds noise, and so gives samples but no single state."""
        return False

    @property
    def runs_dynamic(self) -> bool:
        """Whether ``draw`` takes a dynamic circuit. If not, its measurements are deferred."""
        return MeasureInto in self.supports and not self.shots_are_free

    def run(
        self,
        circuit: BlockLike,
        initial_state: ArrayLike | None = None,
        *,
        progress: Progress = None,
    ) -> State:
        circuit = as_block(circuit)
        if self.noisy:
            raise InputError(
                f"this {self.name} backend has noise or is a sampler, so it gives no single state; "
                "take shots"
            )
        return run_in_stages(circuit, initial_state, self._prepare, self._apply, progress)

    def _prepare(self, circuit: Block) -> Circuit:
        return prepare(circuit, self.level, self.ancillas)

    def _outline(self, prepared: Circuit) -> Outline:
        # A barrier is for a compiler, and only a device or simulator of the user's may have one.
        barriers = self.simulator is not None
        check_runnable(form := outline_prepared(prepared, self.level, self.keeps_loops, barriers))
        check_supported(form, f"the {self.name} backend", self.supports)
        return form

    def _apply(self, piece: Circuit, amplitudes: ComplexArray) -> ComplexArray:
        """Apply one stage on the SDK, which needs a unit vector that includes the ancillas."""
        form = self._outline(piece)
        exported = self.translate(form)
        norm = np.linalg.norm(amplitudes)
        unit = np.zeros(2**form.width, dtype=np.complex128)
        np.divide(amplitudes, norm, out=unit[: len(amplitudes)])
        evolved = np.asarray(self._timed(self.evolve, exported, unit), dtype=np.complex128)
        if len(evolved) > len(amplitudes):
            check_scratch(piece, evolved, evolved[: len(amplitudes)])
        return evolved[: len(amplitudes)] * norm

    def _timed(self, function: Callable[..., Any], *arguments: Any) -> Any:
        started = time.perf_counter()
        result = function(*arguments)
        self.sdk_seconds += time.perf_counter() - started
        return result

    def _stated_max_shots(self) -> int | None:
        return getattr(self.simulator, "max_shots", None) or None

    def _sample(self, circuit: Block, shots: int, random: np.random.Generator) -> Samples:
        return self._sample_together([Sampling(circuit, shots, random)])[0]

    def _sample_many(self, family: list[tuple[BlockLike, int, int | None]]) -> list[Samples]:
        if not self.batches:
            return super()._sample_many(family)
        return self._sample_together([Sampling.checked(*member) for member in family])

    def sample_bound(
        self,
        circuits: BlockLike | Iterable[BlockLike],
        bindings: Iterable[Mapping[str | Parameter, float]],
        shots: int | Iterable[int],
        seeds: Iterable[int | None] | None = None,
    ) -> list[Samples]:
        if not self._compiles_once:
            return super().sample_bound(circuits, bindings, shots, seeds)
        pairs = paired_with_bindings(circuits, bindings)
        for pair in pairs:
            check_bound(bind(*pair))
        family = with_shots_and_seeds([circuit for circuit, _ in pairs], shots, seeds)
        values = [
            {key.name if isinstance(key, Parameter) else key: float(v) for key, v in given.items()}
            for _, given in pairs
        ]
        return self._sample_together([Sampling.checked(*member) for member in family], values)

    @property
    def _compiles_once(self) -> bool:
        """Whether ``_template`` takes a circuit with parameters."""
        return False

    def _template(self, form: Outline) -> Callable[[Mapping[str, float]], Any]:
        """The function that gives what ``draw`` takes, for values of the outline's parameters."""
        exported = self.translate(form)
        return lambda _: exported

    def _sample_together(
        self, family: Sequence[Sampling], values: Sequence[Mapping[str, float]] | None = None
    ) -> list[Samples]:
        """Sample in shared jobs. Every circuit is checked and translated before any is sent."""
        for member in family if values is None else ():
            check_bound(member.circuit)
        sent = [self._sendable(member.circuit) for member in family]
        forms = [
            self._whole_form(one.circuit, each.shots)
            for one, each in zip(sent, family, strict=True)
        ]
        templates = {form: self._template(form) for form in dict.fromkeys(forms) if form}
        exported = {
            at: (templates[form](values[at] if values else {}), form.bits.width or form.width)
            for at, form in enumerate(forms)
            if form
        }
        counts: list[Counter[int]] = [Counter() for _ in family]
        limit = self.max_shots or self._stated_max_shots() or MAX_SHOTS
        at_once = limit if self.shots_are_free else min(limit, _MAX_SHOTS_PER_JOB)
        for draws in split_into_jobs(family, exported, at_once):
            results = self._timed(self.draw_many, list(draws.values()))
            for at, drawn in zip(draws, results, strict=True):
                counts[at].update(accepted_counts(drawn, sent[at].read, sent[at].selected))
        samples = []
        for at, (circuit, shots, random) in enumerate(family):
            if staged := at not in exported:
                state = self.run(sent[at].circuit)
                counts[at].update(draw_counts(state, sent[at].read, shots, random))
            found = Samples.of(circuit, dict(sorted(counts[at].items())), shots)
            samples.append(replace(found, staged=staged))
        return samples

    def _sendable(self, circuit: Block) -> Sendable:
        if circuit.is_dynamic and self.runs_dynamic:
            return all_in_bits(circuit)
        if circuit.is_dynamic and not self.noisy:  # deferring would add noisy gates
            circuit = defer_measurements(circuit)
        elif circuit.is_dynamic:
            raise InputError(
                f"{circuit.name!r} is a dynamic circuit, which this noisy {self.name} backend "
                "cannot run; use the builtin backend's noise, or defer_measurements"
            )
        return Sendable(circuit, *sampled_qubits(circuit))

    def _whole_form(self, circuit: Block, shots: int) -> Outline | None:
        """The outline for the SDK's sampler, or None if the circuit is to run in stages."""
        padded = (
            circuit
            if circuit.width or circuit.is_dynamic
            else Circuit(circuit.name, {"q": 1}, circuit.on())
        )
        prepared = self._prepare(padded)
        if (width := prepared.width) > self.widest_sample:
            if self.noisy:
                raise InputError(
                    f"a device or noisy simulator must sample all {width} qubits at once, and "
                    f"this one takes {self.widest_sample} (widest_sample); narrow the circuit"
                )
            stages = () if circuit.is_dynamic else split_into_stages(circuit)
            pieces = stage_circuits(circuit.name, stages, ())
            if max((self._prepare(piece).width for piece in pieces), default=width) < width:
                return None
        if self.simulator is None or width > max(self.widest_sample, widest_state()):
            check_state_fits(width)
        if shots > MAX_SDK_SHOTS and not self.shots_are_free:
            raise InputError(
                f"an SDK's sampler takes at most {MAX_SDK_SHOTS:,} shots; got {shots:,}. The "
                "builtin backend takes any number"
            )
        return self._outline(prepared)
