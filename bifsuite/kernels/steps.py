"""One step of a flow: explicit (Dormand and Prince 5(4)) or, where that is unstable, linearly implicit (RODAS 4(3)).

Both are from Hairer and Wanner, Solving Ordinary Differential Equations I and II. Written in terms of increments
they share one loop of seven stages, the last of which is the new state.
"""

import math
from typing import NamedTuple

import numpy as np

from bifsuite.arrays import Floats, Integers
from bifsuite.kernels.compiler import Address, evaluate, part
from bifsuite.kernels.machine import Machine, linearize

STAGES = 7
STATE, SLOPE, NEW_STATE, NEW_SLOPE, ERROR = range(5)  # the rows of an orbit's work space
ROWS = 5


def _triangle(*rows: list[float]) -> list[list[float]]:
    return [row + [0.0] * (STAGES - len(row)) for row in ([], *rows)]


_FIFTH = [1.221224509226641, 6.019134481288629, 12.53708332932087, -0.6878860361058950]
_WEIGHTS = np.array(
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
_ERRORS = np.array(
    [[71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40], [0, 0, 0, 0, 0, 1, 0]], dtype=float
)
_MOMENTS = np.array([_WEIGHTS[0].sum(axis=1), [0.0, 0.386, 0.21, 0.63, 1.0, 1.0, 1.0]])
_DRIFTS = np.array([0.25, -0.1043, 0.1035, -0.0362, 0.0, 0.0, 0.0])  # the weights of ∂f/∂t in the implicit stages
_DIAGONAL = 0.25


class Stepper(NamedTuple):
    floors: Floats  # a state x is measured against |x| + floor
    least: Floats  # a state is held here while it would fall further; -inf where it is free
    clock: int  # the place of time among the machine's inputs
    window: Floats  # the equations see no time outside these two, so that a step may end on a jump
    drift: Address  # writes ∂f/∂t; null if there is none
    increments: Floats  # (STAGES + 1, size); the last row holds ∂f/∂t
    matrix: Floats  # (size, size)
    pivots: Integers


@part
def set_time(machine: Machine, stepper: Stepper, time: float) -> None:
    machine.inputs[stepper.clock] = min(max(time, stepper.window[0]), stepper.window[1])


@part
def slope_at(machine: Machine, least: Floats, orbit: Floats, state: int) -> None:
    """Evaluate f at the head of the machine's inputs, into row `state` of the orbit and the row after it."""
    inputs, outputs = machine.inputs, machine.outputs
    for index in range(machine.size):
        if inputs[index] < least[index]:
            inputs[index] = least[index]
    evaluate(machine.rates, inputs, outputs)
    for index in range(machine.size):
        held = inputs[index] == least[index] and outputs[index] < 0.0
        orbit[state, index], orbit[state + 1, index] = inputs[index], 0.0 if held else outputs[index]


@part
def attempt(machine: Machine, stepper: Stepper, orbit: Floats, time: float, step: float, implicit: bool) -> float:
    """Fill in the new state, its slope and the error of one step.

    Returns the square of the step times the fastest rate that an explicit step met, or NaN if the step is of no use.
    """
    size, method, increments = machine.size, int(implicit), stepper.increments
    set_time(machine, stepper, time)
    if implicit and not _factor(machine, stepper, orbit, step):
        return math.nan
    for stage in range(STAGES):
        if stage:
            for index in range(size):
                total = orbit[STATE, index]
                for earlier in range(stage):
                    total += _WEIGHTS[method, stage, earlier] * increments[earlier, index]
                machine.inputs[index] = total
            set_time(machine, stepper, time + _MOMENTS[method, stage] * step)
            slope_at(machine, stepper.least, orbit, NEW_STATE)
        for index in range(size):
            increments[stage, index] = step * orbit[NEW_SLOPE if stage else SLOPE, index]
        if implicit and stage < STAGES - 1:
            _solve(stepper, stage, step)
    pull, gap = 0.0, 0.0
    for index in range(size):
        error, apart = 0.0, 0.0
        for stage in range(STAGES):
            error += _ERRORS[method, stage] * increments[stage, index]
            apart += (_WEIGHTS[0, 6, stage] - _WEIGHTS[0, 5, stage]) * increments[stage, index]
        orbit[ERROR, index] = error
        weight = 1.0 / (abs(orbit[STATE, index]) + stepper.floors[index])
        pull += ((increments[6, index] - increments[5, index]) * weight) ** 2
        gap += (apart * weight) ** 2
    return (pull / gap if gap else 0.0) if pull + gap < math.inf else math.nan


@part
def _factor(machine: Machine, stepper: Stepper, orbit: Floats, step: float) -> bool:
    """Decompose I/γ - step f' into L and U, skipping zeros.

    A negative determinant is a failure: a mode grows too fast for the step, and the method would damp it.
    """
    size, matrix, floors = machine.size, stepper.matrix, stepper.floors
    for index in range(size):
        machine.inputs[index] = orbit[STATE, index]
    if stepper.drift[0]:
        evaluate(stepper.drift, machine.inputs, stepper.increments[STAGES])
    linearize(machine, matrix)
    for row in range(size):
        for column in range(size):
            matrix[row, column] *= -step * floors[column] / floors[row]
    for row in range(size):
        # Rounding in the elimination must not lift a state off an invariant face.
        held = orbit[STATE, row] == max(stepper.least[row], 0.0) and orbit[SLOPE, row] == 0.0
        for column in range(size if held else 0):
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
        for row in range(stage + 1, size):
            if matrix[row, stage] != 0.0:
                factor = matrix[row, stage] = matrix[row, stage] * matrix[stage, stage]
                for column in range(stage + 1, size):
                    matrix[row, column] -= factor * matrix[stage, column]
    return positive


@part
def _solve(stepper: Stepper, stage: int, step: float) -> None:
    """Turn step * f at a stage into its increment."""
    size, matrix, increments = len(stepper.floors), stepper.matrix, stepper.increments
    for row in range(size):
        total = increments[stage, row] + _DRIFTS[stage] * step * step * increments[STAGES, row]
        for earlier in range(stage):
            total += _COUPLINGS[stage, earlier] * increments[earlier, row]
        increments[stage, row] = total / stepper.floors[row]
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
        increments[stage, row] *= stepper.floors[row]
