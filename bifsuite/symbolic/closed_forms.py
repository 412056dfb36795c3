"""Closed forms by SymPy. This runs as a process of its own, the only kind of work that can be stopped on time.

It reads a pickled `Task`, and after each step prints all that it has as one line of JSON. The cheap steps come first.
Nothing is trusted: the caller checks each formula against the numbers.
"""

import contextlib
import os
import pickle
import sys
import threading
import traceback
from collections.abc import Iterator

from bifsuite.model import limits
from bifsuite.symbolic.centre_manifold import CentreManifold
from bifsuite.symbolic.closed_form_task import Task
from bifsuite.symbolic.derivation import Derivation
from bifsuite.symbolic.endemic_polynomial import endemic_polynomial
from bifsuite.symbolic.reproduction import generation


def solve(task: Task) -> None:
    algebra = Derivation(task)
    found = generation(algebra)
    if task.vary is not None:
        with _apart():
            manifold = CentreManifold(algebra, found)
            manifold.coefficients()
            manifold.condition()
    with _apart():
        endemic_polynomial(algebra, found)


@contextlib.contextmanager
def _apart() -> Iterator[None]:
    """SymPy gives up in many ways, and one step need not cost the next."""
    try:
        yield
    except NotImplementedError:
        pass
    except Exception:
        traceback.print_exc(-3)


def main() -> None:
    limits.make_room(limits.EXPANDED_NESTING)
    task: Task = pickle.load(sys.stdin.buffer)
    watchdog = threading.Timer(task.time_budget + 1, os._exit, [1])  # in case the caller is killed first
    watchdog.daemon = True
    watchdog.start()
    solve(task)
