"""What the tests of an inspected curve of equilibria or orbits say about each interval between its samples."""

import math

from bifsuite.arrays import Floats, Integers
from bifsuite.kernels.compiler import kernel
from bifsuite.kernels.driver import LOCATED, MARKS, ORIENTATION, POSITION
from bifsuite.tolerances import NOISE, ZERO

UNSTABLE, OUTSIDE, ACROSS, NEUTRAL = range(4)  # rows of the grades
EITHER_SIDE = -1


@kernel
def list_events(table: Floats, size: int, low: float, high: float, events: Integers) -> int:
    """List the intervals that cross `low` (0) or `high` (1) in the parameter, or change the orientation (2)."""
    count, slack = 0, ZERO * (high - low)
    for at in range(len(table) - 1):
        for event in range(3):
            before, after = table[at, ORIENTATION], table[at + 1, ORIENTATION]
            if event < 2:
                edge = high if event else low
                before, after = (table[at, MARKS + size] - edge) / slack, (table[at + 1, MARKS + size] - edge) / slack
            if before * after < 0.0 and min(abs(before), abs(after)) >= 1.0:
                events[count, 0], events[count, 1] = at, event
                count += 1
    return count


@kernel
def grade(
    table: Floats, tests: Floats, count: int, guarded: int, inside: int, grades: Integers
) -> tuple[int, int, float]:
    """Count, for each interval, the unstable directions, the bounds and the borders that it is beyond, and the
    directions that are neutral. The tests are `count` growth rates, a slope, `guarded` bounds, then the borders.

    Stability changes only at roots, so it is judged by the mean between two of them.

    Returns the first and the last sample of the run round position 0 that crosses no border, and is `inside` the
    bounds (1), outside (0) or on EITHER_SIDE; and the least magnitude of a growth rate away from roots and ends.
    """
    first, last, least = 0, len(table) - 1, math.inf
    for at in range(last):
        for test in range(count + 1, tests.shape[1]):
            if tests[at, test] + tests[at + 1, test] < -2.0 * ZERO:
                grades[OUTSIDE if test <= count + guarded else ACROSS, at] += 1
        ends = at + 1 == last or table[at + 1, LOCATED] == 1.0
        for test in range(count):
            if not ends:
                least = min(least, abs(tests[at + 1, test]))
                continue
            mean = 0.0
            for inner in range(first, at + 1):
                mean += (tests[inner, test] + tests[inner + 1, test]) / (at + 1 - first)
            for inner in range(first, at + 1):
                grades[UNSTABLE, inner] += mean > NOISE
                grades[NEUTRAL, inner] += abs(mean) <= NOISE
        if ends:
            first = at + 1
    first, start = 0, 0
    for at in range(last + 1):
        start = at if abs(table[at, POSITION]) < abs(table[start, POSITION]) else start
    for at in range(last):
        if grades[ACROSS, at] or inside == (grades[OUTSIDE, at] > 0):
            if at >= start:
                return first, at, least
            first = at + 1
    return first, last, least
