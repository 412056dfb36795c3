"""The verdict: what an analysis means for the disease, in a few sentences that are true of the range examined."""

import math
from collections.abc import Callable, Iterator
from itertools import groupby

import numpy as np

from bifsuite.output.analysis.growth import renamed, with_counts
from bifsuite.output.analysis.wording import attractor_list, intricacy, multiplicity, point_noun, settled
from bifsuite.output.text import Digits, capitalised, counted, joined, number
from bifsuite.studies.analysis import Analysis
from bifsuite.studies.parts import Window

_MOST_STRETCHES = 3  # named one by one in a sentence
_EQUAL = 1e-8  # the relative difference below which two values of R0 or of the parameter count as one
_SHAPES = {"multiple-backward": "multiple backward"}
_TYPES = {
    "II": "endemic equilibria exist, but nothing endemic attracts, so the disease dies out",
    "III": "no endemic equilibrium is stable, but the disease can persist as an oscillation",
    "I": "the disease can persist at a stable endemic equilibrium",
}
Test = Callable[[Window], bool]


def verdict(analysis: Analysis) -> list[str]:
    """Paragraphs, the most important first."""
    if analysis.no_diagram is not None:
        r0 = "" if analysis.r0 is None else f" R0 = {number(analysis.r0, 4)}."
        return [f"No bifurcation diagram.{r0} {capitalised(analysis.no_diagram).rstrip('.')}."]
    return with_counts(analysis, list(_Headline(analysis).paragraphs()))


def summary(analysis: Analysis) -> str:
    """A few words, for a repr."""
    words = ["no diagram"] if analysis.no_diagram is not None else [analysis.shape or analysis.direction or ""]
    words += [
        analysis.type and f"type {analysis.type}" or "",
        f"R0 = {number(analysis.r0, 4)}" * (analysis.r0 is not None),
    ]
    counts = {"point": analysis.points, "window": analysis.windows, "warning": analysis.warnings}
    words += [counted(len(parts), noun) for noun, parts in counts.items() if parts]
    return renamed(analysis, ", ".join(filter(None, words)))


def _endemic(window: Window) -> bool:
    return any(attractor.kind != "disease-free" for attractor in settled(window))


def _dies_out(window: Window) -> bool:
    return set(window.attractors) == {"disease-free"}


def _unknown(window: Window) -> bool:
    return "unknown" in window.attractors


class _Headline:
    def __init__(self, analysis: Analysis) -> None:
        self.analysis = analysis
        self.own = analysis.model.parameters[analysis.vary]
        self.by_r0 = analysis.axis == "r0" and all(window.r0 is not None for window in analysis.windows)
        self.windows = sorted(analysis.windows, key=self.ends)
        self.r0 = Digits([1.0, analysis.r0, *(end for window in self.windows for end in window.r0 or ())])
        self.parameter = Digits([self.own, *(end for window in self.windows for end in window.parameter)])
        self.name, self.digits = ("R0", self.r0) if self.by_r0 else (analysis.vary, self.parameter)
        self.types = [kind for kind, _ in groupby(window.type for window in self.windows if window.type)]
        # Attractors that coexist only in the fine structure of chaos are no headline.
        intricate = intricacy(analysis)
        self.led_by_bistability = any(multiplicity(w) == "bistable" and not intricate(w) for w in self.windows)
        r0 = np.empty(0) if analysis.r0_curve is None else analysis.r0_curve[1]
        self.r0_values = r0[np.isfinite(r0)]

    def ends(self, window: Window) -> tuple[float, float]:
        return window.r0 if self.by_r0 and window.r0 else window.parameter

    def paragraphs(self) -> Iterator[str]:
        analysis = self.analysis
        bistable = self.bistability() * self.led_by_bistability
        clearing = self.clearing() if analysis.model.infected else ""
        # An explanation follows its cause after a colon.
        joint = bistable and clearing.startswith("R0 must") and " between " not in bistable
        first = [self.headline(), *([f"{bistable}: {clearing}"] if joint else [bistable, clearing])]
        yield " ".join(f"{sentence}." for sentence in first if sentence)
        if analysis.warnings:
            yield f"This result is incomplete: see the {counted(len(analysis.warnings), 'warning').removeprefix('1 ')}."
        yield from (f"{sentence}." for sentence in (*self.features(), *self.axis_remark(), self.own_value()))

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
            return "R0 reaches 1, but the bifurcation there is not plainly forward or backward"
        if not self.r0_values.size:
            return f"R0 {'could not be computed' if self.analysis.warnings else 'is not defined'} in this range"
        low, high = self.r0_values.min(), self.r0_values.max()
        if self.constant_r0():
            return f"R0 is {self.r0(high)} whatever {self.analysis.vary} is"
        side = "stays below 1" if high < 1 else "stays above 1" if low > 1 else "does not pass through 1"
        return f"R0 {side} in this range (from {' to '.join(Digits([low, high, 1.0]).pair(low, high))})"

    def constant_r0(self) -> bool:
        return bool(self.r0_values.size and np.ptp(self.r0_values) <= _EQUAL * self.r0_values.max())

    def census(self) -> str:
        kinds = [point_noun(point) for point in self.analysis.points]
        counts = [counted(kinds.count(kind), kind) for kind in dict.fromkeys(kinds)]
        nothing = "No bifurcation was found" if self.analysis.warnings else "No bifurcation"
        low, high = map(self.parameter, self.analysis.span)
        return f"{joined(counts) or nothing} for {self.name} from {low} to {high}"

    def stretches(self, test: Test) -> list[tuple[float, float]]:
        runs = [list(run) for passes, run in groupby(self.windows, test) if passes]
        return [(self.ends(run[0])[0], self.ends(run[-1])[1]) for run in runs]

    def where(self, test: Test) -> str:
        """The stretches in which the windows pass a test, in words; empty if there is none."""
        stretches = self.stretches(test)
        if len(stretches) > _MOST_STRETCHES:
            low, high = self.digits(stretches[0][0]), self.digits(stretches[-1][1])
            return f"in {len(stretches)} stretches from {self.name} = {low} to {high}"
        return joined(self.stretch(*ends) for ends in stretches)

    def stretch(self, low: float, high: float) -> str:
        first, last = low == self.ends(self.windows[0])[0], high == self.ends(self.windows[-1])[1]
        if first and last:
            return "throughout the range"
        if first:
            return f"for {self.name} < {self.digits(high)} (down to {self.digits(low)}, where the range ends)"
        if last:
            return f"for {self.name} > {self.digits(low)} (up to {self.digits(high)}, where the range ends)"
        return f"for {f' < {self.name} < '.join(self.digits.pair(low, high))}"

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
        """What it takes to be rid of the disease."""
        if not any(map(_endemic, self.windows)):
            where = self.where(_dies_out)
            return where and f"The disease dies out {where}"
        if not self.by_r0:
            bistable = all(_endemic(window) == bool(multiplicity(window)) for window in self.windows)
            where = "only there" if bistable and self.led_by_bistability else self.where(_endemic)
            return f"The disease can persist {where}"
        first = next(filter(_endemic, self.windows))
        least, below = self.ends(first)[0], self.windows[: self.windows.index(first)]
        if not below:
            if all(_endemic(window) and "disease-free" not in window.attractors for window in self.windows):
                return "The disease persists throughout the range"
            edge = f"The disease can persist down to R0 = {self.r0(least)}, where the range ends"
            return edge + ("; widen it to find the R0 that clears an infection" if least > 0 else "")
        if not all(map(_dies_out, below)):
            doubtful = next(filter(_unknown, below), None)
            perhaps = "" if doubtful is None else f", and perhaps down to {self.r0(self.ends(doubtful)[0])}"
            return f"The disease can persist down to R0 = {self.r0(least)}{perhaps}"
        if abs(least - 1) < _EQUAL:
            return "The disease dies out for R0 < 1, so bringing R0 below 1 clears an established infection"
        return f"R0 must fall below {self.r0(least)} to clear an established infection"

    def features(self) -> Iterator[str]:
        analysis = self.analysis
        if len(analysis.thresholds) > 1:
            places = [f"{self.parameter(t.parameter)} ({t.direction or 'undecided'})" for t in analysis.thresholds]
            yield f"R0 = 1 at {analysis.vary} = {joined(places)}"
        elif analysis.direction is not None and analysis.shape in ("forward-backward", "multiple-backward"):
            course = "then turns back" if analysis.direction == "forward" else "turns forward, then turns back again"
            yield f"The endemic branch starts {analysis.direction} at R0 = 1, {course}"
        if set(self.types) != {"I"}:
            for kind in dict.fromkeys(self.types):
                where = self.where([window for window in self.windows if window.type == kind].__contains__)
                yield f"{capitalised(where)}, type {kind}: {_TYPES.get(kind, 'see the table of windows')}"
        if not self.led_by_bistability and (bistable := self.bistability()):
            yield bistable
        for word in ("tristable", "multistable"):
            if found := [window for window in self.windows if multiplicity(window) == word]:
                lists = {attractor_list(analysis, window, articles=True) for window in found}
                which = f", with {lists.pop()}" if len(lists) == 1 else ""
                yield f"{capitalised(word)} {self.where(found.__contains__)}{which}"
        findings: dict[str, Test] = {
            analysis.model.equations.time.words.cycles: lambda window: (
                "cycle" in window.attractors and window.type != "III"
            ),
            "Quasi-periodic motion": lambda window: "torus" in window.attractors,
            "Chaos": lambda window: "chaos" in window.attractors,
            "Orbits leave the feasible set": lambda window: not all(each.feasible for each in window.details),
            "Every start diverges": lambda window: not window.attractors,
            "The attractors are unknown": _unknown,
        }
        yield from (f"{words} {where}" for words, test in findings.items() if (where := self.where(test)))
        if analysis.settings.equilibria_only:
            yield "Only equilibria were examined, so a cycle or chaos beside them would not be seen"

    def axis_remark(self) -> Iterator[str]:
        vary = self.analysis.vary
        if self.analysis.axis != "r0" and self.r0_values.size:
            course = "does not depend on" if self.constant_r0() else "is not monotone in"
            if self.analysis.r0_curve is not None and self.r0_values.size < self.analysis.r0_curve[1].size:
                course = "is not defined for every"
            yield f"R0 {course} {vary}, so the diagram's axis is {vary}"

    def own_value(self) -> str:
        analysis = self.analysis
        start = f"At the model's own {analysis.vary} = {self.parameter(self.own, 6)}"
        start += "" if analysis.r0 is None else f", R0 = {self.r0(analysis.r0)}"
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
        if _dies_out(window):
            return f"{start}: {kind}the disease dies out"
        attractors = attractor_list(analysis, window, articles=True)
        if multiplicity(window):
            return f"{start}: {kind}the outcome depends on the start, and the attractors are {attractors}"
        return f"{start}: {kind}the {'attractors are' if _unknown(window) else 'attractor is'} {attractors}"
