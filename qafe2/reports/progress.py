"""A progress bar with the time left, for a terminal."""

from __future__ import annotations

import math
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from threading import Timer

_QUIET_SECONDS = 0.5  # shorter work shows no bar


@contextmanager
def progress_bar(description: str = "Solving") -> Iterator[Callable[[float], None]]:
    """A listener for ``progress=``, which shows the share done and the time left.

    The bar goes to standard error, if that is a terminal and the work takes over half a second.

    Args:
        description: The words before the bar.

    Examples:
        >>> import qafe2
        >>> with qafe2.progress_bar() as progress:
        ...     solution = qafe2.solve(qafe2.laminate(4), progress=progress)
    """
    if not sys.stderr.isatty():
        yield lambda share: None
        return
    from rich.console import Console
    from rich.progress import Progress

    bar = Progress(
        *Progress.get_default_columns(),
        "left",
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
        speed_estimate_period=math.inf,  # one step of a large scan outlasts the default 30 s
    )
    task, timer = bar.add_task(description, total=1.0), Timer(_QUIET_SECONDS, bar.start)
    bar.update(task, completed=1e-9)  # the first sample of the speed
    timer.start()
    try:
        yield lambda share: bar.update(task, completed=share)
    finally:
        timer.cancel()
        timer.join()
        if bar.live.is_started:
            bar.stop()
