"""Executors for the batches: local processes, or a Dask cluster."""

from __future__ import annotations

import multiprocessing
from collections.abc import Iterator
from concurrent.futures import CancelledError, Executor, ProcessPoolExecutor
from contextlib import contextmanager

from qafe2_ir import ComputationError, InputError
from qafe2_ir.checks import whole

MAX_WORKERS = 1024


@contextmanager
def process_executor(workers: int) -> Iterator[Executor]:
    """A pool of processes on this machine."""
    # A forked child can inherit a lock that one of an SDK's threads holds.
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(whole("workers", workers, 1, MAX_WORKERS), context) as pool:
        yield pool


@contextmanager
def dask_executor(address: str, timeout: float = 30.0) -> Iterator[Executor]:
    """An executor on a Dask cluster, which reruns a lost worker's batches.

    Use it in a ``with`` statement, and pass it as the ``executor`` of ``solve_model``.

    Args:
        address: The scheduler's, such as ``"tcp://HOST:8786"``.
        timeout: The seconds to wait for the scheduler, and then for its first worker.

    Raises:
        InputError: If Dask is not installed, or no scheduler or worker answers.
        ComputationError: If the cluster cannot finish a batch.
    """
    try:
        import distributed
    except ImportError:
        raise InputError(
            'a Dask cluster needs Dask; run: python -m pip install "dask[distributed]"'
        ) from None

    if not isinstance(address, str) or not address.strip():
        raise InputError(f"a Dask address looks like tcp://HOST:8786; got {address!r}")
    try:
        client = distributed.Client(address, timeout=timeout, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(
            f"no Dask scheduler answers at {address!r} ({error}); start one with "
            "`dask scheduler`, and give the address that it prints"
        ) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=timeout)
        except TimeoutError:
            raise InputError(
                f"the Dask scheduler at {address} has no workers; start one with "
                f"`dask worker {address}`"
            ) from None
        try:
            yield client.get_executor(pure=False)
        except (distributed.KilledWorker, CancelledError) as error:
            raise ComputationError(
                f"the Dask cluster at {address} could not finish a batch ({error!r:.200}); check "
                "that its scheduler runs, and that its workers have qafe2 and enough memory"
            ) from error
