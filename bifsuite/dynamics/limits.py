"""What a run tends to when no known attractor catches it: an equilibrium, a cycle, a torus or chaos.

The run is watched over ever longer stretches until one of them shows a set that is both steady and attracting.
A slow spiral is neither, however slow, so it is never taken for a cycle or a torus; at worst it stays undecided.
"""

from typing import NamedTuple

import numpy as np

from bifsuite.arrays import Flags, Floats, Integers
from bifsuite.dynamics.runs import FINE, TRACE, Record, Runner
from bifsuite.kernels.running import AT_REST, DIVERGED, STALLED, UNFINISHED, Marks
from bifsuite.model.fractions import even_fractions

APERIODIC = ("torus", "chaos")
_FIRST_STRETCH = 512  # steps
_LONGEST_STRETCH = 800_000  # steps times states, which bounds the memory
_APERIODIC_STRETCH = 4096  # a shorter one cannot tell chaos from a long way to a cycle
_LONGEST_PERIOD = 1024
_KICK = 1e-6  # relative; it throws a run off any set that does not attract
_STILL = 1e-8  # relative: no motion, or for a map an exact return
_RETURN = 1e-4  # of its extent; a flow that comes back this closely has closed
# Logarithms of the growth of a shadow over a stretch. Bounded growth stays below the first; the second is no accident.
_NEUTRAL, _CLEAR = 3.0, 12.0
_STEADY = 0.25  # of its extent, the two halves of a stretch may differ this much
_ALIVE = 1e4  # traces
_SOARING = 100.0  # peaks that rise this much as the troughs are let fall belong to swings that grow without bound
_FAR = 1e4  # natural sizes; a run beyond this that keeps growing diverges


class Limit(NamedTuple):
    """An attractor as simulation shows it."""

    kind: str  # equilibrium, cycle, torus, chaos or unknown
    states: Floats  # consecutive steps; of an equilibrium or a cycle, once round
    period: int | None = None  # of an orbit of a map
    duration: float | None = None  # of a cycle of a flow
    exponent: float | None = None  # the largest

    @property
    def box(self) -> Floats:
        return box_of(self.states)


def box_of(states: Floats) -> Floats:
    """The least and the greatest value of each state."""
    columns = np.ascontiguousarray(states.T)  # reducing along the long axis is many times faster
    return np.array([columns.min(axis=1), columns.max(axis=1)])


def kicked(runner: Runner, states: Floats, size: float, variant: int = 0) -> Floats:
    """Moved by a relative `size` in a general direction, so as to lie on no invariant subspace."""
    moved: Floats = (
        states + size * (np.abs(states) + runner.fine_floors) * even_fractions(1, runner.system.size, variant)[0]
    )
    return moved


def examine(runner: Runner, point: Floats, marks: Marks, patience: int, expected: Limit | None = None) -> Limit | int:
    """Advance a point in place, for about `patience` steps at most. Returns its limit, its mark, or DIVERGED.

    What is `expected` only saves the stretches that would be too short to show it.
    """
    limit = _watch(runner, point, marks, patience, expected)
    if isinstance(limit, Limit) and _is_empty(runner, limit.box):
        # With every state held at a trace their ratios are false, and under standard incidence these decide.
        limit = _watch(runner.deep, point, marks, patience // 4, None)
        runner.work, runner.deep.work = runner.work + runner.deep.work, 0.0
        return limit
    if not isinstance(limit, Limit) or limit.kind == "unknown" or not (revived := _revived(runner, limit.box)).any():
        return limit
    # A population comes back from the trace at which it was held, so the limit may be an artefact of holding it.
    peaks, limit = limit.box[1], _watch(runner.deep, point, marks, patience // 4, limit)
    runner.work, runner.deep.work = runner.work + runner.deep.work, 0.0
    if isinstance(limit, Limit):
        box = limit.box
        if (_revived(runner.deep, box) & (box[1] > _SOARING * peaks)).any():
            return DIVERGED
        if _revived(runner.deep, box).any() or (box[1] < _ALIVE * runner.least)[revived].any():
            return limit._replace(kind="unknown")
    return limit


def _is_empty(runner: Runner, box: Floats) -> bool:
    return bool((runner.least > 0).any() and (np.abs(box) < _ALIVE * TRACE * runner.system.sizes).all())


def _revived(runner: Runner, box: Floats) -> Flags:
    flags: Flags = (box[0] >= 0) & (box[0] <= runner.least) & (box[1] > _ALIVE * runner.least)
    return flags


def _watch(runner: Runner, point: Floats, marks: Marks, patience: int, expected: Limit | None) -> Limit | int:
    system = runner.system
    state, most_shadows = point[: system.size], min(system.size, 2 if system.discrete else 3)
    length, shadows, spent, rested, reached = _FIRST_STRETCH, most_shadows, 0, None, np.inf
    if expected and expected.kind in APERIODIC:
        length = max(_APERIODIC_STRETCH, int(0.9 * len(expected.states)))
        shadows = 1 if expected.kind == "chaos" else shadows
    tolerance = FINE
    while True:
        state[:] = kicked(runner, state, _KICK, spent % 7)
        fate = int(runner.fates(point[None], marks, max(length, spent), tolerance)[0])
        record = runner.record(point, marks, length, shadows, tolerance) if fate == UNFINISHED else None
        fate = fate if record is None else record.fate
        if fate >= 0:
            return fate
        extent = float((np.abs(state) / system.sizes).max())
        if fate in (DIVERGED, STALLED) or extent > max(_FAR, 1.2 * reached):
            return DIVERGED
        if record is not None and len(record.times) and runner.at_pole(record.states[:1], point[None])[0]:
            return DIVERGED
        if record is not None and fate == UNFINISHED and _is_sliding(runner, record, point):
            return Limit("unknown", state[None].copy())
        if fate == AT_REST:
            if rested is not None and (np.abs(state - rested) <= _STILL * (np.abs(state) + system.floors)).all():
                return Limit("equilibrium", state[None].copy())
            rested = state.copy()
        elif record is not None and len(record.times) > 16 and (limit := _recognise(runner, record, length)):
            return limit
        spent += length + max(length, spent)
        if spent > patience:
            return Limit("unknown", state[None].copy() if record is None or not len(record.times) else record.states)
        length, shadows, reached = (
            min(2 * length, max(_APERIODIC_STRETCH, _LONGEST_STRETCH // system.size)),
            most_shadows,
            extent,
        )
        # Every other long stretch is finer, in case the error hides the return of a sharp cycle.
        tolerance = FINE / 100 if tolerance == FINE and length > 4 * _APERIODIC_STRETCH else FINE


def _is_sliding(runner: Runner, record: Record, point: Floats) -> bool:
    """Whether a whole stretch was spent on a border, where time all but stands still."""
    if not runner.system.switches or len(record.times) < 2:
        return False
    points = np.tile(point, (len(record.states), 1))
    points[:, : runner.system.size] = record.states
    return bool((record.times[-1] - record.times[0]) * runner.system.rate < 1 and runner.on_switch(points).all())


def _recognise(runner: Runner, record: Record, length: int) -> Limit | None:
    system, states = runner.system, record.states
    box = box_of(states)
    scale = np.abs(box).max(axis=0) + 1e-3 * system.floors
    extent = (box[1] - box[0]) / scale
    if system.discrete:
        steps, section = np.arange(len(states)), states / scale
        limit = _periodic_orbit(record, states / (np.abs(states[-1]) + 10 * runner.fine_floors))
    elif extent.max() < _STILL:
        return Limit("equilibrium", states[-1:].copy()) if record.growth[-1].max() < -_CLEAR else None
    else:
        steps, times, section = _section(record, int(extent.argmax()), box)
        limit = _closed_orbit(record, steps, times, section, scale * extent.max())
        section /= scale
    if limit or length < _APERIODIC_STRETCH or len(steps) < 48 or system.size < (1 if system.discrete else 3):
        return limit
    half = len(steps) // 2
    early, late = box_of(states[: steps[half]]), box_of(states[steps[half] :])
    if (np.abs(early - late) > _STEADY * (box[1] - box[0]) + _STILL * scale).any():
        return None
    first, middle, last = steps[[len(steps) // 16, half, -1]]
    growth = np.sort(record.growth[last] - record.growth[first])[::-1]
    exponent = float(growth[0] / (record.times[last] - record.times[first]))
    if np.diff(record.growth[[first, middle, last], 0]).min() > _CLEAR:
        return Limit("chaos", states, exponent=exponent)
    neutral = 1 if system.discrete else 2
    drift = np.abs(growth[:neutral]).max()
    if len(growth) > neutral and drift < _NEUTRAL and growth[neutral] < -_NEUTRAL * (1 + drift):
        widest = np.argsort(extent)[-3:]
        return Limit("torus", states, exponent=0.0) if _goes_round(section[:, widest]) else None
    return None


def _periodic_orbit(record: Record, section: Floats) -> Limit | None:
    misses = np.abs(section[-2 : -2 - min(_LONGEST_PERIOD, len(section) // 2) : -1] - section[-1]).max(axis=1)
    if misses.min() > _STILL:
        return None
    # With a multiplier near -1 an orbit comes back closer after two rounds than after one.
    period = int((misses < _RETURN).argmax()) + 1
    if misses[period - 1] > _STILL:
        period = int((misses <= _STILL).argmax()) + 1
        if period % 2 == 0 and misses[period // 2 - 1] < _RETURN:
            return None
    steps = period * (3 * len(section) // 4 // period)
    growth = float((record.growth[-1] - record.growth[-1 - steps]).max())
    if not growth < -1.0:
        return None
    kind = "equilibrium" if period == 1 else "cycle"
    return Limit(kind, record.states[-period:].copy(), period=period, exponent=growth / steps)


def _section(record: Record, index: int, box: Floats) -> tuple[Integers, Floats, Floats]:
    """The steps, times and states at which one state rises through the middle of its range, by Hermite's cubic."""
    level = box[:, index].mean()
    height = record.states[:, index] - level
    steps = np.flatnonzero((height[:-1] < 0) & (height[1:] >= 0))
    length = (record.times[steps + 1] - record.times[steps])[:, None]
    start, chord = record.states[steps], record.states[steps + 1] - record.states[steps]
    slope = length * record.slopes[steps]
    cubic = slope + length * record.slopes[steps + 1] - 2 * chord
    fraction = (-height[steps] / chord[:, index])[:, None]
    for _ in range(6):
        points = start + fraction * (slope + fraction * (chord - slope - cubic + fraction * cubic))
        fraction = np.clip(fraction - ((points[:, index] - level) / chord[:, index])[:, None], 0.0, 1.0)
    return steps, record.times[steps] + (fraction * length)[:, 0], points


def _closed_orbit(record: Record, steps: Integers, times: Floats, section: Floats, scale: Floats) -> Limit | None:
    if len(steps) < 4 or record.growth.shape[1] < 2:
        return None
    misses = (np.abs(section[-2 : -2 - len(section) // 3 : -1] - section[-1]) / scale).max(axis=1)
    turns = int((misses < _RETURN).argmax()) + 1
    if misses[turns - 1] > _RETURN or (turns % 2 == 0 and misses[turns // 2 - 1] < 30 * _RETURN):
        return None
    first = -1 - turns * (3 * (len(steps) - 1) // 4 // turns)
    growth = np.sort(record.growth[steps[-1]] - record.growth[steps[first]])
    # The shadow along the cycle need not be told from the rest: where they contract strongly, rounding swamps it.
    if not (growth[-2] < -_NEUTRAL and growth[-1] < _NEUTRAL):
        return None
    states = np.vstack([section[-1 - turns], record.states[steps[-1 - turns] + 1 : steps[-1] + 1], section[-1]])
    return Limit("cycle", states, duration=float(times[-1] - times[-1 - turns]), exponent=0.0)


def _goes_round(section: Floats) -> bool:
    """Whether a section sweeps out a closed curve, rather than creeping towards a periodic orbit or a Cantor set."""
    columns = np.ascontiguousarray(section[-1024:].T)
    lags = range(1, min(64, len(section) // 6) + 1)
    swept = np.array([np.abs(columns[:, lag:] - columns[:, :-lag]).max(axis=0).sum() for lag in lags])
    best = int(swept.argmin()) + 1
    doubling = best % 8 == 0 and swept[best // 2 - 1] < 0.1 * swept[0]
    diameter = np.ptp(box_of(section), axis=0).max()
    return bool(swept.min() * len(section) / columns.shape[1] > 2 * diameter) and not doubling
