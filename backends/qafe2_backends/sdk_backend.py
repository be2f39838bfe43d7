"""What the SDK backends share: staged runs, and sampling with post-selection."""

from __future__ import annotations

import time
from abc import abstractmethod
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from importlib.util import find_spec
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from qafe2_backends.outline import LEVELS, Level, Outline, check_runnable, outline_prepared, prepare
from qafe2_backends.simulators.backend import MAX_SHOTS, Backend, Progress, Sampling
from qafe2_backends.simulators.dense import check_scratch, end_stage
from qafe2_backends.simulators.memory import check_state_fits, widest_state
from qafe2_backends.simulators.samples import Samples, draw_counts, outcome_of, sampled_qubits
from qafe2_backends.simulators.state import State
from qafe2_ir import Block, BlockLike, Circuit, InputError, Operation, as_block
from qafe2_ir.checks import one_of, whole
from qafe2_ir.operations import touched
from qafe2_ir.rewriting import rewired
from qafe2_ir.typing import ComplexArray
from qafe2_passes.staging import Stage, peak_width, split_into_stages

__all__ = ["SDKBackend"]

MAX_SDK_SHOTS = 10**8
_AT_ONCE = 2**21  # shots: most SDKs return a row of bits for each
_PROGRESS_WIDTH = 16  # narrower stages end before a progress bar is missed
_PROGRESS_STEPS = 16


class Draw(NamedTuple):
    """The arguments of ``SDKBackend.draw``."""

    exported: Any
    width: int
    shots: int
    seed: int


class MissingSDKError(InputError):
    """An optional SDK is not installed."""


def require(purpose: str, packages: Mapping[str, str]) -> None:
    """Refuse, with the install command, unless each module (mapped to its package) is there."""
    for module in packages:
        try:
            found = find_spec(module) is not None
        except ImportError:
            found = False
        if not found:
            raise MissingSDKError(
                f"{purpose} needs {module}, which is not installed; run: "
                f"python -m pip install {' '.join(packages.values())}"
            )


class SDKBackend(Backend):
    """A backend whose SDK applies every gate. We only project the state between stages.

    A subclass defines ``translate``, ``evolve`` and ``draw``.

    Args:
        simulator: The SDK's own simulator or device object, in place of the default.
        level: ``"native"`` or ``"lowered"``; by default, the faster on this SDK.
        ancillas: The extra qubits that lowering may use. Each doubles the state.
        widest_sample: The widest circuit to hand whole to the SDK's sampler. A wider one is
            sampled from its staged state, if staging makes it narrower.
        max_shots: The most shots that a circuit may take in one job. More go out in further jobs.
            By default, the limit that the device states.

    Attributes:
        sdk_seconds: The time spent so far inside ``evolve`` and ``draw``.
    """

    packages: ClassVar[Mapping[str, str]] = {}
    default_level: ClassVar[Level] = "native"
    keeps_loops: ClassVar[bool] = False  # whether ``translate`` understands a ``Loop`` step
    shots_are_free: ClassVar[bool] = False  # whether ``draw`` costs the same for any number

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
        """Run the SDK's object from |0…0⟩ and count the outcomes of all ``width`` qubits."""

    def draw_many(self, draws: Sequence[Draw]) -> list[Mapping[int, int]]:
        """``draw`` for several circuits. A backend that ``batches`` sends them together."""
        return [self.draw(*draw) for draw in draws]

    @property
    def noisy(self) -> bool:
        """Whether the simulator adds noise, and so gives samples but no single state."""
        return False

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
        stages = split_into_stages(circuit)
        state = State.initial(circuit.width, initial_state)
        check_state_fits(peak := peak_width(stages, state.qubits))
        if progress and peak >= _PROGRESS_WIDTH:
            stages = list(_subdivided(stages))
        pieces = list(map(self._prepare, _pieces(circuit.name, stages, state.qubits)))
        check_state_fits(max(piece.width for piece in pieces))
        done, total = 0, sum(len(stage.operations) for stage in stages)
        for stage, piece in zip(stages, pieces, strict=True):
            state = state.including(touched(stage.operations))
            if stage.operations and state.amplitudes.any():
                amplitudes = self._apply(piece, state.amplitudes)
                state = State(state.width, state.qubits, amplitudes, state.fixed)
            state = end_stage(circuit, stage, state)
            done += len(stage.operations)
            if progress:
                progress(done / total if total else 1.0)
        return state

    def _prepare(self, circuit: Block) -> Circuit:
        return prepare(circuit, self.level, self.ancillas)

    def _outline(self, prepared: Circuit) -> Outline:
        check_runnable(form := outline_prepared(prepared, self.level, self.keeps_loops))
        return form

    def _apply(self, piece: Circuit, amplitudes: ComplexArray) -> ComplexArray:
        form = self._outline(piece)
        exported = self.translate(form)
        norm = np.linalg.norm(amplitudes)
        unit = np.zeros(2**form.width, dtype=np.complex128)
        np.divide(amplitudes, norm, out=unit[: len(amplitudes)])
        started = time.perf_counter()
        evolved = np.asarray(self.evolve(exported, unit), dtype=np.complex128)
        self.sdk_seconds += time.perf_counter() - started
        if len(evolved) > len(amplitudes):
            check_scratch(piece, evolved, evolved[: len(amplitudes)])
        return evolved[: len(amplitudes)] * norm

    def _stated_max_shots(self) -> int | None:
        return getattr(self.simulator, "max_shots", None) or None

    def _sample(self, circuit: Block, shots: int, random: np.random.Generator) -> Samples:
        return self._sample_together([Sampling(circuit, shots, random)])[0]

    def _sample_many(self, family: list[tuple[BlockLike, int, int | None]]) -> list[Samples]:
        if not self.batches:
            return super()._sample_many(family)
        return self._sample_together([Sampling.checked(*member) for member in family])

    def _sample_together(self, family: Sequence[Sampling]) -> list[Samples]:
        """Every circuit is checked and translated before the first is sent."""
        forms = [self._whole_form(member.circuit, member.shots) for member in family]
        exported = {at: (self.translate(f), f.width) for at, f in enumerate(forms) if f is not None}
        read = [sampled_qubits(member.circuit) for member in family]
        counts: list[Counter[int]] = [Counter() for _ in family]
        most = max((family[at].shots for at in exported), default=0)
        limit = self.max_shots or self._stated_max_shots() or MAX_SHOTS
        at_once = limit if self.shots_are_free else min(limit, _AT_ONCE)
        for taken in range(0, most, at_once):
            # SDKs misread small seeds: one ignores 0, and one shifts its shots between neighbours.
            draws = {
                at: Draw(
                    *exported[at], min(at_once, shots - taken), int(random.integers(1, 2**31 - 1))
                )
                for at, (_, shots, random) in enumerate(family)
                if at in exported and shots > taken
            }
            started = time.perf_counter()
            results = self.draw_many(list(draws.values()))
            self.sdk_seconds += time.perf_counter() - started
            for at, drawn in zip(draws, results, strict=True):
                counts[at].update(_accepted(drawn, *read[at]))
        samples = []
        for at, (circuit, shots, random) in enumerate(family):
            measured, staged = read[at][0], at not in exported
            if staged:
                counts[at].update(draw_counts(self.run(circuit), measured, shots, random))
            samples.append(Samples(measured, dict(sorted(counts[at].items())), shots, staged))
        return samples

    def _whole_form(self, circuit: Block, shots: int) -> Outline | None:
        """What the SDK's sampler is to run, or None if the shots come from the staged state."""
        prepared = self._prepare(circuit if circuit.width else _padded(circuit))
        if (width := prepared.width) > self.widest_sample:
            if self.noisy:
                raise InputError(
                    f"a device or noisy simulator must sample all {width} qubits at once, and "
                    f"this one takes {self.widest_sample} (widest_sample); narrow the circuit"
                )
            pieces = _pieces(circuit.name, split_into_stages(circuit), ())
            if max(self._prepare(piece).width for piece in pieces) < width:
                return None
        if self.simulator is None or width > max(self.widest_sample, widest_state()):
            check_state_fits(width)
        if shots > MAX_SDK_SHOTS and not self.shots_are_free:
            raise InputError(
                f"an SDK's sampler takes at most {MAX_SDK_SHOTS:,} shots; got {shots:,}. The "
                "builtin backend takes any number"
            )
        return self._outline(prepared)


def count_rows(bits: ArrayLike) -> dict[int, int]:
    """The outcomes in a table with one row a shot, whose first column is the low bit."""
    packed = np.packbits(np.asarray(bits, dtype=np.uint8), axis=1, bitorder="little")
    rows = np.ascontiguousarray(packed).view(f"V{packed.shape[1]}").ravel().tolist()
    return {int.from_bytes(row, "little"): count for row, count in Counter(rows).items()}


def _accepted(
    drawn: Mapping[int, int], measured: Sequence[int], selected: Mapping[int, int]
) -> Counter[int]:
    mask = sum(1 << qubit for qubit in selected)
    wanted = sum(value << qubit for qubit, value in selected.items())
    counts: Counter[int] = Counter()
    for outcome, count in drawn.items():
        if outcome & mask == wanted:
            counts[outcome_of(outcome, measured)] += count
    return counts


def _pieces(name: str, stages: Sequence[Stage], live: Sequence[int]) -> Iterator[Circuit]:
    """Each stage as a circuit on the qubits that the state then holds, and on at least one."""
    held = set(live)
    for stage in stages:
        held.update(touched(stage.operations))
        wiring = {qubit: position for position, qubit in enumerate(sorted(held))}
        yield Circuit(name, {"q": max(len(held), 1)}, rewired(stage.operations, wiring))
        held.difference_update(stage.project)


def _subdivided(stages: Sequence[Stage]) -> Iterator[Stage]:
    length = -(-sum(len(stage.operations) for stage in stages) // _PROGRESS_STEPS)
    for stage in stages:
        rest: tuple[Operation, ...] = stage.operations
        while len(rest) > length:
            yield Stage(rest[:length], {})
            rest = rest[length:]
        yield Stage(rest, stage.project)


def _padded(circuit: Block) -> Circuit:
    return Circuit(circuit.name, {"q": 1}, circuit.on())
