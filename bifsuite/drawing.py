"""Matplotlib is not safe in threads, so those that make figures take turns."""

import functools
import threading
from typing import Any, cast

from bifsuite.progress import Function, Progress

MATPLOTLIB = threading.RLock()


def drawing(function: Function) -> Function:
    """For a public method that makes figures."""

    @functools.wraps(function)
    def call(*arguments: Any, **keywords: Any) -> Any:
        with Progress("drawing"), MATPLOTLIB:
            return function(*arguments, **keywords)

    return cast(Function, call)
