"""One step of a flow: explicit (Dormand and Prince 5(4)) or, where that is unstable, linearly implicit (RODAS 4(3)).

Both are from Hairer and Wanner, Solving Ordinary Differential Equations I and II. Written in terms of increments
they share one loop of seven stages, the last of which is the new state.

A state on an invariant face takes the step in its logarithm while it is faint. So it stays positive, keeps its relative
accuracy at any depth, and falls along a straight line, which long steps can follow.
"""

import math
from typing import NamedTuple

import numpy as np

from bifsuite.arrays import Flags, Floats, Integers
from bifsuite.kernels.compiler import Address, evaluate, part
from bifsuite.kernels.logarithms import DEEP, is_deep, times_exp
from bifsuite.kernels.machine import Machine, linearize
from bifsuite.tolerances import NOISE, ROUNDING, ZERO

STAGES = 7
STATE, SLOPE, NEW_STATE, NEW_SLOPE, ERROR = range(5)  # the rows of an orbit's work space
ROWS = 5


def _triangle(*rows: list[float]) -> list[list[float]]:
    return [row + [0.0] * (STAGES - len(row)) for row in ([], *rows)]


_FIFTH = [1.221224509226641, 6.019134481288629, 12.53708332932087, -0.6878860361058950]
WEIGHTS = np.array(
    [
        _triangle(
            [1 / 5],
            [3 / 40, 9 / 40],
            [44 / 45, -56 / 15, 32 / 9],
            [19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729],
            [9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656],
            [35 / 384, 0.0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84],
        ),
        _triangle(
            [1.544],
            [0.9466785280815826, 0.2557011698983284],
            [3.314825187068521, 2.896124015972201, 0.9986419139977817],
            _FIFTH,
            [*_FIFTH, 1.0],
            [*_FIFTH, 1.0, 1.0],
        ),
    ]
)
_COUPLINGS = np.array(
    _triangle(
        [-5.6688],
        [-2.430093356833875, -0.2063599157091915],
        [-0.1073529058151375, -9.594562251023355, -20.47028614809616],
        [7.496443313967647, -10.24680431464352, -33.99990352819905, 11.70890893206160],
        [8.083246795921522, -7.981132988064893, -31.52159432874371, 16.31930543123136, -6.058818238834054],
    )
)
ERRORS = np.array(
    [[71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40], [0, 0, 0, 0, 0, 1, 0]], dtype=float
)
_MOMENTS = np.array([WEIGHTS[0].sum(axis=1), [0.0, 0.386, 0.21, 0.63, 1.0, 1.0, 1.0]])
_DRIFTS = np.array([0.25, -0.1043, 0.1035, -0.0362, 0.0, 0.0, 0.0])  # the weights of ∂f/∂t in the implicit stages
_DIAGONAL = 0.25


class DeepCode(NamedTuple):
    """In place of a machine's, while any state is deep. Of a flow, such a state is its own unit."""

    rates: Address
    linear: Address
    drift: Address


NO_PARTS, RATES_ONLY, ALL_PARTS = 0, 1, 3  # of a DeepCode


class Stepper(NamedTuple):
    floors: Floats  # a state x is measured against |x| + floor
    faint: Floats  # below this a positive state is followed by its logarithm; 0 if it never is
    lower: Floats  # a bound that the error of a step does not take a state across
    rate: float  # the natural one
    clock: int  # the place of time among the machine's inputs
    window: Floats  # the equations see no time outside these two, so that a step may end on a jump
    drift: Address  # writes ∂f/∂t; null if there is none
    deep: DeepCode  # null until it is compiled
    lacking: Flags  # its one entry is set if that code was needed, which makes all results void
    increments: Floats  # (STAGES + 1, size); the last row holds ∂f/∂t
    matrix: Floats  # (size, size)
    pivots: Integers
    logged: Flags  # which states take this step in their logarithm
    emptied: Flags  # which of them change too abruptly for that


@part
def set_time(machine: Machine, stepper: Stepper, time: float) -> None:
    machine.inputs[stepper.clock] = min(max(time, stepper.window[0]), stepper.window[1])


@part
def needs_deep_code(machine: Machine, stepper: Stepper) -> bool:
    """Whether any state among the machine's inputs is deep, and there is code for that."""
    found = False
    for index in range(machine.size):
        found |= is_deep(machine.inputs[index]) and stepper.faint[index] > 0.0
    stepper.lacking[0] |= found and not stepper.deep.rates[0]
    return found and not stepper.lacking[0]


@part
def slope_at(machine: Machine, stepper: Stepper, orbit: Floats, state: int) -> None:
    """Evaluate f at the head of the machine's inputs, into row `state` of the orbit and the row after it."""
    inputs, outputs = machine.inputs, machine.outputs
    evaluate(stepper.deep.rates if needs_deep_code(machine, stepper) else machine.rates, inputs, outputs)
    for index in range(machine.size):
        orbit[state, index], orbit[state + 1, index] = inputs[index], outputs[index]


@part
def _moved(stepper: Stepper, index: int, value: float, increment: float) -> float:
    if stepper.logged[index]:
        return times_exp(value, increment)
    value += increment
    return times_exp(1.0, math.log(value)) if is_deep(value) and stepper.faint[index] > 0.0 else value


@part
def _unit(stepper: Stepper, index: int, value: float) -> float:
    """What the machine's output for a state is divided by, to give the rate of the variable that takes the step."""
    if is_deep(value) and stepper.faint[index] > 0.0:
        return 1.0 if stepper.logged[index] else float(np.exp(DEEP / value - 1.0)) / DEEP
    return value if stepper.logged[index] else 1.0


@part
def attempt(machine: Machine, stepper: Stepper, orbit: Floats, time: float, step: float, implicit: bool) -> float:
    """Fill in the new state, its slope and the error of one step.

    Returns the square of the step times the fastest rate that an explicit step met, or NaN if the step is of no use.
    """
    size, method, increments, plain = machine.size, int(implicit), stepper.increments, not implicit
    for index in range(size):
        stepper.logged[index] = 0.0 < orbit[STATE, index] < stepper.faint[index]
        plain &= not stepper.logged[index]
    if plain:
        return _plain_step(machine, stepper, orbit, time, step)
    set_time(machine, stepper, time)
    if implicit and not _factor(machine, stepper, orbit, step):
        return math.nan
    for stage in range(STAGES):
        if stage:
            for index in range(size):
                total = 0.0
                for earlier in range(stage):
                    total += WEIGHTS[method, stage, earlier] * increments[earlier, index]
                machine.inputs[index] = _moved(stepper, index, orbit[STATE, index], total)
            set_time(machine, stepper, time + _MOMENTS[method, stage] * step)
            slope_at(machine, stepper, orbit, NEW_STATE)
        for index in range(size):
            row = NEW_STATE if stage else STATE
            rate = orbit[row + 1, index]
            if orbit[row, index] < stepper.faint[index] or stepper.logged[index]:
                rate /= _unit(stepper, index, orbit[row, index])
            # A logarithm cannot follow a state that empties in finite time, or is suddenly fed far more than it holds.
            if stepper.logged[index] and step * stepper.rate < NOISE and abs(rate) * ZERO > stepper.rate:
                stepper.emptied[index] = True
                return math.nan
            increments[stage, index] = step * rate
        if implicit and stage < STAGES - 1:
            _solve(stepper, stage, step)
    return _judge(stepper, orbit, method)


@part
def _plain_step(machine: Machine, stepper: Stepper, orbit: Floats, time: float, step: float) -> float:
    """An explicit step with no state in logarithms. Most steps are such, and written out they cost a third."""
    x, at, size, weights, errors = orbit[STATE], machine.inputs, machine.size, WEIGHTS[0], ERRORS[0]
    k1, k7, rest = orbit[SLOPE], orbit[NEW_SLOPE], stepper.increments
    k2, k3, k4, k5, k6 = rest[1], rest[2], rest[3], rest[4], rest[5]
    a, b, c, d, e, f = weights[1], weights[2], weights[3], weights[4], weights[5], weights[6]
    for i in range(size):
        at[i] = x[i] + step * a[0] * k1[i]
    _stage(machine, stepper, time + _MOMENTS[0, 1] * step, k2)
    for i in range(size):
        at[i] = x[i] + step * b[0] * k1[i] + step * b[1] * k2[i]
    _stage(machine, stepper, time + _MOMENTS[0, 2] * step, k3)
    for i in range(size):
        at[i] = x[i] + step * (c[0] * k1[i] + c[1] * k2[i]) + step * c[2] * k3[i]
    _stage(machine, stepper, time + _MOMENTS[0, 3] * step, k4)
    for i in range(size):
        at[i] = x[i] + step * (d[0] * k1[i] + d[1] * k2[i] + d[2] * k3[i]) + step * d[3] * k4[i]
    _stage(machine, stepper, time + _MOMENTS[0, 4] * step, k5)
    for i in range(size):
        at[i] = x[i] + step * (e[0] * k1[i] + e[1] * k2[i] + e[2] * k3[i] + e[3] * k4[i]) + step * e[4] * k5[i]
        rest[0, i] = at[i]
    _stage(machine, stepper, time + step, k6)
    for i in range(size):
        at[i] = x[i] + step * (f[0] * k1[i] + f[2] * k3[i] + f[3] * k4[i] + f[4] * k5[i]) + step * f[5] * k6[i]
    _stage(machine, stepper, time + step, k7)
    pull, gap = 0.0, 0.0
    for i in range(size):
        error = errors[0] * k1[i] + errors[2] * k3[i] + errors[3] * k4[i] + errors[4] * k5[i] + errors[5] * k6[i]
        orbit[NEW_STATE, i], orbit[ERROR, i] = at[i], step * (error + errors[6] * k7[i])
        if not _kept_in_bounds(stepper, orbit, i):
            return math.nan
        weight = 1.0 / (abs(x[i]) + stepper.floors[i])
        pull += (step * (k7[i] - k6[i]) * weight) ** 2
        gap += ((at[i] - rest[0, i]) * weight) ** 2
    return (pull / gap if gap else 0.0) if pull + gap < math.inf else math.nan


@part
def _stage(machine: Machine, stepper: Stepper, time: float, slope: Floats) -> None:
    set_time(machine, stepper, time)
    evaluate(machine.rates, machine.inputs, slope)


@part
def _kept_in_bounds(stepper: Stepper, orbit: Floats, index: int) -> bool:
    """Put a new state back on a bound that only the error took it across. False if the step is of no use."""
    old, new = orbit[STATE, index], orbit[NEW_STATE, index]
    if new < stepper.lower[index] <= old and orbit[NEW_SLOPE, index] >= 0.0:
        orbit[NEW_STATE, index] = stepper.lower[index]
    return abs(new) < math.inf and not (new <= 0.0 < old and stepper.faint[index] > 0.0)


@part
def _judge(stepper: Stepper, orbit: Floats, method: int) -> float:
    """Fill in the errors, and return what `attempt` does."""
    increments, pull, gap = stepper.increments, 0.0, 0.0
    for index in range(len(stepper.floors)):
        old, new, error, apart, move = orbit[STATE, index], orbit[NEW_STATE, index], 0.0, 0.0, 0.0
        for stage in range(STAGES):
            error += ERRORS[method, stage] * increments[stage, index]
            apart += (WEIGHTS[0, 6, stage] - WEIGHTS[0, 5, stage]) * increments[stage, index]
            move += WEIGHTS[method, 6, stage] * increments[stage, index]
        weight = 1.0 / (abs(old) + stepper.floors[index])
        if stepper.logged[index]:
            # The tolerance holds for each factor of e that the state moves by, as it would in shorter steps.
            error = max(0.0, abs(error) / (1.0 + abs(move)) - ROUNDING * DEEP / old)
            error, weight = error * (max(old, new) + stepper.floors[index]), 1.0
        if not _kept_in_bounds(stepper, orbit, index):
            return math.nan
        orbit[ERROR, index] = error
        pull += ((increments[6, index] - increments[5, index]) * weight) ** 2
        gap += (apart * weight) ** 2
    return (pull / gap if gap else 0.0) if pull + gap < math.inf else math.nan


@part
def _factor(machine: Machine, stepper: Stepper, orbit: Floats, step: float) -> bool:
    """Decompose I/γ - step f' into L and U, skipping zeros. The variables are logarithms, or in units of the floors.

    A negative determinant is a failure: a mode grows too fast for the step, and the method would damp it.
    """
    size, matrix, units = machine.size, stepper.matrix, stepper.increments[0]
    for index in range(size):
        value = machine.inputs[index] = orbit[STATE, index]
        units[index] = _unit(stepper, index, value) if stepper.logged[index] else stepper.floors[index]
    deep = needs_deep_code(machine, stepper)
    if deep and not (stepper.deep.linear[0] and stepper.deep.drift[0]):
        stepper.lacking[0] = True
        return False
    if stepper.drift[0]:
        evaluate(stepper.deep.drift if deep else stepper.drift, machine.inputs, stepper.increments[STAGES])
    linearize(Machine(machine.rates, stepper.deep.linear if deep else machine.linear, *machine[2:]), matrix)
    for row in range(size):
        for column in range(size):
            matrix[row, column] *= units[column] / units[row]
        if stepper.logged[row]:
            matrix[row, row] -= orbit[SLOPE, row] / units[row]
            stepper.increments[STAGES, row] /= units[row]
        for column in range(size):
            matrix[row, column] *= -step
    for row in range(size):
        # Rounding in the elimination must not lift a state off an invariant face.
        for column in range(size if orbit[STATE, row] == 0.0 and orbit[SLOPE, row] == 0.0 else 0):
            matrix[row, column] = matrix[column, row] = 0.0
        matrix[row, row] += 1.0 / _DIAGONAL
    positive = True
    for stage in range(size):
        best = stage
        for row in range(stage + 1, size):
            if abs(matrix[row, stage]) > abs(matrix[best, stage]):
                best = row
        stepper.pivots[stage] = best
        for column in range(stage, size):
            matrix[stage, column], matrix[best, column] = matrix[best, column], matrix[stage, column]
        positive ^= (best != stage) != (matrix[stage, stage] < 0.0)
        matrix[stage, stage] = 1.0 / matrix[stage, stage]
        top = matrix[stage, stage + 1 :]
        for row in range(stage + 1, size):
            if matrix[row, stage] != 0.0:
                factor = matrix[row, stage] = matrix[row, stage] * matrix[stage, stage]
                below = matrix[row, stage + 1 :]
                for column in range(len(top)):
                    below[column] -= factor * top[column]
    return positive


@part
def _solve(stepper: Stepper, stage: int, step: float) -> None:
    """Turn step * f at a stage into its increment."""
    size, matrix, increments = len(stepper.floors), stepper.matrix, stepper.increments
    for row in range(size):
        total = increments[stage, row] + _DRIFTS[stage] * step * step * increments[STAGES, row]
        for earlier in range(stage):
            total += _COUPLINGS[stage, earlier] * increments[earlier, row]
        increments[stage, row] = total if stepper.logged[row] else total / stepper.floors[row]
    for column in range(size):
        best = stepper.pivots[column]
        value = increments[stage, best]
        increments[stage, best] = increments[stage, column]
        increments[stage, column] = value
        for row in range(column + 1, size):
            increments[stage, row] -= matrix[row, column] * value
    for row in range(size - 1, -1, -1):
        total = increments[stage, row]
        for column in range(row + 1, size):
            total -= matrix[row, column] * increments[stage, column]
        increments[stage, row] = total * matrix[row, row]
    for row in range(size):
        increments[stage, row] *= 1.0 if stepper.logged[row] else stepper.floors[row]
