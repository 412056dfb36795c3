"""The moments at which time-dependent equations jump, turn or peak, so that no integrator steps over a pulse."""

import numpy as np
import symengine
from symengine.lib.symengine_wrapper import Boolean

from bifsuite.arrays import Floats
from bifsuite.errors import ModelError
from bifsuite.symbolic.expressions import STAIRCASES, Expression
from bifsuite.systems.evolution import Evolution
from bifsuite.systems.machine_code import Function, slope_in_time
from bifsuite.tolerances import ROUNDING

SAME_MOMENT = 10 * ROUNDING  # relative; a break is located this closely
_GRID = 4096  # the first look; a signal that changes sign between many of its points gets a finer one
_MOST_BREAKS = 500_000


def breaks(system: Evolution, until: float) -> Floats:
    """`until`, and the times before it at which a part of the equations that depends on time alone changes sign,
    turns or jumps. Between two of them each such part is smooth and monotone, so its ends show all that it does."""
    if not system.model.equations.uses_time:
        return np.array([until])
    signed, stepped = _signals(system)
    function = Function(system.field.symbolic.inputs, [*signed, *stepped])

    def signature(times: Floats) -> Floats:
        values = np.nan_to_num(system.field.evaluate(function, np.empty((len(times), 0)), times=times))
        values[:, : len(signed)] = values[:, : len(signed)] > 0
        return values

    count = _GRID
    while True:
        # An uneven grid cannot fall into step with a periodic signal.
        grid = until * (
            np.arange(count + 1) + 0.3 * np.sin(np.arange(count + 1.0) ** 2) * (np.arange(count + 1) < count)
        )
        grid /= count
        values = signature(grid)
        changed = (values[1:] != values[:-1]).any(axis=1)
        if changed.sum() < count / 8:
            break
        if (count := 4 * count) > 10 * _MOST_BREAKS:
            raise _too_fast(system)
    low, high = grid[:-1][changed], grid[1:][changed]
    while len(low) and (high - low > 0.1 * SAME_MOMENT * (high + SAME_MOMENT * until)).any():
        middle = 0.5 * (low + high)
        low, high = np.concatenate([low, middle]), np.concatenate([middle, high])
        changed = (signature(low) != signature(high)).any(axis=1)
        low, high = low[changed], high[changed]
        if len(low) > _MOST_BREAKS:
            raise _too_fast(system)
    moments = np.sort(high[(high > SAME_MOMENT * until) & (high < until * (1 - 4 * SAME_MOMENT))])
    apart = np.diff(moments, append=np.inf) > 4 * SAME_MOMENT * moments
    return np.append(moments[apart], until)


def briefest(system: Evolution, until: float) -> float:
    """The least time in which a smooth part that depends on time alone could cross its whole range, as in a surge."""
    if system.tick or not (parts := _signals(system)[0]):
        return np.inf
    offsets = until * np.outer([-1, 1], 2.0 ** -np.arange(8, 24)).ravel()
    times = np.append(np.linspace(0, until, _GRID), system.stops(until)[:, None] + offsets)
    function = Function(system.field.symbolic.inputs, parts)
    values, slopes = np.split(
        np.nan_to_num(system.field.evaluate(function, np.empty((len(times), 0)), times=times)), 2, 1
    )
    ranges, steepest = np.ptp(values, axis=0), np.abs(slopes).max(axis=0)
    return float((ranges[ranges * steepest > 0] / steepest[ranges * steepest > 0]).min(initial=np.inf))


def _signals(system: Evolution) -> tuple[list[Expression], list[Expression]]:
    """The parts that depend on time alone, with their slopes; and the staircases among them."""
    symbolic = system.field.symbolic
    states, modes = set(symbolic.unknowns[: system.size]), set(symbolic.inputs[system.field.time_input + 1 :])
    pending, seen, parts = [*symbolic.rates, *symbolic.switches], set(), []
    while pending:
        part = pending.pop()
        if part in seen or symbolic.time not in part.free_symbols:
            continue
        seen.add(part)
        pending += part.args
        if not (part.free_symbols & states or part.is_Symbol or isinstance(part, Boolean)):
            parts.append(part)
    smooth = [part for part in parts if not isinstance(part, STAIRCASES)]
    free = dict.fromkeys(modes, symengine.Integer(0))
    slopes = [slope_in_time(part.xreplace(free), symbolic.time) for part in smooth]
    return smooth + slopes, [part for part in parts if isinstance(part, STAIRCASES)]


def _too_fast(system: Evolution) -> ModelError:
    cause = f"the terms that depend on time turn or jump more than {_MOST_BREAKS:,} times"
    return ModelError(f"{system.model.origin}: {cause}; simulate a shorter time.")
