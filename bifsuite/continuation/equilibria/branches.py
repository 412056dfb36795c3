"""From a traced table of equilibria or orbits to a branch, cut where it leaves its piece, with its stability."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from bifsuite.arrays import Flags, Floats, Integers
from bifsuite.continuation.defining_system import FAILURES, OUT_OF_TIME
from bifsuite.continuation.diagram import Diagram, End
from bifsuite.continuation.equilibria.fixed_points import FixedPointBranch, FixedPoints
from bifsuite.continuation.zeros import Root, inserted, inspect
from bifsuite.kernels import driver, orbits
from bifsuite.kernels.driver import LOCATED, ORIENTATION, POSITION
from bifsuite.kernels.intervals import EITHER_SIDE, NEUTRAL, OUTSIDE, UNSTABLE, grade, list_events
from bifsuite.systems.faces import largest_face
from bifsuite.tolerances import EXACT, FAR, FINE, NEAR, NOISE, SAME, ZERO

_LONG = 300  # samples that suggest noise
UNRESOLVED = 10 * ZERO  # of its floor: Newton's method cannot tell a smaller state from zero
_NEUTRAL_LENGTH = 0.1  # a growth rate that is zero over this much of a branch is zero by the model's structure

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


_Reasons = tuple[int | End, int]  # why a trace ends at its first row, and at its last


class InspectedBranch(NamedTuple):
    branch: FixedPointBranch
    tests: Floats
    roots: list[Root]  # by sample of the branch
    crossings: list[tuple[float, float]]  # the positions between which another branch crosses, as the orientation shows
    borders: list[tuple[int, Flags]]  # each end that lies on a border, and which switches change there
    closest: float  # how near to zero a growth rate comes between the roots


def cut_piece(diagram: Diagram, system: FixedPoints, table: Floats, reasons: _Reasons) -> InspectedBranch | None:
    """The part of the curve around its start, at position 0, that keeps to one side of every border and bound."""
    if len(table) > _LONG:
        table, reasons = _while_resolved(system, table, reasons)
    table, crossings, _ = _with_edges(system, table)
    tests = system.tests(table)
    if table[0, ORIENTATION] == 0:  # a start from a special point, whose own tests vanish there but for rounding
        values = tests[0, : system.slope + 1].tolist()
        critical = max(min(map(abs, values[:-1])), EXACT)
        tests[0, : system.slope] = [0.0 if abs(value) <= critical else value for value in values[:-1]]
        tests[0, system.slope] *= abs(values[-1]) > EXACT
    clock = None if OUT_OF_TIME in reasons else diagram.clock
    table, tests, roots = inspect(system, table, clock, tests, system.refiner)
    turns = any(system.slope in root.tests for root in roots)
    table, _, added = _with_edges(system, table) if turns else (table, [], [])
    if added:  # a fold reached across an edge between two samples
        tests = inserted(tests, added, system.tests(table)[[at + index + 1 for index, at in enumerate(added)]])
        roots = [root._replace(sample=root.sample + sum(at < root.sample for at in added)) for root in roots]
    grades = np.zeros((4, len(table) - 1), dtype=np.int64)
    # Equilibria are followed on one side of the feasible set's edge; orbits go on across it.
    inside = int(system.confined) if system.period == 1 else EITHER_SIDE
    first, last, closest = grade(table, tests, system.count, system.guarded, inside, grades)
    if first >= last:
        return None
    feasible = grades[OUTSIDE] == 0
    ends, borders = [], []
    for sample, beyond, reason in ((first, first - 1, reasons[0]), (last, last, reasons[1])):
        if not 0 <= beyond < len(feasible):
            ends.append(reason if isinstance(reason, End) else _end(diagram, system, table, tests, sample, reason))
        elif inside == (not feasible[beyond]):
            ends.append(End.INFEASIBLE)
        else:
            ends.append(End.BORDER)
            borders.append((sample - first, tests[beyond : beyond + 2, system.borders].sum(axis=0) < -2 * ZERO))
    low, high = table.item(first, POSITION) - SAME, table.item(last, POSITION) + SAME
    roots = [root for root in roots if low <= table[root.sample, POSITION] <= high]
    roots = [root._replace(sample=min(max(root.sample, first), last) - first) for root in roots]
    table, tests = table[first : last + 1], tests[first : last + 1]
    branch = FixedPointBranch(
        kind="equilibrium" if system.period == 1 else "orbit",
        parameter=table[:, system.parameter],
        states=system.states(table),
        spectra=system.spectra(table),
        unstable=_unstable(diagram, system, table, grades[:, first:last], roots),
        feasible=feasible[first:last],
        ends=(ends[0], ends[1]),
        system=system,
        table=table,
    )
    return InspectedBranch(branch, tests, roots, crossings, borders, closest)


def _while_resolved(system: FixedPoints, table: Floats, reasons: _Reasons) -> tuple[Floats, _Reasons]:
    """End a branch that sinks towards an invariant face without meeting it, once what is off the face is rounding."""
    levels = np.abs(table[:, system.here][:, :-1] / system.floors)
    sunk = (largest_face(system.evolution, levels[end] <= UNRESOLVED) & ~system.held for end in (0, -1))
    resolved = np.flatnonzero(np.all([levels[:, face].max(axis=1) > UNRESOLVED for face in sunk if face.any()], 0))
    if len(resolved) < 2:
        return table, reasons
    first, last = int(resolved[0]), int(resolved[-1])
    first, last = first if first > 1 else 0, last if last < len(table) - 2 else len(table) - 1  # a branch point stays
    ends = orbits.INFEASIBLE if first else reasons[0], orbits.INFEASIBLE if last < len(table) - 1 else reasons[1]
    return table[first : last + 1], ends


def _with_edges(system: FixedPoints, table: Floats) -> tuple[Floats, list[tuple[float, float]], list[int]]:
    """The table with a sample wherever it crosses an edge of the range; where branches cross; the intervals split."""
    span, listed = system.extent[:2], np.empty((3 * len(table), 2), dtype=np.int64)
    events = listed[: list_events(table, system.size, *span, listed)].tolist()
    crossings = [(table.item(at, POSITION), table.item(at + 1, POSITION)) for at, event in events if event == 2]
    edges = [(at, span[event]) for at, event in events if event < 2]
    if not edges:
        return table, crossings, []
    edges.sort(key=lambda edge: (edge[0], abs(edge[1] - table.item(edge[0], system.parameter))))
    rows, intervals = np.zeros((len(edges), system.width)), [at for at, _ in edges]
    for index, (at, value) in enumerate(edges):
        system.estimate_at(table[at : at + 2], np.array([value]), rows[index : index + 1])
    system.solve_rows(rows)
    rows[:, LOCATED] = 0.0
    return inserted(table, intervals, rows), crossings, intervals


def _end(diagram: Diagram, system: FixedPoints, table: Floats, tests: Floats, sample: int, reason: int) -> End:
    end = _ENDS[reason]
    if end not in FAILURES.values():
        return end
    parameter, state = float(table[sample, system.parameter]), table[sample, system.here][:-1]
    if end == End.STALLED:  # equations are often singular on an edge, so that no step crosses it
        (low, high), scale = diagram.span, system.scale_at(table[sample, system.here])
        if min(parameter - low, high - parameter) < FINE * min(high - low, scale[-1]):
            return End.RANGE
        if (np.abs(state) > FAR * system.floors).any():
            return End.UNBOUNDED
        away = np.abs(table[:, POSITION] - table[sample, POSITION])
        earlier = np.abs(away - NEAR).argmin()
        margins, were = tests[sample, system.bounds], tests[earlier, system.bounds]
        if ((were > margins + NOISE) & (np.abs(margins) * away[earlier] < NEAR * (were - margins))).any():
            return End.INFEASIBLE
    if end != End.OUT_OF_TIME:
        code = "branch-lost" if system.period == 1 else "orbit-lost"
        diagram.diagnose(code, parameter, state, end=end.value, period=system.period)
    return end


def _unstable(diagram: Diagram, system: FixedPoints, table: Floats, grades: Integers, roots: list[Root]) -> Integers:
    """The count for each interval, with a second look at whatever seems neutral from one root to the next."""
    unstable: Integers = grades[UNSTABLE]
    cuts = sorted({0, len(unstable), *(root.sample for root in roots)})
    for first, last in pairwise(cuts):
        if not grades[NEUTRAL, first]:
            continue
        rows = table[first : last + 1]
        if rows[-1, POSITION] - rows[0, POSITION] < _NEUTRAL_LENGTH:
            if (middle := system.between(rows[0], rows[1], 0.5)) is not None:
                unstable[first:last] = (system.tests(middle[None])[0, : system.count] > NOISE).sum()
        elif not unstable[first] and (shown := [row for row in rows if diagram.shows(row[system.parameter])]):
            row = shown[len(shown) // 2]
            diagram.diagnose("neutral-equilibria", float(row[system.parameter]), row[system.here][:-1])
    return unstable
