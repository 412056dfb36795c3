"""What a sparse factorisation needs before and after, and SciPy does more slowly than the factorisation itself."""

import math
from typing import Any

from bifsuite.arrays import Floats
from bifsuite.kernels.compiler import kernel


@kernel
def compress(matrix: Floats, last: float, entries: Floats, columns: Any, starts: Any) -> int:
    """List A of [A | B] by compressed rows, and return the number of its entries; -1 if one is not finite.

    Rows are equilibrated, in the list and in B; the last to the size `last`.
    """
    size, count = len(matrix), 0
    for row in range(size):
        starts[row], largest, values = count, 0.0, matrix[row]
        for column in range(size):
            if values[column] != 0.0:
                if not math.isfinite(values[column]):
                    return -1
                entries[count], columns[count], largest = values[column], column, max(largest, abs(values[column]))
                count += 1
        weight = (last if row == size - 1 else 1.0) / (largest if largest else 1.0)
        for entry in range(starts[row], count):
            entries[entry] *= weight
        for column in range(size, len(values)):
            values[column] *= weight
    starts[size] = count
    return count


@kernel
def parity(permutation: Any) -> int:
    """1 or -1. Sorts the permutation."""
    sign = 1
    for place in range(len(permutation)):
        while permutation[place] != place:
            other = permutation[place]
            permutation[place], permutation[other], sign = permutation[other], other, -sign
    return sign
