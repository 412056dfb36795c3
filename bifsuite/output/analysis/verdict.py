"""The verdict: what an analysis means for the disease, in a few sentences that are true of the range examined."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import groupby
from typing import Any

import numpy as np

from bifsuite.epidemic.bifurcations import is_monotone
from bifsuite.epidemic.persistence import DISEASE_FREE, NO, YES, merged, of_window, persists
from bifsuite.epidemic.results import Persistence, Window
from bifsuite.output.analysis.growth import by_threshold, counts_remark, symbol
from bifsuite.output.analysis.invasions import outcome
from bifsuite.output.analysis.wording import attractor_list, intricacy, multiplicity, point_noun, settled
from bifsuite.output.names import noun
from bifsuite.output.text import Digits, capitalised, counted, joined, number
from bifsuite.output.time_words import words_for
from bifsuite.studies.analysis import Analysis

_MOST_STRETCHES = 3  # named one by one in a sentence
_RHYTHMS = (2, 3, 4)  # periods of the forcing
_EQUAL = 1e-8  # the relative difference below which two values of R0 or of the parameter count as one
_SHAPES = {"multiple-backward": "multiple backward"}
_TYPES = {
    "II": "endemic equilibria exist, but nothing endemic attracts, so the disease dies out",
    "III": "no endemic equilibrium is stable, but the disease can persist as an oscillation",
    "I": "the disease can persist at a stable endemic equilibrium",
}
_SEASONAL_TYPES = {
    "II": "endemic solutions exist, but nothing endemic attracts, so the disease dies out",
    "III": "no endemic solution with the period of the forcing is stable, but the disease can persist as a subharmonic",
    "I": "the disease can persist with the period of the forcing",
}
Test = Callable[[Window], bool]


def verdict(analysis: Analysis) -> list[str]:
    """Paragraphs, the most important first."""
    if analysis.no_diagram is not None:
        r0 = "" if analysis.r0 is None else f" R0 = {number(analysis.r0, 4)}."
        return [f"No bifurcation diagram.{r0} {capitalised(analysis.no_diagram).rstrip('.')}."]
    shown = by_threshold(analysis)
    first, *rest = _Headline(shown).paragraphs(_Headline(analysis).clearing() if analysis.model.infected else "")
    if analysis.growth is None:
        return [first, *rest]
    return [f"In proportions: {first}", *rest, f"{counts_remark(analysis.growth)}."]


def summary(analysis: Analysis) -> str:
    """A few words, for a repr."""
    words = ["no diagram"] if analysis.no_diagram is not None else [analysis.shape or analysis.direction or ""]
    words += [
        analysis.type and f"type {analysis.type}" or "",
        f"{'R0' if analysis.r1_curve else symbol(analysis)} = {number(analysis.r0, 4)}" * (analysis.r0 is not None),
    ]
    counts = {"point": analysis.points, "window": analysis.windows, "warning": analysis.warnings}
    words += [counted(len(parts), noun) for noun, parts in counts.items() if parts]
    return ", ".join(filter(None, words))


def _unknown(window: Window) -> bool:
    return "unknown" in window.attractors


class _Headline:
    def __init__(self, analysis: Analysis) -> None:
        self.analysis = analysis
        self.symbol = symbol(analysis)
        self.own = analysis.model.parameters[analysis.vary]
        monotone = analysis.axis == "r0" or (
            analysis.r1_curve and analysis.r0_curve and is_monotone(analysis.r0_curve[1])
        )
        self.by_r0 = bool(monotone) and all(window.r0 is not None for window in analysis.windows)
        self.windows = sorted(analysis.windows, key=self.ends)
        self.r0 = Digits([1.0, analysis.r0, *(end for window in self.windows for end in window.r0 or ())])
        self.parameter = Digits([self.own, *(end for window in self.windows for end in window.parameter)])
        self.name, self.digits = (symbol(analysis), self.r0) if self.by_r0 else (analysis.vary, self.parameter)
        self.types = [kind for kind, _ in groupby(window.type for window in self.windows if window.type)]
        # Attractors that coexist only in the fine structure of chaos are no headline.
        intricate = intricacy(analysis)
        self.led_by_bistability = any(multiplicity(w) == "bistable" and not intricate(w) for w in self.windows)
        r0 = np.empty(0) if analysis.r0_curve is None else analysis.r0_curve[1]
        self.r0_values = r0[np.isfinite(r0)]

    def ends(self, window: Window | Persistence) -> tuple[float, float]:
        return window.r0 if self.by_r0 and window.r0 else window.parameter

    def paragraphs(self, clearing: str) -> Iterator[str]:
        analysis = self.analysis
        bistable = self.bistability() * self.led_by_bistability
        # An explanation follows its cause after a colon.
        least = analysis.eradication
        falls = self.by_r0 and least and least.r0 < 1 - _EQUAL and not (least.at_edge or analysis.growth)
        joint = bistable and falls and all(DISEASE_FREE in w.attractors for w in self.windows if multiplicity(w))
        first = [self.headline(), *([f"{bistable}: {clearing}"] if joint else [bistable, clearing])]
        yield " ".join(f"{sentence}." for sentence in (*first, self.unsteady_below_one()) if sentence)
        if analysis.warnings:
            yield f"This result is incomplete: see the {counted(len(analysis.warnings), 'warning').removeprefix('1 ')}."
        yield from (f"{sentence}." for sentence in (*self.features(), *self.axis_remark(), self.own_value()))

    def unsteady_below_one(self) -> str:
        """What no type covers: a type is given by equilibria and cycles alone."""

        def motions(window: Window) -> list[str]:
            below = window.r0 is not None and sum(window.r0) < 2 and window.type != "III"
            return [kind for kind in ("cycle", "torus", "chaos", "heteroclinic") if below and kind in window.attractors]

        names = dict.fromkeys(noun(self.analysis, kind) for window in self.windows for kind in motions(window))
        kinds = joined((f"{'an' if name[0] in 'aeiou' else 'a'} {name}" for name in names), "or")
        where = self.where(lambda window: bool(motions(window)))
        return kinds and f"Below {self.symbol} = 1 the disease can persist on {kinds}, {where}"

    def headline(self) -> str:
        analysis = self.analysis
        if not analysis.model.infected:
            return self.census()
        types = f"type {self.types[0]}" if len(self.types) == 1 else ""
        if len(set(self.types)) > 1:
            in_turn = len(set(self.types)) == len(self.types)
            types = f"types {joined(dict.fromkeys(self.types))}" + f" in turn as {self.name} rises" * in_turn
        if analysis.direction is not None:
            shape = analysis.shape or analysis.direction
            directions = dict.fromkeys(threshold.direction for threshold in analysis.thresholds if threshold.direction)
            words = "Forward and backward bifurcations" if len(directions) > 1 else None
            words = words or f"{capitalised(_SHAPES.get(shape, shape))} bifurcation"
            return words + f", {types}" * bool(types)
        return self.without_direction() + f"; {types}" * bool(types)

    def without_direction(self) -> str:
        if self.analysis.thresholds:
            return f"{self.symbol} reaches 1, but the bifurcation there is not plainly forward or backward"
        if not self.r0_values.size:
            return (
                f"{self.symbol} {'could not be computed' if self.analysis.warnings else 'is not defined'} in this range"
            )
        low, high = self.r0_values.min(), self.r0_values.max()
        if self.constant_r0():
            return f"{self.symbol} is {self.r0(high)} whatever {self.analysis.vary} is"
        side = "stays below 1" if high < 1 else "stays above 1" if low > 1 else "does not pass through 1"
        return f"{self.symbol} {side} in this range (from {' to '.join(Digits([low, high, 1.0]).pair(low, high))})"

    def constant_r0(self) -> bool:
        return bool(self.r0_values.size and np.ptp(self.r0_values) <= _EQUAL * self.r0_values.max())

    def census(self) -> str:
        kinds = [point_noun(point) for point in self.analysis.points]
        counts = [counted(kinds.count(kind), kind) for kind in dict.fromkeys(kinds)]
        nothing = "No bifurcation was found" if self.analysis.warnings else "No bifurcation"
        low, high = map(self.parameter, self.analysis.span)
        return f"{joined(counts) or nothing} for {self.name} from {low} to {high}"

    def where(self, test: Callable[[Any], bool], parts: Sequence[Window | Persistence] = (), name: str = "") -> str:
        """The stretches in which the windows, or other parts, pass a test, in words; empty if there is none."""
        runs = [list(run) for passes, run in groupby(parts or self.windows, test) if passes]
        stretches, name = [(self.ends(run[0])[0], self.ends(run[-1])[1]) for run in runs], name or self.name
        if len(stretches) > _MOST_STRETCHES:
            low, high = self.digits(stretches[0][0]), self.digits(stretches[-1][1])
            return f"in {len(runs)} stretches from {name} = {low} to {high}"
        return joined(self.stretch(*ends, name) for ends in stretches)

    def stretch(self, low: float, high: float, name: str) -> str:
        first, last = low == self.ends(self.windows[0])[0], high == self.ends(self.windows[-1])[1]
        if first and last:
            return "throughout the range"
        if first:
            return f"for {name} < {self.digits(high)} (down to {self.digits(low)}, where the range ends)"
        if last:
            return f"for {name} > {self.digits(low)} (up to {self.digits(high)}, where the range ends)"
        return f"for {f' < {name} < '.join(self.digits.pair(low, high))}"

    def bistability(self) -> str:
        pairs = [window for window in self.windows if multiplicity(window) == "bistable"]
        if not pairs:
            return ""
        sentence = f"Bistable {self.where(lambda window: multiplicity(window) is not None)}"
        lists = {attractor_list(self.analysis, window, articles=True) for window in pairs}
        plainly = not _unknown(pairs[0]) and all(len(settled(window)) <= 2 for window in self.windows)
        if len(lists) == 1 and "disease-free" not in pairs[0].attractors and plainly:
            sentence += f", between {lists.pop()}"
        return sentence

    def clearing(self) -> str:
        """What it takes to be rid of the disease. Here R0 is R0, except in a growing population's first records."""
        intervals = sorted(self.analysis.persistence or merged(map(of_window, self.analysis.windows)), key=self.ends)
        name = self.name if self.analysis.r1_curve is None or not self.by_r0 else "R0"

        def where(answer: str) -> str:
            return self.where(lambda interval: interval.persists == answer, intervals, name)

        if not (lasting := [interval for interval in intervals if interval.persists == YES]):
            return where(NO) and f"The disease dies out {where(NO)}"
        if not self.by_r0:
            bistable = all(
                (persists(window.attractors) == YES) == bool(multiplicity(window)) for window in self.windows
            )
            return f"The disease can persist {'only there' if bistable and self.led_by_bistability else where(YES)}"
        least, below = self.ends(lasting[0])[0], intervals[: intervals.index(lasting[0])]
        if not below:
            if lasting == intervals and not any(DISEASE_FREE in window.attractors for window in self.windows):
                return "The disease persists throughout the range"
            edge = f"The disease can persist down to {name} = {self.r0(least)}, where the range ends"
            return edge + f"; widen it to find the {name} that clears an infection" * (least > 0)
        if doubtful := [self.ends(interval)[0] for interval in below if interval.persists != NO]:
            perhaps = self.r0(doubtful[0])
            return f"The disease can persist down to {name} = {self.r0(least)}, and perhaps down to {perhaps}"
        if abs(least - 1) < _EQUAL:
            return f"The disease dies out for {name} < 1, so bringing {name} below 1 clears an established infection"
        return f"{name} must fall below {self.r0(least)} to clear an established infection"

    def features(self) -> Iterator[str]:
        analysis = self.analysis
        outcomes = {window.parameter: outcome(analysis, window) for window in self.windows}
        for words in filter(None, dict.fromkeys(outcomes.values())):
            yield f"{words} {self.where([w for w in self.windows if outcomes[w.parameter] == words].__contains__)}"
        if len(analysis.thresholds) > 1:
            places = [f"{self.parameter(t.parameter)} ({t.direction or 'undecided'})" for t in analysis.thresholds]
            yield f"{self.symbol} = 1 at {analysis.vary} = {joined(places)}"
        elif analysis.direction is not None and analysis.shape in ("forward-backward", "multiple-backward"):
            course = "then turns back" if analysis.direction == "forward" else "turns forward, then turns back again"
            yield f"The endemic branch starts {analysis.direction} at {self.symbol} = 1, {course}"
        if set(self.types) != {"I"}:
            types = _SEASONAL_TYPES if analysis.forcing else _TYPES
            for kind in dict.fromkeys(self.types):
                where = self.where([window for window in self.windows if window.type == kind].__contains__)
                yield f"{capitalised(where)}, type {kind}: {types.get(kind, 'see the table of windows')}"
        if not self.led_by_bistability and (bistable := self.bistability()):
            yield bistable
        for word in ("tristable", "multistable"):
            if found := [window for window in self.windows if multiplicity(window) == word]:
                lists = {attractor_list(analysis, window, articles=True) for window in found}
                which = f", with {lists.pop()}" if len(lists) == 1 else ""
                yield f"{capitalised(word)} {self.where(found.__contains__)}{which}"
        findings: dict[str, Test] = {
            **self.oscillations(),
            "Quasi-periodic motion": lambda window: "torus" in window.attractors,
            "Chaos": lambda window: "chaos" in window.attractors,
            "Ever longer pauses on a heteroclinic loop": lambda window: "heteroclinic" in window.attractors,
            "Orbits leave the feasible set": lambda window: not all(each.feasible for each in window.details),
            "Every start diverges": lambda window: not window.attractors,
            "The attractors are unknown": _unknown,
        }
        yield from (f"{words} {where}" for words, test in findings.items() if (where := self.where(test)))
        if analysis.settings.equilibria_only:
            yield "Only equilibria were examined, so a cycle or chaos beside them would not be seen"

    def oscillations(self) -> dict[str, Test]:
        """With seasons, the short subharmonics are named one by one."""
        analysis = self.analysis
        if analysis.forcing is None:
            return {words_for(analysis).cycles: lambda window: "cycle" in window.attractors and window.type != "III"}

        def named(window: Window) -> set[str]:
            periods = (each.period for each in window.details if each.kind == "cycle")
            return {capitalised(noun(analysis, "cycle", k if k in _RHYTHMS else None)) + "s" for k in periods}

        names = (capitalised(noun(analysis, "cycle", k)) + "s" for k in (*_RHYTHMS, None))
        other = capitalised(noun(analysis, "cycle")) + "s"
        return {
            f"Other {name.lower()}" if name == other else name: partial(lambda name, w: name in named(w), name)
            for name in names
        }

    def axis_remark(self) -> Iterator[str]:
        vary = self.analysis.vary
        if self.analysis.axis != "r0" and self.r0_values.size:
            course = "does not depend on" if self.constant_r0() else "is not strictly monotone in"
            if self.analysis.forcing and is_monotone(self.r0_values):
                course = "hardly depends on"
            if self.analysis.r0_curve is not None and self.r0_values.size < self.analysis.r0_curve[1].size:
                course = "is not defined for every"
            yield f"{self.symbol} {course} {vary}, so the diagram's axis is {vary}"

    def own_value(self) -> str:
        analysis = self.analysis
        start = f"At the model's own {analysis.vary} = {self.parameter(self.own, 6)}"
        start += "" if analysis.r0 is None else f", {self.symbol} = {self.r0(analysis.r0)}"
        if analysis.forcing and (averaged := analysis.forcing.averaged_r0) is not None:
            start += f" ({self.r0(averaged)} with the rates averaged)"
        for point in analysis.points:
            if math.isclose(point.parameter, self.own, rel_tol=_EQUAL):
                return f"{start}: it sits on a {point_noun(point)}"
        window = next((each for each in analysis.windows if each.parameter[0] <= self.own <= each.parameter[1]), None)
        if window is None:
            inside = analysis.span[0] <= self.own <= analysis.span[1]
            return f"{start}: {'the outcome is unknown' if inside else 'this lies outside the range'}"
        kind = f"type {window.type}; " if window.type else ""
        if not settled(window):
            return f"{start}: {'the outcome is unknown' if window.attractors else 'every start diverges'}"
        if persists(window.attractors) == NO:
            return f"{start}: {kind}the " + ("infected share falls to zero" if analysis.growth else "disease dies out")
        attractors = attractor_list(analysis, window, articles=True)
        if multiplicity(window):
            return f"{start}: {kind}the outcome depends on the start, and the attractors are {attractors}"
        return f"{start}: {kind}the {'attractors are' if _unknown(window) else 'attractor is'} {attractors}"
