"""Curves of any defining system: what a system must supply, and following one through the driver."""

from abc import ABC, abstractmethod

import numpy as np

from bifsuite.arrays import Floats
from bifsuite.clock import Clock, OutOfTime
from bifsuite.continuation.diagram import End
from bifsuite.kernels import driver
from bifsuite.kernels.driver import BORDER, GO_ON, MARKS, ORIENTATION, POSITION, SCALE, Limits
from bifsuite.settings import Settings
from bifsuite.tolerances import NEAR

FIRST_STEP = NEAR
POLISHING = 30  # iterations of Newton's method from a rough seed
TOO_LONG, OUT_OF_TIME = -1, -2  # reasons to stop, beside the driver's and a system's own
FAILURES = {driver.STALLED: End.STALLED, TOO_LONG: End.TOO_LONG, OUT_OF_TIME: End.OUT_OF_TIME}
_CHUNK_ENTRIES = 4096  # rows times unknowns between two looks at the clock


class DefiningSystem(ABC):
    """Equations G(u) = 0 with one unknown more than there are equations, and test functions along their curve.

    The hooks are described in `kernels.driver`. A compiled system overrides `correct`, `extend` and `between` instead.
    """

    thrift = 1  # how many times dearer a step is than its unknowns suggest

    def __init__(self, unknowns: int, extra: int, settings: Settings) -> None:
        self.unknowns, self.settings = unknowns, settings
        self.here = slice(MARKS, MARKS + unknowns)
        self.ahead = slice(MARKS + unknowns, MARKS + 2 * unknowns)
        self.extra = slice(MARKS + 2 * unknowns, MARKS + 2 * unknowns + extra)
        self.width = self.extra.stop
        self.work = np.zeros((driver.WORK_ROWS, unknowns))
        self.work[SCALE] = 1.0
        self.limits = Limits(float(settings.max_step), float(settings.min_step), float(settings.tolerance))

    def linear_step(self, point: Floats, border: Floats, scale: Floats, step: Floats, tangent: Floats) -> int:
        raise NotImplementedError

    @abstractmethod
    def rescale(self, point: Floats, scale: Floats) -> None: ...

    def scale_at(self, point: Floats) -> Floats:
        scale = np.empty(self.unknowns)
        self.rescale(point, scale)
        return scale

    def estimate(self, before: Floats, after: Floats, fraction: float) -> Floats:
        """The row at `fraction` of the way along the cubic between two neighbours, unsolved."""
        row, self.work[SCALE] = before.copy(), self.scale_at(before[self.here])
        driver.interpolate(before, after, fraction, row, self.work)
        return row

    def accept(self, row: Floats) -> int:
        return GO_ON

    def tests(self, rows: Floats) -> Floats:
        """Continuous functions of order one, a column each, whose roots are special points. NaN is "not watched".

        May write to the rows' extra columns.
        """
        return np.empty((len(rows), 0))

    def correct(self, point: Floats, tangent: Floats, iterations: int = driver.ITERATIONS) -> Floats | None:
        """The sample nearest to `point` in the plane normal to `tangent`, facing that way; None if Newton fails."""
        row = self.row_at(point, tangent)
        return row if driver.newton(self, row, self.work, self.limits.tolerance, iterations) else None

    def row_at(self, point: Floats, tangent: Floats) -> Floats:
        """A first row as it is given, for a start where Newton is singular. Readies the work space for it."""
        row = np.zeros(self.width)
        row[self.here], row[self.ahead], self.work[BORDER] = point, tangent, tangent
        self.rescale(row[self.here], self.work[SCALE])
        return row

    def extend(self, table: Floats, count: int, step: float) -> tuple[int, float, int]:
        return driver.follow(self, table, count, step, self.work, self.limits)

    def between(self, before: Floats, after: Floats, fraction: float) -> Floats | None:
        """The sample at `fraction` of the way between two neighbours; None if Newton fails."""
        row = before.copy()
        return row if driver.between(self, before, after, fraction, row, self.work, self.limits.tolerance) else None


def trace(system: DefiningSystem, first: Floats, clock: Clock, step: float = FIRST_STEP) -> tuple[Floats, int]:
    """The curve from a first sample, the way it faces, and the reason to stop."""
    chunk = max(4, min(128, _CHUNK_ENTRIES // system.unknowns) // system.thrift)
    table = np.zeros((2 * chunk, system.width))
    table[0], count, reason = first, 1, GO_ON
    while reason == GO_ON:
        if count >= system.settings.max_steps:
            return table[:count], TOO_LONG
        if count + chunk > len(table):
            table = np.concatenate([table, np.zeros_like(table)])
        count, step, reason = system.extend(table[: min(count + chunk, system.settings.max_steps)], count, step)
        try:
            clock.check()
        except OutOfTime:
            reason = reason or OUT_OF_TIME
    return table[:count], reason


def turned_round(system: DefiningSystem, table: Floats) -> Floats:
    """The same samples, travelled the other way."""
    table = table[::-1].copy()
    table[:, POSITION] *= -1.0
    table[:, ORIENTATION] *= -1.0
    table[:, system.ahead] *= -1.0
    return table


def trace_both_ways(system: DefiningSystem, first: Floats, clock: Clock) -> tuple[Floats, tuple[int, int]]:
    """The whole curve through a sample, and why it ends at its first and its last row."""
    onward, end = trace(system, first, clock)
    if end == driver.CLOSED:
        return onward, (end, end)
    if (turned := system.correct(first[system.here], -first[system.ahead])) is None:
        return onward, (driver.STALLED, end)
    backward, start = trace(system, turned, clock)
    return np.concatenate([turned_round(system, backward)[:-1], onward]), (start, end)
