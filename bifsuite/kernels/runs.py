"""Many runs of a flow or a map in one call, each until it is caught near a known attractor.

A run may carry *shadows*: neighbouring orbits that take the same steps and are drawn back after each. Their growth
gives the Lyapunov exponents (Benettin's method), with no derivatives, so that it holds across switches too.
"""

import math
from typing import NamedTuple

from bifsuite.arrays import Flags, Floats, Integers
from bifsuite.kernels import lanes
from bifsuite.kernels.compiler import evaluate, kernel, part
from bifsuite.kernels.lanes import STIFF, Lanes, next_step
from bifsuite.kernels.logarithms import BOTTOM, DEEP, is_deep
from bifsuite.kernels.machine import Machine
from bifsuite.kernels.steps import (
    ERROR,
    NEW_SLOPE,
    NEW_STATE,
    SLOPE,
    STATE,
    Stepper,
    attempt,
    needs_deep_code,
    set_time,
    slope_at,
)
from bifsuite.kernels.traps import Traps, open_traps, trap_at
from bifsuite.tolerances import ALMOST_ZERO, FINE, HUGE, NOISE, SOLVED

# How a run ends, unless with the number of the trap that caught it.
UNFINISHED, DIVERGED, AT_REST, STALLED = lanes.UNFINISHED, -2, -3, -4

SEPARATION = SOLVED  # of a shadow, relative: rounding and curvature then cost about the same
MOTION = 10.0  # the error is also held to this many tolerances of the motion, so that small spirals stay true
_SHADOW_ERROR = FINE * SEPARATION  # allowed in one step, where exponents are wanted to many digits
ALLOWED = 10 * NOISE  # an error that is always allowed
_MOST_REJECTIONS = 60
FIRST_STEP = 0.03  # in natural times


class Plan(NamedTuple):
    budget: int  # explicit steps for one run
    since: float
    until: float
    stops: Floats  # times between, on each of which a step of a flow ends
    tolerance: float
    implicit_cost: float  # in explicit steps; infinite to have none, and the shadows as accurate as the orbit
    floors: Floats  # against which motion and shadows are measured
    bounds: Floats  # beyond which a state has diverged


class Bundle(NamedTuple):
    """An orbit and its shadows."""

    orbits: Floats  # (1 + shadows, ROWS, size), work space
    directions: Floats  # (shadows, size), orthonormal
    moved: Flags  # the states in which the shadows differ from the orbit
    growth: Floats  # the logarithm of each shadow's growth so far
    record: Floats  # while there is room, each step adds a row: the time, the state, its slope, and `growth`
    pace: Floats  # the next step and its `_Method`, which a recorded run hands on; zeros to start afresh
    separations: Floats  # work space
    lanes: Lanes  # in which they take their explicit steps together, if it has a step


class _Method(NamedTuple):
    implicit: bool
    stiffness: float  # the evidence for it, in wasted explicit steps
    explicit_step: float  # the last one


@kernel
def run(
    machine: Machine, stepper: Stepper, plan: Plan, traps: Traps, bundle: Bundle, points: Floats, fates: Integers
) -> tuple[int, float, float]:
    """Advance each row of `points` in place, and write its fate.

    Returns the last one's number of steps and time, and the work done for all, in explicit steps.
    """
    size, state, count, time, work = machine.size, bundle.orbits[0, STATE], 0, plan.since, 0.0
    for number in range(len(points)):
        for index in range(points.shape[1]):
            machine.inputs[index] = points[number, index]
        for index in range(size):
            state[index] = points[number, index]
        open_traps(traps, 0, machine.inputs[size])
        fates[number], count, time, spent = _run_one(machine, stepper, plan, traps, bundle)
        work += spent * len(bundle.orbits)
        for index in range(size):
            points[number, index] = state[index]
    return count, time, work


@part
def _run_one(
    machine: Machine, stepper: Stepper, plan: Plan, traps: Traps, bundle: Bundle
) -> tuple[int, int, float, float]:
    """Advance the bundle. Returns its fate, its number of steps, its time, and the work done."""
    orbits, is_map = bundle.orbits, machine.neutral != 0.0
    fate, count, time, spent, rejections = UNFINISHED, 0, plan.since, 0.0, 0
    pace, stop, afresh, renewed = bundle.pace, 0, True, True
    step, method = pace[0] if pace[0] else FIRST_STEP / stepper.rate, _Method(pace[1] != 0.0, pace[2], pace[3])
    while fate == UNFINISHED and spent < plan.budget and time < plan.until and not stepper.lacking[0]:
        if afresh:
            _measure(stepper, plan, bundle)
        if afresh or renewed:
            _place(bundle)
        stale, afresh, together = afresh or len(orbits) > 1, False, False
        spent += plan.implicit_cost if method.implicit else 1.0
        if is_map:
            _iterate(machine, stepper, orbits, time)
            time += 1.0
        else:
            end = min(plan.stops[stop], plan.until) if stop < len(plan.stops) else plan.until
            taken = min(step, end - time)
            excess, speed = math.inf, 0.0
            if bundle.lanes.step[0] and not method.implicit:
                (excess, speed), stale = _integrate_in_lanes(machine, stepper, plan, bundle, taken), True
            together = excess < math.inf
            if not together:
                excess, speed = _integrate(machine, stepper, plan, orbits, time, taken, method.implicit, stale)
            step = next_step(step, taken, excess, count)
            if excess > 1.0:
                rejections += 1
                afresh = _empty(stepper, orbits[0, STATE])
                if afresh:
                    step = FINE / stepper.rate
                fate = STALLED if rejections > _MOST_REJECTIONS else fate
                continue
            time, rejections = end if taken == end - time else time + taken, 0
            stop += time >= end
            method = _next_method(method, plan.implicit_cost, taken, speed)
            if plan.until == math.inf and (taken * stepper.rate > HUGE or _has_sunk(stepper, orbits[0, STATE])):
                fate = AT_REST
        # In the lanes, drawing the shadows back would cost as much as the step.
        renewed = not together or count & 3 == 3
        if renewed and len(orbits) > 1:
            _draw_back(stepper, plan, bundle)
        if count < len(bundle.record):
            _note(stepper, bundle, count, time)
        count += 1
        fate = DIVERGED if _is_beyond(orbits[0, STATE], plan.bounds) else fate
        if not (is_map and count & 3):  # a look at the traps costs as much as an iterate
            fate = trap_at(traps, 0, orbits[0, STATE], machine.inputs[machine.size], fate)
    if len(bundle.record):
        pace[0], pace[1], pace[2], pace[3] = step, method.implicit, method.stiffness, method.explicit_step
    return fate, count, time, spent


@part
def _empty(stepper: Stepper, state: Floats) -> bool:
    """Set to zero the states that a step has marked for it. Returns whether there were any."""
    found = False
    for index in range(len(state)):
        if stepper.emptied[index]:
            state[index], stepper.emptied[index], found = 0.0, False, True
    return found


@part
def _has_sunk(stepper: Stepper, state: Floats) -> bool:
    found = False
    for index in range(len(state)):
        found |= stepper.logged[index] and state[index] < BOTTOM
    return found


@part
def _is_beyond(state: Floats, bounds: Floats) -> bool:
    found = False
    for index in range(len(state)):
        found |= not abs(state[index]) < bounds[index]
    return found


@part
def _next_method(method: _Method, cost: float, step: float, speed: float) -> _Method:
    """Change once the wrong method has wasted about as much as a trial of the other costs."""
    if not method.implicit:
        stiffness = method.stiffness + 1.0 if speed > STIFF else max(0.0, method.stiffness - 0.25)
        return _Method(stiffness > 3.0 * cost, stiffness, step)
    stiffness = method.stiffness - (0.5 * cost if step < cost * method.explicit_step else 0.0)
    return _Method(stiffness > 0.0, stiffness, method.explicit_step)


@part
def _integrate(
    machine: Machine,
    stepper: Stepper,
    plan: Plan,
    orbits: Floats,
    time: float,
    step: float,
    implicit: bool,
    stale: bool,
) -> tuple[float, float]:
    """Take a step of a flow, unless it is too long. Returns by what factor it is, and the speed that it met."""
    speed = 0.0
    for row in range(len(orbits)):
        if stale:
            for index in range(machine.size):
                machine.inputs[index] = orbits[row, STATE, index]
            set_time(machine, stepper, time)
            slope_at(machine, stepper, orbits[row], STATE)
        speed += attempt(machine, stepper, orbits[row], time, step, implicit) / len(orbits)
    excess = _excess(stepper, plan, orbits) if speed >= 0.0 else math.inf
    for row in range(0 if excess > 1.0 else len(orbits)):
        for index in range(machine.size):
            orbits[row, STATE, index] = orbits[row, NEW_STATE, index]
            orbits[row, SLOPE, index] = orbits[row, NEW_SLOPE, index]
    return excess, speed


@part
def _integrate_in_lanes(
    machine: Machine, stepper: Stepper, plan: Plan, bundle: Bundle, step: float
) -> tuple[float, float]:
    """Likewise, explicitly. If the factor is not finite, nothing is known."""
    orbits, block, speed = bundle.orbits, bundle.lanes.block, 0.0
    for lane in range(block.shape[2]):
        block[lanes.CONTROL, lanes.STEP, lane] = step * (lane < len(orbits))
    for row in range(len(orbits)):
        block[lanes.CONTROL, lanes.TOLERANCE, row] = plan.tolerance
        block[lanes.INPUTS, machine.size, row] = machine.inputs[machine.size]
        for index in range(machine.size):
            block[lanes.STATE, index, row], stepper.logged[index] = orbits[row, STATE, index], False
    evaluate(bundle.lanes.step, block, block)
    excess = block[lanes.CONTROL, lanes.EXCESS, 0]
    for row in range(len(orbits)):
        speed += block[lanes.CONTROL, lanes.SPEED, row] / len(orbits)
        excess = excess if block[lanes.CONTROL, lanes.EXCESS, row] < math.inf else math.inf
    for row in range(len(orbits) if excess <= 1.0 else 0):
        for index in range(machine.size):
            orbits[row, STATE, index] = block[lanes.INPUTS, index, row]
            orbits[row, SLOPE, index] = block[lanes.NEW_SLOPE, index, row]
    return excess, speed


@part
def _iterate(machine: Machine, stepper: Stepper, orbits: Floats, time: float) -> None:
    machine.inputs[stepper.clock] = time
    for row in range(len(orbits)):
        for index in range(machine.size):
            machine.inputs[index] = orbits[row, STATE, index]
        deep = needs_deep_code(machine, stepper)
        if not deep:
            evaluate(machine.rates, machine.inputs, machine.outputs)
            for index in range(machine.size):  # one step may fall through all of floating point
                old, new = machine.inputs[index], machine.outputs[index]
                deep |= 0.0 <= new < DEEP and stepper.faint[index] > 0.0 and old + new > 0.0
            stepper.lacking[0] |= deep and not stepper.deep.rates[0]
        if deep and not stepper.lacking[0]:
            evaluate(stepper.deep.rates, machine.inputs, machine.outputs)
        for index in range(machine.size):
            orbits[row, STATE, index] = machine.outputs[index]


@part
def _excess(stepper: Stepper, plan: Plan, orbits: Floats) -> float:
    """By what factor the step just attempted was too long."""
    relative, absolute, motion = 0.0, 0.0, 0.0
    for index in range(len(plan.floors)):
        old, new, error = orbits[0, STATE, index], orbits[0, NEW_STATE, index], orbits[0, ERROR, index]
        size = max(abs(old), abs(new))
        weight = 1.0 / (size + plan.floors[index])
        relative = max(relative, abs(error) / (size + stepper.floors[index]))
        absolute, motion = max(absolute, abs(error) * weight), max(motion, abs(new - old) * weight)
        for row in range(1, len(orbits) if plan.implicit_cost == math.inf else 0):
            relative = max(relative, abs(orbits[row, ERROR, index] - error) * weight * plan.tolerance / _SHADOW_ERROR)
    ratio = max(relative / plan.tolerance, absolute / (MOTION * plan.tolerance * motion + ALLOWED))
    return math.sqrt(math.sqrt(ratio))


@part
def _measure(stepper: Stepper, plan: Plan, bundle: Bundle) -> None:
    """The shadows' separation in each state. One on an invariant face is measured against itself: none crosses it."""
    for index in range(len(plan.floors) if len(bundle.growth) else 0):
        value = bundle.orbits[0, STATE, index]
        scale = abs(value) + plan.floors[index]
        if stepper.faint[index] > 0.0 and value >= 0.0:
            # A deep logarithm rounds, so it moves by its square root.
            scale = value if value >= DEEP else value * math.sqrt(value / DEEP)
        bundle.separations[index] = SEPARATION * scale if bundle.moved[index] else 0.0


@part
def _place(bundle: Bundle) -> None:
    """Put each shadow beside the orbit."""
    orbits, separations = bundle.orbits, bundle.separations
    for row in range(1, len(orbits)):
        for index in range(len(separations)):
            orbits[row, STATE, index] = orbits[0, STATE, index] + separations[index] * bundle.directions[row - 1, index]


@part
def _draw_back(stepper: Stepper, plan: Plan, bundle: Bundle) -> None:
    """Add up the shadows' growth, by Gram and Schmidt."""
    orbits, directions, growth = bundle.orbits, bundle.directions, bundle.growth
    size = len(plan.floors)
    _measure(stepper, plan, bundle)
    for shadow in range(len(growth)):
        for index in range(size):
            apart = orbits[shadow + 1, STATE, index] - orbits[0, STATE, index]
            unit = bundle.separations[index]
            # A trace of the old direction survives a step that collapses the new one.
            directions[shadow, index] = apart / unit + ALLOWED * directions[shadow, index] if unit else 0.0
        for earlier in range(shadow + 1):
            product = 0.0
            for index in range(size):
                product += directions[shadow, index] * directions[earlier, index]
            if earlier == shadow:
                growth[shadow] += 0.5 * math.log(product + ALMOST_ZERO)
                product = 1.0 - 1.0 / math.sqrt(product + ALMOST_ZERO)
            for index in range(size):
                directions[shadow, index] -= product * directions[earlier, index]


@part
def _note(stepper: Stepper, bundle: Bundle, count: int, time: float) -> None:
    orbit, row, size = bundle.orbits[0], bundle.record[count], len(stepper.floors)
    row[0] = time
    for index in range(size):
        value = row[1 + index] = orbit[STATE, index]
        row[1 + size + index] = 0.0 if is_deep(value) and stepper.faint[index] else orbit[SLOPE, index]
    for shadow in range(len(bundle.growth)):
        row[1 + 2 * size + shadow] = bundle.growth[shadow]
