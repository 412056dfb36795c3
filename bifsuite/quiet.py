"""Silence another library's warnings in one thread.

`warnings.catch_warnings` swaps the filters of the whole process, and two threads that do so leave the wrong ones.
"""

import contextlib
import re
import threading
import warnings
from collections.abc import Iterator
from typing import Any, cast


class _Pattern(threading.local):
    """Matches nothing, but in a thread that gives it a `match` of its own."""

    match: Any = re.compile("(?!)").match


@contextlib.contextmanager
def ignoring_warnings(message: str = "") -> Iterator[None]:
    """Those of this thread whose beginning matches the regular expression."""
    pattern, filters = _Pattern(), cast(list[Any], warnings.filters)
    pattern.match = re.compile(message).match
    filters.insert(0, entry := ("ignore", pattern, Warning, None, 0))
    try:
        yield
    finally:
        del pattern.match  # it may live on in a copy of the filters
        for each in (filters, cast(list[Any], warnings.filters)):
            with contextlib.suppress(ValueError):
                each.remove(entry)
