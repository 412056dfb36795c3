"""A second opinion: our special points beside those that PyCont finds on the same branches."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from bifsuite.arrays import Floats
from bifsuite.clock import Clock, OutOfTime
from bifsuite.diagnostics import Diagnostic, remark, reported
from bifsuite.epidemic.problem import EpidemicProblem
from bifsuite.errors import ModelError
from bifsuite.model.loading import ModelLike, load
from bifsuite.model.model import Model
from bifsuite.progress import showing
from bifsuite.pydstool.pycont import MOST_STATES_FOR_PAIRS, Detection, PyCont, stretches
from bifsuite.settings import Settings
from bifsuite.studies.analysis import Analysis
from bifsuite.studies.analyze import analyze
from bifsuite.studies.check import naming_slips
from bifsuite.studies.parts import NamedBranch, Point
from bifsuite.studies.result import Result
from bifsuite.tolerances import FINE, NEAR, NOISE

_KINDS = {
    "BP": ("transcritical", "pitchfork"),
    "LP": ("fold",),
    "LPC": ("fold",),
    "H": ("hopf",),
    "PD": ("flip",),
    "NS": ("neimark-sacker",),
}
_MOST_STATES = 100  # PyCont takes every derivative by differences, in Python
_LONGEST_PERIOD = 8
_REFINEMENTS = (1, 4, 16)  # a stretch that PyCont does not finish, or passes in silence, is tried with shorter steps
_PARAMETER_FLOOR = NEAR  # of the span: a parameter nearer to 0 than this is measured absolutely
_SAME_PARAMETER, _SAME_STATE = 0.1 * NEAR, 3 * NEAR  # relative distances within which two points may be one
_AGREEMENT = 10 * FINE  # what PyCont's finite differences allow


@dataclass(frozen=True, kw_only=True)
class Pair:
    """One special point. `outcome` is agree, differ, missed by PyCont, missed by bifsuite or not checked."""

    kind: str
    period: int
    ours: float | None  # the value of the parameter
    pycont: float | None
    difference: float | None  # relative
    outcome: str


@dataclass(frozen=True, kw_only=True, repr=False)
class CrossCheck(Result):
    """The result of `crosscheck`. `warnings` is empty if PyCont confirmed all that it has a test for."""

    _kind = _shown_by = "crosscheck"
    model: Model
    vary: str
    span: tuple[float, float]
    pairs: tuple[Pair, ...]

    def __repr__(self) -> str:
        agreeing = sum(pair.outcome == "agree" for pair in self.pairs)
        return f"<CrossCheck of {self.model.name!r}: {agreeing} of {len(self.pairs)} points agree>"


from_record = CrossCheck._from_record


@showing("setting up PyCont")
def crosscheck(
    model: ModelLike,
    vary: str | None = None,
    span: Sequence[float] | None = None,
    r0: Sequence[float] | None = None,
    parameters: Mapping[str, float] | None = None,
    *,
    settings: Settings | None = None,
) -> CrossCheck:
    """Analyse a model, run PyCont along each branch found, and compare the special points. Arguments as in `analyze`.

    PyCont starts from our branches, so it cannot reveal a branch that we lack, except by a branch point on one that we
    have. It has no test for a border collision, and follows no limit cycle without a compiler.

    >>> len(bifsuite.crosscheck("sis_exponential_treatment", span=(0.01, 0.44)).pairs)  # a fold and the threshold
    2
    """
    if len((model := load(model)).states) > _MOST_STATES:
        raise ModelError(f"{model.origin}: PyCont is too slow for a model of more than {_MOST_STATES} states.")
    with np.errstate(all="ignore"):
        _steady_problem(model.with_parameters(parameters), vary)  # refused before it is analysed
    return compare(analyze(model, vary, span, r0, parameters, settings=settings))


def compare(analysis: Analysis) -> CrossCheck:
    pairs: list[Pair] = []
    said = [each for each in analysis.diagnostics if each.severity == "warning"]
    if analysis.branches:
        with np.errstate(all="ignore"):
            comparison = _Comparison(analysis)
        try:
            with comparison.clock:
                for branch in filter(_can_follow, analysis.branches):
                    said += comparison.follow(branch)
        except OutOfTime:
            said.append(remark("out-of-time", seconds=analysis.settings.time_budget))
        pairs = sorted(comparison.pairs(), key=_parameter)
        said += [remark("pycont-no-pairs", most=MOST_STATES_FOR_PAIRS)] * (
            comparison.system.size > MOST_STATES_FOR_PAIRS
        )
    for pair in pairs:
        if pair.outcome == "not checked":
            said.append(remark("pycont-unchecked", most=_LONGEST_PERIOD))
        elif pair.outcome != "agree":
            code = "pycont-differs" if pair.outcome == "differ" else "point-missed"
            place = {analysis.vary: _parameter(pair)}
            said.append(Diagnostic(code, {"kind": pair.kind, "outcome": pair.outcome}, place))
    words = reported(said, filter(None, [analysis.no_diagram]))
    return CrossCheck(model=analysis.model, vary=analysis.vary, span=analysis.span, pairs=tuple(pairs), **words)


def _steady_problem(model: Model, vary: str | None) -> EpidemicProblem:
    with naming_slips(model):
        (problem := EpidemicProblem(model, [vary])).require_steady("equilibria for PyCont to follow")
    return problem


def _parameter(pair: Pair) -> float:
    return (pair.pycont if pair.ours is None else pair.ours) or 0.0


def _can_follow(branch: NamedBranch) -> bool:
    return branch.kind != "cycle" and branch.period <= _LONGEST_PERIOD and len(branch.parameter) > 1


class _Comparison:
    def __init__(self, analysis: Analysis) -> None:
        self.analysis = analysis
        self.system = _steady_problem(analysis.model, analysis.vary).system
        self.floors = np.append(
            self.system.coordinates.floors, _PARAMETER_FLOOR * (analysis.span[1] - analysis.span[0])
        )
        self.pycont = PyCont(self.system)
        self.sightings: list[Detection] = []
        self.clock = Clock(analysis.settings.time_budget)

    def follow(self, branch: NamedBranch) -> list[Diagnostic]:
        """Gather PyCont's points on a branch, and say where it could not go."""
        ours = [point.parameter for point in self.analysis.points if self.is_checked(point)]
        marked = np.flatnonzero(np.isin(branch.parameter, ours)).tolist()
        failures = []
        for stretch in stretches(branch, self.system, self.floors, marked):
            if np.isnan(self.system.field.rates(stretch.path)).any(axis=1).all():  # such as 0/0 where no vector lives
                return [remark("pycont-undefined")]
            for refinement in _REFINEMENTS:
                self.clock.doing("running PyCont")
                sightings, finished = self.pycont.follow(stretch, refinement)
                if finished and (sightings or not stretch.holds_point):
                    break
            self.sightings += sightings
            if not finished:
                low, high = stretch.path[:, -1].min(), stretch.path[:, -1].max()
                failures.append(remark("pycont-lost", name=self.analysis.vary, low=float(low), high=float(high)))
        return failures

    def is_checked(self, point: Point) -> bool:
        tested = any(point.kind in _KINDS[label] for label in self.pycont.labels)
        return tested and point.period <= _LONGEST_PERIOD

    def distance(self, sighting: Detection, kinds: Sequence[str], period: int, point: Floats) -> float:
        """The relative difference in the parameter; infinite if the two cannot be one point."""
        gaps = np.abs(sighting.point - point) / (np.abs(point) + self.floors)
        # A periodic orbit may be given by any of its iterates.
        near = gaps[-1] < _SAME_PARAMETER and (period > 1 or gaps[:-1].max() < _SAME_STATE)
        return (
            float(gaps[-1]) if near and period == sighting.period and {*kinds} & {*_KINDS[sighting.label]} else np.inf
        )

    def pairs(self) -> list[Pair]:
        points = [point for point in self.analysis.points if self.is_checked(point)]
        places = [np.array([*(point.state[name] for name in self.system.names), point.parameter]) for point in points]
        claims: list[list[tuple[float, float]]] = [[] for _ in points]
        unclaimed: list[Detection] = []
        for sighting in self.sightings:
            distances = [self.distance(sighting, [p.kind], p.period, at) for p, at in zip(points, places, strict=True)]
            if (least := min(distances, default=np.inf)) < np.inf:
                # Coexisting orbits of one period cannot be told apart, so a tie counts for each.
                for index in np.flatnonzero(np.array(distances) <= least + NOISE):
                    claims[index].append((distances[index], float(sighting.point[-1])))
            elif all(self.distance(sighting, _KINDS[s.label], s.period, s.point) == np.inf for s in unclaimed):
                unclaimed.append(sighting)
        pairs = [_pair(point, min(found, default=None)) for point, found in zip(points, claims, strict=True)]
        pairs += [_pair(point, None, "not checked") for point in self.analysis.points if not self.is_checked(point)]
        return pairs + [
            Pair(
                kind="branch point" if label == "BP" else _KINDS[label][0],
                period=period,
                ours=None,
                pycont=float(point[-1]),
                difference=None,
                outcome="missed by bifsuite",
            )
            for label, period, point in unclaimed
        ]


def _pair(point: Point, claim: tuple[float, float] | None, otherwise: str = "missed by PyCont") -> Pair:
    difference, theirs = claim or (None, None)
    outcome = otherwise if difference is None else "agree" if difference <= _AGREEMENT else "differ"
    return Pair(
        kind=point.kind,
        period=point.period,
        ours=point.parameter,
        pycont=theirs,
        difference=difference,
        outcome=outcome,
    )
