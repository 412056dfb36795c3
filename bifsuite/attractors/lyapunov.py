"""Lyapunov exponents along one orbit, by Benettin's method."""

import math
from typing import NamedTuple

import numpy as np

from bifsuite.arrays import Floats
from bifsuite.clock import Clock
from bifsuite.diagnostics import Diagnostic, remark
from bifsuite.kernels.runs import DIVERGED, STALLED
from bifsuite.systems.evolution import Evolution
from bifsuite.systems.integrator import Integrator
from bifsuite.tolerances import EXACT, HUGE

_BATCHES, _DISCARDED = 20, 5  # stretches of the orbit that are averaged, and that come first to let it settle
_STEPS = 20_000  # in a batch, unless the duration is given
_WORK = 3e6  # and fewer for a large model: steps times shadows times the cost of a step


class Averages(NamedTuple):
    exponents: Floats  # descending
    errors: Floats  # the standard error over the batches
    duration: float
    failure: Diagnostic | None


def exponents_along(system: Evolution, start: Floats, count: int, duration: float | None, clock: Clock) -> Averages:
    """The leading exponents, averaged over `duration` after a transient a quarter as long."""
    integrator = Integrator(system, clock, exact=True)
    bundle, point, time = integrator.bundle(count, 0), start.copy(), 0.0
    steps = max(
        200,
        min(_STEPS // system.thrift, int(_WORK / (integrator.weight * (1 + count) + count * count * system.size / 20))),
    )
    duration = duration or system.averaging_time
    total = math.inf if duration is None else duration * (1 + _DISCARDED / _BATCHES)
    stops = np.array([total]) if duration is None else integrator.system.stops(total)
    times, growths = [], []
    for batch in range(1, _BATCHES + _DISCARDED + 1):
        end = total * batch / (_BATCHES + _DISCARDED)
        while time < end:
            until = float(stops[stops.searchsorted(time, "right") :][:1].min(initial=end))
            fate, _, time = integrator.advance(point, integrator.no_traps, bundle, steps, EXACT, time, until)
            if fate in (DIVERGED, STALLED) or not np.isfinite(bundle.growth).all():
                code = (
                    "orbit-unbounded"
                    if np.abs(point / system.coordinates.sizes).max() > HUGE**0.5
                    else "orbit-undefined"
                )
                return Averages(np.full(count, np.nan), np.full(count, np.nan), 0.0, remark(code, time=time))
            if duration is None:
                break
        if batch >= _DISCARDED:
            times.append(time)
            growths.append(bundle.growth.copy())
    exponents = (growths[-1] - growths[0]) / (times[-1] - times[0])
    errors = (np.diff(growths, axis=0) / np.diff(times)[:, None]).std(axis=0, ddof=1) / math.sqrt(_BATCHES)
    order = np.argsort(-exponents)
    return Averages(exponents[order], errors[order], times[-1] - times[0], None)
