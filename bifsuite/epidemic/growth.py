"""What becomes of the counts in a growing population, given where its proportions settle.

Three thresholds decide (Ouaro and Ouedraogo): R0, of the infected counts; R1, of the infected proportions; and R2, the
births over the deaths once the proportions have settled. Rows are those of their Table 2; Table 3 is its first half.
"""

import functools
from collections.abc import Callable, Iterator, Sequence
from itertools import groupby, pairwise

import numpy as np
import symengine

from bifsuite.arrays import Floats
from bifsuite.continuation.equilibria.fixed_points import FixedPointBranch
from bifsuite.epidemic.bifurcations import Bifurcations
from bifsuite.epidemic.persistence import DISEASE_FREE, UNKNOWN
from bifsuite.epidemic.problem import EpidemicProblem
from bifsuite.epidemic.results import Fate, Growth, Regime, Window
from bifsuite.numerics.roots import root_between
from bifsuite.symbolic.expressions import Symbolic
from bifsuite.systems.machine_code import Function
from bifsuite.tolerances import FINE, ROUNDING, ZERO


class Demography:
    """Births and deaths along the stable equilibria of the proportions, across a span and to the own value."""

    def __init__(self, problem: EpidemicProblem, span: tuple[float, float]) -> None:
        self._problem, self._terms, own = (
            problem,
            _terms(problem.counts.field.symbolic, problem.counts.neutral),
            problem.own.item(),
        )
        found = Bifurcations(problem, (min(span[0], own), max(span[1], own))).find_equilibria()
        self._stable = [
            (branch, interval, branch in found.disease_free)
            for branch in sorted(found.diagram.of(FixedPointBranch), key=lambda each: each not in found.disease_free)
            for interval in np.flatnonzero((branch.unstable == 0) & branch.feasible).tolist()
        ]
        # Where R0 passes 1 while the proportions are disease-free; then also where the population stops growing.
        self._thresholds = self._roots(lambda point: self._excess(point.item(-1)), only_disease_free=True)
        self.turning_values = sorted(self._thresholds + self._roots(self._net_growth, only_disease_free=False))

    def growth(self, windows: Sequence[Window]) -> Growth:
        pieces, numbers = [], self._problem.own_numbers
        for window in windows:
            (low, high), slack = window.parameter, ZERO * (windows[-1].parameter[1] - windows[0].parameter[0])
            others = [kind for kind in dict.fromkeys(window.attractors) if kind not in (DISEASE_FREE, "equilibrium")]
            for ends in pairwise([low, *(at for at in self.turning_values if low + slack < at < high - slack), high]):
                fates = [(fate.row, fate.outcome) for fate in self._fates(sum(ends) / 2)]
                fates += [(None, UNKNOWN if kind == UNKNOWN else "proportions oscillate") for kind in others]
                pieces.append((ends, tuple(dict.fromkeys(fates or [(None, UNKNOWN)]))))
        regimes = []
        for found, run in groupby(pieces, lambda piece: piece[1]):
            intervals, (rows, outcomes) = [ends for ends, _ in run], zip(*found, strict=True)
            regimes.append(Regime(parameter=(intervals[0][0], intervals[-1][1]), rows=rows, outcomes=outcomes))
        return Growth(
            r0=numbers["r0"],
            r1=numbers.get("r1"),
            fates=tuple(self._fates(self._problem.own.item())),
            regimes=tuple(regimes),
            thresholds=tuple(sorted(set(self._thresholds))),
        )

    def _fates(self, value: float) -> Iterator[Fate]:
        """The disease-free one first."""
        seen = np.empty((0, self._problem.system.size + 1))
        for branch, interval, disease_free in self._stable:
            if (branch.parameter[interval] - value) * (branch.parameter[interval + 1] - value) <= 0:
                point = branch.point_at(value, interval)
                if not (np.abs(seen - point) < FINE).all(axis=1).any():
                    seen = np.vstack([seen, point])
                    yield self._fate(point, disease_free)

    def _roots(self, test: Callable[[Floats], float], only_disease_free: bool) -> list[float]:
        roots = []
        for branch, interval, _ in (each for each in self._stable if each[2] or not only_disease_free):
            along, ends = functools.partial(_along, test, branch, interval), branch.parameter[interval : interval + 2]
            first, second = values = np.array([along(end) for end in ends])
            roots += [root_between(along, ends, values)] if first * second <= 0 and first != second else []
        return roots

    def _excess(self, value: float) -> float:
        """Where the infected never leave, they certainly grow."""
        return float(np.nan_to_num(self._problem.r0(np.array([value]))[0], nan=2.0)) - 1

    def _net_growth(self, point: Floats) -> float:
        births, deaths = self._flows(point)
        return births - deaths if abs(births - deaths) > ROUNDING * deaths else 0.0

    def _flows(self, point: Floats) -> tuple[float, float]:
        counts = np.append(self._problem.system.field.full_states(point[None])[0], point[-1])
        terms = self._problem.counts.field.evaluate(self._terms, counts)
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
        shares = self._problem.system.coordinates.named(point)
        return Fate(row=row, outcome=outcome, r2=r2, growth_rate=births - deaths, proportions=shares)


def _side(excess: float) -> int:
    """A threshold counts as 1 to the digits that parameters are given to."""
    return 1 if abs(excess) <= FINE else 2 * (excess > 0)


def _along(test: Callable[[Floats], float], branch: FixedPointBranch, interval: int, value: float) -> float:
    return test(branch.point_at(value, interval))


@functools.lru_cache(maxsize=16)
def _terms(symbolic: Symbolic, neutral: float) -> Function:
    """The change of the total, multiplied out, so that moves between compartments cancel."""
    change = (symengine.Add(*symbolic.rates) - int(neutral) * symengine.Add(*symbolic.states)).expand()
    return Function(symbolic.inputs, change.args if change.is_Add else [change])
