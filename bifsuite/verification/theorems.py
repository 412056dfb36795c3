"""Every global theorem that applies to a model is attempted. Each builds on those before it."""

from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

from bifsuite.diagnostics import Diagnostic, remark
from bifsuite.verification.argument import Argument, widest
from bifsuite.verification.certificates import ProvedWindow, Theorem
from bifsuite.verification.components import Span
from bifsuite.verification.counts import is_wide
from bifsuite.verification.disease_free import DiseaseFreeLimit, show_stable
from bifsuite.verification.planar import driving_states, no_cycle
from bifsuite.verification.reading import Unproved
from bifsuite.verification.region import attracting_region, feasible_set
from bifsuite.verification.setting import Setting, length
from bifsuite.verification.threshold import extinction, persistence
from bifsuite.verification.volterra import Volterra

Found = TypeVar("Found")


def failure(kind: str, cause: Unproved) -> Diagnostic:
    return remark(f"unproved-{cause.code}", why=kind, **cause.facts)


class Theorems:
    """If time runs out in `find`, those that were `proved` till then stand."""

    def __init__(self) -> None:
        self._windows: Sequence[ProvedWindow] = ()
        self.proved: list[Theorem] = []
        self.failures: list[Diagnostic] = []

    def find(self, setting: Setting, windows: Sequence[ProvedWindow]) -> None:
        self._windows, feasible = windows, feasible_set(setting)
        flow, constraints = not setting.system.neutral, feasible.simplices
        size = len(driving_states(feasible.trial())) if flow else None
        region = self._prove("region", lambda: attracting_region(feasible))
        limit = region and self._attempt("threshold", lambda: DiseaseFreeLimit(region))
        extinct = self._prove("extinction", lambda: extinction(limit)) if limit else None
        if limit and size in (1, 2):
            self._extend(extinct, "extinction", lambda: self._dying(limit))
        persisting = limit and self._prove("persistence", lambda: persistence(limit, constraints))
        acyclic = region if size == 1 else None
        if region and size == 2:
            acyclic = self._prove("no-cycle", lambda: no_cycle(region, constraints))
        endemic = self._prove("endemic", lambda: self._lyapunov(feasible)) if flow else None
        if persisting and acyclic:
            self._extend(endemic, "endemic", lambda: self._settling(persisting, acyclic))

    def _attempt(self, kind: str, attempt: Callable[[], Found]) -> Found | None:
        try:
            return attempt()
        except Unproved as cause:
            self.failures.append(failure(kind, cause))
            return None

    def _prove(self, kind: str, attempt: Callable[[], Argument]) -> Argument | None:
        argument = self._attempt(kind, attempt)
        if theorem := argument and self._attempt(kind, lambda: argument.theorem(kind)):
            self.proved.append(theorem)
        return argument if theorem else None

    def _extend(self, earlier: Argument | None, kind: str, attempt: Callable[[], Argument]) -> None:
        """Add a theorem that rests on the count, if it covers more than the `earlier` one."""
        try:
            argument = attempt()
        except Unproved:
            return
        if is_wide((length(earlier.ranges if earlier else ()), length(argument.ranges)), argument.setting.span):
            self.proved.append(argument.theorem(kind, general=False))
            self.failures = [each for each in self.failures if each.facts["why"] != kind]

    def _where(self, endemic: int, stable: int) -> Iterator[Span]:
        return (each.parameter for each in self._windows if (each.endemic, each.stable) == (endemic, stable))

    def _dying(self, limit: DiseaseFreeLimit) -> Argument:
        """A cycle would surround an endemic equilibrium."""
        show_stable(argument := limit.linearized("poincare-bendixson"), limit.entries, "local")
        driving_states(argument)
        argument.restrict(self._where(0, 0), "no-window")
        return argument

    def _settling(self, persisting: Argument, acyclic: Argument) -> Argument:
        argument = persisting.sequel("poincare-bendixson")
        argument.conditions += acyclic.conditions
        driving_states(argument)
        argument.restrict(acyclic.ranges, "no-window")
        argument.restrict(self._where(1, 1), "no-window")
        return argument

    def _lyapunov(self, feasible: Argument) -> Argument:
        candidates = Volterra(feasible)
        argument = widest([candidates.logarithmic, candidates.quadratic])
        interior = (
            window.parameter
            for window in self._windows
            if any(all(each.state[name][0] > 0 for name in candidates.core) for each in window.equilibria)
        )
        argument.restrict(interior, "no-window")
        return argument
