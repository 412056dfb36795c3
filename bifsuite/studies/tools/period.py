"""`infection_period`: how long a cohort stays infected when the chance of leaving depends on how many are.

Song, Du and Lou (2013), section 3: the mean is the integral of the share that is still infected, their (7); from
prevalence data they estimate it by a right-endpoint sum, their (8).
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from bifsuite.arrays import Floats
from bifsuite.clock import Clock
from bifsuite.epidemic.problem import EpidemicProblem
from bifsuite.errors import ModelError
from bifsuite.model.loading import ModelLike, load
from bifsuite.model.messages import listed, quoted, within
from bifsuite.model.specification import finite_number
from bifsuite.studies.tools.findings import Findings
from bifsuite.symbolic.expressions import Expression

_GONE = 1e-13  # of the cohort
_TRACE = 1e-12  # of the natural size: a cohort so small that it has no effect on its own treatment
_LONGEST = 1e7  # periods of a small cohort; one that lasts longer is taken never to leave
_MOST_STEPS = 5_000_000  # of a map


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
    """
    model = load(model).with_parameters(parameters)
    if cohort is not None and prevalence is not None:
        raise ModelError(f"{model.origin}: give either the size of a cohort or prevalence data, not both.")
    with Clock() as clock, np.errstate(all="ignore"):
        group = _Cohort(EpidemicProblem(model))
        total, bias, times = None, None, group.small
        if prevalence is not None:
            total, mean = group.from_data(_counts(prevalence), _size(step, "step"))
            times, bias = np.array([mean]), total / mean - 1
        elif cohort is not None and (size := _size(cohort, "cohort", zero=True)):
            clock.doing("following the cohort")
            times = group.iterated(size, clock) if group.in_steps else group.integrated(size)
    return InfectionPeriod(
        model=model,
        mean=float(times.sum()),
        by_state=dict(zip(group.names, times.tolist(), strict=True)),
        small_cohort=float(group.small.sum()),
        right_sum=total,
        bias=bias,
        notes=() if np.isfinite(times).all() else ("At this density the infected do not all leave.",),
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
        self._system, self._infected = generation.system, generation.infected
        self.in_steps = self._system.time.whole_steps
        self._inputs, symbolic = self._system.inputs_at(problem.point), self._system.code.symbolic
        self.names = [name for name in self._system.names if name in problem.model.infected]
        new, leaving = (matrix[0] for matrix in generation.matrices(problem.point[None]))
        gains = generation.split.terms
        entered = np.abs(new).sum(axis=1) > 0 if r0 else np.isin(self.names, list(gains))
        if not entered.any():
            raise ModelError(f"{problem.model.origin}: no term brings new infections; give them in [new_infections].")
        rates: list[Expression] = [symbolic.rates[index] for index in np.flatnonzero(self._infected)]
        for place in np.flatnonzero(entered):
            rates[place] -= symbolic.expression(gains[self.names[place]])
        self._function = self._system.code.function(rates)
        values, vectors = np.linalg.eig(new @ np.linalg.inv(leaving))
        start = np.abs(vectors[:, values.real.argmax()]) if r0 else entered.astype(float)
        self._start = start / start.sum()
        self.small: Floats = np.linalg.solve(leaving, self._start)

    def _rates(self, counts: Floats) -> Floats:
        self._inputs[: self._system.size][self._infected] = counts
        return self._function(self._inputs)

    def integrated(self, size: float) -> Floats:
        from scipy.integrate import solve_ivp

        count, unit = len(self.names), float(self.small.sum())

        def field(_: float, shares: Floats) -> Floats:
            return np.append(unit * self._rates(size * np.maximum(shares[:count], 0.0)) / size, shares[:count])

        def gone(_: float, shares: Floats) -> float:
            return float(shares[:count].sum() - _GONE)

        def swollen(_: float, shares: Floats) -> float:
            return float(shares[:count].sum() - 1 / _GONE)

        gone.terminal = swollen.terminal = True  # type: ignore[attr-defined]
        start = np.append(self._start, np.zeros(count))
        run = solve_ivp(field, (0, _LONGEST), start, "LSODA", events=[gone, swollen], rtol=1e-11, atol=0.1 * _GONE)
        return np.asarray(unit * run.y[count:, -1]) if run.t_events[0].size else np.full(count, np.inf)

    def iterated(self, size: float, clock: Clock) -> Floats:
        counts, times = size * self._start, np.zeros(len(self.names))
        for _ in range(_MOST_STEPS):
            if not _GONE * size < abs(counts).sum() < size / _GONE:
                break
            times += counts / size
            counts = self._rates(counts)
            clock.check()
        return times if abs(counts).sum() <= _GONE * size else np.full(len(times), np.inf)

    def from_data(self, prevalence: Floats, step: float) -> tuple[float, float]:
        """The right-endpoint sum, and the exact mean for the same rates of leaving."""
        model = self._system.model
        if len(self.names) > 1:
            cause = f"one series of prevalence cannot set the rates of {listed(self.names)}"
            raise ModelError(f"{model.origin}: {cause}; give the size of a cohort instead.")
        if self.in_steps and step != 1:
            raise ModelError(f"{model.origin}: a map needs the prevalence at each of its own steps; leave `step` out.")
        counts = np.maximum(prevalence, _TRACE * self._system.sizes[self._infected])
        ratios = np.array([self._rates(np.array([count]))[0] for count in counts]) / counts
        staying = ratios if self.in_steps else np.exp(step * ratios)
        if not 0 <= staying[-1] < 1:
            return math.inf, math.inf
        # The share that starts each step; that of the last stands for all the steps after it too.
        shares = np.append(1.0, np.cumprod(staying[:-1]))
        shares[-1] /= 1 - staying[-1]
        if self.in_steps:
            return float(shares.sum()), float(shares.sum())
        within_step = np.where(ratios == 0, step, np.expm1(step * ratios) / ratios)
        return float(step * shares @ staying), float(shares @ within_step)
