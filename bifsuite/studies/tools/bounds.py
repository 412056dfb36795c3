"""`positivity` and `ultimate_bound`: whether feasible states stay feasible, and how high they can remain."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from bifsuite.arrays import Floats
from bifsuite.attractors.feasible_region import FeasibleRegion
from bifsuite.clock import Clock
from bifsuite.epidemic.problem import EpidemicProblem
from bifsuite.errors import ModelError
from bifsuite.kernels.runs import DIVERGED
from bifsuite.model.loading import ModelLike, load
from bifsuite.model.messages import quoted, within
from bifsuite.model.parsing import Scope, parse
from bifsuite.settings import Settings
from bifsuite.studies.analyze import analyze
from bifsuite.studies.arguments import checked_span
from bifsuite.studies.tools.findings import Findings
from bifsuite.systems.evolution import Evolution
from bifsuite.systems.integrator import FINE, Integrator

_VALUES = 33  # of the parameter, at which a range is examined before its borders are bisected
_BISECTIONS = 20
_STARTS = 48
_FIRST_STEPS, _ROUNDS = 1000, 7  # of each orbit; each round is three times as long as the one before
_RECORDED = 20_000  # steps at the end of a round, at most
_VANISHED = 1e-9  # of its natural size; runs hold a population just above zero
_TREMBLING = 1e3 * FINE  # relative; explicit steps at their limit of stability never come to rest
_SETTLED = 1e-6  # the relative change of the bound from one round to the next
_ROUGHLY = 1e-2  # likewise after the last round: the highest value seen on a chaotic attractor wavers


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


def positivity(
    model: ModelLike,
    vary: str | None = None,
    span: Sequence[float] | None = None,
    parameters: Mapping[str, float] | None = None,
) -> Positivity:
    """Where a map sends a feasible state out of the feasible set, or a flow points out of it, with a witness.

    The range is that of `analyze`; with no parameter to vary, only the model's own values are examined. States that no
    constraint bounds are searched up to the largest total of any equilibrium or of the initial state.
    """
    model = load(model).with_parameters(parameters)
    vary = model.vary if vary is None else vary
    with Clock() as clock, np.errstate(all="ignore"):
        problem = EpidemicProblem(model)
        system, region = problem.system, _region(problem, problem.own)
        if not (np.isfinite([system.lower, system.upper]).any() or system.code.constraints):
            cause = "every state is feasible, so none can leave"
            raise ModelError(f"{model.origin}: {cause}; name the infected states, or add [constraints] or [xdomain].")
        stretches: list[PositivityInterval] = []
        if vary is not None or span is not None:
            varied = model.varying(vary)
            vary = model.spelled(str(vary))
            if span is None:
                span = analyze(varied, vary, settings=Settings(equilibria_only=True)).span
            clock.doing("looking for states that leave the feasible set")
            stretches = _stretches(
                EpidemicProblem(varied, vary, checked_span(span, f"{model.origin}: the span of {vary}")), clock
            )
        witness = _witness(region, model.parameters[vary] if vary else None)
    notes = (*problem.state_notes, *_extent(region))
    return Positivity(model=model, witness=witness, vary=vary, stretches=tuple(stretches), notes=notes)


def _equilibria(problem: EpidemicProblem, value: float) -> Floats:
    """The feasible equilibria, by interpolation between the samples of their branches."""
    found = [np.empty((0, problem.system.size))]
    for branch in [] if problem.is_continuum else problem.diagram.branches:
        ends, states = branch.parameter, branch.states[:, 0]
        inside = np.flatnonzero(((ends[:-1] - value) * (ends[1:] - value) <= 0) & branch.feasible)
        parts = np.nan_to_num((value - ends[inside]) / (ends[inside + 1] - ends[inside]))[:, None]
        found.append(states[inside] + parts * (states[inside + 1] - states[inside]))
    return np.concatenate(found)


def _region(problem: EpidemicProblem, value: float) -> FeasibleRegion:
    system = problem.system
    totals = np.abs(np.vstack([_equilibria(problem, value), system.inputs[: system.size]])).sum(axis=1)
    return FeasibleRegion(system, value, float(totals.max() or system.sizes.sum()))


def _extent(region: FeasibleRegion) -> list[str]:
    names = [name for name, unbounded in zip(region.system.names, region.open, strict=True) if unbounded]
    if not names:
        return []
    reach = f"{(region.low + region.widths)[region.open].max():.6g}"
    total = "the largest total of an equilibrium or the initial state"
    shown = " + ".join(names) if len(names) <= 8 else f"the sum of {len(names)} states"
    return [f"Nothing bounds {shown}, so the search went up to {total}: {reach} at the model's own values."]


def _witness(region: FeasibleRegion, parameter: float | None) -> Witness | None:
    if (leak := region.leak()) is None:
        return None
    system = region.system
    state, image = (system.named(np.append(part, region.parameter)) for part in (leak.state, leak.image))
    if not system.neutral:  # the image holds rates, in which a conserved total has no part
        after = system.named(np.append(leak.state + leak.image, region.parameter))
        image = {name: after[name] - state[name] for name in state} | dict(
            zip(system.names, leak.image.tolist(), strict=True)
        )
    return Witness(parameter=parameter, state=state, image=image, broken=leak.broken)


def _stretches(problem: EpidemicProblem, clock: Clock) -> list[PositivityInterval]:
    def witness_at(value: float) -> Witness | None:
        clock.check()
        return _witness(_region(problem, value), value)

    tried = [(value, witness_at(value)) for value in np.linspace(*problem.span, _VALUES).tolist()]
    runs = [list(run) for _, run in groupby(tried, lambda trial: trial[1] is None)]
    borders = [problem.span[0]]
    for before, after in zip(runs, runs[1:], strict=False):
        low, high = before[-1][0], after[0][0]
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            low, high = (middle, high) if (witness_at(middle) is None) == (before[0][1] is None) else (low, middle)
        borders.append((low + high) / 2)
    borders.append(problem.span[1])
    return [
        PositivityInterval(parameter=(low, high), witness=run[len(run) // 2][1])
        for low, high, run in zip(borders, borders[1:], runs, strict=False)
    ]


def ultimate_bound(model: ModelLike, function: str, parameters: Mapping[str, float] | None = None) -> Bound:
    """The limit superior of an expression in the states, such as "E + 2*I", over the orbits from feasible states.

    It is the largest value at any feasible equilibrium, stable or not, or late on one of 48 orbits that start across
    the region that `positivity` searches. That is a numerical estimate from below, and no proof.
    """
    model = load(model).with_parameters(parameters)
    with within(f"{model.origin}: function"):
        if not isinstance(function, str):
            raise ModelError(f'give it as text, such as "E + 2*I", not {quoted(function)}.')
        tree = parse(function, Scope([*model.states, *model.parameters, *model.equations.definitions]))
    with Clock() as clock, np.errstate(all="ignore"):
        problem = EpidemicProblem(model)
        system, region = problem.system, _region(problem, problem.own)
        known = {*system.shown, *system.model.parameters, *system.model.equations.definitions}
        if not model.equations.reached_from([tree]) <= known:
            raise ModelError(
                f"{model.origin}: function: it uses time, or something that only accumulates; leave that out."
            )
        if not len(region.states):
            raise ModelError(f"{model.origin}: no feasible state was found to start from; check the constraints.")
        compiled = system.code.function([system.code.symbolic.expression(tree)])
        clock.doing("following orbits")
        value, state, warnings = _highest(
            region,
            lambda states: np.nan_to_num(compiled.rows(system.inputs, region.points(states))[:, 0], nan=-np.inf),
            _equilibria(problem, problem.own),
            clock,
        )
    notes = [*problem.state_notes, *_extent(region)]
    notes += ["An orbit from this state diverges, so there is no bound."] * (value == math.inf)
    named = system.named(np.append(state, problem.own))
    return Bound(model=model, function=function, value=value, state=named, notes=tuple(notes), warnings=warnings)


def _highest(
    region: FeasibleRegion, measure: Callable[[Floats], Floats], equilibria: Floats, clock: Clock
) -> tuple[float, Floats, tuple[str, ...]]:
    integrator, starts = Integrator(region.system, clock), region.states[:_STARTS]
    points, values = region.points(starts), [math.nan]
    for round_ in range(_ROUNDS):
        steps = _FIRST_STEPS * 3**round_
        fates = integrator.fates(points, integrator.no_traps, steps, FINE)
        if (fates == DIVERGED).any():
            return math.inf, starts[(fates == DIVERGED).argmax()], ()
        best = [equilibria]
        for point in points:
            run = integrator.record(point, integrator.no_traps, min(steps, _RECORDED))
            # A peak rarely falls on a step.
            states = np.vstack([integrator.motion.filled(run.times, run.states, run.slopes), point[:-1]])
            if not _at_rest(region.system, states, equilibria):
                best.append(states[[measure(states).argmax()]])
        states = np.concatenate(best)
        states[np.abs(states) < _VANISHED * region.system.sizes] = 0.0
        values.append(float(measure(states).max()))
        scale = max(abs(values[-1]), 1e-3 * float(np.abs(measure(starts)).min()))
        if (change := abs(values[-1] - values[-2]) / scale if scale else 0.0) <= _SETTLED:
            break
    doubt = f"The orbits had not settled: the bound still moved from {values[-2]:.6g} to {values[-1]:.6g}."
    return values[-1], states[measure(states).argmax()], (doubt,) * (change > _ROUGHLY)


def _at_rest(system: Evolution, states: Floats, equilibria: Floats) -> bool:
    """Whether a run only trembles round an equilibrium, whose solved value is then the better one."""
    return any((np.abs(states - rest) <= _TREMBLING * (np.abs(rest) + system.floors)).all() for rest in equilibria)
