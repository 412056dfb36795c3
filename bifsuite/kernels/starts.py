"""Where the starts of a search for equilibria lie. A point is the states followed by the parameter."""

import math

from bifsuite.arrays import Floats, Integers
from bifsuite.kernels.compiler import kernel
from bifsuite.kernels.driver import LOCATED, MARKS
from bifsuite.kernels.samples import PINNED, Extent
from bifsuite.tolerances import SOLVED


@kernel
def place_starts(extent: Extent, unit: float, states: Floats, fractions: Floats, rows: Floats) -> None:
    """Mark a row for each of the `states`. Of every six, the first and the fourth sit on the edges of the range.

    Those keep a hair inside, since equations are often singular at an edge. The rest are spread across the range:
    in turn evenly, and so that every decade above `unit` gets its share.
    """
    low, high, size = extent.low, extent.high, states.shape[1]
    first, last, inset = math.asinh(low / unit), math.asinh(high / unit), SOLVED * min(high - low, unit)
    for index in range(len(states)):
        fraction = fractions[index, 0]
        if index % 3 == 0:
            value = high - inset if index % 2 else low + inset
        else:
            value = unit * math.sinh(first + fraction * (last - first)) if index % 2 else low + fraction * (high - low)
        for state in range(size):
            rows[index, MARKS + state] = states[index, state]
        rows[index, MARKS + size], rows[index, LOCATED] = value, PINNED


@kernel
def move_between_known(
    extent: Extent, size: int, known: Floats, fractions: Floats, shown: Integers, rows: Floats
) -> None:
    """Equilibria interleave, so a likely place for another is between two that are known, or a little beyond them.

    Moves every fourth start there, one for each row of `fractions`. `shown` is work space.
    """
    count = 0
    for sample in range(len(known)):
        if extent.low <= known[sample, MARKS + size] <= extent.high:
            shown[count], count = sample, count + 1
    for index in range(len(fractions) if count else 0):
        one, other = shown[int(fractions[index, 0] * count)], shown[int(fractions[index, 1] * count)]
        for column in range(MARKS, MARKS + size):
            mixed = known[one, column] + fractions[index, 2] * (known[other, column] - known[one, column])
            if mixed:
                rows[1 + 4 * index, column] = mixed * (0.6 + fractions[index, 0])
