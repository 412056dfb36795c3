"""The time that a piece of work may take."""

import math
import time
from typing import Self

from bifsuite.progress import Progress, doing


class OutOfTime(Exception):
    """The time budget is spent. Pipelines catch this and return what they have."""


class Clock:
    """Long loops call `check` at least once a second. As a context manager, it is a stretch of `Progress`."""

    def __init__(self, budget: float | None = None) -> None:
        self._deadline = math.inf if budget is None else time.monotonic() + budget

    def __enter__(self) -> Self:
        self._progress = Progress().__enter__()
        return self

    def __exit__(self, *_: object) -> None:
        self._progress.__exit__()

    def doing(self, task: str) -> None:
        doing(task)
        self.check()

    def check(self) -> None:
        if time.monotonic() > self._deadline:
            raise OutOfTime
