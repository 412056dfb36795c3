"""`infection_period`: how long a cohort stays infected when the chance of leaving depends on how many are.

Song, Du and Lou (2013), section 3: the mean is the integral of the share that is still infected, their (7); from
prevalence data they estimate it by a right-endpoint sum, their (8).
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from bifsuite.arrays import Floats
from bifsuite.clock import Clock
from bifsuite.diagnostics import remark, reported
from bifsuite.epidemic.problem import EpidemicProblem
from bifsuite.errors import ModelError
from bifsuite.model.frozen import Frozen
from bifsuite.model.loading import ModelLike, load
from bifsuite.model.messages import listed, quoted, within
from bifsuite.model.specification import finite_number
from bifsuite.model.tree import Call, Name, Number
from bifsuite.progress import showing
from bifsuite.studies.tools.findings import Findings
from bifsuite.systems.evolution import evolution_of
from bifsuite.systems.proportions import unused
from bifsuite.tolerances import EXACT, HUGE, NOISE

_DOUBLINGS = 22  # of the period of a small cohort; one that lasts longer is taken never to leave


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class InfectionPeriod(Findings):
    """The mean time from infection until recovery or death, in the model's unit of time or in steps."""

    _kind = "period"
    mean: float  # the integral; infinite if the cohort never leaves
    by_state: Mapping[str, float]  # the part of it spent in each infected state
    small_cohort: float  # the limit that R0 uses
    right_sum: float | None = None  # from prevalence data
    bias: float | None = None  # of that sum, relative to `mean`


from_record = InfectionPeriod._from_record


@showing("setting up the model")
def infection_period(
    model: ModelLike,
    cohort: float | None = None,
    parameters: Mapping[str, float] | None = None,
    *,
    prevalence: Sequence[float] | None = None,
    step: float = 1.0,
) -> InfectionPeriod:
    """The mean infection period of a cohort that is infected all at once, with no further infections.

    The cohort starts where new infections do, and the other states stay as they are without disease.

    Args:
        cohort: its size; by default so small that density does not matter.
        prevalence: instead, the number infected at the end of each `step`, which sets the rate of leaving during that
            step. The last value goes on for ever. This needs a model with one infected state.

    >>> sis = {"infected": ["I"], "vary": "beta", "pars": {"beta": 4}, "varspecs": {"I": "beta*(1 - I)*I - I"}}
    >>> round(bifsuite.infection_period(sis).mean, 6)
    1.0
    """
    model = load(model).with_parameters(parameters)
    if cohort is not None and prevalence is not None:
        raise ModelError(f"{model.origin}: give either the size of a cohort or prevalence data, not both.")
    with Clock() as clock, np.errstate(all="ignore"):
        (problem := EpidemicProblem(model)).require_steady("infection period that is the same all year")
        group = _Cohort(problem)
        total, bias, times = None, None, group.small
        if prevalence is not None:
            total, mean = group.from_data(_counts(prevalence), _size(step, "step"))
            times, bias = np.array([mean]), total / mean - 1
        elif cohort is not None and (size := _size(cohort, "cohort", zero=True)):
            clock.doing("following the cohort")
            times = group.followed(size, clock)
    return InfectionPeriod(
        model=model,
        mean=float(times.sum()),
        by_state=dict(zip(group.names, times.tolist(), strict=True)),
        small_cohort=float(group.small.sum()),
        right_sum=total,
        bias=bias,
        **reported([] if np.isfinite(times).all() else [remark("cohort-stays")]),
    )


def _size(value: object, name: str, zero: bool = False) -> float:
    with within(name):
        number = finite_number(value)
        if number < 0 or not (number or zero):
            raise ModelError(f"this must be {'zero or more' if zero else 'positive'}, not {number:g}.")
    return float(number)


def _counts(prevalence: Sequence[float]) -> Floats:
    if isinstance(prevalence, str | Mapping) or not np.iterable(prevalence) or not (values := list(prevalence)):
        raise ModelError(f"prevalence must be a list of numbers, one for each step, not {quoted(prevalence)}.")
    return np.array([_size(value, "prevalence", zero=True) for value in values])


class _Cohort:
    """The infected equations less the new infections. A gain that is not linear in the infected, such as the
    reinfection of the latent, only moves members of the cohort, and stays."""

    def __init__(self, problem: EpidemicProblem) -> None:
        generation, r0 = problem.generation, problem.own_r0
        self._system, infected = generation.system, generation.infected
        self.names = [name for name in self._system.names if name in problem.model.infected]
        new, leaving = (matrix[0] for matrix in generation.matrices(problem.point[None]))
        gains = generation.split.terms
        entered = np.abs(new).sum(axis=1) > 0 if r0 else np.isin(self.names, list(gains))
        if not entered.any():
            raise ModelError(
                f"{problem.model.origin}: no term brings new infections; give [new_infections] in a TOML model."
            )
        model, others = self._system.model, self._system.coordinates.named(problem.point)
        rates = {name: model.equations.rates[name] for name in self.names}
        for name in np.array(self.names)[entered].tolist():
            rates[name] = Call("+", (rates[name], Call("neg", (gains[name],))))
        # Each infected state has a counter of the time spent in it; the other states stand still.
        taken, neutral = {*model.states, *model.parameters, *model.equations.definitions}, Number(self._system.neutral)
        self._counters = [unused("stay", taken) for _ in self.names]
        for name, counter in zip(self.names, self._counters, strict=True):
            rates[counter] = Call("+", (Call("*", (neutral, Name(counter))), Name(name)))
        states, reduction = (*model.states, *self._counters), self._system.coordinates.reduction
        equations = replace(model.equations, states=states, rates=Frozen(rates))
        aside = tuple(name for name in model.states if name not in (*self.names, *(t.state for t in reduction.totals)))
        model = replace(model, equations=equations, ics=Frozen(others | dict.fromkeys(self.names, 0.0)))
        self._cohort, self._rare = (
            evolution_of(model, (), reduction._replace(aside=aside)),
            NOISE * self._system.coordinates.sizes[infected],
        )
        values, vectors = np.linalg.eig(new @ np.linalg.inv(leaving))
        start = np.abs(vectors[:, values.real.argmax()]) if r0 else entered.astype(float)
        self._start = start / start.sum()
        self.small: Floats = np.linalg.solve(leaving, self._start)

    def followed(self, size: float, clock: Clock) -> Floats:
        """The mean time in each state, over spells that double until the cohort is gone."""
        count, state = len(self.names), np.append(size * self._start, np.zeros(len(self.names)))
        for spell in self._system.at_least(self.small.sum()) * 2.0 ** np.arange(_DOUBLINGS):
            _, states, failure = self._cohort.path(state, spell, spell, 0.1 * EXACT, clock)
            left = np.abs((state := states[-1])[:count]).sum() / size
            if failure or not NOISE < left < HUGE:
                break
        return state[count:] / size if left <= NOISE else np.full(count, np.inf)

    def from_data(self, prevalence: Floats, step: float) -> tuple[float, float]:
        """The right-endpoint sum, and the exact mean for the same rates of leaving."""
        model = self._system.model
        if len(self.names) > 1:
            cause = f"one series of prevalence cannot set the rates of {listed(self.names)}"
            raise ModelError(f"{model.origin}: {cause}; give the size of a cohort instead.")
        if self._system.tick not in (0, step):
            raise ModelError(f"{model.origin}: a map needs the prevalence at each of its own steps; leave `step` out.")
        counts = np.maximum(prevalence, self._rare)
        staying, within_step = self._system.survival(self._cohort.field.rates(counts[:, None])[:, 0] / counts, step)
        if not 0 <= staying[-1] < 1:
            return math.inf, math.inf
        # The share that starts each step; that of the last stands for all the steps after it too.
        shares = np.append(1.0, np.cumprod(staying[:-1]))
        shares[-1] /= 1 - staying[-1]
        # A sum over whole steps is the mean itself; a right-endpoint sum counts who is left after each step.
        return float(shares @ (within_step if self._system.exact_steps else step * staying)), float(
            shares @ within_step
        )
