"""`time_series`: solutions from several starts, chosen to show each attractor and the border between their basins."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from itertools import groupby
from typing import TYPE_CHECKING, Any

import numpy as np

from bifsuite.arrays import Floats
from bifsuite.attractors.invariant_sets import InvariantSet
from bifsuite.attractors.mapper import AttractorMapper
from bifsuite.clock import Clock
from bifsuite.diagnostics import remark, reported
from bifsuite.drawing import drawing
from bifsuite.epidemic.bifurcations import Bifurcations
from bifsuite.epidemic.notes import state_notes
from bifsuite.epidemic.problem import EpidemicProblem
from bifsuite.epidemic.results import Attractor
from bifsuite.epidemic.windows import named_attractor
from bifsuite.errors import ModelError
from bifsuite.model.loading import ModelLike, load
from bifsuite.progress import showing
from bifsuite.studies.fields import require
from bifsuite.studies.proportions import proportions
from bifsuite.studies.simulations.trajectories import Trajectory, positive_time, simulate
from bifsuite.studies.tools.findings import Findings
from bifsuite.tolerances import FINE, NEAR

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SHARES = np.append(np.geomspace(1e-4, 0.05, 24, endpoint=False), np.linspace(0.05, 0.99, 48))  # of the way between two
_PICKS = (0.0, 0.45, 0.8, 1.0)  # along a stretch of those that share a fate
_ROWS, _DOUBLINGS, _ARRIVED = 1000, 24, 3 * NEAR
_ROWS_A_SWING, _MOST_SWINGS = 32, 60  # with fewer rows a false slow wave appears; more swings cannot be told apart


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class TimeSeries(Findings):
    """`fates` has for each run an index into `attractors`, or None where it diverges or was not settled."""

    _kind = "series"
    runs: tuple[Trajectory, ...]
    fates: tuple[int | None, ...]
    attractors: tuple[Attractor, ...]

    @drawing
    def plot(self, ax: "Axes | None" = None, **options: Any) -> "Axes":
        """Draw the runs in the colour of their fate. The options are `variable`, `log`, `names` and `width`."""
        from bifsuite.output.tools.figures import plot_series

        return plot_series(self, ax, shown=True, **options)


def from_record(record: Mapping[str, Any]) -> TimeSeries:
    result = TimeSeries._from_record(record)
    known = {None, *range(len(result.attractors))}
    require(len(result.fates) == len(result.runs) > 0 and set(result.fates) <= known, "fates: they do not fit the runs")
    return result


@showing("simulating")
def time_series(
    model: ModelLike,
    parameters: Mapping[str, float] | None = None,
    *,
    starts: Iterable[Mapping[str, float]] | None = None,
    until: float | None = None,
) -> TimeSeries:
    """Solutions from several starts, each with the attractor that it tends to. Of a growing population, proportions.

    Args:
        starts: each as for `simulate`. By default they lie on straight lines from the disease-free state, or the first
            attractor, to each of the others, on both sides of any border between basins.
        until: how long to follow them; by default until every run has arrived, or has swung some sixty times.

    >>> found = bifsuite.time_series("sis_exponential_treatment")
    >>> sorted({found.attractors[fate].kind for fate in found.fates})
    ['disease-free', 'equilibrium']
    """
    model = load(model).with_parameters(parameters)
    with np.errstate(all="ignore"), Clock() as clock:
        problem = EpidemicProblem(model)
        problem.require_steady("basins that are the same at all times")
        if problem.is_continuum:
            raise ModelError(
                f"{model.origin}: the equilibria are not isolated, so each start has its own; see `simulate`."
            )
        system, mapper = problem.system, Bifurcations(problem, clock=clock).find_equilibria().mapper()
        given: list[Mapping[str, float]]
        if starts is None:
            given = [system.coordinates.named(point) for point in _chosen_starts(problem, mapper)]
        elif isinstance(starts, Mapping | str) or not (given := list(starts)):
            raise ModelError('starts must be a list of mappings, as in [{"I": 1}, {"I": 20}].')
        first = [_run(problem, start, 0.0) for start in given]
        points = np.array([[*(run.states[name][0] for name in system.names), problem.own.item()] for run in first])
        whole = [[run.states[name][0] for name in system.coordinates.shown] for run in first]
        if not np.allclose(system.field.full_states(points), whole, FINE, FINE * system.coordinates.sizes.max()):
            raise ModelError("starts: one changes a conserved total, and so the attractors; give every state.")
        fates = mapper.fate_of_each(points, FINE).tolist()
        sets = {fate: mapper.sets[fate] for fate in sorted(fates) if fate >= 0 and mapper.sets[fate].label != "unknown"}
        ends = [sets.get(fate) for fate in fates]
        until, arrived = (
            (positive_time(system, until, "until"), True)
            if until is not None
            else _long_enough(problem, given, ends, clock)
        )
        rows = max(_ROWS, _ROWS_A_SWING * _swings(problem, given, until))
        runs = tuple(_run(problem, start, until, rows) for start in given)
    said = [*state_notes(problem), *(each for run in runs for each in run.diagnostics if each.severity == "warning")]
    said += [remark("series-unsettled", count=ends.count(None))] * (None in ends) + [remark("series-slow")] * (
        not arrived
    )
    return TimeSeries(
        model=model,
        runs=runs,
        fates=tuple(list(sets).index(fate) if fate in sets else None for fate in fates),
        attractors=tuple(replace(named_attractor(problem, [each], each), parameter=None) for each in sets.values()),
        **reported(said),
    )


def _chosen_starts(problem: EpidemicProblem, mapper: AttractorMapper) -> list[Floats]:
    """With one attractor and no disease-free state to start from, the line leads from half of it to twice."""
    ends = [np.append(mapper.sets[n].states[0], problem.own) for n in mapper.attractors() if mapper.sets[n].feasible]
    if not ends:
        raise ModelError(f"{problem.model.origin}: no feasible attractor was found; give the starts.")
    origin = problem.own_rest if problem.model.infected and np.isfinite(problem.own_rest).all() else ends[0]
    scale = problem.system.coordinates.sizes
    ends = [end for end in ends if (np.abs(end - origin)[:-1] > FINE * scale).any()]
    ends = ends or [np.append(problem.system.coordinates.general_points[0][: len(scale)], problem.own)]
    chosen = []
    for end in ends:
        line = origin + _SHARES[:, None] * (end - origin)
        for _, stretch in groupby(zip(mapper.fate_of_each(line, FINE).tolist(), _SHARES, strict=True), lambda x: x[0]):
            shares = np.array([share for _, share in stretch])
            nearest = np.unique([abs(shares - shares[0] - pick * np.ptp(shares)).argmin() for pick in _PICKS])
            chosen += [origin + share * (end - origin) for share in shares[nearest]]
    return chosen


def _swings(problem: EpidemicProblem, starts: list[Mapping[str, float]], until: float) -> int:
    """The most peaks of a state that would show in any run of a flow."""
    from scipy.signal import find_peaks

    runs = (_run(problem, start, until, math.inf) for start in starts if not problem.system.tick)
    courses = (course for run in runs for course in run.states.values())
    return max((len(find_peaks(x, prominence=NEAR * np.abs(x).max())[0]) for x in courses), default=0)


def _run(problem: EpidemicProblem, start: Mapping[str, float], until: float, rows: float = _ROWS) -> Trajectory:
    """With endless `rows`, one for each step of the solver."""
    step = None if problem.system.tick and until < 10 * rows else problem.system.at_least(until / rows)
    model = proportions(problem.model) if problem.growing else problem.model
    return simulate(model, model.start + until, start=start, step=step or None, tolerance=FINE / 100)


def _long_enough(
    problem: EpidemicProblem, starts: list[Mapping[str, float]], ends: list[InvariantSet | None], clock: Clock
) -> tuple[float, bool]:
    """A time by which each run stays beside its attractor, in the infected states or else in all; and if it does."""
    system = problem.system
    watched = problem.infected if problem.model.infected else np.ones(system.size, bool)
    until, waiting = system.at_least(10 / system.coordinates.rate), [x for x in zip(starts, ends, strict=True) if x[1]]
    every = np.vstack(
        [*([start.get(name, 0.0) for name in system.names] for start in starts), *(end.states for end in ends if end)]
    )
    slack = _ARRIVED * np.abs(every).max(axis=0)

    def arrives(start: Mapping[str, float], end: Any) -> bool:
        run = _run(problem, start, until)
        late = np.column_stack([run.states[name][run.times >= run.times[-1] - 0.3 * until] for name in system.names])
        inside = (late >= end.states.min(axis=0) - slack) & (late <= end.states.max(axis=0) + slack)
        return bool(inside[:, watched].all())

    for _ in range(_DOUBLINGS):
        clock.doing("simulating")
        if not (waiting := [pair for pair in waiting if not arrives(*pair)]):
            return until, True
        if _swings(problem, [start for start, _ in waiting], until) > _MOST_SWINGS:
            break
        until = system.at_least(1.5 * until)
    return until, False
