"""The smallest introduction of infection that takes hold."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from bifsuite.arrays import Floats, Integers
from bifsuite.attractors.results import UNSETTLED, Attractor
from bifsuite.epidemic.attractors.outlook import Outlook
from bifsuite.epidemic.problem import EpidemicProblem
from bifsuite.errors import ModelError
from bifsuite.model.loading import ModelLike, load
from bifsuite.model.messages import listed, quoted
from bifsuite.systems.integrator import FINE

_DECADES = (-7, 2)  # of the population, between which introductions are tried
_PER_DECADE = 24
_PRECISION = 1e-7  # relative


@dataclass(frozen=True, kw_only=True)
class Introduction:
    """`amount` is 0 where any introduction takes hold, and None where none that was tried does."""

    into: str
    amount: float | None
    state: Mapping[str, float] | None = None  # just after it
    attractor: Attractor | None = None  # where one slightly larger leads
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


def smallest_introduction(
    model: ModelLike,
    parameters: Mapping[str, float] | None = None,
    *,
    into: str | None = None,
    out_of: str | None = None,
) -> Introduction:
    """The least amount that, put into one infected state of the disease-free population, leads to lasting infection.

    Amounts are tried 10 % apart, up to a hundred populations or the edge of the feasible set; the first that takes
    hold is then found by bisection. Larger ones need not take hold: an outbreak can burn itself out.

    Args:
        into: the infected state; by default the last that the model lists.
        out_of: a state that loses as much. By default the infected come from outside, unless the total is conserved.
    """
    with np.errstate(all="ignore"):
        problem = EpidemicProblem(load(model).with_parameters(parameters))
        system = problem.system
        if problem.is_outbreak:
            raise ModelError(f"{system.model.origin}: the model is a single outbreak, in which no infection lasts.")
        infected = [name for name in system.model.infected if name in system.names]
        into = infected[-1] if into is None else system.model.spelled(into)
        if into not in infected:
            raise ModelError(f"into: {quoted(into)} is not an infected state; choose among {listed(infected)}.")
        direction = np.array([float(name == into) for name in system.names])
        if out_of is not None:
            if (out_of := system.model.spelled(out_of)) not in system.shown or out_of in infected:
                others = listed(name for name in system.shown if name not in infected)
                raise ModelError(f"out_of: {quoted(out_of)} is not an uninfected state; choose among {others}.")
            direction -= [name == out_of for name in system.names]
        _ = problem.point  # raises ModelError if there is no disease-free state
        return _search(
            Outlook(problem), problem.resting_points(np.array([problem.own]))[0, :-1], direction, into, problem
        )


def _search(outlook: Outlook, healthy: Floats, direction: Floats, into: str, problem: EpidemicProblem) -> Introduction:
    system, warnings = outlook.system, set()

    def taking_hold(amounts: Floats) -> Integers:
        """The place among the attractors where each amount takes hold, or -1."""
        fates = outlook.fates(healthy + amounts[:, None] * direction, FINE / 1000).tolist()
        kinds = [outlook.sightings[fate].kind if fate >= 0 else "unknown" * (fate == UNSETTLED) for fate in fates]
        if "unknown" in kinds:
            warnings.add("Some runs did not settle, and were taken not to lead to lasting infection.")
        return np.array(
            [-1 if kind in ("", "unknown", "disease-free") else n for n, kind in zip(fates, kinds, strict=True)]
        )

    population = max(
        float(np.abs(system.full_states(outlook.points(healthy[None]))).sum()), float(system.sizes @ (direction > 0))
    )
    low, high, place = 0.0, None, -1
    for decade in range(*_DECADES):
        amounts = population * 10 ** (decade + np.arange(_PER_DECADE) / _PER_DECADE)
        if len(holding := np.flatnonzero((places := taking_hold(amounts)) >= 0)):
            low, high, place = np.append(low, amounts)[holding[0]], amounts[holding[0]], places[holding[0]]
            break
        low = amounts[-1]
    if high is None:
        return Introduction(into=into, amount=None, notes=problem.state_notes, warnings=tuple(warnings))
    resists = any(sighting.kind == "disease-free" for sighting in outlook.sightings)
    while resists and high - low > _PRECISION * high and high > 1e-12 * population:
        middle = 0.5 * (low + high)
        found = taking_hold(np.array([middle]))[0]
        low, high, place = (low, middle, found) if found >= 0 else (middle, high, place)
    amount = float(high) if resists or low else 0.0
    return Introduction(
        into=into,
        amount=amount,
        state=system.named(outlook.points((healthy + amount * direction)[None])[0]),
        attractor=outlook.attractor(outlook.sightings[place]),
        notes=problem.state_notes,
        warnings=tuple(warnings),
    )
