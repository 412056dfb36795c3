"""The next-generation matrix at many disease-free states."""

import math

from bifsuite.arrays import Flags, Floats, Integers
from bifsuite.kernels.compiling import Address, evaluate, kernel
from bifsuite.kernels.linear import eliminate
from bifsuite.kernels.machine import ALMOST_ZERO

_CANCELLED = 1e-14  # what is left of J - F when they are equal


@kernel
def split_jacobians(
    entries: Address, inputs: Floats, points: Floats, infected: Flags, places: Integers, neutral: float, both: Floats
) -> None:
    """Fill both[point] with F and V = F - J + neutral. The machine code gives the entries of F and J at `places`.

    `both` starts as zeros, and the tail of `inputs` is room for those entries.
    """
    outputs = inputs[len(inputs) - len(places) :]
    for index in range(len(points)):
        for column in range(points.shape[1]):
            absent = column < len(infected) and infected[column]
            inputs[column] = ALMOST_ZERO if absent else points[index, column]
        evaluate(entries, inputs, outputs)
        for entry in range(len(places)):
            if not abs(outputs[entry]) < 1e-100:
                both[index, places[entry, 0], places[entry, 1], places[entry, 2]] = outputs[entry]
        for row in range(both.shape[2]):
            for column in range(both.shape[2]):
                whole = both[index, 1, row, column]
                leaving = both[index, 0, row, column] - whole + (neutral if row == column else 0.0)
                both[index, 1, row, column] = 0.0 if abs(leaving) <= _CANCELLED * abs(whole) else leaving


@kernel
def next_generations(both: Floats, born: Integers, matrix: Floats, small: Floats, radii: Floats) -> None:
    """F V⁻¹ among the states in which an infection can be `born`, and its spectral radius if there are at most two.

    The radius is NaN where the infected would never leave, and otherwise 0 if it is not computed.
    """
    size, count = both.shape[2], len(born)
    for index in range(len(both)):
        new, leaving, result = both[index][0], both[index][1], small[index]
        transitions = True
        for row in range(size):
            for column in range(size):
                matrix[row, column] = leaving[row, column]
                transitions = transitions and (row == column or leaving[row, column] <= 0.0)
            for side in range(count + 1):
                matrix[row, size + side] = 1.0 if side == count or born[side] == row else 0.0
        usable, total = eliminate(matrix) > 0, 0.0
        for row in range(size):
            # Where V has the signs of transitions, everyone leaves only if the mean stays, V⁻¹·1, are positive.
            usable = usable and (matrix[row, size + count] > 0.0 or not transitions)
        for row in range(count):
            for middle in range(size):
                weight = new[born[row], middle]
                if weight != 0.0:
                    for column in range(count):
                        result[row, column] += weight * matrix[middle, size + column]
            for column in range(count):
                total += abs(result[row, column])
        radius = total if count < 2 else 0.0
        if count == 2:
            mean = 0.5 * (result[0, 0] + result[1, 1])
            discriminant = (0.5 * (result[0, 0] - result[1, 1])) ** 2 + result[0, 1] * result[1, 0]
            radius = abs(mean) + math.sqrt(discriminant) if discriminant >= 0 else math.sqrt(mean * mean - discriminant)
        radii[index] = radius if usable and total < math.inf else math.nan
