"""The one Newton solver and the one pseudo-arclength driver (Keller 1977).

They follow the curve G(u) = 0 of any defining system with one unknown more than it has equations, and reach the
system through three hooks. The same source is compiled for fixed points, where a step takes a microsecond, and runs
as written for systems that are Python objects, where the linear solve outweighs the loop.

A curve is a table. Each row is a sample: three marks, the point u, its tangent, and what the system adds.
Lengths and angles are measured in variables divided by their scale, which the system renews at every sample.
"""

import math
from typing import Any, NamedTuple

from bifsuite.arrays import Floats
from bifsuite.kernels.compiler import implements, kernel, part
from bifsuite.kernels.linear import combine, inner, largest
from bifsuite.kernels.root import bracketed_root, value_at
from bifsuite.tolerances import BLUR, NOISE, SAME, SOLVED

POSITION = 0  # arclength
ORIENTATION = 1  # sign of the bordered determinant; it changes at a branch point, and is 0 on one
LOCATED = 2  # 1 on a root of a test function
MARKS = 3

# Why `follow` returned. A system's `accept` may give any other positive number.
GO_ON, CLOSED, STALLED = 0, 1, 2
RETRY = -9  # from `accept`: take a shorter step instead

ITERATIONS = 8  # Newton from a predictor needs three or four; more means that the step was too long
STAGNATION = 1e3  # corrections that stop shrinking within this many tolerances are rounding error
MAX_TURN = 0.25  # radians between neighbouring tangents
AIMED_TURN = 0.12
SAG = MAX_TURN / 4.0  # in chords: twice as far as the most curved step allowed strays from its chord

# Rows of the work space.
SCALE, STEP, BORDER, SPARE, CHORD = range(5)
WORK_ROWS = 5


class Limits(NamedTuple):
    max_step: float
    min_step: float
    tolerance: float


def linear_step(system: Any, point: Floats, border: Floats, scale: Floats, step: Floats, tangent: Floats) -> int:
    """Solve G' step = -G and G' tangent = 0 at `point`, with <border, step> = 0 and <border, tangent> = 1.

    Returns the sign of the bordered determinant (always 1 if the system does not care), or 0 on failure.
    Twice the sign marks a point where the curve will end anyway, so that a step of any length may change the sign.
    """
    return int(system.linear_step(point, border, scale, step, tangent))


def rescale(system: Any, point: Floats, scale: Floats) -> None:
    """Write the size against which each unknown is measured near `point`."""
    system.rescale(point, scale)


def accept(system: Any, row: Floats) -> int:
    """Show the system a new sample, which it may rewrite. Returns GO_ON, RETRY, or its reason to stop."""
    return int(system.accept(row))


@part
def newton(system: Any, row: Floats, work: Floats, tolerance: float, iterations: int) -> bool:
    """Move the row's point onto the curve, within the plane normal to `work[BORDER]`, and fill in its tangent.

    With no more than the usual iterations the start is taken to be close, and a growing correction is a failure.
    """
    size = work.shape[1]
    point, tangent = row[MARKS : MARKS + size], row[MARKS + size : MARKS + 2 * size]
    scale, step = work[SCALE], work[STEP]
    previous = math.inf
    for _ in range(iterations):
        orientation = linear_step(system, point, work[BORDER], scale, step, tangent)
        length = largest(step, scale)
        if orientation == 0 or length == math.inf:
            return False
        combine(point, 1.0, point, 1.0, step)
        if length <= tolerance or (length <= STAGNATION * tolerance and length > 0.5 * previous):
            combine(tangent, 1.0 / math.sqrt(inner(tangent, tangent, scale)), tangent, 0.0, tangent)
            row[ORIENTATION], row[LOCATED] = orientation, 0.0
            return largest(tangent, scale) < math.inf
        if length > previous and iterations <= ITERATIONS:
            return False
        previous = length
    return False


@part
def follow(system: Any, table: Floats, count: int, step: float, work: Floats, limits: Limits) -> tuple[int, float, int]:
    """Extend the first `count` rows until the table is full or the curve ends. Returns count, step and reason."""
    size = work.shape[1]
    here, ahead = slice(MARKS, MARKS + size), slice(MARKS + size, MARKS + 2 * size)
    scale, tangent, miss = work[SCALE], work[BORDER], work[SPARE]
    while count < len(table):
        last, row = table[count - 1], table[count]
        rescale(system, last[here], scale)
        combine(tangent, 1.0 / math.sqrt(inner(last[ahead], last[ahead], scale)), last[ahead], 0.0, last[ahead])
        step = min(step, limits.max_step / largest(tangent, scale))
        combine(row[here], 1.0, last[here], step, tangent)
        turn = math.inf
        if newton(system, row, work, limits.tolerance, ITERATIONS):
            combine(miss, 1.0, row[here], -1.0, last[here])
            combine(miss, 1.0 / step, miss, -1.0, tangent)
            # On an arc the chord turns half as far as the tangent. If it turns more, the step hid a bend.
            bend = 2.0 * math.sqrt(inner(miss, miss, scale))
            turn = max(math.acos(min(1.0, inner(tangent, row[ahead], scale))), bend)
        reason = RETRY
        # Only a very short step may change the orientation: a longer one may have jumped to another branch.
        if turn <= MAX_TURN and (row[ORIENTATION] * last[ORIENTATION] != -1.0 or step <= SAME):
            row[POSITION] = last[POSITION] + step
            reason = CLOSED if count > 3 and _close_loop(table[0], last, row, work) else accept(system, row)
        if reason == RETRY:
            step *= 0.4
            if step < limits.min_step:
                return count, step, STALLED
            continue
        count += 1
        if reason != GO_ON:
            return count, step, reason
        step *= AIMED_TURN / max(turn, 0.5 * AIMED_TURN)
    return count, step, GO_ON


@kernel
def _close_loop(first: Floats, last: Floats, row: Floats, work: Floats) -> bool:
    """If the step from `last` to `row` passed the first sample, in its direction, end it there."""
    size = work.shape[1]
    here, ahead = slice(MARKS, MARKS + size), slice(MARKS + size, MARKS + 2 * size)
    scale, chord, offset = work[SCALE], work[CHORD], work[SPARE]
    combine(chord, 1.0, row[here], -1.0, last[here])
    combine(offset, 1.0, first[here], -1.0, last[here])
    squared = inner(chord, chord, scale)
    fraction = inner(offset, chord, scale) / squared
    if not 0.0 < fraction <= 1.0:
        return False
    combine(offset, 1.0, offset, -fraction, chord)
    aligned = inner(first[ahead], chord, scale) > 0.9 * math.sqrt(squared * inner(first[ahead], first[ahead], scale))
    if not aligned or inner(offset, offset, scale) > SAG * SAG * squared:
        return False
    position = last[POSITION] + fraction * (row[POSITION] - last[POSITION])
    for index in range(len(row)):
        row[index] = first[index]
    row[POSITION] = position
    return True


@kernel
def interpolate(before: Floats, after: Floats, fraction: float, row: Floats, work: Floats) -> None:
    """Write the cubic Hermite estimate of the sample at `fraction` of the way. Needs `work[SCALE]`."""
    size = work.shape[1]
    here, ahead = slice(MARKS, MARKS + size), slice(MARKS + size, MARKS + 2 * size)
    scale, chord = work[SCALE], work[CHORD]
    combine(chord, 1.0, after[here], -1.0, before[here])
    squared = inner(chord, chord, scale)
    leaving = math.sqrt(squared / inner(before[ahead], before[ahead], scale))
    arriving = math.sqrt(squared / inner(after[ahead], after[ahead], scale))
    for index in range(size):
        slope = leaving * before[MARKS + size + index]
        cubic = slope + arriving * after[MARKS + size + index] - 2.0 * chord[index]
        quadratic = chord[index] - slope - cubic
        row[MARKS + index] = before[MARKS + index] + fraction * (slope + fraction * (quadratic + fraction * cubic))
        row[MARKS + size + index] = (slope + fraction * (2.0 * quadratic + 3.0 * fraction * cubic)) / math.sqrt(squared)
    row[POSITION] = before[POSITION] + fraction * (after[POSITION] - before[POSITION])
    row[ORIENTATION] = before[ORIENTATION] if before[ORIENTATION] == after[ORIENTATION] else 0.0
    row[LOCATED] = 0.0


@part
def between(
    system: Any, before: Floats, after: Floats, fraction: float, row: Floats, work: Floats, tolerance: float
) -> bool:
    """Write the sample at `fraction` of the way between two neighbours. Returns whether Newton confirmed it.

    Across a branch point Newton is singular, but the driver has made the step so short that the cubic is exact.
    """
    size = work.shape[1]
    rescale(system, before[MARKS : MARKS + size], work[SCALE])
    interpolate(before, after, fraction, row, work)
    if row[ORIENTATION] == 0.0:
        return True
    combine(work[BORDER], 1.0, work[CHORD], 0.0, work[CHORD])
    confirmed = newton(system, row, work, tolerance, ITERATIONS)
    if not confirmed:
        interpolate(before, after, fraction, row, work)
    row[ORIENTATION] = before[ORIENTATION]
    return confirmed


class _Offset(NamedTuple):
    """One column of the cubic between two samples, less a value, as a function of the fraction."""

    before: Floats
    after: Floats
    column: int
    value: float
    row: Floats
    work: Floats

    def __call__(self, fraction: float) -> float:
        return _offset_at(self, fraction)


@implements(value_at)
def _offset_at(function: _Offset, fraction: float) -> float:
    interpolate(function.before, function.after, fraction, function.row, function.work)
    return float(function.row[function.column] - function.value)


@part
def fraction_at(before: Floats, after: Floats, index: int, value: float, row: Floats, work: Floats) -> float:
    """How far between two neighbours their cubic has `value` as unknown number `index`. Needs `work[SCALE]`."""
    at = MARKS + index
    return bracketed_root(_Offset(before, after, at, value, row, work), before[at] - value, after[at] - value, NOISE)[0]


@part
def lies_on(table: Floats, point: Floats, row: Floats, work: Floats) -> bool:
    """Whether a solution lies on the curve in `table`, to within the error of its cubics. Needs `work[SCALE]`.

    The table may hold several curves, with a row of NaN between each and the next.
    """
    size = work.shape[1]
    here = slice(MARKS, MARKS + size)
    scale, chord, offset = work[SCALE], work[CHORD], work[SPARE]
    for index in range(len(table) - 1):
        reach = 1.5 * (table[index + 1, POSITION] - table[index, POSITION]) + SOLVED
        if not abs(point[size - 1] - table[index, MARKS + size - 1]) <= reach * scale[size - 1]:
            continue
        before, after = table[index], table[index + 1]
        combine(offset, 1.0, point, -1.0, before[here])
        if largest(offset, scale) > reach:
            continue
        combine(chord, 1.0, after[here], -1.0, before[here])
        squared, error = inner(chord, chord, scale), SOLVED + BLUR * largest(chord, scale)
        fraction = 0.0
        for _ in range(3):
            fraction += inner(offset, chord, scale) / squared
            if not -0.1 < fraction < 1.1:
                break
            fraction = min(1.0, max(0.0, fraction))
            interpolate(before, after, fraction, row, work)
            combine(offset, 1.0, point, -1.0, row[here])
            if largest(offset, scale) <= error:
                return True
    return False
