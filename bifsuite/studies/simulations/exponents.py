"""`lyapunov`: the exponents of one orbit."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from bifsuite.arrays import Floats
from bifsuite.attractors.lyapunov import exponents_along
from bifsuite.clock import Clock
from bifsuite.diagnostics import Reported, remark, reported
from bifsuite.errors import ModelError
from bifsuite.model.evaluation import evaluate
from bifsuite.model.loading import ModelLike, load
from bifsuite.progress import showing
from bifsuite.studies.simulations.initial_state import starting_state
from bifsuite.studies.simulations.trajectories import positive_time
from bifsuite.symbolic.expressions import Reduction
from bifsuite.systems.evolution import Evolution, evolution_of
from bifsuite.systems.forcing import from_start, with_period

_USUAL_COUNT = 10  # of the exponents of a larger model, only so many are computed unasked
_FEWEST_TICKS = 100
_HIDDEN = -17.0  # the logarithm of a contraction in one step that rounding begins to hide


@dataclass(frozen=True, kw_only=True, repr=False)
class Spectrum(Reported):
    """Lyapunov exponents, largest first, per unit of time or per step. All are NaN if the orbit diverges."""

    exponents: tuple[float, ...]
    errors: tuple[float, ...]  # standard errors, from the scatter between stretches of the orbit
    duration: float  # over which they are averaged

    def __repr__(self) -> str:
        values = ", ".join(f"{x:.5g} ± {error:.1g}" for x, error in zip(self.exponents, self.errors, strict=True))
        return f"<Spectrum: {self.warnings[0] if self.warnings else values}>"


@showing("setting up the model")
def lyapunov(
    model: ModelLike,
    parameters: Mapping[str, float] | None = None,
    *,
    start: Mapping[str, float] | None = None,
    duration: float | None = None,
    count: int | None = None,
) -> Spectrum:
    """The Lyapunov exponents of the orbit that `simulate` would follow, after a transient.

    Neighbouring orbits are followed and drawn back after every step (Benettin's method), so switches are allowed.
    Rounding hides contraction by more than about e^-20 in one step of a map, or in one period of a model with pulses.

    Args:
        duration: the time to average over; by default that of 400,000 steps, or fewer of a large model.
        count: how many exponents; by default all, up to ten.

    >>> sis = {"infected": ["I"], "vary": "beta", "pars": {"beta": 4}, "varspecs": {"I": "beta*(1 - I)*I - I"}}
    >>> round(bifsuite.lyapunov(sis, start={"I": 0.5}).exponents[0], 3)  # 1 - beta
    -3.0
    """
    system, notes = starting_state(load(model).with_parameters(parameters), start)
    count = min(system.size, _USUAL_COUNT) if count is None else count
    if isinstance(count, bool) or not isinstance(count, int | np.integer) or not 1 <= count <= system.size:
        raise ModelError(f"count must be a whole number from 1 to {system.size}, the number of states, not {count!r}.")
    if duration is not None:
        duration = positive_time(system, duration, "duration")
        if duration < _FEWEST_TICKS * system.tick:
            raise ModelError(f"duration must be at least {_FEWEST_TICKS} steps, not {duration:g}.")
    system, point, unit = _followed(system)
    with Clock() as clock:
        clock.doing("averaging the growth of neighbouring orbits")
        found = exponents_along(system, point, int(count), duration and system.at_least(duration / unit), clock)
    notes += [remark("exponents-hidden", least=_HIDDEN / unit)] * bool(system.tick and found.exponents[-1] < _HIDDEN)
    return Spectrum(
        exponents=tuple((found.exponents / unit).tolist()),
        errors=tuple((found.errors / unit).tolist()),
        duration=found.duration * unit,
        **reported([*notes, *filter(None, [found.failure])]),
    )


def _followed(system: Evolution) -> tuple[Evolution, Floats, float]:
    """The system whose orbit is taken, its start, and its unit of time: with pulses, the period map."""
    model = system.model
    if model.equations.events:
        cause = "an orbit's exponents are not measured across events on its states"
        raise ModelError(f"{model.origin}: {cause}; simulate past the last one, and start from there without them.")
    if not model.equations.pulses or (period := (model := with_period(model, ())).equations.period) is None:
        return evolution_of(from_start(model)), system.field.point, 1.0
    from bifsuite.systems.period_map import PeriodMap  # few models need its kernel

    return PeriodMap(model, (), Reduction()), system.field.point, evaluate(period, model.parameters)
