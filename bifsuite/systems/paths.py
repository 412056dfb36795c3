"""One accurate trajectory, of a flow or a map.

Each step of a flow lies within one smooth piece and between two breaks of any forcing, and one ends on each time that
is asked for. So nothing is interpolated, and the method keeps its order.
"""

import math

import numpy as np

from bifsuite.arrays import Floats
from bifsuite.clock import Clock
from bifsuite.diagnostics import Diagnostic, remark
from bifsuite.kernels.runs import DIVERGED, STALLED
from bifsuite.systems.breaks import SAME_MOMENT
from bifsuite.systems.evolution import Evolution
from bifsuite.systems.filippov import SmoothPiece
from bifsuite.systems.integrator import Integrator
from bifsuite.systems.runs import Path, Run
from bifsuite.systems.schedule import Schedule
from bifsuite.tolerances import FINE, NEAR, NEGLIGIBLE, ROUNDING, SAME, ZERO

MOST_VALUES = 50_000_000  # times and states together: 400 MB
_STEPS_ALLOWED = 2_000_000  # of a flow, however few rows that leaves room for
_FIRST_STRETCH, _LONGEST_STRETCH = 32, 4096  # steps in one call of the kernel; those beyond a border are wasted
_LOOKS, _ROUNDS = np.arange(1, 32) / 32, 11  # a crossing is sought at these fractions of a step, and again within one
_MOST_IDLE = 200  # switches in a row that gain no time
_LARGEST = 1e290  # short of overflow


class Follower:
    """Takes a point forward from t = 0."""

    def __init__(self, system: Evolution, start: Floats, tolerance: float, clock: Clock) -> None:
        self._system, self._start, self._tolerance = system, start[: system.size], tolerance
        self._point, self._time, self._steps, self._piece = start.copy(), 0.0, 0, SmoothPiece(system)
        self._integrator = integrator = Integrator(system, clock)
        self._bundle = integrator.bundle(0, min(_LONGEST_STRETCH, integrator.longest))
        self._times: list[Floats] = [np.zeros(1)]
        self._states, self._recent, self._peaks = [self._start[None]], self._start[None], self._start
        # Of each state, the lowest turn after it has risen above 1, whether or not a row is asked for there.
        self.troughs = np.full(system.size, np.inf)
        # Below its floor a state is measured absolutely. Infection that is imported matters, however little there is.
        coordinates = system.coordinates
        sizes = np.minimum(coordinates.sizes, np.where(self._start != 0, np.abs(self._start), np.inf))
        floors = sizes * np.where(coordinates.infected, NEGLIGIBLE, SAME)
        floors[coordinates.logarithmic] = NEAR * coordinates.resolution[coordinates.logarithmic]
        integrator.stepper = integrator.stepper._replace(floors=floors)
        integrator.bounds[:] = _LARGEST

    def path(self, until: float, step: float | None) -> Path:
        grid = None if step is None else step * np.arange(math.ceil(until / step))
        schedule, size = Schedule(self._system, until), self._system.size
        if grid is not None:  # a row that all but meets a jump is meant to show the state after it
            for time in schedule.times.tolist():
                grid[np.abs(grid - time) <= SAME_MOMENT * time] = time
        for stop in _merged(self._system.stops(until), schedule.times).tolist():
            if failure := self._follow(stop, grid):
                break
            if stop in schedule.times:
                self._jump(schedule.after(stop, self._point), grid)
        times, states = np.concatenate(self._times), np.concatenate(self._states)
        times, states = times[times >= 0], states[times >= 0]
        moved = np.append(True, (np.diff(states, axis=0) != 0).any(axis=1)) & np.isin(times, schedule.times)
        kept = ((np.diff(times, prepend=-1.0) > 0) | moved) & (times < self._time * (1 - ROUNDING))
        states = np.vstack([states[kept], self._point[:size]])
        return Path(np.append(times[kept], self._time), states, failure)

    def _jump(self, state: Floats, grid: Floats | None) -> None:
        """Without a grid, the moment has two rows: before and after."""
        if grid is not None:
            last = next(each for each in reversed(self._times) if len(each))
            last[last == self._time] = -1.0
        self._keep(np.array([self._time]), state[None], grid)

    def _follow(self, stop: float, grid: Floats | None) -> Diagnostic | None:
        """Go on to the next break, piece by piece."""
        moment, idle, length = min(stop, 1 / self._system.coordinates.rate), 0, 0
        most = max(_STEPS_ALLOWED, MOST_VALUES // (1 + self._system.size))
        earliest = SAME_MOMENT * moment if not self._time else self._time * (1 + SAME_MOMENT)
        self._integrator.stepper.window[:] = earliest, stop * (1 - SAME_MOMENT)
        while (since := self._time) < stop:
            length = min(2 * length or self._enter(), len(self._bundle.record))
            run = self._run(length, stop, np.empty(0) if grid is None else grid[grid.searchsorted(since, "right") :])
            count = self._steps_within(run)
            self._keep(run.times[1 : count + 1], run.states[1 : count + 1], grid)
            if count < len(run.times) - 1:
                self._cross(run.times[count + 1], run.states[count + 1], grid)
                idle, length = idle + 1 if self._time - since < ZERO * moment else 0, 0
            elif run.fate in (DIVERGED, STALLED) or (
                length == len(self._bundle.record) and self._time - since <= length * ROUNDING * since
            ):
                return self._breakdown()
            if idle > _MOST_IDLE:
                return remark("caught", time=self._time)
            if self._steps > most and not self._system.exact_steps:
                return remark("too-many-steps", time=self._time, most=most)
        return None

    def _enter(self) -> int:
        """Start afresh in the piece that the point is in. Returns how many steps to take before looking at it."""
        piece, field, coordinates = self._piece, self._system.field, self._system.coordinates
        # In the first step the error of a state that leaves zero is not controlled against the state itself.
        self._bundle.pace[:] = FINE / coordinates.rate, 0.0, 0.0, 0.0
        if not len(piece.watched):
            return _LONGEST_STRETCH
        piece.choose(self._point, self._seen(np.array([self._time])).item())
        self._integrator.take(field if piece.sliding is None else field.sliding(piece.sliding), piece.modes)
        # A state that slides along zero is all rounding, and has no logarithm to follow.
        pinned = piece.pinned(self._point)
        self._integrator.stepper.faint[:] = coordinates.resolution * (coordinates.logarithmic & ~pinned)
        return _FIRST_STRETCH

    def _run(self, steps: int, until: float, stops: Floats) -> Run:
        """From the point, which is the first row and stays where it is. A state that overflows is left out."""
        integrator, bundle, size = self._integrator, self._bundle, self._system.size
        fate, count, _ = integrator.advance(
            self._point.copy(), integrator.no_traps, bundle, steps, self._tolerance, self._time, until, stops
        )
        first = np.concatenate([[self._time], self._point[:size], np.full(size, np.nan)])
        return Run.of(fate, np.vstack([first, bundle.record[: count - (fate == DIVERGED)]]), size)

    def _seen(self, times: Floats) -> Floats:
        earliest, latest = self._integrator.stepper.window
        return np.asarray(np.minimum(np.maximum(times, earliest), latest))

    def _leaving(self, times: Floats, states: Floats) -> int:
        """The first row after the start at which the piece no longer holds, or else the number of rows."""
        points = np.empty((len(states), len(self._point)))
        points[:], points[:, : self._system.size] = self._point, states
        return 1 + int(np.append(self._piece.holds(points, self._seen(times))[1:], False).argmin())

    def _steps_within(self, run: Run) -> int:
        """How many steps lie in the piece, for all that shows between their ends."""
        if not (count := len(run.times) - 1) or not len(self._piece.watched):
            return count
        with np.errstate(all="ignore"):
            states = self._system.filled(run.times, run.states, run.slopes)
        times = np.interp(np.linspace(0, count, len(states)), np.arange(count + 1), run.times)
        return (self._leaving(times, states) - 1) * count // (len(states) - 1)

    def _cross(self, time: float, state: Floats, grid: Floats | None) -> None:
        """Go on to the first moment at which the piece no longer holds, or else to this end of a step."""
        for _ in range(_ROUNDS):
            stops = np.unique(self._time + _LOOKS * (time - self._time))
            run = self._run(len(self._bundle.record), time, stops[stops > self._time])
            if (row := self._leaving(run.times, run.states)) == len(run.times):
                break
            self._time, self._point[: self._system.size] = run.times[row - 1], run.states[row - 1]
            time, state = run.times[row], run.states[row]
        # Where the border is a bound of a state, rounding must not leave it beyond.
        lower, slack = self._system.coordinates.lower, ZERO * self._system.coordinates.floors
        rounded = (state < lower) & (state > lower - slack) & (self._point[: len(state)] >= lower)
        self._keep(np.array([time]), np.where(rounded, lower, state)[None], grid)

    def _keep(self, times: Floats, states: Floats, grid: Floats | None) -> None:
        """Move to the last of these steps, and note those that are asked for."""
        if len(times):
            self._time, self._point[: self._system.size] = float(times[-1]), states[-1]
            self._steps += len(times)
            self._note_troughs(states)
            if grid is not None:
                asked = grid.take(grid.searchsorted(times), mode="clip") == times
                times, states, self._steps = times[asked], states[asked], self._steps - int(asked.sum())
            self._times.append(times)
            self._states.append(states)

    def _note_troughs(self, states: Floats) -> None:
        states = np.vstack([self._recent, states])
        peaks, middle = np.maximum(np.maximum.accumulate(states), self._peaks), states[1:-1]
        turns = (middle <= states[:-2]) & (middle < states[2:]) & (peaks[1:-1] > np.maximum(self._start, 1.0))
        self.troughs = np.minimum(self.troughs, middle.min(axis=0, where=turns, initial=np.inf))
        self._recent, self._peaks = states[-2:], peaks[-1]

    def _breakdown(self) -> Diagnostic:
        system, state = self._system, self._point[: self._system.size]
        growth = np.abs(state) / (np.abs(self._start) + system.coordinates.sizes)
        if growth[worst := int(growth.argmax())] > 1 / FINE:
            return remark("unbounded", name=system.names[worst], value=float(state[worst]), time=self._time)
        return remark("undefined", time=self._time)


def _merged(breaks: Floats, jumps: Floats) -> Floats:
    """Both kinds of stop, without the breaks that are a jump's moment but for rounding."""
    if not len(jumps):
        return breaks
    nearest = jumps[np.rint(np.interp(breaks, jumps, np.arange(len(jumps)))).astype(int)]
    return np.union1d(np.append(breaks[np.abs(breaks - nearest) > 4 * SAME_MOMENT * breaks], breaks[-1]), jumps)
