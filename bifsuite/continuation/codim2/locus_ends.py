"""Follow one curve of an augmented system across the rectangle, and solve for its ends."""

from typing import NamedTuple

import numpy as np

from bifsuite.arrays import Floats
from bifsuite.continuation.codim2 import augmented
from bifsuite.continuation.codim2.augmented import Augmented
from bifsuite.continuation.codim2.outlines import to_unit
from bifsuite.continuation.defining_system import FAILURES, trace, turned_round
from bifsuite.continuation.diagram import End
from bifsuite.kernels import driver
from bifsuite.kernels.driver import POSITION
from bifsuite.kernels.root import bracketed_root
from bifsuite.tolerances import BLUR, FAR, NEAR, ROUNDING, SOLVED, ZERO

_ENDS = {
    **FAILURES,
    driver.CLOSED: End.CLOSED,
    augmented.UNBOUNDED: End.UNBOUNDED,
    augmented.REPELLING: End.REPELLING,
    augmented.CREEPING: End.RANGE,
}
_BRINK = {End.RANGE: BLUR, End.INFEASIBLE: NEAR, End.FLIP: 5 * NEAR}  # a curve that stalls so near an edge is on it
_SHORT_OF_END = 0.97  # of the last step: tests are often undefined at an end, so a sample stands just before it
_LONGEST, _SHORTEST = 1 / 30, BLUR  # of a span: a chord that is halved in any case, and one that never is
_SHARPEST = 0.08  # radians that the curve may turn in the plane along one chord
_HALVINGS = 5


class Stop(NamedTuple):
    end: End
    edge: int | None = None  # which of the system's `edges` was crossed


def whole_curve(system: Augmented, first: Floats) -> tuple[Floats, tuple[Stop, Stop]]:
    """The samples of the curve through a row, close enough to draw, and why it ends at the first and at the last."""
    table, last = _one_way(system, first)
    if last.end == End.CLOSED:
        return _refined(system, table), (last, last)
    turned = first.copy()
    turned[system.ahead] *= -1.0
    backward, start = _one_way(system, turned)
    return _refined(system, np.concatenate([turned_round(system, backward)[:-1], table])), (start, last)


def _one_way(system: Augmented, first: Floats) -> tuple[Floats, Stop]:
    table, reason = trace(system, first, system.plane.clock)
    if reason == augmented.CROSSED:
        return _cut(system, table)
    if reason == driver.CLOSED:  # the null vectors may come back reversed
        system.recall(table[-2])
        system.remember(table[-1])
    return table, _stalled(system, table[-1]) if reason == driver.STALLED else Stop(_ENDS[reason])


def _stalled(system: Augmented, row: Floats) -> Stop:
    """Equations are often singular on an edge, so that no step crosses it."""
    point = row[system.here]
    if (np.abs(point[:-2]) > FAR * system.coordinates.floors).any():
        return Stop(End.UNBOUNDED)
    reached = (end for end, gap in zip(system.ends, system.edges(row, point), strict=True) if gap < _BRINK.get(end, 0))
    return Stop(next(reached, End.STALLED))


def _cut(system: Augmented, table: Floats) -> tuple[Floats, Stop]:
    """Put the first crossing of an edge in place of the last sample, which is beyond it."""
    before, after = table[-2:]
    inside, beyond = (system.edges(row, before[system.here]) for row in (before, after))
    crossed = np.flatnonzero(beyond < -ZERO).tolist()
    crossings = [(*_crossing(system, before, after, edge, inside[edge], beyond[edge]), edge) for edge in crossed]
    fraction, row, edge = min(crossings, key=lambda crossing: crossing[0])
    stop, table = Stop(system.ends[edge], edge), table[:-1]
    if row[POSITION] - before[POSITION] < SOLVED:
        return table, stop
    short = None if stop.end == End.RANGE else system.between(before, after, _SHORT_OF_END * fraction)
    return np.vstack([table, *([] if short is None else [short]), row]), stop


def _crossing(
    system: Augmented, before: Floats, after: Floats, edge: int, inside: float, beyond: float
) -> tuple[float, Floats]:
    if inside <= ZERO:
        return 0.0, before
    rows = {0.0: before, 1.0: after}
    # Another curve crosses this one on a face and where the halves of an orbit meet, and Newton is singular there.
    singular = system.ends[edge] in (End.INFEASIBLE, End.FLIP)

    def gap(fraction: float) -> float:
        row = None if singular else system.between(before, after, fraction)
        rows[fraction] = row = system.estimate(before, after, fraction) if row is None else row
        return float(system.edges(row, before[system.here])[edge])

    fraction = bracketed_root(gap, inside, beyond, 10 * ROUNDING)[0]
    return fraction, rows[fraction]


def _refined(system: Augmented, table: Floats) -> Floats:
    """A step is short among all the unknowns, but its shadow in the plane of the parameters may still bend sharply."""
    widths = np.ptp(system.plane.spans, axis=1)
    for _ in range(_HALVINGS):
        lengths = np.hypot(*np.diff(to_unit(system.plane.spans, table[:, system.here][:, -2:]), axis=0).T)
        tangents = (table[:, system.ahead][:, -2:] / widths) @ (1, 1j)
        turns = np.abs(np.angle(tangents[1:] * tangents[:-1].conj()))
        coarse = np.flatnonzero((lengths > _LONGEST) | ((turns > _SHARPEST) & (lengths > _SHORTEST))).tolist()
        middles = {at + 1: row for at in coarse if (row := system.between(table[at], table[at + 1], 0.5)) is not None}
        if not middles:
            break
        table = np.insert(table, list(middles), list(middles.values()), axis=0)
    return table
