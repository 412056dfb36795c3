"""Questions about a model's structure, answered at states in general position."""

import math

from bifsuite.arrays import Flags, Floats
from bifsuite.kernels.compiler import evaluate, kernel
from bifsuite.kernels.linear import eliminate
from bifsuite.kernels.machine import Machine
from bifsuite.tolerances import ALMOST_ZERO, NEGLIGIBLE


@kernel
def shrink_face(machine: Machine, points: Floats, rate: float, sizes: Floats, zero: Flags) -> None:
    """Unmark states until those left marked `zero` stay zero at every point, within `rate` times their size."""
    size, settled, inputs, outputs = len(zero), False, machine.inputs, machine.outputs
    while not settled:
        settled = True
        for row in range(len(points)):
            for index in range(points.shape[1]):
                inputs[index] = ALMOST_ZERO if index < size and zero[index] else points[row, index]
            evaluate(machine.rates, inputs, outputs)
            for index in range(size):
                if zero[index] and abs(outputs[index]) > rate * sizes[index]:
                    zero[index], settled = False, False


@kernel
def mark_kept(machine: Machine, scales: Floats, sizes: Floats, rate: float, lower: Floats, kept: Flags) -> None:
    """Mark the states bounded by zero that a flow does not push below it, faster than `rate` times their size, while
    the others are at any row of `scales` times theirs."""
    for state in range(machine.size):
        kept[state] = lower[state] == 0.0
        for row in range(len(scales) if kept[state] and not machine.neutral else 0):
            for index in range(machine.size):
                machine.inputs[index] = 0.0 if index == state else scales[row, index] * sizes[index]
            evaluate(machine.rates, machine.inputs, machine.outputs)
            kept[state] = kept[state] and not machine.outputs[state] < -rate * sizes[state]


@kernel
def least_pivot(jacobian: Floats, scale: Floats, neutral: float, held: Flags, block: Floats) -> float:
    """Of the Jacobian less `neutral`, over the states not held, with scaled columns and rows of size one.

    It is at the level of rounding if that matrix is singular, and 0 if it is not finite.
    """
    size = len(held)
    for row in range(size):
        for column in range(size):
            entry = (jacobian[row, column] - (neutral if row == column else 0.0)) * scale[column] / scale[row]
            block[row, column] = entry if abs(entry) > NEGLIGIBLE or math.isnan(entry) else 0.0
            if held[row] or held[column]:
                block[row, column] = 1.0 if row == column else 0.0
    least = math.inf if eliminate(block) else 0.0
    for row in range(size):
        least = min(least, abs(block[row, row]))
    return least if least > 0.0 else 0.0
