"""While another process compiles the kernels, a small job runs their source as Python, and gets the same numbers.

That is some hundred times slower, so each kernel has an allowance of time. A call that outlasts it is undone and made
again, compiled. So is one that raises, as Python does where machine code gives an infinity or a NaN.
"""

import collections
import functools
import math
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

_ALLOWANCE = 3.0  # seconds of CPU time for each kernel: about what compiling a large one takes
_BETWEEN_LOOKS = 0.5  # seconds, at the cache


class _Running(threading.local):
    deadline = math.inf  # finite within a kernel that runs as Python


class Interpreter:
    """Decides how a kernel that is not loaded is to run."""

    def __init__(self) -> None:
        self.is_coming: Callable[[], bool] = lambda: False  # whether the cache is being filled
        self._spent: dict[Any, float] = collections.defaultdict(float)
        self._next_look: dict[Any, float] = collections.defaultdict(float)
        self._call = _Running()

    def stand_in(self, compiled: Any, is_stored: Callable[[], bool]) -> Callable[..., Any] | None:
        """What to call in place of a kernel; None to load or compile it now."""
        now, nested = time.monotonic(), self._call.deadline < math.inf
        self.check()
        if self._spent[compiled] >= _ALLOWANCE and not nested:
            return None
        if now >= self._next_look[compiled]:
            if is_stored() or not (nested or self.is_coming()):
                return None
            self._next_look[compiled] = now + _BETWEEN_LOOKS
        return compiled.py_func if nested else functools.partial(self._attempt, compiled)

    def check(self) -> None:
        """End the call of a kernel that has used its allowance."""
        if time.thread_time() > self._call.deadline:
            raise TimeoutError

    def _attempt(self, compiled: Any, *arguments: Any) -> Any:
        began, before = time.thread_time(), [(array, array.copy()) for array in _arrays(arguments)]
        self._call.deadline = began + _ALLOWANCE - self._spent[compiled]
        try:
            with np.errstate(all="ignore"):
                return _plain(compiled.py_func(*arguments))
        except Exception:
            self._spent[compiled] = math.inf
        finally:
            self._call.deadline = math.inf
            self._spent[compiled] += time.thread_time() - began
        for array, old in before:
            array[...] = old
        return compiled(*arguments)


def _arrays(value: Any) -> Iterator[Any]:
    if isinstance(value, tuple):
        for each in value:
            yield from _arrays(each)
    elif isinstance(value, np.ndarray) and value.flags.writeable:
        yield value


def _plain(result: Any) -> Any:
    """With Python's numbers for NumPy's, as machine code returns them."""
    if isinstance(result, tuple):
        return tuple(map(_plain, result))
    return result.item() if isinstance(result, np.generic) else result


INTERPRETER = Interpreter()
