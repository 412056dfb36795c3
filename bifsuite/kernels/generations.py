"""The next-generation matrix at many disease-free states."""

import math
from typing import NamedTuple

from bifsuite.arrays import Flags, Floats, Integers
from bifsuite.kernels.compiler import Address, evaluate, kernel
from bifsuite.kernels.linear import eliminate
from bifsuite.tolerances import ALMOST_ZERO, HUGE, NEGLIGIBLE, ROUNDING


class Gains(NamedTuple):
    """The machine code of F and J over the infected states, with room to run it."""

    entries: Address
    places: Integers  # of each entry in `both`
    born: Integers  # the infected states in which an infection can start
    infected: Flags
    neutral: float
    inputs: Floats
    outputs: Floats
    both: Floats  # (2, infected, infected)
    matrix: Floats  # (infected, infected + born + 1)


@kernel
def split_jacobian(gains: Gains, point: Floats) -> None:
    """Fill `both` with F and V = F - J + neutral."""
    places, both, size = gains.places, gains.both, gains.both.shape[1]
    for column in range(len(point)):
        absent = column < len(gains.infected) and gains.infected[column]
        gains.inputs[column] = ALMOST_ZERO if absent else point[column]
    evaluate(gains.entries, gains.inputs, gains.outputs)
    for row in range(size):
        for column in range(size):
            both[0, row, column] = both[1, row, column] = 0.0
    for entry in range(len(places)):
        if not abs(gains.outputs[entry]) < HUGE * NEGLIGIBLE:
            both[places[entry, 0], places[entry, 1], places[entry, 2]] = gains.outputs[entry]
    for row in range(size):
        for column in range(size):
            whole = both[1, row, column]
            leaving = both[0, row, column] - whole + (gains.neutral if row == column else 0.0)
            both[1, row, column] = 0.0 if abs(leaving) <= ROUNDING * abs(whole) else leaving


@kernel
def next_generations(gains: Gains, points: Floats, small: Floats, radii: Floats) -> None:
    """Add to `small` F V⁻¹ among the `born` states, and write its spectral radius if there are at most two.

    The radius is NaN where a point is, or where the infected would never leave; and otherwise 0 if it is not computed.
    """
    new, leaving, matrix, born = gains.both[0], gains.both[1], gains.matrix, gains.born
    size, count = len(new), len(born)
    for index in range(len(points)):
        split_jacobian(gains, points[index])
        result, transitions = small[index], True
        for row in range(size):
            for column in range(size):
                matrix[row, column] = leaving[row, column]
                transitions = transitions and (row == column or leaving[row, column] <= 0.0)
            for side in range(count + 1):
                matrix[row, size + side] = 1.0 if side == count or born[side] == row else 0.0
        usable, total = eliminate(matrix) > 0 and math.isfinite(points[index, 0]), 0.0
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
