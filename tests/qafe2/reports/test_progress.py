"""The progress bar shows on a terminal, and only for long work."""

import io
import sys
import time

import pytest

import qafe2
from qafe2.reports import progress


@pytest.mark.parametrize(
    ("is_terminal", "quiet_seconds", "is_shown"),
    [(True, 0, True), (True, 60, False), (False, 0, False)],
)
def test_the_bar_shows_the_time_left(monkeypatch, is_terminal, quiet_seconds, is_shown):
    screen = io.StringIO()
    screen.isatty = lambda: is_terminal
    monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.setattr(progress, "_QUIET_SECONDS", quiet_seconds)
    monkeypatch.setenv("TERM", "xterm")
    with qafe2.progress_bar() as listener:
        deadline = time.monotonic() + (30 if is_shown else 0.05)
        while not screen.getvalue() and time.monotonic() < deadline:
            time.sleep(0.01)
        listener(0.5)
    shown = screen.getvalue()
    assert all(part in shown for part in ("50%", "0:00:", "left")) if is_shown else not shown
