"""Fit a cycle's mesh to it: spread the error evenly, end intervals on switches, take logarithms of deep troughs."""

import math
from itertools import pairwise

import numpy as np

from bifsuite.arrays import Flags, Floats
from bifsuite.continuation.cycles.collocation import FEWEST_INTERVALS, GAUSS, NODES, Cycle, corrected, guess, values_at
from bifsuite.kernels.collocation import NODE_SLOPES
from bifsuite.kernels.driver import POSITION
from bifsuite.kernels.polynomials import DEGREE, estimate_errors
from bifsuite.kernels.root import bracketed_root
from bifsuite.tolerances import EXACT, FINE, SAME, SOLVED, ZERO

# Of the polynomials, against the amplitude. Periods, parameters and multipliers are right to nearly its square.
_AIMED_ERROR = 2 * SOLVED
_LARGE, _AIMED_IF_LARGE = 12, 5 * FINE  # with more states than this, every interval is dear
_ERROR_SLACK = 15.0  # a mesh serves until its error is this many times the aim
_MOST_MERGED = 3.0  # intervals that may become one; the error of a longer one could not be foreseen
_MOST_ENTRIES = 30_000_000  # of all the blocks together, which bounds memory
_MOST_INTERVALS = 3000
_REFITS = 6
DEEP_TROUGH, _SHALLOW = 20.0, 8.0  # ratios of peak to trough at which a logarithm is taken, and given up again
_LOG_SCALE = 2.0  # the error of a logarithm is a relative error, however deep the trough
_END_SLOPE = GAUSS[NODE_SLOPES, DEGREE].copy()


def errors(cycle: Cycle) -> Floats:
    """An estimate for each interval."""
    mesh, found = cycle.mesh, np.empty(cycle.mesh.intervals)
    scale = mesh.state_scale(cycle.point, ZERO)
    if mesh.any_logged:
        scale[mesh.logged] = np.minimum(scale[mesh.logged], _LOG_SCALE)
    estimate_errors(cycle.nodes, cycle.widths, _END_SLOPE, scale, found)
    return found


def aimed_error(cycle: Cycle) -> float:
    return _AIMED_IF_LARGE if cycle.mesh.size > _LARGE else _AIMED_ERROR


def fitted(cycle: Cycle) -> Cycle | None:
    """The cycle itself if its mesh serves, or else solved again on a better one. None if no mesh would do."""
    aim = aimed_error(cycle)
    for attempt in range(_REFITS):
        found, logged, borders = errors(cycle), to_log(cycle), crossings(cycle)
        accurate = found.max() <= _ERROR_SLACK * aim and logged is cycle.mesh.logged
        if accurate and (not len(borders) or np.abs(borders - borders.round()).max() <= FINE):
            return cycle
        if (start := remeshed(cycle, found / aim, logged, borders)) is None or (better := corrected(start)) is None:
            return cycle if accurate and attempt else None
        cycle = better
    return cycle if errors(cycle).max() <= _ERROR_SLACK * aim else None


def refined(cycle: Cycle) -> Cycle | None:
    """The cycle solved again with every interval halved."""
    return corrected(moved(cycle, np.arange(2 * cycle.mesh.intervals + 1) / 2, cycle.mesh.logged))


def cut_at_switches(cycle: Cycle) -> Cycle:
    """The same curve, not solved again, with a mesh point added at each crossing."""
    borders = crossings(cycle)
    borders = borders[np.abs(borders - borders.round()) > FINE]
    if not len(borders):
        return cycle
    return moved(cycle, np.union1d(np.arange(cycle.mesh.intervals + 1.0), borders), cycle.mesh.logged)


def remeshed(cycle: Cycle, excess: Floats, logged: Flags, borders: Floats) -> Cycle | None:
    """A guess on a mesh that spreads the error evenly; `excess` is each interval's error over the aim."""
    old = cycle.mesh.intervals
    shares = np.maximum(excess ** (1 / (DEGREE + 1)), FEWEST_INTERVALS * cycle.widths / cycle.duration)
    shares = np.maximum(shares, 1 / _MOST_MERGED)
    if not shares.sum() <= min(_MOST_INTERVALS, _MOST_ENTRIES / (DEGREE * cycle.mesh.size) ** 2):
        return None
    places, total = np.arange(2 * old + 1), np.concatenate([[0.0], shares, shares]).cumsum()
    knots = np.interp([*borders, borders[0] + old] if len(borders) else [0, old], places, total).tolist()
    pieces = [np.linspace(low, high, math.ceil(high - low - FINE), endpoint=False) for low, high in pairwise(knots)]
    return moved(cycle, np.interp(np.concatenate([*pieces, knots[-1:]]), total, places), logged)


def moved(cycle: Cycle, edges: Floats, logged: Flags) -> Cycle:
    """A guess on the mesh whose points are at the given places, which go round once or twice."""
    old, times = cycle.mesh, cycle.times_at(edges)
    widths = times[1:] - times[:-1]
    places = cycle.places_at((times[:-1, None] + widths[:, None] * NODES[:-1]).ravel())
    nodes, change = values_at(cycle.nodes, places), values_at(old.nodes(cycle.tangent), places)
    if logged is not old.logged:
        taken, undone = logged & ~old.logged, old.logged & ~logged
        nodes[:, taken] = np.maximum(nodes[:, taken], FINE * cycle.bounds[1, taken])
        change[:, taken] /= nodes[:, taken]
        nodes[:, taken], nodes[:, undone] = np.log(nodes[:, taken]), np.exp(nodes[:, undone])
        change[:, undone] *= nodes[:, undone]
    stretch = cycle.tangent[old.durations][places[DEGREE // 2 :: DEGREE].astype(int) % old.intervals]
    point = np.concatenate([nodes.ravel(), np.log(widths), cycle.parameters])
    tangent = np.concatenate([change.ravel(), stretch, cycle.tangent[old.parameters]])
    return guess(old.remade(len(widths), logged), point, tangent, cycle.row[POSITION])


def to_log(cycle: Cycle) -> Flags:
    """The states with a deep trough that cannot pass through zero; the mesh's own array if nothing has changed."""
    mesh, (lows, highs) = cycle.mesh, cycle.bounds.tolist()
    faint = (SOLVED * cycle.coordinates.sizes).tolist()  # a state with a lower peak may be on its way through zero
    wanted = [
        high > _SHALLOW * low if logged else high > max(DEEP_TROUGH * low, faint[at]) and _stays_positive(cycle, at)
        for at, (logged, low, high) in enumerate(zip(mesh.logged.tolist(), lows, highs, strict=True))
    ]
    return mesh.logged if wanted == mesh.logged.tolist() else np.array(wanted)


def _stays_positive(cycle: Cycle, state: int) -> bool:
    """Whether the state is positive but for the error of the mesh, and would not fall if it were zero anywhere."""
    low, high = cycle.bounds[:, state].tolist()
    if low <= 0 and not (low > -SAME * high and cycle.coordinates.logarithmic[state]):
        return False
    system, points = cycle.system, cycle.points(cycle.states)
    points[:, state] = 0.0
    return not (system.field.rates(points)[:, state] < 0).any()


def crossings(cycle: Cycle) -> Floats:
    """The places where the cycle crosses a switch, in order."""
    field = cycle.system.field
    if not field.switches:
        return np.empty(0)
    here = field.guards(cycle.points(cycle.states))[:, -field.switches :]
    onward = np.roll(here, -1, axis=0)

    def place(node: int, switch: int) -> float:
        def side(fraction: float) -> float:
            states = cycle.states_at(np.array([(node + fraction) / DEGREE]))
            return float(field.guards(cycle.points(states))[0, switch - field.switches])

        return (node + bracketed_root(side, here[node, switch], onward[node, switch], EXACT)[0]) / DEGREE

    return np.sort([place(*pair) for pair in np.argwhere((here > 0) != (onward > 0)).tolist()])


def crosses_a_jump(cycle: Cycle) -> bool:
    """Whether the equations are discontinuous at a switch that the cycle crosses."""
    system, places = cycle.system, crossings(cycle)
    if not len(places):
        return False
    speeds = np.abs(system.field.rates(cycle.points(cycle.states))).max(axis=0)
    for point, place in zip(cycle.points(cycle.states_at(places)), places, strict=True):
        beside = cycle.points(cycle.states_at(place + np.array([-FINE, FINE])))
        sides = [system.field.rates(point, system.coordinates.modes_at(side)) for side in beside]
        if (np.abs(sides[0] - sides[1]) > FINE * speeds).any():
            return True
    return False
