"""Turn a family of cycles into a branch, with its special points solved and its stability accounted for.

The test functions are the logarithms of the multipliers' moduli, in order of size, so that every change of stability
is a root. The multiplier that is on the unit circle there says what kind of point it is.
"""

import itertools
import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bifsuite.arrays import Complexes, Floats, Integers
from bifsuite.clock import OutOfTime
from bifsuite.continuation.cycles import families, meshes
from bifsuite.continuation.cycles.collocation import Cycle, bounds_of
from bifsuite.continuation.cycles.families import Family, Sample, at_parameter, between, saddle_of
from bifsuite.continuation.diagram import Branch, Diagram, End, Segment, SpecialPoint
from bifsuite.continuation.zeros import Root, inspect
from bifsuite.diagnostics import remark
from bifsuite.kernels.driver import MARKS, ORIENTATION, POSITION
from bifsuite.systems.coordinates import Coordinates
from bifsuite.systems.faces import largest_face
from bifsuite.tolerances import BLUR, FINE, NEAR, NOISE, ROUNDING, SAME, SOLVED, ZERO

NEUTRAL = SOLVED  # a logarithm of a multiplier this small may be the error of the mesh, and has no sign
_SATURATED = 30.0  # a logarithm this large says no more by being larger
_TOO_FAST = 5.0  # logarithm of a multiplier; if it changes sign within a step from there, its fold and flip are one
_WOBBLE = FINE  # the most, relatively, that the error of a mesh can move the parameter
_GAIN = 300.0  # halving the intervals divides the error by 2^10, and surely by this
_DRAWN = 1 / 24  # of the span: the longest interval within it
_HALVINGS = 18  # of the search for an extremum, whose value is then right to the square of 2^-18
_STATES = 64  # at least, round each cycle of a branch
_LARGEST_LOG = 700.0  # that a multiplier can have as a float

_FAILURES = {
    End.STALLED: "cycles-lost",
    End.TOO_LONG: "cycles-too-long",
    End.OUT_OF_TIME: "cycles-out-of-time",
    End.BORDER: "cycles-at-jump",
}


@dataclass(eq=False)
class CycleBranch(Branch):
    durations: Floats  # the period of each sample
    envelope: Floats  # (samples, 2, shown states): the least and the greatest of each
    samples: list[Sample]

    @np.errstate(all="ignore")
    def states_at(self, values: list[float], first: int, last: int) -> Floats:
        sign = np.sign(self.parameter[last] - self.parameter[first])
        reached = np.maximum.accumulate(sign * self.parameter[first:last])[1:]
        starts = zip(first + reached.searchsorted(sign * np.array(values)), values, strict=True)
        found = (at_parameter(self.samples[at], self.samples[at + 1], value) for at, value in starts)
        return np.array([sample.cycle.spread(self.states.shape[1]) for sample in found])

    def mirrored(self, order: Integers) -> "CycleBranch":
        """Its image under a symmetry."""
        samples = [sample.mirrored(order) for sample in self.samples]
        envelope = np.array([_envelope(sample.cycle) for sample in samples])
        states, parameter = self.states[:, :, order], self.parameter.copy()
        return replace(self, parameter=parameter, states=states, envelope=envelope, samples=samples)

    def segments(self, span: tuple[float, float], coordinates: Coordinates) -> list[Segment]:
        """Stable cycles turn back only at a pitchfork. A slight turn, as of canards, is the error of the mesh."""
        first, *rest = super().segments(span, coordinates)
        kept, slack = [first], SAME * max(map(abs, span))
        for segment in rest:
            run = kept[-1]
            gone, going = run.end - run.start, segment.end - segment.start
            turns = gone * going < 0 and min(abs(gone), abs(going)) > slack
            if run.stable and segment.stable and run.feasible == segment.feasible and not turns:
                shown = [each for each in (run, segment) if each.entering <= each.leaving] or [run]
                kept[-1] = run._replace(
                    last=segment.last,
                    entering=shown[0].entering,
                    leaving=shown[-1].leaving,
                    end=max(run.end, segment.end, key=lambda end: abs(end - run.start)),
                    present=run.present | segment.present,
                )
            else:
                kept.append(segment)
        return kept


def cycle_of(point: SpecialPoint) -> Cycle:
    assert isinstance(point.branch, CycleBranch)
    return point.branch.samples[point.sample].cycle


class _Inspection:
    """A family as `inspect` sees it: each row is the driver's marks and the number of a sample."""

    def __init__(self) -> None:
        self.samples: list[Sample] = []

    def row(self, sample: Sample) -> Floats:
        row = np.zeros(MARKS + 1)
        row[POSITION], row[ORIENTATION], row[MARKS] = sample.position, 1.0, len(self.samples)
        self.samples.append(sample)
        return row

    def of(self, rows: Floats) -> list[Sample]:
        return [self.samples[int(number)] for number in rows[:, MARKS].tolist()]

    def between(self, before: Floats, after: Floats, fraction: float) -> Floats | None:
        sample = between(self.samples[int(before[MARKS])], self.samples[int(after[MARKS])], fraction)
        return None if sample is None else self.row(sample)

    def tests(self, rows: Floats) -> Floats:
        """The multipliers, scaled so that what the mesh may cause counts as noise; then the margins of feasibility."""
        samples = self.of(rows)
        moduli = NOISE / NEUTRAL * np.arcsinh(np.clip([each.logs.real for each in samples], -_SATURATED, _SATURATED))
        return np.column_stack([moduli, np.array([_margins(sample.cycle) for sample in samples])])


def add_family(diagram: Diagram, family: Family) -> list[SpecialPoint]:
    """Append the family's branch and diagnostics, and return its special points."""
    samples, ends, inspection = family.samples, family.ends, _Inspection()
    roots: list[Root] = []
    try:
        samples = _filled_in(diagram, samples)
        table, _, roots = inspect(inspection, np.array([inspection.row(sample) for sample in samples]), diagram.clock)
        samples = inspection.of(table)
    except OutOfTime:
        ends = (ends[0], End.OUT_OF_TIME)
    ends = (_named(ends[0], samples[0].cycle), _named(ends[1], samples[-1].cycle))
    branch = _branch(diagram, samples, ends, [root.sample for root in roots])
    diagram.branches.append(branch)
    inner = (root for root in roots if 0 < root.sample < len(samples) - 1 and root.tests[0] < branch.spectra.shape[1])
    points = [point for root in inner if (point := _crossing(branch, root.sample, root.tests[0]))]
    for index in set((np.flatnonzero(np.diff(branch.unstable)) + 1).tolist()) - {point.sample for point in points}:
        diagram.diagnose("unexplained-change", branch.parameter[index], branch.states[index, 0])
    for index, end in zip((0, len(samples) - 1), branch.ends, strict=True):
        if end == End.BORDER and families.is_minute(samples[index].cycle):
            _join_corner(diagram, branch, index)
        elif end in _FAILURES:
            diagram.diagnose(_FAILURES[end], branch.parameter[index], branch.states[index, 0])
        elif end in (End.HOMOCLINIC, End.HETEROCLINIC, End.SADDLE_NODE):
            points.append(_endless(diagram, branch, index, end))
    _straighten(branch, [point.sample for point in points])
    return points


def _named(end: End, cycle: Cycle) -> End:
    several = end == End.HOMOCLINIC and (families.count_saddles(cycle) > 1 or _has_no_way_back(cycle))
    return End.HETEROCLINIC if several else end


def _has_no_way_back(cycle: Cycle) -> bool:
    """Whether the saddle lies on a face that the cycle does not, and is left only within it. No orbit leaves a face."""
    if (saddle := saddle_of(cycle)) is None:
        return False
    system, least = cycle.system, SOLVED * cycle.coordinates.floors
    face = largest_face(system, np.abs(saddle) < least)
    across = system.field.jacobian(np.append(saddle, cycle.parameters))[:, : system.size][face][:, face]
    off_face = (extremes_of(cycle)[1][face] > least[face]).any()
    return bool(off_face and np.isfinite(across).all() and np.linalg.eigvals(across).real.max() < 0)


def extremes_of(cycle: Cycle) -> Floats:
    return cycle.mesh.states(bounds_of(cycle.nodes, _HALVINGS))


def _envelope(cycle: Cycle) -> Floats:
    """The least and the greatest of each shown state."""
    system, bounds = cycle.system, extremes_of(cycle)
    if not system.coordinates.reduction.totals:
        return bounds
    shown = bounds_of(np.ascontiguousarray(system.field.full_states(cycle.points(cycle.states))), _HALVINGS)
    shown[:, [system.coordinates.shown.index(name) for name in system.names]] = bounds
    return shown


def margin(cycle: Cycle) -> float:
    """How far the cycle keeps within the feasible set, against the natural sizes; at most 1."""
    return float(np.fmin.reduce(_margins(cycle), initial=1.0))


def _margins(cycle: Cycle) -> Floats:
    """From each lower bound, upper bound and constraint; NaN for a logarithm or a state that lies in its bound."""
    field, coordinates, (low, high) = cycle.system.field, cycle.coordinates, cycle.bounds
    lower, upper, sizes = coordinates.lower, coordinates.upper, coordinates.sizes
    safe = (cycle.mesh.logged & (lower <= 0)) | ((low == high) & (low == lower))
    gaps = [np.where(safe, np.nan, low - lower) / sizes, (upper - high) / sizes]
    if count := len(field.constraints):
        values = field.guards(cycle.points(cycle.states))[:, :count]
        gaps.append(bounds_of(values / coordinates.guard_sizes[:count], _HALVINGS)[0])
    margins: Floats = np.tanh(np.concatenate(gaps) + ZERO)
    return margins


def _filled_in(diagram: Diagram, samples: list[Sample]) -> list[Sample]:
    """With samples on the edges of the span, enough within it to draw, and wherever a multiplier raced through 0."""
    low, high = diagram.span
    filled, waiting = samples[:1], samples[:0:-1]
    while waiting:
        before, after, middle = filled[-1], waiting[-1], None
        first, second = sorted((before.cycle.parameter, after.cycle.parameter))
        slack = NOISE * (high - low + abs(first))
        if edges := [edge for edge in diagram.span if first + slack < edge < second - slack]:
            middle = at_parameter(before, after, edges[0])
            middle = middle if abs(middle.cycle.parameter - edges[0]) <= slack else None
        elif after.position - before.position > SOLVED and (
            (second - first > _DRAWN * (high - low) and low < 0.5 * (first + second) < high)
            or _raced(before.logs, after.logs)
        ):
            middle = between(before, after, 0.5)
        if middle:
            waiting.append(middle)
        else:
            filled.append(waiting.pop())
    return filled


def _raced(before: Complexes, after: Complexes) -> bool:
    """Whether an unstable multiplier has changed sign, which takes a fold and a flip, and their moduli do not tell."""
    if len(before) == 1 or np.isnan(before[0] + after[0]) or min(before[0].real, after[0].real) > _TOO_FAST:
        return False
    first, second = (logs[logs.real > NEUTRAL] for logs in (before, after))
    return len(first) == len(second) and math.cos(first.imag.sum() - second.imag.sum()) < 0


def _branch(diagram: Diagram, samples: list[Sample], ends: tuple[End, End], roots: list[int]) -> CycleBranch:
    cycles = [sample.cycle for sample in samples]
    logs, margins = np.array([sample.logs for sample in samples]), np.array([margin(cycle) for cycle in cycles])
    count = max(_STATES, 2 * max(cycle.mesh.intervals for cycle in cycles))
    unstable, known = _unstable(logs.real, roots)
    if not known:
        middle = cycles[len(cycles) // 2]
        diagram.diagnose("neutral-cycles", middle.parameter, middle.states[0])
    # A failure beyond the span is only the end of a precaution.
    first, last = (
        End.RANGE if end in _FAILURES and end != End.OUT_OF_TIME and not diagram.shows(cycle.parameter) else end
        for end, cycle in zip(ends, (cycles[0], cycles[-1]), strict=True)
    )
    return CycleBranch(
        kind="cycle",
        parameter=np.array([cycle.parameter for cycle in cycles]),
        states=np.array([cycle.spread(count) for cycle in cycles]),
        spectra=np.exp(np.minimum(logs.real, _LARGEST_LOG)) * _phases(logs.imag),
        unstable=unstable,
        feasible=~(margins[:-1] + margins[1:] < 0),
        ends=(first, last),
        durations=np.array([cycle.duration for cycle in cycles]),
        envelope=np.array([_envelope(cycle) for cycle in cycles]),
        samples=samples,
    )


def _straighten(branch: CycleBranch, stops: list[int]) -> None:
    """Remove the turns that the errors of the meshes give a canard: a family turns only where a multiplier is 1."""
    for first, last in itertools.pairwise(sorted({0, *stops, len(branch.parameter) - 1})):
        values = branch.parameter[first : last + 1]
        sign = 1.0 if values[-1] >= values[0] else -1.0
        straight = sign * np.minimum(np.maximum.accumulate(sign * values), sign * values[-1])
        if np.abs(straight - values).max() <= _WOBBLE * branch.samples[first].cycle.scale[-1]:
            values[:] = straight


def _phases(angles: Floats) -> Complexes:
    return np.cos(angles) + 1j * np.where(np.abs(angles) == np.pi, 0.0, np.sin(angles))


def _unstable(moduli: Floats, roots: list[int]) -> tuple[Integers, bool]:
    """The count on each interval, and whether it is known. An interval with no clear sign takes that of the nearest."""
    places = np.arange(len(moduli) - 1)
    places += len(moduli) * np.searchsorted(roots, places, side="right")  # beyond a root is far away
    sums = np.nan_to_num(moduli[:-1]) + np.nan_to_num(moduli[1:])
    clear, count, known = np.abs(sums) > NEUTRAL, np.zeros(len(sums), dtype=np.int64), True
    for column, where in zip(sums.T, clear.T, strict=True):
        if where.any():
            count += np.interp(places, places[where], np.sign(column[where])) > 0
        else:
            count, known = count + 1, False
    return count, known


def _crossing(branch: CycleBranch, index: int, multiplier: int) -> SpecialPoint | None:
    """The special point at a root; None if the multiplier jumps there instead."""
    before, sample, after = branch.samples[index - 1 : index + 2]
    cycle, log = sample.cycle, complex(sample.logs[multiplier])
    if not abs(log.real) <= BLUR:
        return None
    details: dict[str, Any] = {"cycle_period": cycle.duration}
    if abs(log.imag) > math.pi - SAME:
        kind = "cycle-flip"
    elif abs(log.imag) > SAME:
        kind, details["frequency"] = "torus", abs(log.imag) / cycle.duration
    else:
        kind = "cycle-fold" if _turns(before.cycle, cycle, after.cycle) else "cycle-branch"
    error = abs(after.cycle.parameter - before.cycle.parameter)
    if finer := _refined(cycle):
        slope = 0.0 if kind == "cycle-fold" else error / abs(after.logs[multiplier].real - before.logs[multiplier].real)
        shift = slope and slope * abs(Sample.of(finer).logs[multiplier].real)
        error = min(error, abs(finer.parameter - cycle.parameter) + shift)
    return _special(kind, branch, index, cycle.states[0], error, details)


def _turns(before: Cycle, cycle: Cycle, after: Cycle) -> bool:
    """Whether the family folds where a multiplier is 1, and does not pass on through another family."""
    strides = np.diff([before.parameter, cycle.parameter, after.parameter]) / cycle.scale[-1]
    # At a branch point the cycle's own tangent may be that of either family, so its neighbours are asked first.
    if before.slope * after.slope > 0 and (np.sign(before.slope) * strides > _WOBBLE).all():
        return False
    return cycle.mesh.size == 2 or abs(cycle.slope) <= NEAR * max(abs(before.slope), abs(after.slope)) + SOLVED


def _refined(cycle: Cycle) -> Cycle | None:
    try:
        return meshes.refined(cycle)
    except OutOfTime:
        return None


def _endless(diagram: Diagram, branch: CycleBranch, index: int, end: End) -> SpecialPoint:
    """The loop at an end of the branch. Its state is an equilibrium on it, and its period that of the last cycle."""
    cycle = branch.samples[index].cycle
    details: dict[str, Any] = {"cycle_period": cycle.duration}
    saddle, finer = saddle_of(cycle), _refined(cycle)
    state = families.slowest(cycle)[0] if saddle is None else saddle
    error = abs(float(families.drift(finer or cycle)[0])) + abs((finer or cycle).parameter - cycle.parameter) / _GAIN
    branch.parameter[index] = (finer or cycle).parameter
    if end == End.SADDLE_NODE:
        details["note"] = remark("saddle-node-loop")
        for fold in (point for point in diagram.points if point.kind == "fold"):
            near = (
                np.abs(fold.state - state) <= NEAR * (np.ptp(cycle.bounds, axis=0) + cycle.coordinates.floors)
            ).all()
            if near and abs(fold.parameter - cycle.parameter) <= 2 * error:
                branch.parameter[index], state, error = fold.parameter, fold.state, fold.precision * abs(fold.parameter)
    return _special("heteroclinic" if end == End.HETEROCLINIC else "homoclinic", branch, index, state, error, details)


def _join_corner(diagram: Diagram, branch: CycleBranch, index: int) -> None:
    """Put the end of a branch on the border collision into which its cycles shrink."""
    cycle = branch.samples[index].cycle
    for point in (point for point in diagram.points if point.kind == "border-collision"):
        apart = cycle.coordinates.distance(cycle.states[0], point.state)
        if apart <= BLUR and abs(point.parameter - cycle.parameter) <= BLUR * cycle.scale[-1]:
            branch.parameter[index] = point.parameter
            return
    diagram.diagnose("corner-missing", cycle.parameter, cycle.states[0])


def _special(
    kind: str, branch: CycleBranch, index: int, state: Floats, error: float, details: dict[str, Any]
) -> SpecialPoint:
    cycle = branch.samples[index].cycle
    feasible = bool(branch.feasible[max(0, index - 1) : index + 1].any())
    precision = max(float(error) / cycle.magnitude, ROUNDING)
    return SpecialPoint(kind, float(branch.parameter[index]), state.copy(), feasible, branch, index, precision, details)
