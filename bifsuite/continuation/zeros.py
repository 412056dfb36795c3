"""Find every root of a curve's test functions, also where two lie within one step."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np

from bifsuite.arrays import Floats
from bifsuite.clock import Clock
from bifsuite.kernels.crossings import CROSSING
from bifsuite.kernels.driver import LOCATED, POSITION
from bifsuite.kernels.subdivision import Subdivision, refine
from bifsuite.tolerances import ZERO

_SAME_PLACE = 10 * ZERO  # in scaled arclength; roots of different tests this close together are one point
_NOISY = 300  # so many more samples are needed only by a test that is all rounding error
_MOST_LOCATED = 600  # likewise, roots

Refiner = Callable[[Subdivision, int, int], tuple[int, int]]  # `refine` for one system


class Inspectable(Protocol):
    """As much of a `DefiningSystem` as inspection needs. Of a row it reads only the driver's marks."""

    def tests(self, rows: Floats) -> Floats: ...

    def between(self, before: Floats, after: Floats, fraction: float) -> Floats | None: ...


class Root(NamedTuple):
    sample: int
    tests: tuple[int, ...]  # those that change sign here
    residual: float  # the largest of them; far from zero if one jumps instead of passing through
    width: float  # the uncertainty of the place, in scaled arclength


class _Zero(NamedTuple):
    position: float
    width: float
    interval: int
    test: int
    row: int  # of the sheet


class _Prober(NamedTuple):
    """The hook of `refine`, for a system that is a Python object."""

    system: Inspectable
    clock: Clock

    def probe(self, sheet: Subdivision, at: int, fraction: float) -> bool:
        self.clock.check()
        if (row := self.system.between(sheet.table[at], sheet.table[at + 1], fraction)) is not None:
            sheet.tests[-1] = self.system.tests(row[None])[0]
            sheet.table[-1] = row
        return row is not None


def inspect(
    system: Inspectable,
    table: Floats,
    clock: Clock | None = None,
    tests: Floats | None = None,
    compiled: Refiner | None = None,
) -> tuple[Floats, Floats, list[Root]]:
    """The curve with a sample at each root and wherever else one was needed to tell, its tests, and the roots.

    A caller who knows that a test is exactly zero at a sample, as at a start from a special point, passes `tests`.
    """
    tests = system.tests(table) if tests is None else tests
    count, most = len(table), _NOISY + 3 * len(table)
    rows, watched = most + _MOST_LOCATED, tests.shape[1]
    marks = np.empty((2 * most * watched, 4), dtype=np.int64)
    sheet = Subdivision(np.empty((rows, table.shape[1])), np.empty((rows, watched)), np.empty(rows), marks)
    sheet.table[:count], sheet.tests[:count] = table, tests
    refiner = compiled or partial(refine, _Prober(system, clock or Clock()))
    count, listed = refiner(sheet, count, most)
    found = [
        _Zero(sheet.table.item(row, POSITION), sheet.widths.item(row), at, test, row)
        for at, test, mark, row in marks[:listed].tolist()
        if mark == CROSSING
    ]
    return _with_roots(sheet, count, sorted(found))


def inserted(table: Floats, intervals: list[int], rows: Floats) -> Floats:
    """The table with each row in its interval; these ascend."""
    parts, taken = [], 0
    for index, at in enumerate(intervals):
        parts += [table[taken : at + 1], rows[index : index + 1]]
        taken = at + 1
    return np.concatenate([*parts, table[taken:]])


def _with_roots(sheet: Subdivision, count: int, found: list[_Zero]) -> tuple[Floats, Floats, list[Root]]:
    groups: list[list[_Zero]] = []
    for root in found:
        if groups and root.position - groups[-1][0].position <= _SAME_PLACE:
            groups[-1].append(root)
        else:
            groups.append([root])
    kept, roots = [], []
    taken = length = 0
    for group in groups:
        position, width, at, _, row = min(group, key=lambda root: root.width)
        # A root that all but coincides with a sample takes its place.
        stop = max(taken, at + (position - sheet.table.item(at, POSITION) > _SAME_PLACE))
        kept += [slice(taken, stop), slice(row, row + 1)]
        length += stop - taken + 1
        taken = at + 1 + (sheet.table.item(at + 1, POSITION) - position <= _SAME_PLACE)
        residual = max([abs(sheet.tests.item(root.row, root.test)) for root in group])
        roots.append(Root(length - 1, tuple(sorted([root.test for root in group])), residual, width))
        sheet.table[row, LOCATED] = 1.0
    kept.append(slice(taken, count))
    table, tests = (np.concatenate([whole[rows] for rows in kept]) for whole in (sheet.table, sheet.tests))
    return table, tests, roots
