"""Small dense linear algebra. At the sizes met here a call into LAPACK costs more than the work."""

import math

from bifsuite.arrays import Floats
from bifsuite.kernels.compiler import kernel


@kernel
def eliminate(matrix: Floats) -> int:
    """Solve [A | B] in place by Gaussian elimination, leaving A⁻¹B where B was, and the pivots on the diagonal.

    Rows are equilibrated, pivots are chosen by column, and zeros are skipped.
    Returns the sign of det A, or 0 if A is singular or not finite.
    """
    size, width = matrix.shape
    for row in range(size):
        largest = 0.0
        for column in range(size):
            largest = max(largest, abs(matrix[row, column]))
        if largest == 0.0:
            return 0
        factor = 1.0 / largest
        for column in range(width):
            matrix[row, column] *= factor
    sign = 1
    for stage in range(size):
        best = stage
        for row in range(stage + 1, size):
            if abs(matrix[row, stage]) > abs(matrix[best, stage]):
                best = row
        pivot = matrix[best, stage]
        if pivot == 0.0 or not math.isfinite(pivot):
            return 0
        if (best != stage) != (pivot < 0.0):
            sign = -sign
        top, other = matrix[stage, stage:], matrix[best, stage:]
        factor = 1.0 / pivot
        for column in range(len(top)):
            value = other[column]
            other[column] = top[column]
            top[column] = value * factor
        for row in range(stage + 1, size):
            below = matrix[row, stage:]
            factor = below[0]
            if factor != 0.0:
                for column in range(len(top)):
                    below[column] -= factor * top[column]
        top[0] = pivot
    for known in range(size - 1, 0, -1):
        solved = matrix[known, size:]
        for row in range(known):
            sides, factor = matrix[row, size:], matrix[row, known]
            for side in range(width - size if factor != 0.0 else 0):
                sides[side] -= factor * solved[side]
    return sign


@kernel
def inner(left: Floats, right: Floats, scale: Floats) -> float:
    """The inner product in variables divided by their scale."""
    total = 0.0
    for index in range(len(scale)):
        total += (left[index] / scale[index]) * (right[index] / scale[index])
    return total


@kernel
def largest(vector: Floats, scale: Floats) -> float:
    """The maximum norm in variables divided by their scale; infinite if any entry is not a number."""
    found = 0.0
    for index in range(len(scale)):
        size = abs(vector[index] / scale[index])
        if math.isnan(size):
            return math.inf
        found = max(found, size)
    return found


@kernel
def combine(result: Floats, first: float, left: Floats, second: float, right: Floats) -> None:
    """result = first * left + second * right; the result may be either of them."""
    for index in range(len(result)):
        result[index] = first * left[index] + second * right[index]
