"""Where test functions sampled along a curve change sign, or could have done so unseen."""

from bifsuite.arrays import Floats, Integers
from bifsuite.kernels.compiler import kernel
from bifsuite.kernels.driver import ORIENTATION, POSITION
from bifsuite.tolerances import FINE, NOISE

CROSSING, DIP = 1, 2
CAUTION = 2.0  # between samples a slope may change by this many times what it is seen to change nearby


@kernel
def mark_intervals(table: Floats, tests: Floats, marks: Integers) -> int:
    """List (interval, test, CROSSING or DIP) in `marks`, and return how many there are.

    A crossing needs a clear sign on either side, however far away. A dip is an interval in which a function is near
    zero and may not be monotone, so that it could hide two roots; but none spans a branch point, where Newton
    cannot divide it, and none is shorter than FINE, where rounding cannot tell two roots from a tangency.
    A value that is not a number means "not watched".
    """
    samples, count, positions = len(tests), 0, table[:, POSITION]
    for test in range(tests.shape[1]):
        values = tests[:, test]
        sign, flipped = 0.0, -1
        for index in range(samples):
            value, at = values[index], index - 1
            if value != value:
                sign = 0.0
                continue
            if value * sign < 0.0 and values[at] * sign >= 0.0:
                flipped = at
            if abs(value) <= NOISE or count + 2 > len(marks):
                continue
            if value * sign < 0.0:
                marks[count, 0], marks[count, 1], marks[count, 2] = flipped, test, CROSSING
                count += 1
            if sign != 0.0 and abs(values[at]) > NOISE and table[at, ORIENTATION] == table[index, ORIENTATION] != 0.0:
                length, rise, change = positions[index] - positions[at], value - values[at], 0.0
                for other in (max(at - 1, 0), min(index, samples - 2)):
                    beside = (values[other + 1] - values[other]) * length / (positions[other + 1] - positions[other])
                    if CAUTION * abs(beside - rise) > change:
                        change = CAUTION * abs(beside - rise)
                if change > abs(rise) and abs(value + values[at]) < abs(rise) + change and length > FINE:
                    marks[count, 0], marks[count, 1], marks[count, 2] = at, test, DIP
                    count += 1
            sign = 1.0 if value > 0.0 else -1.0
    return count
