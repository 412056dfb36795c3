"""The smallest introduction of infection that takes hold."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from bifsuite.arrays import Floats
from bifsuite.attractors.invariant_sets import InvariantSet
from bifsuite.attractors.mapper import UNSETTLED
from bifsuite.diagnostics import Reported, remark, reported
from bifsuite.epidemic.bifurcations import Bifurcations
from bifsuite.epidemic.notes import state_notes
from bifsuite.epidemic.persistence import NO, UNKNOWN, YES, persists
from bifsuite.epidemic.problem import EpidemicProblem
from bifsuite.epidemic.results import Attractor
from bifsuite.epidemic.windows import named_attractor
from bifsuite.errors import ModelError
from bifsuite.model.loading import ModelLike, load
from bifsuite.model.messages import listed, quoted
from bifsuite.numerics.roots import edge_between
from bifsuite.progress import showing
from bifsuite.tolerances import FINE, NOISE, SOLVED

_DECADES = (-7, 2)  # of the population, between which introductions are tried
_PER_DECADE = 24


@dataclass(frozen=True, kw_only=True)
class Introduction(Reported):
    """`amount` is 0 where any introduction takes hold, and None, with a note or warning, where none is known to."""

    into: str
    amount: float | None
    persists: str = UNKNOWN  # whether the disease can, from any start: yes, no or unknown
    state: Mapping[str, float] | None = None  # just after it
    attractor: Attractor | None = None  # where one slightly larger leads


@showing("seeking the smallest introduction")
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

    >>> sis = {"infected": ["I"], "vary": "beta", "pars": {"beta": 4}, "varspecs": {"I": "beta*(1 - I)*I - I"}}
    >>> bifsuite.smallest_introduction(sis).amount  # R0 > 1, so any will do
    0.0
    """
    with np.errstate(all="ignore"):
        problem = EpidemicProblem(load(model).with_parameters(parameters))
        system = problem.system
        if problem.persists_by_theory == NO:
            raise ModelError(f"{system.model.origin}: the model is a single outbreak, in which no infection lasts.")
        infected = [name for name in system.model.infected if name in system.names]
        into = infected[-1] if into is None else system.model.spelled(into)
        if into not in infected:
            raise ModelError(f"into: {quoted(into)} is not an infected state; choose among {listed(infected)}.")
        direction = np.array([float(name == into) for name in system.names])
        if out_of is not None:
            if (out_of := system.model.spelled(out_of)) not in system.coordinates.shown or out_of in infected:
                others = listed(name for name in system.coordinates.shown if name not in infected)
                raise ModelError(f"out_of: {quoted(out_of)} is not an uninfected state; choose among {others}.")
            direction -= [name == out_of for name in system.names]
        _ = problem.point  # raises ModelError if there is no disease-free state
        return _search(problem, direction, into)


def _search(problem: EpidemicProblem, direction: Floats, into: str) -> Introduction:
    system, mapper, said = problem.system, Bifurcations(problem).find_equilibria().mapper(), state_notes(problem)
    healthy, direction = problem.own_rest, np.append(direction, 0.0)

    def outcomes(amounts: Floats) -> list[InvariantSet | None]:
        """The attractor that each amount leads to, if the disease persists on it."""
        fates = mapper.fate_of_each(healthy + amounts[:, None] * direction, FINE / 1000).tolist()
        answers = [persists([mapper.sets[n].label]) if n >= 0 else UNKNOWN if n == UNSETTLED else NO for n in fates]
        said.extend([remark("introduction-unsettled")] * (UNKNOWN in answers))
        return [mapper.sets[fate] if answer == YES else None for fate, answer in zip(fates, answers, strict=True)]

    population = np.abs(system.field.full_states(healthy[None])).sum()
    population = float(max(population, system.coordinates.sizes @ (direction[:-1] > 0)))
    low, amount, reached = 0.0, None, None
    for decade in range(*_DECADES):
        amounts = population * 10 ** (decade + np.arange(_PER_DECADE) / _PER_DECADE)
        if holding := [(at, each) for at, each in enumerate(outcomes(amounts)) if each]:
            low, amount, reached = (
                np.append(low, amounts).item(holding[0][0]),
                amounts.item(holding[0][0]),
                holding[0][1],
            )
            break
        low = amounts[-1]
    answer = persists([mapper.sets[number].label for number in mapper.attractors()])
    if problem.growing and problem.invades(problem.own).item() and (low or amount is None):
        answer, amount, said = YES, 0.0, [*said, remark("cases-grow")]
    elif amount is None:
        answer = problem.persists_by_theory or answer
        said += {YES: [remark("out-of-reach")], NO: [remark("none-takes-hold")]}.get(answer, [remark("runs-unsettled")])
        return Introduction(into=into, amount=None, persists=answer, **reported(said))
    elif low or not problem.invasion(problem.own).item() > 1:
        width = SOLVED * (low or NOISE * population)
        amount = edge_between(lambda at: not outcomes(np.array([at]))[0], low, amount, width)[1]
        reached = outcomes(np.array([amount]))[0]
    else:
        amount = 0.0
    return Introduction(
        into=into,
        amount=amount,
        persists=answer,
        state=system.coordinates.named(healthy + amount * direction),
        attractor=replace(named_attractor(problem, [reached], reached), parameter=None) if reached else None,
        **reported(said),
    )
