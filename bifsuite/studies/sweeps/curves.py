"""One set's equilibria as lines in the plane of the diagram, for the band."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from bifsuite.arrays import Flags, Floats
from bifsuite.continuation.diagram import End
from bifsuite.studies.arguments import Span
from bifsuite.studies.sweeps.request import Request
from bifsuite.studies.sweeps.rows import analysed
from bifsuite.tolerances import SAME

if TYPE_CHECKING:
    from bifsuite.studies.analysis import Analysis

Path = tuple[Floats, Floats]  # x and y


@dataclass(frozen=True, kw_only=True, eq=False)
class Line:
    """A stretch of a branch of feasible equilibria with one stability."""

    x: Floats
    y: Floats
    stable: bool
    disease_free: bool


class SetCurve(NamedTuple):
    reach: Span  # the part of the common range that this set has
    lines: list[Line]
    outline: list[Path]  # the branches that together cut the plane in two
    links: list[Path]  # those with a loose end, such as that on which two strains coexist
    runs_away: bool
    proportions: bool


def curve_of(request: Request, values: Mapping[str, float]) -> SetCurve | None:
    """Against R0 if the request has a range of it. None for a set that has no diagram there."""
    try:
        return _curve(analysed(request, values), request)
    except Exception:
        return None


def _curve(analysis: "Analysis", request: Request) -> SetCurve | None:
    lines, pieces = [], []
    variables = [name for name in request.variables if name in analysis.states]  # not those that only accumulate
    for branch in analysis.branches if variables else ():
        x, free = np.asarray(branch.r0 if request.r0 else branch.parameter), branch.kind == "disease-free"
        y = np.sum([branch.states[name][:, 0] for name in variables], axis=0)
        drawn = branch.feasible & np.isfinite(np.diff(x + y))
        for part in _runs(drawn, branch.unstable == 0):
            lines.append(Line(x=x[part], y=y[part], stable=not branch.unstable[part.start], disease_free=free))
        for part in _runs(drawn, drawn) if not free else ():
            at_ends = zip((part.start == 0, part.stop == len(x)), branch.ends, strict=True)
            pieces.append(((x[part], y[part]), [at and end == End.UNBOUNDED for at, end in at_ends]))
    if not lines:
        return None
    reach = analysis.span
    if request.r0 and analysis.r0_curve is not None:
        reach = (float(np.nanmin(analysis.r0_curve[1])), float(np.nanmax(analysis.r0_curve[1])))
    runs_away = any(any(endless) for _, endless in pieces)
    return SetCurve(reach, lines, *_sorted(pieces, lines, reach), runs_away, analysis.growth is not None)


def _runs(kept: Flags, look: Flags) -> list[slice]:
    """The samples of each run of intervals that are kept and look alike."""
    cuts = [0, *(np.flatnonzero(np.diff(kept * (1 + look))) + 1).tolist(), len(kept)]
    return [slice(start, stop + 1) for start, stop in pairwise(cuts) if start < stop and kept[start]]


def _sorted(pieces: list[tuple[Path, list[bool]]], lines: list[Line], reach: Span) -> tuple[list[Path], list[Path]]:
    """The outline and the links. A branch that runs away is led on to the side, so that it has no loose end."""
    width = reach[1] - reach[0]
    near = SAME * np.array([width, max(float(np.abs(line.y).max()) for line in lines) or 1.0])
    ends = np.array([(x[end], y[end]) for (x, y), _ in pieces for end in (0, -1)])
    floor = np.concatenate([[], *(line.y for line in lines if line.disease_free)])

    def is_loose(x: float, y: float) -> bool:
        inside = reach[0] + near[0] < x < reach[1] - near[0] and not (np.abs(floor - y) < near[1]).any()
        return bool(inside and (np.abs(ends - (x, y)) < near).all(axis=1).sum() % 2)

    outline: list[Path] = []
    links: list[Path] = []
    for (x, y), (first, last) in pieces:
        loose = (not first and is_loose(x[0], y[0])) or (not last and is_loose(x[-1], y[-1]))
        way = width if x[-1] > x[0] else -width
        x = np.concatenate([[x[0] - way] * first, x, [x[-1] + way] * last])
        (links if loose else outline).append((x, np.pad(y, (int(first), int(last)), mode="edge")))
    return outline, links
