"""R0 of a periodic model: the λ by which new infections must be divided for a rare disease neither to grow nor to fade.

That is, the monodromy matrix of F(t)/λ - V(t) along the disease-free solution has spectral radius 1 (Bacaër and
Guernaoui 2006; Wang and Zhao 2008). It is the spectral radius of the next-generation operator. Pulses are transitions.
"""

import functools
import math
from collections.abc import Callable
from dataclasses import replace
from itertools import compress

import numpy as np

from bifsuite.arrays import Flags, Floats
from bifsuite.epidemic.infections import Split
from bifsuite.epidemic.next_generation import NextGeneration
from bifsuite.model.equations import Equations
from bifsuite.model.frozen import Frozen
from bifsuite.model.tree import Call, Name, Node, Number
from bifsuite.numerics.roots import root_between
from bifsuite.systems.period_field import PeriodField
from bifsuite.systems.period_map import PeriodMap
from bifsuite.systems.proportions import unused
from bifsuite.systems.shots import Shot
from bifsuite.tolerances import ALMOST_ZERO, EXACT, HUGE

_SECANTS = 12


class PeriodicGeneration(NextGeneration):
    """Points are states at t = 0 of disease-free solutions."""

    system: PeriodMap

    def __init__(self, system: PeriodMap, split: Split) -> None:
        self.system, self.split, self.infected = system, split, system.coordinates.infected
        self._instant = NextGeneration(system.timed, split)
        self._shots: dict[bytes, tuple[PeriodField, Shot]] = {}

    def matrices(self, points: Floats, times: Floats | None = None) -> tuple[Floats, Floats]:
        """The means of F and V over a period."""
        return self._over_period(points, lambda both, steps: np.average(both, axis=1, weights=steps))

    def least_favourable(self, points: Floats) -> tuple[Floats, Floats]:
        return self._over_period(points, lambda both, _: np.array([both[0].min(axis=0), both[1].max(axis=0)]))

    def _over_period(self, points: Floats, summary: Callable[[Floats, Floats], Floats]) -> tuple[Floats, Floats]:
        found = np.full((2, len(points), *[int(self.infected.sum())] * 2), np.nan)
        for index in np.flatnonzero(np.isfinite(points).all(axis=1)).tolist():
            times, course = self.system.course(points[index])
            if times[-1] > 0:
                middles = times[:-1] + (0.0 if self.system.timed.tick else np.diff(times) / 2)
                found[:, index] = summary(np.array(self._instant.matrices(course[:-1], middles)), np.diff(times))
        return found[0], found[1]

    def r0(self, points: Floats) -> Floats:
        return self.r0_within(points, np.ones(self.infected.sum(), dtype=bool))

    def r0_within(self, points: Floats, states: Flags) -> Floats:
        """Each is sought from the one before."""
        radii, guess, chosen = np.full(len(points), np.nan), 1.0, np.flatnonzero(self.infected)[states]
        for index in np.flatnonzero(np.isfinite(points).all(axis=1)).tolist():
            radii[index] = self.number(points[index, None], np.isin(np.arange(self.system.size), chosen), guess)
            guess = radii.item(index) if radii[index] > 0 else 1.0
        return radii

    def _weighted(self, states: Flags) -> tuple[PeriodField, Shot]:
        """With a last free parameter that multiplies the new infections into these states."""
        if (key := states.tobytes()) not in self._shots:
            model, names = self.system.model, list(compress(self.system.names, states))
            equations = _weighted(model.equations, tuple(each for each in self.split.terms.items() if each[0] in names))
            weight, parameters = equations.parameters[-1], Frozen({**model.parameters, equations.parameters[-1]: 1.0})
            weighted = replace(model, equations=equations, parameters=parameters)
            field = PeriodMap(weighted, (*self.system.free, weight), self.system.field.reduction).field
            self._shots[key] = field, field.shot(columns=field.width, tolerance=EXACT)
        return self._shots[key]

    def growth(self, orbit: Floats, states: Flags, weight: float = 1.0) -> float:
        """The logarithm of the spectral radius, for some absent states, of the periods that start at these points."""
        (field, shot), size = self._weighted(states), self.system.size
        points = np.column_stack([orbit, np.full(len(orbit), weight)])
        points[:, :size][:, states] = 0.0
        jacobians = field.evaluate(shot, points)[:, -size * field.width :].reshape(-1, size, field.width)
        product, logarithm = np.eye(states.sum()), 0.0
        for factor in self.system.coordinates.scaled(jacobians)[:, states][:, :, states]:
            product = factor @ product
            if not 0 < (largest := np.abs(product).max()) < math.inf:
                return math.nan if largest else math.log(ALMOST_ZERO)
            product, logarithm = product / largest, logarithm + math.log(largest)
        return logarithm + math.log(np.abs(np.linalg.eigvals(product)).max() + ALMOST_ZERO)

    def number(self, orbit: Floats, states: Flags, guess: float = 1.0) -> float:
        """λ along an orbit of the period map. NaN where the infected would last even without new infections."""

        @functools.cache
        def growth(weight: float) -> float:
            return self.growth(orbit, states, weight)

        # The growth is nearly linear in 1/λ, so secants mostly arrive at once.
        old, new = 1 / guess, (1 - math.copysign(1e-2, growth(1 / guess))) / guess
        for _ in range(_SECANTS):
            if not (slope := (growth(new) - growth(old)) / (new - old)) > 0:
                break
            old, new = new, max(new - growth(new) / slope, 0.1 * new)
            if abs(new - old) <= EXACT * new:
                return 1 / new
        if not growth(0.0) < 0:
            return math.nan
        low, high = 0.0, 1 / HUGE
        while growth(high) < 0:
            if (high := 10 * (low := high)) > HUGE:
                return 0.0
        return 1 / root_between(growth, np.array([low, high]), np.array([growth(low), growth(high)]))


@functools.lru_cache(maxsize=64)
def _weighted(equations: Equations, terms: tuple[tuple[str, Node], ...]) -> Equations:
    name = unused("weight", {*equations.states, *equations.parameters, *equations.definitions})
    excess = Call("+", (Name(name), Number(-1.0)))
    changed = {state: Call("+", (equations.rates[state], Call("*", (excess, term)))) for state, term in terms}
    rates = Frozen({state: changed.get(state, rate) for state, rate in equations.rates.items()})
    return replace(equations, parameters=(*equations.parameters, name), rates=rates)
