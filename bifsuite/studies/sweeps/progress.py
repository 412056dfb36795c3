"""A line that tells how far a sweep or a fit is, on a terminal or in a notebook."""

import shutil
import sys
import time

_PATIENCE = 2.0  # seconds of silence before it is shown
_REFRESH = 0.5


class Progress:
    def __init__(self, wanted: bool | None) -> None:
        watched = sys.stderr is not None and (sys.stderr.isatty() or "ipykernel" in sys.modules)
        self._on = watched if wanted is None else wanted
        self._next, self._shown = time.monotonic() + _PATIENCE * (wanted is None), 0
        self._first: dict[str, tuple[float, int]] = {}

    def count(self, what: str, done: int, total: int) -> None:
        now = time.monotonic()
        then, before = self._first.setdefault(what, (now, done))
        if done == before:  # starting the workers tells nothing of their pace
            self._first[what] = now, done
        line = f"{done} of {total} {what}"
        if done > before and now > then + _PATIENCE:
            left = (total - done) * (now - then) / (done - before)
            amount = (
                f"{left:.0f} s" if left < 100 else f"{left / 60:.0f} min" if left < 6000 else f"{left / 3600:.1f} h"
            )
            line += f", about {amount} left"
        self.say(line)

    def say(self, line: str) -> None:
        if self._on and (now := time.monotonic()) >= self._next:
            self._next = now + _REFRESH
            self._show(line[: shutil.get_terminal_size().columns - 1])

    def close(self) -> None:
        if self._shown:
            self._show("")

    def _show(self, line: str) -> None:
        print(f"\r{line:<{self._shown}}\r", end="", file=sys.stderr, flush=True)
        self._shown = len(line)
