"""An analysis as lines, dots and bands in the plane of the diagram, for Matplotlib and Plotly alike."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby, pairwise
from typing import Any

import numpy as np

from bifsuite.arrays import Floats
from bifsuite.epidemic.results import Window
from bifsuite.errors import ModelError
from bifsuite.model.parsing import NAME
from bifsuite.output import colours
from bifsuite.output.analysis.choices import Look
from bifsuite.output.analysis.growth import band_look, by_threshold, symbol
from bifsuite.output.analysis.series import Series, extent, is_free, series_of
from bifsuite.output.analysis.smoothing import smoothed
from bifsuite.output.analysis.strains import invaders, invasion
from bifsuite.output.analysis.wording import LOOPS, intricacy, kind_name, multiplicity, strains_in, window_name
from bifsuite.output.lettering import Lettering
from bifsuite.output.names import company, noun, sum_name
from bifsuite.output.text import joined, number
from bifsuite.studies.analysis import Analysis
from bifsuite.studies.parts import NamedBranch, Point
from bifsuite.tolerances import SOLVED, ZERO

Interval = tuple[float, float]
ON_CYCLES = ("cycle-fold", "cycle-flip", "cycle-branch", "torus")
_OPEN_ENDS = ("grows without bound", "strongly repelling")  # a branch that ends so must not set the scale
_PIECES = 6  # straight pieces between two samples; fewer on orbits of long period, which are narrow
_DWARFED = (1e-6, 0.45)  # shares of the height to which unstable orbits may not squeeze the rest, unless that is flat
_DECADE, _CROWDED = 10.0, 0.2  # an axis is logarithmic if its ends are so far apart, and half its marks in this share
_PLUNGE = 1e-4  # of the greatest height: how far down a logarithmic axis follows a branch
_USUAL = Look()
_FAINT = 0.6  # the strength of a line that stands back


@dataclass(frozen=True, eq=False)
class Cloud:
    """Dots of an orbit diagram."""

    x: Floats
    y: Floats
    feasible: bool
    colour: str


@dataclass(frozen=True, eq=False)
class Stroke:
    """A stretch of a branch with one stability and one feasibility. `y` has a column for each line."""

    branch: NamedBranch
    samples: slice  # of the branch
    x: Floats
    y: Floats
    stable: bool
    feasible: bool
    name: str
    colour: str
    tag: str = ""  # written beside it, where colour alone would have to tell the strains apart

    def at_samples(self) -> tuple[Floats, Floats]:
        step = (len(self.x) - 1) // (self.samples.stop - self.samples.start - 1)
        return self.x[::step], self.y[::step]

    def coarse(self) -> tuple[Floats, Floats]:
        """Enough of the line to tell where it runs."""
        return (self.x, self.y) if self.y.shape[1] <= 2 else self.at_samples()


@dataclass(frozen=True)
class Rule:
    """A vertical line: at R0 = 1, or at the model's own value."""

    x: float
    name: str
    own: bool


@dataclass(frozen=True)
class Dot:
    point: Point
    x: float
    y: float
    name: str
    echo: bool = False  # the same point on the line of another strain, which needs no label
    minor: bool = False  # it changes no attractor, and is named only if there is room


@dataclass(frozen=True)
class Strip:
    """Neighbouring windows that have one name."""

    low: float
    high: float
    name: str
    colour: str
    notable: bool  # it has a type or several attractors, so it must be seen however narrow it is
    intricate: bool
    unsettled: bool = False


class Scene:
    def __init__(self, analysis: Analysis, variable: str | Sequence[str] | None = None, look: Look = _USUAL) -> None:
        analysis, self.series = series_of(analysis, variable, look.measure)
        self.analysis = analysis = by_threshold(analysis)
        self.look, self._lettering = look, Lettering(analysis.model, look.names)
        self.variables = tuple(name for series in self.series for name in series.states)
        self.many = len(self.series) > 2  # then there are a dozen lines, and the unstable ones stand back
        self.by_r0 = analysis.axis == "r0" and look.axis != "parameter"
        if look.axis == "r0" and not self.by_r0:
            raise ModelError(f'axis: R0 does not rise or fall with {analysis.vary} throughout; use axis="parameter".')
        self.r0_table = _r0_table(analysis) if self.by_r0 else None
        self.x_name = "Basic reproduction number R₀" if self.by_r0 else analysis.vary
        of_states = set(self.variables) <= set(analysis.states)
        self.y_name = sum_name(analysis.model, self.variables) if of_states else self.variables[0]
        if analysis.forcing:
            lap = "year" if analysis.forcing.annual else "period"
            self.y_name += f" in each {lap}" if look.measure else f" as each {lap} starts"
        if len(self.series) > 1:
            self.y_name = f"Infected states {joined(series.name for series in self.series)}"
        if analysis.growth is not None:
            self.x_name = "Threshold of the proportions R₁" if self.by_r0 else self.x_name
            self.y_name += " (share)" if of_states else " (of the shares)"
        low, high = sorted(self.x_of(np.array(analysis.span)).tolist())
        self.x_range = (low, high)
        self.bands = sorted(self._bands(), key=lambda band: band.low)
        self.dots = [dot for point in analysis.points for dot in self._dots(point)]
        self.rules = list(self._rules())
        self.logarithmic, self.log_y = (
            self._is_crowded() if look.log is None else "x" in look.log,
            "y" in (look.log or ""),
        )
        if self.logarithmic and low <= 0:
            raise ModelError(f"log: the horizontal axis starts at {low:g}; give a range that is positive.")
        self.strokes = [
            stroke
            for branch in analysis.branches
            for series in self._series_on(branch)
            for stroke in self._strokes(branch, series)
        ]
        self.clouds = list(self._clouds())
        self.y_range = self._positive_range() if self.log_y else self._y_range()

    def lettered(self, words: str) -> str:
        """With the names of the parameter, the strains and the vertical axis typeset."""
        shown = (name for variable in self.variables for name in re.findall(NAME, variable))
        return self._lettering(words, {self.analysis.vary, *shown, *(each.name for each in self.analysis.strains)})

    def _is_crowded(self) -> bool:
        (low, high), marks = self.x_range, {dot.x for dot in self.dots if dot.point.feasible}
        marks |= {rule.x for rule in self.rules}
        wide = 0 < _DECADE * low < high and len(marks) > 1
        return wide and float(np.median(list(marks))) < low + _CROWDED * (high - low)

    def along(self, x: Any) -> Any:
        """A measure of x in which equal steps look equally long."""
        return np.log10(x) if self.logarithmic else x

    def x_along(self, measure: Any) -> Any:
        """The inverse of `along`."""
        return 10.0**measure if self.logarithmic else measure

    def width(self, low: float, high: float) -> float:
        return float(self.along(high) - self.along(low))

    def x_of(self, parameter: Floats) -> Floats:
        return parameter if self.r0_table is None else _extended(parameter, *self.r0_table)

    def parameter_of(self, x: Floats) -> Floats:
        if self.r0_table is None:
            return x
        order = np.argsort(self.r0_table[1], kind="stable")
        return _extended(x, self.r0_table[1][order], self.r0_table[0][order])

    def x_at(self, parameter: float) -> float:
        return float(self.x_of(np.array([parameter]))[0])

    def _clouds(self) -> Iterator[Cloud]:
        if (scan := self.analysis.scan) is None or not len(scan.parameter):
            return
        for series in self.series:
            y = series.of(scan.states)
            for feasible, colour in ((False, colours.GREY), (True, self.look.color or series.colour)):
                kept = np.isfinite(y) & (scan.feasible == feasible)[:, None] & ((y != 0) | (series.strain is None))
                if kept.any():
                    yield Cloud(self.x_of(scan.parameter)[np.nonzero(kept)[0]], y[kept], feasible, colour)

    def warning_places(self, limits: Interval) -> Iterator[tuple[float, float, int]]:
        """Where each warning is marked, and its number. One without a state, or beyond the frame, is on the edge."""
        for mark in self.analysis.marks:
            y = np.nan if mark.state is None else max(series.of(mark.state) for series in self.series)
            x = float(np.clip(self.x_at(mark.parameter), *self.x_range))
            yield x, float(np.clip(y, *limits)) if np.isfinite(y) else limits[0], mark.warning + 1

    def _rules(self) -> Iterator[Rule]:
        analysis = self.analysis
        ones = [1.0] if self.by_r0 else [threshold.parameter for threshold in analysis.thresholds]
        yield from (
            Rule(x, f"{symbol(analysis, True)} = 1", False) for x in ones if self.x_range[0] <= x <= self.x_range[1]
        )
        own = analysis.model.parameters[analysis.vary]
        if analysis.span[0] <= own <= analysis.span[1] and self.look.own_value is not False:
            yield Rule(self.x_at(own), f"model's own {analysis.vary} = {number(own)}", True)

    def _series_on(self, branch: NamedBranch) -> list[Series]:
        """A strain has a line only where it is present, and a branch without any has one for all."""
        return [series for series in self.series if series.strain in (branch.strains or ())] or self.series[:1]

    def _strokes(self, branch: NamedBranch, series: Series) -> Iterator[Stroke]:
        if len(branch.parameter) < 2:
            return
        guide = np.column_stack([states[:, 0] for states in branch.states.values()])
        pieces = max(1, min(_PIECES, 4 * _PIECES // branch.period))
        x = self.x_of(branch.parameter)
        fine = smoothed(np.column_stack([self.along(x), series.of(branch.states)]), guide, pieces)
        fine[:, 0] = self.x_along(fine[:, 0])
        looks = 2 * (branch.unstable == 0) + branch.feasible
        cuts = [0, *(np.flatnonzero(np.diff(looks)) + 1).tolist(), len(looks)]
        name, colour = _identity(self.analysis, branch)
        tag = _tag(branch, series) if self.analysis.strains else ""
        if series.strain in (branch.strains or ()):
            name, colour = series.name, series.colour
        if self.look.color is not None and not (name == "disease-free" and self.by_r0):  # that is the same for all
            colour = self.look.color
        for start, stop in pairwise(cuts):
            part = fine[start * pieces : stop * pieces + 1]
            stable, feasible = bool(branch.unstable[start] == 0), bool(branch.feasible[start])
            shade = colour if feasible else colours.GREY
            shade = colours.tint(shade, _FAINT) if self.many and tag and not stable else shade
            yield Stroke(branch, slice(start, stop + 1), part[:, 0], part[:, 1:], stable, feasible, name, shade, tag)

    def _dots(self, point: Point) -> Iterator[Dot]:
        """One on the line of each strain. An invasion is named where the invader's line starts."""
        analysis, x, name = self.analysis, self.x_at(point.parameter), kind_name(point)
        if point.period > 1:
            name += f" {point.period}→{2 * point.period}" if point.kind == "flip" else f" (period {point.period})"
        if invading := invasion(analysis, point):
            side = invading[1] * (1 if self.x_at(analysis.span[0]) < self.x_at(analysis.span[1]) else -1)
            name = "← " * (side < 0) + invading[0] + " →" * (side > 0)
        branch = analysis.branches[point.branch] if 0 <= point.branch < len(analysis.branches) else None
        shown = [series for series in self.series if series.strain in invaders(analysis, point)]
        shown += self._series_on(branch) if branch else self.series
        states: Mapping[str, Any] = point.state
        edges = (window.parameter[0] for window in analysis.windows)
        minor = self.many and not any(math.isclose(point.parameter, edge, rel_tol=SOLVED) for edge in edges)
        minor |= bool(point.barren)
        on_orbit = (point.period > 1 or point.kind in ON_CYCLES) and point.kind not in LOOPS
        if on_orbit and branch and len(branch.parameter):
            at = np.argmin(abs(branch.parameter - point.parameter))
            states = {state: values[at] for state, values in branch.states.items()}
        for index, y in enumerate(dict.fromkeys(float(np.max(series.of(states))) for series in shown)):
            yield Dot(point, x, y, name, index > 0, minor)

    def _bands(self) -> Iterator[Strip]:
        intricate = intricacy(self.analysis)
        if self.analysis.growth is not None:
            for regime in self.analysis.growth.regimes:
                low, high = sorted(map(self.x_at, regime.parameter))
                yield Strip(low, high, *band_look(regime), len(regime.rows) > 1, False)
            return
        for name, group in groupby(self.analysis.windows, lambda window: window_name(self.analysis, window)):
            run = list(group)
            low, high = sorted((self.x_at(run[0].parameter[0]), self.x_at(run[-1].parameter[1])))
            notable = bool(run[0].type or multiplicity(run[0]))
            unsettled = "unknown" in run[0].attractors
            yield Strip(low, high, name, _shade(self.analysis, run[0]), notable, any(map(intricate, run)), unsettled)

    def _y_range(self) -> Interval:
        """Room for every attractor and every feasible equilibrium, and for the other feasible orbits unless they would
        dwarf these. The rest show as far as they fall inside."""
        shown = [stroke for stroke in self.strokes if stroke.feasible or (stroke.stable and stroke.y.shape[1] > 1)]
        marks = [*(cloud.y for cloud in self.clouds), np.array([dot.y for dot in self.dots if dot.point.feasible])]
        low, high = extent(marks + [_bulk(stroke) for stroke in shown or self.strokes])
        bottom, top = extent(marks + [_bulk(stroke) for stroke in shown if stroke.stable or stroke.y.shape[1] == 1])
        if _DWARFED[0] < (top - bottom) / ((high - low) or 1) < _DWARFED[1]:
            low, high = max(low, bottom - 0.3 * (top - bottom)), min(high, top + 0.3 * (top - bottom))
        size = max(abs(low), abs(high))
        if high - low > ZERO * size:
            return low, high
        return (low - size / 2, high + size / 2) if size else (0.0, 1.0)

    def _positive_range(self) -> Interval:
        """Down to the least mark or attractor, but not far into the plunge of a branch that ends at zero."""
        high, lines = self._y_range()[1], [stroke for stroke in self.strokes if stroke.feasible]
        if not high > 0:
            raise ModelError(f"log: {self.y_name} is nowhere positive.")
        marks = [np.array([dot.y for dot in self.dots]), *(each.at_samples()[1].ravel() for each in lines)]
        heights = np.concatenate(marks)
        low = max(heights.min(where=heights > ZERO * high, initial=high), _PLUNGE * high)
        moving = [each.y.ravel() for each in lines if each.stable and each.y.shape[1] > 1]
        heights = np.concatenate([marks[0][marks[0] > ZERO * high], *moving, *(cloud.y for cloud in self.clouds)])
        return float(heights.min(where=heights > 0, initial=min(low, high / 2))), high


def one_line(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """The columns of `y` as one line with gaps, which draws faster than one line for each."""
    if y.shape[1] == 1:
        return x, y[:, 0]
    gap = np.full((1, y.shape[1]), np.nan)
    return np.tile(np.append(x, np.nan), y.shape[1]), np.vstack([y, gap]).T.ravel()


def _bulk(stroke: Stroke) -> Floats:
    """The heights of a stroke; of one that runs away, those over all but the last twentieth of its width."""
    ends, travelled = stroke.branch.ends, np.concatenate([[0], np.cumsum(abs(np.diff(stroke.x)))])
    keep = np.ones(len(travelled), bool)
    if ends[0] in _OPEN_ENDS and stroke.samples.start == 0:
        keep &= travelled >= 0.05 * travelled[-1]
    if ends[1] in _OPEN_ENDS and stroke.samples.stop == len(stroke.branch.parameter):
        keep &= travelled <= 0.95 * travelled[-1]
    return stroke.y[keep].ravel()


def _identity(analysis: Analysis, branch: NamedBranch) -> tuple[str, str]:
    if is_free(analysis, branch):
        if branch.infected is not None and branch.kind in ("cycle", "orbit"):
            return "disease-free cycle", colours.SKY
        return "disease-free", colours.BLACK
    if branch.kind == "cycle":
        return "limit cycle (min, max)", colours.VERMILION
    if branch.kind == "orbit":
        named = {2: colours.VERMILION, 4: colours.GREEN}
        if analysis.forcing and branch.period <= 4:
            return analysis.forcing.rhythm(branch.period), named.get(branch.period, colours.ORANGE)
        if branch.period in named:
            return f"period {branch.period}", named[branch.period]
        return "other periods", colours.PURPLE
    return noun(analysis, "equilibrium"), colours.BLUE


def _tag(branch: NamedBranch, series: Series) -> str:
    if not branch.strains or branch.period > 2:
        return ""
    others = " + ".join(name for name in branch.strains if name != series.strain)
    who = f"{series.strain} with {others}" if others and series.strain else company(branch.strains)
    return who + {"cycle": ", cycle (min, max)", "orbit": ", period 2"}.get(branch.kind, "")


def _shade(analysis: Analysis, window: Window) -> str:
    if outcomes := strains_in(analysis, window):
        return colours.of_outcomes([strain.name for strain in analysis.strains], outcomes, 0.12)
    kinds = set(window.attractors)
    if not kinds or "unknown" in kinds:
        return colours.tint(colours.GREY, 0.25 if not kinds else 0.1)
    several = multiplicity(window)
    if several not in (None, "bistable"):
        return colours.tint(colours.BLUE, 0.26)
    if window.type in ("II", "III"):
        return colours.tint(colours.GREEN, 0.16) if window.type == "II" else colours.tint(colours.PURPLE, 0.32)
    if several:
        return colours.tint(colours.ORANGE, 0.24)
    plain = {"equilibrium": colours.SKY, "cycle": colours.YELLOW, "torus": colours.GREEN, "chaos": colours.PURPLE}
    kind = window.attractors[0]
    return colours.tint(plain.get(kind, "#FFFFFF"), 0.26 if kind == "cycle" else 0.14)


def _r0_table(analysis: Analysis) -> tuple[Floats, Floats]:
    """Every pair of the parameter and R0 that the analysis holds, so that interpolation is exact at each of them."""
    pairs = [analysis.r0_curve, *((branch.parameter, branch.r0) for branch in analysis.branches)]
    pairs += [(np.array([each.parameter]), np.array([each.r0], float)) for each in analysis.points]
    pairs.append((np.array([analysis.model.parameters[analysis.vary]]), np.array([analysis.r0], float)))
    parameter, r0 = np.concatenate([np.array(pair) for pair in pairs if pair and pair[1] is not None], axis=1)
    known = np.isfinite(r0) & (parameter >= analysis.span[0]) & (parameter <= analysis.span[1])
    parameter, first = np.unique(parameter[known], return_index=True)
    return parameter, r0[known][first]


def _extended(at: Floats, x: Floats, y: Floats) -> Floats:
    """Linear interpolation that goes on beyond the table with the mean slope, so that it can be inverted."""
    at = np.asarray(at, float)
    slope = (y[-1] - y[0]) / ((x[-1] - x[0]) or 1.0)
    return np.asarray(np.interp(at, x, y) + slope * (at - np.clip(at, x[0], x[-1])))
