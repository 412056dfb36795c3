"""The directions at a point where two branches of equilibria cross."""

import math

from bifsuite.arrays import Floats, Integers
from bifsuite.kernels.compiler import kernel, part
from bifsuite.kernels.linear import combine, inner

LEFT, OLD, ACROSS = range(3)  # rows of the directions


@kernel
def crossing_directions(
    jacobian: Floats, neutral: float, tangent: Floats, scale: Floats, matrix: Floats, order: Integers, found: Floats
) -> None:
    """The null vectors of the Jacobian less `neutral`, with the parameter's column, which has lost one rank.

    `found` starts as zeros. It gets the LEFT one; the right one nearest to the OLD branch's tangent; and the right one
    ACROSS that. The last two are orthonormal in scaled variables. `matrix`, of shape (size, 2 size + 1), and `order`
    are work space.
    """
    size = len(jacobian)
    for row in range(size):
        for column in range(size + 1):
            entry = jacobian[row, column] if math.isfinite(jacobian[row, column]) else 0.0
            matrix[row, column] = (entry - (neutral if row == column else 0.0)) * scale[column] / scale[row]
        for column in range(size):
            matrix[row, size + 1 + column] = 1.0 / scale[row] if row == column else 0.0
    _reduce(matrix, order, found[LEFT])
    one, other = found[OLD], found[ACROSS]
    one[order[size - 1]], other[order[size]] = scale[order[size - 1]], scale[order[size]]
    for row in range(size - 1):
        one[order[row]] = -matrix[row, order[size - 1]] * scale[order[row]]
        other[order[row]] = -matrix[row, order[size]] * scale[order[row]]
    for column in range(size):
        found[LEFT, column] = matrix[size - 1, size + 1 + column]
    combine(one, 1.0 / math.sqrt(inner(one, one, scale)), one, 0.0, one)
    combine(other, 1.0, other, -inner(other, one, scale), one)
    combine(other, 1.0 / math.sqrt(inner(other, other, scale)), other, 0.0, other)
    cosine, sine = inner(tangent, one, scale), inner(tangent, other, scale)
    length = math.hypot(cosine, sine)
    for column in range(size + 1):
        first, second = one[column] / length, other[column] / length
        one[column], other[column] = cosine * first + sine * second, cosine * second - sine * first


@part
def _reduce(matrix: Floats, order: Integers, largest: Floats) -> None:
    """Gauss and Jordan's elimination with complete pivoting among the first size + 1 columns, of all rows but one.

    That row, which is the last afterwards, vanishes there. `order` lists the pivots' columns, then the other two.
    `largest` keeps the largest entry of each row until the row changes, which in a sparse matrix is seldom.
    """
    size = len(matrix)
    for column in range(size + 1):
        order[column], largest[column] = column, 0.0
    for stage in range(size - 1):
        best_row, best = stage, stage
        for row in range(stage, size):
            for column in range(0 if largest[row] else size + 1):
                largest[row] = max(largest[row], abs(matrix[row, column]))
            best_row = row if largest[row] > largest[best_row] else best_row
        for place in range(stage, size + 1):
            best = place if abs(matrix[best_row, order[place]]) > abs(matrix[best_row, order[best]]) else best
        pivot, largest[best_row] = matrix[best_row, order[best]], largest[stage]
        order[stage], order[best] = order[best], order[stage]
        for column in range(matrix.shape[1]):
            entry = matrix[best_row, column] / (pivot if pivot != 0.0 else 1.0)
            matrix[best_row, column] = matrix[stage, column]
            matrix[stage, column] = entry
        for row in range(size):
            factor = matrix[row, order[stage]]
            if row != stage and factor != 0.0:
                combine(matrix[row], 1.0, matrix[row], -factor, matrix[stage])
                largest[row] = 0.0
