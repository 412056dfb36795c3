"""A branch divided into segments, so that what is asked of it later needs no pass over its samples."""

from bifsuite.arrays import Flags, Floats, Integers
from bifsuite.kernels.compiler import kernel


@kernel
def divide(
    parameter: Floats,
    magnitudes: Floats,
    unstable: Integers,
    feasible: Flags,
    low: float,
    high: float,
    samples: Integers,
) -> int:
    """Cut wherever the branch turns, or its stability or feasibility changes. Returns the number of segments.

    For each, `samples` gets the first and the last, then the first and the last with a parameter from `low` to `high`
    (the wrong way round if there is none); the first rows of `magnitudes` are replaced by the greatest in each.
    """
    count, first, end = 0, 0, len(parameter) - 1
    for last in range(1, end + 1):
        if (
            last < end
            and (parameter[last + 1] > parameter[last]) == (parameter[last] > parameter[last - 1])
            and (unstable[last] == 0) == (unstable[last - 1] == 0)
            and feasible[last] == feasible[last - 1]
        ):
            continue
        entering, leaving = last + 1, first - 1
        for sample in range(first, last + 1):
            if low <= parameter[sample] <= high:
                entering, leaving = min(entering, sample), sample
        samples[count, 0], samples[count, 1], samples[count, 2], samples[count, 3] = first, last, entering, leaving
        for index in range(magnitudes.shape[1]):
            most = 0.0
            for sample in range(first, last + 1):
                most = max(most, magnitudes[sample, index])
            magnitudes[count, index] = most
        count, first = count + 1, last
    return count
