"""One accurate trajectory: of a flow by LSODA, which changes method where the flow is stiff; of a map by iteration."""

import math
import warnings
from collections.abc import Callable
from itertools import pairwise

import numpy as np

from bifsuite.arrays import Floats
from bifsuite.clock import Clock
from bifsuite.diagnostics import Diagnostic, remark
from bifsuite.systems.breaks import breaks
from bifsuite.systems.evolution import Evolution
from bifsuite.systems.filippov import Field
from bifsuite.systems.runs import Path

MOST_STEPS = 2_000_000  # of a flow; about a minute's work
# Below these fractions of its size a state is measured absolutely. An outbreak regrows from any trough, however deep.
_FLOOR, _FLOOR_IF_INFECTED = 1e-4, 1e-90
_HUGE = 1e290
_UNBOUNDED = 1e6  # a state this many times its first size, when the steps collapse, is blowing up
_LOOKS = (0.25, 0.5, 0.75, 1.0)  # where in each step the switches are looked at
_MOST_IDLE = 200  # steps or switches in a row that gain no time


def iterate(system: Evolution, start: Floats, steps: int, every: int, clock: Clock) -> Path:
    """The orbit of a map, at every so many steps and at the last."""
    inputs, advance, size = system.field.inputs_at(start), system.field._code.rates, system.size
    times = np.append(np.arange(0.0, steps, every), steps)
    states = np.empty((len(times), size))
    with np.errstate(all="ignore"):
        for step in range(steps):
            if step % every == 0:
                states[step // every] = inputs[:size]
            inputs[system.field.time_input] = step
            following = advance(inputs)
            if not math.isfinite(following.sum()):
                rows = -(-step // every) + 1
                times[rows - 1], states[rows - 1] = step, inputs[:size]
                return Path(times[:rows], states[:rows], _breakdown(system, start, step, inputs[:size]))
            inputs[:size] = following
            if step % 4096 == 0:
                clock.check()
    states[-1] = inputs[:size]
    return Path(times, states, None)


def integrate(
    system: Evolution, start: Floats, until: float, grid: Floats | None, tolerance: float, clock: Clock
) -> Path:
    """The solution of a flow at the times in `grid`, or without one at every step and switch.

    Each step lies within one smooth piece: it is cut short where a switch changes, and the solver starts afresh.
    """
    field, start = Field(system, start), start[: system.size]
    log, state = _Log(start, grid), start
    infected = np.isin(system.names, system.model.infected)
    sizes = np.where(start != 0, np.minimum(system.coordinates.sizes, np.abs(start)), system.coordinates.sizes)
    absolute = tolerance * sizes * np.where(infected, _FLOOR_IF_INFECTED, _FLOOR)
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore", UserWarning)  # LSODA's; its failure is reported in the result
        for now, stop in pairwise(breaks(system, until).tolist()):
            idle = 0
            while now < stop:
                field.enter(now, stop)
                field.choose(0.0, state)
                gained, state, ended = _follow(field, state, stop - now, tolerance, absolute, log, clock)
                idle = idle + 1 if gained < 1e-9 * min(stop, 1 / system.coordinates.rate) else 0
                now = stop if ended == "done" else now + gained
                if ended == "failed":
                    return log.path(now, state, _breakdown(system, start, now, state))
                if idle > _MOST_IDLE:
                    return log.path(now, state, remark("caught", time=now))
                if log.steps > MOST_STEPS:
                    return log.path(now, state, remark("too-many-steps", time=now, most=MOST_STEPS))
    return log.path(until, state, None)


class _Log:
    def __init__(self, start: Floats, grid: Floats | None) -> None:
        self.steps, self._grid = 0, grid
        self._times, self._states = [0.0], [start]

    def add(self, origin: float, time: float, state: Floats, dense: Callable[[], Callable[[Floats], Floats]]) -> None:
        """Note a step that ends at `time` after `origin`."""
        self.steps += 1
        if self._grid is None:
            if origin + time > self._times[-1]:
                self._times.append(origin + time)
                self._states.append(state)
        elif len(due := self._grid[len(self._times) : self._grid.searchsorted(origin + time, "right")]):
            self._times.extend(due.tolist())
            self._states.extend(dense()(due - origin).T)

    def path(self, time: float, state: Floats, failure: Diagnostic | None) -> Path:
        kept = len(self._times) - (self._times[-1] >= time * (1 - 1e-14))
        return Path(np.array([*self._times[:kept], time]), np.array([*self._states[:kept], state]), failure)


def _follow(
    field: Field, state: Floats, length: float, tolerance: float, absolute: Floats, log: _Log, clock: Clock
) -> tuple[float, Floats, str]:
    """Step through one piece. Returns the time gained, the state then, and one of done, paused and failed."""
    from scipy.integrate import LSODA

    if not np.isfinite(field(0.0, state)).all():
        return 0.0, state, "failed"
    solver, time, idle = LSODA(field, 0.0, state, length, rtol=tolerance, atol=absolute), 0.0, 0
    while solver.status == "running":
        solver.step()
        idle = idle + 1 if solver.t - time <= 1e-14 * time else 0
        if solver.status == "failed" or idle > _MOST_IDLE or not np.abs(solver.y).max() < _HUGE:
            return time, state, "failed"
        if len(field.watched) and (switch := _first_switch(field, solver.dense_output(), time, solver.t)):
            log.add(field.origin, *switch, solver.dense_output)
            return *switch, "paused"
        time, state = solver.t, solver.y.copy()
        log.add(field.origin, time, state, solver.dense_output)
        if log.steps % 256 == 0:
            clock.check()
        if log.steps > MOST_STEPS:
            return time, state, "paused"
    return time, state, "done"


def _first_switch(
    field: Field, dense: Callable[[float], Floats], start: float, stop: float
) -> tuple[float, Floats] | None:
    """The first moment of a step at which the piece no longer holds, by bisection, and the state then."""
    low = start
    for high in (start + look * (stop - start) for look in _LOOKS):
        if not field.holds(high, dense(high)):
            for _ in range(52):
                middle = 0.5 * (low + high)
                low, high = (middle, high) if field.holds(middle, dense(middle)) else (low, middle)
            return high, dense(high)
        low = high
    return None


def _breakdown(system: Evolution, start: Floats, time: float, state: Floats) -> Diagnostic:
    growth = np.abs(state) / (np.abs(start) + system.coordinates.sizes)
    if growth.max() > _UNBOUNDED:
        return remark(
            "unbounded", name=system.names[int(growth.argmax())], value=float(state[growth.argmax()]), time=time
        )
    return remark("undefined", time=time)
