"""One period of a forced flow or map, with its variational equations, as machine code like any model's.

So the driver and the runs take a period map for an ordinary map. A flow is stepped by the explicit method of order 8
of Dormand and Prince (Hairer, Nørsett and Wanner 1993), since Newton's method needs eleven digits of every period.

- A positive state on an invariant face is stepped in its logarithm, and so are its variations.
- In an `exact` shot such a state that is zero stays on its face. The variations across the face are stepped with their
  growth taken out, which may be e^1000 in a period.
- Each step keeps to one smooth piece, and Newton's method in time ends one on each border. There the variations jump
  by the saltation matrix (di Bernardo, Budd, Champneys and Kowalczyk 2008), so a jump may move with a parameter.

Being explicit, it gives up on a stiff period; and it does not slide along a border.
"""

import math
from typing import Any, NamedTuple

import numba
import numpy as np

from bifsuite.arrays import Floats
from bifsuite.kernels.compiler import evaluate, part, subroutine
from bifsuite.kernels.logarithms import DEEP, is_deep, times_exp
from bifsuite.tolerances import ALMOST_ZERO, FAR, FLOOR, HUGE, NEGLIGIBLE, NOISE, ZERO

STAGES = 12
WEIGHTS, FIFTH, THIRD, MOMENTS = range(STAGES, STAGES + 4)  # the rows of the tableau below its matrix
UNDEFINED, STIFF, SLIDING = range(1, 4)  # why a shot fails

_CODE = (np.int64, 2)
_EQUATIONS = np.dtype([("rates", *_CODE), ("linear", *_CODE), ("deep", *_CODE)])  # `linear` writes f, then all of f'
SHOT = np.dtype(
    [
        *[(name, _EQUATIONS) for name in ("motion", "pulse")],  # a null pulse is none
        ("frame", *_CODE),  # writes the constraints, the period, and its derivatives
        ("sides", *_CODE),  # writes what is held on a piece: the last of the inputs
        ("margins", *_CODE),  # writes, for each border, a function that is positive on the piece, and its rate
        ("normals", *_CODE),  # writes the derivatives of those functions
        *[
            (name, np.int64)
            for name in ("size", "width", "clock", "inputs", "room", "outputs", "constraints", "borders")
        ],
        *[(name, np.int64) for name in ("is_map", "exact", "columns", "most_steps", "rows")],
        *[(name, np.float64) for name in ("tolerance", "longest", "since", "until", "cap")],  # times are in periods
        ("steps", np.int64),  # taken so far
        ("recorded", np.int64),  # rows, in the last shot
        ("failures", np.int64, SLIDING + 1),
    ]
)
HEAD = SHOT.itemsize // 8

_PLAIN, _LOGGED, _ABSENT = 0.0, 1.0, 2.0  # how a state takes a step
_SPENT = 1e150  # a variation across a face that has grown or shrunk so much will not come back
_MOST_IDLE = 30  # borders in a row that gain no time


class Space(NamedTuple):
    """What follows the header in a shot's memory. Python fills in the first four."""

    tableau: Floats
    sizes: Floats
    floors: Floats  # of the states and the free parameters
    on_face: Floats  # 1 for each state of the largest invariant face
    record: Floats  # the time and the state after each step, while there is room
    inputs: Floats
    outputs: Floats
    manners: Floats
    shifts: Floats  # for each column of variations across a face, the growth rate that is taken out; NaN once spent
    orbit: Floats  # (size, 1 + columns): the state, then its derivatives
    trial: Floats
    start: Floats  # the variables that take the step
    errors: Floats  # of the embedded methods
    slopes: Floats  # of those variables, at each stage


@part
def memory_needed(size: int, width: int, columns: int, inputs: int, outputs: int, rows: int) -> int:
    squares = (5 + STAGES) * size * (1 + columns)
    return HEAD + (STAGES + 4) * STAGES + 5 * (1 + width) + inputs + outputs + squares + rows * (1 + size)


@part
def space_in(memory: Floats, size: int, width: int, columns: int, inputs: int, outputs: int, rows: int) -> Space:
    rest = memory[HEAD:]
    tableau, rest = rest[: (STAGES + 4) * STAGES].reshape(STAGES + 4, STAGES), rest[(STAGES + 4) * STAGES :]
    lines, rest = rest[: 5 * (1 + width)].reshape(5, 1 + width), rest[5 * (1 + width) :]
    given, results, rest = rest[:inputs], rest[inputs : inputs + outputs], rest[inputs + outputs :]
    record, rest = rest[: rows * (1 + size)].reshape(rows, 1 + size), rest[rows * (1 + size) :]
    blocks = rest.reshape(5 + STAGES, size, 1 + columns)
    vectors = (lines[0], lines[1], lines[2], record, given, results, lines[3], lines[4])
    return Space(tableau, *vectors, blocks[0], blocks[1], blocks[2], blocks[3:5], blocks[5:])


def shoot(results: Any, point: Any, context: Any) -> None:
    """Writes the state one period on. With `columns`, also the constraints at the start, then all of the Jacobian."""
    shot = numba.carray(context, 1, SHOT)[0]
    counts = (shot.size, shot.width, shot.columns, shot.room, shot.outputs, shot.rows)
    space = space_in(numba.carray(context, memory_needed(*counts), np.float64), *counts)
    size, columns, first = shot.size, shot.columns, shot.size + shot.constraints
    given, written = (
        numba.carray(point, shot.clock, np.float64),
        numba.carray(results, first + size * columns, np.float64),
    )
    for index in range(shot.room):
        space.inputs[index] = given[index] if index < shot.clock else 0.0
    evaluate(shot.frame, space.inputs, space.outputs)
    for index in range(shot.constraints if columns else 0):
        written[size + index] = space.outputs[index]
    failure = _advance(shot, space, space.outputs[shot.constraints])
    shot.failures[failure] += 1
    for row in range(size):
        written[row] = math.nan if failure else 0.0 if space.manners[row] == _ABSENT else space.orbit[row, 0]
    for column in range(columns):
        # Beside so large a multiplier the others would be rounding.
        share = min(1.0, shot.cap / _across(shot, space, space.orbit, 1 + column) / space.sizes[column])
        for row in range(size):
            written[first + row * columns + column] = math.inf if failure else share * space.orbit[row, 1 + column]


@subroutine
def _advance(shot: Any, space: Space, period: float) -> int:
    """Take the orbit from the head of the inputs through its part of a period. Returns why it failed, or 0."""
    for row in range(shot.size):
        value = space.inputs[row]
        absent = shot.exact and space.on_face[row] and 0.0 <= value < DEEP
        space.manners[row], space.orbit[row, 0] = _ABSENT if absent else _PLAIN, ALMOST_ZERO if absent else value
        for column in range(shot.columns):
            space.orbit[row, 1 + column], space.shifts[1 + column] = row == column, 0.0
    shot.recorded, failure = 0, 0 if 0.0 < period < math.inf else UNDEFINED
    if shot.is_map:
        for time in range(round(shot.since * period), round(shot.until * period) if not failure else 0):
            _record(shot, space, time)
            _jump(shot, space, shot.motion, time)
    elif not failure:
        failure = _integrate(shot, space, period)
    _record(shot, space, shot.until * period)
    if shot.pulse.rates[0] and shot.until == 1.0:
        _jump(shot, space, shot.pulse, 0.0)
    for row in range(shot.size):
        failure = failure if failure or abs(space.orbit[row, 0]) < math.inf else UNDEFINED
    return failure


@part
def _record(shot: Any, space: Space, time: float) -> None:
    if shot.rows:
        shot.recorded = min(shot.recorded + 1, shot.rows)
        space.record[shot.recorded - 1, 0] = time
        for row in range(shot.size):
            space.record[shot.recorded - 1, 1 + row] = 0.0 if space.manners[row] == _ABSENT else space.orbit[row, 0]


@part
def _load(shot: Any, space: Space, orbit: Floats, time: float) -> bool:
    """Put a state and the time among the inputs. Returns whether it needs the code for deep states."""
    deep = False
    for row in range(shot.size):
        space.inputs[row] = orbit[row, 0]
        deep |= is_deep(orbit[row, 0]) and space.on_face[row] > 0.0 and space.manners[row] != _ABSENT
    space.inputs[shot.clock] = time
    return deep


@subroutine
def _jump(shot: Any, space: Space, code: Any, time: float) -> None:
    """One step of a map, or a pulse."""
    orbit, outputs, size, columns = space.orbit, space.outputs, shot.size, shot.columns
    deep = _load(shot, space, orbit, time)
    for index in range(shot.clock + 1, shot.room):
        space.inputs[index] = 0.0
    evaluate(code.linear if columns else code.rates, space.inputs, outputs)
    for row in range(size):
        deep |= (
            space.on_face[row] > 0.0 and space.manners[row] != _ABSENT and 0.0 <= outputs[row] < DEEP <= orbit[row, 0]
        )
        for column in range(columns):
            space.trial[row, 1 + column] = _varied(shot, outputs, orbit, row, column)
    if deep:
        evaluate(code.deep, space.inputs, outputs)
    for row in range(size):
        space.trial[row, 0] = outputs[row]
    shot.steps += 1
    _accept(shot, space)


@part
def _varied(shot: Any, outputs: Floats, orbit: Floats, row: int, column: int) -> float:
    """An entry of f' times the variations, with the parameter's own part."""
    first = shot.size + row * shot.width
    total = outputs[first + column] if column >= shot.size else 0.0
    for middle in range(shot.size):
        if abs(outputs[first + middle]) > 0.0:  # 0 log 0 and its like have the limit 0
            total += outputs[first + middle] * orbit[middle, 1 + column]
    return float(total) if total == total else 0.0


@part
def _across(shot: Any, space: Space, orbit: Floats, column: int) -> float:
    """The largest variation of an absent state, in natural sizes."""
    largest = 0.0
    for row in range(shot.size):
        if space.manners[row] == _ABSENT:
            largest = max(largest, abs(orbit[row, column]) / space.sizes[row])
    return largest


@subroutine
def _accept(shot: Any, space: Space) -> None:
    """Make the trial the orbit. An absent state stays so unless another feeds it."""
    for row in range(shot.size):
        if space.manners[row] == _ABSENT and abs(space.trial[row, 0]) > NEGLIGIBLE * space.sizes[row]:
            space.manners[row] = _PLAIN
        space.orbit[row, 0] = ALMOST_ZERO if space.manners[row] == _ABSENT else space.trial[row, 0]
    for column in range(1, 1 + shot.columns):
        if math.isnan(space.shifts[column]):
            continue
        crosses = column <= shot.size and space.manners[column - 1] == _ABSENT
        for row in range(shot.size):
            space.orbit[row, column] = space.trial[row, column] if crosses or space.manners[row] != _ABSENT else 0.0
        if crosses and not 1 / _SPENT < _across(shot, space, space.orbit, column) * space.sizes[column - 1] < _SPENT:
            space.shifts[column] = math.nan


@subroutine
def _integrate(shot: Any, space: Space, period: float) -> int:
    time, end, step = shot.since * period, shot.until * period, shot.longest * period
    gap, border, idle, fresh = 0.0 if shot.borders else math.inf, -1, 0, True
    for _ in range(shot.most_steps):
        if end - time > ZERO * period and abs(gap) <= NOISE * period:
            _cross(shot, space, time, ZERO * period, border)
            gap, border = _next_border(shot, space, space.orbit, time, period)
            if (idle := idle + 1) > _MOST_IDLE:
                return SLIDING
            continue
        if fresh:
            _stretch(shot, space, time, -shot.since)
        if time >= end:
            _stretch(shot, space, time, shot.until)
            return 0
        if not _begin(shot, space, time, period):
            return UNDEFINED
        _record(shot, space, time)
        while True:
            taken = min(step, gap if gap < end - time - ZERO * period else end - time)
            excess = _attempt(shot, space, time, taken)
            ahead, nearest = _next_border(shot, space, space.trial, time + taken, period)
            excess = max(excess, 2.0) if ahead < -abs(taken) - ZERO * period else excess
            if excess <= 1.0:
                break
            step, gap = abs(taken) * max(0.2, 0.85 / excess), max(gap, -abs(taken) * 0.5)
            if step < NEGLIGIBLE * period:
                return UNDEFINED
        _accept(shot, space)
        step = min(max(step * (taken < step), abs(taken) * min(5.0, 0.85 / excess)), shot.longest * period)
        time, gap, border = end if taken == end - time else time + taken, ahead, nearest
        idle, fresh = 0 if abs(taken) > ZERO * period else idle, False
        for row in range(shot.size):
            if not abs(space.orbit[row, 0]) < HUGE**2 * space.sizes[row]:
                return UNDEFINED
    return STIFF


@subroutine
def _stretch(shot: Any, space: Space, time: float, share: float) -> None:
    """Add to the variations what comes of an end of the shot moving with the period."""
    for column in range(shot.size, shot.columns if share else 0):
        _load(shot, space, space.orbit, time)
        evaluate(shot.frame, space.inputs, space.outputs)
        slope = share * space.outputs[shot.constraints + 1 + column]
        evaluate(shot.motion.rates, space.inputs, space.outputs)
        for row in range(shot.size):
            space.orbit[row, 1 + column] += slope * space.outputs[row] * (space.manners[row] != _ABSENT)


@subroutine
def _next_border(shot: Any, space: Space, orbit: Floats, time: float, period: float) -> tuple[float, int]:
    """The time to the nearest border by Newton's method, and its number. Minus infinity if one is far behind."""
    gap, border = math.inf, -1
    if shot.borders:
        _load(shot, space, orbit, time)
        evaluate(shot.margins, space.inputs, space.outputs)
    for index in range(shot.borders):
        margin, speed = space.outputs[index], space.outputs[shot.borders + index]
        here = margin / -speed if speed < 0.0 else -math.inf if margin + 2 * ZERO * period * speed < 0.0 else math.inf
        if here < gap:
            gap, border = here, index
    return gap, border


@subroutine
def _cross(shot: Any, space: Space, time: float, moment: float, border: int) -> None:
    """Enter the piece that the orbit is in a moment later, from a border or at the start."""
    orbit, inputs, outputs, size, before = space.orbit, space.inputs, space.outputs, shot.size, space.start
    _load(shot, space, orbit, time)
    evaluate(shot.motion.rates, inputs, outputs)
    for row in range(size):
        before[row, 0] = outputs[row]
    columns = shot.columns if border >= 0 else 0
    if columns:  # the first row of the trial takes how much sooner each neighbouring orbit arrives
        evaluate(shot.margins, inputs, outputs)
        speed = outputs[shot.borders + border]
        evaluate(shot.normals, inputs, outputs[size:])
        for column in range(columns):
            space.trial[0, 1 + column] = _varied(shot, outputs, orbit, border, column) / speed
    for index in range(shot.clock + 1, shot.inputs):
        inputs[index] = 0.0
    for row in range(size if border >= 0 else 0):
        inputs[row] += moment * before[row, 0]
    inputs[shot.clock] += moment
    evaluate(shot.sides, inputs, outputs)
    for index in range(shot.clock + 1, shot.inputs):
        inputs[index] = outputs[index - shot.clock - 1]
    _load(shot, space, orbit, time)
    evaluate(shot.motion.rates, inputs, outputs)
    for column in range(1, 1 + columns):
        for row in range(size):
            orbit[row, column] += (outputs[row] - before[row, 0]) * space.trial[0, column]


@subroutine
def _begin(shot: Any, space: Space, time: float, period: float) -> bool:
    """Choose the variables of the next step, and take their first slopes. Returns whether those exist."""
    orbit, manners, slopes = space.orbit, space.manners, space.slopes[0]
    for row in range(shot.size):
        if manners[row] != _ABSENT:
            manners[row] = _LOGGED if space.on_face[row] and orbit[row, 0] > 0.0 else _PLAIN
    for column in range(1, 1 + shot.columns):
        space.shifts[column] *= 0.0
    for _ in range(shot.size + 1):
        _take_slopes(shot, space, orbit, time, slopes)
        sudden = False
        for row in range(shot.size):  # a logarithm cannot follow a state that is fed far more than it holds
            if manners[row] == _LOGGED and abs(slopes[row, 0]) * period > FAR:
                manners[row], orbit[row, 0], sudden = _PLAIN, orbit[row, 0] * (orbit[row, 0] >= DEEP), True
        if not sudden:
            break
    total = 0.0
    for row in range(shot.size):
        total += slopes[row, 0]
        space.start[row, 0] = 0.0 if manners[row] == _LOGGED else orbit[row, 0]
        for column in range(1, 1 + shot.columns):
            space.start[row, column] = orbit[row, column] / (orbit[row, 0] if manners[row] == _LOGGED else 1.0)
    for column in range(1, 1 + min(shot.columns, shot.size)):
        if manners[column - 1] == _ABSENT and space.shifts[column] == 0.0:
            largest, growth, squares = _across(shot, space, orbit, column), 0.0, 0.0
            for row in range(shot.size):
                weight = orbit[row, column] / largest / space.sizes[row] ** 2 * (manners[row] == _ABSENT)
                growth, squares = growth + weight * slopes[row, column], squares + weight * orbit[row, column]
            space.shifts[column] = growth / squares
            for row in range(shot.size):
                slopes[row, column] -= space.shifts[column] * space.start[row, column]
    return abs(total) < math.inf


@part
def _take_slopes(shot: Any, space: Space, orbit: Floats, time: float, slopes: Floats) -> None:
    """Of the variables that take the step, given the state and its variations."""
    outputs, columns = space.outputs, shot.columns
    deep = _load(shot, space, orbit, time)
    evaluate(shot.motion.linear if columns else shot.motion.deep if deep else shot.motion.rates, space.inputs, outputs)
    for row in range(shot.size):
        value, logged, rate = orbit[row, 0], space.manners[row] == _LOGGED, outputs[row]
        if deep and is_deep(value) and space.on_face[row]:  # the rate is then in units of the state
            rate = math.nan if columns else rate if logged else rate * DEEP * math.exp(1.0 - DEEP / value)
        elif logged:
            rate /= value
        slopes[row, 0] = 0.0 if space.manners[row] == _ABSENT and abs(rate) < NEGLIGIBLE * space.sizes[row] else rate
        for column in range(1, 1 + columns):
            slope = _varied(shot, outputs, orbit, row, column - 1)
            slope -= (space.shifts[column] + (rate if logged else 0.0)) * orbit[row, column]
            slopes[row, column] = 0.0 if slope != slope else slope / value if logged else slope


@subroutine
def _attempt(shot: Any, space: Space, time: float, step: float) -> float:
    """Fill in the trial. Returns by what factor the step was too long."""
    size, tableau, trial, slopes = shot.size, space.tableau, space.trial, space.slopes
    shot.steps += 1
    for stage in range(1, STAGES + 1):
        _weigh(tableau[stage], stage, slopes, trial)
        for row in range(size):
            for column in range(1 + shot.columns):
                value = space.start[row, column] + step * trial[row, column]
                if space.manners[row] == _LOGGED:
                    value = value * trial[row, 0] if column else times_exp(space.orbit[row, 0], value)
                elif not column and is_deep(value) and space.on_face[row] and space.manners[row] == _PLAIN:
                    value = times_exp(1.0, math.log(value))
                trial[row, column] = value
        if stage < STAGES:
            _take_slopes(shot, space, trial, time + tableau[MOMENTS, stage] * step, slopes[stage])
    _weigh(tableau[FIFTH], STAGES, slopes, space.errors[0])
    _weigh(tableau[THIRD], STAGES, slopes, space.errors[1])
    ratio = 0.0
    for column in range(1 + shot.columns):
        if not column or space.shifts[column] == space.shifts[column]:
            error = _error(shot, space, column, abs(step))
            ratio = error if error > ratio or error != error else ratio
            for row in range(size if column and space.shifts[column] else 0):
                trial[row, column] *= math.exp(min(space.shifts[column] * step, 200.0))
    return float((ratio / shot.tolerance) ** 0.125) if ratio == ratio else math.inf


@part
def _weigh(weights: Floats, count: int, slopes: Floats, total: Floats) -> None:
    """A weighted sum of the first stages."""
    for row in range(total.shape[0]):
        for column in range(total.shape[1]):
            # Two sums, since each addition must wait for the last. The method has no use for stages 1 and 2 after 5.
            odd, even = weights[0] * slopes[0, row, column], 0.0
            for stage in range(1 if count < 6 else 3, count - 1, 2):
                odd += weights[stage] * slopes[stage, row, column]
                even += weights[stage + 1] * slopes[stage + 1, row, column]
            total[row, column] = (
                odd + even + (0.0 if count & 1 else weights[count - 1] * slopes[count - 1, row, column])
            )


@part
def _error(shot: Any, space: Space, column: int, step: float) -> float:
    """Of one column of the step, relative to the state or to that column's length."""
    orbit, trial = space.orbit, space.trial
    crosses = 0 < column <= shot.size and space.manners[column - 1] == _ABSENT
    fifth, third, length, motion, check = 0.0, 0.0, 0.0, 0.0, 0.0
    across = _across(shot, space, orbit, column) if crosses else 0.0
    for row in range(shot.size):
        if space.manners[row] == _ABSENT and not crosses:
            continue
        high, low = space.errors[0, row, column], space.errors[1, row, column]
        moved = max(abs(space.slopes[0, row, column]), abs(space.slopes[STAGES - 1, row, column]))
        logged = space.manners[row] == _LOGGED
        scale = 1.0 if logged else max(abs(orbit[row, 0]), abs(trial[row, 0])) + space.floors[row]
        new = abs(trial[row, column]) / (trial[row, 0] if logged else 1.0)
        if crosses:
            scale = max(abs(space.start[row, column]), across * space.sizes[row] / (orbit[row, 0] if logged else 1.0))
        fifth, third, check = max(fifth, abs(high) / scale), max(third, abs(low) / scale), check + high + new
        length, motion = max(length, max(abs(space.start[row, column]), new) / scale), max(motion, moved / scale)
    error = step * fifth * fifth / math.hypot(fifth, 0.1 * third) if fifth else 0.0
    if not abs(check) < math.inf:
        return math.nan
    if not column:  # without variations, a small spiral must still be followed truly
        return error / min(1.0, 10 * (step * motion + NOISE / shot.tolerance))
    return error if crosses else error / (length + FLOOR / (abs(space.inputs[column - 1]) + space.floors[column - 1]))
