"""Subdivide a curve wherever a test could have crossed zero and come back, then solve for each crossing.

Like the driver, this is compiled for the fixed points of small systems, and runs as written for all else.
"""

import math
from typing import Any, NamedTuple

from bifsuite.arrays import Floats, Integers
from bifsuite.kernels.compiler import implements, kernel, part
from bifsuite.kernels.crossings import CROSSING, DIP, mark_intervals
from bifsuite.kernels.driver import POSITION
from bifsuite.kernels.root import bracketed_root, value_at
from bifsuite.tolerances import EXACT, ROUNDING

_ROUNDS = 24  # each halves the intervals where a test may dip through zero


class Subdivision(NamedTuple):
    """A curve's samples and their tests, with room for more. Then come the roots, and last a spare row."""

    table: Floats
    tests: Floats
    widths: Floats  # by row: the uncertainty of a root's place
    marks: Integers  # the interval, the test, CROSSING or DIP, and the row that holds the root


def probe(system: Any, sheet: Subdivision, at: int, fraction: float) -> bool:
    """Write to the spare row the sample at `fraction` of an interval, and its tests. Returns whether it was solved."""
    return bool(system.probe(sheet, at, fraction))


@part
def refine(system: Any, sheet: Subdivision, count: int, most: int) -> tuple[int, int]:
    """Returns the number of samples, which is at `most` so many, and the number of marks."""
    listed = 0
    for round_ in range(_ROUNDS + 1):
        listed, had = mark_intervals(sheet.table[:count], sheet.tests[:count], sheet.marks), count
        at = _dip_before(sheet.marks[:listed], count)
        while at >= 0 and count < most and round_ < _ROUNDS:
            if probe(system, sheet, at, 0.5):
                _insert(sheet, count, at)
                count += 1
            at = _dip_before(sheet.marks[:listed], at)
        if count == had:
            break
    free = count
    for mark in range(listed):
        if sheet.marks[mark, 2] == CROSSING:
            at, test = sheet.marks[mark, 0], sheet.marks[mark, 1]
            row = _shared(sheet, mark)
            if row < 0:
                row, free = _locate(_Bracket(system, sheet, at, test, free))
            sheet.marks[mark, 3] = row
    return count, listed


class _Bracket(NamedTuple):
    """A test along one interval, as a function of the fraction. Each sample that it solves for goes to `row`."""

    system: Any
    sheet: Subdivision
    at: int
    test: int
    row: int

    def __call__(self, fraction: float) -> float:
        return _test_at(self, fraction)


@implements(value_at)
def _test_at(function: _Bracket, fraction: float) -> float:
    sheet = function.sheet
    if not probe(function.system, sheet, function.at, fraction) or math.isnan(sheet.tests[-1, function.test]):
        return math.nan
    _copy(sheet, len(sheet.table) - 1, function.row)
    return float(sheet.tests[-1, function.test])


@part
def _locate(crossing: _Bracket) -> tuple[int, int]:
    """The row of the root, and the next that is free. Once noise has filled the sheet, a sample must do for a root."""
    sheet, at, row = crossing.sheet, crossing.at, crossing.row
    first, second = float(sheet.tests[at, crossing.test]), float(sheet.tests[at + 1, crossing.test])
    length = float(sheet.table[at + 1, POSITION] - sheet.table[at, POSITION])
    nearer = at if abs(first) < abs(second) else at + 1
    if row == len(sheet.table) - 1:
        sheet.widths[nearer] = length
        return nearer, row
    _copy(sheet, nearer, row)
    sheet.widths[row] = length * bracketed_root(crossing, first, second, 10 * ROUNDING / length)[1]
    return row, row + 1


@kernel
def _shared(sheet: Subdivision, mark: int) -> int:
    """The root of an earlier mark at which this test vanishes too, as the two halves of a complex pair do; or -1."""
    marks, tests = sheet.marks, sheet.tests
    at, test = marks[mark, 0], marks[mark, 1]
    small = max(EXACT * abs(tests[at + 1, test] - tests[at, test]), 0.1 * ROUNDING)
    for other in range(mark):
        if marks[other, 2] == CROSSING and marks[other, 0] == at and abs(tests[marks[other, 3], test]) <= small:
            return int(marks[other, 3])
    return -1


@kernel
def _dip_before(marks: Integers, end: int) -> int:
    """The last interval before `end` that has a dip, or -1. Dividing it moves none of those still to come."""
    last = -1
    for mark in range(len(marks)):
        if marks[mark, 2] == DIP and last < marks[mark, 0] < end:
            last = marks[mark, 0]
    return last


@kernel
def _insert(sheet: Subdivision, count: int, at: int) -> None:
    for row in range(count, at + 1, -1):
        _copy(sheet, row - 1, row)
    _copy(sheet, len(sheet.table) - 1, at + 1)


@kernel
def _copy(sheet: Subdivision, source: int, target: int) -> None:
    for column in range(sheet.table.shape[1]):
        sheet.table[target, column] = sheet.table[source, column]
    for column in range(sheet.tests.shape[1]):
        sheet.tests[target, column] = sheet.tests[source, column]
