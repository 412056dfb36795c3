"""The uncertainty band of the diagram.

A branch that folds is no function of R0, so it has no pointwise quantiles. But each set's curve of equilibria cuts the
plane in two: a point is under it if an odd number of equilibria lie above. The band is where the share of sets that
have the point under their curve is between 2.5% and 97.5%. Where the curves are functions of R0 these are the usual
vertical quantiles, round a fold they are horizontal ones, and closed curves need no special care.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from bifsuite.arrays import Flags, Floats, Integers
from bifsuite.studies.sweeps.request import Request, Span
from bifsuite.studies.sweeps.rows import Columns, analysed

MEMBERS = 400  # sets that make the band; ten of them lie beyond each edge
WHOLE = 1000  # shares are stored in thousandths
_COLUMNS, _LEVELS = 240, 180  # cells across and up
_FINER = 2  # vertical lines through each cell, on which the equilibria are counted
_STEP = 0.06  # along a branch: short enough to join the samples by straight lines
_SHOWN = (0.05, 0.9)  # quantiles of the low and of the high ends of the sets' own ranges
_MEETS = 1e-4  # of the extent of a diagram


@dataclass(frozen=True, kw_only=True, eq=False)
class Line:
    """A stretch of a branch of feasible equilibria with one stability."""

    x: Floats
    y: Floats
    stable: bool
    disease_free: bool


@dataclass(frozen=True, kw_only=True, eq=False)
class Band:
    axis: str  # "r0" or "parameter"
    x_range: tuple[float, float]
    y_range: tuple[float, float]
    count: int  # the sets that it is made of
    under: Integers  # by cell, across and then up: thousandths of the sets whose curve has it underneath
    stable: Floats  # by column: the share of sets with a stable equilibrium, not counting disease-free ones
    bistable: Floats  # likewise with several stable equilibria, counting them
    typical: int  # the set whose curve is nearest to all the others
    lines: tuple[Line, ...]  # its diagram


class Curve(NamedTuple):
    """One set's diagram, and the lines that bound the region under it."""

    reach: Span
    lines: list[Line]
    outline: list[Line]
    runs_away: bool


def members(columns: Columns) -> list[int]:
    """Drawn at random, since every tenth set of a grid or a Sobol sample is no fair sample; but always the same."""
    able = np.flatnonzero(np.isfinite(columns["span_low"]))
    return sorted(np.random.default_rng(0).choice(able, min(MEMBERS, len(able)), replace=False).tolist())


def common_request(request: Request, columns: Columns, indices: list[int]) -> Request:
    """The equilibria over one range for all sets: the one that was asked for, or else what holds most of their own."""
    settings = request.settings
    step = max(min(settings.max_step, _STEP), 2 * settings.min_step)
    request = replace(request, settings=replace(settings, equilibria_only=True, max_step=step))
    if request.span or request.r0:
        return request
    axis = "r0" if np.isfinite(columns["r0_low"][indices]).all() else "span"
    low, high = (
        float(np.quantile(columns[f"{axis}_{end}"][indices], q)) for end, q in zip(("low", "high"), _SHOWN, strict=True)
    )
    return replace(request, r0=(low, high)) if axis == "r0" else replace(request, span=(low, high))


def curve_of(request: Request, values: Mapping[str, float]) -> Curve | None:
    """None for a set that has no diagram in the common range."""
    try:
        analysis = analysed(request, values)
        stretches = [
            (branch, np.asarray(branch.r0 if request.r0 else branch.parameter), heights[:, 0])
            for branch in analysis.branches
            for heights in [np.sum([branch.states[name] for name in request.variables], axis=0)]
        ]
    except Exception:
        return None
    lines, pieces = [], []
    for branch, x, y in stretches:
        free = branch.kind == "disease-free"
        for part in _runs(branch.feasible, branch.unstable == 0):
            lines.append(Line(x=x[part], y=y[part], stable=not branch.unstable[part.start], disease_free=free))
        for part in _runs(branch.feasible, branch.feasible) if not free else ():
            at_ends = (part.start == 0, part.stop == len(x))
            endless = [at and end == "grows without bound" for at, end in zip(at_ends, branch.ends, strict=True)]
            pieces.append((Line(x=x[part], y=y[part], stable=False, disease_free=False), endless))
    if not lines or not all(np.isfinite(line.x).all() and np.isfinite(line.y).all() for line in lines):
        return None
    reach = analysis.span
    if request.r0 and analysis.r0_curve is not None:
        reach = (float(np.nanmin(analysis.r0_curve[1])), float(np.nanmax(analysis.r0_curve[1])))
    return Curve(reach, lines, _outline(pieces, lines, reach), any(any(endless) for _, endless in pieces))


def _runs(kept: Flags, look: Flags) -> list[slice]:
    """The samples of each run of intervals that are kept and look alike."""
    cuts = [0, *(np.flatnonzero(np.diff(kept * (1 + look))) + 1).tolist(), len(kept)]
    return [slice(start, stop + 1) for start, stop in pairwise(cuts) if start < stop and kept[start]]


def _outline(pieces: list[tuple[Line, list[bool]]], lines: list[Line], reach: Span) -> list[Line]:
    """A loose end would make an edge of the region where there is no curve. So a branch that runs away is led on to
    the side, and one that only links others, as where two strains coexist, is left out."""
    width, height = reach[1] - reach[0], max(float(np.abs(line.y).max()) for line in lines) or 1.0
    ends = np.array([(line.x[end] / width, line.y[end] / height) for line, _ in pieces for end in (0, -1)])
    grounded = any(line.disease_free for line in lines)
    outline = []
    for line, endless in pieces:
        x, y, loose = line.x, line.y, False
        for end, runs_away in zip((0, -1), endless, strict=True):
            if runs_away:
                side = reach[1] + width if line.x[end] > line.x[-1 - end] else reach[0] - width
                x, y = (np.insert(values, -end * len(values), new) for values, new in ((x, side), (y, line.y[end])))
            elif reach[0] + _MEETS * width < line.x[end] < reach[1] - _MEETS * width:
                meeting = (np.abs(ends - (line.x[end] / width, line.y[end] / height)).max(axis=1) < _MEETS).sum()
                loose |= meeting % 2 == 1 and not (grounded and (_lies_on_free(line, end, lines, height)))
        if not loose:
            outline.append(replace(line, x=x, y=y))
    return outline or [line for line, _ in pieces]


def _lies_on_free(line: Line, end: int, lines: list[Line], height: float) -> bool:
    free = (other for other in lines if other.disease_free)
    return any(np.abs(other.y - line.y[end]).min() < _MEETS * height for other in free)


def band_of(request: Request, curves: Mapping[int, Curve]) -> Band | None:
    if not curves:
        return None
    asked, indices = request.r0 or request.span, sorted(curves)
    assert asked is not None
    low, high = np.median([curve.reach for curve in curves.values()], axis=0).clip(*asked).tolist()
    x = low + (high - low) * (np.arange(_COLUMNS * _FINER) + 0.5) / (_COLUMNS * _FINER)
    y_range = _y_range(list(curves.values()), x)
    covered = np.array([(x >= curves[index].reach[0]) & (x <= curves[index].reach[1]) for index in indices])
    present = np.maximum(_by_cell(covered.sum(axis=0)), 1e-9)
    under = sum(_under(curves[index], x, y_range) for index in indices) / present[:, None]
    distances = [np.abs(_under(curves[index], x, y_range) - under).sum() for index in indices]
    typical = indices[int(np.argmin(distances))]
    endemic, every = (
        np.array(
            [
                _count([line for line in curves[index].lines if line.stable and (free or not line.disease_free)], x)
                for index in indices
            ]
        )
        for free in (False, True)
    )
    return Band(
        axis="r0" if request.r0 else "parameter",
        x_range=(low, high),
        y_range=y_range,
        count=len(curves),
        under=np.rint(WHOLE * under).astype(np.int64),
        stable=(_by_cell((endemic > 0).sum(axis=0)) / present).round(4),
        bistable=(_by_cell((every > 1).sum(axis=0)) / present).round(4),
        typical=typical,
        lines=tuple(curves[typical].lines),
    )


def _by_cell(values: Floats) -> Floats:
    return np.asarray(values.reshape(-1, _FINER).mean(axis=1))


def _count(lines: list[Line], x: Floats) -> Integers:
    return np.bincount(_crossings(lines, x)[0], minlength=len(x))


def _crossings(lines: list[Line], x: Floats) -> tuple[Integers, Floats]:
    """Which of the vertical lines at `x` are crossed, and how high."""
    places, heights = [np.empty(0, dtype=np.int64)], [np.empty(0)]
    for line in lines:
        passed = np.searchsorted(x, line.x)
        first, counts = np.minimum(passed[:-1], passed[1:]), np.abs(np.diff(passed))
        step = np.repeat(np.arange(len(counts)), counts)
        place = first[step] + np.arange(len(step)) - (np.cumsum(counts) - counts)[step]
        places.append(place)
        heights.append(line.y[step] + np.diff(line.y)[step] * (x[place] - line.x[step]) / np.diff(line.x)[step])
    return np.concatenate(places), np.concatenate(heights)


def _y_range(curves: list[Curve], x: Floats) -> Span:
    """Room for nearly every curve; of one that runs away, for most of its width."""
    extremes = [
        np.quantile(heights, [0.0, 0.9 if curve.runs_away else 1.0])
        for curve in curves
        if (heights := _crossings(curve.lines, x)[1]).size
    ]
    lows, highs = np.transpose(extremes or [np.zeros(2)])
    low, high = float(np.quantile(lows, 0.015)), float(np.quantile(highs, 0.985))
    margin = 0.05 * (high - low if not math.isclose(low, high) else 10 * abs(high) or 20.0)
    return low - margin * (low != 0), high + margin


def _under(curve: Curve, x: Floats, y_range: Span) -> Floats:
    """The part of each cell that is under the curve."""
    places, heights = _crossings(curve.outline, x)
    order = np.lexsort((-heights, places))
    places, heights = places[order], heights[order]
    signs = 1 - 2 * ((np.arange(len(places)) - np.searchsorted(places, places)) % 2)  # alternate from the top down
    part, level = np.modf(np.clip((heights - y_range[0]) / (y_range[1] - y_range[0]), 0, 1) * _LEVELS)
    cells, size = places // _FINER * (_LEVELS + 2) + level.astype(int), _COLUMNS * (_LEVELS + 2)
    changes = np.bincount(cells, signs * (1 - part), size) + np.bincount(cells + 1, signs * part, size)
    from_top = changes.reshape(_COLUMNS, -1)[:, ::-1].cumsum(axis=1)[:, ::-1]
    return np.asarray(from_top[:, 1:-1] / _FINER)
