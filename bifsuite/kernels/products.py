"""Long products of matrices, kept in triangular factors so that no eigenvalue drowns in a larger one."""

import math

from bifsuite.arrays import Floats
from bifsuite.kernels.compiler import kernel, part
from bifsuite.kernels.linear import combine


@part
def _dot(left: Floats, right: Floats) -> float:
    total = 0.0
    for index in range(len(left)):
        total += left[index] * right[index]
    return total


@kernel
def sweep(transitions: Floats, flows: Floats, basis: Floats, image: Floats, factors: Floats) -> float:
    """Carry the orthonormal rows of `basis` once round a cycle, and write the triangular factor of each transition.

    The first row is put back along the flow wherever `flows` gives its direction and not NaN, so the other rows and
    columns of the factors describe the Poincaré map. `factors` must be zero. Returns the largest sine of the angle by
    which that row had strayed.
    """
    count, size = flows.shape
    miss = 0.0
    for index in range(count):
        transition, factor = transitions[index], factors[index]
        for vector in range(size):
            for row in range(size):
                image[vector, row] = _dot(transition[row], basis[vector])
        squared, flow = _dot(image[0], image[0]), flows[index + 1 - count]
        for row in range(size):
            basis[0, row] = image[0, row] / math.sqrt(squared) if math.isnan(flow[row]) else flow[row]
        factor[0, 0] = along = _dot(image[0], basis[0])
        miss = max(miss, 1.0 - along * abs(along) / squared)
        for vector in range(1, size):
            rest = image[vector]
            for turn in range(2 * vector):  # Gram-Schmidt, twice
                along = _dot(rest, basis[turn % vector])
                combine(rest, 1.0, rest, -along, basis[turn % vector])
                factor[turn % vector, vector] += along
            factor[vector, vector] = math.sqrt(_dot(rest, rest))
            combine(basis[vector], 1.0 / factor[vector, vector], rest, 0.0, rest)
    return math.sqrt(miss)


@kernel
def multiply(factors: Floats, first: int, product: Floats) -> float:
    """Multiply the identity in `product` by the factors' diagonal blocks from `first`, up to e^(the value returned)."""
    size, exponent, largest = len(product), 0.0, 1.0
    for index in range(len(factors)):
        exponent += math.log(largest)
        shrink, largest = 1.0 / largest, 0.0
        for row in range(size):
            for column in range(row, size):
                total = 0.0
                for middle in range(row, column + 1):
                    total += factors[index, first + row, first + middle] * product[middle, column]
                product[row, column] = total * shrink
                largest = max(largest, abs(total * shrink))
    return exponent
