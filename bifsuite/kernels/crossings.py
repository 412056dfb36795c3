"""Where test functions sampled along a curve change sign, or could have done so unseen."""

from bifsuite.arrays import Floats, Integers
from bifsuite.kernels.compiling import kernel

CROSSING, DIP = 1, 2
NOISE = 1e-12  # test functions are of order one; below this their sign means nothing
CAUTION = 2.0  # between samples a function may be this much steeper than it is seen to be nearby


@kernel
def mark_intervals(positions: Floats, tests: Floats, marks: Integers) -> int:
    """List (interval, test, CROSSING or DIP) in `marks`, and return how many there are.

    A crossing needs a clear sign on either side, however far away. A dip is an interval where a function turns back
    so near zero that it may have crossed twice. A value that is not a number means "not watched here".
    """
    samples, count = tests.shape[0], 0
    for test in range(tests.shape[1]):
        values = tests[:, test]
        sign, flipped = 0.0, -1
        for index in range(samples):
            value = values[index]
            if value != value:
                sign = 0.0
                continue
            if value * sign < 0.0 and values[index - 1] * sign >= 0.0:
                flipped = index - 1
            if abs(value) <= NOISE:
                continue
            mark, interval = 0, index - 1
            if value * sign < 0.0:
                mark, interval = CROSSING, flipped
            elif sign != 0.0 and values[interval] * sign > NOISE:
                length = positions[index] - positions[interval]
                own = abs(value - values[interval]) / length
                falling, rising = own, own
                if interval > 0:
                    falling = (
                        sign
                        * (values[interval - 1] - values[interval])
                        / (positions[interval] - positions[interval - 1])
                    )
                if index + 1 < samples:
                    rising = sign * (values[index + 1] - value) / (positions[index + 1] - positions[index])
                reach = CAUTION * max(own, falling, rising) * length
                if falling > 0.0 and rising > 0.0 and sign * (value + values[interval]) < reach:
                    mark = DIP
            sign = 1.0 if value > 0.0 else -1.0
            if mark and count < len(marks):
                marks[count, 0], marks[count, 1], marks[count, 2] = interval, test, mark
                count += 1
    return count
