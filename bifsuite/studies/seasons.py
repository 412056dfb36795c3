"""What happens within the period, on a diagram of a model with seasons or pulses.

A record holds the state at the start of each period only. The rest is integrated again from there when it is asked for.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from bifsuite.arrays import Floats
from bifsuite.epidemic.problem import EpidemicProblem
from bifsuite.epidemic.results import Attractor
from bifsuite.errors import ModelError
from bifsuite.model.messages import chosen, within
from bifsuite.model.observables import expression
from bifsuite.model.specification import finite_number
from bifsuite.settings import Settings
from bifsuite.studies.observables import values_of
from bifsuite.systems.period_map import PeriodMap

if TYPE_CHECKING:
    from bifsuite.studies.analysis import Analysis

_APERIODIC = 12  # periods that are shown of a torus or chaos
_MEASURES: dict[str, Callable[[Floats, Floats], float]] = {
    "peak": lambda _, values: float(values.max()),
    "trough": lambda _, values: float(values.min()),
    "mean": lambda times, values: float(np.diff(times) @ (values[1:] + values[:-1]) / (2 * times[-1])),
}


@dataclass(frozen=True, kw_only=True, eq=False)
class AttractorCourse:
    """One attractor in time, once round if it repeats. A pulse has two rows: before it and after."""

    attractor: Attractor
    parameter: float
    period: float  # of the forcing
    times: Floats
    states: Mapping[str, Floats]


def _period_map(analysis: "Analysis") -> PeriodMap:
    if analysis.forcing is None:
        raise ModelError(f"{analysis.model.origin}: the model has no seasons or pulses, and so no period to look into.")
    system = EpidemicProblem(analysis.model, [analysis.vary]).system
    assert isinstance(system, PeriodMap)
    return system


def _one_period(system: PeriodMap, state: Mapping[str, Any], parameter: float) -> tuple[Floats, dict[str, Floats]]:
    times, points = system.course(np.array([*(state[name] for name in system.names), parameter], dtype=float))
    return times, dict(zip(system.coordinates.shown, system.field.full_states(points).T, strict=True))


def courses(analysis: "Analysis", value: float | None) -> tuple[AttractorCourse, ...]:
    """At a value of the parameter, or else at the model's own. The attractors there are found afresh."""
    from bifsuite.epidemic.bifurcations import Bifurcations
    from bifsuite.epidemic.windows import named_attractor

    _period_map(analysis)
    with within("value"):
        value = analysis.model.parameters[analysis.vary] if value is None else finite_number(value)
    with np.errstate(all="ignore"):
        problem = EpidemicProblem(analysis.model.with_parameters({analysis.vary: value}), [analysis.vary])
        system, found = problem.system, []
        assert isinstance(system, PeriodMap)
        mapper = Bifurcations(problem, settings=Settings(equilibria_only=True)).find_equilibria().mapper()
        mapper.fates(_known_states(analysis, system, value))
        for each in sorted((mapper.sets[number] for number in mapper.attractors()), key=lambda each: each.rank):
            starts = each.states if each.steps else each.states[-_APERIODIC:]
            laps = [_one_period(system, system.coordinates.named(state, value), value) for state in starts]
            period = laps[0][0].item(-1)
            course = AttractorCourse(
                attractor=named_attractor(problem, [each], each),
                parameter=value,
                period=period,
                times=np.concatenate([lap * period + times for lap, (times, _) in enumerate(laps)]),
                states={name: np.concatenate([states[name] for _, states in laps]) for name in laps[0][1]},
            )
            found.append(course)
    return tuple(found)


def _known_states(analysis: "Analysis", system: PeriodMap, value: float) -> Floats:
    """Points beside what the diagram shows to attract there, so that no small basin is missed."""
    windows = (window for window in analysis.windows if window.parameter[0] <= value <= window.parameter[1])
    rows = [[each.state[name] for name in system.names] for w in windows for each in w.details if each.state]
    for branch in analysis.branches:
        offsets = branch.parameter - value
        for at in np.flatnonzero((offsets[1:] * offsets[:-1] <= 0) & (branch.unstable == 0) & branch.feasible):
            share = np.nan_to_num(offsets[at] / (offsets[at] - offsets[at + 1]))
            rows.append([np.dot([1 - share, share], branch.states[name][at : at + 2, 0]) for name in system.names])
    return np.column_stack([np.reshape(rows, (-1, system.size)), np.full(len(rows), value)])


def over_period(analysis: "Analysis", text: str, measure: str) -> tuple["Analysis", str]:
    """A copy in which every branch, point and run has one more state: the peak, trough or mean of an expression over
    the period that starts there. And that state's name."""
    system, summary, name = (
        _period_map(analysis),
        chosen(measure, _MEASURES, "measure"),
        f"{str(measure).capitalize()} of {text}",
    )
    with within("variable"):
        tree = expression(analysis.model, text)

    def measured(parameter: float, *state: float) -> float:
        if not np.isfinite(state).all():
            return np.nan
        times, states = _one_period(system, dict(zip(system.names, state, strict=True)), parameter)
        values = values_of(analysis.model, tree, {**states, analysis.vary: parameter, "t": times})
        return summary(times, values) if times[-1] > 0 else np.nan

    def extended(part: Any, key: str, parameter: Any) -> Any:
        states = getattr(part, key)
        values = np.vectorize(measured, otypes=[float])(parameter, *(states[each] for each in system.names))
        return replace(part, **{key: {**states, name: values}})

    with np.errstate(all="ignore"):
        scan = analysis.scan
        return replace(
            analysis,
            branches=tuple(extended(each, "states", each.parameter[:, None]) for each in analysis.branches),
            points=tuple(extended(each, "state", each.parameter) for each in analysis.points),
            marks=tuple(replace(mark, state=None) for mark in analysis.marks),
            scan=scan and extended(scan, "states", scan.parameter[:, None]),
        ), name
