"""From a traced table of equilibria or orbits to an arc: cut it where it leaves its piece, and grade its stability."""

from typing import NamedTuple

import numpy as np

from bifsuite.arrays import Flags, Floats, Integers
from bifsuite.continuation.diagram import Arc, Diagram, End
from bifsuite.continuation.fixed_points import Curve, FixedPoints
from bifsuite.continuation.inspection import Inspected, Root, inspect
from bifsuite.continuation.tracing import FAILURES
from bifsuite.kernels import driver, orbits
from bifsuite.kernels.crossings import NOISE
from bifsuite.kernels.driver import ORIENTATION, POSITION

NEARBY = 1e-4  # in scaled arclength: roots this close to an arc's end, or to each other, belong together
_BRINK = 1e-2  # a curve that stalls this close to a bound has reached it; the equations are often singular there
_HUGE = 1e8  # times its floor; a curve that stalls beyond this is on its way to infinity
_NEUTRAL_LENGTH = 0.1  # a growth rate that is zero over this much of an arc is zero by the model's structure

_ENDS = {
    **FAILURES,
    driver.CLOSED: End.CLOSED,
    orbits.OUT_OF_REACH: End.RANGE,
    orbits.INFEASIBLE: End.INFEASIBLE,
    orbits.BORDER_CROSSED: End.BORDER,
    orbits.UNBOUNDED: End.UNBOUNDED,
    orbits.REPELLING: End.REPELLING,
    orbits.HALVED: End.FLIP,
}


class Piece(NamedTuple):
    arc: Arc
    tests: Floats
    roots: list[Root]  # by sample of the arc
    crossings: list[tuple[float, float]]  # the positions between which another branch crosses, as the orientation shows
    borders: list[tuple[int, Flags]]  # each end that lies on a border, and which switches change there


def cut_piece(diagram: Diagram, system: FixedPoints, table: Floats, reasons: tuple[int | End, int]) -> Piece | None:
    """The part of the curve around its start, at position 0, that keeps to one side of every border and bound."""
    tests = system.tests(table)
    if table[0, ORIENTATION] == 0:  # a start from a special point, whose own tests vanish there but for rounding
        tests[0, np.abs(tests[0, : system.count]).argmin()] = 0.0
        tests[0, : system.slope + 1] *= np.abs(tests[0, : system.slope + 1]) > 1e2 * NOISE
    flips = np.flatnonzero(table[1:, ORIENTATION] * table[:-1, ORIENTATION] < 0)
    crossings = [(float(table[flip, POSITION]), float(table[flip + 1, POSITION])) for flip in flips]
    table, tests, roots = inspect(
        system, table, None if End.OUT_OF_TIME in map(_ENDS.get, reasons) else diagram.clock, tests
    )
    table, tests, roots = _with_edges(system, diagram.span, Inspected(table, tests, roots))
    outside = tests[1:, system.bounds.start :] + tests[:-1, system.bounds.start :] < -2 * orbits.SLACK
    guarded = system.bounds.stop - system.bounds.start
    feasible, crossed = ~outside[:, :guarded].any(axis=1), outside[:, guarded:]
    # Equilibria are followed on one side of the feasible set's edge; orbits go on across it.
    astray = feasible != system.confined if system.period == 1 else np.zeros_like(feasible)
    first, last = _run_at_start(table[:, POSITION], astray | crossed.any(axis=1))
    if first >= last:
        return None
    ends, borders = [], []
    for sample, beyond, reason in ((first, first - 1, reasons[0]), (last, last, reasons[1])):
        if not 0 <= beyond < len(feasible):
            ends.append(reason if isinstance(reason, End) else _end(diagram, system, table, tests, sample, reason))
        elif astray[beyond]:
            ends.append(End.INFEASIBLE)
        else:
            ends.append(End.BORDER)
            borders.append((sample - first, crossed[beyond]))
    low, high = table[first, POSITION] - NEARBY, table[last, POSITION] + NEARBY
    roots = [
        root._replace(sample=min(max(root.sample, first), last) - first)
        for root in roots
        if low <= table[root.sample, POSITION] <= high
    ]
    table, tests = table[first : last + 1], tests[first : last + 1]
    arc = Arc(
        kind="equilibrium" if system.period == 1 else "orbit",
        parameter=table[:, system.parameter],
        states=system.states(table),
        spectra=system.spectra(table),
        unstable=_unstable(diagram, system, table, tests, roots),
        feasible=feasible[first:last],
        ends=(ends[0], ends[1]),
        curve=Curve(system, table),
    )
    return Piece(arc, tests, roots, crossings, borders)


def _with_edges(system: FixedPoints, span: tuple[float, float], inspected: Inspected) -> Inspected:
    """Add a sample wherever the curve crosses an edge of the range."""
    table, tests, roots = inspected
    offsets = np.sign(table[:, system.parameter, None] - np.array(span))
    crossed = np.argwhere(offsets[1:] * offsets[:-1] < 0).tolist()
    if not crossed:
        return inspected
    rows = np.concatenate([system.solve_at(table[at : at + 2], np.array([span[edge]])) for at, edge in crossed])
    both = np.concatenate([tests, system.tests(rows)])
    table = np.concatenate([table, rows])
    order = table[:, POSITION].argsort(kind="stable")
    places = order.argsort()
    return Inspected(table[order], both[order], [root._replace(sample=int(places[root.sample])) for root in roots])


def _run_at_start(positions: Floats, barred: Flags) -> tuple[int, int]:
    """The first and last sample of the run of open intervals that holds position 0."""
    if not barred.any():
        return 0, len(barred)
    start = int(np.abs(positions).argmin())
    before, after = np.flatnonzero(barred[:start]), np.flatnonzero(barred[start:])
    return int(before[-1]) + 1 if before.size else 0, start + int(after[0]) if after.size else len(barred)


def _end(diagram: Diagram, system: FixedPoints, table: Floats, tests: Floats, sample: int, reason: int) -> End:
    end = _ENDS[reason]
    if end not in FAILURES.values():
        return end
    parameter, state = float(table[sample, system.parameter]), table[sample, system.here][:-1]
    if end == End.STALLED:
        low, high = diagram.span
        if min(parameter - low, high - parameter) < 1e-6 * min(
            high - low, system.scale_at(table[sample, system.here])[-1]
        ):
            return End.RANGE
        if (np.abs(state) > _HUGE * system.system.floors).any():
            return End.UNBOUNDED
        away = np.abs(table[:, POSITION] - table[sample, POSITION])
        earlier = np.abs(away - _BRINK).argmin()
        margins, were = tests[sample, system.bounds], tests[earlier, system.bounds]
        if ((were > margins + NOISE) & (np.abs(margins) * away[earlier] < _BRINK * (were - margins))).any():
            return End.INFEASIBLE
    if end != End.OUT_OF_TIME:
        what = "A branch of equilibria" if system.period == 1 else f"The orbit of period {system.period}"
        diagram.doubt(f"{what} could not be followed beyond {{where}} ({end}).", parameter, state)
    return end


def _unstable(diagram: Diagram, system: FixedPoints, table: Floats, tests: Floats, roots: list[Root]) -> Integers:
    """The count between each sample and the next. It changes only at roots, so each stretch between two gets one."""
    growths = tests[1:, : system.count] + tests[:-1, : system.count]
    starts = sorted({0, *(root.sample for root in roots)} - {len(growths)})
    stops = [*starts[1:], len(growths)]
    lengths = np.subtract(stops, starts)
    means = np.add.reduceat(growths, starts, axis=0) / lengths[:, None]
    for stretch in np.flatnonzero(np.abs(means).min(axis=1) <= NOISE):
        rows = table[starts[stretch] : stops[stretch] + 1]
        if rows[-1, POSITION] - rows[0, POSITION] < _NEUTRAL_LENGTH:
            middle = system.between(rows[0], rows[1], 0.5)
            means[stretch] = means[stretch] if middle is None else system.tests(middle[None])[0, : system.count]
        elif abs(means[stretch, 0]) <= NOISE and (
            shown := [row for row in rows if diagram.shows(row[system.parameter])]
        ):
            row = shown[len(shown) // 2]
            text = "The equilibria around {where} are neutral to first order, so their stability is not settled."
            diagram.doubt(text, float(row[system.parameter]), row[system.here][:-1])
    return np.repeat((means > NOISE).sum(axis=1), lengths)
