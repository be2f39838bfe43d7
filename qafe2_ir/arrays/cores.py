"""Sharing array work among the processor's cores."""

from __future__ import annotations

import multiprocessing
import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextvars import ContextVar
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

_FEWEST_SHARED = 1 << 18  # array entries, below which starting threads costs more than it saves
_is_sharing = ContextVar("is_sharing", default=False)


def usable_cores() -> int:
    """The cores that this process may run on; 1 in a worker, whose executor fills the others."""
    is_main = threading.current_thread() is threading.main_thread()
    if _is_sharing.get() or not is_main or multiprocessing.parent_process() is not None:
        return 1
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def on_all_cores(
    work: Callable[[Item], Result], items: Sequence[Item], entries: int
) -> list[Result]:
    """``work`` for each item, in order. ``entries`` is the size of all the arrays involved."""
    if entries < _FEWEST_SHARED or (threads := min(usable_cores(), len(items))) < 2:
        return [work(item) for item in items]
    waiting, results = enumerate(items), dict[int, Result]()

    def take_items() -> None:
        for at, item in waiting:
            results[at] = work(item)

    # One task a thread costs far less than one an item.
    with ThreadPoolExecutor(threads - 1) as pool:
        others = [pool.submit(take_items) for _ in range(threads - 1)]
        token = _is_sharing.set(True)  # work inside an item must not start threads of its own
        try:
            take_items()
        finally:
            _is_sharing.reset(token)
    for other in others:
        other.result()
    return [results[at] for at in range(len(items))]
