"""How far one parameter must move to bring R0 to 1, and to clear an established infection."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise, takewhile

import numpy as np

from bifsuite.arrays import Flags, Floats
from bifsuite.clock import Clock, OutOfTime
from bifsuite.diagnostics import Diagnostic, remark
from bifsuite.epidemic.bifurcations import Bifurcations
from bifsuite.epidemic.persistence import NO, UNKNOWN, YES, answer_at, merged
from bifsuite.epidemic.problem import EpidemicProblem
from bifsuite.epidemic.results import Persistence
from bifsuite.model.model import Model
from bifsuite.model.tree import Call, Name, Number, walk
from bifsuite.numerics.roots import edge_between, roots_along
from bifsuite.settings import Settings
from bifsuite.systems.period_map import PeriodMap
from bifsuite.tolerances import NEAR, ROUNDING, SOLVED, ZERO

_DECADES, _PER_DECADE = 6, 40  # searched on either side of a parameter's own value
_PERIODIC = (2, 8)  # the same with seasons or pulses, where a fast rate makes every period dear
_STIFFER, _MILD = 5.0, 50.0  # so the search ends at a factor beyond the model's own fastest rate, or beyond a mild one
_AUDITED = (1.3, 10.0, 10.0)  # factors: simulation looks this far around a value that may clear; further if need be


@dataclass(frozen=True, kw_only=True)
class Target:
    """What one parameter can do alone. Each value is the nearest such to the model's own."""

    searched: tuple[float, float] | None  # the values for which the model keeps its meaning; None if not examined
    threshold: float | None = None  # R0 = 1 here; None if it is nowhere
    threshold_side: str | None = None  # R0 < 1 "above" or "below" it
    clears: float | None = None  # beyond this, the disease cannot persist
    clears_side: str | None = None
    returns: float | None = None  # further that way, the disease can persist again beyond this
    clear_now: bool | None = None  # whether that holds at the model's own value; None if it was not settled
    can_clear: bool | None = None  # whether it holds at any value searched; None if it was not settled
    reason: str | None = None  # why an answer is missing


def target_of(base: EpidemicProblem, name: str, settings: Settings, clock: Clock) -> tuple[Target, list[Diagnostic]]:
    problem = EpidemicProblem(base.model, [name])
    own, values = problem.own.item(), meaningful_values(problem)
    if len(values) < 2 or not math.isclose(problem.r0(problem.own).item(), base.own_r0, rel_tol=SOLVED):
        lost = remark("r0-not-followed", name=name, value=own)
        return Target(searched=None, reason=str(lost)), [lost]
    target = Target(searched=(values.item(0), values.item(-1)))
    if roots := roots_along(lambda at: problem.r0(at) - 1, values, problem.r0(values) - 1):
        root, above = min(roots, key=lambda found: distance_from(own, found[0]))
        target = replace(target, threshold=root, threshold_side=_side(above))
    if problem.invades(values).all():
        return replace(target, clear_now=False, can_clear=False), []
    if problem.persists_by_theory == NO:
        return replace(target, clear_now=True, can_clear=True), [remark("none-to-clear")]
    return _Clearing(problem, target, settings, clock).settled()


def meaningful_values(problem: EpidemicProblem) -> Floats:
    """Values around the model's own, for as far as R0 exists and F and V keep their signs."""
    model, name, own, system = problem.model, problem.vary[0], problem.own.item(), problem.system.sketch
    least, most = model.pdomain.get(name, (0.0, 1.0) if is_fraction(model, name) else (-math.inf, math.inf))
    decades, count = _PERIODIC if problem.periodic else (_DECADES, _PER_DECADE)
    factors = np.logspace(-decades, decades, 2 * decades * count + 1)
    grid = np.append((own or problem.counts.coordinates.parameter_sizes.item()) * factors, [own, 0.0])
    grid = np.unique(np.clip(grid, min(least, own), max(most, own)))
    grid = _affordable(problem, grid) if problem.periodic else grid
    if own > 0 == grid[0] and not np.ptp(problem.r0(grid[:2])) < NEAR:
        grid = grid[1:]  # with no births at all, say, there is nobody to infect

    def signs(values: Floats) -> Flags:
        points = problem.points(values)
        new, leaving = problem.generation.least_favourable(points)
        diagonal = np.eye(new.shape[1])
        # Staying is a chance in a map, and so must not be negative either; in a flow it is a rate, and is.
        moves = (system.neutral * diagonal - leaving) * (1 - system.dimension * diagonal)
        defined = np.isfinite(problem.generation.r0(points))[:, None]
        return np.hstack([defined, *((matrix >= -ROUNDING).reshape(len(values), -1) for matrix in (new, moves))])

    needed = signs(problem.own)[0]
    good = signs(grid)[:, needed].all(axis=1) & needed[0]
    here, bad = int(np.searchsorted(grid, own)), np.flatnonzero(~good)
    first, stop = int(bad[bad <= here].max(initial=-1)) + 1, int(bad[bad > here].min(initial=len(grid)))
    ends = [(first, first - 1), (stop - 1, stop)] if good[here] else []
    pairs = [(grid.item(inner), grid.item(outer)) for inner, outer in ends if 0 <= outer < len(grid) and grid[outer]]
    edges = [
        edge_between(lambda at: bool(signs(np.array([at]))[0, needed].all()), a, b, ZERO * abs(b))[0] for a, b in pairs
    ]
    return np.unique(np.append(grid[first:stop], edges)) if good[here] else grid[:0]


def _affordable(problem: EpidemicProblem, grid: Floats) -> Floats:
    """The values round the model's own at which a period holds not many more e-folds of the fastest rate than there."""
    system, here, kept = problem.generation.system, int(grid.searchsorted(problem.own.item())), [problem.own.item()]
    assert isinstance(system, PeriodMap)

    def fastest(value: float) -> float:
        return system.fastest(np.nan_to_num(problem.points(np.array([value]))[0]))

    most = _STIFFER * max(fastest(kept[0]), _MILD)
    for side in (grid[:here][::-1], grid[here + 1 :]):
        kept += takewhile(lambda value: not fastest(value) > most, side.tolist())
    return np.sort(kept)


def is_fraction(model: Model, name: str) -> bool:
    """Whether the equations use 1 - name."""
    rest = Call("+", (Number(1.0), Call("neg", (Name(name),))))
    trees = (*model.equations.rates.values(), *model.equations.definitions.values(), *model.equations.pulses.values())
    return 0 <= model.parameters[name] <= 1 and any(rest in walk(tree) for tree in trees)


class _Clearing:
    """The equilibria across the whole range propose where the disease clears; the full analysis around that decides."""

    def __init__(self, problem: EpidemicProblem, target: Target, settings: Settings, clock: Clock) -> None:
        assert target.searched is not None
        self.problem, self.target, self.settings, self.clock = problem, target, settings, clock
        self.own, self.span, self.name = problem.own.item(), target.searched, problem.vary[0]
        self.answers = merged([Persistence(parameter=self.span, r0=None, persists=UNKNOWN, reason="out-of-time")])
        self.audited = [self.span] * settings.equilibria_only
        self.diagnostics: list[Diagnostic] = []

    def settled(self) -> tuple[Target, list[Diagnostic]]:
        try:
            self._examine(self.span, replace(self.settings, equilibria_only=True))
            if answer_at(self.answers, self.own) != YES:
                self._audit(self.own, _AUDITED[0])
            for factor in _AUDITED:
                if (edge := self._edge()) is not None:
                    self._audit(edge[0], factor)
            if (back := self._far_edge()) is not None:
                self._audit(back, _AUDITED[0])
        except OutOfTime:
            self.diagnostics.append(remark("out-of-time", seconds=self.settings.time_budget))
        now = self.problem.persists_by_theory or answer_at(self.answers, self.own)
        now = now if now == YES or self._is_audited(self.own) else UNKNOWN
        target = replace(self.target, clear_now={YES: False, NO: True}.get(now))
        edge, answers = self._edge(), {each.persists for each in self.answers}
        if edge is not None and edge[2] and self._is_audited(edge[0]):
            same = target.threshold is not None and math.isclose(edge[0], target.threshold, rel_tol=SOLVED)
            clears = target.threshold if same else edge[0]
            target = replace(target, returns=self._far_edge())
            return replace(target, clears=clears, clears_side=_side(edge[1]), can_clear=True), self.diagnostics
        if answers == {now} != {UNKNOWN}:
            return replace(target, can_clear=now == NO), self.diagnostics
        unknown = [each for each in self.answers if each.persists == UNKNOWN]
        nearest = min(
            unknown, key=lambda each: min(distance_from(self.own, end) for end in each.parameter), default=None
        )
        low, high = nearest.parameter if nearest else self.span
        why = remark(
            "clearing-unknown", name=self.name, low=low, high=high, why=nearest.reason if nearest else "unsettled"
        )
        return replace(target, can_clear=target.clear_now or None, reason=str(why)), [*self.diagnostics, why]

    def _is_audited(self, value: float) -> bool:
        return any(low < value < high or value in {low, high} & {*self.span} for low, high in self.audited)

    def _audit(self, centre: float, factor: float) -> None:
        if not self._is_audited(centre):
            low, high = sorted((centre / factor, centre * factor)) if centre else (0.0, self.span[1] / 10**_DECADES)
            if answer_at(self.answers, self.own) == NO:  # the margin is no wider than the first cycle on the way
                low, high = min(low, self.own), max(high, self.own)
            self._examine(span := (max(low, self.span[0]), min(high, self.span[1])), self.settings)
            self.audited.append(span)

    def _examine(self, span: tuple[float, float], settings: Settings) -> None:
        """Replace the answers within a span."""
        self.clock.doing(f"varying {self.name}")
        found = Bifurcations(self.problem, span, settings, self.clock).find_equilibria()
        found.follow_cycles()
        found.audit()
        self.answers = merged(
            [*_within(self.answers, -math.inf, span[0]), *found.persistence, *_within(self.answers, span[1], math.inf)]
        )
        # What troubles the wide search, far from any answer, is no concern once the audit has spoken.
        self.diagnostics = self.diagnostics * bool(self.audited) + [
            replace(each, facts={**each.facts, "varying": self.name}) for each in found.diagram.diagnostics
        ]
        self.clock.check()

    def _edge(self) -> tuple[float, bool, bool] | None:
        """The nearest end of an interval in which the disease clears, or failing that may: the value, whether the
        interval lies above it, and whether both sides are known."""
        for wanted in (NO, UNKNOWN):
            edges = [
                (after.parameter[0], after.persists == wanted, {before.persists, after.persists} == {YES, NO})
                for before, after in pairwise(self.answers)
                if (before.persists == wanted) != (after.persists == wanted)
            ]
            if edges:
                return min(edges, key=lambda edge: distance_from(self.own, edge[0]))
        return None

    def _far_edge(self) -> float | None:
        """The first value beyond that interval at which the disease is known to persist."""
        if (edge := self._edge()) is None:
            return None
        ends = [end for each in self.answers if each.persists == YES for end in each.parameter]
        beyond = [end for end in ends if (end > edge[0] if edge[1] else end < edge[0])]
        return min(beyond, key=lambda end: abs(end - edge[0]), default=None)


def _within(intervals: Sequence[Persistence], low: float, high: float) -> list[Persistence]:
    cut = (replace(each, parameter=(max(each.parameter[0], low), min(each.parameter[1], high))) for each in intervals)
    return [each for each in cut if each.parameter[0] < each.parameter[1]]


def _side(above: bool) -> str:
    return "above" if above else "below"


def distance_from(own: float, value: float) -> float:
    """As a ratio, since rates have no natural zero point to measure a difference from."""
    return abs(math.log(value / own)) if own * value > 0 else math.inf if own else abs(value)
