"""The time that a piece of work takes: its budget, and a line of progress on a terminal or in a notebook once it is long."""

import math
import shutil
import sys
import time
from typing import Self

_PATIENCE = 2.0  # seconds of silence before progress is shown
_REFRESH = 0.2


def is_watched() -> bool:
    """Whether somebody may be looking at the standard error as it is written."""
    return sys.stderr is not None and (sys.stderr.isatty() or "ipykernel" in sys.modules)


class OutOfTime(Exception):
    """The time budget is spent. Pipelines catch this and return what they have."""


class Clock:
    """Long loops call `check` at least once a second. As a context manager, it also shows what `doing` was told."""

    def __init__(self, budget: float | None = None) -> None:
        self._start = time.monotonic()
        self._deadline = math.inf if budget is None else self._start + budget
        self._next_line = math.inf
        self._task = "working"
        self._shown = 0

    def __enter__(self) -> Self:
        self._next_line = self._start + _PATIENCE
        return self

    def __exit__(self, *_: object) -> None:
        self._next_line = math.inf
        if self._shown:
            self._show("")

    def doing(self, task: str) -> None:
        self._task = task
        self.check()

    def check(self) -> None:
        now = time.monotonic()
        if now > self._deadline:
            raise OutOfTime
        if now > self._next_line:
            self._next_line = now + _REFRESH
            if is_watched():
                self._show(f"{self._task} ({now - self._start:.0f} s)")

    def _show(self, line: str) -> None:
        line = line[: shutil.get_terminal_size().columns - 1]
        print(f"\r{line:<{self._shown}}\r", end="", file=sys.stderr, flush=True)
        self._shown = len(line)
