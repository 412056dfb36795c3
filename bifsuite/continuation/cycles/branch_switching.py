"""The limit cycles of a diagram: the families from its Hopf points, and those that branch off them."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bifsuite.arrays import Floats
from bifsuite.continuation.cycles import guesses, meshes
from bifsuite.continuation.cycles.branches import CycleBranch, add_family, cycle_of, extremes_of, margin
from bifsuite.continuation.cycles.collocation import Collocation, Cycle, CycleProblem, guess
from bifsuite.continuation.cycles.families import Family, Sample, at_parameter, at_turn, vanished, walk, walk_both_ways
from bifsuite.continuation.diagram import Diagram, End, SpecialPoint
from bifsuite.diagnostics import remark
from bifsuite.kernels.driver import POSITION
from bifsuite.tolerances import BLUR, FINE, NEAR, NOISE, SAME, ZERO

LARGEST_MODEL = 80  # states; a step costs their cube
_GENERATIONS = 3  # of families that branch off one another: a cascade is followed to period 8 and its flip
_MOST_FAMILIES = 24  # that branch off others, in one call
_ALLOWANCE = 1_500_000  # of work, some ten seconds'; beyond it only those offshoots are followed that will show
_MOST_ALLOWANCES = 3  # beyond so many, what is left is for simulation to find
_USUAL_SAMPLES = 100  # of a family
_REPELLING = 8.0  # logarithm of a multiplier at which a family that branched off another is left
_INFEASIBLE = -0.05  # margin at which a family is left
_BY_BRANCH_POINT = 10 * FINE  # a logarithm of a multiplier that the error of a branch point's place could cause
_ENDS_IN = {End.HOPF: "hopf", End.FLIP: "cycle-flip", End.BRANCH_POINT: "cycle-branch"}
_OFF_START = 2  # the sample of a new family that is clear of the point where it began


@np.errstate(all="ignore")
def follow_hopf_points(diagram: Diagram) -> None:
    """Add the family of cycles from each feasible Hopf point at which none has ended yet."""
    search = _Search(diagram)
    hopf_points = [point for point in diagram.points if point.kind == "hopf" and point.matters]
    for point in sorted(hopf_points, key=lambda point: not diagram.shows(point.parameter)):
        if not _has_family(diagram, point) and _within_means(diagram, point.parameter, point.state):
            diagram.clock.doing(f"following the cycles from {diagram.system.free[0]} = {point.parameter:.6g}")
            search.from_hopf_point(point)
    search.branch_out()


@np.errstate(all="ignore")
def follow_cycle(diagram: Diagram, state: Floats, parameter: float, duration: float) -> bool:
    """Add the family of a cycle that simulation found, from a state on it and its approximate period.

    Returns False if a branch holds the cycle already, if Newton's method finds none, or if the work would be too great:
    the cycle is then known by simulation alone.
    """
    if not _within_means(diagram, parameter, state) or _spent(diagram) > _MOST_ALLOWANCES:
        return False
    search = _Search(diagram)
    start = guesses.from_simulation(search.problem, state, parameter, duration)
    if start is None or _USUAL_SAMPLES * _work_of(start) > _ALLOWANCE * diagram.settings.effort:
        return False
    added = search.through(start, 0)
    search.branch_out()
    return added


class _Search:
    """Families, and the points on them from which others are still to be followed."""

    def __init__(self, diagram: Diagram) -> None:
        self.diagram = diagram
        self.problem = CycleProblem(diagram.system, (diagram.span,), diagram.settings, diagram.clock)
        self.budget = _MOST_FAMILIES
        self.branch_points: list[tuple[SpecialPoint, int]] = []
        self.parents: list[tuple[Cycle, int]] = []  # guesses at the families into which others have run

    def from_hopf_point(self, point: SpecialPoint) -> None:
        mesh = Collocation(self.problem)
        first = guesses.at_hopf_point(mesh, np.append(point.state, point.parameter), point.details["frequency"])
        samples, end = walk(first, self.watch)
        self.add(Family(samples, (End.HOPF, end)), 0)

    def through(self, start: Cycle, generation: int) -> bool:
        cycle = guesses.solved(start)
        if cycle is None or meshes.crosses_a_jump(cycle) or self.holds(cycle):
            return False
        return self.add(walk_both_ways(cycle, self.watch), generation)

    def branch_out(self) -> None:
        self.budget = _MOST_FAMILIES
        while self.branch_points or (self.parents and self.budget > 0):
            if self.parents and self.budget > 0:
                self.through(*self.parents.pop(0))
            else:
                self.branch_off(*self.branch_points.pop(0))

    def branch_off(self, point: SpecialPoint, generation: int) -> None:
        """Follow the doubled cycle from a flip, or both halves of the other family from a branch point."""
        flip, parent = point.kind == "cycle-flip", cycle_of(point)
        self.diagram.clock.doing(f"following the cycles from {self.diagram.system.free[0]} = {point.parameter:.6g}")
        if (first := guesses.branching_off(guesses.doubled(parent) if flip else parent)) is None:
            self.diagram.diagnose("cycles-not-started", point.parameter, point.state)
            return
        wanted = generation <= _GENERATIONS and self.budget > 0 and _worth_following(self.diagram, point)
        if not wanted and not _has_family(self.diagram, point):
            point.details["note"] = remark("offshoot-not-followed")

        def watch(samples: list[Sample]) -> End | None:
            cycle = samples[-1].cycle
            if len(samples) == _OFF_START + 1 and (not wanted or margin(cycle) < 0 or self.holds(cycle)):
                return End.CLOSED
            return End.REPELLING if samples[-1].logs[0].real > _REPELLING else self.watch(samples, _OFF_START)

        invaded = guesses.invaded(parent) if wanted and not flip else None
        for start in (invaded,) if invaded else (first,) if flip else (first, first.turned_round()):
            if not flip and (not wanted or self.has_run_into(start)):
                continue
            samples, end = walk(start, watch)
            if flip and len(samples) > _OFF_START:
                point.details["criticality"] = _criticality(point, samples[1].cycle, samples[_OFF_START].cycle)
            if wanted and (end != End.CLOSED or len(samples) > _OFF_START + 1):
                _neutralise(samples, End.BRANCH_POINT)
                self.add(Family(samples, (End.FLIP if flip else End.BRANCH_POINT, end)), generation)
                self.gather(point)

    def watch(self, samples: list[Sample], home: int = 0) -> End | None:
        """End a family that has come round to its sample number `home`, has reached the place where it was left when
        it was followed from its other end, or has left the feasible set."""
        own = [(samples[home].cycle, End.CLOSED)] if len(samples) > home + 3 else []
        for cycle, end in own + self.loose_ends():
            if met := _meeting(samples[-2], samples[-1], cycle):
                samples[-1] = met
                return end
        return End.INFEASIBLE if margin(samples[-1].cycle) < _INFEASIBLE else None

    def loose_ends(self) -> list[tuple[Cycle, End]]:
        every = ((each.samples[at].cycle, each.ends[at]) for each in self.diagram.of(CycleBranch) for at in (0, -1))
        return [(cycle, end) for cycle, end in every if end in (End.RANGE, End.REPELLING)]

    def add(self, family: Family, generation: int) -> bool:
        samples, diagram = family.samples, self.diagram
        if len(samples) < 2:
            cycle = samples[0].cycle
            diagram.clock.check()
            diagram.diagnose("cycles-not-started", cycle.parameter, cycle.states[0])
            return False
        for index, end in zip((0, -1), family.ends, strict=True):
            self.join(samples, index, end, generation)
        self.budget -= 1
        known = len(diagram.points)
        for point in add_family(diagram, family):
            if point.kind == "cycle-branch" and self.met_before(cycle_of(point)):
                continue
            if point.kind in ("cycle-fold", "cycle-branch") and self.rounds_a_centre(point):
                continue
            if point.kind == "cycle-branch" and diagram.system.size == 2:  # no invariant face can force it there
                diagram.diagnose("cycles-cross", point.parameter, point.state)
            self.gather(point)
            diagram.points.append(point)
            if point.kind in ("cycle-flip", "cycle-branch"):
                self.branch_points.append((point, generation + 1))
        diagram.clock.check()
        branch = diagram.of(CycleBranch)[-1]
        diagram.cycle_work += sum(_work_of(sample.cycle) for sample in branch.samples)
        self.add_images(branch, diagram.points[known:])
        return True

    def add_images(self, branch: CycleBranch, points: list[SpecialPoint]) -> None:
        """Add each mirror image of a branch that is new, with its points. Its offshoots will be mirrored in turn."""
        diagram = self.diagram
        for order in self.problem.symmetries:
            cycle = branch.samples[len(branch.samples) // 2].cycle
            if _alike(cycle, twin := cycle.mirrored(order)) or self.holds(twin):
                continue
            diagram.branches.append(image := branch.mirrored(order))
            for point in (replace(point, branch=image, state=point.state[order]) for point in points):
                if not (point.kind == "cycle-branch" and self.met_before(cycle_of(point))):
                    diagram.points.append(point)
            for point in diagram.points:
                self.gather(point)

    def rounds_a_centre(self, point: SpecialPoint) -> bool:
        """At a degenerate Hopf point the cycles may all lie at one value, and a multiplier of 1 there says nothing."""
        error = point.precision * cycle_of(point).magnitude
        reach = 10 * ZERO * self.diagram.width + 2 * error
        near = (other for other in self.diagram.points if abs(other.parameter - point.parameter) <= reach)
        return any(other.kind == "hopf" and other.details.get("criticality") == "degenerate" for other in near)

    def gather(self, point: SpecialPoint) -> None:
        """Put the ends of the families that ran into this point, before it was known, exactly on it."""
        for branch, index in _ending_in(self.diagram, point):
            branch.parameter[index] = point.parameter

    def has_run_into(self, start: Cycle) -> bool:
        """Whether a family ended in this branch point as states vanished that rise along the start's tangent."""
        rising = start.mesh.nodes(start.tangent).sum(axis=0) > 0
        ends = (branch.samples[at].cycle for branch in self.diagram.of(CycleBranch) for at in (0, -1))
        return any((vanished(end) & rising).any() and _alike(start, end) for end in ends)

    def met_before(self, cycle: Cycle) -> bool:
        """Whether the diagram has a branch point at this cycle. If so, both its families are known."""
        for point in self.diagram.points:
            if point.kind == "cycle-branch" and _alike(cycle_of(point), cycle):
                self.branch_points = [waiting for waiting in self.branch_points if waiting[0] is not point]
                return True
        return False

    def join(self, samples: list[Sample], index: int, end: End, generation: int) -> None:
        """Put an end exactly on the known point where the family ran into another, or else seek that other family."""
        cycle = samples[index].cycle
        if end == End.BRANCH_POINT and (gone := vanished(cycle)).any():
            self.parents.append((guesses.without(cycle, gone), generation))
            return
        if end not in _ENDS_IN or cycle.row[POSITION] == 0:
            return
        neighbour = samples[min(2, len(samples) - 1) if index == 0 else max(-3, -len(samples))].cycle
        reach = abs(neighbour.parameter - cycle.parameter) + SAME * cycle.scale[-1]
        near = (point for point in self.diagram.points if abs(point.parameter - cycle.parameter) <= reach)
        if known := [point for point in near if point.kind == _ENDS_IN[end] and _ends_in(cycle, point)]:
            point = min(known, key=lambda point: abs(point.parameter - cycle.parameter))
            samples[index] = Sample.of(_put_on(cycle, point))
        elif end == End.FLIP:
            self.parents.append((guesses.halved(cycle), generation))
        elif end == End.BRANCH_POINT:
            self.parents.append((guesses.without(cycle, vanished(cycle)), generation))
        else:
            self.diagram.diagnose("hopf-missing", cycle.parameter, cycle.states[0])
        _neutralise(samples[::-1] if index else samples, end)

    def holds(self, cycle: Cycle) -> bool:
        """Whether a branch has this cycle."""
        for branch in self.diagram.of(CycleBranch):
            offsets = branch.parameter - cycle.parameter
            for index in np.flatnonzero(offsets[:-1] * offsets[1:] <= 0).tolist():
                if _meeting(branch.samples[index], branch.samples[index + 1], cycle):
                    return True
        # At a fold, rounding may put the cycle just beyond every sample.
        folds = (point for point in self.diagram.points if point.kind == "cycle-fold")
        return any(_alike(cycle, cycle_of(fold)) for fold in folds)


def _meeting(before: Sample, after: Sample, cycle: Cycle) -> Sample | None:
    """The sample at which the family goes through the cycle between two neighbours, if it does."""
    first, second = before.cycle, after.cycle
    if abs(cycle.duration - first.duration) > 2 * abs(second.duration - first.duration) + 0.02 * cycle.duration:
        return None
    stops, ahead = [before, after], cycle.parameter - first.parameter
    if ahead * (cycle.parameter - second.parameter) > 0:
        # The parameter may still get there and back within the step.
        stride = first.tangent[-1] * (after.position - before.position)
        if stride * second.tangent[-1] >= 0 or not 0 < ahead / stride < 1:
            return None
        stops.insert(1, at_turn(before, after))
    candidates = (at_parameter(*pair, cycle.parameter) for pair in itertools.pairwise(stops))
    return next((sample for sample in candidates if _alike(cycle, sample.cycle)), None)


def _alike(cycle: Cycle, other: Cycle) -> bool:
    if abs(other.parameter - cycle.parameter) > SAME * cycle.scale[-1]:
        return False
    ours, theirs = extremes_of(cycle), extremes_of(other)
    sizes = ours[1] - ours[0] + NEAR * np.abs(ours).max(axis=0) + 0.1 * cycle.coordinates.floors
    return bool(abs(other.duration / cycle.duration - 1) < SAME and (np.abs(ours - theirs) <= SAME * sizes).all())


def _ends_in(cycle: Cycle, point: SpecialPoint) -> bool:
    """Whether an estimate of a family's degenerate end resembles a special point."""
    slack = 0.1 * np.ptp(cycle.bounds, axis=0) + 2 * BLUR * cycle.coordinates.scale(cycle.bounds[1])
    if point.kind == "hopf":
        duration, bounds = 2 * math.pi / point.details["frequency"], point.state
    else:
        parent = cycle_of(point)
        duration, bounds = parent.duration * (2 if point.kind == "cycle-flip" else 1), parent.bounds
    return bool(abs(duration / cycle.duration - 1) < 0.05 and (np.abs(cycle.bounds - bounds) <= slack).all())


def _put_on(cycle: Cycle, special: SpecialPoint) -> Cycle:
    mesh, point = cycle.mesh, cycle.point.copy()
    point[-1] = special.parameter
    if special.kind == "hopf":
        mesh.nodes(point)[:] = np.log(special.state, out=special.state.copy(), where=mesh.logged)
        point[mesh.durations] += math.log(2 * math.pi / (special.details["frequency"] * cycle.duration))
    return guess(mesh, point, cycle.tangent, cycle.row[POSITION])


def _ending_in(diagram: Diagram, point: SpecialPoint) -> Iterator[tuple[CycleBranch, int]]:
    """Each branch that runs into a point, and at which end."""
    for branch in diagram.of(CycleBranch):
        for index, end in zip((0, -1), branch.ends, strict=True):
            cycle = branch.samples[index].cycle
            near = abs(cycle.parameter - point.parameter) <= SAME * cycle.scale[-1]
            if near and _ENDS_IN.get(end) == point.kind and _ends_in(cycle, point):
                yield branch, index


def _has_family(diagram: Diagram, point: SpecialPoint) -> bool:
    return any(branch.parameter[index] == point.parameter for branch, index in _ending_in(diagram, point))


def _within_means(diagram: Diagram, parameter: float, state: Floats) -> bool:
    if diagram.system.size > LARGEST_MODEL and all(each.code != "cycles-too-large" for each in diagram.diagnostics):
        diagram.diagnose("cycles-too-large", parameter, state, most=LARGEST_MODEL)
    return diagram.system.size <= LARGEST_MODEL


def _work_of(cycle: Cycle) -> int:
    return cycle.mesh.intervals * cycle.mesh.size**2


def _spent(diagram: Diagram) -> float:
    """In allowances. Counting work, not time, keeps results alike."""
    return diagram.cycle_work / (_ALLOWANCE * diagram.settings.effort)


def _worth_following(diagram: Diagram, point: SpecialPoint) -> bool:
    """Nothing is followed from a point that borders only a sliver of a stable family."""
    share, spent = _stable_beside(point) / diagram.width, _spent(diagram)
    return (
        share > SAME if spent < 1 else spent < _MOST_ALLOWANCES and share > 2 * NEAR and diagram.shows(point.parameter)
    )


def _stable_beside(point: SpecialPoint) -> float:
    """The range of the parameter over which the family is stable next to a point on it."""
    branch = point.branch
    unstable = np.flatnonzero(branch.unstable)
    first = unstable[unstable < point.sample].max(initial=-1) + 1
    last = unstable[unstable >= point.sample].min(initial=len(branch.unstable))
    return float(np.ptp(branch.parameter[first : last + 1]))


def _neutralise(samples: list[Sample], end: End) -> None:
    """At the branch point where these samples begin, one multiplier is 1; next to it, its side cannot be told."""
    for sample in samples:
        nearest = np.abs(sample.logs).argmin()
        if sample is not samples[0] and (end == End.HOPF or not abs(sample.logs[nearest]) < _BY_BRANCH_POINT):
            return
        sample.logs[nearest] = 0.0


def _criticality(flip: SpecialPoint, first: Cycle, second: Cycle) -> str:
    """Supercritical if the first doubled cycles go to the side where the flip has made their parent less stable."""
    change = (second.parameter - first.parameter) / first.scale[-1]
    gained = flip.branch.unstable[flip.sample] - flip.branch.unstable[flip.sample - 1]
    side = gained * cycle_of(flip).tangent[-1] * change
    return "degenerate" if abs(change) < NOISE else "supercritical" if side > 0 else "subcritical"
