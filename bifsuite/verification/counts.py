"""The number of feasible equilibria in each window of the parameter, and how many of them are stable."""

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

from bifsuite.arrays import Floats
from bifsuite.clock import Clock
from bifsuite.tolerances import SOLVED
from bifsuite.verification.algebra import ModelAlgebra
from bifsuite.verification.certificates import ProvedEquilibrium, ProvedWindow
from bifsuite.verification.components import Component, Span, enclosed, events_of, gaps
from bifsuite.verification.elimination import eliminations
from bifsuite.verification.faces import FaceCase, faces
from bifsuite.verification.reading import Unproved
from bifsuite.verification.stability import HurwitzTest

_BOXES = 400_000  # in one search
_WAYS = 4  # of eliminating, on one face
_SAMPLES = (0.5, 0.29, 0.83)  # fractions of a window, to be tried in turn


class Census(NamedTuple):
    """Every root at one value of the parameter."""

    window: Span
    sample: float
    roots: list[tuple[Component, Floats]]


def census(components: Iterable[Component], window: Span, budget: int) -> Census | None:
    low, high = window
    for fraction in _SAMPLES:
        if not low < (sample := low + fraction * (high - low)) < high:
            return None
        found = []
        for component in components:
            if (roots := component.roots(sample, budget)) is None:
                break
            found += [(component, root) for root in roots]
        else:
            return Census(window, sample, found)
    return None


class Counting:
    """The steps are `count` and then `judge`. If time runs out in one, the `windows` keep what was proved till then."""

    def __init__(self, algebra: ModelAlgebra, span: Span) -> None:
        self.algebra, self.span = algebra, span
        self.components: list[Component] = []
        self.windows: list[ProvedWindow] = []
        self._counted: list[Census] = []
        self._tests: dict[Component, HurwitzTest | None] = {}

    def count(self, clock: Clock) -> None:
        events: list[Span] = []
        for face in faces(self.algebra, clock, infected_only=True):
            components, found = self._best_way(face, clock)
            self.components += components
            events += found
        for gap in gaps(events, self.span):
            clock.check()
            if counted := census(self.components, gap, _BOXES):
                self._counted.append(counted)
                self.windows.append(self._window(counted))

    def _best_way(self, face: FaceCase, clock: Clock) -> tuple[list[Component], list[Span]]:
        """Clearing a denominator may add solutions on the boundary, and so events without end. Another way may not."""
        tried = []
        for cases in itertools.islice(eliminations(face.algebra, face.case, clock), _WAYS):
            components = [Component(face, case, self.span) for case in cases]
            events = events_of((search for each in components for search in each.searches), self.span, _BOXES, clock)
            tried.append((components, events))
            if not any(is_wide(event, self.span) for event in events):
                return components, events
        return max(tried, key=lambda way: sum(high - low for low, high in gaps(way[1], self.span)))

    def judge(self, clock: Clock) -> None:
        """Cut the windows wherever the stability of a root may change."""
        for counted in sorted(self._counted, key=lambda each: len(each.roots)):
            components = list(dict.fromkeys(component for component, _ in counted.roots))
            tests = [test for component in components if (test := self._test(component, clock))]
            if components and len(tests) == len(components):
                searches = (search for test in tests for search in test.searches())
                parts = gaps(events_of(searches, counted.window, _BOXES, clock), counted.window)
                found = filter(None, (census(components, part, _BOXES) for part in parts))
                self._refine(counted.window, [self._window(each) for each in found])

    def with_undecided(self) -> list[ProvedWindow]:
        rest = gaps((each.parameter for each in self.windows), self.span)
        undecided = [ProvedWindow(parameter=gap, endemic=None, stable=None) for gap in rest if is_wide(gap, self.span)]
        return sorted([*self.windows, *undecided], key=lambda each: each.parameter)

    def _test(self, component: Component, clock: Clock) -> HurwitzTest | None:
        if component not in self._tests:
            try:
                self._tests[component] = HurwitzTest(component, clock)
            except (Unproved, ZeroDivisionError):
                self._tests[component] = None
        return self._tests[component]

    def _refine(self, window: Span, parts: Sequence[ProvedWindow]) -> None:
        """Wide stretches between the parts keep the count."""
        (whole,) = (each for each in self.windows if each.parameter == window)
        rest = [gap for gap in gaps((part.parameter for part in parts), window) if is_wide(gap, self.span)]
        kept = [replace(whole, parameter=gap, sample=None, equilibria=()) for gap in rest]
        self.windows.remove(whole)
        self.windows = sorted([*self.windows, *parts, *kept], key=lambda each: each.parameter)

    def _window(self, found: Census) -> ProvedWindow:
        equilibria = [
            ProvedEquilibrium(
                state=dict(zip(self.algebra.system.states, enclosed(component.states, root), strict=True)),
                stable=test.is_stable(root) if (test := self._tests.get(component)) else None,
            )
            for component, root in found.roots
        ]
        verdicts = [each.stable for each in equilibria]
        return ProvedWindow(
            parameter=found.window,
            endemic=len(equilibria),
            stable=None if None in verdicts else verdicts.count(True),
            sample=found.sample,
            equilibria=tuple(equilibria),
        )


def is_wide(interval: Span, span: Span) -> bool:
    """Whether it is more than the enclosure of one value."""
    return bool(interval[1] - interval[0] > SOLVED * (span[1] - span[0]))
