"""A line that says what a long call is doing, on a terminal or in a notebook.

Calls nest, and the innermost has the line. A thread redraws it, so work that never reports is not silent either.
"""

import contextlib
import contextvars
import functools
import math
import os
import shutil
import sys
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any, Self, TypeVar, cast

PATIENCE = 2.0  # seconds of silence before progress is shown
_REFRESH = 0.2

Function = TypeVar("Function", bound=Callable[..., Any])


def is_watched() -> bool:
    """Whether somebody may be looking at the standard error as it is written."""
    try:
        return sys.stderr is not None and (sys.stderr.isatty() or "ipykernel" in sys.modules)
    except (AttributeError, ValueError):  # a stand-in that only writes, or a closed file
        return False


class Progress:
    """A stretch of work, as a context. `wanted` shows it at once or never; by default it shows once it is long."""

    def __init__(self, task: str | None = None, wanted: bool | None = None) -> None:
        self._task, self._wanted = task, wanted
        self._first: dict[str, tuple[float, int]] = {}
        self._news = ""

    def __enter__(self) -> Self:
        self._outer = outer = _thread.innermost
        self._entered = time.monotonic()
        self._start: float = outer._start if outer else self._entered
        self._task = self._task or (outer._task if outer else "working")
        self._due: float = math.inf
        if self._wanted is None and outer:
            self._due = outer._due
        elif self._wanted or (self._wanted is None and is_watched()):
            self._due = self._entered + PATIENCE * (not self._wanted)
        self._context = contextvars.copy_context()  # by which a notebook knows the cell
        _thread.innermost = self
        if self.is_shown or (outer and outer.is_shown):
            _screen.follow(self)
        return self

    def __exit__(self, *_: object) -> None:
        _thread.innermost = self._outer
        if self.is_shown or (self._outer and self._outer.is_shown):
            _screen.follow(self._outer)

    @property
    def is_shown(self) -> bool:
        """Or will be, if it lasts."""
        return self._due < math.inf

    def say(self, task: str) -> None:
        self._task = task
        if time.monotonic() >= self._due:
            _screen.refresh()

    def count(self, what: str, done: int, total: int) -> None:
        now = time.monotonic()
        then, before = self._first.setdefault(what, (now, done))
        if done == before:  # starting the workers tells nothing of their pace
            self._first[what] = now, done
        line = f"{done} of {total} {what}"
        if done > before and now > then + PATIENCE:
            line += f", about {_duration((total - done) * (now - then) / (done - before))} left"
        self.say(line)

    def _texts(self, now: float) -> Iterator[str]:
        """The news of this stretch and of those round it, each once, when its own stretch has become long."""
        if self._outer:
            yield from self._outer._texts(now)
        if self._news and now >= self._entered + PATIENCE:
            news, self._news = self._news, ""
            yield news

    def _headline(self) -> str:
        """A count says more than the calls that it counts."""
        counting = self._outer
        while counting and not counting._first:
            counting = counting._outer
        return str((self if self._first else counting or self)._task)


def showing(task: str) -> Callable[[Function], Function]:
    """Make each call of a function a `Progress`."""

    def decorate(function: Function) -> Function:
        @functools.wraps(function)
        def call(*arguments: Any, **keywords: Any) -> Any:
            with Progress(task):
                return function(*arguments, **keywords)

        return cast(Function, call)

    return decorate


def doing(task: str) -> None:
    if _thread.innermost:
        _thread.innermost.say(task)


def may_show() -> bool:
    return _thread.innermost is not None and _thread.innermost.is_shown


def meanwhile(news: str) -> None:
    """Text that stays above the line, if the present stretch becomes long."""
    if _thread.innermost:
        _thread.innermost._news = news
        _screen.refresh()


@contextlib.contextmanager
def line_cleared() -> Iterator[None]:
    """For printing something else."""
    with _screen.lock:
        _screen.draw("")
        yield


def _duration(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"


class _Screen:
    """The one line. Of several threads at work, it shows the one that began first."""

    def __init__(self) -> None:
        self.lock = threading.RLock()
        self._followed: dict[int, Progress] = {}
        self._line, self._next, self._ticking = "", 0.0, False

    def follow(self, progress: Progress | None) -> None:
        with self.lock:
            if progress and progress.is_shown:
                self._followed[threading.get_ident()] = progress
                if not self._ticking:
                    with contextlib.suppress(RuntimeError):  # no thread is to be had
                        threading.Thread(target=self._tick, name="bifsuite-progress", daemon=True).start()
                        self._ticking = True
            else:
                self._followed.pop(threading.get_ident(), None)
                self._next = 0.0
                self.draw("")

    def refresh(self) -> None:
        with self.lock:
            first, now = next(iter(self._followed.values()), None), time.monotonic()
            if first and now >= first._due:
                for text in first._texts(now):
                    first._context.run(self.draw, "", f"{text}\n")
                if now >= self._next:
                    self._next = now + _REFRESH
                    first._context.run(self.draw, f"{first._headline()} ({_duration(now - first._start)})")

    def draw(self, line: str, above: str = "") -> None:
        line = line and line[: shutil.get_terminal_size().columns - 1]
        if line != self._line or above:
            with contextlib.suppress(OSError, ValueError):  # a terminal that has gone must not cost the result
                print(f"\r{line:<{len(self._line)}}\r{above}", end="", file=sys.stderr, flush=True)
            self._line = line

    def _tick(self) -> None:
        while True:
            time.sleep(_REFRESH)
            with self.lock:
                if not self._followed:
                    self._ticking = False
                    return
                self.refresh()


class _Thread(threading.local):
    innermost: Progress | None = None


_screen, _thread = _Screen(), _Thread()


def _forget_parent() -> None:
    global _screen, _thread
    _screen, _thread = _Screen(), _Thread()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_parent)
