"""Find every root of a curve's test functions, also where two lie within one step."""

import math
from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from bifsuite.arrays import Floats
from bifsuite.clock import Clock
from bifsuite.kernels.crossings import CROSSING, NOISE, mark_intervals
from bifsuite.kernels.driver import LOCATED, POSITION

_ROOT_WIDTH = 1e-13  # in scaled arclength
_SAME_PLACE = 1e-8  # roots of different tests this close together are one point
_ROOT_ITERATIONS = 70
_NOISY = 300  # so many more samples are needed only by a test that is all rounding error
_ROUNDS = 24  # each halves the intervals where a test may dip through zero


class Inspectable(Protocol):
    """As much of a `DefiningSystem` as inspection needs. Of a row it reads only the driver's marks."""

    def tests(self, rows: Floats) -> Floats: ...

    def between(self, before: Floats, after: Floats, fraction: float) -> Floats | None: ...


class Root(NamedTuple):
    sample: int
    tests: tuple[int, ...]  # those that change sign here
    residual: float  # the largest of them; far from zero if one jumps instead of passing through
    width: float  # the uncertainty of the place, in scaled arclength


class Inspected(NamedTuple):
    table: Floats  # with every root as a sample of its own
    tests: Floats
    roots: list[Root]


class _Found(NamedTuple):
    interval: int
    test: int
    row: Floats
    values: Floats
    width: float


def inspect(system: Inspectable, table: Floats, clock: Clock | None = None, tests: Floats | None = None) -> Inspected:
    """Subdivide wherever a test could have crossed zero and come back, then solve for each crossing.

    A caller who knows that a test is exactly zero at a sample, as at a start from a special point, passes `tests`.
    """
    tests = system.tests(table) if tests is None else tests
    most = _NOISY + 3 * len(table)
    for round_ in range(_ROUNDS + 1):
        marks = np.empty((2 * tests.size, 3), dtype=np.int64)
        listed = marks[: mark_intervals(table, tests, marks)].tolist()
        dips = sorted({at for at, _, mark in listed if mark != CROSSING})
        middles = [(at, row) for at in dips if (row := system.between(table[at], table[at + 1], 0.5)) is not None]
        if not middles or round_ == _ROUNDS or len(table) > most:
            break
        rows = np.array([row for _, row in middles])
        places = [at for at, _ in middles]
        tests, table = inserted(tests, places, system.tests(rows)), inserted(table, places, rows)
        if clock:
            clock.check()
    found: list[_Found] = []
    for at, test, mark in listed:
        if mark == CROSSING:
            found.append(_shared(found, at, test, tests) or _locate(system, table, tests, at, test))
            if clock:
                clock.check()
    return _with_roots(table, tests, sorted(found, key=lambda root: root.row[POSITION]))


def inserted(table: Floats, intervals: list[int], rows: Floats) -> Floats:
    """The table with each row in its interval; these ascend."""
    parts, taken = [], 0
    for index, at in enumerate(intervals):
        parts += [table[taken : at + 1], rows[index : index + 1]]
        taken = at + 1
    return np.concatenate([*parts, table[taken:]])


def bracketed_root(
    function: Callable[[float], float], first: float, second: float, width: float
) -> tuple[float, float]:
    """A root in [0, 1], given the values at the ends, and its uncertainty. A NaN stops the search.

    Regula falsi as Anderson and Björck damp it, with a bisection whenever three steps have not halved the bracket.
    SciPy's solvers would do, but importing them takes a hundred times as long as a whole analysis.
    """
    far, near, span = 0.0, 1.0, 2.0
    if abs(first) < abs(second):
        far, near, first, second = near, far, second, first
    actual = first
    for iteration in range(_ROOT_ITERATIONS):
        error = abs(second * (near - far) / (second - actual)) if second else 0.0
        if error <= width:
            return near, error
        trial = near - second * (near - far) / (second - first)
        if iteration % 4 == 3:
            trial, span = trial if abs(near - far) < 0.5 * span else 0.5 * (near + far), abs(near - far)
        if math.isnan(value := function(trial)):
            break
        if value * second < 0:
            far, first, actual = near, second, second
        else:
            first *= 1 - value / second if abs(value) < abs(second) else 0.5
        near, second = trial, value
    return near, abs(near - far)


def _shared(found: list[_Found], at: int, test: int, tests: Floats) -> _Found | None:
    """A root of another test at which this one vanishes too, as the two halves of a complex pair do."""
    slope = abs(tests[at + 1, test] - tests[at, test])
    for root in found:
        if root.interval == at and abs(root.values[test]) <= max(1e-10 * slope, 1e-3 * NOISE):
            return root._replace(test=test)
    return None


def _locate(system: Inspectable, table: Floats, tests: Floats, at: int, test: int) -> _Found:
    before, after = table[at], table[at + 1]
    seen = {0.0: (before, tests[at]), 1.0: (after, tests[at + 1])}

    def value(fraction: float) -> float:
        if (row := system.between(before, after, fraction)) is None:
            return math.nan
        seen[fraction] = row, system.tests(row[None])[0]
        return seen[fraction][1].item(test)

    length = after.item(POSITION) - before.item(POSITION)
    fraction, width = bracketed_root(value, tests.item(at, test), tests.item(at + 1, test), _ROOT_WIDTH / length)
    return _Found(at, test, *seen[fraction], width * length)


def _with_roots(table: Floats, tests: Floats, found: list[_Found]) -> Inspected:
    groups: list[list[_Found]] = []
    for root in found:
        if groups and root.row[POSITION] - groups[-1][0].row[POSITION] <= _SAME_PLACE:
            groups[-1].append(root)
        else:
            groups.append([root])
    rows, values, roots = [], [], []
    taken = count = 0
    for group in groups:
        best = min(group, key=lambda root: root.width)
        # A root that all but coincides with a sample takes its place.
        stop, resume = best.interval + 1, best.interval + 1
        stop -= int(best.row[POSITION] - table[stop - 1, POSITION] <= _SAME_PLACE)
        resume += int(table[resume, POSITION] - best.row[POSITION] <= _SAME_PLACE)
        rows += [table[taken:stop], best.row[None]]
        values += [tests[taken:stop], best.values[None]]
        count += max(0, stop - taken) + 1
        residual = max(abs(float(root.values[root.test])) for root in group)
        roots.append(Root(count - 1, tuple(sorted(root.test for root in group)), residual, best.width))
        taken = resume
    if groups:
        table, tests = np.concatenate([*rows, table[taken:]]), np.concatenate([*values, tests[taken:]])
        for located in roots:
            table[located.sample, LOCATED] = 1.0
    return Inspected(table, tests, roots)
