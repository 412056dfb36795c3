"""Follow equilibria and periodic orbits from one of them, through every branch that is connected to it."""

from collections import deque
from collections.abc import Iterable
from itertools import groupby
from typing import Any

import numpy as np

from bifsuite.arrays import Floats
from bifsuite.continuation.defining_system import FIRST_STEP, POLISHING, trace, trace_both_ways
from bifsuite.continuation.diagram import Branch, Diagram, End
from bifsuite.continuation.equilibria.branch_switching import Start
from bifsuite.continuation.equilibria.branches import UNRESOLVED, cut_piece
from bifsuite.continuation.equilibria.fixed_points import FixedPointBranch, FixedPoints
from bifsuite.continuation.equilibria.special_points import SpecialPoints
from bifsuite.kernels import driver
from bifsuite.kernels.driver import POSITION
from bifsuite.kernels.structure import least_pivot
from bifsuite.systems.faces import largest_face
from bifsuite.tolerances import BLUR, FINE, NEAR, NOISE, SOLVED, ZERO

_Ends = tuple[int | End, Any]
_LEAST_OVERLAP = 10 * NEAR  # of arclength; curves that merely cross are one for less
MOST_BRANCHES = 400  # a model such as sin(x) has no end of them
_LEAPS = (NEAR, 0.1, BLUR, 10 * FINE)  # first steps to try off a branch point at which the equations are not smooth


def follow_orbit(diagram: Diagram, states: Floats, parameter: float, *, if_feasible: bool = False) -> bool:
    """Polish an equilibrium (one row) or an orbit of a map, and follow it. Returns whether it was new."""
    if len(states) > 1:  # an iterate deep in a trough is measured too coarsely to fix the rest
        states = np.roll(states, -(np.abs(states) / diagram.coordinates.floors).min(axis=1).argmax(), axis=0)
    start = _polished(diagram, states, parameter)
    return start is not None and (start.system.confined or not if_feasible) and follow_starts(diagram, [start])


def follow_starts(diagram: Diagram, starts: Iterable[Start]) -> bool:
    """Follow each start that is on no known branch, and whatever branches off it. Returns whether any was new."""
    waiting, known = deque(starts), len(diagram.branches)
    while waiting:
        if len(diagram.branches) >= MOST_BRANCHES:
            diagram.diagnose("too-many-branches", diagram.span[0], most=MOST_BRANCHES)
            break
        start = waiting.popleft()
        traced = _traced(diagram, start)
        if traced and (held := _held_on_its_face(diagram, start.system, traced[0])):
            waiting.append(held)
        elif traced:
            for piece in filter(
                None, (cut_piece(diagram, start.system, *new) for new in _new_parts(diagram, start, *traced))
            ):
                diagram.branches.append(piece.branch)
                waiting += SpecialPoints(diagram, piece).starts + _halved(diagram, piece.branch, start)
                waiting += _beyond_one_shot(diagram, piece.branch, start)
        diagram.clock.check()
    return len(diagram.branches) > known


def _new_parts(diagram: Diagram, start: Start, table: Floats, ends: _Ends) -> list[tuple[Floats, _Ends]]:
    """Where curves cross at a shallow angle, a step may change curves. What is known already is cut out."""
    system = start.system
    alike = [each for each in _alike(diagram, system) if system.period == 1 and not system.modes.size]
    if not alike:
        return [(table, ends)]
    known = np.array([any(each.system.on_cubics(each.table, x) for each in alike) for x in table[:, system.here]])
    runs = [list(rows) for flag, rows in groupby(range(len(table)), known.item) if flag]
    doubled = [rows for rows in runs if np.ptp(table[rows, POSITION]) > _LEAST_OVERLAP]
    for rows in doubled[: system.confined]:  # an infeasible curve may simply go on as a feasible one
        diagram.diagnose("branches-overlap", float(table[rows[0], system.parameter]), table[rows[0], system.here][:-1])
    edges = [0, *(row for rows in doubled for row in (rows[0], rows[-1])), len(table) - 1]
    return [
        (
            table[first : last + 1],
            (End.BRANCH_POINT if first else ends[0], ends[1] if last == edges[-1] else End.BRANCH_POINT),
        )
        for first, last in zip(edges[::2], edges[1::2], strict=True)
        if last > first + 1 or not doubled
    ]


def _alike(diagram: Diagram, system: FixedPoints) -> list[FixedPointBranch]:
    """The branches of the same period on the same face."""
    branches = (branch for branch in diagram.of(FixedPointBranch) if branch.period == system.period)
    return [branch for branch in branches if branch.system.held.tobytes() == system.held.tobytes()]


def _polished(diagram: Diagram, states: Floats, parameter: float) -> Start | None:
    model = diagram.system
    tangent = np.zeros(model.size + 1)
    tangent[-1] = abs(parameter) + diagram.width
    for _ in range(3):  # the face, the sides of the switches and the least period are known only once it is solved
        points, magnitudes = np.empty((len(states), model.size + 1)), np.abs(states)
        held = largest_face(model, np.maximum.reduce(magnitudes) < SOLVED * model.coordinates.floors)
        points[:, :-1], points[:, -1] = states * ~held, parameter
        modes = np.array([model.coordinates.modes_at(point) for point in points])
        system = FixedPoints(diagram, modes, held, len(states) == 1)
        if system.confined and min(system.margins(points[0])[: system.guarded].tolist()) < -ZERO:
            system = FixedPoints(diagram, modes, held, False)
        if (row := system.correct(points[0], tangent, POLISHING)) is None:
            return None
        solved, near = system.states(row[None])[0], SOLVED * model.coordinates.scale(states[0])
        period = next((k for k in range(1, len(solved)) if (np.abs(solved[k] - solved[0]) < near).all()), len(solved))
        if period == len(solved) and max((np.abs(solved[0] - states[0]) / near).tolist()) < NEAR:
            break
        states = solved[:period]
    assert row is not None
    return Start(system, row, None) if _is_isolated(system, row) else None


def _held_on_its_face(diagram: Diagram, system: FixedPoints, table: Floats) -> Start | None:
    """A new start for a curve that is off an invariant face only by rounding, all the way."""
    middle, least = table[len(table) // 2], UNRESOLVED * system.floors
    if True not in ((np.abs(middle[system.here][:-1]) < least) > system.held).tolist():
        return None
    absent = np.abs(table[:, system.here][:, :-1]).max(axis=0) < least
    if not (largest_face(diagram.system, absent) > system.held).any():
        return None
    start = _polished(diagram, system.states(middle[None])[0], middle.item(system.parameter))
    return start if start and (start.system.held > system.held).any() else None


def _is_isolated(system: FixedPoints, row: Floats) -> bool:
    """On a continuum of equilibria Newton's method can still converge, by the luck of rounding."""
    point, work = row[system.here], np.empty((system.size, system.size))
    return least_pivot(system.jacobian(point), system.scale_at(point), system.neutral, system.held, work) > NOISE


def _traced(diagram: Diagram, start: Start) -> tuple[Floats, tuple[int | End, int]] | None:
    system, clock = start.system, diagram.clock
    if start.origin is None:
        if _is_known(diagram, start, start.row):
            return None
        table, reasons = trace_both_ways(system, start.row, clock)
        return _one_lap(system, table) if reasons[0] == driver.CLOSED and system.period > 1 else table, reasons
    table = np.array([start.row, start.row])
    count, _, reason = system.extend(table, 1, FIRST_STEP)
    if count == 1 and not _leap(system, table):
        diagram.diagnose("branch-not-started", float(start.row[system.parameter]), start.row[system.here][:-1])
        return None
    if _is_known(diagram, start, table[1]) or (start.origin == End.FLIP and _heads_away(diagram, system, table)):
        return None
    if reason in (driver.GO_ON, driver.STALLED):
        rest, reason = trace(system, table[1], clock, 2 * float(table[1, POSITION]))
        table = np.concatenate([table[:1], rest])
    return table, (start.origin, reason)


def _one_lap(system: FixedPoints, table: Floats) -> Floats:
    """A closed branch of orbits may come back to its start with the iterates shifted, and close only laps later."""
    value, iterates = table[:1, system.parameter].copy(), system.states(table[:1])[0]
    above = table[1:-1, system.parameter] > value
    for at in np.flatnonzero(above[1:] != above[:-1]) + 1:
        row = system.solve_at(table[at : at + 2], value)
        scale = system.scale_at(row[0, system.here])[:-1]
        if (np.abs(iterates - row[0, system.here][:-1]) < 10 * SOLVED * scale).all(axis=1).any():
            return np.concatenate([table[: at + 1], row])
    return table


def _leap(system: FixedPoints, table: Floats) -> bool:
    """Make the second row any nearby solution ahead of the first, however the branch bends in between."""
    point, tangent = table[0, system.here], table[0, system.ahead]
    scale = system.scale_at(point)
    tangent = tangent / np.linalg.norm(tangent / scale)
    for leap in _LEAPS:
        row = system.correct(point + leap * tangent, tangent, POLISHING)
        if row is not None and (length := np.linalg.norm((chord := row[system.here] - point) / scale)) < 0.5:
            table[1], table[0, system.ahead] = row, chord / length
            table[1, POSITION] = length
            return True
    return False


def _is_known(diagram: Diagram, start: Start, row: Floats) -> bool:
    """Whether a branch holds this sample. The parent is not asked: a new branch can leave it at a very small angle."""
    system = start.system
    alike = [branch for branch in _alike(diagram, system) if branch is not start.parent]
    points = [np.append(state, row[system.parameter]) for state in system.states(row[None])[0]] if alike else []
    if start.origin == End.BORDER:  # the sample may lie beyond a second border close by; the pieces' sides tell
        alike = [curve for curve in alike if curve.system.modes.sum() == system.modes.sum()]
    return any(curve.system.lies_on(curve.table, point) for curve in alike for point in points)


def _heads_away(diagram: Diagram, system: FixedPoints, table: Floats) -> bool:
    here, next_ = table[:, system.parameter]
    return not diagram.shows(here) and bool((next_ - here) * (here - diagram.span[0]) > 0)


def _beyond_one_shot(diagram: Diagram, branch: FixedPointBranch, start: Start) -> list[Start]:
    """Follow the fixed points of a period map on through where they repel strongly, from each end that is new."""
    ends = [sample for sample in (0, -1) if branch.ends[sample] == End.REPELLING and (sample or start.origin is None)]
    if branch.period > 1 or not ends:
        return []
    from bifsuite.continuation.equilibria.multiple_shooting import go_on_from  # only a period map has such ends

    return [each for sample in ends for each in go_on_from(diagram, branch, sample)]


def _halved(diagram: Diagram, branch: Branch, start: Start) -> list[Start]:
    """The orbits of half the period on which this one ends, other than the one that it started from."""
    ends = [sample for sample in (0, -1) if branch.ends[sample] == End.FLIP and (sample or start.origin is None)]
    halves = (_polished(diagram, branch.states[at, : branch.period // 2], branch.parameter.item(at)) for at in ends)
    return [half for half in halves if half is not None]
