"""`positivity` and `ultimate_bound`: whether feasible states stay feasible, and how high they can remain."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby, pairwise

import numpy as np

from bifsuite.arrays import Floats
from bifsuite.attractors.feasible_region import FeasibleRegion
from bifsuite.attractors.invariant_sets import by_kind, sets_on
from bifsuite.clock import Clock
from bifsuite.continuation.diagram import Diagram
from bifsuite.diagnostics import Diagnostic, remark, reported
from bifsuite.epidemic.bifurcations import Bifurcations
from bifsuite.epidemic.notes import state_notes
from bifsuite.epidemic.problem import EpidemicProblem
from bifsuite.errors import ModelError
from bifsuite.kernels.runs import DIVERGED
from bifsuite.model.loading import ModelLike, load
from bifsuite.model.messages import quoted, within
from bifsuite.model.parsing import Scope, parse
from bifsuite.numerics.roots import edge_between
from bifsuite.progress import showing
from bifsuite.studies.ranges import span_or_chosen
from bifsuite.studies.tools.findings import Findings
from bifsuite.systems.evolution import Evolution
from bifsuite.systems.integrator import Integrator
from bifsuite.tolerances import FINE, NEAR

_VALUES = 33  # of the parameter, at which a range is examined before its borders are bisected
_STARTS = 48
_FIRST_STEPS, _ROUNDS = 1000, 7  # of each orbit; each round is three times as long as the one before
_RECORDED = 20_000  # steps at the end of a round, at most


@dataclass(frozen=True, kw_only=True)
class Witness:
    """A feasible state that does not stay so."""

    parameter: float | None
    state: Mapping[str, float]
    image: Mapping[str, float]  # of a map, the next state; of a flow, the rates
    broken: str  # the state or constraint that leaves its range


@dataclass(frozen=True, kw_only=True)
class PositivityInterval:
    """An interval of the parameter. Without a witness, no state was found to leave the feasible set."""

    parameter: tuple[float, float]
    witness: Witness | None


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Positivity(Findings):
    """A witness at the model's own values, if there is one, and the stretches of a range with and without."""

    _kind = "positivity"
    witness: Witness | None
    vary: str | None = None
    stretches: tuple[PositivityInterval, ...] = ()


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Bound(Findings):
    """The largest value that a function of the state keeps returning to. Numerical: the true bound is no lower."""

    _kind = "bound"
    function: str
    value: float  # infinite if an orbit diverges
    state: Mapping[str, float]  # where it is reached; of a diverging orbit, the start


def from_record(record: Mapping[str, object]) -> Findings:
    return (Bound if record["kind"] == "bound" else Positivity)._from_record(record)


@showing("setting up the model")
def positivity(
    model: ModelLike,
    vary: str | None = None,
    span: Sequence[float] | None = None,
    parameters: Mapping[str, float] | None = None,
) -> Positivity:
    """Where a map sends a feasible state out of the feasible set, or a flow points out of it, with a witness.

    The range is that of `analyze`; with no parameter to vary, only the model's own values are examined. States that no
    constraint bounds are searched up to the largest total of any equilibrium or of the initial state.

    >>> bifsuite.positivity("sis_exponential_treatment").witness is None
    True
    """
    model = load(model).with_parameters(parameters)
    vary = model.vary if vary is None else vary
    with Clock() as clock, np.errstate(all="ignore"):
        problem = EpidemicProblem(model)
        problem.require_steady("one rule to hold against the edge of the feasible set")
        system, region = problem.system, _region(_equilibria(Bifurcations(problem)), 1.0)
        if not (np.isfinite([system.coordinates.lower, system.coordinates.upper]).any() or system.field.constraints):
            cause = "every state is feasible, so none can leave"
            raise ModelError(
                f"{model.origin}: {cause}; name the infected states, or in a TOML model add [constraints] or [xdomain]."
            )
        stretches: list[PositivityInterval] = []
        if vary is not None or span is not None:
            varied = EpidemicProblem(model, [vary])
            vary, found = varied.vary[0], _equilibria(Bifurcations(varied, span_or_chosen(varied, span)))
            clock.doing("looking for states that leave the feasible set")
            stretches = _stretches(found, clock)
        witness = _witness(region, model.parameters[vary] if vary else None)
    said = reported([*state_notes(problem), *_extent(region)])
    return Positivity(model=model, witness=witness, vary=vary, stretches=tuple(stretches), **said)


def _equilibria(found: Bifurcations) -> Diagram:
    return (found if found.problem.is_continuum else found.find_equilibria()).diagram


def _resting(diagram: Diagram, value: float) -> Floats:
    """The feasible equilibria at one value."""
    sets = sets_on(diagram.shown_segments(), [value], diagram.span, by_kind)
    return np.reshape([each.states[0] for each in sets if each.feasible], (-1, diagram.system.size))


def _region(diagram: Diagram, value: float) -> FeasibleRegion:
    system = diagram.system
    totals = np.abs(np.vstack([_resting(diagram, value), system.field.point[: system.size]])).sum(axis=1)
    return FeasibleRegion(system, value, float(totals.max() or system.coordinates.sizes.sum()))


def _extent(region: FeasibleRegion) -> list[Diagnostic]:
    names = [name for name, unbounded in zip(region.system.names, region.open, strict=True) if unbounded]
    if not names:
        return []
    total = " + ".join(names) if len(names) <= 8 else f"the sum of {len(names)} states"
    return [remark("search-extent", total=total, reach=float((region.low + region.widths)[region.open].max()))]


def _witness(region: FeasibleRegion, parameter: float | None) -> Witness | None:
    if (leak := region.leak()) is None:
        return None
    system = region.system
    parts = (leak.state, leak.image, 0 * leak.state)
    state, image, origin = (system.coordinates.named(part, region.parameter) for part in parts)
    # A conserved total is part of a next state, but not of a rate.
    image = {name: value - (1 - system.neutral) * origin[name] for name, value in image.items()}
    return Witness(parameter=parameter, state=state, image=image, broken=leak.broken)


def _stretches(diagram: Diagram, clock: Clock) -> list[PositivityInterval]:
    def witness_at(value: float) -> Witness | None:
        clock.check()
        return _witness(_region(diagram, value), value)

    def border(before: tuple[float, Witness | None], after: float) -> float:
        width = FINE * (after - before[0])
        return (
            sum(edge_between(lambda at: (witness_at(at) is None) == (before[1] is None), before[0], after, width)) / 2
        )

    tried = [(value, witness_at(value)) for value in np.linspace(*diagram.span, _VALUES).tolist()]
    runs = [list(run) for _, run in groupby(tried, lambda trial: trial[1] is None)]
    borders = [diagram.span[0], *(border(before[-1], after[0][0]) for before, after in pairwise(runs)), diagram.span[1]]
    return [
        PositivityInterval(parameter=(low, high), witness=run[len(run) // 2][1])
        for low, high, run in zip(borders, borders[1:], runs, strict=False)
    ]


@showing("setting up the model")
def ultimate_bound(model: ModelLike, function: str, parameters: Mapping[str, float] | None = None) -> Bound:
    """The limit superior of an expression in the states, such as "E + 2*I", over the orbits from feasible states.

    It is the largest value at any feasible equilibrium, stable or not, or late on one of 48 orbits that start across
    the region that `positivity` searches. That is a numerical estimate from below, and no proof.

    >>> round(bifsuite.ultimate_bound("sis_exponential_treatment", "S + I").value, 6)  # Lambda/mu
    100.0
    """
    model = load(model).with_parameters(parameters)
    with within(f"{model.origin}: function"):
        if not isinstance(function, str):
            raise ModelError(f'give it as text, such as "E + 2*I", not {quoted(function)}.')
        tree = parse(function, Scope([*model.states, *model.parameters, *model.equations.definitions]))
    with Clock() as clock, np.errstate(all="ignore"):
        problem = EpidemicProblem(model)
        problem.require_steady("one rule from which to bound a function")
        diagram = _equilibria(Bifurcations(problem))
        system, region = problem.system, _region(diagram, 1.0)
        known = {*system.coordinates.shown, *system.model.parameters, *system.model.equations.definitions}
        if not model.equations.reached_from([tree]) <= known:
            raise ModelError(
                f"{model.origin}: function: it uses time, or something that only accumulates; leave that out."
            )
        if not len(region.states):
            raise ModelError(f"{model.origin}: no feasible state was found to start from; check the constraints.")
        compiled = system.field.compile([tree])
        clock.doing("following orbits")
        value, state, warnings = _highest(
            region,
            lambda states: np.nan_to_num(system.field.evaluate(compiled, states)[:, 0], nan=-np.inf),
            _resting(diagram, 1.0),
            clock,
        )
    said = [*state_notes(problem), *_extent(region), *[remark("no-bound")] * (value == math.inf), *warnings]
    return Bound(
        model=model, function=function, value=value, state=system.coordinates.named(state, 1.0), **reported(said)
    )


def _highest(
    region: FeasibleRegion, measure: Callable[[Floats], Floats], equilibria: Floats, clock: Clock
) -> tuple[float, Floats, list[Diagnostic]]:
    integrator, starts = Integrator(region.system, clock), region.states[:_STARTS]
    points, values = region.points(starts), [math.nan]
    for round_ in range(_ROUNDS):
        steps = _FIRST_STEPS * 3**round_
        fates = integrator.fates(points, integrator.no_traps, steps, FINE)
        if (fates == DIVERGED).any():
            return math.inf, starts[(fates == DIVERGED).argmax()], []
        best = [equilibria]
        for point in points:
            run = integrator.record(point, integrator.no_traps, min(steps, _RECORDED))
            # A peak rarely falls on a step.
            states = np.vstack([integrator.system.filled(run.times, run.states, run.slopes), point[:-1]])
            if not _at_rest(region.system, states, equilibria):
                best.append(states[[measure(states).argmax()]])
        states = np.concatenate(best)
        states *= region.system.coordinates.present(np.abs(states))  # a state that is dying out never quite gets there
        values.append(float(measure(states).max()))
        scale = max(abs(values[-1]), 0.1 * NEAR * float(np.abs(measure(starts)).min()))
        if (change := abs(values[-1] - values[-2]) / scale if scale else 0.0) <= FINE:
            break
    # The highest value seen on a chaotic attractor wavers.
    unsettled = [remark("bound-unsettled", before=values[-2], after=values[-1])] if change > NEAR else []
    return values[-1], states[measure(states).argmax()], unsettled


def _at_rest(system: Evolution, states: Floats, equilibria: Floats) -> bool:
    """Explicit steps at their limit of stability only tremble round an equilibrium, whose solved value is better."""
    return any(system.coordinates.distance(states, rest).max() <= 0.1 * NEAR for rest in equilibria)
