"""Long products of matrices, kept in triangular factors so that no eigenvalue drowns in a larger one."""

import math

from bifsuite.arrays import Floats
from bifsuite.kernels.compiler import kernel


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
                total = 0.0
                for column in range(size):
                    total += transition[row, column] * basis[vector, column]
                image[vector, row] = total
        along, squared, flow = 0.0, 0.0, flows[index + 1 - count]
        for row in range(size):
            squared += image[0, row] * image[0, row]
        for row in range(size):
            basis[0, row] = image[0, row] / math.sqrt(squared) if math.isnan(flow[row]) else flow[row]
            along += image[0, row] * basis[0, row]
        factor[0, 0] = along
        miss = max(miss, 1.0 - along * abs(along) / squared)
        for vector in range(1, size):
            for turn in range(2 * vector):  # Gram-Schmidt, twice
                earlier, along = turn % vector, 0.0
                for row in range(size):
                    along += image[vector, row] * basis[earlier, row]
                for row in range(size):
                    image[vector, row] -= along * basis[earlier, row]
                factor[earlier, vector] += along
            squared = 0.0
            for row in range(size):
                squared += image[vector, row] * image[vector, row]
            factor[vector, vector] = math.sqrt(squared)
            for row in range(size):
                basis[vector, row] = image[vector, row] / factor[vector, vector]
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
