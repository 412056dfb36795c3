"""Follow a family of cycles through the driver, renewing its mesh on the way, and recognise how it ends."""

import functools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bifsuite.arrays import Complexes, Flags, Floats, Integers
from bifsuite.clock import OutOfTime
from bifsuite.continuation.cycles import meshes
from bifsuite.continuation.cycles.collocation import GAUSS, Cycle, CycleProblem, guess, values_at
from bifsuite.continuation.cycles.floquet import at_equilibrium, jacobians, log_multipliers
from bifsuite.continuation.diagram import End
from bifsuite.kernels.collocation import differentiate
from bifsuite.kernels.driver import POSITION, SCALE
from bifsuite.kernels.logarithms import DEEP
from bifsuite.kernels.polynomials import DEGREE
from bifsuite.kernels.root import bracketed_root
from bifsuite.lazy import cached_property
from bifsuite.numerics.newton import newton
from bifsuite.tolerances import ALMOST_ZERO, BLUR, FINE, HUGE, NEAR, NOISE, ROUNDING, SAME, SOLVED

FIRST_STEP = 0.1
_BEYOND_SPAN, _BEYOND_VALUE = 0.25, 0.05  # shares of the span and of its edge's value: a family may fold and come back
_RETRIES = 8  # steps in a row that may be taken again, shorter or on another mesh
_NEAR_END = 0.97  # of the way to a degenerate end, where one more sample shows what happens just before it
_LINGERING = 0.05  # of its amplitude: near a loop, a cycle's least speed times its period, and its growth per e-fold
_LONG_STAY = 10.0  # slowest rate times period; it stays below 2π in the bottleneck of a saddle-node


@dataclass(eq=False)
class Sample:
    """A cycle of a family, also on the meshes that it shares with the samples before and after it."""

    cycle: Cycle
    arriving: Cycle
    leaving: Cycle

    @classmethod
    def of(cls, cycle: Cycle) -> "Sample":
        return cls(cycle, cycle, cycle)

    @property
    def position(self) -> float:
        return float(self.cycle.row[POSITION])

    @cached_property
    def logs(self) -> Complexes:
        """Of the nontrivial multipliers."""
        low, high = self.cycle.bounds.tolist()
        return at_equilibrium(self.cycle) if low == high else log_multipliers(self.cycle)

    def turned_round(self) -> "Sample":
        return Sample(self.cycle.turned_round(), self.leaving.turned_round(), self.arriving.turned_round())

    def mirrored(self, order: Integers) -> "Sample":
        image = Sample(*(cycle.mirrored(order) for cycle in (self.cycle, self.arriving, self.leaving)))
        image.logs = self.logs
        return image


class Family(NamedTuple):
    samples: list[Sample]
    ends: tuple[End, End]


Watch = Callable[[list[Sample]], End | None]  # sees the samples after each step, may change them, and may end the walk


def walk(first: Cycle, watch: Watch, step: float = FIRST_STEP) -> tuple[list[Sample], End]:
    """The samples from `first` on, the way it faces, and why they end."""
    problem, samples, retries = first.mesh.problem, [Sample.of(first)], 0
    reach = _reach(problem, first.parameters)
    try:
        while len(samples) < problem.settings.max_steps:
            last = samples[-1].leaving
            table = np.empty((2, last.mesh.width))
            table[0] = last.row
            count, step, _ = last.mesh.extend(table, 1, step)
            arrived = Cycle(last.mesh, table[count - 1])
            if count == 2 and len(samples) > 1 and (end := _pass_degenerate(samples, arrived)):
                return samples, end
            if count == 2 and meshes.crosses_a_jump(arrived):
                return samples, End.BORDER
            if count == 2 and (cycle := meshes.fitted(arrived)):
                samples.append(Sample(cycle, arrived, cycle))
                if end := watch(samples) or _limit(samples, reach):
                    return samples, end
                retries = 0
            elif count == 2 and retries < _RETRIES:
                retries, step = retries + 1, 0.25 * (arrived.row[POSITION] - last.row[POSITION])
            elif retries < _RETRIES and last is samples[-1].cycle and (finer := meshes.refined(last)):
                samples[-1].leaving, step = finer, FIRST_STEP
                retries += 1
            else:
                return samples, _endless(samples, SAME) or End.STALLED
    except OutOfTime:
        return samples, End.OUT_OF_TIME
    return samples, End.TOO_LONG


def walk_both_ways(first: Cycle, watch: Watch) -> Family:
    if abs(first.slope) < NEAR:  # the seam of a closed family would hide the fold that is near
        moved = walk(first, lambda _: End.RANGE)[0][-1].cycle
        first = guess(moved.mesh, moved.point, moved.tangent)
    onward, end = walk(first, watch)
    if end == End.CLOSED:
        return Family(onward, (end, end))
    backward, start = walk(first.turned_round(), watch)
    samples = [sample.turned_round() for sample in reversed(backward)]
    samples[-1].leaving = onward[0].leaving
    return Family(samples + onward[1:], (start, end))


def between(before: Sample, after: Sample, fraction: float) -> Sample | None:
    mesh = after.arriving.mesh
    if (row := mesh.between(before.leaving.row, after.arriving.row, fraction)) is None:
        return None
    cycle = Cycle(mesh, row)
    return Sample((mesh.system.field.switches and meshes.fitted(cycle)) or cycle, cycle, cycle)


def at_parameter(before: Sample, after: Sample, parameter: float, axis: int = 0) -> Sample:
    """The sample between two neighbours that has this parameter, or the nearest that could be solved."""
    rounding = ROUNDING * before.cycle.scale[before.cycle.mesh.parameters][axis]
    return _at_root(before, after, lambda cycle: float(cycle.parameters[axis]) - parameter, rounding)


def at_turn(before: Sample, after: Sample) -> Sample:
    """Likewise, the sample at which the parameter turns back."""
    return _at_root(before, after, lambda cycle: float(cycle.tangent[-1]), SOLVED * before.cycle.scale[-1])


def _at_root(before: Sample, after: Sample, measure: Callable[[Cycle], float], rounding: float) -> Sample:
    seen = {0.0: before, 1.0: after}

    def offset(fraction: float) -> float:
        if (sample := between(before, after, fraction)) is None:
            return math.nan
        seen[fraction] = sample
        return measure(sample.cycle)

    first, second = measure(before.cycle), measure(after.cycle)
    if first * second >= 0:
        return before if abs(first) <= abs(second) else after
    return seen[bracketed_root(offset, first, second, max(rounding / abs(second - first), NOISE))[0]]


def drift(cycle: Cycle) -> Floats:
    """The change of the parameters along the family, for each e-fold of the period."""
    growth = float(cycle.tangent[cycle.mesh.durations] @ cycle.widths) / cycle.duration
    return cycle.tangent[cycle.mesh.parameters] / (growth or ALMOST_ZERO)


def _paces(cycle: Cycle) -> Floats:
    """At each node, the share of the cycle's amplitude that a period at that speed would cover."""
    mesh, velocities = cycle.mesh, np.empty(cycle.mesh.count)
    differentiate(GAUSS, cycle.point, mesh.intervals, mesh.size, velocities)
    low, high = cycle.bounds
    amplitudes = high - low + FINE * cycle.coordinates.scale(high)
    speeds = (np.abs(mesh.nodes(velocities) * np.where(mesh.logged, cycle.states, 1.0)) / amplitudes).max(axis=1)
    return np.asarray(speeds * cycle.duration)


def slowest(cycle: Cycle) -> tuple[Floats, float]:
    """The state at which the cycle is slowest, and its pace there."""
    paces = _paces(cycle)
    return cycle.states[paces.argmin()], float(paces.min())


def stay(cycle: Cycle) -> float:
    """The period times the least rate of growth or decay where the cycle is slowest."""
    return float(np.abs(np.linalg.eigvals(jacobians(cycle, slowest(cycle)[0][None])[0]).real).min() * cycle.duration)


def saddle_of(cycle: Cycle) -> Floats | None:
    """The equilibrium that a cycle of very long period all but touches; None in the bottleneck of a saddle-node."""
    return _equilibrium_near(cycle, slowest(cycle)[0])


def count_saddles(cycle: Cycle) -> int:
    """At how many different equilibria a cycle of very long period lingers."""
    paces, reach = _paces(cycle), NEAR * (np.ptp(cycle.bounds, axis=0) + cycle.coordinates.floors)
    saddles: list[Floats] = []
    for nodes in np.split(np.arange(len(paces)), np.flatnonzero(np.diff(paces < _LINGERING)) + 1):
        state = cycle.states[nodes[paces[nodes].argmin()]]
        if paces[nodes[0]] < _LINGERING and (saddle := _equilibrium_near(cycle, state)) is not None:
            touched, *known = ((np.abs(saddle - other) <= reach).all() for other in (state, *saddles))
            saddles += [saddle] * int(touched and not any(known))
    return len(saddles)


def _equilibrium_near(cycle: Cycle, state: Floats) -> Floats | None:
    field, scale = cycle.system.field, cycle.coordinates.scale(state)

    def correction(state: Floats) -> Floats:
        point = np.append(state, cycle.parameters)
        matrix = field.jacobian(point)[:, : len(state)] * scale / scale[:, None]
        return -np.linalg.solve(matrix, field.rates(point) / scale) * scale

    saddle, found = newton(correction, state, scale)
    return saddle if found else None


def _reach(problem: CycleProblem, start: Floats) -> list[tuple[float, float]]:
    """How far each parameter is followed. One that keeps its sign over its span keeps it beyond."""
    reach = []
    for (low, high), value in zip(problem.spans, start.tolist(), strict=True):
        margin, low, high = _BEYOND_SPAN * (high - low), min(low, value), max(high, value)
        below, above = low - margin - _BEYOND_VALUE * abs(low), high + margin + _BEYOND_VALUE * abs(high)
        reach.append((max(below, low / 2) if low > 0 else below, min(above, high / 2) if high < 0 else above))
    return reach


def _limit(samples: list[Sample], reach: list[tuple[float, float]]) -> End | None:
    cycle = samples[-1].cycle
    if not all(low <= value <= high for value, (low, high) in zip(cycle.parameters.tolist(), reach, strict=True)):
        return End.RANGE
    mesh, bounds = cycle.mesh, cycle.bounds / cycle.coordinates.sizes
    if np.abs(bounds).max() > HUGE:
        return End.UNBOUNDED
    if mesh.system.field.switches and is_minute(cycle) and not is_minute(samples[-2].cycle):
        return End.BORDER
    if mesh.any_logged and bounds[0, mesh.logged].min() < DEEP <= samples[0].cycle.bounds[0, mesh.logged].min():
        moved = (cycle.parameters - samples[0].cycle.parameters) / cycle.scale[mesh.parameters]
        if np.abs(moved).max() < SOLVED:
            return End.UNBOUNDED  # the cycles round a centre deepen for ever
    if mesh.any_logged and vanished(cycle).any() and not vanished(samples[-2].cycle).any():
        return End.BRANCH_POINT
    return _endless(samples, SOLVED)


def is_minute(cycle: Cycle) -> bool:
    """Cycles round a corner can shrink into it, and never become round."""
    low, high = cycle.bounds
    return bool((high - low < 10 * FINE * cycle.coordinates.scale(high)).all())


def vanished(cycle: Cycle) -> Flags:
    """The states on their way to zero, where a logarithm cannot follow them."""
    return cycle.mesh.logged & ~cycle.coordinates.present(cycle.bounds[1])


def _endless(samples: list[Sample], settled: float) -> End | None:
    """If the period is growing without bound while the parameter stands still: at what kind of equilibrium.

    The parameter stands still if its relative change for each e-fold of the period is below `settled`.
    """
    cycle = samples[-1].cycle
    if len(samples) < 3 or not samples[-3].cycle.duration < samples[-2].cycle.duration < cycle.duration:
        return None
    # Two samples, since one may be near a fold: at a saddle-focus the parameter swings about its limit.
    sizes = np.abs(cycle.parameters) + cycle.mesh.problem.parameter_floors
    if (change := max(np.abs(drift(cycle) / sizes).tolist())) > SAME:
        return None
    change = max(change, *np.abs(drift(samples[-2].cycle) / sizes).tolist())
    share = slowest(cycle)[1]
    before, extent = samples[-2].cycle, cycle.bounds[1] - cycle.bounds[0] + cycle.coordinates.floors
    growth = (np.abs(cycle.bounds - before.bounds) / extent).max() / np.log(cycle.duration / before.duration)
    if share > _LINGERING or growth > _LINGERING:
        return None  # a canard, or a centre: the parameter stands still while the cycle grows
    # At a saddle the parameter converges exponentially, so the longer the stay the less is left to go.
    if change > min(SAME, settled * max(1.0, stay(cycle) / _LONG_STAY)):
        return None
    return End.SADDLE_NODE if saddle_of(cycle) is None else End.HOMOCLINIC


def swing(cycle: Cycle) -> Floats:
    """What vanishes at a Hopf point: the nodes less their mean."""
    mean: Floats = cycle.nodes.sum(axis=0) / len(cycle.nodes)
    return cycle.nodes - mean


def asymmetry(cycle: Cycle, order: Integers | slice = slice(None), lag: float = 0.5) -> Floats:
    """Half the difference of the nodes from their mirror image, a share of the period later.

    It vanishes where a symmetry breaks; with no change of order, where a doubled cycle is born.
    """
    times, ours, theirs = (
        cycle.times_at(np.arange(len(cycle.nodes)) / DEGREE),
        cycle.mesh.logged,
        cycle.mesh.logged[order],
    )
    image = values_at(cycle.nodes, cycle.places_at(times + lag * cycle.duration))[:, order]
    np.exp(image, out=image, where=theirs & ~ours)
    return 0.5 * (cycle.nodes - np.log(image, out=image, where=ours & ~theirs))


def _degeneracies(problem: CycleProblem) -> Iterator[tuple[End, Callable[[Cycle], Floats]]]:
    """The ends through which a family would pass on to itself or its mirror image, and what changes sign at each."""
    yield End.HOPF, swing
    if problem.system.size > 2:
        yield End.FLIP, asymmetry
        for order in problem.symmetries:
            if (order[order] == np.arange(len(order))).all():
                for lag in (0.0, 0.5):
                    yield End.BRANCH_POINT, functools.partial(asymmetry, order=order, lag=lag)


def _pass_degenerate(samples: list[Sample], arrived: Cycle) -> End | None:
    """If the step went through a Hopf point, a period halving or a pitchfork, end the family there."""
    last, mesh = samples[-1].leaving, arrived.mesh
    scale = mesh.work[SCALE, : mesh.size]
    for end, offset in _degeneracies(mesh.problem):
        before, after = (offset(last) / scale).ravel(), (offset(arrived) / scale).ravel()
        overlap, squared = float(before @ after), float(before @ before)
        # The asymmetry of a family that has the symmetry throughout is only the error of its meshes.
        if not overlap < NEAR * squared or (end == End.BRANCH_POINT and np.abs(before).max() < BLUR):
            continue
        row = mesh.estimate(last.row, arrived.row, squared / (squared - min(overlap, 0.0)))
        estimate = Cycle(mesh, row)
        point, tangent = estimate.point.copy(), np.zeros(mesh.unknowns)
        mesh.nodes(point)[:] -= offset(estimate)
        mesh.nodes(tangent)[:] = -offset(last)
        if end == End.HOPF:
            mesh.nodes(point)[:] = mesh.nodes(point)[0]
        final = Sample.of(guess(mesh, point, tangent, row[POSITION]))
        near = between(samples[-1], final, _NEAR_END)
        # So near the branch point Newton's method may fall onto the other family.
        if near and (offset(near.arriving) / scale).ravel() @ before > 0.5 * (1 - _NEAR_END) * squared:
            samples.append(near)
        samples.append(final)
        return end
    return None
