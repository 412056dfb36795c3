"""`critical_value`: how far a second parameter must move for the bifurcation at R0 = 1 to change its direction."""

import contextlib
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from bifsuite.clock import Clock, OutOfTime
from bifsuite.diagnostics import remark, reported
from bifsuite.epidemic.bifurcations import Bifurcations
from bifsuite.epidemic.control import distance_from, meaningful_values
from bifsuite.epidemic.problem import EpidemicProblem
from bifsuite.epidemic.results import Threshold
from bifsuite.errors import ModelError
from bifsuite.model.loading import ModelLike, load
from bifsuite.model.messages import listed
from bifsuite.model.model import Model
from bifsuite.model.specification import name_list
from bifsuite.numerics.roots import root_between, roots_along
from bifsuite.progress import showing
from bifsuite.settings import Settings
from bifsuite.studies.tools.findings import Findings
from bifsuite.tolerances import NEAR

_REACH, _PER_DECADE = 1e3, 4  # the factor round a parameter's own value that is searched, and how finely


@dataclass(frozen=True, kw_only=True)
class CriticalValue:
    """`value` is None if the direction is the same at every value that was tried."""

    value: float | None = None
    backward: str | None = None  # the bifurcation is backward "above" or "below" it
    searched: tuple[float, float] | None = None  # where R0 = 1 could be reached, and had a direction


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class CriticalValues(Findings):
    _kind = "critical"
    vary: str
    direction: str | None  # at the model's own values
    values: Mapping[str, CriticalValue]


from_record = CriticalValues._from_record


@showing("seeking the critical value")
def critical_value(
    model: ModelLike, name: str, vary: str | None = None, parameters: Mapping[str, float] | None = None
) -> float:
    """The value of a parameter, nearest to its own, at which the bifurcation changes between forward and backward.

    Raises ModelError if `critical_values` finds none.

    >>> round(bifsuite.critical_value("sis_exponential_treatment", "gamma"), 9)
    0.011
    """
    result = critical_values(model, [name], vary, parameters)
    ((name, found),) = result.values.items()
    if found.value is None:
        same = "the direction at R0 = 1 is the same at each value of {} tried, from {:.6g} to {:.6g}"
        cause = same.format(name, *found.searched) if found.searched else result.warnings[0].rstrip(".")
        raise ModelError(f"{result.model.origin}: {cause}; `critical_values` tries every parameter.")
    return found.value


@showing("seeking the critical values")
def critical_values(
    model: ModelLike,
    names: Iterable[str] | str | None = None,
    vary: str | None = None,
    parameters: Mapping[str, float] | None = None,
    *,
    time_budget: float | None = None,
) -> CriticalValues:
    """For each of these parameters, by default all, the nearest root of the centre-manifold coefficient a.

    One moves at a time, and `vary` follows so that R0 stays 1. Each is tried at four values a decade, within a factor
    of 1000 of its own and for as far as the model keeps its meaning, so two roots that are closer can be missed.
    None is begun after `time_budget` seconds.

    >>> bifsuite.critical_values("sis_exponential_treatment", "Lambda").values["Lambda"].backward
    'above'
    """
    model = load(model).with_parameters(parameters)
    model = model.varying(model.vary if vary is None else vary).with_options(vary=vary)
    every = [name for name in model.equations.parameters if name in model.equations.used and name != model.vary]
    names = every if names is None else [model.spelled(name) for name in name_list(names, "names")]
    for name in names:
        model.varying(name, model.vary)
    with np.errstate(all="ignore"), Clock(Settings(time_budget=time_budget).time_budget) as clock:
        (problem := EpidemicProblem(model, [None])).require_steady("coefficient a, whose root a critical value is")
        own, found = threshold_of(problem), {}
        with contextlib.suppress(OutOfTime):
            for name in names:
                clock.doing(f"varying {name}")
                found[name] = _critical(model, name)
    said = [remark("critical-unknown", name=name, vary=model.vary) for name, x in found.items() if not x.searched]
    if untried := [name for name in names if name not in found]:
        said.append(remark("critical-late", names=listed(untried), seconds=time_budget))
        found |= dict.fromkeys(untried, CriticalValue())
    direction = own.direction if own else None
    return CriticalValues(model=model, vary=str(model.vary), direction=direction, values=found, **reported(said))


def threshold_of(problem: EpidemicProblem) -> Threshold | None:
    """The one nearest to the model's own value."""
    _ = problem.split  # raises ModelError if there are no infected states
    values, own = meaningful_values(problem), problem.own.item()
    if problem.at_start or len(values) < 2:
        return None
    roots = [at for at, _ in roots_along(lambda at: problem.invasion(at) - 1, values, problem.invasion(values) - 1)]
    if not (root := min(roots, key=lambda at: abs(at - own), default=0.0)):
        return None
    found = Bifurcations(problem, (root - NEAR * abs(root), root + 0.7 * NEAR * abs(root))).find_equilibria().thresholds
    return found[0][0] if found else None


def coefficient_at(model: Model, name: str, value: float) -> float:
    """a, with one parameter at another value; NaN where there is none."""
    try:
        threshold = threshold_of(EpidemicProblem(model.with_parameters({name: value}), [None]))
    except ModelError:
        return math.nan
    return math.nan if threshold is None or threshold.a is None else threshold.a


def _critical(model: Model, name: str) -> CriticalValue:
    """Outward from the parameter's own value, both ways, until a changes its sign."""
    problem = EpidemicProblem(model, [name])
    own, allowed = problem.own.item(), meaningful_values(problem)
    size = own or problem.counts.coordinates.parameter_sizes.item()
    grid = size * np.geomspace(1 / _REACH, _REACH, 1 + 2 * _PER_DECADE * round(math.log10(_REACH)))
    grid = np.unique(np.clip(np.append(grid, own), *(allowed[[0, -1]] if len(allowed) else sorted(grid[[0, -1]]))))
    seen: dict[float, float] = {}
    for value in sorted(grid.tolist(), key=lambda value: distance_from(own, value)):
        if math.isfinite(a := coefficient_at(model, name, value)) and a:
            beside = min(seen, key=lambda other: distance_from(value, other), default=value)
            seen[value] = a
            if a * seen[beside] < 0:
                ends = np.array([value, beside])
                root = root_between(lambda at: coefficient_at(model, name, at), ends, np.array([a, seen[beside]]))
                side = "above" if (a > 0) == (value > beside) else "below"
                return CriticalValue(value=root, backward=side, searched=(min(seen), max(seen)))
    return CriticalValue(searched=(min(seen), max(seen)) if len(seen) > 1 else None)
