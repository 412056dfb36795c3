"""The uncertainty band of the diagram.

A branch that folds is no function of R0, so it has no pointwise quantiles. But each set's curve of equilibria cuts the
plane in two: a point is under it if an odd number of equilibria lie above. The band is where the share of sets that
have the point under their curve is between 2.5% and 97.5%. Where the curves are functions of R0 these are the usual
vertical quantiles, round a fold they are horizontal ones, and closed curves need no special care.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from bifsuite.arrays import Floats, Integers
from bifsuite.studies.arguments import Span
from bifsuite.studies.sweeps.curves import Line, Path, SetCurve
from bifsuite.studies.sweeps.request import Request
from bifsuite.studies.sweeps.rows import Columns
from bifsuite.tolerances import ZERO

MEMBERS = 400  # sets that make the band; ten of them lie beyond each edge
WHOLE = 1000  # shares are stored in thousandths
_COLUMNS, _LEVELS = 240, 180  # cells across and up
_FINER = 2  # vertical lines through each cell, on which the equilibria are counted
_STEP = 0.06  # along a branch: short enough to join the samples by straight lines
_SHOWN = (0.05, 0.9)  # quantiles of the low and of the high ends of the sets' own ranges
_FEWEST_LINKED = 0.25  # of the sets: where fewer have a link, it gets no band


@dataclass(frozen=True, kw_only=True, eq=False)
class Band:
    axis: str  # "r0" or "parameter"
    x_range: tuple[float, float]
    y_range: tuple[float, float]
    count: int  # the sets that it is made of
    under: Integers  # by cell, across and then up: thousandths of the sets whose curve has it underneath
    links: Integers | None  # likewise for branches that link others, among the sets with one there; else -1
    stable: Floats  # by column: the share of sets with a stable equilibrium, not counting disease-free ones
    bistable: Floats  # likewise with several stable equilibria, counting them
    typical: int  # the set whose curve is nearest to all the others
    lines: tuple[Line, ...]  # its diagram
    proportions: bool | None = None  # true if the heights are shares of a growing population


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
    low = float(np.quantile(columns[f"{axis}_low"][indices], _SHOWN[0]))
    high = float(np.quantile(columns[f"{axis}_high"][indices], _SHOWN[1]))
    return replace(request, r0=(low, high)) if axis == "r0" else replace(request, span=(low, high))


def band_of(request: Request, curves: Mapping[int, SetCurve]) -> Band | None:
    if not curves:
        return None
    asked, indices = request.r0 or request.span, sorted(curves)
    assert asked is not None
    low, high = np.median([curve.reach for curve in curves.values()], axis=0).clip(*asked).tolist()
    x = low + (high - low) * (np.arange(_COLUMNS * _FINER) + 0.5) / (_COLUMNS * _FINER)
    every = [curves[index] for index in indices]
    y_range = _y_range(every, x)
    present = _by_cell(sum((x >= curve.reach[0]) & (x <= curve.reach[1]) for curve in every)).clip(ZERO)
    under = sum(_under(curve.outline, x, y_range) for curve in every) / present[:, None]
    distances = np.array([np.abs(_under(curve.outline, x, y_range) - under).sum() for curve in every])
    links, linked = None, _by_cell(sum(_count(curve.links, x) % 2 for curve in every))
    if (enough := linked >= _FEWEST_LINKED * present).any():
        shares = sum(_under(curve.links, x, y_range) for curve in every) / linked[:, None].clip(ZERO)
        links = np.where(enough[:, None], np.rint(WHOLE * shares), -1).astype(np.int64)
        distances += [np.abs(_under(curve.links, x, y_range) - shares)[enough].sum() for curve in every]
    typical = indices[int(distances.argmin())]

    def share_with(least: int, free: bool) -> Floats:
        stable = ([(l.x, l.y) for l in curve.lines if l.stable and (free or not l.disease_free)] for curve in every)
        return np.asarray(_by_cell(sum(_count(paths, x) >= least for paths in stable)) / present).round(4)

    return Band(
        axis="r0" if request.r0 else "parameter",
        x_range=(low, high),
        y_range=y_range,
        count=len(curves),
        under=np.rint(WHOLE * under).astype(np.int64),
        links=links,
        stable=share_with(1, free=False),
        bistable=share_with(2, free=True),
        typical=typical,
        lines=tuple(curves[typical].lines),
        proportions=curves[typical].proportions or None,
    )


def _by_cell(values: ArrayLike) -> Floats:
    return np.asarray(np.reshape(values, (-1, _FINER)).mean(axis=1))


def _count(paths: list[Path], x: Floats) -> Integers:
    return np.bincount(_crossings(paths, x)[0], minlength=len(x))


def _crossings(paths: list[Path], x: Floats) -> tuple[Integers, Floats]:
    """Which of the vertical lines at `x` are crossed, and how high."""
    places, heights = [np.empty(0, dtype=np.int64)], [np.empty(0)]
    for across, up in paths:
        passed = np.searchsorted(x, across)
        first, counts = np.minimum(passed[:-1], passed[1:]), np.abs(np.diff(passed))
        step = np.repeat(np.arange(len(counts)), counts)
        place = first[step] + np.arange(len(step)) - (np.cumsum(counts) - counts)[step]
        places.append(place)
        heights.append(up[step] + np.diff(up)[step] * (x[place] - across[step]) / np.diff(across)[step])
    return np.concatenate(places), np.concatenate(heights)


def _y_range(curves: list[SetCurve], x: Floats) -> Span:
    """Room for nearly every curve; of one that runs away, for most of its width."""
    extremes = [
        np.quantile(heights, [0.0, 0.9 if curve.runs_away else 1.0])
        for curve in curves
        if (heights := _crossings([(line.x, line.y) for line in curve.lines], x)[1]).size
    ]
    lows, highs = np.transpose(extremes or [np.zeros(2)])
    low, high = float(np.quantile(lows, 0.015)), float(np.quantile(highs, 0.985))
    margin = 0.05 * (high - low if not math.isclose(low, high) else 10 * abs(high) or 20.0)
    return low - margin * (low != 0), high + margin


def _under(paths: list[Path], x: Floats, y_range: Span) -> Floats:
    """The part of each cell that is under the paths."""
    places, heights = _crossings(paths, x)
    order = np.lexsort((-heights, places))
    places, heights = places[order], heights[order]
    signs = 1 - 2 * ((np.arange(len(places)) - np.searchsorted(places, places)) % 2)  # alternate from the top down
    part, level = np.modf(np.clip((heights - y_range[0]) / (y_range[1] - y_range[0]), 0, 1) * _LEVELS)
    cells, size = places // _FINER * (_LEVELS + 2) + level.astype(int), _COLUMNS * (_LEVELS + 2)
    changes = np.bincount(cells, signs * (1 - part), size) + np.bincount(cells + 1, signs * part, size)
    from_top = changes.reshape(_COLUMNS, -1)[:, ::-1].cumsum(axis=1)[:, ::-1]
    return np.asarray(from_top[:, 1:-1] / _FINER)
