"""`prcc`: partial rank correlations of any outcome with the parameters, over a Latin hypercube."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from bifsuite.arrays import Floats
from bifsuite.diagnostics import Diagnostic, remark, reported
from bifsuite.drawing import drawing
from bifsuite.epidemic.control import is_fraction
from bifsuite.errors import ModelError
from bifsuite.lazy import cached_property
from bifsuite.model.loading import ModelLike, load
from bifsuite.model.messages import listed, quoted, within
from bifsuite.model.model import Model
from bifsuite.model.observables import expression
from bifsuite.model.specification import finite_number
from bifsuite.progress import Progress, showing
from bifsuite.studies.observables import values_of
from bifsuite.studies.simulations.initial_state import starting_state
from bifsuite.studies.simulations.trajectories import Trajectory, simulate
from bifsuite.studies.sweeps.sets import chosen_sets
from bifsuite.studies.sweeps.statistics import Correlation, partial_correlations
from bifsuite.studies.tools.findings import Findings
from bifsuite.studies.tools.sensitivity import r0
from bifsuite.systems.evolution import evolution_type

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Outcome = str | Callable[[Model], float]
_OF_A_RUN: dict[str, Callable[[Floats, Floats], float]] = {  # from the times, and the values at them
    "peak": lambda times, values: values.max(),
    "peak_time": lambda times, values: times[values.argmax()],
    "final": lambda times, values: values[-1],
    "total": lambda times, values: float(np.diff(times) @ (values[1:] + values[:-1]) / 2),
}
_STEPS = 2000  # at which a run of a flow is seen


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class RankCorrelations(Findings):
    """One correlation for each outcome and each parameter that was varied, the strongest first.

    `result["r0", "beta"]` gives one. `sets` and `outcomes` hold the sample, with NaN where an outcome failed.
    """

    _kind = "prcc"
    correlations: tuple[Correlation, ...]
    ranges: Mapping[str, tuple[float, float]]
    sets: Mapping[str, Floats]
    outcomes: Mapping[str, Floats]

    def __getitem__(self, key: tuple[str, str]) -> Correlation:
        return {(each.outcome, each.parameter): each for each in self.correlations}[key]

    @drawing
    def plot(self, ax: "Axes | None" = None, **options: Any) -> "Axes":
        """Draw them as bars with their intervals. The options are `names` and `width`."""
        from bifsuite.output.tools.figures import plot_correlations

        return plot_correlations(self, ax, shown=True, **options)


from_record = RankCorrelations._from_record


@showing("drawing the sets")
def prcc(
    model: ModelLike,
    outcomes: Outcome | Sequence[Outcome] | Mapping[str, Outcome] = "r0",
    ranges: Mapping[str, Sequence[float]] | None = None,
    parameters: Mapping[str, float] | None = None,
    *,
    samples: int = 500,
    spread: float = 0.25,
    log: Iterable[str] = (),
    until: float | None = None,
    seed: int = 0,
) -> RankCorrelations:
    """Partial rank correlation coefficients, with 95% intervals and p-values (Marino and others 2008).

    Args:
        outcomes: "r0"; "peak", "peak_time", "final" or "total", of the sum of the infected states or, as in
            "peak(I/N)", of an expression; "prevalence", the same as "final"; or a function of a Model.
            A mapping gives them names.
        ranges: (low, high) for each parameter to vary; by default every one, within `spread` of its value.
        samples: the size of the Latin hypercube.
        log: the ranges to sample evenly in the logarithm.
        until: the end of the run from the model's initial state, for the outcomes that need one.

    >>> found = bifsuite.prcc("sis_exponential_treatment", samples=100)
    >>> found.correlations[0].parameter, found["r0", "alpha"].high < 0
    ('beta', True)
    """
    model, said = load(model).with_parameters(parameters), list[Diagnostic]()
    measures = _measures(model, outcomes, until)
    if ranges is None:
        ranges = _usual_ranges(model, spread)
        unmoved = [name for name in model.equations.parameters if name not in ranges]
        said += [remark("prcc-unmoved", names=listed(unmoved))] * bool(unmoved)
    sets = chosen_sets(model, ranges=ranges, lhs=samples, log=log, seed=seed)
    if len(sets.values) < (least := len(sets.names) + 3):
        raise ModelError(f"samples: {len(sets.names)} parameters need at least {least} sets, and better {10 * least}.")
    values, reasons = {name: np.full(len(sets.values), np.nan) for name in measures}, dict[str, str]()
    with Progress() as line:
        for index, row in enumerate(sets.values.tolist()):
            line.count("sets", index, len(sets.values))
            case = _Case(model, dict(zip(sets.names, row, strict=True)), until)
            for name, measure in measures.items():
                try:
                    values[name][index] = measure(case)
                except ModelError as error:
                    reasons.setdefault(name, str(error).removeprefix(f"{model.origin}: "))
    said += starting_state(model, None)[1] if until is not None else []
    columns, found = dict(zip(sets.names, sets.values.T, strict=True)), list[Correlation]()
    for name, column in values.items():
        if not (count := int(np.isfinite(column).sum())) and name in reasons:
            raise ModelError(f"{model.origin}: {reasons[name]}")
        found += (own := _correlations(name, column, columns))
        if count < len(column):
            reason = reasons.get(name, "it is not finite.")
            said.append(
                remark("prcc-failed", outcome=name, count=len(column) - count, total=len(column), reason=reason)
            )
        if lost := [each.parameter for each in own if math.isnan(each.coefficient)]:
            said.append(remark("prcc-undefined", outcome=name, names=listed(lost)))
    spans = {name: (float(low), float(high)) for name, (low, high) in zip(sets.names, ranges.values(), strict=True)}
    return RankCorrelations(
        model=model,
        correlations=tuple(found),
        ranges=spans,
        sets=columns,
        outcomes=values,
        **reported(said, sets.notes),
    )


class _Case:
    """One set of parameters, which is simulated once for all outcomes."""

    def __init__(self, model: Model, values: Mapping[str, float], until: float | None) -> None:
        self._base, self._values, self._until = model, values, until

    @cached_property
    def model(self) -> Model:
        return self._base.with_parameters(self._values)

    @cached_property
    def run(self) -> Trajectory:
        until, ticks = finite_number(self._until), evolution_type(self.model).tick
        run = simulate(self.model, until, step=None if ticks else (until - self.model.start) / _STEPS)
        if run.warnings:
            raise ModelError(run.warnings[0])
        return run


def _measures(model: Model, outcomes: Any, until: float | None) -> dict[str, Callable[[_Case], float]]:
    if not isinstance(outcomes, Mapping):
        given = [outcomes] if isinstance(outcomes, str) or not isinstance(outcomes, Iterable) else list(outcomes)
        outcomes = {getattr(each, "__name__", str(each)): each for each in given}
        if len(outcomes) < len(given):
            raise ModelError("outcomes: two have one name; give them as a mapping from names.")
    with within("outcomes"):
        if not outcomes:
            raise ModelError('name at least one, such as "r0".')
        return {str(name): _measure(model, outcome, until) for name, outcome in outcomes.items()}


def _measure(model: Model, outcome: Outcome, until: float | None) -> Callable[[_Case], float]:
    if callable(outcome):
        return lambda case: float(outcome(case.model))
    word, _, inner = str(outcome).strip().removesuffix(")").partition("(")
    if (word := {"prevalence": "final"}.get(word.strip().lower(), word.strip().lower())) == "r0" and not inner:
        return lambda case: float(r0(case.model))
    if word not in _OF_A_RUN or not (inner or model.infected):
        raise ModelError(f'{quoted(outcome)} is none; give "r0", or {", ".join(_OF_A_RUN)} as in "peak(I)".')
    if until is None:
        raise ModelError(f"{quoted(outcome)} needs a run; give its end as `until` (--until).")
    tree = expression(model, inner or " + ".join(model.infected))
    return lambda case: _OF_A_RUN[word](
        case.run.times, values_of(case.model, tree, {"t": case.run.times, **case.run.states})
    )


def _usual_ranges(model: Model, spread: float) -> dict[str, tuple[float, float]]:
    """Within each parameter's domain. One that is zero has no range."""
    with within("spread"):
        if not 0 < (spread := finite_number(spread)) < 1:
            raise ModelError(f"give a share between 0 and 1, such as 0.25, not {spread:g}.")
    ranges = {}
    for name in model.equations.parameters:
        least, most = model.pdomain.get(name, (0.0, 1.0) if is_fraction(model, name) else (-math.inf, math.inf))
        low, high = sorted(model.parameters[name] * (1 + way * spread) for way in (-1, 1))
        if max(low, least) < min(high, most):
            ranges[name] = max(low, least), min(high, most)
    return ranges


def _correlations(outcome: str, values: Floats, columns: Mapping[str, Floats]) -> list[Correlation]:
    """Every parameter has one, if only of NaN."""
    count, unknown = int(np.isfinite(values).sum()), dict.fromkeys(("coefficient", "low", "high", "p_value"), math.nan)
    found = {name: Correlation(outcome=outcome, parameter=name, count=count, **unknown) for name in columns}
    found |= {each.parameter: each for each in partial_correlations(outcome, values, columns)} if count else {}
    return sorted(found.values(), key=lambda each: -np.nan_to_num(abs(each.coefficient)))
