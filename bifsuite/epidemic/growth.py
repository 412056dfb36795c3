"""What becomes of the counts in a growing population, given where its proportions settle.

Three thresholds decide (Ouaro and Ouedraogo): R0, of the infected counts; R1, of the infected proportions; and R2, the
births over the deaths once the proportions have settled. Rows are those of their Table 2; Table 3 is its first half.
"""

import functools
from collections.abc import Callable, Iterator

import numpy as np
import symengine

from bifsuite.arrays import Floats
from bifsuite.continuation.diagram import Branch
from bifsuite.continuation.equilibria.network import states_at
from bifsuite.epidemic.disease_free import is_disease_free
from bifsuite.epidemic.fates import Fate
from bifsuite.epidemic.problem import EpidemicProblem
from bifsuite.kernels.root import bracketed_root
from bifsuite.systems.machine_code import Code, Function

AT_ONE = 1e-6  # a threshold this near 1 counts as 1, as it would to the digits that parameters are given to


class Demography:
    """Births and deaths along the equilibria of the proportions."""

    def __init__(self, problem: EpidemicProblem) -> None:
        self._footing, self._terms = problem, _terms(problem.counts.code)
        self._infected = problem.system.infected

    def fates(self, value: float) -> Iterator[Fate]:
        """At each stable equilibrium, the disease-free one first."""
        seen = np.empty((0, self._footing.system.size))
        for branch, interval in self._stable():
            if (branch.parameter[interval] - value) * (branch.parameter[interval + 1] - value) <= 0:
                state = states_at(branch, value, interval)[0]
                if not (np.abs(seen - state) < AT_ONE).all(axis=1).any():
                    seen = np.vstack([seen, state])
                    yield self._fate(np.append(state, value), is_disease_free(branch, self._infected))

    def turning_values(self) -> list[float]:
        """Where R0 passes 1 while the proportions are disease-free, and where the population stops growing."""
        found = []
        for branch, interval in self._stable():
            tests: list[Callable[[float], float]] = [functools.partial(self._net_growth, branch, interval)]
            tests += [self._excess] if is_disease_free(branch, self._infected) else []
            found += [root for test in tests for root in _root(test, *branch.parameter[interval : interval + 2])]
        return sorted(found)

    def _stable(self) -> Iterator[tuple[Branch, int]]:
        branches = [branch for branch in self._footing.diagram.branches if branch.kind == "equilibrium"]
        for branch in sorted(branches, key=lambda branch: not is_disease_free(branch, self._infected)):
            yield from (
                (branch, int(interval)) for interval in np.flatnonzero((branch.unstable == 0) & branch.feasible)
            )

    def _excess(self, value: float) -> float:
        """Where the infected never leave, they certainly grow."""
        return float(np.nan_to_num(self._footing.r0(np.array([value]))[0], nan=2.0)) - 1

    def _net_growth(self, branch: Branch, interval: int, value: float) -> float:
        births, deaths = self._flows(np.append(states_at(branch, value, interval)[0], value))
        return births - deaths if abs(births - deaths) > 1e-14 * deaths else 0.0

    def _flows(self, point: Floats) -> tuple[float, float]:
        counts = np.append(self._footing.system.full_states(point[None])[0], point[-1])
        terms = self._terms(self._footing.counts.inputs_at(counts))
        return float(terms[terms > 0].sum()), float(-terms[terms < 0].sum())

    def _fate(self, point: Floats, disease_free: bool) -> Fate:
        births, deaths = self._flows(point)
        r2 = births / deaths if deaths else np.inf if births else 1.0
        trend = _side(r2 - 1)
        population = f"population {('dies out', 'is steady', 'grows')[trend]}"
        row: int | None = 4 + trend
        outcome = f"endemic, {population}"
        if disease_free:
            cases = _side(self._excess(float(point[-1])))
            row = 1 + cases if trend == 2 else None
            outcome = ("cases die out", "cases level off", "cases grow but their share falls")[cases]
            outcome += f", {population}"
        shares = self._footing.system.named(point)
        return Fate(row=row, outcome=outcome, r2=r2, growth_rate=births - deaths, proportions=shares)


def _side(excess: float) -> int:
    return 1 if abs(excess) <= AT_ONE else 2 * (excess > 0)


def _root(test: Callable[[float], float], low: float, high: float) -> list[float]:
    first, second = test(low), test(high)
    if not first * second <= 0 or first == second:
        return []
    if not first * second:
        return [float(high if first else low)]
    fraction = bracketed_root(lambda part: test(low + part * (high - low)), first, second, 1e-14)[0]
    return [float(low + fraction * (high - low))]


@functools.lru_cache(maxsize=16)
def _terms(code: Code) -> Function:
    """The change of the total, multiplied out, so that moves between compartments cancel."""
    states = code.symbolic.unknowns[: code.size]
    change = (symengine.Add(*code.symbolic.rates) - code.equations.time.neutral * symengine.Add(*states)).expand()
    return code.function(change.args if change.is_Add else [change])
