"""A model whose diagram is known in closed form, and stand-ins for the work on one set.

With recovery I*(1 + h/(1 + I)) in a population of 10, R0 = beta/(1 + h), and an endemic equilibrium has
beta = (1 + h/(1 + I))/(1 - I/10). Its slope at I = 0 is negative, so the bifurcation is backward, if h > 1/9.
"""

import math
import os
import signal
import time
from concurrent.futures import Executor, Future

import bifsuite
from bifsuite.studies.sweeps.rows import Row

SPECIFICATION = {
    "name": "saturating",
    "infected": ["I"],
    "vary": "beta",
    "pars": {"beta": 1.9, "h": 1.0, "N": 10.0},
    "varspecs": {"I": "beta*I*(1 - I/N) - I - h*I/(1 + I)"},
}
MODEL = bifsuite.register(SPECIFICATION)
QUICK = bifsuite.Settings(equilibria_only=True)


def beta_at(infected, h):
    return (1 + h / (1 + infected)) / (1 - infected / 10)


def fold_beta(h):
    """The least beta with an endemic equilibrium. With u = 1 + I the slope is zero at u² + 2hu - 11h = 0."""
    return beta_at(max(math.sqrt(h * h + 11 * h) - h - 1, 0.0), h)


class AtOnce(Executor):
    """Runs each task as it is submitted."""

    def submit(self, task, /, *arguments):
        future = Future()
        future.set_result(task(*arguments))
        return future


def sweep(sets=None, model=MODEL, **options):
    return bifsuite.sweep(model, sets, **{"settings": QUICK, "executor": AtOnce(), **options})


def stand_in(_request, values):
    return Row(r0=2 * values["h"], status="ok")


def slow(request, values):
    time.sleep(0.01)
    return stand_in(request, values)


def deadly(request, values):
    if values["h"] == 13:
        os.kill(os.getpid(), signal.SIGKILL)
    return stand_in(request, values)
