"""Where circuits run: on which backend, in this process or on an executor."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Executor, as_completed
from dataclasses import dataclass
from typing import TypeVar

from qafe2_backends import Backend
from qafe2_backends.simulators.backend import Progress
from qafe2_ir import ComputationError, InputError

# Larger states fall out of the processor's cache; smaller ones pay for building more circuits.
BATCH_QUBITS = 21

Result = TypeVar("Result")


@dataclass(frozen=True)
class Runner:
    """A backend, the executor for independent runs, and a listener for the share that is done."""

    backend: Backend
    executor: Executor | None = None
    progress: Progress = None

    def __post_init__(self) -> None:
        if self.executor is not None and not hasattr(self.executor, "submit"):
            raise InputError(
                f"executor must be a concurrent.futures.Executor; got {self.executor!r:.80}"
            )

    def report(self, share: float) -> None:
        if self.progress:
            self.progress(min(share, 1.0))

    def within(self, part: int, parts: int) -> Progress:
        """The progress callback of task ``part`` out of ``parts``. None if tasks run elsewhere."""
        if self.executor or not self.progress:
            return None
        return lambda share: self.report((part + share) / parts)

    def run_all(self, tasks: Sequence[Callable[[], Result]]) -> list[Result]:
        """The results of independent tasks, in order. An executor needs them to be picklable."""
        finished = {}
        here = ((number, task()) for number, task in enumerate(tasks))
        for number, result in _run_on(self.executor, tasks) if self.executor else here:
            finished[number] = result
            self.report(len(finished) / len(tasks))
        return [finished[number] for number in range(len(tasks))]


def _run_on(
    executor: Executor, tasks: Sequence[Callable[[], Result]]
) -> Iterator[tuple[int, Result]]:
    futures = {}
    try:
        for number, task in enumerate(tasks):
            futures[executor.submit(task)] = number
        for future in as_completed(futures):
            yield futures[future], future.result()
    except BrokenExecutor as error:
        raise ComputationError(
            f"a worker process ended abruptly ({error}); if memory ran out, use fewer workers "
            "or a smaller batch size"
        ) from error
    finally:
        for future in futures:
            future.cancel()
